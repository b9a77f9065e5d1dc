"""The times of a field's records: dates, times of the year, or plain times."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cftime
import numpy as np

from fe_swr.arrays import Array
from fe_swr.data import calendars
from fe_swr.data.description import Times
from fe_swr.data.netcdf import numbers_in, numbers_of, text_of
from fe_swr.data.request import FileField, Wanted
from fe_swr.data.resolve.producers import TIME_ORIGINS
from fe_swr.data.units import converted
from fe_swr.errors import InputError

_DAY = 86400.0
_MONTHS = {"month": 1, "months": 1, "year": 12, "years": 12}
# A date as UDUNITS reads it. cftime would drop what it does not know of one, such as "-6:00".
_DATE = re.compile(
    r"(?P<year>\d{1,4})(-(?P<month>\d\d?)(-(?P<day>\d\d?))?)?"
    r"([T_ ]\s*(?P<hour>\d\d?)(:(?P<minute>\d\d?)(:(?P<second>\d\d?(\.\d*)?))?)?)?"
    r"(\s*(Z|UTC|GMT))?((\s*(?P<sign>[-+])|\s+)(?P<zone>\d\d?)(:?(?P<zone_minutes>\d\d))?)?",
    re.IGNORECASE,
)


def times_of(variable: Any | None, count: int, request: FileField, wanted: Wanted) -> Times:
    """Those of one file's records, from its time coordinate if it has one."""
    if variable is None or variable.size != count:
        problem = "its time axis has no coordinate; give it one, with `units`"
        return Times("ordered", np.arange(float(count)), (0.0, 0.0), problem=problem)
    values = numbers_in(variable).ravel()
    try:
        return _read(variable, values, request, wanted)
    except InputError as error:
        needs_dates = wanted.period.start and " since " in text_of(variable, "units").lower()
        if needs_dates and count > 1:
            raise
        return Times("ordered", values, (0.0, 0.0), problem=str(error))


def _read(variable: Any, values: Array, request: FileField, wanted: Wanted) -> Times:
    units, siblings = text_of(variable, "units"), variable.group().variables
    bounds = siblings.get(text_of(variable, "bounds"))
    edges = np.append(values, [] if bounds is None else numbers_in(bounds))
    if not np.isfinite(edges).any():
        raise InputError(f"the coordinate '{variable.name}' has missing or repeated values")
    both = np.append(values, [np.nanmin(edges), np.nanmax(edges)])  # The reach goes along
    unit, *origin = re.split(r"\s+since\s+", units, maxsplit=1, flags=re.IGNORECASE)
    if units == calendars.NOMINAL and not request.time_origin:
        return _times("undated", both)
    if request.time_origin:
        origin = [str(request.time_origin)]
    elif wanted.period.start and not origin:
        if (months := _months_of_a_cycle(variable, both, unit, request)) is not None:
            return _times("yearly", months % 12)
        origin = _habitual_origin(variable)
    if not origin:
        return _times("undated", converted(both, unit, "s" if wanted.si else None, variable.name))

    year = int(_parsed(origin[0], variable)["year"])
    calendar = calendars.calendar_named(text_of(variable, "calendar"))
    # Climatologies are often dated in a year 0, which the real calendar does not have.
    counted_in = "noleap" if year == 0 and calendar in ("standard", "julian") else calendar
    seconds = _seconds(both, unit, origin[0], counted_in, variable)
    seconds += _lead_time(variable, len(values))
    is_yearly = request.climatology
    if is_yearly is None:
        is_nominal = year <= 1 and calendars.date_of(seconds[-2], counted_in).year <= 1
        is_nominal &= bool(wanted.period.start and wanted.period.start.year > 2)
        is_marked = bool({"climatology", "modulo"} & set(variable.ncattrs()))
        is_yearly = (is_nominal or is_marked) and np.ptp(seconds[:-2]) < 366 * _DAY
    if is_yearly and np.isfinite(seconds).all():
        return _times("yearly", calendars.to_months(seconds, counted_in) % 12, calendar)
    return replace(_times("dated", seconds, counted_in), in_months=unit.lower() in _MONTHS)


def _times(kind: Any, both: Array, calendar: str = "standard") -> Times:
    """From the values, followed by the two ends of their reach."""
    return Times(kind, both[:-2], (float(both[-2]), float(both[-1])), calendar)


