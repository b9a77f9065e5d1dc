"""One timed loop in a process of its own, so that its peak memory is its own too.

Usage: job.py baseline|ours CHANGES_AS_JSON STEPS VELOCITY.npy; prints its figures as JSON.
"""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path

import numpy as np

import fe_swr
from fe_swr.arrays import Array
from fe_swr.libraries import load_firedrake

BASIN = Path(__file__).with_name("basin.toml")
Figures = dict[str, float]


def baseline(case: fe_swr.Case, steps: int) -> tuple[Figures, Array]:
    """Set-up ends with the first step, which factorises. A step is the median of the others."""
    from benchmarks.baseline import Baseline

    clock = [time.perf_counter()]
    loop = Baseline(case)
    for _ in range(steps):
        loop.step()
        clock.append(time.perf_counter())
    return _figures(clock), loop.velocity()


def ours(case: fe_swr.Case, steps: int) -> tuple[Figures, Array]:
    """The same, with the bytes that a step cannot avoid moving."""
    from fe_swr.fe.factor import Factor
    from fe_swr.simulation.design import Design
    from fe_swr.simulation.schemes import build

    clock = [time.perf_counter()]
    design = Design(case)
    own = build(design, None, design.condition())
    nothing = np.zeros((steps, *own.border.receives.shape))
    end = own.solve(
        own.initial_state(), 0, nothing, watch=lambda *_: clock.append(time.perf_counter())
    )
    solvers = [item.solver for item in vars(own.solver).values() if isinstance(item, Factor)]
    factors = [s.getPC().getFactorMatrix() if hasattr(s, "getPC") else s for s in solvers]
    entries = sum(matrix.getInfo()["nz_used"] for matrix in factors)
    # Each entry of the factors is read once, and the state is read and written once.
    least = 8 * entries + 2 * end.state.velocity.nbytes
    return _figures(clock) | {"bytes": least}, own.layout.frame(end.state)[0]


def _figures(clock: list[float]) -> Figures:
    return {"setup": clock[1] - clock[0], "step": float(np.median(np.diff(clock[1:])))}


if __name__ == "__main__":
    kind, changes, count, file = sys.argv[1:]
    load_firedrake()
    figures, velocity = {"baseline": baseline, "ours": ours}[kind](
        fe_swr.load_case(BASIN, json.loads(changes)), int(count)
    )
    np.save(file, velocity)
    print(json.dumps(figures))
