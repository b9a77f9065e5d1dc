"""The last saved fields of an earlier run, from a `fields.nc` of any layout."""

from __future__ import annotations

from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.netcdf import converted, read, text_of, variable_named
from fe_swr.data.polygons import Polygons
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


def _mesh(group: Any, strip: float) -> tuple[Array, Array]:
    """A group's vertices and cells. The slice is made a strip of this width about y = 0."""
    x = read(group["x"]).numbers
    y = read(group["y"]).numbers if "y" in group.variables else strip * np.array([-0.5, 0.5])
    if "face_nodes" in group.variables:
        return np.column_stack([x, y]), np.asarray(group["face_nodes"][:], dtype=int)
    n = np.arange(len(x) * len(y)).reshape(len(y), len(x))
    cells = np.stack([n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]], axis=-1).reshape(-1, 4)
    return np.column_stack([axis.ravel() for axis in np.meshgrid(x, y)]), cells


class EarlierField:
    """A `data.fields.Field` that gives the saved values back on the mesh that they came from.

    Values at vertices are interpolated linearly. Cell means get a slope from their neighbours.
    """

    def __init__(self, dataset: Any, name: str, unit: str | None) -> None:
        groups = list(dataset.groups.values()) or [dataset]
        stored = [variable_named(group, name) for group in groups]
        self.name, self.notices = stored[0].name, []
        if text_of(dataset, "converged") != "true":
            self.notices.append("it comes from a run that did not converge")
        is_slice, in_depth = "y" not in groups[0].variables, "z" in stored[0].dimensions
        self.variables = frozenset("x" + "y" * (not is_slice) + "z" * in_depth)

        strip = float(np.diff(groups[0]["x"][:]).max()) if is_slice else 0.0
        points, cells = zip(*(_mesh(group, strip) for group in groups), strict=True)
        firsts = np.cumsum([0, *map(len, points)])
        self._mesh = Polygons(
            np.vstack(points),
            np.vstack([table + first for table, first in zip(cells, firsts, strict=False)]),
            np.repeat(np.arange(len(groups)), [len(table) for table in cells]),
        )

        last = [
            converted(read(each, {"time": int(group["time"][:].argmax())}).numbers, each, unit)
            for group, each in zip(groups, stored, strict=True)
        ]
        if in_depth:
            levels = [read(group["z"]).numbers for group in groups]
            self._levels = np.unique(np.concatenate(levels))
            columns = [np.tile(v.reshape(len(v), -1), 2 if is_slice else 1) for v in last]
            pairs = zip(levels, columns, strict=True)
            self._values = np.hstack([_weights(z, self._levels) @ v for z, v in pairs]).T
        else:
            self._values = np.concatenate([values.ravel() for values in last])
            self._slopes = self._mesh.slopes(self._values)

    def __call__(self, **point: Any) -> Array:
        """The values at the points."""
        x, y = np.broadcast_arrays(point["x"], point["y"] if "y" in self.variables else 0.0)
        positions = np.column_stack([x.ravel(), y.ravel()])
        if "z" not in self.variables:
            cells = self._mesh.locate(positions)
            rise = self._slopes[cells] * (positions - self._mesh.centroids[cells])
            return (self._values[cells] + rise.sum(axis=1)).reshape(x.shape)
        columns = (self._mesh.from_vertices(positions) @ self._values).reshape(*x.shape, -1)
        return np.einsum("...l,...l->...", columns, _weights(self._levels, point["z"]))

    def fault(self, place: str) -> str:
        """See `Field`."""
        return f"'{self.name}' is not finite{place}; start from a run that converged"


def _weights(levels: Array, z: Any) -> Array:
    """The weight of each level at some heights, as [..., level]."""
    if np.min(z) < levels[0] - 0.500001 * (levels[1] - levels[0]):
        raise InputError(f"it reaches down to z = {levels[0]:g}, but the mesh to {np.min(z):g}")
    return np.stack([np.interp(z, levels, hat) for hat in np.eye(len(levels))], axis=-1)
