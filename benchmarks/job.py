"""One timed loop in a process of its own, so that its peak memory is its own too.

Usage: job.py baseline|ours|traffic CHANGES_AS_JSON STEPS VELOCITY.npy; prints its figures as JSON.
The change "sponge" names one of `SPONGES`.
"""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import fe_swr
from fe_swr.arrays import Array
from fe_swr.libraries import load_firedrake

BASIN = Path(__file__).with_name("basin.toml")
Figures = dict[str, float]


def _exp(value: Any) -> Any:
    from ufl import exp

    return exp(value)


# Damping rates of a user's linear term: one that separates in z, and one that does not.
SPONGES = {"in x": lambda x, z: 5 * _exp(x - 4), "in x and z": lambda x, z: 5 * _exp(x - 4 + 3 * z)}


def baseline(case: fe_swr.Case, steps: int, sponge: Any) -> tuple[Figures, Array]:
    """Set-up ends with the first step, which factorises. A step is the median of the others."""
    from benchmarks.baseline import Baseline

    clock = [time.perf_counter()]
    loop = Baseline(case, sponge)
    for _ in range(steps):
        loop.step()
        clock.append(time.perf_counter())
    return _figures(clock), loop.velocity()


def _stepped(case: fe_swr.Case, steps: int, sponge: Any) -> tuple[Figures, Any, Any]:
    from fe_swr.fe import subdomain  # noqa: F401  (before the clock starts)
    from fe_swr.fe.equations import forms
    from fe_swr.simulation.design import Design
    from fe_swr.simulation.schemes import build

    added = {}
    if sponge:
        added["terms"] = [fe_swr.Term(lambda s: forms.mass(sponge(s.x[0], s.z) * s.U, s.V))]
    clock = [time.perf_counter()]
    design = Design(case, **added)
    own = build(design, None, design.condition())
    nothing = np.zeros((steps, *own.border.receives.shape))
    end = own.solve(
        own.initial_state(), 0, nothing, watch=lambda *_: clock.append(time.perf_counter())
    )
    return _figures(clock), own, end.state


def ours(case: fe_swr.Case, steps: int, sponge: Any) -> tuple[Figures, Array]:
    """The same for the package."""
    figures, own, state = _stepped(case, steps, sponge)
    return figures, own.problem.scales.speed * own.layout.frame(state)[0]


def traffic(case: fe_swr.Case, steps: int, sponge: Any) -> tuple[Figures, Array]:
    """The same, with the bytes that a step cannot avoid moving."""
    from fe_swr.fe.solvers.factor import Factor

    figures, own, state = _stepped(case, steps, sponge)
    parts = [getattr(item, "factor", item) for item in vars(own.solver.direct).values()]
    solvers = [item.solver for item in parts if isinstance(item, Factor)]
    factors = [s.getPC().getFactorMatrix() if hasattr(s, "getPC") else s for s in solvers]
    entries = sum(matrix.getInfo()["nz_used"] for matrix in factors)
    # Each entry of the factors is read once, and the state is read and written once.
    least = 8 * entries + 2 * state.velocity.nbytes
    return figures | {"bytes": least}, own.problem.scales.speed * own.layout.frame(state)[0]


def _figures(clock: list[float]) -> Figures:
    return {"setup": clock[1] - clock[0], "step": float(np.median(np.diff(clock[1:])))}


if __name__ == "__main__":
    kind, text, count, file = sys.argv[1:]
    load_firedrake()
    changes = json.loads(text)
    rate = SPONGES.get(changes.pop("sponge", None))
    job = {"baseline": baseline, "ours": ours, "traffic": traffic}[kind]
    figures, velocity = job(fe_swr.load_case(BASIN, changes), int(count), rate)
    np.save(file, velocity)
    print(json.dumps(figures))
