"""Dates in CF's calendars, as seconds since one epoch or as months since the start of a year."""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import Any

import cftime
import numpy as np

from fe_swr.arrays import Array
from fe_swr.errors import InputError

EPOCH = 2000, 1, 1
NOMINAL = "seconds SINCE 2000-01-01"  # the unit in our own files of a run that has no date
_ALIASES = {"": "standard", "gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}
_ALIASES |= {"no_leap": "noleap", "365_days": "noleap", "360_days": "360_day"}
_ALIASES |= {"utc": "standard", "iso8601": "proleptic_gregorian"}
# ROMS's own. Its "Julian" dates are truncated Julian days, which it counts in the real calendar.
_ALIASES |= {"gregorian_proleptic": "proleptic_gregorian", "proleptic_julian": "standard"}
_ALIASES |= {"360.0_days_in_every_year": "360_day", "365.25_days_in_every_year": "julian"}
_KNOWN = ("standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day")


def calendar_named(text: str) -> str:
    """CF's first name for a calendar."""
    name = "_".join(text.lower().replace("-", " ").split())
    name = _ALIASES.get(name, name)
    if name not in _KNOWN:
        raise InputError(f"its calendar '{text}' is none of CF's: {', '.join(_KNOWN)}")
    return name


def seconds_of(date: Any, calendar: str) -> float:
    """The seconds from the epoch to the date of the calendar that is written like this one."""
    parts = (*date.timetuple()[:6], date.microsecond)
    same = cftime.datetime(*parts, calendar=calendar)
    return float((same - cftime.datetime(*EPOCH, calendar=calendar)).total_seconds())


def start_in(start: datetime, calendar: str) -> float:
    """A run's start, in seconds since the epoch of a calendar that must have its date."""
    try:
        return seconds_of(start, calendar)
    except ValueError:
        raise InputError(f"time.start is no date of its calendar, {calendar}") from None


def date_of(seconds: float, calendar: str) -> Any:
    """The date at some seconds since a calendar's epoch, to the nearest second."""
    return cftime.datetime(*EPOCH, calendar=calendar) + timedelta(seconds=round(seconds))


def _first_of(month: int, calendar: str) -> float:
    """The start of a month, which is counted from January of the year 0."""
    year, within = divmod(month, 12)
    return seconds_of(cftime.datetime(year, within + 1, 1, calendar=calendar), calendar)


def from_months(months: Array, calendar: str) -> Array:
    """Seconds since the epoch, from months since January of the year 0 with their fractions."""
    whole = np.floor(months).astype(int)
    firsts, nexts = (np.array([_first_of(m + i, calendar) for m in whole.tolist()]) for i in (0, 1))
    return firsts + (months - whole) * (nexts - firsts)


def to_months(seconds: Array, calendar: str) -> Array:
    """Seconds since a calendar's epoch, as a count of months with their fractions."""
    dates = [date_of(value, calendar) for value in seconds.tolist()]
    whole = np.array([12.0 * date.year + date.month - 1 for date in dates])
    firsts, nexts = from_months(whole, calendar), from_months(whole + 1, calendar)
    return whole + (seconds - firsts) / (nexts - firsts)
