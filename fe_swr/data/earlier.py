"""The fields of an earlier run, from a `fields.nc` of any layout."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array, Sparse
from fe_swr.data.axes import Axis, between_levels
from fe_swr.data.frame import Frame, Globe, Where
from fe_swr.data.netcdf import converted, opened, read, text_of, variable_named
from fe_swr.data.polygons import Polygons, saved_mesh
from fe_swr.data.records import Period, Records
from fe_swr.errors import InputError


def is_result(dataset: Any) -> bool:
    """Whether a file is a run's `fields.nc`, and not an extract that only kept its attributes."""
    if "fe_swr_format" not in dataset.ncattrs():
        return False
    return all(
        {"x", "z", "time", "u", "zeta"} <= set(group.variables)
        and _is_whole(group)
        and (np.diff(group["z"][:]) > 0).all()
        for group in dataset.groups.values() or [dataset]
    )


def _is_whole(group: Any) -> bool:
    if "face_nodes" in group.variables:
        return group["zeta"].dimensions == ("time", "face")
    axes = [name for name in "yx" if name in group.dimensions]
    if group["u"].dimensions != ("time", "z", *axes):
        return False
    return group["zeta"].shape[1:] == tuple(group[name].size - 1 for name in axes) and all(
        (np.diff(group[name][:]) > 0).all() for name in axes
    )


def _mesh(group: Any, strip: float, frame: Frame) -> tuple[Array, Array]:
    """A group's vertices on the plane, and its cells."""
    y = read(group["y"]).numbers if "y" in group.variables else None
    faces = group["face_nodes"][:] if "face_nodes" in group.variables else None
    points, cells = saved_mesh(read(group["x"]).numbers, y, faces, strip)
    if isinstance(frame, Globe) and "longitude" in group.variables:
        x, y = frame.from_degrees(
            *(read(group[name]).numbers for name in ("longitude", "latitude"))
        )
    elif "degree" in text_of(group["x"], "units"):
        raise InputError("it is in longitude and latitude; set mesh.crs")
    else:
        x, y = frame.to_plane(*points.T)
    return np.column_stack([x.ravel(), y.ravel()]), cells


def _just_inside(edges: Array) -> Array:
    """The bottom and the top of each layer in turn."""
    return (edges[:-1, None] + np.outer(np.diff(edges), [1e-11, 1 - 1e-11])).ravel()


def _at_both_ends(means: Array) -> Array:
    """The values there from means [layer, place], with slopes that add no extreme (minmod)."""
    if len(means) == 1:
        return means.repeat(2, axis=0)
    rises = np.diff(means, axis=0)
    rises = np.pad(rises, ((1, 1), (0, 0)), "reflect")  # An end layer has the two nearest rises
    lower, upper = rises[:-1], rises[1:]
    slopes = np.median([lower, upper, 0 * lower], axis=0)
    return np.stack([means - slopes / 2, means + slopes / 2], axis=1).reshape(-1, means.shape[1])


