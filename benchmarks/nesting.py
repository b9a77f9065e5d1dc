"""Whether a nest pays: the bundled `eddy` coarse, nested one way or both, and uniformly fine.

Usage: scripts/python -m benchmarks.nesting. Leave the machine otherwise idle.
"""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import fe_swr
from benchmarks.processes import Changes, python
from fe_swr.studies.tables import table

REGION = np.linspace(300e3, 600e3, 31)
SHEAR = {"forcing.wind_u": 0.01}  # which puts every vertical mode to work
WHOLE = {"subdomain": []}
FINE = WHOLE | {"mesh.nx": 90, "mesh.ny": 90, "time.steps": 2880}
ONE_WAY = FINE | {"mesh.nx": 30, "mesh.ny": 30, "boundary.x": "open", "boundary.y": "open"}
ONE_WAY |= {"mesh.x": [300e3, 600e3], "mesh.y": [300e3, 600e3]}


def whole_process(folder: Path, changes: Changes, *more: str) -> tuple[float, Any]:
    """The seconds of `fe-swr run eddy`, and its result."""
    words = [f"--set={key}={json.dumps(value)}" for key, value in changes.items()]
    words += ["--set=output.picture=false", "--overwrite", *more]
    done = python("-m", "fe_swr", "run", "eddy", "--out", str(folder), *words)
    return done.seconds, fe_swr.load_result(folder, in_memory=True)


def in_region(result: Any) -> Any:
    """u and v at the end, on the fine grid's vertices there."""
    fields = result.fields
    if hasattr(fields, "children"):
        return (
            fe_swr.regrid(result, REGION[1:-1], REGION[1:-1])[["u", "v"]].isel(time=-1).to_array()
        )
    return fields[["u", "v"]].isel(time=-1).interp(x=REGION[1:-1], y=REGION[1:-1]).to_array()


def compared(folder: Path, more: Changes) -> Iterator[dict[str, Any]]:
    """A row for each run. The errors are those of U in the region, against the fine run."""
    runs = {"fine": whole_process(folder / "fine", FINE | more | {"output.every": 288})}
    runs["coarse"] = whole_process(folder / "coarse", WHOLE | more | {"output.every": 1})
    if not more:
        saved = f'{{file = "{folder}/coarse/fields.nc"}}'
        parent = [f"--set=open.{name}={saved}" for name in ("u", "v", "zeta")]
        runs["one way"] = whole_process(folder / "one", ONE_WAY | {"output.every": 288}, *parent)
    runs["both ways"] = whole_process(folder / "both", more)
    slowest, truth = runs["fine"][0], in_region(runs["fine"][1]).values
    for name, (seconds, result) in runs.items():
        yield {
            "run": name + ", with wind" * bool(more),
            "seconds": seconds,
            "times faster": slowest / seconds,
            "error": np.linalg.norm(in_region(result).values - truth) / np.linalg.norm(truth),
            "work": result.summary["work"],
        }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print(table([row for more in ({}, SHEAR) for row in compared(Path(name), more)]))
