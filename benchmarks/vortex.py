"""The bundled baroclinic `vortex`: uniformly fine, coarse, nested one way and nested both ways.

Usage: scripts/python -m benchmarks.vortex [--days 5] [--cells 60] [--out FOLDER]
With --out the runs are kept there beside a picture, and those that have finished are not repeated.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import fe_swr
from benchmarks.nests import Run, variants, whole_process
from benchmarks.processes import Changes
from fe_swr.studies.tables import table

DAY, SEA, REGION = 86400.0, 900e3, 300e3  # The last two are half widths
SAVED_DAYS, SHOWN_DAYS = 5, 25
SECONDS_FOR_A_METRE = 0.03  # a step over a cell's width. Internal waves allow 0.034


def sized(days: int, cells: int) -> Changes:
    """The case for so many days on so many coarse cells a side."""
    daily = round(DAY * cells / (2 * SEA) / SECONDS_FOR_A_METRE)
    changes = {"mesh.nx": cells, "mesh.ny": cells, "output.every": SAVED_DAYS * daily}
    changes |= {"time.end": days * DAY, "time.windows": days}
    changes["time.smoothing"] = 0.02  # as in the closed sea. The run one way would get more
    return changes | {"time.steps": days * daily, "subdomain.1.steps": 3 * days * daily}


def on_lines(runs: Mapping[str, Run], lines: Any, days: Any) -> dict[str, Any]:
    """Each run's fields on one grid. Outside its region, the run one way is its parent."""
    fields = {
        name: fe_swr.regrid(run.result, lines, lines, days * DAY)[["u", "v", "zeta"]]
        for name, run in runs.items()
    }
    fields["one way"] = fields["one way"].fillna(fields["coarse"])
    return fields


def rows(runs: Mapping[str, Run], cells: int, days: Any) -> Iterator[dict[str, Any]]:
    """The errors are those of U at the coarse grid's vertices, relative to the fine run's."""
    fields = on_lines(runs, np.linspace(-SEA, SEA, cells + 1), days)
    truth = fields["fine"][["u", "v"]].to_array()
    inside = (abs(truth.x) < REGION - 1) & (abs(truth.y) < REGION - 1)
    for name, (seconds, result) in runs.items():
        row = {"run": name, "seconds": seconds, "times faster": runs["fine"].seconds / seconds}
        error = fields[name][["u", "v"]].to_array() - truth
        for place, weight in ("region", inside), ("sea", 1):
            wrong, whole = (
                (weight * own**2).sum(["variable", "z", "y", "x"]) for own in (error, truth)
            )
            for day, share in zip(days, np.sqrt(wrong / whole).values, strict=True):
                row[f"{place}, day {day}"] = share
        yield row | {"work": result.summary["work"]}


def draw(runs: Mapping[str, Run], cells: int, days: Any, file: Path) -> None:
    """The surface in the south-west, with the height and the place of its peak."""
    edges = np.linspace(-SEA, SEA, 3 * cells + 1)
    fields = on_lines(runs, (edges[1:] + edges[:-1]) / 2, days)
    figure = Figure(figsize=(12, 3 * len(days) + 0.4), layout="constrained")
    axes = figure.subplots(len(days), len(runs), sharex=True, sharey=True, squeeze=False)
    for row, (index, day) in zip(axes, enumerate(days), strict=True):
        highest = float(fields["fine"].zeta[index].max())
        for panel, (name, own) in zip(row, fields.items(), strict=True):
            zeta = own.zeta[index]
            peak = zeta.isel(zeta.argmax(["y", "x"]))
            shades = {"cmap": "RdBu_r", "vmin": -highest, "vmax": highest}
            shown = panel.pcolormesh(edges / 1e3, edges / 1e3, zeta, **shades)
            if "way" in name:
                panel.add_patch(Rectangle((-REGION / 1e3,) * 2, *[REGION / 500] * 2, fill=False))
            place = f"({peak.x / 1e3:.0f}, {peak.y / 1e3:.0f}) km"
            panel.set_title(f"{name}, day {day}\n{float(peak):.2f} m at {place}", fontsize=10)
            panel.set(xlim=(-750, 350), ylim=(-750, 350), aspect="equal")
        figure.colorbar(shown, ax=row, label="ζ (m)")
    figure.supxlabel("x (km)")
    figure.supylabel("y (km)")
    figure.savefig(file, dpi=80)


def main() -> None:
    """Run them, print the table and draw the picture."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=5)
    parser.add_argument("--cells", type=int, default=60, choices=(30, 60))
    parser.add_argument("--out", type=Path)
    given = parser.parse_args()
    size = sized(given.days, given.cells)
    days = np.union1d(np.arange(SHOWN_DAYS, given.days, SHOWN_DAYS), [given.days])
    with tempfile.TemporaryDirectory() as spare:
        folder = (given.out or Path(spare)).absolute() / f"{given.cells} cells, {given.days} days"
        ways = variants(fe_swr.load_case("vortex", size), folder, parent_every=4)
        runs = {
            name: whole_process("vortex", size | own, folder / name) for name, own in ways.items()
        }
        print(table(list(rows(runs, given.cells, days))))
        if given.out:
            draw(runs, given.cells, days[1::2] if len(days) > 3 else days, folder / "vortex.png")


if __name__ == "__main__":
    main()
