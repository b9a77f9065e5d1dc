"""The times of a field's records: dates, times of the year, or plain times."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import cftime
import numpy as np

from fe_swr.arrays import Array
from fe_swr.data import calendars
from fe_swr.data.description import Times, require_distinct
from fe_swr.data.means import Averaging, over_intervals
from fe_swr.data.netcdf import numbers_in, numbers_of, text_of
from fe_swr.data.request import FileField, Period, Wanted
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


def times_of(
    variable: Any | None,
    count: int,
    request: FileField,
    wanted: Wanted,
    averaging: Averaging | None = None,
) -> Times:
    """The times of one file's records, from its time coordinate if it has one."""
    if variable is None or variable.size != count:
        problem = "its time axis has no coordinate; give it one, with `units`" if count > 1 else ""
        return Times("ordered", np.arange(float(count)), (0.0, 0.0), problem=problem)
    values = numbers_in(variable).ravel()
    try:
        return _read(variable, values, request, wanted, averaging)
    except InputError as error:
        needs_dates = wanted.period.start and " since " in text_of(variable, "units").lower()
        if needs_dates and count > 1:
            raise
        return Times("ordered", values, (0.0, 0.0), problem=str(error))


def _read(
    variable: Any, values: Array, request: FileField, wanted: Wanted, averaging: Averaging | None
) -> Times:
    units, counted = text_of(variable, "units"), _as_counted(variable, values)
    unit, *origin = re.split(r"\s+since\s+", units, maxsplit=1, flags=re.IGNORECASE)
    if request.time_origin:
        origin = [str(request.time_origin)]
    elif units == calendars.NOMINAL:
        return over_intervals(counted, averaging)
    elif wanted.period.start and not origin:
        if (months := _months_of_a_cycle(variable, values, unit, request)) is not None:
            return Times("yearly", months % 12, (0, 12))
        origin = _habitual_origin(variable)
    if not origin:
        seconds = "s" if wanted.si else None
        undated = _mapped(counted, lambda times: converted(times, unit, seconds, variable.name))
        undated = over_intervals(undated, averaging)
        return replace(undated, cycle=_cycle_of(variable, undated, unit, request, wanted))

    year = int(_parsed(origin[0], variable)["year"])
    calendar = calendars.calendar_named(text_of(variable, "calendar"))
    # Climatologies are often dated in a year 0, which the real calendar does not have.
    counted_in = "noleap" if year == 0 and calendar in ("standard", "julian") else calendar
    dated = _mapped(counted, lambda times: _seconds(times, unit, origin[0], counted_in, variable))
    dated = replace(dated, kind="dated", calendar=counted_in, in_months=unit.lower() in _MONTHS)
    dated = over_intervals(_when_it_holds(dated, variable), averaging)
    cycle = _cycle_of(variable, dated, unit, request, wanted)
    is_yearly = request.climatology
    if is_yearly is None:
        is_yearly = _says_it_is_a_climatology(dated, variable, year, wanted)
    if cycle == 360 * _DAY and counted_in != "360_day":  # Its months have 30 days each
        zero = _seconds(np.zeros(1), unit, origin[0], counted_in, variable)
        first = calendars.to_months(zero, counted_in)
        elapsed = converted(values, unit.lower(), "s", variable.name)
        return Times("yearly", (first + 12 * elapsed / cycle) % 12, (0, 12))
    if is_yearly or (cycle and 360 * _DAY <= cycle <= 366 * _DAY):
        return replace(as_yearly(dated), calendar=calendar)
    return replace(dated, cycle=cycle)


def _cycle_of(
    variable: Any, times: Times, unit: str, request: FileField, wanted: Wanted
) -> float | None:
    """ROMS's `cycle_length` in seconds, if the run needs the records to repeat."""
    stated = numbers_of(variable, "cycle_length").astype(float)
    if not (stated.size and wanted.si) or request.climatology is False:
        return None
    if times.kind == "dated" and not wanted.period.start:
        return None
    cycle = float(converted(stated, unit.lower() or "days", "s", variable.name)[0])
    repeats = np.ptp(times.values) < cycle and not covers(times, wanted.period)
    return cycle if repeats else None


def covers(times: Times, period: Period) -> bool:
    """Whether some records reach from a run's start to its end."""
    start = 0.0
    if period.start and times.kind == "dated":
        start = calendars.start_in(period.start, times.calendar)
    return times.reach[0] <= start and start + (period.end or 0.0) <= times.reach[1]


