"""Single panels of a picture, drawn on Matplotlib axes without a screen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fe_swr.arrays import Array
from fe_swr.output.files import atomically
from fe_swr.output.saved import SavedGrid

COLOURS, LAND = "RdBu_r", "0.75"
FLOOR = 1e-17  # where a zero is drawn on a logarithmic axis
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


def extent(values: Sequence[Array]) -> float:
    """The largest finite magnitude, for a colour scale centred on zero."""
    return float(max(abs(v[np.isfinite(v)]).max(initial=0.0) for v in values)) or 1.0


def surface_lines(axes: Any, grids: Grids, time: float, **style: Any) -> None:
    """ζ along the slice."""
    x = np.concatenate([grid.mesh.corners.mean(axis=1)[:, 0] for grid in grids])
    axes.plot(
        x, np.concatenate([grid.at(time)[2] for grid in grids]), label=f"t = {time:g}", **style
    )
    axes.set(xlabel=grids[0].label("x"), ylabel=grids[0].label("zeta", "ζ"), title="Surface")
    axes.legend(loc="upper right")


def cell_map(
    axes: Any,
    grids: Grids,
    values: Sequence[Array],
    title: str,
    limits: tuple[float, float],
    colours: str,
) -> Any:
    """A value in each cell, with the depth's contours."""
    for grid, own in zip(grids, values, strict=True):
        cells = PolyCollection(list(grid.mesh.corners), array=own, cmap=colours, edgecolors="face")
        cells.set(clim=limits, linewidth=0.3)
        axes.add_collection(cells)
    _isobaths(axes, grids)
    axes.autoscale_view()
    axes.ticklabel_format(scilimits=(-3, 4), useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    latitude = np.mean([grid.mesh.points[:, 1].mean() for grid in grids])
    aspect = 1 / np.cos(np.radians(latitude)) if grids[0].in_degrees else 1.0
    axes.set(xlabel=grids[0].label("x"), ylabel=grids[0].label("y"), title=title, aspect=aspect)
    return cells


def _triangles(grid: SavedGrid) -> Any:
    from matplotlib.tri import Triangulation

    base = grid.mesh
    halves = [base.cells[:, :3], *([base.cells[:, [0, 2, 3]]] if base.shape == 4 else [])]
    return Triangulation(base.points[:, 0], base.points[:, 1], np.vstack(halves))


def _isobaths(axes: Any, grids: Grids) -> None:
    if grids[0].depth is None:
        return
    depths = np.hstack([grid.depth for grid in grids if grid.depth is not None])
    levels = MaxNLocator(6).tick_values(depths.min(), depths.max())
    if depths.max() > 20 * depths.min():
        levels = np.outer(10.0 ** np.arange(5), [1, 2, 5]).ravel()
        levels = levels[levels > depths.max() / 50]
    for grid in grids:
        assert grid.depth is not None
        if len(own := levels[(levels > grid.depth.min()) & (levels < grid.depth.max())]):
            lines = axes.tricontour(_triangles(grid), grid.depth, own, colors="0.3", linewidths=0.4)
            axes.clabel(lines, fontsize=6, fmt="%g m")


def surface_map(axes: Any, grids: Grids, time: float, limit: float | None = None) -> Any:
    """ζ over the base mesh."""
    values = [grid.at(time)[2] for grid in grids]
    limit = limit or extent(values)
    return cell_map(axes, grids, values, f"Surface, t = {time:g}", (-limit, limit), COLOURS)


def velocity_map(axes: Any, grids: Grids, time: float) -> Any:
    """The speed at the surface, with arrows."""
    points = np.vstack([grid.mesh.points for grid in grids])
    u, v = np.hstack([np.array(grid.at(time)[:2])[:, -1] for grid in grids])
    limit = extent([np.hypot(u, v)])
    speeds = [np.hypot(*grid.at(time)[:2])[-1][grid.mesh.cells].mean(axis=1) for grid in grids]
    title = f"Velocity at the surface, t = {time:g}"
    cells = cell_map(axes, grids, speeds, title, (0, limit), "YlGnBu")
    shown = points * [1, axes.get_aspect()]
    boxes = np.floor(22 * (shown - shown.min(axis=0)) / np.ptp(shown, axis=0).max())
    some = np.unique(boxes, axis=0, return_index=True)[1]
    arrows = (u + 1j * v)[some] * np.concatenate([grid.east() for grid in grids])[some]
    arrows /= extent([abs(arrows)])
    axes.quiver(*points[some].T, arrows.real, arrows.imag, scale=14, width=0.003)
    return cells


def _along_x(grid: SavedGrid, values: Array, y: float) -> tuple[Array, Array]:
    """The x of the line at this y, and [z, vertex] values on it; NaN on land."""
    base = grid.mesh
    if base.dimension == 1:
        return base.points[:, 0], values
    from matplotlib.tri import LinearTriInterpolator

    mesh = _triangles(grid)
    x = np.linspace(base.points[:, 0].min(), base.points[:, 0].max(), 300)
    rows = [LinearTriInterpolator(mesh, level)(x, np.full_like(x, y)) for level in values]
    return x, np.ma.filled(np.ma.stack(rows), np.nan)


def _halfway(grids: Grids) -> float:
    across = np.concatenate([grid.mesh.points[:, -1] for grid in grids])
    return float(across.min() + across.max()) / 2


def _frame_section(axes: Any, grids: Grids, name: str, time: float, deepest: float) -> None:
    where = "" if grids[0].mesh.dimension == 1 else f" at y = {_halfway(grids):.4g}"
    axes.ticklabel_format(scilimits=(-3, 4), useOffset=False)
    axes.set(xlabel=grids[0].label("x"), ylabel=grids[0].label("z"), facecolor=LAND)
    axes.set(ylim=(deepest or -1.0, 0), title=f"{name}{where}, t = {time:g}")


def section(axes: Any, grids: Grids, time: float, name: str, limit: float | None = None) -> Any:
    """u or v in the (x, z) plane, down to the bottom; in 3D, halfway across in y."""
    y = _halfway(grids)
    cuts = [_along_x(grid, grid.at(time)["uv".index(name)], y) for grid in grids]
    limit, deepest = limit or extent([values for _, values in cuts]), 0.0
    for grid, (x, values) in zip(grids, cuts, strict=True):
        z = np.nan_to_num(_along_x(grid, grid.heights, y)[1])
        style = {"cmap": COLOURS, "vmin": -limit, "vmax": limit, "shading": "gouraud"}
        image = axes.pcolormesh(np.broadcast_to(x, z.shape), z, values, **style)
        deepest = min(deepest, z.min())
    _frame_section(axes, grids, name, time, deepest)
    return image


def layer_scale(grids: Grids, name: str, times: Sequence[float]) -> dict[str, Any]:
    """The colours that hold a field of `in_layers` at some times."""
    ends = [np.percentile(grid.layers(name, time), [0, 100]) for grid in grids for time in times]
    if name == "w":
        return {"cmap": COLOURS, "vmin": -extent(ends), "vmax": extent(ends)}
    colours = "RdYlBu_r" if name == "temperature" else "viridis"
    return {"cmap": colours, "vmin": np.min(ends), "vmax": np.max(ends)}


def layer_section(axes: Any, grids: Grids, time: float, name: str, scale: Mapping[str, Any]) -> Any:
    """The same section of a field of `in_layers`."""
    y, deepest = _halfway(grids), 0.0
    for grid in grids:
        (x, z), values = _along_x(grid, grid.heights, y), grid.layers(name, time)
        if grid.mesh.dimension == 2:
            middles = (x[1:] + x[:-1]) / 2
            found = _triangles(grid).get_trifinder()(middles, np.full_like(middles, y))
            on_land = (found < 0) | np.isnan(z[0, 1:] + z[0, :-1])
            values = np.where(on_land, np.nan, values[:, found % len(grid.mesh.cells)])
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
