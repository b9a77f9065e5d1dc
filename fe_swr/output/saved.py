"""Reads `fields.nc` back as plain meshes, one time at a time, for pictures and VTK."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.errors import InputError
from fe_swr.grid.base import BaseMesh
from fe_swr.grid.boxes import Box
from fe_swr.output.netcdf import open_netcdf
from fe_swr.output.result import FIELDS


class SavedGrid:
    """One grid of the file, in the units of the case."""

    def __init__(self, group: Any) -> None:
        self.group, self.z, self.times = group, group["z"][:], group["time"][:]
        if "face_nodes" in group.variables:
            points = np.column_stack([group["x"][:], group["y"][:]])
            self.mesh = BaseMesh(points, group["face_nodes"][:].astype(int))
        else:
            axes = tuple(group[name][:] for name in "xy" if name in group.variables)
            self.mesh = Box(axes, 2 * len(axes)).base_mesh({}, {})

    def at(self, time: float) -> tuple[Array, Array, Array]:
        """u and v as [z, vertex] and ζ as [cell], at the saved time nearest to this one."""
        row = int(abs(self.times - time).argmin())
        u, v = (self.group[name][row].reshape(len(self.z), -1) for name in "uv")
        return u, v, self.group["zeta"][row].ravel()

    def label(self, name: str, text: str | None = None) -> str:
        """An axis label for a variable, with its unit if it has one."""
        units = self.group[name].units.replace(" s-1", "/s")
        return (text or name) + ("" if units == "1" else f" ({units})")


@contextmanager
def saved_grids(folder: Path) -> Iterator[list[SavedGrid]]:
    """The file's grid, or each subdomain's."""
    try:
        dataset = open_netcdf(folder / FIELDS)
    except OSError as error:
        raise InputError(f"cannot read {folder / FIELDS} ({error.strerror})") from None
    with dataset:
        yield [SavedGrid(group) for group in dataset.groups.values() or [dataset]]
