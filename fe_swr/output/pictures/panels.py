"""Single panels of a picture, drawn on Matplotlib axes without a screen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fe_swr.arrays import Array
from fe_swr.output.files import atomically
from fe_swr.output.pictures.grids import SavedGrid, Sheet

COLOURS, LAND, DRY = "RdBu_r", "0.75", "#cbb98f"
ROUND_OFF = 1e-6  # of a field's size: a smaller range is not spread over the colours
FLOOR = 1e-17  # where a zero is drawn on a logarithmic axis
_TWISTED = 90.0  # degrees of longitude in one cell
Grids = Sequence[SavedGrid]


def canvas(rows: int, columns: int, height: float = 3.2, **margins: float) -> tuple[Figure, Any]:
    """A figure and its flat list of axes. The margins are fitted, unless they are given."""
    layout = None if margins else "constrained"
    figure = Figure(figsize=(5.2 * columns, height * rows), layout=layout)
    return figure, figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins).ravel()


def save(figure: Figure, file: Path) -> Path:
    """Write a figure."""
    with atomically(file) as draft:
        figure.savefig(draft, dpi=100)
    return file


def colour_bar(axes: Any, image: Any, text: str) -> None:
    """Draw a colour bar beside a panel."""
    formatter = axes.figure.colorbar(image, ax=axes, label=text).formatter
    if hasattr(formatter, "set_useOffset"):  # A logarithmic one has none
        formatter.set_useOffset(False)


def extent(values: Sequence[Array]) -> float:
    """The largest finite magnitude, for a colour scale centred on zero."""
    return float(max(abs(v[np.isfinite(v)]).max(initial=0.0) for v in values)) or 1.0


def surface_lines(axes: Any, grids: Grids, time: float, **style: Any) -> None:
    """ζ along the slice."""
    x = np.concatenate([grid.shown.corners.mean(axis=1)[:, 0] for grid in grids])
    axes.plot(
        x,
        np.concatenate([grid.at(time)[2] for grid in grids]),
        label=grids[0].clock.title(time),
        **style,
    )
    for grid in (grid for grid in grids if grid.dries and grid.depth is not None):
        bottom, top = axes.get_ylim()
        axes.fill_between(grid.shown.points[:, 0], grid.heights(time)[0], bottom, color=DRY)
        axes.set_ylim(bottom, top)
    axes.set(xlabel=grids[0].ruler.label("x"), ylabel=grids[0].label("zeta", "ζ"), title="Surface")
    axes.legend(loc="upper right")


def cell_map(
    axes: Any,
    grids: Sequence[Sheet],
    values: Sequence[Array],
    title: str,
    limits: tuple[float, float],
    colours: str,
) -> Any:
    """A value in each cell, with the depth's contours."""
    shades = colormaps[colours].with_extremes(bad=DRY if grids[0].dries else "white")
    for grid, value in zip(grids, values, strict=True):
        cells = PolyCollection(list(grid.outlines), array=value, cmap=shades, edgecolors="face")
        cells.set(clim=limits, linewidth=0.3)
        axes.add_collection(cells)
    _isobaths(axes, grids)
    frame_map(axes, grids, title)
    return cells


