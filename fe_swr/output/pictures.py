"""The pictures of a run's results."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.output import panels
from fe_swr.output.files import atomically, make_folder
from fe_swr.output.result import load_result
from fe_swr.output.saved import saved_grids

MOST_FRAMES = 40
_SNAPSHOTS = 4


def _colour_bar(axes: Any, image: Any, label: str) -> None:
    axes.figure.colorbar(image, ax=axes, label=label)


def overview(folder: Path, out: Path) -> Path:
    """`overview.png`: the last surface and velocity, and the convergence history."""
    summary = load_result(folder).summary
    # Fixed margins: fitting them would take longer than a small run.
    margins = {
        "left": 0.08,
        "right": 0.95,
        "bottom": 0.08,
        "top": 0.91,
        "wspace": 0.3,
        "hspace": 0.4,
    }
    figure, axes = panels.canvas(2, 2, **margins)
    with saved_grids(folder) as grids:
        first, end = grids[0], grids[0].times[-1]
        if first.mesh.dimension == 1:
            panels.surface_lines(axes[0], grids, 0.0, color="0.6")
            panels.surface_lines(axes[0], grids, end)
            for place, name in (axes[2], "u"), (axes[3], "v"):
                _colour_bar(place, panels.section(place, grids, end, name), first.label(name))
        else:
            _colour_bar(axes[0], panels.surface_map(axes[0], grids, end), first.label("zeta", "ζ"))
            _colour_bar(
                axes[2], panels.velocity_map(axes[2], grids, end), first.label("u", "speed")
            )
            _colour_bar(axes[3], panels.section(axes[3], grids, end, "u"), first.label("u"))
    if len(summary["method"]["subdomains"]) > 1:
        curves = {"interface residual": summary["residuals"]}
        if "errors" in summary:
            curves["error against the undivided run"] = summary["errors"]
        panels.histories(axes[1], curves, "Convergence")
    else:
        axes[1].text(0.5, 0.5, "One domain: nothing to iterate", ha="center")
        axes[1].set_axis_off()
    if not summary["converged"]:
        figure.suptitle(f"NOT CONVERGED ({summary['status']})", color="red", y=0.995)
    return panels.save(figure, out / "overview.png")


def _spread(times: Any, count: int) -> list[float]:
    rows = np.unique(np.linspace(0, len(times) - 1, count).round().astype(int))
    return [float(times[row]) for row in rows]


def _surfaces(grids: panels.Grids, out: Path) -> Path:
    times = _spread(grids[0].times, _SNAPSHOTS)
    if grids[0].mesh.dimension == 1:
        figure, axes = panels.canvas(1, 1)
        for time in times:
            panels.surface_lines(axes[0], grids, time)
        return panels.save(figure, out / "surface.png")
    figure, axes = panels.canvas(len(times), 2)
    for time, (left, right) in zip(times, axes.reshape(-1, 2), strict=True):
        _colour_bar(left, panels.surface_map(left, grids, time), grids[0].label("zeta", "ζ"))
        _colour_bar(right, panels.velocity_map(right, grids, time), grids[0].label("u", "speed"))
    return panels.save(figure, out / "maps.png")


def _sections(grids: panels.Grids, out: Path) -> Path:
    times = _spread(grids[0].times, _SNAPSHOTS)
    figure, axes = panels.canvas(len(times), 2, height=2.3)
    for time, row in zip(times, axes.reshape(-1, 2), strict=True):
        for place, name in zip(row, "uv", strict=True):
            _colour_bar(place, panels.section(place, grids, time, name), grids[0].label(name))
    return panels.save(figure, out / "sections.png")


def _animation(grids: panels.Grids, out: Path) -> Path:
    from matplotlib.animation import PillowWriter

    times = _spread(grids[0].times, MOST_FRAMES)
    _, v, zeta = zip(*(grid.at(time) for grid in grids for time in times), strict=True)
    height, speed = panels.extent(zeta), panels.extent(v)
    figure, (left, right) = panels.canvas(1, 2)
    writer = PillowWriter(fps=8)
    with atomically(out / "animation.gif") as draft, writer.saving(figure, draft, dpi=80):
        for time in times:
            left.clear()
            right.clear()
            bars = [(right, panels.section(right, grids, time, "v", speed), grids[0].label("v"))]
            if grids[0].mesh.dimension == 1:
                panels.surface_lines(left, grids, time)
                left.set_ylim(-1.1 * height, 1.1 * height)
            else:
                image = panels.surface_map(left, grids, time, height)
                bars.append((left, image, grids[0].label("zeta", "ζ")))
            if time == times[0]:
                for bar in bars:
                    _colour_bar(*bar)
            writer.grab_frame()
            figure.set_layout_engine("none")
    return out / "animation.gif"


def plot(
    folder: str | os.PathLike[str], out: str | os.PathLike[str] | None = None, vtk: bool = False
) -> list[Path]:
    """Draw a run's results into `out`, by default their own folder, and give the files."""
    folder, out = Path(folder), Path(out or folder)
    load_result(folder)
    make_folder(out)
    made = [overview(folder, out)]
    with saved_grids(folder) as grids:
        made += [draw(grids, out) for draw in (_surfaces, _sections, _animation)]
    if vtk:
        from fe_swr.output.vtk import write_vtk

        made.append(write_vtk(folder, out))
    return made
