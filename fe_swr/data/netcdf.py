"""Opens a NetCDF file, and reads a variable's numbers: unpacked, with NaN for the missing."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.units import AS_TYPED
from fe_swr.errors import InputError, nearest

_UNDECLARED_FILL = 1e19  # such as 1e20 or 9.97e36, left in a file without saying so
_SAMPLED_ROWS = 300
SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
Chosen = Mapping[str, int | Array]  # by dimension: one index, or several in any order


class Values(NamedTuple):
    """A variable's numbers, with NaN where they are missing."""

    numbers: Array
    doubtful: Array  # missing only by a `missing_value` of the wrong type, which CF forbids


def is_netcdf(file: Path) -> bool:
    """Whether a file is NetCDF, or is named as if it were. Any other is taken for a table."""
    if file.suffix.lower() in SUFFIXES or not file.is_file():
        return file.suffix.lower() in SUFFIXES
    with file.open("rb") as stream:
        return stream.read(4) in (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")


@contextmanager
def opened(file: Path) -> Iterator[Any]:
    """A `netCDF4.Dataset`. A failure to read it, then or later, becomes an `InputError`."""
    import netCDF4

    if not file.is_file():
        raise InputError("no such file; paths are relative to the case file")
    try:
        with netCDF4.Dataset(file) as dataset:
            dataset.set_auto_maskandscale(False)
            yield dataset
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot read it as NetCDF ({error})") from None


def variable_named(variables: Mapping[str, Any], name: str) -> Any:
    """The variable with this name, if need be in another letter case."""
    spellings = {known.lower(): known for known in variables}
    found = name if name in variables else spellings.get(name.lower())
    if found is None:
        fields = [known for known, variable in variables.items() if variable.dimensions != (known,)]
        raise InputError(f"it has no variable '{name}'; {nearest(name, fields)}")
    if variables[found].size == 0:
        raise InputError(f"'{found}' is empty")
    if not holds_numbers(variables[found]):
        raise InputError(f"'{found}' holds text, not numbers")
    return variables[found]


def holds_numbers(variable: Any) -> bool:
    """Whether it is of a plain numeric type."""
    return isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "iuf"


def texts_in(variable: Any) -> list[str]:
    """The words that a variable of strings or of characters holds, without their padding."""
    variable.set_auto_chartostring(False)
    stored = np.asarray(variable[...])
    if stored.dtype.kind != "S":
        return [str(each).strip() for each in stored.ravel()]
    rows = stored.reshape(-1, stored.shape[-1] if stored.ndim else 1)
    return [row.tobytes().decode("utf-8", "replace").strip("\0 ") for row in rows]


def text_of(holder: Any, attribute: str) -> str:
    """An attribute of a variable or a file, as text; empty if there is none."""
    return str(holder.getncattr(attribute)).strip() if attribute in holder.ncattrs() else ""


def title_of_variable(variable: Any) -> str:
    """A variable's name and long name, as words that may tell what it is."""
    return f"{variable.name} {text_of(variable, 'long_name')}"


def typed_units_of(variable: Any) -> str:
    """The units of a variable of our own results, as its case gave them."""
    return text_of(variable, AS_TYPED) or text_of(variable, "units")


def numbers_of(holder: Any, attribute: str) -> Array:
    """An attribute's numbers, also if it spells them out as text; empty if there is none."""
    value = holder.getncattr(attribute) if attribute in holder.ncattrs() else []
    if not isinstance(value, str):
        return np.ravel(value)
    try:
        return np.array([float(word.rstrip("f")) for word in re.findall(r"[^\s,;\[\]]+", value)])
    except ValueError:
        name = getattr(holder, "name", "")
        raise InputError(
            f"`{attribute}` of '{name}' must hold numbers, not {value!r:.40}"
        ) from None


def numbers_in(variable: Any, chosen: Chosen | None = None) -> Array:
    """The values of a coordinate or a parameter.

    Its valid range is ignored, as joining or packing files often leaves a stale one behind.
    """
    return read(variable, chosen, check_range=False).numbers


def read(variable: Any, chosen: Chosen | None = None, check_range: bool = True) -> Values:
    """The unpacked values, at the chosen indices along some dimensions."""
    index = tuple((chosen or {}).get(name, slice(None)) for name in variable.dimensions)
    stored = _gathered(variable, index)
    missing, doubtful = _marked(variable, stored)
    if text_of(variable, "_Unsigned").lower() == "true" and stored.dtype.kind == "i":
        stored = stored.astype(f"u{stored.dtype.itemsize}")
    (scale, *_), (offset, *_) = (
        [*numbers_of(variable, name).astype(float), usual]
        for name, usual in (("scale_factor", 1.0), ("add_offset", 0.0))
    )
    numbers = stored.astype(float) * scale + offset
    missing = missing | ~(abs(numbers) < _UNDECLARED_FILL)
    if check_range:
        missing = missing | _out_of_range(variable, stored, numbers)
    return Values(np.where(missing | doubtful, np.nan, numbers), doubtful & ~missing)


def has_any(variable: Any, test: Callable[[Array], Array]) -> bool:
    """Whether some value passes a test. Of a large variable only a sample of the rows is read."""
    name, size = next(zip(variable.dimensions, variable.shape, strict=True), ("", 1))
    rows = np.unique(np.linspace(0, size - 1, _SAMPLED_ROWS).astype(int))
    return any(test(read(variable, {name: int(row)}).numbers).any() for row in rows)


def read_either(variable: Any, chosen: Chosen, otherwise: Chosen | None) -> Values:
    """The values at some indices; and where those are missing, the ones at some other indices."""
    first = read(variable, chosen)
    if not otherwise or not (is_missing := np.isnan(first.numbers)).any():
        return first
    second = read(variable, {**chosen, **otherwise})
    return Values(*(np.where(is_missing, b, a) for a, b in zip(first, second, strict=True)))


def _gathered(variable: Any, index: tuple[Any, ...]) -> Array:
    """The stored values. Several indices are read in unbroken runs, which is far quicker."""
    for place, wanted in enumerate(index):
        if not isinstance(wanted, np.ndarray):
            continue
        rising, back = np.unique(wanted, return_inverse=True)
        runs = np.split(rising, np.flatnonzero(np.diff(rising) > 1) + 1)
        before, after = index[:place], index[place + 1 :]
        parts = [_gathered(variable, (*before, slice(r[0], r[-1] + 1), *after)) for r in runs]
        axis = sum(isinstance(each, slice) for each in before)
        return np.concatenate(parts, axis).take(back, axis)
    return np.asarray(variable[index])


def _marked(variable: Any, stored: Array) -> tuple[Array, Array]:
    """Where a value is marked as missing, and where only by a mark that its type cannot hold."""
    from netCDF4 import default_fillvals

    fill = numbers_of(variable, "_FillValue")
    if not fill.size and stored.dtype.itemsize > 1:
        fill = np.array([default_fillvals[stored.dtype.str[1:]]], stored.dtype)
    marks = numbers_of(variable, "missing_value").astype(float)
    with np.errstate(over="ignore"):
        rounded = marks.astype(stored.dtype if stored.dtype.kind == "f" else float)
        fill = fill.astype(stored.dtype) if stored.dtype.kind == "f" else fill
    is_exact = rounded == marks
    missing = np.isin(stored, fill) | np.isin(stored, rounded[is_exact])
    return missing, np.isin(stored, rounded[~is_exact])


def _out_of_range(variable: Any, stored: Array, unpacked: Array) -> Array:
    """CF gives the valid range in packed units. Many files give it unpacked, as floats."""
    ends = numbers_of(variable, "valid_range")
    low, high = (numbers_of(variable, name)[:1] for name in ("valid_min", "valid_max"))
    if ends.size == 2:
        low, high = ends[:1], ends[1:]
    if stored.dtype.kind == "u":  # With `_Unsigned`, the ends are stored as the values are
        low, high = (e.astype(stored.dtype) if e.dtype.kind == "i" else e for e in (low, high))

    def outside(values: Array) -> Array:
        slack = 1e-6 * abs(values) if values.dtype.kind == "f" else 0
        below = values + slack < low[0] if low.size else False
        return np.asarray(below | (values - slack > high[0] if high.size else False))

    may_be_unpacked = any(end.size and end.dtype.kind == "f" for end in (low, high))
    return outside(stored) & outside(unpacked) if may_be_unpacked else outside(stored)
