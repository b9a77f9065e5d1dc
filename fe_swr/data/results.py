"""The grids of a saved `fields.nc`, for all that reads one: later runs, pictures and `regrid`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.polygons import grid_cells


def groups_in(dataset: Any) -> list[Any]:
    """An open file's root, or each subdomain's group."""
    return list(dataset.groups.values()) or [dataset]


def dimensions_of(variable: Any) -> tuple[str, ...]:
    """The names of the dimensions of a variable, of netCDF4's or of xarray's."""
    return tuple(variable.dimensions if hasattr(variable, "ncattrs") else variable.dims)


def _film_of(group: Any) -> float:
    """0 unless the sea may dry. A tracer may then be called "thickness", but has no film."""
    return float(getattr(group["thickness"], "film", 0)) if "thickness" in group.variables else 0.0


def dryness_in(group: Any) -> Callable[[Any], Array] | None:
    """From some rows of a group's times, whether each of its places is dry; None if none can be."""
    if not (film := _film_of(group)):
        return None
    return lambda rows: np.asarray(group["thickness"][rows]) < film


class SavedGroup:
    """One grid, from a group of netCDF4's or a dataset of xarray's. It is in the case's units."""

    def __init__(self, group: Any) -> None:
        self.group, self.is_slice = group, "y" not in group.variables
        self.depth = self._optional("depth")  # at the vertices; None over a flat bottom
        self.film = _film_of(group)

    def _numbers(self, name: str) -> Array:
        return np.asarray(self.group[name][:])

    def _optional(self, name: str) -> Array | None:
        return self._numbers(name).ravel() if name in self.group.variables else None

    @cached_property
    def axes(self) -> tuple[Array, ...]:
        """The grid lines of a box; none for any other mesh."""
        names = "" if "face_nodes" in self.group.variables else "x" if self.is_slice else "xy"
        return tuple(map(self._numbers, names))

    @cached_property
    def points(self) -> Array:
        """The vertices, in the mesh's own coordinates."""
        if not self.axes:
            return np.column_stack([self._numbers("x"), self._numbers("y")])
        return np.column_stack([axis.ravel() for axis in np.meshgrid(*self.axes)])

    @cached_property
    def cells(self) -> Array:
        """The vertices of each saved cell."""
        if not self.axes:
            return self._numbers("face_nodes").astype(int)
        if self.is_slice:
            return np.add.outer(np.arange(len(self.points) - 1), [0, 1])
        return grid_cells(len(self.axes[1]), len(self.axes[0]))

    @cached_property
    def degrees(self) -> tuple[Array, Array] | None:
        """The longitude and the latitude of the vertices, if the sea is on the globe."""
        longitude, latitude = self._optional("longitude"), self._optional("latitude")
        return None if longitude is None or latitude is None else (longitude, latitude)

    @cached_property
    def crs(self) -> str | None:
        """The crs of the mesh's own coordinates, as text."""
        return str(self.group["crs"].crs_wkt) if "crs" in self.group.variables else None

    @cached_property
    def z(self) -> Array:
        """The layers' edges: heights, or if there is a `depth`, fractions of it."""
        levels = self._numbers("z")
        return levels if len(levels) > 1 else np.array([2 * levels[0], 0.0])

    def at_edges(self, values: Array) -> Array:
        """A velocity [level, vertex] at each of `z`. A depth mean holds from bottom to top."""
        return np.broadcast_to(values, (len(self.z), values.shape[1]))

    def polygons(self, half_width: float) -> tuple[Array, Array]:
        """`points` and `cells` in two dimensions. The slice becomes a strip about y = 0."""
        if not self.is_slice:
            return self.points, self.cells
        points = np.stack(np.meshgrid(self.axes[0], [-half_width, half_width]), axis=-1)
        return points.reshape(-1, 2), grid_cells(2, len(self.points))

    def on_polygons(self, values: Array) -> Array:
        """Values [..., vertex] for the vertices of `polygons`."""
        return np.tile(values, 2) if self.is_slice else values

    def is_on_cells(self, name: str) -> bool:
        """Whether a variable has means in the cells, and not values at the vertices."""
        return bool({"face", "x_cell"} & set(dimensions_of(self.group[name])))

    def _with(self, *leading: str) -> dict[str, tuple[str, ...]]:
        """The variables whose first dimensions are these, with their others."""
        found = {name: dimensions_of(variable) for name, variable in self.group.variables.items()}
        count = len(leading)
        return {name: field[count:] for name, field in found.items() if field[:count] == leading}

    @property
    def in_layers(self) -> list[str]:
        """The names of the fields that have a mean in each layer of each cell."""
        return list(self._with("time", "layer"))

    @property
    def on_edges(self) -> list[str]:
        """The names of those that have a value on each edge of the layers, in each cell."""
        return list(self._with("time", "edge"))

    @property
    def totals(self) -> list[str]:
        """The names of those that have one number at each time."""
        alone = (name for name, others in self._with("time").items() if not others)
        return [name for name in alone if name not in ("time", "step")]