def frame_map(axes: Any, grids: Sequence[Sheet], title: str) -> None:
    """The axes of a map."""
    axes.set_facecolor(LAND)
    axes.autoscale_view()
    if np.ptp(axes.get_xlim()) > 360 and grids[0].ruler.in_degrees:  # Polar cells hang far over
        x = np.hstack([grid.shown.points[:, 0] for grid in grids])
        axes.set_xlim(x.min(), x.max())
    axes.ticklabel_format(scilimits=(-3, 5), useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    latitude = np.mean([grid.shown.points[:, 1].mean() for grid in grids])
    aspect = 1 / np.cos(np.radians(latitude)) if grids[0].ruler.in_degrees else 1.0
    axes.set(
        xlabel=grids[0].ruler.label("x"),
        ylabel=grids[0].ruler.label("y"),
        title=title,
        aspect=aspect,
    )


def _triangles(grid: Sheet) -> Any:
    from matplotlib.tri import Triangulation

    base = grid.shown
    halves = [base.cells[:, :3], *([base.cells[:, [0, 2, 3]]] if base.shape == 4 else [])]
    # Longitudes tear the cells on the date line, and twist those near a pole.
    is_torn = np.ptp(base.corners[..., 0], axis=1) > (_TWISTED if grid.ruler.in_degrees else np.inf)
    x, y = base.points.T
    return Triangulation(x, y, np.vstack(halves), mask=np.tile(is_torn, len(halves)))


def _isobaths(axes: Any, grids: Sequence[Sheet]) -> None:
    if grids[0].depth is None:
        return
    depths = np.hstack([grid.depth for grid in grids if grid.depth is not None])
    levels = MaxNLocator(6).tick_values(depths.min(), depths.max())
    if depths.max() > 20 * abs(depths.min()):
        levels = np.outer(10.0 ** np.arange(5), [1, 2, 5]).ravel()
        levels = levels[levels > depths.max() / 50]
    for grid in grids:
        assert grid.depth is not None
        if len(within := levels[(levels > grid.depth.min()) & (levels < grid.depth.max())]):
            lines = axes.tricontour(
                _triangles(grid), grid.depth, within, colors="0.3", linewidths=0.4
            )
            axes.clabel(lines, fontsize=6, fmt="%g m")


def surface_limits(values: Sequence[Array]) -> tuple[float, float]:
    """The colours' limits for ζ: about zero, unless the whole sea stands well above or below."""
    reach, every = extent(values), np.hstack(values)
    every = every[np.isfinite(every)]
    if len(every) and ROUND_OFF * reach < np.ptp(every) < 0.8 * reach:
        return float(every.min()), float(every.max())
    return -reach, reach


def surface_map(
    axes: Any, grids: Grids, time: float, limits: tuple[float, float] | None = None
) -> Any:
    """ζ over the base mesh."""
    values, title = [grid.at(time)[2] for grid in grids], f"Surface, {grids[0].clock.title(time)}"
    return cell_map(axes, grids, values, title, limits or surface_limits(values), COLOURS)


def velocity_map(axes: Any, grids: Grids, time: float, limit: float | None = None) -> Any:
    """The speed at the surface, with arrows."""
    points = np.vstack([grid.shown.points for grid in grids])
    u, v = np.hstack([np.array(grid.at(time)[:2])[:, -1] for grid in grids])
    limit = limit or extent([np.hypot(u, v)])
    speeds = [np.hypot(*grid.at(time)[:2])[-1][grid.shown.cells].mean(axis=1) for grid in grids]
    speeds = [grid.where_wet(speed, time) for grid, speed in zip(grids, speeds, strict=True)]
    title = f"Surface velocity, {grids[0].clock.title(time)}"
    cells = cell_map(axes, grids, speeds, title, (0, limit), "YlGnBu")
    arrows(axes, points, (u + 1j * v) * np.concatenate([grid.east() for grid in grids]))
    return cells


def arrows(axes: Any, points: Array, vectors: Array) -> None:
    """Some of these vectors, which are complex numbers, spread evenly over a map."""
    shown = points * [1, axes.get_aspect()]
    boxes = np.floor(22 * (shown - shown.min(axis=0)) / (np.ptp(shown, axis=0).max() or 1))
    some = np.unique(boxes, axis=0, return_index=True)[1]
    scaled = vectors[some] / extent([abs(vectors[some])])
    axes.quiver(*points[some].T, scaled.real, scaled.imag, scale=14, width=0.003)


def _along_x(grid: SavedGrid, values: Array, y: float) -> tuple[Array, Array]:
    """The x of the line at this y, and [z, vertex] values on it; NaN on land."""
    base = grid.shown
    if base.dimension == 1:
        return base.points[:, 0], values
    from matplotlib.tri import LinearTriInterpolator

    mesh = _triangles(grid)
    x = np.linspace(base.points[:, 0].min(), base.points[:, 0].max(), 300)
    rows = [LinearTriInterpolator(mesh, level)(x, np.full_like(x, y)) for level in values]
    return x, np.ma.filled(np.ma.stack(rows), np.nan)


def _halfway(grids: Grids) -> float:
    across = np.concatenate([grid.shown.points[:, -1] for grid in grids])
    return float(across.min() + across.max()) / 2


def _frame_section(axes: Any, grids: Grids, name: str, time: float, deepest: float) -> None:
    where = "" if grids[0].mesh.dimension == 1 else f" at {grids[0].ruler.at_y(_halfway(grids))}"
    axes.ticklabel_format(scilimits=(-3, 5), useOffset=False)
    axes.set(xlabel=grids[0].ruler.label("x"), ylabel=grids[0].label("z"), facecolor=LAND)
    cuts = (_along_x(grid, grid.heights(time)[:1], _halfway(grids)) for grid in grids)
    if len(wet := np.hstack([x[np.isfinite(bottom[0])] for x, bottom in cuts])) > 1:
        axes.set_xlim(wet.min(), wet.max())
    highest = max(np.max(grid.heights(time), initial=0.0) for grid in grids)
    for grid in (grid for grid in grids if grid.dries):  # The air above the water and the land
        x, top = _along_x(grid, grid.heights(time)[-1:], _halfway(grids))
        axes.fill_between(x, top[0], highest, color="white", linewidth=0)
    axes.set(ylim=(deepest or -1.0, highest), title=f"{name}{where}, {grids[0].clock.title(time)}")


def section(axes: Any, grids: Grids, time: float, name: str, limit: float | None = None) -> Any:
    """u or v in the (x, z) plane, down to the bottom; in 3D, halfway across in y."""
    y = _halfway(grids)
    cuts = [_along_x(grid, grid.at(time)["uv".index(name)], y) for grid in grids]
    limit, deepest = limit or extent([values for _, values in cuts]), 0.0
    for grid, (x, values) in zip(grids, cuts, strict=True):
        z = np.nan_to_num(_along_x(grid, grid.heights(time), y)[1])
        style = {"cmap": COLOURS, "vmin": -limit, "vmax": limit, "shading": "gouraud"}
        image = axes.pcolormesh(np.broadcast_to(x, z.shape), z, values, **style)
        deepest = min(deepest, z.min())
    _frame_section(axes, grids, name, time, deepest)
    return image


def layer_scale(grids: Grids, name: str, times: Sequence[float]) -> dict[str, Any]:
    """The colours that hold a field of `in_layers` or `on_edges` at some times."""
    from matplotlib.colors import LogNorm

    values = (grid.layers(name, time) for grid in grids for time in times)
    wet = (each[np.isfinite(each)] for each in values)
    ends = [np.percentile(each, [0, 100]) for each in wet if len(each)] or [np.zeros(2)]
    if name in grids[0].on_edges:  # They span many decades, of which five are shown
        most = float(np.max(ends)) or 1.0
        return {"cmap": "magma", "norm": LogNorm(1e-5 * most, most, clip=True)}
    if name == "w":
        return {"cmap": COLOURS, "vmin": -extent(ends), "vmax": extent(ends)}
    colours = "RdYlBu_r" if name == "temperature" else "viridis"
    return {"cmap": colours, "vmin": np.min(ends), "vmax": np.max(ends)}


def layer_section(axes: Any, grids: Grids, time: float, name: str, scale: Mapping[str, Any]) -> Any:
    """Draw a field of the layers in the (x, z) plane; in 3D, halfway across in y."""
    y, deepest = _halfway(grids), 0.0
    for grid in grids:
        (x, z), values = _along_x(grid, grid.heights(time), y), grid.layers(name, time)
        if grid.shown.dimension == 2:
            middles = (x[1:] + x[:-1]) / 2
            found = _triangles(grid).get_trifinder()(middles, np.full_like(middles, y))
            on_land = (found < 0) | np.isnan(z[0, 1:] + z[0, :-1])
            values = np.where(on_land, np.nan, values[:, found % len(grid.shown.cells)])
        z = np.nan_to_num(z)
        image = axes.pcolormesh(np.broadcast_to(x, z.shape), z, values, **scale)
        deepest = min(deepest, z.min())
    _frame_section(axes, grids, name, time, deepest)
    return image


def histories(axes: Any, curves: Mapping[str, Sequence[float | None]], title: str) -> None:
    """Errors or residuals against the sweep."""
    for label, values in curves.items():
        shown = np.maximum(np.array(values, dtype=float), FLOOR)
        # Exponents on a linear axis: a logarithmic one would load the maths typesetter.
        axes.plot(np.arange(1, len(shown) + 1), np.log10(shown), "o-", markersize=3, label=label)
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.yaxis.set_major_formatter(lambda value, _: f"1e{value:.0f}")
    axes.set(xlabel="sweep", title=title)
    axes.grid(alpha=0.3)
    axes.legend()