def _months_of_a_cycle(variable: Any, values: Array, unit: str, request: FileField) -> Array | None:
    """For a yearly cycle with no dates: ROMS's `cycle_length`, or months by their numbers."""
    if request.climatology is False:
        return None
    if unit.lower() in ("month", "months") or (variable.name.lower() == "month" and not unit):
        is_numbered = np.nanmin(values) >= 1 and (values % 1 == 0).all()
        return values - 0.5 if is_numbered else values
    cycle = numbers_of(variable, "cycle_length").astype(float)
    if not cycle.size and not request.climatology:
        return None
    seconds = converted(np.append(values, cycle[:1]), unit or "days", "s", variable.name)
    year = seconds[-1] if cycle.size else 365 * _DAY
    if not 360 * _DAY <= year <= 366 * _DAY or np.ptp(seconds[: len(values) - 2]) >= year:
        return None
    shares = seconds[: len(values)] / year % 1
    return 12 * shares if year == 360 * _DAY else calendars.to_months(365 * _DAY * shares, "noleap")


def _habitual_origin(variable: Any) -> list[str]:
    """The date in an attribute of a time axis whose unit has none."""
    for name in set(TIME_ORIGINS) & set(variable.ncattrs()):
        given = variable.getncattr(name)
        if isinstance(given, str):
            return [given]
        year, month, day, hour, minute, second = [*np.ravel(given).astype(int), *[0] * 5][:6]
        return [f"{year}-{month}-{day} {hour}:{minute}:{second}"]
    return []


def _parsed(origin: str, variable: Any) -> dict[str, str]:
    match = _DATE.fullmatch(origin.strip())
    parts = match.groupdict("") if match else {}
    # Digits that are left over, as in "01-01-2020" or "2020-01-01 1230", are no time zone.
    if not parts or (parts["zone"] and not parts["day" if parts["sign"] else "minute"]):
        raise InputError(
            f"cannot read the date {origin!r:.40} of '{variable.name}'; give it as `time_origin`"
        )
    return parts


def _seconds(values: Array, unit: str, origin: str, calendar: str, variable: Any) -> Array:
    """Seconds since the epoch, from a count of some unit since an origin."""
    parts = _parsed(origin, variable)
    year, month, day = (int(parts[name] or 1) for name in ("year", "month", "day"))
    hour, minute, second, zone, zone_minutes = (
        float(parts[name] or 0) for name in ("hour", "minute", "second", "zone", "zone_minutes")
    )
    ahead_of_utc = (-60 if parts["sign"] == "-" else 60) * (60 * zone + zone_minutes)
    in_the_day = 3600 * hour + 60 * minute + second - ahead_of_utc
    try:
        midnight = cftime.datetime(year, month, day, calendar=calendar)
        if unit.lower() in _MONTHS:  # of the calendar; UDUNITS's month is a twelfth of a year
            months = 12 * year + month - 1 + _MONTHS[unit.lower()] * values
            return calendars.from_months(months, calendar) + (day - 1) * _DAY + in_the_day
    except (ValueError, OverflowError) as error:
        raise InputError(f"cannot read the dates of '{variable.name}' ({error})") from None
    elapsed = values * converted(np.ones(1), unit.lower(), "s", variable.name)
    if not (np.nan_to_num(abs(elapsed)) < 1e13).all():
        raise InputError(f"the dates of '{variable.name}' are out of range; check its `units`")
    return calendars.seconds_of(midnight, calendar) + in_the_day + elapsed


def _lead_time(variable: Any, count: int) -> Array | float:
    """The seconds from a forecast's issue to the time for which it holds, for `_read`'s values."""
    if text_of(variable, "standard_name") != "forecast_reference_time":
        return 0.0
    for each in variable.group().variables.values():
        if text_of(each, "standard_name") == "forecast_period" and each.size in (1, count):
            lead = converted(numbers_in(each).ravel(), text_of(each, "units"), "s", each.name)
            return np.append(np.broadcast_to(lead, count), [lead[0], lead[-1]])
    return 0.0


def joined(parts: Sequence[Times]) -> tuple[Times, Array]:
    """The times of several files as one, and which records those are.

    Where two files have the same time, as at a restart, the later file's record is taken.
    """
    first, values = parts[0], np.concatenate([part.values for part in parts])
    rows = np.arange(len(values))
    if len(parts) == 1:
        return first, rows
    if problems := [part.problem for part in parts if part.kind == "ordered"]:
        raise InputError(f"several files need times to be put in order, but {problems[0]}")
    calendars_used = {part.calendar.replace("proleptic_gregorian", "standard") for part in parts}
    if len({part.kind for part in parts}) > 1 or len(calendars_used) > 1:
        raise InputError("its files count time in different ways or calendars")
    file = np.repeat(np.arange(len(parts)), [len(part.values) for part in parts])
    _, same = np.unique(values.round(3), return_inverse=True)
    latest = np.zeros(same.max() + 1, dtype=int)
    np.maximum.at(latest, same, file)
    rows = rows[file == latest[same]]
    if len(np.unique(file[rows])) < len(parts):
        raise InputError("some of its files have just the same times; list only one of those")
    reach = min(part.reach[0] for part in parts), max(part.reach[1] for part in parts)
    return replace(first, values=values[rows], reach=reach), rows
