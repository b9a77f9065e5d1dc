"""Reads `fields.nc` back as plain meshes, one time at a time, for pictures and VTK."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.frame import transformer
from fe_swr.errors import InputError
from fe_swr.grid.base import BaseMesh
from fe_swr.grid.boxes import Box
from fe_swr.output.result import FIELDS
from fe_swr.output.series import open_netcdf

_PLAIN_UNITS = {"degrees_east": "°E", "degrees_north": "°N"}
_SHORT_UNITS = {"m s-1": "m/s", "degC": "°C", "kg m-3": "kg/m³", "g kg-1": "g/kg", "1e-3": "g/kg"}


def label(group: Any, name: str, text: str | None = None) -> str:
    """An axis label for a variable, with its unit if it has one."""
    units = group["depth" if name == "z" and "depth" in group.variables else name].units
    if units in _PLAIN_UNITS:
        return f"{group[name].standard_name} ({_PLAIN_UNITS[units]})"
    return (text or name) + ("" if units == "1" else f" ({_SHORT_UNITS.get(units, units)})")


class SavedGrid:
    """One grid of the file, in the mesh's own coordinates and the units of the case."""

    def __init__(self, group: Any) -> None:
        self.group, self.z, self.times = group, group["z"][:], group["time"][:]
        if "face_nodes" in group.variables:
            points = np.column_stack([group["x"][:], group["y"][:]])
            self.mesh = BaseMesh(points, group["face_nodes"][:].astype(int))
        else:
            axes = tuple(group[name][:] for name in "xy" if name in group.variables)
            self.mesh = Box(axes, 2 * len(axes)).base_mesh({}, {})
        self.in_degrees = group["x"].units == "degrees_east"
        self.depth = group["depth"][:].ravel() if "depth" in group.variables else None
        factors = np.ones(len(self.mesh.points)) if self.depth is None else self.depth
        self.heights = np.outer(self.z, factors)  # [z, vertex]

    def row(self, time: float) -> int:
        """The saved time nearest to this one."""
        return int(abs(self.times - time).argmin())

    def at(self, time: float) -> tuple[Array, Array, Array]:
        """u and v as [z, vertex] and ζ as [cell], at the saved time nearest to this one."""
        row = self.row(time)
        u, v = (self.group[name][row].reshape(len(self.z), -1) for name in "uv")
        return u, v, self.group["zeta"][row].ravel()

    @property
    def in_layers(self) -> list[str]:
        """The names of the fields that have a mean in each layer of each cell."""
        variables = self.group.variables.items()
        return [name for name, own in variables if own.dimensions[:2] == ("time", "layer")]

    def layers(self, name: str, time: float) -> Array:
        """One of those as [layer, cell]."""
        return self.group[name][self.row(time)].reshape(len(self.z) - 1, -1)

    def east(self) -> Array:
        """The direction of u at each vertex in the mesh's own x and y, as complex numbers."""
        if self.in_degrees or "crs" not in self.group.variables:
            return np.ones(len(self.mesh.points))
        project = transformer("EPSG:4326", self.group["crs"].crs_wkt)
        longitude, latitude = (self.group[name][:].ravel() for name in ("longitude", "latitude"))
        along = [1, 1j] @ np.subtract(
            project(longitude + 1e-4, latitude), project(longitude, latitude)
        )
        return np.exp(1j * np.angle(along))

    def label(self, name: str, text: str | None = None) -> str:
        """See `label`."""
        return label(self.group, name, text)


@contextmanager
def saved_groups(file: Path) -> Iterator[list[Any]]:
    """A file's root, or each subdomain's group."""
    try:
        dataset = open_netcdf(file)
    except OSError as error:
        raise InputError(f"cannot read {file} ({error.strerror})") from None
    with dataset:
        yield list(dataset.groups.values()) or [dataset]


@contextmanager
def saved_grids(folder: Path) -> Iterator[list[SavedGrid]]:
    """The grid of `fields.nc`, or each subdomain's."""
    with saved_groups(folder / FIELDS) as groups:
        yield [SavedGrid(group) for group in groups]
