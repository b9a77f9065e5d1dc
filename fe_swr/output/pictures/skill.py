"""`skill.png`: maps of a run's errors at gauges, with its constants or its series beside theirs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection

from fe_swr.arrays import Array
from fe_swr.data.frame import near_longitude
from fe_swr.data.results import SavedGroup
from fe_swr.mesh.base import BaseMesh
from fe_swr.output.pictures import panels
from fe_swr.output.pictures.grids import Sheet, literal, with_units
from fe_swr.output.pictures.rulers import Clock, Ruler

_MOST_CONSTITUENTS, _MOST_SERIES = 6, 8  # that are drawn: the largest, and the first
_COLUMNS = 3


def draw_skill(
    skill: Mapping[str, Any],
    curves: Mapping[str, Sequence[Array]],
    grids: Sequence[SavedGroup],
    units: str,
    start: datetime | None,
    out: Path,
) -> Path:
    """`curves` has each series' times and levels, of the model and then of the gauge."""
    ruler = Ruler(units, np.vstack([grid.points for grid in grids]))
    sheets = [Sheet(BaseMesh(grid.points, grid.cells), None, ruler) for grid in grids]
    by_size = sorted(skill["constituents"].items(), key=lambda each: -each[1]["observed_amplitude"])
    constituents, series = by_size[:_MOST_CONSTITUENTS], list(skill["series"])[:_MOST_SERIES]
    rows = len(constituents) + (len(series) + _COLUMNS) // _COLUMNS * bool(series)
    figure, axes = panels.canvas(rows, _COLUMNS, height=4.2)
    places = iter(axes)
    for name, scores in constituents:
        errors = {row["gauge"]: row["error"] for row in scores["by_gauge"]}
        title = f"{name}: median {scores['median']:.3g}, root mean square {scores['rms']:.3g}"
        _error_map(next(places), sheets, skill, errors, title, "complex error")
        _against(next(places), name, scores["by_gauge"], "amplitude", skill["units"])
        _against(next(places), name, scores["by_gauge"], "phase", "°")
    if series:
        errors = {name: series["centred_rms"] for name, series in skill["series"].items()}
        _error_map(
            next(places), sheets, skill, errors, "Series, less their bias", "root mean square"
        )
    for name in series:
        clock = Clock(float(curves[name][0][-1]), skill["units"] == "m", start)
        _series(next(places), name, skill["series"][name], curves[name], clock, skill["units"])
    for unused in places:
        unused.set_axis_off()
    return panels.save(figure, out / "skill.png")


def _error_map(
    axes: Any,
    sheets: Sequence[Sheet],
    skill: Mapping[str, Any],
    errors: Mapping[str, float],
    title: str,
    what: str,
) -> None:
    """The errors at the gauges' places; on the slice, against x."""
    points = sheets[0].ruler.shown(np.array([skill["gauges"][name]["at"] for name in errors]))
    sizes, label = np.array(list(errors.values())), with_units(what, skill["units"])
    if points.shape[1] == 1:
        axes.plot(points[:, 0], sizes, "o")
        axes.set(xlabel=sheets[0].ruler.label("x"), ylabel=label, title=title, ylim=(0, None))
        return
    for sheet in sheets:
        axes.add_collection(PolyCollection(sheet.outlines, color="aliceblue", linewidth=0.3))
    order = sizes.argsort()  # The worst are drawn on top
    style = {"cmap": "YlOrRd", "vmin": 0, "edgecolors": "0.2", "linewidths": 0.5, "zorder": 3}
    dots = axes.scatter(*points[order].T, c=sizes[order], vmax=panels.extent([sizes]), **style)
    panels.frame_map(axes, sheets, title)
    panels.colour_bar(axes, dots, label)


def _against(
    axes: Any, name: str, rows: Sequence[Mapping[str, Any]], what: str, units: str
) -> None:
    """The model's amplitudes or phases against the gauges'."""
    observed, model = (
        np.array([row[f"{whose}_{what}"] for row in rows]) for whose in ("observed", "model")
    )
    axes.plot(observed, near_longitude(model, observed) if what == "phase" else model, "o", ms=4)
    axes.axline((observed[0], observed[0]), slope=1, color="0.5", linewidth=0.8)
    axes.set(xlabel=with_units("observed", units), ylabel=with_units("model", units))
    axes.set_title(f"{name}: {what} at {len(rows)} gauges")
    axes.grid(alpha=0.3)


def _series(
    axes: Any,
    name: str,
    scores: Mapping[str, Any],
    curve: Sequence[Array],
    clock: Clock,
    units: str,
) -> None:
    """A gauge may have a datum of its own. If its bias is most of its error, that is taken off."""
    times, model, observed_times, observed = curve
    is_shifted = abs(scores["bias"]) > 2 * scores["centred_rms"]
    label = f"observed {scores['bias']:+.3g}" if is_shifted else "observed"
    shown = observed + scores["bias"] * is_shifted
    axes.plot(clock.shown(observed_times), shown, ".", color="0.2", markersize=2, label=label)
    axes.plot(clock.shown(times), model, linewidth=0.8, label="model")
    title = f"{literal(name)}: bias {scores['bias']:.3g}, root mean square {scores['rms']:.3g}"
    axes.set(xlabel=clock.label, ylabel=with_units("ζ", units), title=title)
    axes.margins(y=0.15)
    axes.legend(loc="upper left", ncols=2)
