"""A field from a NetCDF file, whichever program wrote it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.frame import Frame, Where
from fe_swr.data.netcdf import is_elevation, opened, variable_for, variable_named
from fe_swr.data.records import Period


class Field(Protocol):
    """A function of position and time."""

    name: str
    variables: frozenset[str]  # those of x, y, z and t that it depends on
    notices: list[str]  # what the user should know of the values read so far

    def at(self, where: Where) -> Callable[[float], Array]:
        """The values at some points, as a function of t."""

    def direction(self, where: Where, which: int) -> Any:
        """For a vector's first (0) or second (1) component, its unit vector on the plane."""

    def fault(self, place: str) -> str:
        """What to tell the user about a value that is not finite."""


def open_field(
    file: Path,
    variable: str | None,
    key: str,
    unit: str | None,
    frame: Frame,
    period: Period,
    change: Callable[[Array], Array] | None = None,
) -> Field:
    """The named variable, or else the one that suits a key, in `unit`; None is dimensionless."""
    from fe_swr.data.earlier import EarlierField, is_result
    from fe_swr.data.gridded import GriddedField

    with opened(file) as dataset:
        if is_result(dataset):
            return EarlierField(file, dataset, variable or key, unit, frame, period)
        found = variable_named(dataset, variable) if variable else variable_for(dataset, key)
        if key == "depth" and is_elevation(found):
            change = np.negative
        return GriddedField(file, found, unit, frame, period, change)
