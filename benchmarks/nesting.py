"""Whether a nest pays: the bundled `eddy` coarse, nested one way or both, and uniformly fine.

Usage: scripts/python -m benchmarks.nesting. Leave the machine otherwise idle.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import fe_swr
from benchmarks.nests import variants, whole_process
from benchmarks.processes import Changes
from fe_swr.studies.tables import table

REGION = np.linspace(300e3, 600e3, 31)[1:-1]  # the fine grid's vertices there
SHEAR = {"forcing.wind_u": 0.01}  # which puts every vertical mode to work


def in_region(result: Any) -> Any:
    """u and v at the end."""
    return fe_swr.regrid(result, REGION, REGION)[["u", "v"]].isel(time=-1).to_array().values


def compared(folder: Path, more: Changes) -> Iterator[dict[str, Any]]:
    """A row for each run. The errors are those of U in the region, against the fine run."""
    ways = variants(fe_swr.load_case("eddy"), folder)
    runs = {name: whole_process("eddy", own | more, folder / name) for name, own in ways.items()}
    truth = in_region(runs["fine"].result)
    for name, (seconds, result) in runs.items():
        yield {
            "run": name + ", with wind" * bool(more),
            "seconds": seconds,
            "times faster": runs["fine"].seconds / seconds,
            "error": np.linalg.norm(in_region(result) - truth) / np.linalg.norm(truth),
            "work": result.summary["work"],
        }


if __name__ == "__main__":
    for changes in {}, SHEAR:
        with tempfile.TemporaryDirectory() as name:
            print(table(list(compared(Path(name), changes))), flush=True)
