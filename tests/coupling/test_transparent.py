"""The defaults take two sweeps in every regime, and their set-up is counted."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
from helpers import FV, SHEAR, case, solve

import fe_swr
from fe_swr.fe.stepping.linear import LinearStep
from fe_swr.simulation.design import Design
from fe_swr.simulation.simulation import Simulation
from fe_swr.studies.verification.linear_cases import AUTO

RANDOM = AUTO | SHEAR | {"schwarz.guess": "random", "schwarz.tolerance": 1e-8}
CORNERS = [
    {"physics.rossby": e, "physics.froude": f, "physics.reynolds": r, "physics.current": [u, 0]}
    for (e, f, r), u in zip(
        itertools.product((1e-3, math.inf), (0.01, 2), (1, 1e4, math.inf)),
        itertools.cycle((-1, 0, 1, 0, 1)),
    )
]


@pytest.mark.long(but_rows=[0, 10, 25, 30, 35])
@pytest.mark.parametrize("regime", CORNERS, ids=str)
@pytest.mark.parametrize(
    ("changes", "setup"),
    [
        ({}, 3),
        ({"schwarz.interfaces": None, "schwarz.subdomains": 16}, 5),
        ({"physics.bottom_friction": 10}, 4),
    ],
    ids=["two", "sixteen", "friction"],
)
def test_two_sweeps(regime, changes, setup):
    solution = solve(RANDOM, regime, changes)
    assert solution.sweeps == 2
    assert solution.setup_sweeps <= setup
    assert solution.split_error < 1e-8


@pytest.mark.long(but_rows=[0, 1, 4])
@pytest.mark.parametrize("regime", CORNERS[::2], ids=str)
def test_two_sweeps_on_grids_with_no_common_ratio(regime):
    own = {"subdomain": [{"nx": 23, "nz": 7, "steps": 57}, {}], "schwarz.compare": False}
    assert solve(RANDOM, regime, own).sweeps == 2


@pytest.mark.parametrize(
    "changes", [{}, {"physics.bottom_friction": 10}, {"boundary.x": "periodic"}]
)
def test_finite_volumes_take_two_sweeps_too(changes):
    solution = solve(RANDOM, FV, changes, {"physics.rossby": 1e-2})
    assert (solution.sweeps, solution.setup_sweeps <= 4) == (2, True)
    assert solution.split_error < 1e-10


def test_a_frictionless_kernel_preconditions_gmres_over_a_whole_window():
    changes = RANDOM, {"physics.bottom_friction": 1, "physics.rossby": 1e-2, "schwarz.span": 40}
    solution = solve(*changes)
    assert solution.design.strategy.krylov
    assert solution.sweeps <= 10
    assert solution.split_error < 1e-8


@pytest.mark.long(but_rows=[2, 3, 4])
@pytest.mark.parametrize("friction", [0, 5])
@pytest.mark.parametrize("nz", [4, 40, 160])
def test_the_set_up_does_not_grow_with_nz(nz, friction):
    changes = {"mesh.nz": nz, "mesh.nx": 8, "physics.bottom_friction": friction}
    assert Simulation(Design(case(RANDOM, changes))).setup_sweeps <= 4


@pytest.mark.parametrize("changes", [{}, {"physics.bottom_friction": 1}], ids=str)
def test_every_solved_step_is_counted(monkeypatch, changes):
    steps, solve_steps = [], LinearStep.solve

    def counting(self, state, first, data, *more, **named):
        if self.border.receives[0, 2]:  # the downstream subdomain, which has the most impulses
            steps.append(len(data))
        return solve_steps(self, state, first, data, *more, **named)

    monkeypatch.setattr(LinearStep, "solve", counting)
    summary = fe_swr.run(
        case(RANDOM, changes, {"time.windows": 4, "schwarz.compare": False})
    ).summary
    sweeping = summary["sweeps"] * 40
    assert math.ceil((sum(steps) - sweeping) / 10) == summary["setup_sweeps"]


@pytest.mark.parametrize("more", [{}, {"physics.bottom_friction": 1, "mesh.nz": 80}], ids=str)
def test_work_and_exchanges_are_what_was_solved_and_sent(monkeypatch, more):
    steps, solve_steps = [], LinearStep.solve

    def counting(self, state, first, data, *more, **named):
        steps.append(len(data))
        return solve_steps(self, state, first, data, *more, **named)

    monkeypatch.setattr(LinearStep, "solve", counting)
    summary = fe_swr.run(case(RANDOM, more, {"schwarz.compare": False})).summary
    assert summary["work"] == pytest.approx(sum(steps) / (2 * 40))
    assert (summary["exchanges"] > 2 * 40) if more else (summary["exchanges"] == 2)


def test_a_long_run_with_friction_pays_for_the_exact_kernel():
    def is_exact(steps):
        changes = {"time.steps": steps, "time.windows": steps // 24}
        return Design(case(changes, name="bay")).strategy.mixing

    assert (is_exact(96), is_exact(960)) == (False, True)


def test_recycled_directions_save_sweeps_and_keep_the_answer():
    changes = RANDOM | {"physics.bottom_friction": 5, "mesh.nz": 80, "schwarz.guess": "initial"}
    solution = solve(changes)
    sweeps = [len(history.residuals) for history in solution.histories]
    assert sweeps[-1] < sweeps[0]
    assert solution.split_error < 1e-7


def _peak(changes):
    tracemalloc.start()
    fe_swr.run(
        case(FV, RANDOM, {"schwarz.compare": False, "mesh.nx": 20}, changes), "out", overwrite=True
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.long
def test_memory_follows_the_window_and_not_the_run():
    runs = [
        {"time.steps": 50 * n, "time.end": n, "time.windows": n, "output.picture": False}
        for n in (2, 2, 12)
    ]
    _, short, long = map(_peak, runs)
    assert long < 1.2 * short


@pytest.mark.long
def test_memory_is_linear_in_the_span():
    spans = [{"time.steps": n, "schwarz.span": n, "output.picture": False} for n in (100, 100, 400)]
    _, short, long = map(_peak, spans)
    assert long < 4.5 * short


def test_the_correction_inverts_the_sweep():
    """(I - T) applied by real solves undoes the kernels' inverse, on unequal grids."""
    from fe_swr.schwarz.sweep import Sweep

    own = {"subdomain": [{"nz": 3, "steps": 45}, {"scheme": "fv"}, {"steps": 37}]}
    simulation = Simulation(Design(case(RANDOM, own, {"schwarz.interfaces": [-1, 0]})))
    sweep = Sweep(
        simulation.network, simulation.subdomains, simulation.ranks, [[0, 1, 2]], {}, 0, 1
    )
    residual = sweep.guess("random", 1, 1)
    correction = simulation.accelerator.correction(1)(residual)
    assert np.allclose(correction - sweep(correction, forced=False).data, residual, atol=1e-10)


@pytest.mark.long
def test_kept_directions_never_slow_later_spans():
    """This cut has data on which the solution hardly depends, so some directions grow huge."""
    simulation = Simulation(Design(case({"schwarz.span": 1}, name="shelf")))
    sweeps = [len(simulation.advance(first, 1).residuals) for first in range(16)]
    assert max(sweeps) == sweeps[0]
