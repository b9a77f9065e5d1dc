"""Accuracy against time for each scheme, and the measurements behind the default element in 3D.

Usage: scripts/python -m benchmarks.accuracy [FOLDER], which gets accuracy.png.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import fe_swr
from fe_swr.output.files import make_folder
from fe_swr.output.panels import canvas, save
from fe_swr.studies.known import element
from fe_swr.studies.refine import refined
from fe_swr.studies.solution import Solution, exact_solution
from fe_swr.studies.tables import table

PAIRS = {f"CG{p}/DG{q}": element(p, q) for p, q in ((1, 0), (1, 1), (2, 1))}
PLANE = {
    "mesh.nx": 16,
    "mesh.y": [0.0, 2.0],
    "mesh.ny": 16,
    "mesh.nz": 1,
    "schwarz": None,
    "physics.reynolds": "inf",
    "physics.current": [0.0, 0.0],
}
PHASE = "pi * (x + 2 * y)"
FLOWS = {
    "wave": {"initial": {"zeta": f"cos({PHASE})"}},
    # A balanced eddy that is far smaller than the Rossby radius, over several turns.
    "eddy": {
        "physics.froude": 0.02,
        "time.end": 4.0,
        "initial": {
            "zeta": f"cos({PHASE}) / 1250",
            "u": f"2 * pi * sin({PHASE})",
            "v": f"-pi * sin({PHASE})",
        },
    },
}


def _error(solution: Solution) -> float:
    return solution.relative(exact_solution(solution.design))


def against_time(folder: Path) -> None:
    """The bundled wave on ever finer grids, undivided; set-up included."""
    figure, (axes,) = canvas(1, 1, height=4.2)
    for name, changes in (PAIRS | {"finite volumes": {"solver.scheme": "fv"}}).items():
        case = fe_swr.load_case("wave", changes | {"schwarz": None})
        Solution(refined(case, 0, "space"))
        points = []
        for level in range(1, 6):
            began = time.perf_counter()
            solution = Solution(refined(case, level))
            points.append((time.perf_counter() - began, _error(solution)))
        axes.loglog(*np.transpose(points), "o-", label=name)
    axes.set(xlabel="seconds, with set-up", ylabel="relative error at the end")
    axes.set_title("Two Fourier modes, 32 to 512 cells")
    axes.legend()
    make_folder(folder)
    save(figure, folder / "accuracy.png")


def elements() -> list[dict[str, Any]]:
    """Errors on 32 by 32 cells, and orders from 16 by 16, for an oblique wave and a steady eddy."""
    rows = []
    for cells in "triangle", "quadrilateral":
        for name, pair in PAIRS.items():
            found: dict[str, Any] = {"cells": cells, "pair": name}
            for flow, changes in FLOWS.items():
                case = fe_swr.load_case("wave", PLANE | pair | changes | {"mesh.cells": cells})
                coarse, fine = (_error(Solution(refined(case, level))) for level in (0, 1))
                found |= {f"{flow} error": fine, f"{flow} order": float(np.log2(coarse / fine))}
            rows.append(found)
    return rows


if __name__ == "__main__":
    print(table(elements()), flush=True)
    against_time(Path(*sys.argv[1:2] or ["accuracy-results"]))