class EarlierField:
    """A `data.fields.Field` that gives the saved values back on the mesh that they came from.

    Values at vertices are interpolated linearly. Cell means get a slope from their neighbours. A
    field that is read at the start alone is the last that was saved.
    """

    def __init__(
        self, file: Path, dataset: Any, name: str, unit: str | None, frame: Frame, period: Period
    ) -> None:
        groups = list(dataset.groups.values()) or [dataset]
        stored = [variable_named(group, name) for group in groups]
        self._file, self._unit = file, unit
        self._paths = [f"{group.path.rstrip('/')}/{stored[0].name}" for group in groups]
        self.name, self.notices = stored[0].name, list[str]()
        if text_of(dataset, "converged") != "true":
            self.notices.append("it comes from a run that did not converge")
        dimensions = set(stored[0].dimensions)
        self._is_slice = "y" not in groups[0].variables
        self._on_cells = bool(dimensions & {"face", "x_cell"})

        strip = float(np.diff(groups[0]["x"][:]).max()) if self._is_slice else 0.0
        points, cells = zip(*(_mesh(group, strip, frame) for group in groups), strict=True)
        firsts = np.cumsum([0, *map(len, points)])
        self._mesh = Polygons(
            np.vstack(points),
            np.vstack([table + first for table, first in zip(cells, firsts, strict=False)]),
            np.repeat(np.arange(len(groups)), [len(table) for table in cells]),
        )
        period = period if period.end else replace(period, start=None)
        self._records = [
            Records(group["time"], group["time"].size if "time" in dimensions else 1, period)
            for group in groups
        ]
        vertical = dimensions & {"z", "layer"}
        self._in_layers = "layer" in vertical
        self._own_levels = [read(group["z"]).numbers for group in groups if vertical]
        if self._in_layers:
            self._own_levels = [_just_inside(edges) for edges in self._own_levels]
        self._depths = None  # Levels are heights, or with these, fractions of the depth
        if vertical and "depth" in groups[0].variables:
            self._depths = np.concatenate([self._spread(read(g["depth"]).numbers) for g in groups])
        self._floor = float(groups[0]["z"][0])
        others = "z" * bool(vertical) + "t" * self._records[0].varies
        self.variables = frozenset("x" + "y" * (not self._is_slice) + others)

    def _spread(self, values: Array) -> Array:
        """Values at the slice's vertices for both sides of its strip; any others flattened."""
        return np.tile(values.ravel(), 2 if self._is_slice else 1)

    def at(self, where: Where) -> Callable[[float], Array]:
        """See `Field`."""
        y = 0 * where.y if self._is_slice else where.y
        positions = np.column_stack([where.x.ravel(), y.ravel()])
        cells = self._mesh.locate(positions)
        if (cells < 0).any():
            point = ", ".join(f"{axis.ravel()[cells < 0][0]:.7g}" for axis in where.native)
            raise InputError(f"its mesh does not cover the point ({point}) of this one")
        from_vertices = self._mesh.from_vertices(cells, positions)
        weights = self._mesh.from_means(cells, positions) if self._on_cells else from_vertices
        levels, heights = np.zeros(1), None
        if self._own_levels:
            levels = np.unique(np.concatenate([[self._floor, 0.0], *self._own_levels]))
            z = where.z
            if self._depths is not None:
                z = np.maximum(z / (from_vertices @ self._depths).reshape(where.x.shape), -1.0)
            low = 1.5 * levels[0] - 0.5 * levels[1]
            heights = Axis("z", "z", levels, np.arange(len(levels)), low, 0.0).bracket(z)
        groups = [
            records.in_time(partial(self._record, index, levels))
            for index, records in enumerate(self._records)
        ]
        return partial(self._interpolated, groups, weights, where.x.shape, heights)

    def _record(self, index: int, levels: Array, row: int) -> Array:
        """One group's values as [vertex or cell, level]."""
        with opened(self._file) as dataset:
            variable = dataset[self._paths[index]]
            values = converted(read(variable, {"time": row}).numbers, variable, self._unit)
        by_level = values if self._own_levels else values[None]
        flat = np.array([row.ravel() if self._on_cells else self._spread(row) for row in by_level])
        if not self._own_levels:
            return flat.T
        own, flat = self._own_levels[index], _at_both_ends(flat) if self._in_layers else flat
        return flat.T @ np.array([np.interp(levels, own, hat) for hat in np.eye(len(own))])

    @staticmethod
    def _interpolated(
        groups: list[Callable[[float], Array]],
        weights: Sparse,
        shape: tuple[int, ...],
        heights: tuple[Array, Array] | None,
        t: float,
    ) -> Array:
        columns = (weights @ np.vstack([group(t) for group in groups])).reshape(*shape, -1)
        return columns[..., 0] if heights is None else between_levels(columns, *heights)

    def direction(self, where: Where, which: int) -> Any:
        """See `Field`."""
        return where.frame.east(where.x, where.y) * 1j**which

    def fault(self, place: str) -> str:
        """See `Field`."""
        return f"'{self.name}' is not finite{place}; start from a run that converged"
