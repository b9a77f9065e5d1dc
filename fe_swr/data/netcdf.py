"""Opens a NetCDF file, and reads a variable's values with their masks and units."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.errors import InputError, nearest

_UNDECLARED_FILL = 1e19  # such as 1e20 or 9.97e36, left in a file without saying so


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
    from cf_units import Unit

    try:
        return np.asarray(Unit(units).convert(values, Unit(wanted)))
    except ValueError:
        raise InputError(
            f"'{variable.name}' is in '{units}', which cannot be converted to {wanted}"
        ) from None
