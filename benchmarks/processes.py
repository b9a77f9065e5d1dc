"""Runs whole processes, and measures their wall time and peak memory."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import fe_swr
from benchmarks.job import BASIN
from fe_swr.arrays import Array

Changes = dict[str, Any]
ROOT = Path(__file__).parents[1]
_AS_ROOT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
# A child's peak memory starts at its parent's, so a small process in between does the measuring.
_METER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - began, usage.ru_maxrss * 1024)
sys.exit(bool(status))
"""


@dataclass
class Measured:
    """One process. Under MPI `peak` is that of the largest rank."""

    seconds: float
    peak: float  # bytes
    output: str
    figures: dict[str, Any] = field(default_factory=dict)
    velocity: Array | None = None
    zeta: Array | None = None


def environment_for(package: Path) -> dict[str, str]:
    """That of a process which is to import the fe_swr in this folder."""
    return os.environ | _AS_ROOT | {"PYTHONPATH": f"{package}{os.pathsep}{ROOT}"}


def python(*words: str, ranks: int = 1, package: Path = ROOT) -> Measured:
    """Run this Python with some arguments, and the fe_swr that is in the folder `package`."""
    launcher = ["mpiexec", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    words = (sys.executable, "-S", "-c", _METER, *launcher, sys.executable, "-P", *words)
    done = subprocess.run(words, capture_output=True, text=True, env=environment_for(package))
    if done.returncode:
        raise RuntimeError(f"{words[4:]} failed:\n{done.stderr}")
    output, _, last = done.stdout.rstrip().rpartition("\n")
    return Measured(*map(float, last.split()), output)


def loop(kind: str, changes: Changes, steps: int) -> Measured:
    """Some steps of the basin, by one of the jobs in `job.py`."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "velocity.npy")
        found = python("-m", "benchmarks.job", kind, json.dumps(changes), str(steps), str(file))
        found.figures, found.velocity = json.loads(found.output.splitlines()[-1]), np.load(file)
    return found


def run_words(case: str, changes: Changes, folder: Path | str) -> list[str]:
    """Python's arguments for `fe-swr run`."""
    settings = [f"--set={key}={json.dumps(value)}" for key, value in changes.items()]
    return ["-m", "fe_swr", "run", case, "--out", str(folder), *settings]


def command(
    changes: Changes, case: str = str(BASIN), ranks: int = 1, repeats: int = 1, package: Path = ROOT
) -> Measured:
    """`fe-swr run`, from its start to its files; the run of median time."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            found = python(*run_words(case, changes, folder), ranks=ranks, package=package)
            result = fe_swr.load_result(folder, in_memory=True)
        last = result.fields.isel(time=-1)
        found.figures, found.zeta = result.summary, last.zeta.values
        found.velocity = np.array([last.u, last.v]).reshape(2, last.sizes["z"], -1)
        runs.append(found)
    return median(runs)


@contextmanager
def package_at(commit: str) -> Iterator[Path]:
    """A folder that holds the fe_swr of a commit, which git takes from the history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "fe_swr", "meshes"], cwd=ROOT)
        subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        yield Path(folder)


def median(runs: list[Measured]) -> Measured:
    """The run of median time."""
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def gap(one: Measured, other: Measured, tolerance: float = 1e-8) -> float:
    """The largest difference between two final velocities, which must be the same answer."""
    found = float(abs(one.velocity - other.velocity).max() / abs(other.velocity).max())
    if not found <= tolerance:
        raise RuntimeError(f"the compared answers differ by {found:.1e}")
    return found
