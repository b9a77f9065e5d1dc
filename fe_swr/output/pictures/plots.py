"""The pictures of a run's results."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.frame import near_longitude
from fe_swr.data.netcdf import typed_units_of
from fe_swr.data.results import dryness_in
from fe_swr.output.files import atomically, make_folder
from fe_swr.output.pictures import panels
from fe_swr.output.pictures.grids import label, literal, saved_grids, saved_groups
from fe_swr.output.pictures.panels import colour_bar
from fe_swr.output.pictures.rulers import Clock
from fe_swr.output.result import MAXIMA, STATIONS, load_result

MOST_FRAMES = 40
_SNAPSHOTS = 4
_MOST_STATIONS = 10  # that are drawn; there are no more colours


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
                colour_bar(place, panels.section(place, grids, end, name), first.label(name))
        else:
            colour_bar(axes[0], panels.surface_map(axes[0], grids, end), first.label("zeta", "ζ"))
            colour_bar(axes[2], panels.velocity_map(axes[2], grids, end), first.label("u", "speed"))
            colour_bar(axes[3], panels.section(axes[3], grids, end, "u"), first.label("u"))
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
        colour_bar(left, panels.surface_map(left, grids, time), grids[0].label("zeta", "ζ"))
        colour_bar(right, panels.velocity_map(right, grids, time), grids[0].label("u", "speed"))
    return panels.save(figure, out / "maps.png")


def _sections(grids: panels.Grids, out: Path) -> Path:
    times = _spread(grids[0].times, _SNAPSHOTS)
    figure, axes = panels.canvas(len(times), 2, height=2.3)
    for time, row in zip(times, axes.reshape(-1, 2), strict=True):
        for place, name in zip(row, "uv", strict=True):
            colour_bar(place, panels.section(place, grids, time, name), grids[0].label(name))
    return panels.save(figure, out / "sections.png")


def _grids(grids: panels.Grids, out: Path) -> Path:
    figure, axes = panels.canvas(1, 1, height=4.4)
    end = grids[0].times[-1]
    colour_bar(axes[0], panels.surface_map(axes[0], grids, end), grids[0].label("zeta", "ζ"))
    for cells in axes[0].collections[: len(grids)]:
        cells.set(edgecolor="0.3", linewidth=0.15)
    return panels.save(figure, out / "grids.png")


def _layers(grids: panels.Grids, names: list[str], file: Path) -> Path:
    times = _spread(grids[0].times, _SNAPSHOTS)
    figure, axes = panels.canvas(len(times), len(names), height=2.3)
    for name, column in zip(names, axes.reshape(len(times), -1).T, strict=True):
        scale = panels.layer_scale(grids, name, times)
        for time, place in zip(times, column, strict=True):
            image = panels.layer_section(place, grids, time, name, scale)
            colour_bar(place, image, grids[0].label(name))
    return panels.save(figure, file)


def _history(grids: panels.Grids, out: Path) -> Path:
    names = grids[0].totals
    times = reduce(np.intersect1d, (grid.times for grid in grids))
    figure, axes = panels.canvas(len(names), 1, height=2.0)
    for name, place in zip(names, axes, strict=True):
        total = sum(grid.group[name][:][np.isin(grid.times, times)] for grid in grids)
        total = np.asarray(total)
        place.plot(grids[0].clock.shown(times), total - total[0])
        title = f"Change of {name}, from {total[0]:.6g}"
        units = literal(typed_units_of(grids[0].group[name]))
        place.set(xlabel=grids[0].clock.label, ylabel=units, title=title)
    return panels.save(figure, out / "history.png")


def _animation(grids: panels.Grids, out: Path) -> Path:
    from matplotlib.animation import PillowWriter

    times = _spread(grids[0].times, MOST_FRAMES)
    u, v, zeta = zip(*(grid.at(time) for grid in grids for time in times), strict=True)
    height, speed, limits = panels.extent(zeta), panels.extent(v), panels.surface_limits(zeta)
    fastest = panels.extent(list(map(np.hypot, u, v)))
    tracers = [name for name in grids[0].in_layers if name != "w"]
    scale = panels.layer_scale(grids, tracers[0], times) if tracers else {}
    figure, (left, right) = panels.canvas(1, 2)
    writer = PillowWriter(fps=8)
    with atomically(out / "animation.gif") as draft, writer.saving(figure, draft, dpi=80):
        for time in times:
            left.clear()
            right.clear()
            if grids[0].dries and grids[0].mesh.dimension == 2 and not tracers:
                name, image = "u", panels.velocity_map(right, grids, time, fastest)
            elif tracers:
                name = tracers[0]
                image = panels.layer_section(right, grids, time, tracers[0], scale)
            else:
                name, image = "v", panels.section(right, grids, time, "v", speed)
            bars = [(right, image, grids[0].label(name, "speed" if name == "u" else None))]
            if grids[0].mesh.dimension == 1:
                panels.surface_lines(left, grids, time)
                left.set_ylim(-1.1 * height, 1.1 * height)
            else:
                image = panels.surface_map(left, grids, time, limits)
                bars.append((left, image, grids[0].label("zeta", "ζ")))
            if time == times[0]:
                for bar in bars:
                    colour_bar(*bar)
            writer.grab_frame()
            figure.set_layout_engine("none")
    return out / "animation.gif"


def _maxima(grids: panels.Grids, folder: Path, out: Path) -> Path:
    figure, axes = panels.canvas(1, 2, height=3.8)
    with saved_groups(folder / MAXIMA) as groups:
        for place, name, title, colours in (
            (axes[0], "zeta_max", "Highest surface", "viridis"),
            (axes[1], "speed_max", "Greatest speed", "YlGnBu"),
        ):
            values = [group[name][:].ravel() for group in groups]
            _map_or_line(place, grids, values, title, label(groups[0], name), colours)
    return panels.save(figure, out / "maxima.png")


def _map_or_line(
    axes: Any, grids: panels.Grids, values: Sequence[Array], title: str, text: str, colours: str
) -> None:
    """A value in each cell: as a map, or on the slice as a line."""
    every = np.hstack(values)
    if grids[0].mesh.dimension == 1:
        axes.plot(np.hstack([grid.shown.corners.mean(axis=1)[:, 0] for grid in grids]), every)
        axes.set(xlabel=grids[0].ruler.label("x"), ylabel=text, title=title)
        return
    limits = np.fmin.reduce(every), np.fmax.reduce(every)
    colour_bar(axes, panels.cell_map(axes, grids, values, title, limits, colours), text)


def _stations(folder: Path, out: Path) -> Path:
    figure, (top, bottom) = panels.canvas(2, 1, height=2.8)
    figure.set_figwidth(9)
    with saved_groups(folder / STATIONS) as groups:
        clock = Clock.of(groups[0])
        every = [(group, *each) for group in groups for each in enumerate(group["station"][:])]
        shown, title = every[:_MOST_STATIONS], "Stations"
        for group, index, _ in shown:
            times = clock.shown(group["time"][:])
            is_dry = dryness(slice(None))[:, index] if (dryness := dryness_in(group)) else False
            top.plot(times, np.where(is_dry, np.nan, group["zeta"][:, index]))
            bottom.plot(times, np.hypot(group["u"][:, -1, index], group["v"][:, -1, index]))
        if len(shown) < len(every):
            title = f"The first {len(shown)} of {len(every)} stations"
        top.set(ylabel=label(groups[0], "zeta", "ζ"), title=title)
        bottom.set(xlabel=clock.label, ylabel=label(groups[0], "u", "surface speed"))
    # Matplotlib would leave out a label that starts with "_", so the names are put in afterwards.
    legend = top.legend(top.lines, ["name"] * len(shown), loc="upper left", bbox_to_anchor=(1, 1))
    for text, (_, _, name) in zip(legend.get_texts(), shown, strict=True):
        text.set_text(literal(name))
    return panels.save(figure, out / "stations.png")


def tide_maps(
    folder: Path,
    names: Mapping[str, str],
    amplitudes: Sequence[Array],
    phases: Sequence[Array],
    out: Path,
) -> Path:
    """`harmonics.png`, from each grid's amplitudes and phases of ζ as [constituent, cell].

    `names` gives each constituent's `phase_from`.
    """
    figure, axes = panels.canvas(len(names), 2, height=3.8)
    with saved_grids(folder) as grids:
        for row, (name, pair) in enumerate(zip(names, axes.reshape(-1, 2), strict=True)):
            sizes, angles = ([own[row].ravel() for own in each] for each in (amplitudes, phases))
            # About their mean, so that a small range does not jump from 360 to 0.
            constants = np.hstack(sizes) * np.exp(1j * np.radians(np.hstack(angles)))
            mean, is_fitted = np.angle(np.nansum(constants), deg=True), np.isfinite(constants)
            angles = [near_longitude(angle, mean % 360) for angle in angles]
            is_round = np.ptp(np.hstack(angles)[is_fitted]) > 300 and grids[0].mesh.dimension == 2
            angles = [angle % 360 if is_round else angle for angle in angles]
            phase = "Greenwich phase" if names[name] == "greenwich" else "phase"
            for place, values, what, text, colours in (
                (pair[0], sizes, "amplitude", grids[0].label("zeta", "amplitude"), "viridis"),
                (pair[1], angles, phase, "phase (°)", "twilight" if is_round else "Spectral"),
            ):
                _map_or_line(place, grids, values, f"{name}: {what}", text, colours)
    return panels.save(figure, out / "harmonics.png")


def plot(
    folder: str | os.PathLike[str], out: str | os.PathLike[str] | None = None, vtk: bool = False
) -> list[Path]:
    """Draw a run's results into `out`, by default their own folder, and give the files."""
    folder, out = Path(folder), Path(out or folder)
    has_stations = load_result(folder).summary["case"].get("station")
    make_folder(out)
    made = [overview(folder, out)]
    with saved_grids(folder) as grids:
        made += [draw(grids, out) for draw in (_surfaces, _sections, _animation)]
        if len(grids) > 1 and grids[0].mesh.dimension == 2:
            made.append(_grids(grids, out))
        if grids[0].in_layers:
            made += [_layers(grids, grids[0].in_layers, out / "water.png"), _history(grids, out)]
        if grids[0].on_edges:
            made.append(_layers(grids, grids[0].on_edges, out / "mixing.png"))
        if (folder / MAXIMA).exists():
            made.append(_maxima(grids, folder, out))
    if has_stations:
        made.append(_stations(folder, out))
    if vtk:
        from fe_swr.output.pictures.vtk import write_vtk

        made.append(write_vtk(folder, out))
    return made
