"""The time that the vortex takes to five days at a given error, now and at the released commit.

Usage: scripts/python -m benchmarks.vortex_error. Leave the machine otherwise idle.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import RectBivariateSpline

from benchmarks.full_step import RELEASED, VORTEX
from benchmarks.processes import ROOT, command, package_at
from benchmarks.vortex import DAY, SEA
from fe_swr.arrays import Array
from fe_swr.studies.tables import table

RADIUS = 280e3  # within which the error is taken


class Grid(NamedTuple):
    """The counts of a run of five days."""

    cells: int
    steps: int
    layers: int = 2


REFERENCE, BUNDLED = Grid(90, 720, 4), Grid(60, 640)
BEST = Grid(50, 350)  # With 45 cells the error is 0.025, and with 6.5 steps for each, unstable


def without_added_viscosity(package: Path) -> None:
    """The release has no key for that, so the lines that work it out are removed."""
    file = package / "fe_swr" / "fe" / "full_step.py"
    lines = file.read_text(encoding="utf-8").splitlines(keepends=True)
    kept = [own for own in lines if "U_fine" not in own and "full_terms.stabilisation" not in own]
    file.write_text("".join(kept), encoding="utf-8")


def run(grid: Grid, package: Path = ROOT, days: float = 5) -> tuple[float, Array]:
    """The seconds of the whole process, and the last ζ as means over the cells."""
    changes = {"mesh.nx": grid.cells, "mesh.ny": grid.cells, "mesh.nz": grid.layers}
    changes |= {"time.steps": grid.steps, "time.windows": 1, "output.every": grid.steps}
    found = command(VORTEX | changes | {"time.end": days * DAY}, "vortex", package=package)
    return found.seconds, found.zeta


def error(zeta: Array, reference: Array) -> float:
    """In L². The reference's means over the other cells come from a spline of its integral."""
    theirs, ours = (np.linspace(-SEA, SEA, len(own) + 1) for own in (reference, zeta))
    integral = np.pad(reference.cumsum(axis=0).cumsum(axis=1), (1, 0))
    at_corners = RectBivariateSpline(theirs, theirs, integral, kx=5, ky=5)(ours, ours)
    truth = np.diff(np.diff(at_corners, axis=0), axis=1) * (len(zeta) / len(reference)) ** 2
    middles = (ours[1:] + ours[:-1]) / 2
    is_near = np.hypot(middles, middles[:, None]) < RADIUS
    return float(np.linalg.norm((zeta - truth)[is_near]) / np.linalg.norm(truth[is_near]))


def rows(then: Path) -> Iterator[dict[str, Any]]:
    """Both versions on the bundled case's grid and step, and on the best."""
    reference = run(REFERENCE)[1]
    for version, package in (RELEASED, then), ("now", ROOT):
        run(Grid(6, 1), package, days=0.01)  # fills the compile caches
        for grid in BUNDLED, BEST:
            seconds, zeta = run(grid, package)
            found = {"seconds": seconds, "error": error(zeta, reference)}
            yield {"version": version, **grid._asdict(), **found}


if __name__ == "__main__":
    with package_at(RELEASED) as folder:
        without_added_viscosity(folder)
        print(table(list(rows(folder))))
