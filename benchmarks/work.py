"""Counts the flops and the bytes of a step, to show what limits a nest and two ranks.

Usage: scripts/python -m benchmarks.work. Leave the machine otherwise idle.
"""

from __future__ import annotations

import re
import time
import timeit
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any
from unittest import mock

import numpy as np

import fe_swr
from benchmarks.processes import Changes
from benchmarks.speed import stream_rate
from fe_swr.fe.kernels import compiler, loop
from fe_swr.fe.kernels.source import LANES
from fe_swr.fe.solvers.factor import Factor
from fe_swr.fe.solvers.many_modes import ManyModes
from fe_swr.simulation.design import Design
from fe_swr.simulation.simulation import Simulation
from fe_swr.studies.tables import table

LAYERS: Changes = {"subdomain": [], "mesh.nz": 10}
COARSE_STEPS = 6
_OPERATION = re.compile(r"^vec \w+ = (?!held|kept|column|splat\(-1\.0\)|splat\(\S+\);)|^sum", re.M)


def fine(cells: int, steps: int) -> Changes:
    """A nest's whole sea on the grid of its region."""
    return {"subdomain": [], "mesh.nx": cells, "mesh.ny": cells, "time.steps": steps}


# Each has its bundled case, its changes, its parts, and its macro steps in a coarse step.
RUNS: dict[str, tuple[str, Changes, int, int]] = {
    "vortex, fine": ("vortex", fine(180, 38400), 1, 3),
    "vortex, nested": ("vortex", {}, 1, 1),
    "eddy, fine": ("eddy", fine(90, 2880), 1, 3),
    "eddy, nested": ("eddy", {}, 1, 1),
    "10 layers, whole": ("vortex", LAYERS, 1, 1),
    "10 layers, 2 parts": ("vortex", LAYERS, 2, 1),
}


@cache
def flops_in_a_cell(source: str) -> tuple[int, int]:
    """Those of a kernel's inner loops: for what it holds, and for each turn."""
    _, *loops = re.split(r"for \(int point = 0; point < (\d+)", source.split("for (int layer")[1])
    counts = zip(loops[::2], loops[1::2], strict=True)
    held, turn = (int(points) * len(_OPERATION.findall(body)) for points, body in counts)
    return held, turn


def _timed(work: Callable[..., None], totals: Counter[str], name: str, amount: Any) -> Any:
    def counted(*arguments: Any) -> None:
        began = time.perf_counter()
        work(*arguments)
        totals.update({f"seconds of {name}": time.perf_counter() - began, name: amount(*arguments)})

    return counted


@contextmanager
def counting() -> Iterator[Counter[str]]:
    """The flops of the kernels, the bytes of the factors that are read, and the time of each."""
    totals = Counter[str]()

    def flops(source: str, batches: int, first: int, last: int, turns: int, *rest: Any) -> int:
        (held, turn), is_held = flops_in_a_cell(source), rest[1]
        return LANES * batches * (last - first) * (held * (not is_held) + turn * turns)

    def of_petsc(factor: Factor, *_: Any) -> float:
        return 9 * factor.solver.getInfo()["nz_used"]  # Four numbers share an index

    def of_many(modes: ManyModes, *_: Any) -> int:
        return sum(own.blocks.nbytes + own.columns.nbytes for own in vars(modes).values())

    with (
        mock.patch.object(loop, "call", _timed(compiler.call, totals, "flops", flops)),
        mock.patch.object(Factor, "_solve", _timed(Factor._solve, totals, "bytes", of_petsc)),
        mock.patch.object(
            ManyModes, "__call__", _timed(ManyModes.__call__, totals, "bytes", of_many)
        ),
    ):
        yield totals


def counted(name: str) -> dict[str, Any]:
    """A row of the table, for the time of one coarse step."""
    case, changes, parts, macro_steps = RUNS[name]
    design = Design(fe_swr.load_case(case, changes), parts=parts)
    simulation, steps = Simulation(design), COARSE_STEPS * macro_steps
    span = min(design.strategy.span, steps)
    simulation.advance(0, span)
    with counting() as totals:
        began = time.perf_counter()
        for first in range(span, span + steps, span):
            simulation.advance(first, span)
        totals["seconds"] = time.perf_counter() - began
    each = Counter({key: value / COARSE_STEPS for key, value in totals.items()})
    in_kernels, in_factors = each["seconds of flops"], each["seconds of bytes"]
    return {
        "run": name,
        "Gflop": each["flops"] / 1e9,
        "kernels, ms": 1e3 * in_kernels,
        "MB": each["bytes"] / 1e6,
        "factors, ms": 1e3 * in_factors,
        "the rest, ms": 1e3 * (each["seconds"] - in_kernels - in_factors),
    }


def product_rate() -> float:
    """Flops a second in a product of dense matrices, which is about the most that a core does."""
    square = np.ones((1500, 1500))
    return 2 * len(square) ** 3 / min(timeit.repeat(lambda: square @ square, number=1, repeat=5))


if __name__ == "__main__":
    print(table([counted(name) for name in RUNS]))
    print(f"one core: {product_rate() / 1e9:.0f} Gflop/s, and {stream_rate() / 1e9:.0f} GB/s")
