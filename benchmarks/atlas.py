"""The cost of all the constituents of an atlas, over that of M2 alone.

Usage: scripts/python -m benchmarks.atlas CASE [--steps N]
The case's first [[tide]] must have an `atlas`, as the one that `demos/tide.py` writes has.
Leave the machine otherwise idle.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import fe_swr
from benchmarks.processes import Changes, python
from benchmarks.speed import row
from fe_swr.studies.tables import table

_REPEATS = 3
_JOB = """
import json, sys, time, fe_swr
start = time.perf_counter()
seconds = fe_swr.run(fe_swr.load_case(*json.loads(sys.argv[1]))).summary["seconds"]
print(json.dumps([time.perf_counter() - start - seconds["solve"], seconds["solve"]]))
"""


def seconds_of(case: Path, changes: Changes) -> list[float]:
    """Those of the steps, after those of all else, in a process of its own."""
    return list(json.loads(python("-c", _JOB, json.dumps([str(case), changes])).output))


def main() -> None:
    """Print the ratios of the best times."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=lambda name: Path(name).resolve())
    parser.add_argument("--steps", type=int, default=20)
    options = parser.parse_args()
    time = fe_swr.load_case(options.case).time
    brief: Changes = {"time.end": time.end / time.steps * options.steps, "time.windows": 1}
    brief |= {"time.steps": options.steps, "output": {"every": options.steps, "picture": False}}
    pairs = [
        [seconds_of(options.case, brief | own) for own in ({}, {"tide.0.names": ["M2"]})]
        for _ in range(_REPEATS)
    ]
    rows = []
    for index, part in enumerate(("reading and set-up", "steps")):
        every, one = (min(pair[which][index] for pair in pairs) for which in (0, 1))
        rows.append(
            row(f"{part}: all over M2", every / one, "<= 1.2", f"{every:.1f} s / {one:.1f} s")
        )
    print(table(rows))


if __name__ == "__main__":
    main()
