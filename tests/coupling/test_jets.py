"""A jet over a sill, where only a part of the sea is implicit, whole and split across the jet."""

import numpy as np
import pytest
from helpers import case, drift, python, settings, widest_gap, write_irregular_square

import fe_swr
from fe_swr.fe.blocks import kept
from fe_swr.fe.physics import fast_region

long = pytest.mark.long
# A seiche in a deep basin, which runs at over 1 m/s across a shoal in its middle.
SILL = {
    "ocean": {
        "depth": "60 - 57 * exp(-((x - 2e4) / 4e3)^4 - ((y - 2e4) / 4e3)^4)",
        "coriolis": 1e-4,
        "nonlinear": True,
        "quadratic_drag": 2.5e-3,
    },
    "mesh": {"depth_averaged": True},
    "time": {"end": 2400, "steps": 8, "advection": "implicit"},
    "initial": {"zeta": "1.5 * cos(pi * x / 4e4)"},
    "tracer": [{"name": "one", "initial": 1}, {"name": "dye", "initial": "x < 2e4"}],
    "output": {"every": 2, "picture": False},
}
TIGHT = {"schwarz.tolerance": 1e-11}
LAYERS = {"mesh.depth_averaged": False, "mesh.nz": 3, "ocean.vertical_viscosity": 1e-2}


def mesh(cells=20):
    return {"mesh.file": write_irregular_square("square.msh", 4e4, cells, 3)}


def sill(*changes, **options):
    return fe_swr.run(case(mesh(), *changes, name=SILL), **options)


@pytest.fixture
def solves(monkeypatch):
    """For each solve, the share of the nodes that it factorises, and its iterations."""
    found, solve = [], kept.ChangedMatrix.solve

    def counting(matrix, *given):
        solved = solve(matrix, *given)
        found.append((matrix.region.is_inside.mean(), len(solved.errors)))
        return solved

    monkeypatch.setattr(kept.ChangedMatrix, "solve", counting)
    return found


@long(but_rows=[0])
@pytest.mark.parametrize("sea", [{}, LAYERS])
def test_the_kept_factor_gives_what_the_whole_one_does_whole_and_split(monkeypatch, solves, sea):
    local = sill(sea, TIGHT).fields
    shares, iterations = np.transpose(solves)
    assert 0.05 < shares.max() < 0.5 and iterations.max() <= 6
    split = sill(sea, TIGHT, {"schwarz.subdomains": 4})
    assert split.summary["sweeps"] <= 7
    monkeypatch.setattr(kept, "MOST_ITERATIONS", 0)
    whole = sill(sea).fields
    assert max(widest_gap(local, whole), widest_gap(split.fields, whole)) < 1e-8


@long(but_rows=[0])
@pytest.mark.parametrize("sea", [{}, LAYERS, {"ocean.drying": True, "initial.zeta": "-x / 8e3"}])
def test_volume_and_tracers_are_exact_at_any_tolerance(sea):
    fields = sill(sea, {"schwarz.tolerance": 0.1}).fields
    assert max(drift(fields.volume), drift(fields.total_dye)) < 1e-13
    assert abs(fields.one - 1).max() < 1e-11


@long
@pytest.mark.parametrize("sea", [{}, LAYERS])
def test_a_split_seas_volume_and_tracers_are_exact_at_any_tolerance(sea):
    fields = sill(sea, {"schwarz.tolerance": 0.1, "schwarz.subdomains": 4}).fields
    assert max(drift(fields.volume), drift(fields.total_dye)) < 1e-13
    assert abs(fields.one - 1).max() < 1e-11


@long
def test_explicit_cells_change_the_answer_at_second_order(monkeypatch):
    def both(steps):
        keys = {"time.steps": steps, "output.every": steps, "tracer": [], "initial.zeta": 0}
        keys["forcing.u"] = "2e-3 * sin(pi * t / 2400)^3"
        with monkeypatch.context() as patched:
            partly = sill(keys).fields.u[-1]
            patched.setattr(fast_region.FindFastRegion, "_sizes", lambda *_: np.full(800, 2.0))
            return float(np.sqrt(((sill(keys).fields.u[-1] - partly) ** 2).mean()))

    assert np.log2(both(64) / both(128)) > 1.8


@long
@pytest.mark.parametrize(
    "changes",
    [
        {"solver.assembly": "firedrake"},
        {"solver.petsc": {"ksp_type": "preonly", "pc_type": "lu"}},
        {"schwarz.subdomains": 3, "schwarz.acceleration": "gmres", "schwarz.max_sweeps": 400},
        {"schwarz.subdomains": 9},
    ],
    ids=str,
)
def test_other_ways_give_the_same_answer(changes):
    assert widest_gap(sill(TIGHT, changes).fields, sill(TIGHT).fields) < 1e-8


@long
def test_a_comparison_with_the_undivided_run_is_reported():
    summary = sill({"schwarz.subdomains": 4, "schwarz.compare": True}).summary
    assert 0 < summary["errors"][-1] < 1e-7


@long
def test_a_resumed_run_is_the_unbroken_one():
    cut = {"schwarz.subdomains": 4}
    sill(cut, {"time.end": 1200, "time.steps": 4}, out="out")
    resumed = sill(cut, {"time.windows": 2}, out="out", resume=True)
    assert widest_gap(resumed.fields, sill(cut).fields) < 1e-13


@long
@pytest.mark.parametrize("cut", [{}, {"schwarz.subdomains": 5}])
def test_two_ranks_give_the_serial_result(cut):
    sea = case(mesh(48), cut, {"time.steps": 4, "time.end": 600}, name=SILL)
    tables = {name: table for name, table in sea.as_dict().items() if table}
    blank = {"tide": [], "station": [], "boundary": {}}
    done = python("-m", "fe_swr", "run", "inlet", *settings(blank, tables), "--out", "out", ranks=2)
    assert done.returncode == 0, done.stderr
    shared = fe_swr.load_result("out")
    assert len(shared.summary["method"]["subdomains"]) == cut.get("schwarz.subdomains", 2)
    assert widest_gap(shared.fields, fe_swr.run(sea).fields) < 1e-6
