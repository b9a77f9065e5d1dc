"""Runs a bundled square nest four ways: uniformly fine, coarse, one way, and both ways."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import fe_swr
from benchmarks.processes import Changes, python, run_words


class Run(NamedTuple):
    """`seconds` are those of the whole process, or NaN if its folder already held the result."""

    seconds: float
    result: Any


def variants(case: Any, folder: Path, parent_every: int = 1) -> dict[str, Changes]:
    """The changes for each way. The coarse run must go to `folder`/coarse."""
    region, mesh, every = case.subdomain[1], case.mesh, case.output.every
    (west, east, south, north), factor = region.box, region.refine
    fine = {"subdomain": [], "time.steps": region.steps, "output.every": factor * every}
    cells = factor * mesh.nx * (east - west) / (mesh.x[1] - mesh.x[0])
    alone = {"mesh.x": [west, east], "mesh.y": [south, north]}
    alone |= {"boundary.x": "open", "boundary.y": "open"}
    alone |= {"mesh.nx": round(cells), "mesh.ny": round(cells)}
    parent = str(folder / "coarse" / "fields.nc")
    alone |= {f"open.{name}.file": parent for name in ("u", "v", "zeta", *case.tracers)}
    return {
        "fine": fine | {"mesh.nx": factor * mesh.nx, "mesh.ny": factor * mesh.ny},
        "coarse": {"subdomain": [], "output.every": parent_every},
        "one way": fine | alone,
        "both ways": {},
    }


def whole_process(name: str, changes: Changes, folder: Path) -> Run:
    """`fe-swr run`, unless the folder has its result."""
    seconds = float("nan")
    if not (folder / "summary.json").exists():
        words = run_words(name, changes | {"output.picture": False}, folder)
        seconds = python(*words, "--overwrite").seconds
    return Run(seconds, fe_swr.load_result(folder))
