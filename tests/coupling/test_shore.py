"""A shore that crosses interfaces."""

import pytest
from helpers import case, python, settings, widest_gap
from seas import BEACH, LAYERS, assert_budgets_hold, beach

import fe_swr
from fe_swr.output.result import groups_of

long = pytest.mark.long
BRIEF = {"time.end": 1440, "time.steps": 12}
BOX = {"box": [1000, 3500, 1000, 2000]}


def gap_where_wet(one, other):
    """A cell with next to no water may hold any mixture of what has trickled in."""
    is_wet = other.thickness > 1e-6
    return widest_gap(*(each.assign(dye=each.dye.where(is_wet, 0)) for each in (one, other)))


@pytest.mark.parametrize(
    ("sea", "cut"),
    [
        ({}, {"schwarz.subdomains": 4}),
        pytest.param({}, {"schwarz.interfaces": [1500, 3500]}, marks=long),  # The last is dry
        pytest.param(LAYERS, {"schwarz.subdomains": 3}, marks=long),
        pytest.param({"boundary.y": "periodic"}, {"schwarz.subdomains": 3}, marks=long),
    ],
)
def test_a_split_run_equals_the_undivided_one(sea, cut):
    split = beach(sea, BRIEF, cut).fields
    assert gap_where_wet(split, beach(sea, BRIEF).fields) < 1e-7
    assert_budgets_hold(split, 1e-11)


NESTS = {
    "refined": [{}, BOX | {"refine": 2}],
    "with shorter steps": [{}, BOX | {"refine": 2, "steps": 50}],
    "with layers": [{}, BOX | {"depth_averaged": False, "nz": 3}],
}


@long
@pytest.mark.parametrize("name", NESTS)
def test_a_nest_across_the_shore_keeps_its_budgets_and_the_flow(name):
    drag = {"ocean.manning": None, "ocean.quadratic_drag": 3e-3, "ocean.vertical_viscosity": 1}
    fields = beach(drag, {"subdomain": NESTS[name], "schwarz": None}).fields
    assert_budgets_hold(fields, overshoot=1e-8)  # That is the tolerance of the sweeps
    outer, undivided = next(iter(groups_of(fields).values())), beach(drag).fields
    at_the_wall = outer.eta.where(outer.x == 0, drop=True).mean("node")
    assert abs(at_the_wall - undivided.eta.sel(x=0).mean("y")).max() < 0.05


@long
@pytest.mark.parametrize("name", NESTS)
def test_a_nest_across_the_shore_stays_at_rest(name):
    fields = beach({"subdomain": NESTS[name], "initial.zeta": 0.2}).fields
    assert max(abs(part.u).max() for part in groups_of(fields).values()) < 1e-8


@long
def test_two_ranks_give_the_same_shore(tmp_path):
    cut = case(BRIEF, {"schwarz.subdomains": 4, "output.maxima": True}, name=BEACH)
    tables = {name: table for name, table in cut.as_dict().items() if table}
    done = python(
        "-m",
        "fe_swr",
        "run",
        "flats",
        *settings(tables | {"tide": [], "station": []}),
        "--out",
        tmp_path,
        ranks=2,
    )
    assert done.returncode == 0, done.stderr
    alone, shared = fe_swr.run(cut), fe_swr.load_result(tmp_path)
    assert gap_where_wet(shared.fields, alone.fields) < 1e-7
    assert abs(shared.maxima.zeta_max - alone.maxima.zeta_max).max() < 1e-8
