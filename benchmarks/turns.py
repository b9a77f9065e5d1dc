"""Several runs, each in a process of its own, that take their steps in turn.

So all meet the same load of the machine, and each may have the package of another commit.
"""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fe_swr
from benchmarks.processes import ROOT, Changes, environment_for
from fe_swr.arrays import Array
from fe_swr.libraries import load_firedrake
from fe_swr.simulation.design import Design
from fe_swr.simulation.simulation import Simulation


class Run(NamedTuple):
    """A case with some changes, and the folder of the package that is to run it."""

    case: Any  # its name, its file or its tables
    changes: Changes
    package: Path = ROOT


class Turn(NamedTuple):
    """Some spans of one run. The first turn's seconds include the set-up, but not the imports."""

    seconds: float
    steps: int
    sweeps: int  # the most of any span
    zeta: list[float]  # a sample, at the end


def in_turn(runs: Sequence[Run], spans: Sequence[int]) -> list[list[Turn]]:
    """The turns of each run, which have so many `spans`."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        processes = []
        for case, changes, package in runs:
            words = sys.executable, "-P", "-m", "benchmarks.turns", json.dumps([case, changes])
            process = subprocess.Popen(words, env=environment_for(package), **pipes)
            processes.append(stack.enter_context(process))
            _answer(process)
        turns = [[_asked(process, count) for process in processes] for count in spans]
    return [list(of_one) for of_one in zip(*turns, strict=True)]


def median_steps(runs: Sequence[Run], warming: int = 3, timed: int = 20) -> Array:
    """The median seconds of a step of each run."""
    runs = [run._replace(changes=run.changes | {"schwarz.span": 1}) for run in runs]
    turns = in_turn(runs, [warming, *[1] * timed])
    return np.median([[turn.seconds for turn in of_one[1:]] for of_one in turns], axis=1)


def _answer(process: Any) -> Any:
    if not (line := process.stdout.readline()):
        raise RuntimeError(f"{process.args[4:]} failed")
    return json.loads(line)


def _asked(process: Any, spans: int) -> Turn:
    print(spans, file=process.stdin, flush=True)
    return Turn(*_answer(process))


def _serve(case: Any, changes: Changes) -> None:
    """Say when the imports are done. Then read counts of spans, and answer each with a `Turn`."""
    load_firedrake()
    from fe_swr.fe import subdomain  # noqa: F401  (before the clock starts)

    print("null", flush=True)
    simulation = None
    for line in sys.stdin:
        began = time.perf_counter()
        if simulation is None:
            simulation = Simulation(design := Design(fe_swr.load_case(case, changes)))
            spans = (span for window in design.windows() for span in window)
        taken = list(islice(spans, int(line)))
        histories = [simulation.advance(*span) for span in taken]
        seconds = time.perf_counter() - began
        if any(history.failed for history in histories):
            sys.exit("a step failed")
        zeta = np.concatenate([state.zeta for state in simulation.states.values()])
        steps, sweeps = sum(count for _, count in taken), max(len(h.residuals) for h in histories)
        turn = Turn(seconds, steps, sweeps, zeta[:: len(zeta) // 200 + 1].tolist())
        print(json.dumps(turn), flush=True)


if __name__ == "__main__":
    _serve(*json.loads(sys.argv[1]))
