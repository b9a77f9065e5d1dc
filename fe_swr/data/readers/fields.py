"""A field from NetCDF files, whichever program wrote them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

from fe_swr.arrays import Array
from fe_swr.data.frame import Frame, Where
from fe_swr.data.netcdf import opened
from fe_swr.data.reading import Reading
from fe_swr.data.request import FileField, Wanted
from fe_swr.errors import InputError


class Field(Protocol):
    """A function of position and time."""

    variables: frozenset[str]  # those of x, y, z and t that it depends on
    notices: list[str]  # what the user should know of the values read so far

    @property
    def reading(self) -> Reading | None:
        """What was read, if it comes from a file."""

    def at(self, where: Where) -> Callable[[float], Array]:
        """The values at some points, as a function of t."""

    def direction(self, where: Where, which: int) -> Any:
        """For a vector's first (0) or second (1) component, its unit vector on the plane."""

    def fault(self, place: str) -> str:
        """What to tell the user about a value that is not finite."""


def open_field(
    request: FileField,
    wanted: Wanted,
    frame: Frame,
    change: Callable[[Array], Array] | None = None,
) -> Field:
    """The field that a key asks for. `change` is applied to a grid's values before they mix."""
    from fe_swr.data.readers.earlier import EarlierField, is_result
    from fe_swr.data.readers.gridded import GriddedField
    from fe_swr.data.readers.series import TimeSeries, is_series
    from fe_swr.data.resolve.describe import describe

    with opened(request.files[0]) as dataset:
        is_ours = is_result(dataset)
        if wanted.takes_a_series and not is_ours and is_series(dataset, request, wanted):
            return TimeSeries(request, wanted)
    if not wanted.takes_position:
        raise InputError("it must be one series in time, with no other dimension longer than 1")
    if is_ours:
        return EarlierField(request, wanted, frame)
    return GriddedField(describe(request, wanted, frame.crs), wanted, frame, change)
