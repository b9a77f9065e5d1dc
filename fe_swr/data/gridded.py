"""A NetCDF variable on a grid, linear in space and time, and read as it is needed."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data import masks
from fe_swr.data.axes import Dimensions, between_levels
from fe_swr.data.frame import Frame, Where
from fe_swr.data.horizontal import Stencil, grid_of
from fe_swr.data.netcdf import converted, opened, read, text_of
from fe_swr.data.records import Period, Records
from fe_swr.errors import InputError

_WEIGHTLESS = 1e-9  # a grid point with less weight than this is not needed
_NOTICES = {
    "seabed": "is masked below its seabed; each column's deepest value goes on down",
    "land": "is masked where the mesh has water; those values come from the sea nearby",
}


class GriddedField:
    """A `data.fields.Field`. `change` is applied to the grid's values before they are mixed."""

    def __init__(
        self,
        file: Path,
        variable: Any,
        unit: str | None,
        frame: Frame,
        period: Period,
        change: Callable[[Array], Array] | None = None,
    ) -> None:
        self._file, self._unit, self._change = file, unit, change
        self.name, self.notices = variable.name, list[str]()
        self._dimensions = dimensions = Dimensions(variable, period.si)
        self._grid, self._levels = grid_of(variable, dimensions, frame), dimensions.levels
        self._records = Records(*dimensions.times, period)
        others = "z" * bool(self._levels) + "t" * self._records.varies
        self.variables = self._grid.variables | set(others)
        title = f"{text_of(variable, 'standard_name') or text_of(variable, 'long_name')}".lower()
        self._on_compass = any(
            word in title for word in ("eastward", "northward", "zonal", "meridional")
        )

    def at(self, where: Where) -> Callable[[float], Array]:
        """See `Field`."""
        heights = self._levels.bracket(where.z) if self._levels else None
        return self._records.in_time(
            partial(self._record, self._grid.stencil(where), where, heights)
        )

    def direction(self, where: Where, which: int) -> Any:
        """See `Field`. A component is along the grid, unless its name says east or north."""
        if self._on_compass or len(self._grid.variables) < 2:
            return where.frame.east(where.x, where.y) * 1j**which
        return self._grid.axis(where, which)

    def fault(self, place: str) -> str:
        """See `Field`."""
        return (
            f"'{self.name}' has a missing value{place}, more than {masks.COAST_CELLS} cells from "
            "any water; fill it in, or move the mesh's coast"
        )

    def _read(self, window: dict[str, slice], row: int) -> tuple[Array, Array]:
        """One record's values, and which are doubtful, as [*window, level from the bottom]."""
        with opened(self._file) as dataset:
            variable = dataset[self.name]
            chosen = self._dimensions.fixed(row) | window
            numbers, doubtful = read(variable, chosen)
            numbers = converted(numbers, variable, self._unit)
            kept = [name for name in variable.dimensions if not isinstance(chosen.get(name), int)]
        if self._change:
            numbers = self._change(numbers)
        if self._levels is None:
            order = [kept.index(name) for name in window]
            return numbers.transpose(order)[..., None], doubtful.transpose(order)[..., None]
        order = [kept.index(name) for name in (*window, self._levels.dimension)]
        upwards = self._levels.order
        return numbers.transpose(order)[..., upwards], doubtful.transpose(order)[..., upwards]

    def _record(
        self, stencil: Stencil, where: Where, heights: tuple[Array, Array] | None, row: int
    ) -> Array:
        """One record at the points: NaN where they would need a value that is still missing."""

        def interpolated(values: Array) -> Array:
            columns = stencil.weights @ values.reshape(-1, values.shape[-1]).astype(float)
            columns = columns.reshape(*where.x.shape, -1)
            return columns[..., 0] if heights is None else between_levels(columns, *heights)

        def needed(marked: Array) -> Array:
            return interpolated(marked) > _WEIGHTLESS if marked.any() else np.array(False)

        given, doubtful = self._read(stencil.window, row)
        if needed(doubtful).any():
            raise InputError(
                f"'{self.name}' has a missing value where the mesh needs one, marked by a "
                "`missing_value` of another type than the variable's; give both the same type"
            )
        deepened = masks.continued_down(given, axis=-1)
        filled = masks.spread_inland(deepened, range(len(stencil.window)))
        missing = np.isnan(filled)
        for kind, marked in (
            ("seabed", np.isnan(given) & ~np.isnan(deepened)),
            ("land", np.isnan(deepened) & ~missing),
        ):
            notice = f"'{self.name}' {_NOTICES[kind]}"
            if notice not in self.notices and needed(marked).any():
                self.notices.append(notice)
        return np.where(needed(missing), np.nan, interpolated(np.where(missing, 0.0, filled)))
