"""Initial fields from NetCDF files on rectilinear grids, interpolated linearly."""

from __future__ import annotations

from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.values import FileField
from fe_swr.errors import InputError, nearest

_UNDECLARED_FILL = 1e19  # such as 1e20 or 9.97e36, left in a file without saying so
_AXES = {
    "x": ("x", "x_cell", "easting", "projection_x_coordinate"),
    "y": ("y", "y_cell", "northing", "projection_y_coordinate"),
    "z": ("z", "depth", "height", "level", "lev"),
    "t": ("t", "time"),
}


class GriddedField:
    """A variable of a NetCDF file as a function of x, y and z in the units of the case.

    Of several times, the last is taken. Values are held constant for half a spacing beyond the
    outermost points, so that cell centres cover their cells.
    """

    def __init__(self, given: FileField, key: str, si: bool) -> None:
        self.name, self.si = given.variable or key.split(".")[1], si
        self.file, self.key = given.file, key
        variable = self._open()
        self.axes: dict[str, Array] = {}
        for dimension in variable.dims:
            axis = _axis_of(variable[dimension])
            if axis == "t" or variable.sizes[dimension] == 1:
                variable = variable.isel({dimension: -1})
            elif axis is None or axis in self.axes or dimension not in variable.coords:
                raise self._error(
                    f"cannot tell which axis '{dimension}' is; give it a coordinate variable "
                    "called x, y or z, or one with an `axis` attribute"
                )
            else:
                points = self._coordinate(variable[dimension], axis)
                variable = variable.isel({dimension: np.argsort(points)})
                self.axes[axis] = np.sort(points)
        if key.endswith("zeta") and "z" in self.axes:
            raise self._error(f"'{self.name}' depends on z, so it cannot be the surface")
        self.values = self._converted(variable, "m" if key.endswith("zeta") else "m s-1")
        self.variables = frozenset(self.axes)

    def __call__(self, **point: Any) -> Array:
        """The values at the points: NaN where they would need a missing one."""
        from scipy.interpolate import RegularGridInterpolator

        if not self.axes:
            return self.values
        wanted = np.broadcast_arrays(*(self._inside(axis, point[axis]) for axis in self.axes))
        missing = ~np.isfinite(self.values)
        both = np.stack([np.where(missing, 0.0, self.values), missing], axis=-1)
        found = RegularGridInterpolator(tuple(self.axes.values()), both)(np.stack(wanted, axis=-1))
        return np.where(found[..., 1] > 1e-9, np.nan, found[..., 0]).reshape(wanted[0].shape)

    def fault(self, place: str) -> str:
        """What to tell the user about a value that is not finite."""
        return f"{self.file}: '{self.name}' has a missing value{place}; fill it in"

    def _error(self, message: str) -> InputError:
        return InputError(f"{self.key}: {self.file}: {message}")

    def _open(self) -> Any:
        import netCDF4
        import xarray

        if not self.file.is_file():
            raise self._error("no such file; paths are relative to the case file")
        try:
            with (
                netCDF4.Dataset(self.file) as raw,
                xarray.open_dataset(
                    self.file, engine="netcdf4", decode_times=False, decode_timedelta=False
                ) as dataset,
            ):
                names = {str(name).lower(): name for name in dataset.data_vars}
                name = self.name if self.name in dataset else names.get(self.name.lower())
                if name is None:
                    hint = nearest(self.name, map(str, dataset.data_vars))
                    raise self._error(f"it has no variable '{self.name}'; {hint}")
                # netCDF4 also masks valid_range and the default fill value, which xarray does not.
                values = np.ma.filled(raw[str(name)][...].astype(float), np.nan)
                values = np.where(abs(values) < _UNDECLARED_FILL, values, np.nan)
                if values.size == 0:
                    raise self._error(f"'{name}' is empty")
                return dataset[name].copy(data=values).load()
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError) as error:
            raise self._error(f"cannot read it as NetCDF ({error})") from None

    def _coordinate(self, coordinate: Any, axis: str) -> Array:
        points = self._converted(coordinate, "m")
        if not np.isfinite(points).all() or len(np.unique(points)) < len(points):
            raise self._error(f"the coordinate '{coordinate.name}' has missing or repeated values")
        usual = "down" if str(coordinate.name).lower() == "depth" and points.max() > 0 else "up"
        down = axis == "z" and str(coordinate.attrs.get("positive", usual)).lower() == "down"
        return -points if down else points

    def _converted(self, variable: Any, wanted: str) -> Array:
        values = np.asarray(variable.values, dtype=float)
        units = str(variable.attrs.get("units", "")).strip()
        if not units or (units == "1" and not self.si):
            return values
        if not self.si:
            raise self._error(
                f"'{variable.name}' is in {units} but the case is dimensionless; use [ocean]"
            )
        from cf_units import Unit

        try:
            return np.asarray(Unit(units).convert(values, Unit(wanted)))
        except ValueError:
            raise self._error(
                f"'{variable.name}' is in '{units}', which cannot be converted to {wanted}"
            ) from None

    def _inside(self, axis: str, wanted: Array) -> Array:
        points = self.axes[axis]
        low = points[0] - 0.500001 * (points[1] - points[0])
        high = points[-1] + 0.500001 * (points[-1] - points[-2])
        if np.min(wanted) < low or np.max(wanted) > high:
            raise self._error(
                f"it covers {axis} from {points[0]:g} to {points[-1]:g}, but the mesh reaches from "
                f"{np.min(wanted):g} to {np.max(wanted):g}; extend it, or check its units"
            )
        return np.clip(wanted, points[0], points[-1])


def _axis_of(coordinate: Any) -> str | None:
    if (axis := str(coordinate.attrs.get("axis", "")).lower()) in _AXES:
        return axis
    names = {str(coordinate.name).lower(), str(coordinate.attrs.get("standard_name", ""))}
    return next((axis for axis, known in _AXES.items() if names & set(known)), None)
