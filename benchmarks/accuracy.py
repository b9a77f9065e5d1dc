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
from fe_swr.output.pictures.panels import canvas, save
from fe_swr.studies.refine import refined
from fe_swr.studies.solution import Solution, exact_solution
from fe_swr.studies.tables import table
from fe_swr.studies.verification.linear_cases import eddy_errors, element

PAIRS = {f"CG{p}/DG{q}": element(p, q) for p, q in ((1, 0), (1, 1), (2, 1))}
ALL_PAIRS = PAIRS | {"CG2/DG0": element(2, 0)}
PLANE = {
    "mesh.nx": 16,
    "mesh.y": [0.0, 2.0],
    "mesh.ny": 16,
    "mesh.nz": 1,
    "schwarz": None,
    "physics.reynolds": "inf",
    "physics.current": [0.0, 0.0],
}
WAVE = {"initial": {"zeta": "cos(pi * (x + 2 * y))"}}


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
    """An oblique wave on 32 by 32 cells, with its order from 16 by 16, and the 75-day eddy."""
    rows = []
    for cells in "triangle", "quadrilateral":
        for name, pair in ALL_PAIRS.items():
            chosen = pair | {"mesh.cells": cells}
            wave = fe_swr.load_case("wave", PLANE | WAVE | chosen)
            coarse, fine = (_error(Solution(refined(wave, level))) for level in (0, 1))
            found = {"wave error": fine, "wave order": float(np.log2(coarse / fine))}
            found |= dict(zip(("eddy's U", "eddy's zeta"), eddy_errors(chosen), strict=True))
            rows.append({"cells": cells, "pair": name, **found})
    return rows


if __name__ == "__main__":
    print(table(elements()), flush=True)
    against_time(Path(*sys.argv[1:2] or ["accuracy-results"]))
