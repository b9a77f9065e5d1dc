"""Opens a NetCDF file, and reads a variable's values with their masks and units."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.errors import InputError, nearest

_UNDECLARED_FILL = 1e19  # such as 1e20 or 9.97e36, left in a file without saying so
# What files write for our units, and UDUNITS would refuse or misread.
_SYNONYMS = {"1e-3": r"1|p\.?s\.?u\.?|pss(-?78)?|ppt", "degC": r"(deg(rees?)?)?[ ._]*(c|celsius)"}
_STANDARD_NAMES = {
    "u": "sea_water_x_velocity|x_sea_water_velocity|eastward_sea_water_velocity",
    "v": "sea_water_y_velocity|y_sea_water_velocity|northward_sea_water_velocity",
    "zeta": "sea_surface_height.*|sea_surface_elevation",
    "depth": "sea_floor_depth.*|altitude|bedrock_altitude|height_above_mean_sea_level",
    "wind_u": "surface_downward_(x|eastward)_stress",
    "wind_v": "surface_downward_(y|northward)_stress",
    "wind_speed_u": "(x|eastward)_wind",
    "wind_speed_v": "(y|northward)_wind",
    "temperature": "sea_water_(potential_|conservative_)?temperature",
    "salinity": "sea_water_(practical_|absolute_)?salinity",
    "pressure": "air_pressure.*|surface_air_pressure",
}


class Values(NamedTuple):
    """A variable's numbers, with NaN where they are missing."""

    numbers: Array
    doubtful: Array  # missing only by a `missing_value` of the wrong type, which CF forbids


@contextmanager
def opened(file: Path) -> Iterator[Any]:
    """A `netCDF4.Dataset`. A failure to read it, then or later, becomes an `InputError`."""
    import netCDF4

    if not file.is_file():
        raise InputError("no such file; paths are relative to the case file")
    try:
        with netCDF4.Dataset(file) as dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot read it as NetCDF ({error})") from None


def variable_named(group: Any, name: str) -> Any:
    """The variable with this name, if need be in another letter case."""
    spellings = {known.lower(): known for known in group.variables}
    found = name if name in group.variables else spellings.get(name.lower())
    if found is None:
        fields = [known for known in group.variables if known not in group.dimensions]
        raise InputError(f"it has no variable '{name}'; {nearest(name, fields)}")
    if group[found].size == 0:
        raise InputError(f"'{found}' is empty")
    return group[found]


def variable_for(group: Any, key: str) -> Any:
    """The variable that is named after a key of the case, or else has a standard name for it."""
    fields = {name: each for name, each in group.variables.items() if name not in group.dimensions}
    if key not in map(str.lower, fields):
        pattern = _STANDARD_NAMES.get(key, "$.")
        fitting = [
            n for n, each in fields.items() if re.fullmatch(pattern, text_of(each, "standard_name"))
        ]
        if len(fitting) == 1:
            return variable_named(group, fitting[0])
    return variable_named(group, key)


def is_elevation(variable: Any) -> bool:
    """Whether a variable for the bottom counts upwards, as GEBCO's and ETOPO's do."""
    if positive := text_of(variable, "positive").lower():
        return positive == "up"
    title = (
        text_of(variable, "standard_name") or f"{variable.name} {text_of(variable, 'long_name')}"
    )
    return (
        bool(re.search("altitude|height|elevation|bed.?level", title.lower()))
        and "depth" not in title
    )


def text_of(variable: Any, attribute: str) -> str:
    """An attribute as text; empty if there is none."""
    return str(variable.getncattr(attribute)).strip() if attribute in variable.ncattrs() else ""


def read(variable: Any, chosen: Mapping[str, int | slice] | None = None) -> Values:
    """The unpacked values, at the chosen index along some dimensions."""
    index = tuple((chosen or {}).get(name, slice(None)) for name in variable.dimensions)
    with warnings.catch_warnings():  # netCDF4 only warns of the mark that `_doubtful` looks for
        warnings.filterwarnings("ignore", ".*cannot be safely cast|.*not used since")
        masked = variable[index]
    numbers = np.ma.filled(np.ma.asarray(masked).astype(float), np.nan)
    numbers = np.where(abs(numbers) < _UNDECLARED_FILL, numbers, np.nan)
    doubtful = _doubtful(variable, index) & np.isfinite(numbers)
    return Values(np.where(doubtful, np.nan, numbers), doubtful)


def _doubtful(variable: Any, index: tuple[int | slice, ...]) -> Array:
    """Where the stored value is the `missing_value`, once rounded to the variable's type."""
    marks = np.ravel(getattr(variable, "missing_value", []))
    if not marks.size or marks.dtype == variable.dtype:
        return np.array(False)
    variable.set_auto_maskandscale(False)
    stored = variable[index]
    variable.set_auto_maskandscale(True)
    with np.errstate(over="ignore"):
        marks = marks.astype(float).astype(variable.dtype if variable.dtype.kind == "f" else float)
    return np.isin(stored, marks)


def converted(values: Array, variable: Any, wanted: str | None) -> Array:
    """A variable's values in the wanted unit, which is None in a dimensionless case."""
    units = text_of(variable, "units")
    if not units or (units == "1" and wanted is None):
        return values
    if wanted is None:
        raise InputError(
            f"'{variable.name}' is in {units} but the case is dimensionless; use [ocean]"
        )
    if re.fullmatch(_SYNONYMS.get(wanted, "$."), units.lower()):
        return values
    from cf_units import Unit

    try:
        return np.asarray(Unit(units.replace("**", "")).convert(values, Unit(wanted)))
    except ValueError:
        raise InputError(
            f"'{variable.name}' is in '{units}', which cannot be converted to {wanted}"
        ) from None
