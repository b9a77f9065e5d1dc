"""Puts a result whose subdomains have their own grids on a single one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array, Sparse
from fe_swr.data.polygons import Polygons
from fe_swr.data.results import SavedGroup, dryness_in
from fe_swr.errors import InputError
from fe_swr.output.pictures.rulers import unwrapping
from fe_swr.output.result import Result, groups_of, seconds_of


def _polygons(saved: SavedGroup, unwrapped: Callable[[Array], Array]) -> Polygons:
    points, cells = saved.polygons(half_width=np.diff(saved.points[:, 0]).max())
    return Polygons(np.column_stack([unwrapped(points[:, 0]), points[:, 1]]), cells)


class _Sampling(NamedTuple):
    """How the fields of one mesh reach some positions."""

    inside: Array  # the positions that are in it
    cells: Array  # the cell of each of those
    on_vertices: Sparse
    on_cells: Sparse

    def of_means(self, values: Array, is_dry: Array) -> Array:
        """From means [time, level, cell]. Beside a cell that `is_dry` they are given no slopes."""
        is_by_shore = is_dry @ abs(self.on_cells).T > 0
        sloping = values.reshape(-1, values.shape[-1]) @ self.on_cells.T
        level = values[..., self.cells]
        return np.where(is_by_shore[:, None], level, sloping.reshape(level.shape))

    def of_vertices(self, values: Array) -> Array:
        """From values [time, level, vertex]."""
        found = values.reshape(-1, values.shape[-1]) @ self.on_vertices.T
        return np.asarray(found.reshape(*values.shape[:2], -1))


def _sampling(mesh: Polygons, positions: Array, in_degrees: bool) -> _Sampling:
    count, x = len(mesh.points), mesh.points[mesh.cells, 0]
    is_beyond = in_degrees & (x < x.max(axis=1, keepdims=True) - 180)
    if is_beyond.any():  # Cells across the date line take copies of its vertices, a turn east
        turn = np.array([360.0, 0.0])
        mesh = Polygons(
            np.vstack([mesh.points, mesh.points + turn]), mesh.cells + count * is_beyond
        )
        positions = positions + turn * (mesh.locate(positions, reach=0.0) < 0)[:, None]
    cells = mesh.locate(positions, reach=0.0)
    inside = np.flatnonzero(cells >= 0)
    on_vertices = mesh.from_vertices(cells[inside], positions[inside])
    if is_beyond.any():
        on_vertices = on_vertices[:, :count] + on_vertices[:, count:]
    on_cells = mesh.from_means(cells[inside], positions[inside])
    return _Sampling(inside, cells[inside], on_vertices, on_cells)


def _lines(given: Any, points: Array, spacing: float) -> Array:
    if given is not None:
        return np.atleast_1d(np.asarray(given, dtype=float))
    return np.linspace(points.min(), points.max(), round(np.ptp(points) / spacing) + 1)


def _saved_rows(groups: list[Any], wanted: Any) -> list[Array]:
    """Each group's rows for the wanted times, or for all that every group has."""
    saved = list(map(seconds_of, groups))
    times = saved[0] if wanted is None else np.atleast_1d(np.asarray(wanted, dtype=float))
    slack = 1e-9 * saved[0][-1]
    rows = [
        np.searchsorted(group_times, times - slack).clip(max=len(group_times) - 1)
        for group_times in saved
    ]
    misses = np.max(
        [abs(group_times[row] - times) for group_times, row in zip(saved, rows, strict=True)],
        axis=0,
    )
    is_shared = misses <= slack
    if wanted is not None and not is_shared.all():
        raise InputError(f"regrid: not every subdomain saved t = {times[~is_shared][0]:g}")
    return [row[is_shared] for row in rows]


def regrid(result: Result, x: Any = None, y: Any = None, times: Any = None) -> Any:
    """Every field at the points of one rectangular grid, as an `xarray.Dataset`; NaN on land.

    `x` and `y` are its lines, in the mesh's own coordinates; by default they are about as close as
    the finest subdomain's. It has the first subdomain's levels. `times` are among those that all
    have saved, and by default all of those. A place that is dry has only its `thickness`.
    """
    import xarray

    groups = list(groups_of(result.fields).values())
    grids = list(map(SavedGroup, groups))
    is_slice = grids[0].is_slice
    if is_slice and y is not None:
        raise InputError("regrid: a slice has no y")
    unwrapped = unwrapping(groups[0].x.units, np.hstack([group.x.values for group in groups]))
    meshes = [_polygons(grid, unwrapped) for grid in grids]
    spacings = [np.median(np.ptp(mesh.points[mesh.cells], axis=1), axis=0) for mesh in meshes]
    corners, spacing = np.vstack([mesh.points for mesh in meshes]), np.min(spacings, axis=0)
    x = _lines(x, corners[:, 0], spacing[0])
    y = _lines([0.0] if is_slice else y, corners[:, 1], spacing[1])
    positions = np.stack(np.meshgrid(unwrapped(x), y), axis=-1).reshape(-1, 2)
    rows = _saved_rows(groups, times)

    found: dict[str, Any] = {}
    layered = next((group for group in groups if group.sizes["z"] > 1), groups[0])
    levels = {name: layered[name].values for name in ("z", "layer", "edge") if name in layered.dims}
    for grid, mesh, own_rows in zip(grids, meshes, rows, strict=True):
        sampling = _sampling(mesh, positions, groups[0].x.units == "degrees_east")
        group = _on_levels(grid.group.isel(time=own_rows), levels)
        is_dry = np.zeros((len(own_rows), len(mesh.cells)), dtype=bool)
        if dryness := dryness_in(grid.group):
            is_dry = dryness(own_rows).reshape(is_dry.shape)
        for name, variable in group.data_vars.items():
            leading = [axis for axis in variable.dims if axis in ("time", *levels)]
            if "time" not in leading or len(leading) == variable.ndim:
                continue
            places = int(np.prod(variable.shape[len(leading) :]))
            values = variable.values.reshape(len(own_rows), -1, places)
            if grid.is_on_cells(name):
                values = sampling.of_means(values, is_dry)
            else:
                values = sampling.of_vertices(grid.on_polygons(values))
            if name != "thickness":
                values = np.where(is_dry[:, None, sampling.cells], np.nan, values)
            shape = (*variable.shape[: len(leading)], len(y), len(x))
            kept = {
                key: variable.attrs[key] for key in ("units", "long_name") if key in variable.attrs
            }
            found.setdefault(name, ((*leading, "y", "x"), np.full(shape, np.nan), kept))
            found[name][1].reshape(*values.shape[:2], -1)[..., sampling.inside] = values
    data = xarray.Dataset(found, {"time": groups[0].time.values[rows[0]], "y": y, "x": x, **levels})
    return data.squeeze("y", drop=True) if is_slice else data


def _on_levels(group: Any, levels: dict[str, Array]) -> Any:
    """A group's fields at other heights. One that has a single value in a column keeps it."""
    for name, heights in levels.items():
        if group.sizes[name] == 1:
            group = group.reindex({name: heights}, method="nearest")
        elif not np.array_equal(group[name], heights):
            group = group.interp({name: heights}, kwargs={"fill_value": "extrapolate"})
    return group
