"""The time of a step now, over that at another commit, with the same answers.

Usage: scripts/python -m benchmarks.change COMMIT. Leave the machine otherwise idle.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import numpy as np

import fe_swr
from benchmarks.job import BASIN
from benchmarks.processes import ROOT, Changes, package_at, python, run_words
from fe_swr.output.result import groups_of
from fe_swr.studies.tables import table

REPEATS = 3
BANK = "20 - 10 * exp(-((x - 3e4) / 1e4)^2 - ((y - 1e4) / 1e4)^2)"
SURGE = {"ocean.depth": BANK, "ocean.quadratic_drag": 2.5e-3, "ocean.horizontal_diffusivity": 10}
SURGE |= {"initial.zeta": "0.1 * cos(pi * x / 64e3)", "initial.salinity": "34 + x / 64e3"}
SEA = {"mesh.nx": 32, "mesh.y": [0, 32e3], "mesh.ny": 16, "mesh.nz": 6, "boundary.y": "wall"}
NEST = {"subdomain.1.steps": 3}  # for each step of the sea
# Each has its bundled case, its changes, the length of its step and the count of those to time.
CASES: dict[str, tuple[str, Changes, float, int]] = {
    "linear slice": (str(BASIN), {}, 1e-3, 1000),
    "linear tide on triangles, split": ("shelf", {}, 900, 100),
    "lock, split": ("lock", {}, 60, 100),
    "vortex, nested": ("vortex", NEST, 900, 4),
    "surge over a bank": ("lock", SURGE | SEA | {"schwarz.interfaces": []}, 60, 20),
    "the same on triangles, split": ("lock", SURGE | SEA | {"mesh.cells": "triangle"}, 60, 20),
}


def _run(name: str, steps: int, package: Path) -> tuple[float, np.ndarray]:
    """The seconds of solving, and the last surface."""
    case, changes, dt, _ = CASES[name]
    own = {key: steps * rate for key, rate in changes.items() if key in NEST}
    timing = {"time.steps": steps, "time.end": dt * steps, "time.windows": 1}
    quiet = {"output.every": 10**6, "output.picture": False}
    with tempfile.TemporaryDirectory() as folder:
        python(*run_words(case, changes | own | timing | quiet, folder), package=package)
        result = fe_swr.load_result(folder, in_memory=True)
    zeta = [group.zeta[-1].values.ravel() for group in groups_of(result.fields).values()]
    return result.summary["seconds"]["solve"], np.concatenate(zeta)


def compared(name: str, then: Path) -> dict[str, object]:
    """A step's time is the least of several, and leaves out that of the first step."""
    steps, seconds, surfaces = CASES[name][3], np.zeros((REPEATS, 2, 2)), []
    for repeat in range(REPEATS):
        for version, package in enumerate((then, ROOT)):
            seconds[repeat, version, 0] = _run(name, 1, package)[0]
            seconds[repeat, version, 1], zeta = _run(name, 1 + steps, package)
            surfaces.append(zeta)
    before, now = np.diff(seconds.min(axis=0))[:, 0] / steps
    return {
        "case": name,
        "now over then": now / before,
        "from": f"{1e3 * now:.2f} ms / {1e3 * before:.2f} ms",
        "answers agree to": abs(surfaces[1] - surfaces[0]).max() / abs(surfaces[0]).max(),
    }


if __name__ == "__main__":
    with package_at(sys.argv[1]) as folder:
        print(table([compared(name, folder) for name in CASES]))
