"""Single panels of a picture, drawn on Matplotlib axes without a screen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from fe_swr.arrays import Array
from fe_swr.output.files import atomically
from fe_swr.output.saved import SavedGrid

COLOURS = "RdBu_r"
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


def surface_map(axes: Any, grids: Grids, time: float, limit: float | None = None) -> Any:
    """ζ over the base mesh."""
    values = [grid.at(time)[2] for grid in grids]
    limit = limit or extent(values)
    for grid, zeta in zip(grids, values, strict=True):
        cells = PolyCollection(list(grid.mesh.corners), array=zeta, cmap=COLOURS, edgecolors="face")
        cells.set(clim=(-limit, limit), linewidth=0.3)
        axes.add_collection(cells)
    _frame_map(axes, grids, f"Surface, t = {time:g}")
    return cells


def velocity_map(axes: Any, grids: Grids, time: float) -> Any:
    """The speed at the surface, with arrows."""
    points = np.vstack([grid.mesh.points for grid in grids])
    u, v = np.hstack([np.array(grid.at(time)[:2])[:, -1] for grid in grids])
    limit = extent([np.hypot(u, v)])
    for grid in grids:
        speed = np.hypot(*grid.at(time)[:2])[-1][grid.mesh.cells].mean(axis=1)
        cells = PolyCollection(
            list(grid.mesh.corners), array=speed, cmap="YlGnBu", edgecolors="face"
        )
        cells.set(clim=(0, limit), linewidth=0.3)
        axes.add_collection(cells)
    boxes = np.floor(22 * (points - points.min(axis=0)) / np.ptp(points, axis=0).max())
    some = np.unique(boxes, axis=0, return_index=True)[1]
    axes.quiver(*points[some].T, u[some] / limit, v[some] / limit, scale=14, width=0.003)
    _frame_map(axes, grids, f"Velocity at the surface, t = {time:g}")
    return cells


def _frame_map(axes: Any, grids: Grids, title: str) -> None:
    axes.autoscale_view()
    axes.ticklabel_format(scilimits=(-3, 4))
    axes.set(xlabel=grids[0].label("x"), ylabel=grids[0].label("y"), title=title, aspect="equal")


def _along_x(grid: SavedGrid, values: Array, y: float) -> tuple[Array, Array]:
    """The x of the line at this y, and [z, vertex] values on it; NaN on land."""
    base = grid.mesh
    if base.dimension == 1:
        return base.points[:, 0], values
    from matplotlib.tri import LinearTriInterpolator, Triangulation

    halves = [base.cells[:, :3], *([base.cells[:, [0, 2, 3]]] if base.shape == 4 else [])]
    mesh = Triangulation(base.points[:, 0], base.points[:, 1], np.vstack(halves))
    x = np.linspace(base.points[:, 0].min(), base.points[:, 0].max(), 300)
    rows = [LinearTriInterpolator(mesh, level)(x, np.full_like(x, y)) for level in values]
    return x, np.ma.filled(np.ma.stack(rows), np.nan)


def section(axes: Any, grids: Grids, time: float, name: str, limit: float | None = None) -> Any:
    """u or v in the (x, z) plane; in 3D, halfway across in y."""
    across = np.concatenate([grid.mesh.points[:, -1] for grid in grids])
    y = (across.min() + across.max()) / 2
    cuts = [_along_x(grid, grid.at(time)["uv".index(name)], y) for grid in grids]
    limit = limit or extent([values for _, values in cuts])
    for grid, (x, values) in zip(grids, cuts, strict=True):
        image = axes.pcolormesh(x, grid.z, values, cmap=COLOURS, vmin=-limit, vmax=limit)
    where = "" if grids[0].mesh.dimension == 1 else f" at y = {y:.3g}"
    axes.ticklabel_format(scilimits=(-3, 4))
    axes.set(xlabel=grids[0].label("x"), ylabel=grids[0].label("z"), ylim=grids[0].z[[0, -1]])
    axes.set_title(f"{name}{where}, t = {time:g}")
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