def _as_counted(variable: Any, values: Array) -> Times:
    """The times in the coordinate's own unit, with the reach of its `bounds`."""
    bounds = variable.group().variables.get(text_of(variable, "bounds"))
    edges = np.append(values, [] if bounds is None else numbers_in(bounds))
    if not np.isfinite(edges).any():
        raise InputError(f"the coordinate '{variable.name}' has only missing values")
    reach, ends = (float(np.nanmin(edges)), float(np.nanmax(edges))), edges[len(values) :]
    pairs = np.sort(ends.reshape(-1, 2)) if len(ends) == 2 * len(values) else None
    return Times("undated", values, reach, bounds=pairs)


def _mapped(times: Times, change: Callable[[Array], Array]) -> Times:
    low, high = change(np.array(times.reach)).tolist()
    bounds = None if times.bounds is None else change(times.bounds.ravel()).reshape(-1, 2)
    return replace(times, values=change(times.values), reach=(low, high), bounds=bounds)


def as_yearly(dated: Times) -> Times:
    """Dated times as times of the year, which hold in any year."""
    require_distinct(dated.values, "its time coordinate")
    months = calendars.to_months(dated.values, dated.calendar) % 12
    return Times("yearly", months, (0, 12), dated.calendar)


def _says_it_is_a_climatology(dated: Times, variable: Any, year: int, wanted: Wanted) -> bool:
    """By an attribute, or by dates in the year 0 or 1 where the run has a real one."""
    if not np.ptp(dated.values) < 366 * _DAY:
        return False
    if {"climatology", "modulo"} & set(variable.ncattrs()):
        return True
    is_nominal = year <= 1 and calendars.date_of(dated.reach[0], dated.calendar).year <= 1
    return is_nominal and bool(wanted.period.start and wanted.period.start.year > 2)


def _months_of_a_cycle(variable: Any, values: Array, unit: str, request: FileField) -> Array | None:
    """For a yearly cycle with no dates: ROMS's `cycle_length`, or months by their numbers."""
    if request.climatology is False:
        return None
    if unit.lower() in ("month", "months") or (variable.name.lower() == "month" and not unit):
        is_numbered = np.nanmin(values) >= 1 and (values % 1 == 0).all()
        return None if np.ptp(values) >= 12 else values - 0.5 * is_numbered
    cycle = numbers_of(variable, "cycle_length").astype(float)
    if not cycle.size and not request.climatology:
        return None
    seconds, stated = (
        converted(times, unit or "days", "s", variable.name) for times in (values, cycle)
    )
    year = stated[0] if cycle.size else 365 * _DAY
    if not 360 * _DAY <= year <= 366 * _DAY or not np.ptp(seconds) < year:
        return None
    shares = seconds / year % 1
    return 12 * shares if year == 360 * _DAY else calendars.to_months(365 * _DAY * shares, "noleap")


def _habitual_origin(variable: Any) -> list[str]:
    """The date in an attribute of a time axis whose unit has none."""
    for name in (each for each in TIME_ORIGINS if each in variable.ncattrs()):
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


def _when_it_holds(dated: Times, variable: Any) -> Times:
    """Times of a forecast's issue, moved on by its lead time."""
    if text_of(variable, "standard_name") != "forecast_reference_time":
        return dated
    for each in variable.group().variables.values():
        is_lead_time = text_of(each, "standard_name") == "forecast_period"
        if is_lead_time and each.size in (1, len(dated.values)):
            lead = converted(numbers_in(each).ravel(), text_of(each, "units"), "s", each.name)
            valid = dated.values + lead
            return replace(dated, values=valid, reach=(float(valid.min()), float(valid.max())))
    return dated


def joined(parts: Sequence[Times]) -> tuple[Times, Array]:
    """The times of several files as one, and which records those are.

    Where two files have the same time, as at a restart, the later file's record is taken.
    """
    first, values = parts[0], np.concatenate([part.values for part in parts])
    rows = np.arange(len(values))
    if len(parts) == 1:
        return first, rows
    if problems := [part.problem or "one has none" for part in parts if part.kind == "ordered"]:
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
    bounds = [part.bounds for part in parts if part.bounds is not None]
    intervals = np.vstack(bounds)[rows] if len(bounds) == len(parts) else None
    return replace(first, values=values[rows], reach=reach, bounds=intervals), rows
