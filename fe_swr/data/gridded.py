"""A NetCDF variable on a rectilinear grid, interpolated linearly."""

from __future__ import annotations

from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data import masks
from fe_swr.data.axes import find_axes
from fe_swr.data.netcdf import converted, read
from fe_swr.errors import InputError

_WEIGHTLESS = 1e-9  # a grid point with less weight than this is not needed


class GriddedField:
    """A `data.fields.Field` from a file's latest time.

    Values are held constant from the outermost points to the edges of their cells.
    """

    def __init__(self, variable: Any, unit: str | None) -> None:
        self.name = variable.name
        self.axes, chosen = find_axes(variable, si=unit is not None)
        self.variables = frozenset(self.axes)
        self.notices: list[str] = []
        in_order = np.ix_(*(axis.order for axis in self.axes.values()))
        numbers, doubtful = (np.asarray(part[in_order]) for part in read(variable, chosen))
        given = converted(numbers, variable, unit)
        roles = list(self.axes)
        deepened = masks.continued_down(given, roles.index("z")) if "z" in roles else given
        horizontal = [index for index, role in enumerate(roles) if role != "z"]
        filled = masks.spread_inland(deepened, horizontal)
        missing = ~np.isfinite(filled)
        below_seabed = np.isfinite(deepened) & ~np.isfinite(given)
        on_land = ~missing & ~np.isfinite(deepened)
        self._values = np.where(missing, 0.0, filled)
        self._marks = {"missing": missing, "doubtful": doubtful}
        self._marks |= {"seabed": below_seabed, "land": on_land}

    def __call__(self, **point: Any) -> Array:
        """The values at the points: NaN where they would need one that is still missing."""
        wanted = np.broadcast_arrays(*(self._inside(role, point[role]) for role in self.axes))
        needs = {
            kind: self._interpolated(marked.astype(float), wanted) > _WEIGHTLESS
            for kind, marked in self._marks.items()
            if marked.any()
        }
        if np.any(needs.get("doubtful", False)):
            raise InputError(
                f"'{self.name}' has a missing value where the mesh needs one, marked by a "
                "`missing_value` of another type than the variable's; give both the same type"
            )
        for kind, notice in (
            ("seabed", "is masked below its seabed; each column's deepest value goes on down"),
            ("land", "is masked where the mesh has water; those values come from the sea nearby"),
        ):
            if np.any(needs.get(kind, False)) and f"'{self.name}' {notice}" not in self.notices:
                self.notices.append(f"'{self.name}' {notice}")
        values = self._interpolated(self._values, wanted)
        return np.where(needs.get("missing", False), np.nan, values)

    def fault(self, place: str) -> str:
        """See `Field`."""
        return (
            f"'{self.name}' has a missing value{place}, more than {masks.COAST_CELLS} cells from "
            "any water; fill it in, or move the mesh's coast"
        )

    def _interpolated(self, values: Array, wanted: tuple[Array, ...]) -> Array:
        from scipy.interpolate import RegularGridInterpolator

        if not self.axes:
            return values
        grid = tuple(axis.points for axis in self.axes.values())
        found = RegularGridInterpolator(grid, values)(np.stack(wanted, axis=-1))
        return found.reshape(wanted[0].shape)

    def _inside(self, role: str, wanted: Array) -> Array:
        axis = self.axes[role]
        slack = 1e-6 * (axis.high - axis.low)
        if np.min(wanted) < axis.low - slack or np.max(wanted) > axis.high + slack:
            raise InputError(
                f"it covers {role} from {axis.points[0]:g} to {axis.points[-1]:g}, but the mesh "
                f"reaches from {np.min(wanted):g} to {np.max(wanted):g}; extend it, or check its "
                "units"
            )
        return np.clip(wanted, axis.points[0], axis.points[-1])
