"""The time of a step now, over that at another commit, with the same answers.

Usage: scripts/python -m benchmarks.change COMMIT. Leave the machine otherwise idle.

The two versions take their steps in turn, and the figure is the median of the ratios.
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.job import BASIN
from benchmarks.processes import Changes, package_at
from benchmarks.turns import Run, in_turn
from fe_swr.studies.tables import table

BANK = "20 - 10 * exp(-((x - 3e4) / 1e4)^2 - ((y - 1e4) / 1e4)^2)"
SURGE = {"ocean.depth": BANK, "ocean.quadratic_drag": 2.5e-3, "ocean.horizontal_diffusivity": 10}
SURGE |= {"initial.zeta": "0.1 * cos(pi * x / 64e3)", "initial.salinity": "34 + x / 64e3"}
SEA = {"mesh.nx": 32, "mesh.y": [0, 32e3], "mesh.ny": 16, "mesh.nz": 6, "boundary.y": "wall"}
# Each has its bundled case, its changes, and the count of spans to time.
CASES: dict[str, tuple[str, Changes, int]] = {
    "linear slice": (str(BASIN), {}, 40),
    "linear tide on triangles, split": ("shelf", {"schwarz.span": 1}, 40),
    "lock exchange, split": ("lock", {}, 60),
    "surge over a bank, 16 x 4 cells, split": ("lock", SURGE | {"mesh.nx": 16, "mesh.nz": 4}, 60),
    "the same on 32 x 16 x 6": ("lock", SURGE | SEA | {"schwarz": {"span": 1}}, 20),
    "the same on triangles, split": ("lock", SURGE | SEA | {"mesh.cells": "triangle"}, 20),
    "vortex, nested": ("vortex", {}, 10),
}
VORTICES: dict[str, tuple[str, Changes, int]] = {
    "vortex, 2 layers": ("vortex", {"subdomain": []}, 16),
    "vortex, 10 layers": ("vortex", {"subdomain": [], "mesh.nz": 10}, 8),
    "vortex, 10 layers on triangles": (
        "vortex",
        {"subdomain": [], "mesh.nz": 10, "mesh.cells": "triangle"},
        8,
    ),
}
CASES |= {
    name: (case, own | {"schwarz.span": 1}, count) for name, (case, own, count) in VORTICES.items()
}


def compared(name: str, then: Path) -> dict[str, Any]:
    """A row of the table. The first span loads the kernels, and does not count."""
    case, changes, spans = CASES[name]
    old, new = in_turn([Run(case, changes, then), Run(case, changes)], [1] * (1 + spans))
    before, now = (np.array([t.seconds / t.steps for t in turns[1:]]) for turns in (old, new))
    theirs, ours = np.array([old[-1].zeta, new[-1].zeta])
    return {
        "case": name,
        "now over then": float(np.median(now / before)),
        "from": f"{1e3 * np.median(now):.2f} ms / {1e3 * np.median(before):.2f} ms",
        "answers agree to": abs(ours - theirs).max() / abs(theirs).max(),
    }


if __name__ == "__main__":
    with package_at(sys.argv[1]) as folder:
        print(table([compared(name, folder) for name in CASES]))
