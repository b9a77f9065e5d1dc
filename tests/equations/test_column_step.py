"""Vertical viscosity and drag that are implicit in each column."""

import json
import math

import numpy as np
import pytest
from helpers import case, gap, python, settings
from seas import SHELF, shelf

import fe_swr
from fe_swr.studies.verification import step_cases

COLUMN = {"time.friction": "column"}
WHOLE = {"schwarz": None}


def stream(changes):
    return fe_swr.run(step_cases.stream_case({"exact": None} | changes))


@pytest.mark.parametrize("step", [300, 1e4])
def test_a_stream_is_steady_at_any_step(step):
    result = stream({"time.end": 200 * step})
    for u in result.fields.u[-2:]:
        assert u[[0, -1], 0].values == pytest.approx([1.0, 1.375], abs=1e-6)
    assert result.summary["sweeps"] == 2


def test_explicit_drag_that_rings_stops_the_run():
    with pytest.raises(fe_swr.NotConvergedError, match="went unstable"):
        stream({"time": {"end": 28800, "steps": 96, "friction": "exact"}})


@pytest.mark.long(but_rows=[0])
@pytest.mark.parametrize(
    ("changes", "thickness"),
    [
        ({}, 3),
        ({"ocean.nonlinear": True, "initial.zeta": 1, "mesh.depth_averaged": True}, 4),
        ({"ocean.nonlinear": True, "initial.zeta": 1, "time.advection": "implicit"}, 4),
    ],
)
def test_mannings_law_gives_the_normal_speed(changes, thickness):
    u = stream({"ocean.quadratic_drag": None, "ocean.manning": 0.03} | changes).fields.u
    normal = thickness ** (2 / 3) * math.sqrt(2.5e-3 / 3 / 9.81) / 0.03
    assert float(u[-1, 0, 0]) == pytest.approx(normal, rel=1e-6)


@pytest.mark.long
def test_the_log_law_and_a_parabolic_viscosity_give_the_law_of_the_wall():
    friction_speed, z0 = 0.05, 0.01
    viscosity = f"0.4 * {friction_speed} * (z + 3 + {z0}) * (1e-3 - z / 3)"
    sea = {"ocean.quadratic_drag": None, "ocean.roughness": z0}
    u = stream(sea | {"ocean.vertical_viscosity": viscosity}).fields.u[-1, 1:, 0]
    wall = friction_speed / 0.4 * np.log(1 + 3 * np.linspace(0, 1, 11)[1:] / z0)
    assert u.values == pytest.approx(wall, rel=0.03)


def test_a_viscosity_that_changes_in_time_is_of_second_order():
    decay = "exp(-(pi / 3)^2 * 1e-3 * (t + 500 * (1 - cos(t / 500))))"
    sea = {"ocean.quadratic_drag": None, "ocean.vertical_viscosity": "1e-3 * (1 + sin(t / 500))"}
    sea |= {"forcing": None, "initial.u": "cos(pi * z / 3)", "time.end": 1500, "mesh.nz": 40}
    sea |= {"exact.u": f"cos(pi * z / 3) * {decay}"} | COLUMN
    coarse, fine = (
        step_cases.exact_error(step_cases.stream_case(sea | {"time.steps": count}))
        for count in (20, 40)
    )
    assert math.log2(coarse / fine) > 1.8 and fine < 2e-3


def test_a_drag_that_changes_in_time_is_followed():
    sea = {"ocean.quadratic_drag": "2.5e-3 * (1 + 3 * (t > 3e5))", "output.every": 30}
    assert stream(sea).fields.u[1:, 0, 0].values == pytest.approx([1, 0.5], abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("factor", [1, 3])
def test_it_tends_to_exact_friction_at_second_order(factor):
    def error(steps):
        own = {"time.steps": steps, "subdomain": [{}, {"steps": factor * steps}]}
        own |= {"ocean.depth": 40, "ocean.bottom_drag": 2e-3}
        found, exact = (shelf(own, friction).fields for friction in (COLUMN, {}))
        pairs = [(found, exact)] if factor == 1 else [(found[n], exact[n]) for n in found.children]
        return max(gap(*pair) for pair in pairs)

    assert math.log2(error(40) / error(80)) > 1.8


def test_coefficients_that_vary_in_space_act_as_in_exact_friction():
    fine = {"mesh.nx": 32, "time.steps": 80}
    assert gap(shelf(fine, COLUMN).fields, shelf(fine).fields) < 1e-3


@pytest.mark.long
def test_a_split_sea_with_drag_takes_two_sweeps_also_on_two_ranks():
    sea = {"time.end": 3600, "time.steps": 6, "time.windows": 1, "output.picture": False} | COLUMN
    split = fe_swr.run(case(sea, name="bay"))
    assert split.summary["sweeps"] == 2
    whole = fe_swr.run(case(sea, {"schwarz.subdomains": 1}, name="bay"))
    assert gap(split.fields, whole.fields) < 1e-9
    done = python("-m", "fe_swr", "run", "bay", "--out", "out", *settings(sea), ranks=2)
    assert done.returncode == 0, done.stderr
    assert gap(fe_swr.load_result("out").fields, split.fields) < 1e-10


def test_a_resumed_run_is_the_unbroken_one():
    saved = COLUMN | {"output.every": 10}
    shelf(saved, {"time.end": 1e4, "time.steps": 10}, out="out")
    with np.load("out/checkpoint.npz") as stored:
        assert json.loads(str(stored["header"]))["format"] == 6
    assert gap(shelf(saved, out="out", resume=True).fields, shelf(saved, WHOLE).fields) < 1e-10


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ocean.manning": 0.02, "ocean.roughness": 1e-3}, "keep one"),
        ({"ocean.manning": 0.02, "time.friction": "exact"}, "ocean.manning needs"),
        ({"ocean.manning": "0.02 - x / 1e6"}, "ocean.manning"),
        ({"ocean.bottom_drag": "1e-3 * t"}, 'set time.friction = "column"'),
        ({"solver.scheme": "fv"} | COLUMN, "needs the elements"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(fe_swr.InputError, match=words):
        fe_swr.check(case(changes, name=SHELF))
