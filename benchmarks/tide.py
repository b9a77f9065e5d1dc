"""The cost of a depth-averaged tide at long steps: against a release, and against its variants.

Usage: scripts/python -m benchmarks.tide [PART ...] [--case FILE] [--set KEY=JSON ...]
It runs an invented shelf, or your own case. Leave the machine otherwise idle.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fe_swr
from benchmarks.processes import ROOT, Changes, Measured, package_at, python
from benchmarks.shelf import write_shelf
from benchmarks.speed import Row, row
from benchmarks.turns import Run, in_turn
from fe_swr.studies.tables import table

RELEASED = "059c7780ef55a1e8db2281fed8a0ac4865b67789"
_PERIOD = 44712.0
_TURN = 4  # steps
_LAYERS = {"mesh.depth_averaged": False, "mesh.nz": 10}
_LAYERS |= {"ocean.vertical_viscosity": 1e-2, "ocean.vertical_diffusivity": 1e-3}
_JOB = """
import json, sys, fe_swr
fe_swr.run(fe_swr.load_case(sys.argv[1], json.loads(sys.argv[2])), sys.argv[3])
"""


class Cost(NamedTuple):
    """The seconds of a run's set-up and of its mean step, and its most sweeps in a step."""

    setup: float
    step: float
    sweeps: int


def changed(sea: Run, changes: Changes) -> Run:
    """A run with further changes."""
    return sea._replace(changes=sea.changes | changes)


def lasting(sea: Run, seconds: float) -> tuple[Run, int]:
    """A run that ends after about so long, and its count of the same steps."""
    time = fe_swr.load_case(sea.case, sea.changes).time
    steps = max(1, round(seconds / time.end * time.steps))
    keys = {"time.end": steps * time.end / time.steps, "time.steps": steps, "time.windows": 1}
    return changed(sea, keys | {"output.every": steps}), steps


def whole_process(sea: Run, ranks: int = 1) -> Measured:
    """A run from its imports to its files."""
    with tempfile.TemporaryDirectory() as folder:
        changes = json.dumps(sea.changes | {"output.picture": False})
        return python("-c", _JOB, sea.case, changes, folder, ranks=ranks, package=sea.package)


def costs(*seas: Run, periods: int = 2) -> list[Cost]:
    """Those of some tidal periods, in turn, after a step that fills the compile caches."""
    runs, counts = zip(*(lasting(sea, periods * _PERIOD) for sea in seas), strict=True)
    runs = tuple(changed(run, {"schwarz.span": 1}) for run in runs)
    in_turn(runs, [1])
    found = []
    for first, *later in in_turn(runs, [1, *[_TURN] * ((counts[0] - 1) // _TURN)]):
        step = sum(turn.seconds for turn in later) / sum(turn.steps for turn in later)
        found.append(Cost(first.seconds - step, step, max(turn.sweeps for turn in later)))
    return found


def _ratio(what: str, pair: Sequence[float], unit: str, target: str) -> Row:
    one, other = np.array(pair) * {"ms": 1e3, "s": 1, "MB": 1e-6}[unit]
    return row(what, one / other, target, f"{one:.4g} / {other:.4g} {unit}")


def _peaks(*seas: Run) -> list[float]:
    return [whole_process(lasting(sea, _PERIOD)[0]).peak for sea in seas]


def released(sea: Run) -> Iterator[Row]:
    """The case must have only keys that the release knows."""
    with package_at(RELEASED) as package:
        both = sea, sea._replace(package=package)
        (new, old), peaks = costs(*both), _peaks(*both)
    yield _ratio("a step of the release over ours", [old.step, new.step], "ms", ">= 8")
    yield _ratio("our set-up over the release's", [new.setup, old.setup], "s", "<= 0.6")
    yield _ratio("our peak memory over the release's", peaks, "MB", "<= 0.45")


def layers(sea: Run) -> Iterator[Row]:
    """Ten layers, and salt: the case's own, or else 30 g/kg at the surface and 33 at depth."""
    salt = dict.fromkeys(("initial.salinity", "open.salinity"), "33 - 3 * exp(z / 20)")
    layered = sea._replace(changes=_LAYERS | salt | sea.changes)
    with package_at(RELEASED) as package:
        new, old = costs(layered, layered._replace(package=package), periods=1)
    yield _ratio("the same with 10 layers and salt", [old.step, new.step], "ms", ">= 2.5")


def drying(sea: Run) -> Iterator[Row]:
    """The case must be deepened by `minimum_depth`, so that it never dries."""
    with_key = changed(sea, {"ocean.drying": True})
    true, deep, plain = costs(changed(with_key, {"ocean.minimum_depth": None}), with_key, sea)
    yield _ratio(
        "a step with the true depths over one deepened", [true.step, plain.step], "ms", "<= 1.5"
    )
    yield _ratio("deepened: with `drying` over without", [deep.step, plain.step], "ms", "<= 1.15")


def splitting(sea: Run) -> Iterator[Row]:
    """On one core."""
    whole, four, eight = costs(sea, *(changed(sea, {"schwarz.subdomains": n}) for n in (4, 8)))
    yield _ratio(
        "a step in 4 subdomains over one undivided", [four.step, whole.step], "ms", "<= 1.4"
    )
    yield row("the most sweeps, in 4 or 8 subdomains", max(four.sweeps, eight.sweeps), "<= 8")


def ranks(sea: Run) -> Iterator[Row]:
    """Whole processes, for as long as the case lasts."""
    whole_process(lasting(sea, 0)[0], ranks=2)
    seconds = [whole_process(sea, count).seconds for count in (1, 2)]
    yield _ratio("the whole process on 1 rank over 2", seconds, "s", ">= 1.5")


def cells(sea: Run) -> Iterator[Row]:
    """Each cell in four, at the same step."""
    both = changed(sea, {"mesh.refine": 1}), sea
    fine, coarse = costs(*both)
    yield _ratio("four times the cells: a step", [fine.step, coarse.step], "ms", "<= 5")
    yield _ratio("four times the cells: peak memory", _peaks(*both), "MB", "<= 5")


PARTS = {part.__name__: part for part in (released, drying, splitting, ranks, cells, layers)}


def main() -> None:
    """Print a table for each part. The layers are slow on a large mesh, and must be asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--case", type=lambda name: Path(name).resolve())
    parser.add_argument("--set", action="append", default=[], metavar="KEY=JSON")
    options = parser.parse_args()
    pairs = (setting.split("=", 1) for setting in options.set)
    changes = {"schwarz": None} | {key: json.loads(value) for key, value in pairs}
    with tempfile.TemporaryDirectory() as folder:
        sea = Run(str(options.case or write_shelf(Path(folder))), changes, ROOT)
        for part in options.parts or list(PARTS)[:-1]:
            print(table(list(PARTS[part](sea))), flush=True)


if __name__ == "__main__":
    main()
