"""The time of a step now, over that at another commit, with the same answers.

Usage: scripts/python -m benchmarks.change COMMIT. Leave the machine otherwise idle.

Each version runs in a process of its own. The two take their steps in turn, so that both meet the
same load of the machine, and the figure is the median of the ratios.
"""

from __future__ import annotations

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import fe_swr
from benchmarks.job import BASIN
from benchmarks.processes import ROOT, Changes, environment_for, package_at
from fe_swr.simulation.design import Design
from fe_swr.simulation.simulation import Simulation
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


def serve(name: str) -> None:
    """Take a span for each line that is read. Answer with its seconds, and a sample of ζ."""
    case, changes, _ = CASES[name]
    design = Design(fe_swr.load_case(case, changes))
    simulation = Simulation(design)
    spans = (span for window in design.windows() for span in window)
    for _ in sys.stdin:
        first, steps = next(spans)
        began = time.perf_counter()
        simulation.advance(first, steps)
        seconds = (time.perf_counter() - began) / steps
        zeta = np.concatenate([state.zeta for state in simulation.states.values()])
        print(json.dumps([seconds, zeta[:: len(zeta) // 200 + 1].tolist()]), flush=True)


def _asked(process: Any) -> tuple[float, list[float]]:
    print(file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def compared(name: str, then: Path) -> dict[str, Any]:
    """A row of the table. The first span loads the kernels, and does not count."""
    words = sys.executable, "-P", "-m", "benchmarks.change", "--serve", name
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen(words, env=environment_for(then), **pipes) as old,
        subprocess.Popen(words, env=environment_for(ROOT), **pipes) as new,
    ):
        answers = [(_asked(old), _asked(new)) for _ in range(1 + CASES[name][2])]
    before, now = np.transpose([[seconds for seconds, _ in pair] for pair in answers[1:]])
    theirs, ours = (np.array(zeta) for _, zeta in answers[-1])
    return {
        "case": name,
        "now over then": float(np.median(now / before)),
        "from": f"{1e3 * np.median(now):.2f} ms / {1e3 * np.median(before):.2f} ms",
        "answers agree to": abs(ours - theirs).max() / abs(theirs).max(),
    }


if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        serve(sys.argv[2])
    else:
        with package_at(sys.argv[1]) as folder:
            print(table([compared(name, folder) for name in CASES]))
