"""The grids of `fields.nc` as they are drawn, one time at a time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.frame import east_in, read_crs
from fe_swr.data.netcdf import typed_units_of
from fe_swr.data.results import SavedGroup, dryness_in, groups_in
from fe_swr.errors import InputError
from fe_swr.mesh.base import BaseMesh
from fe_swr.output.pictures.rulers import Clock, Ruler
from fe_swr.output.result import FIELDS
from fe_swr.output.series import open_netcdf

_SHORT_UNITS = {"m s-1": "m/s", "degC": "°C", "kg m-3": "kg/m³", "g kg-1": "g/kg", "1e-3": "g/kg"}
_SHORT_UNITS |= {"m2 s-1": "m²/s", "m2 s-2": "m²/s²"}


def literal(text: str) -> str:
    """A user's text as Matplotlib must be given it, so that dollar signs start no formula."""
    return text.replace("$", r"\$")


def with_units(text: str, units: str | None) -> str:
    """An axis label."""
    if units is None or units == "1":
        return literal(text)
    return literal(f"{text} ({_SHORT_UNITS.get(units, units)})")


def label(group: Any, name: str, text: str | None = None) -> str:
    """The axis label of a saved variable, with its units."""
    variable = group["depth" if name == "z" and "depth" in group.variables else name]
    return with_units(text or name, typed_units_of(variable))


class Sheet:
    """A mesh in its own coordinates, with any depths at its vertices. `shown` is as it is drawn."""

    dries = False  # whether a cell with no value is dry land

    def __init__(self, mesh: BaseMesh, depth: Array | None, ruler: Ruler) -> None:
        self.mesh, self.depth, self.ruler = mesh, depth, ruler
        self.shown = BaseMesh(ruler.shown(mesh.points), mesh.cells)
        self.outlines = ruler.outlines(self.shown.corners)


class SavedGrid(Sheet, SavedGroup):
    """One grid of the file, ready to be drawn."""

    def __init__(self, group: Any, ruler: Ruler) -> None:
        SavedGroup.__init__(self, group)
        Sheet.__init__(self, BaseMesh(self.points, self.cells), self.depth, ruler)
        self.times, self.clock = group["time"][:], Clock.of(group)
        factors = np.ones(len(self.points)) if self.depth is None else self.depth
        self._at_rest, self._dryness = np.outer(self.z, factors), dryness_in(group)
        self.dries = self._dryness is not None

    def heights(self, time: float) -> Array:
        """The levels' heights as [z, vertex]. They are those at rest, unless the sea may dry."""
        if not self.dries or self.depth is None:
            return self._at_rest
        surface = self.group["eta"][self.row(time)].ravel()
        return np.asarray(surface + np.outer(self.z, self.depth + surface))

    def where_wet(self, values: Array, time: float) -> Array:
        """Some values [..., cell], with NaN in the cells that are dry."""
        if self._dryness is None:
            return values
        return np.where(self._dryness(self.row(time)).ravel(), np.nan, values)

    def row(self, time: float) -> int:
        """The saved time nearest to this one."""
        return int(abs(self.times - time).argmin())

    def at(self, time: float) -> tuple[Array, Array, Array]:
        """u and v as [z, vertex] and ζ as [cell], at the nearest saved time. Dry cells have NaN."""
        row = self.row(time)
        u, v = (self.at_edges(self.group[n][row].reshape(-1, len(self.points))) for n in "uv")
        return u, v, self.where_wet(self.group["zeta"][row].ravel(), time)

    def layers(self, name: str, time: float) -> Array:
        """A field's values as [layer, cell]. For one on the edges, that is the mean of two."""
        values = self.group[name][self.row(time)]
        values = self.where_wet(values.reshape(len(values), -1), time)
        return (values[1:] + values[:-1]) / 2 if name in self.on_edges else values

    def east(self) -> Array:
        """The direction of u at each vertex in the mesh's own x and y, as complex numbers."""
        if self.ruler.in_degrees or not (self.crs and self.degrees):
            return np.ones(len(self.points))
        return east_in(read_crs(self.crs), *self.degrees)

    def label(self, name: str, text: str | None = None) -> str:
        """The axis label of one of the grid's variables, with its units."""
        return label(self.group, name, text)


@contextmanager
def saved_groups(file: Path) -> Iterator[list[Any]]:
    """A file's root, or each subdomain's group."""
    try:
        dataset = open_netcdf(file)
    except OSError as error:
        raise InputError(f"cannot read {file} ({error.strerror})") from None
    with dataset:
        yield groups_in(dataset)


@contextmanager
def saved_grids(folder: Path) -> Iterator[list[SavedGrid]]:
    """The grid of `fields.nc`, or each subdomain's."""
    with saved_groups(folder / FIELDS) as groups:
        ruler = Ruler(
            groups[0]["x"].units, np.vstack([SavedGroup(group).points for group in groups])
        )
        yield [SavedGrid(group, ruler) for group in groups]
