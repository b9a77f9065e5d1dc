"""A field from a NetCDF file, whichever program wrote it."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Protocol

from fe_swr.arrays import Array
from fe_swr.data.netcdf import opened, variable_named


class Field(Protocol):
    """A function of position."""

    name: str
    variables: frozenset[str]  # those of x, y and z that it depends on
    notices: list[str]  # what the user should know of the values read so far

    def __call__(self, **point: Any) -> Array:
        """The values at x, y and z, broadcast over only those that they depend on."""

    def fault(self, place: str) -> str:
        """What to tell the user about a value that is not finite."""


def open_field(file: Path, name: str, unit: str | None) -> Field:
    """A variable in the given unit, which is None in a dimensionless case."""
    from fe_swr.data.earlier import EarlierField, is_result
    from fe_swr.data.gridded import GriddedField

    with opened(file) as dataset:
        if is_result(dataset):
            return EarlierField(dataset, name, unit)
        return GriddedField(variable_named(dataset, name), unit)
