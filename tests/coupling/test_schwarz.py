"""The iteration's fixed point is the undivided run, and a failure is never hidden."""

import numpy as np
import pytest
from helpers import FV, SHEAR, case, gap, solve

import fe_swr
from fe_swr.studies.verification.linear_cases import AUTO, element

TIGHT = {"schwarz.tolerance": 1e-13, "mesh.nx": 40, "mesh.nz": 5}
CHARACTERISTIC = {"schwarz.transmission": "characteristic"}
DIRICHLET = {"schwarz.transmission": "dirichlet", "schwarz.overlap": 2}


def test_the_step_converges_as_promised():
    summary = fe_swr.run(case({"schwarz.tolerance": 0, "schwarz.max_sweeps": 20})).summary
    assert summary["sweeps"] == len(summary["errors"]) == len(summary["residuals"]) == 20
    assert summary["errors"][1] <= 2e-4
    assert summary["errors"][7] <= 1e-10
    assert summary["errors"][19] <= 1e-14


@pytest.mark.long(but_rows=[9, 12, 15, 18, 21, 24, 27, 30])
@pytest.mark.parametrize(
    "changes",
    [
        {"physics.bottom_friction": 3},
        {"forcing.wind_u": "sin(t + x)", "forcing.zeta": "exp(-x**2) * t", "forcing.v": "z"},
        element(2, 1),
        element(1, 1),
        {"physics.current": [-1, 0]},
        {"physics.rossby": -1e-3},
        {"schwarz.interfaces": [-1, 0, 1]},
        {"boundary.x": "periodic"},
        {"boundary.x": "periodic", "schwarz.interfaces": [-1, 1], "schwarz.order": "gauss-seidel"},
        {"schwarz.guess": "random", "time.windows": 3},
        {"schwarz.acceleration": "gmres"},
        CHARACTERISTIC,
        CHARACTERISTIC | {"physics.current": [0, 0], "boundary.x": "wall"},
        DIRICHLET,
        DIRICHLET | {"physics.current": [-1, 0], "boundary.x": "periodic"},
        DIRICHLET | {"schwarz.guess": "initial", "physics.bottom_friction": 1},
    ],
    ids=str,
)
def test_split_equals_undivided(scheme, changes):
    assert solve(TIGHT, SHEAR, scheme, changes).split_error < 1e-11


def test_saved_fields_equal_those_of_a_separate_undivided_run(scheme):
    changes = TIGHT, SHEAR, scheme, {"time.windows": 2, "schwarz.compare": False}
    split, whole = (fe_swr.run(case(*changes, {"schwarz.interfaces": cuts})) for cuts in ([0], []))
    assert gap(split.fields, whole.fields) < 1e-11


@pytest.mark.long(but_rows=[2, 3])
@pytest.mark.parametrize(
    "mirror",
    [
        {"physics.current": [-1, 0], "initial.zeta": "where(x > 0.5, 1, 0)"},
        {"physics.rossby": -1e-3},
    ],
    ids=str,
)
def test_mirrored_problems_converge_alike(scheme, mirror):
    sweeps = {"schwarz.tolerance": 0, "schwarz.max_sweeps": 5}
    errors = [solve(scheme, sweeps, changes).histories[0].errors for changes in ({}, mirror)]
    assert errors[1] == pytest.approx(errors[0], rel=1e-6)


def test_gauss_seidel_halves_the_sweeps():
    jacobi, seidel = (
        solve({"schwarz.order": order}).sweeps for order in ("jacobi", "gauss-seidel")
    )
    assert seidel <= jacobi / 2 + 2


@pytest.mark.parametrize("conditions", [{}, CHARACTERISTIC, DIRICHLET], ids=str)
def test_the_initial_guess_is_exact_for_a_steady_state(scheme, conditions):
    geostrophic = {"initial.zeta": 1, "schwarz.guess": "initial"}
    assert solve(scheme, geostrophic, conditions).sweeps == 1


@pytest.mark.parametrize("acceleration", ["none", "gmres", "transparent"])
def test_zero_data_converge_from_a_random_guess(acceleration):
    zero = {"initial": None, "schwarz.guess": "random", "schwarz.acceleration": acceleration}
    errors = solve(FV, zero).histories[0].errors
    assert errors[-1] < 1e-8 * errors[0]


@pytest.mark.parametrize("acceleration", ["none", "gmres", "transparent"])
@pytest.mark.parametrize("sweeps", [1, 2, 7])
def test_zero_tolerance_runs_exactly_the_sweeps_asked_for(acceleration, sweeps):
    fixed = {"schwarz.tolerance": 0, "schwarz.max_sweeps": sweeps}
    history = solve(FV, fixed, {"schwarz.acceleration": acceleration}).histories[0]
    assert len(history.residuals) == len(history.errors) == sweeps


@pytest.mark.long
def test_gmres_rescues_the_papers_conditions_where_they_diverge():
    hard = {"physics.rossby": 0.1, "physics.froude": 0.3, "physics.reynolds": 10}
    with pytest.raises(fe_swr.NotConvergedError, match=r"diverged.*Froude") as caught:
        fe_swr.run(case(hard, {"schwarz.max_sweeps": 40, "schwarz.compare": False}))
    assert not caught.value.result.converged
    assert caught.value.result.fields.attrs["converged"] == "false"
    assert solve(hard, {"schwarz.acceleration": "gmres"}).split_error < 1e-8


def test_a_stalled_iteration_is_not_taken_for_converged():
    stalls = {"physics.rossby": 1e-2, "physics.froude": 0.01, "physics.reynolds": 100}
    with pytest.raises(fe_swr.NotConvergedError):
        solve(stalls, {"time.end": 0.1, "schwarz.max_sweeps": 20, "schwarz.tolerance": 1e-4})


def test_overflow_is_reported():
    with pytest.raises(fe_swr.NotConvergedError, match="NaN or infinity") as caught:
        fe_swr.run(case(FV, {"initial.zeta": "1e300 * x"}))
    assert caught.value.result.summary["residuals"] == [None]


def test_fixed_sweeps_that_fall_short_are_not_called_converged():
    result = fe_swr.run(case(FV, {"schwarz.tolerance": 0, "schwarz.max_sweeps": 2}))
    assert (result.converged, result.summary["status"]) == (False, "fixed sweeps")


@pytest.mark.long(but_rows=[0, 3, 4])
@pytest.mark.parametrize(
    "changes", [AUTO, AUTO | {"physics.bottom_friction": 1}, CHARACTERISTIC], ids=str
)
def test_the_answer_does_not_depend_on_the_windows(scheme, changes):
    one, many = (
        fe_swr.run(case(TIGHT, SHEAR, scheme, changes, {"time.windows": count})).fields
        for count in (1, 7)
    )
    assert gap(many, one) < 1e-11
    assert np.array_equal(many.step, np.arange(41))
