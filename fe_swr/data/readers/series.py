"""A field that varies in time alone, such as a river's discharge at its gauge."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.frame import Where
from fe_swr.data.netcdf import opened, read, text_of
from fe_swr.data.reading import Reading
from fe_swr.data.records import Records
from fe_swr.data.request import FileField, Wanted
from fe_swr.data.resolve import dates, variable
from fe_swr.data.resolve.coordinates import Coordinates
from fe_swr.data.units import converted
from fe_swr.errors import InputError


def _found(dataset: Any, request: FileField, wanted: Wanted) -> Coordinates:
    field = variable.chosen(dataset.variables, request, wanted)
    return Coordinates(field, dataset.variables, request, wanted.si)


def is_series(dataset: Any, request: FileField, wanted: Wanted) -> bool:
    """Whether the variable that a key asks for has no extent in space."""
    found = _found(dataset, request, wanted)
    return not (found.horizontal or found.vertical)


class TimeSeries:
    """A `data.fields.Field`. It is interpolated across missing values, with a notice."""

    def __init__(self, request: FileField, wanted: Wanted) -> None:
        parts, values = [], []
        for file in request.files:
            with opened(file) as dataset:
                if not is_series(dataset, request, wanted):
                    raise InputError(f"{file.name} does not hold one series in time")
                found = _found(dataset, request, wanted)
                field, self.name = found.field, found.field.name
                units = request.units or text_of(field, "units")
                meaning = variable.meaning_of(field, request, wanted.name)
                values.append(converted(read(field).numbers.ravel(), units, wanted.unit, self.name))
                parts.append(dates.times_of(found.time, field.size, request, wanted))
        times, rows = dates.joined(parts)
        joined = np.concatenate(values)[rows]
        if not (is_known := np.isfinite(joined)).any():
            raise InputError(f"'{self.name}' has only missing values")
        self._values, self.notices = joined[is_known], list[str]()
        if not is_known.all():
            known = times.values[is_known]
            times = replace(times, values=known, reach=(known.min(), known.max()))
            self.notices.append(f"{(~is_known).sum()} missing value(s) are left out")
        self._records = Records(times, wanted.period)
        self.notices += self._records.notices
        self.variables = frozenset("t" * self._records.varies)
        self.reading = Reading.of_records(self.name, units, meaning, self._records, "one place")

    def at(self, where: Where) -> Callable[[float], Array]:
        """See `Field`."""
        return self._records.in_time(lambda row: np.asarray(self._values[row]))

    def direction(self, where: Where, which: int) -> Any:
        """See `Field`."""
        return 1j**which

    def fault(self, place: str) -> str:
        """See `Field`."""
        return f"'{self.name}' is not finite{place}"
