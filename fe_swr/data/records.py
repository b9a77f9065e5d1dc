"""Which of a file's records a run needs at a time, by their dates and their calendar."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.netcdf import converted, read, text_of
from fe_swr.errors import InputError

NOMINAL = "seconds SINCE 2000-01-01"  # the unit in our own files of a run that has no date


@dataclass(frozen=True)
class Period:
    """The times at which a field is read: from 0 to `end`, or if that is None, at the start."""

    start: datetime | None = None
    end: float | None = None
    si: bool = True


class Records:
    """A time axis. A field that is read at the start alone, with no date, is its latest record."""

    def __init__(self, variable: Any | None, count: int, period: Period) -> None:
        self._times, self._rows = np.zeros(1), np.array([count - 1])
        self.varies = False
        if count == 1:
            return
        if variable is None:
            if period.end is not None:
                raise InputError("its time axis has no coordinate; give it one, with `units`")
            return
        values = read(variable).numbers.ravel()
        is_dated = " since " in text_of(variable, "units").lower()
        is_dated &= text_of(variable, "units") != NOMINAL
        if period.end is None and not (period.start and is_dated):
            self._rows = np.array([np.nan_to_num(values, nan=-np.inf).argmax()])
            return
        if not np.isfinite(values).all() or len(np.unique(values)) < count:
            raise InputError(f"the coordinate '{variable.name}' has missing or repeated values")
        self._rows = np.argsort(values)
        values = values[self._rows]
        if is_dated:
            self._times, shown = _since_start(variable, values, period)
        else:
            is_ours = text_of(variable, "units") == NOMINAL
            self._times = (
                values if is_ours else converted(values, variable, "s" if period.si else None)
            )
            shown = "t = {:g}".format
        end = period.end or 0.0
        slack = 1e-6 * np.diff(self._times).min()
        if self._times[0] > slack or self._times[-1] < end - slack:
            needed = f"from {shown(0.0)} to {shown(end)}" if end else f"at {shown(0.0)}"
            raise InputError(
                f"it covers the times from {shown(self._times[0])} to {shown(self._times[-1])}, "
                f"but the run needs it {needed}; extend it, or change time.start or time.end"
            )
        self.varies = period.end is not None

    def in_time(self, record: Callable[[int], Array]) -> Callable[[float], Array]:
        """The linear interpolant of some records, of which it keeps two at a time."""
        kept = lru_cache(maxsize=2)(record)

        def at(t: float) -> Array:
            place = float(
                np.interp(t if self.varies else 0.0, self._times, range(len(self._times)))
            )
            before, share = int(place), place % 1
            first = kept(int(self._rows[before]))
            return first + share * (kept(int(self._rows[before + 1])) - first) if share else first

        return at


def _since_start(
    variable: Any, values: Array, period: Period
) -> tuple[Array, Callable[[float], str]]:
    """The seconds from the run's start, read as a date of the file's calendar; and their dates."""
    import cftime

    units = re.sub("(?i)since", "since", text_of(variable, "units"))
    calendar = text_of(variable, "calendar").lower() or "standard"
    try:
        dates = cftime.num2date(values, units, calendar)
    except ValueError as error:
        raise InputError(f"cannot read the dates of '{variable.name}' ({error})") from None
    if period.start is None:
        raise InputError(
            f"its times are dates, from {dates[0]} to {dates[-1]}; set time.start to the "
            "date of t = 0"
        )
    try:
        start = cftime.datetime(
            *period.start.timetuple()[:6], period.start.microsecond, calendar=calendar
        )
    except ValueError:
        raise InputError(f"time.start is no date of its calendar, {calendar}") from None
    seconds = np.array([(date - start).total_seconds() for date in dates])
    return seconds, lambda t: str(start + timedelta(seconds=round(t)))
