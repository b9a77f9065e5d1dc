"""Subdomains with their own cells, steps, degree and scheme."""

import numpy as np
import pytest
from helpers import budgets, case, solve

import fe_swr
from fe_swr.fe.assembly.assembler import vertical
from fe_swr.fv.scheme import column
from fe_swr.schwarz.network import time_projection
from fe_swr.studies.verification.linear_cases import element, least_order

UNEQUAL = [{"nx": 21, "nz": 5, "steps": 37}, {"nx": 16, "nz": 4, "steps": 32}]
MIXED = [UNEQUAL[0] | {"scheme": "fv"}, UNEQUAL[1]]
RAISED = {"initial.zeta": "1 + cos(pi * x + 1)", "schwarz.tolerance": 1e-12}


@pytest.mark.long
@pytest.mark.parametrize(
    ("own", "order"),
    [
        (UNEQUAL, 1.9),
        ([UNEQUAL[0] | {"degree": 2}, UNEQUAL[1]], 1.9),
        (MIXED, 0.9),
    ],
    ids=["grids", "degrees", "schemes"],
)
def test_the_order_is_kept(own, order):
    assert least_order(case({"subdomain": own}, name="wave")) >= order


@pytest.mark.long(but_rows=[2, 3, 5, 6, 7, 11])
@pytest.mark.parametrize(
    "own", [UNEQUAL, MIXED, MIXED[::-1], [one | {"scheme": "fv"} for one in UNEQUAL]], ids=str
)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"schwarz.transmission": "taylor", "physics.current": [-0.5, 0]},
        {"physics.bottom_friction": 5, "physics.current": [0, 0], "boundary.x": "wall"},
    ],
    ids=str,
)
def test_mass_is_conserved(own, changes):
    mass = budgets(RAISED, {"subdomain": own}, changes, name="wave")[0]
    assert mass[-1] == pytest.approx(mass[0], abs=1e-11)


def test_windows_do_not_change_the_answer():
    own = {"subdomain": [{"steps": 28}, {"nz": 3, "steps": 20}]}
    one, four = (solve(RAISED, own, {"time.windows": count}, name="wave") for count in (1, 4))
    assert four.relative(one) < 1e-11


def test_each_grid_is_saved_in_its_group():
    fields = fe_swr.run(case({"subdomain": MIXED, "output.every": 10}, name="wave"), "out").fields
    assert dict(fields["subdomain_0"].sizes) == {"time": 5, "z": 6, "x": 22, "x_cell": 21}
    assert list(fields["subdomain_1"].step.values) == [0, 10, 20, 30, 32]
    assert fields["subdomain_1"].x.values[[0, -1]] == pytest.approx([1, 2])


def test_differing_schemes_on_one_grid_are_saved_together():
    fields = fe_swr.run(
        case({"subdomain": [{"scheme": "fv"}, {}]}, element(1, 0), name="wave")
    ).fields
    assert fields.sizes["x"] == 17


def test_projection_in_time_keeps_integrals():
    matrix = time_projection(7, 5).toarray()
    assert matrix.sum(axis=1) == pytest.approx(1)
    assert matrix.mean(axis=0) == pytest.approx(1 / 5)


def test_projection_in_depth_keeps_the_mean_and_what_both_spaces_hold():
    coarse, fine = vertical(3, 1)[0], vertical(6, 2)[0]
    assert coarse.projection(fine) @ fine.projection(coarse) == pytest.approx(np.eye(4), abs=1e-12)
    assert column(5).projection(fine)[0] == pytest.approx(np.eye(13)[0], abs=1e-12)
