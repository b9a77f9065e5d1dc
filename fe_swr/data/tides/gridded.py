"""A constituent's constants on a grid, from the two variables that hold them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.description import Curved, Description, Lines, Positions, Record
from fe_swr.data.frame import Frame, Where
from fe_swr.data.netcdf import Values, has_any, opened, text_of
from fe_swr.data.readers.gridded import GriddedField
from fe_swr.data.readers.horizontal import Grid, Stencil, grid_of
from fe_swr.data.request import FileField, Wanted
from fe_swr.data.resolve.describe import describe
from fe_swr.data.tides.layouts import Pair
from fe_swr.data.units import converted

# From the values of a variable and of its partner to those that are interpolated.
Combine = Callable[[Array, Array], Array]


def lagging(degrees: Array) -> Array:
    """exp(-i phase). A phase jumps from 360 to 0, so only this can be interpolated."""
    return np.exp(-1j * np.radians(degrees))


def _key_of(where: Where) -> Hashable:
    return where.x.shape, where.x.tobytes(), where.y.tobytes()


class _RememberingGrid:
    """A `Grid` that finds each set of points only once."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self.variables = grid, grid.variables
        self._stencils: dict[Hashable, Stencil] = {}

    def stencil(self, where: Where) -> Stencil:
        if (key := _key_of(where)) not in self._stencils:
            self._stencils[key] = self._grid.stencil(where)
        return self._stencils[key]

    def axis(self, where: Where, which: int) -> Any:
        return self._grid.axis(where, which)

    def east(self, where: Where) -> Any:
        return self._grid.east(where)


class SharedGrids:
    """Gives one grid to all the constituents that have the same positions."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self._grids = frame, dict[Hashable, Grid]()

    def __call__(self, positions: Positions) -> Grid:
        """The grid with these positions."""
        if isinstance(positions, Lines):
            arrays = [
                array for axis in positions.axes.values() for array in (axis.points, axis.order)
            ]
        elif isinstance(positions, Curved):
            arrays = [positions.x, positions.y]
        else:
            arrays = [positions.points, positions.faces]
        key = positions.dimensions, str(positions.crs), *(array.tobytes() for array in arrays)
        if key not in self._grids:
            self._grids[key] = _RememberingGrid(grid_of(positions, self.frame))
        return self._grids[key]


class ConstantField(GriddedField):
    """One variable of a constituent, combined with its partner if it has one.

    Many atlases mark their land only by a zero in both, so such a point is taken as missing.
    """

    def __init__(
        self,
        request: FileField,
        wanted: Wanted,
        pair: Pair | None,
        combine: Combine,
        grids: SharedGrids,
    ) -> None:
        self._combine, self._partner, self._zeros_are_land = combine, None, False
        self._remembered: dict[Hashable, Callable[[float], Array]] = {}
        with opened(request.files[0]) as dataset:
            if pair and not request.coordinates and {"lon_z", "lat_z"} <= set(dataset.variables):
                request = replace(request, coordinates="lon_z lat_z")  # TPXO does not declare them
            if pair and dataset[pair.first].dimensions == dataset[pair.second].dimensions:
                is_first = str(request.variable).lower() == pair.first.lower()
                self._partner = pair.second if is_first else pair.first
                self._partner_units = text_of(dataset[self._partner], "units")
                is_tide_at_one_phase = not has_any(
                    dataset[pair.second], lambda values: abs(values) > 0
                )
                self._zeros_are_land = request.mask is not False and not is_tide_at_one_phase
                self._is_polar, self._is_first = pair.is_polar, is_first
        description: Description = describe(request, wanted, grids.frame.crs)
        super().__init__(description, wanted, grids.frame, grids(description.positions))

    def at(self, where: Where) -> Callable[[float], Array]:
        """The harmonic constant at some points. Its amplitude and phase share one reading."""
        if (key := _key_of(where)) not in self._remembered:
            self._remembered[key] = super().at(where)
        return self._remembered[key]

    def fault(self, place: str) -> str:
        """What to tell the user if the atlas has no value near a place."""
        hint = "; or if its zeros are no land, set `mask = false`" * self._zeros_are_land
        return super().fault(place) + hint

    def _numbers(self, record: Record, window: dict[str, Array]) -> Values:
        numbers, doubtful = super()._numbers(record, window)
        if self._partner is None:
            return Values(self._combine(numbers, numbers), doubtful)
        partner = self._stored(self._partner, record, window).numbers
        if not self._is_polar:
            partner = converted(partner, record.units, self._unit, self._partner)
        elif self._is_first:
            partner = converted(partner, self._partner_units, "degrees", self._partner)
        is_land = (numbers == 0) & (partner == 0) & self._zeros_are_land
        return Values(np.where(is_land, np.nan, self._combine(numbers, partner)), doubtful)
