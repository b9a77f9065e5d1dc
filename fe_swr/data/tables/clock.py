"""The time of each row of a table: a date in any usual form, or a count of seconds."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data import calendars
from fe_swr.data.description import Times
from fe_swr.data.tables import words
from fe_swr.data.tables.table import Column, Table
from fe_swr.data.units import converted
from fe_swr.errors import InputError

_NUMBERED = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})\.?(?:[T ,] ?(.*))?", re.IGNORECASE)
_COMPACT = re.compile(r"((?:1[89]|2[01])\d\d)([01]\d)([0-3]\d)T?(\d\d)?(\d\d)?(\d\d)?")
_WITH_OFFSET = re.compile(r".*\d:\d\d.*?(z|utc|gmt|[-+]\d\d?(:?\d\d)?)", re.IGNORECASE)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?(\d\d))?", re.IGNORECASE)
_LOCAL = r"local|l[sd]t|[cew]es?t|mes?z|bst|(?:[ecmp]|ak|h|a[ecw]|nz)[sd]t|[jik]st"
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def times_in(table: Table, si: bool) -> tuple[Times, list[Column]]:
    """The times of a table's rows, and the columns that give them."""
    column, used = _in_parts(table) or _in_one_or_two(table)
    is_compact = all(map(_COMPACT.fullmatch, column.cells)) and not column.units
    if is_compact or not column.holds_numbers:
        seconds = _dates(table, column, used)
        return Times("dated", seconds, (seconds.min(), seconds.max())), used

    counts = table.numbers(column)
    if np.isnan(counts).any():
        raise table.error(int(np.isnan(counts).argmax()), column, "is no time; fill it in")
    unit, *since = re.split(r"\s+since\s+", column.units, maxsplit=1)
    origin = table.request.time_origin or (_origin(since[0], column) if since else None)
    if not (origin or unit) and re.search("date|datum", column.word):
        if not 1e4 < counts.min() <= counts.max() < 1e5:
            raise table.error(0, column, "is no date; write dates, or give `time_origin`")
        origin, unit = _SPREADSHEET_EPOCH, "days"
    elif si and not (origin or unit) and 2e4 < counts.min() <= counts.max() < 6e4:
        what = "may be a spreadsheet's date or seconds; head the column `date`, or `time (s)`"
        raise table.error(0, column, what)
    seconds = converted(counts, unit, "s" if si else None, column.name)
    if origin:
        seconds = (seconds + calendars.seconds_of(origin, "standard")).round(3)
    return Times("dated" if origin else "undated", seconds, (seconds.min(), seconds.max())), used


def _origin(text: str, column: Column) -> datetime:
    try:
        date = datetime.fromisoformat(text.removesuffix(" UTC"))
    except ValueError:
        raise InputError(
            f"cannot read the date in '{column.heading}'; give `time_origin`"
        ) from None
    return date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date


def _in_parts(table: Table) -> tuple[Column, list[Column]] | None:
    """The dates of a table with a column each for the year, the month, the day and so on."""
    year = table.find(words.YEAR)
    patterns = "month|mon?|mm", "day|d[dy]", "hours?|h[hr]", "minutes?|mi?n|mm", "seconds?|sec|ss"
    used = [year] if year else []
    for pattern in patterns if year else ():
        fitting = [column for column in table.columns if re.fullmatch(pattern, column.word)]
        if not (fitting := [layout for layout in fitting if layout not in used]):
            break
        used.append(fitting[0])
    if len(used) < 3:
        return None
    rows = zip(*(column.cells for column in used), strict=True)
    cells = ["{}-{}-{} {:0>2}:{:0>2}:{:0>2}".format(*row, 0, 0, 0) for row in rows]
    return replace(used[0], units="", cells=cells), used


def _in_one_or_two(table: Table) -> tuple[Column, list[Column]]:
    """The column of times; or that of dates, with the hours that another holds."""
    dated = [column for column in table.columns if words.DATE.fullmatch(column.cells[0])]
    named = [column for column in table.columns if re.fullmatch(words.TIME, column.word)]
    hours = [
        column for column in table.columns if re.fullmatch(words.CLOCK, column.cells[0].lower())
    ]
    counting = [column for column in named if column not in hours]
    column = next(
        iter([column for column in dated if column in named] or dated or counting or table.columns)
    )
    if not hours or column in hours or ":" in column.cells[0]:
        return column, [column]
    cells = [f"{day} {hour}" for day, hour in zip(column.cells, hours[0].cells, strict=True)]
    return replace(column, cells=cells), [column, hours[0]]


def _dates(table: Table, column: Column, used: Sequence[Column]) -> Array:
    """Seconds since the epoch."""
    import pandas

    is_day_first = _is_day_first(table, column)
    texts = pandas.Series([_unambiguous(cell, is_day_first) for cell in column.cells], dtype=object)
    at_midnight = texts.str.contains(r"[ T]24:00")
    texts = texts.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True)
    dates = pandas.to_datetime(texts, format="ISO8601", utc=True, errors="coerce").dt.as_unit("us")
    if (in_words := dates.isna()).any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            read = pandas.to_datetime(texts[in_words], format="mixed", utc=True, errors="coerce")
        dates[in_words] = read.dt.as_unit("us")
    if dates.isna().any():
        row = int(dates.isna().to_numpy().argmax())
        raise table.error(row, column, "is no date; write one such as 2020-01-31 18:00")
    dates += pandas.to_timedelta(at_midnight.astype(int), unit="D")
    is_local = ~texts.map(lambda text: bool(_WITH_OFFSET.fullmatch(text)))
    if is_local.any() and (zone := _zone_of(table, used)):
        try:
            local = dates[is_local].dt.tz_localize(None).dt.tz_localize(zone, ambiguous="infer")
        except ValueError as error:
            raise InputError(
                f"its times do not fit the clocks of its `time_zone`: {error}"
            ) from None
        dates[is_local] = local.dt.tz_convert("UTC")
    epoch = pandas.Timestamp(*calendars.EPOCH, tz="UTC")
    return np.array((dates - epoch).dt.total_seconds())


def _is_day_first(table: Table, column: Column) -> bool:
    """Whether dates such as 01/02/2020 have the day first, by any among them that shows it."""
    if table.request.day_first is not None:
        return table.request.day_first
    parts = {row: _NUMBERED.fullmatch(cell) for row, cell in enumerate(column.cells)}
    year_last = {row: part for row, part in parts.items() if part and len(part[1]) < 3}
    if any(int(match[1]) > 12 or match[2] == "." for match in year_last.values()):
        return True
    if any(int(match[3]) > 12 for match in year_last.values()):
        return False
    if pattern := re.search(r"(dd|mm)\W(mm|dd)\Wyy", column.heading.lower()):
        return pattern[1] == "dd"
    for row in (row for row, match in year_last.items() if int(match[1]) != int(match[3])):
        what = "may have the day or the month first; set `day_first` to true or false"
        raise table.error(row, column, what)
    return True


def _unambiguous(cell: str, is_day_first: bool) -> str:
    """A date with its year first, or with its month in letters; empty if it is no date."""
    if compact := _COMPACT.fullmatch(cell):
        return "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    if not words.DATE.fullmatch(cell):
        return ""
    if not (parts := _NUMBERED.fullmatch(cell)):
        return cell
    year, _, month, day, hour = parts.groups("")
    if len(year) < 3:
        day, month, year = (year, month, day) if is_day_first else (month, year, day)
    if len(year) < 3:  # As spreadsheets read it
        year = str(int(year) + (2000 if int(year) < 50 else 1900))
    if int(month) > 12:
        return ""
    # dateutil would take "UTC+1" to be behind UTC.
    hour = re.sub(r" ?(utc|gmt) ?(?=[-+])", "", hour, flags=re.IGNORECASE)
    return f"{year}-{month:0>2}-{day:0>2} {hour}".strip()


def _zone_of(table: Table, used: Sequence[Column]) -> Any:
    """The zone of the dates that give no offset of their own; None for UTC."""
    zones = table.find("tz(_cd)?|time_?zone")
    said = " ".join([*(column.heading for column in used), *(set(zones.cells) if zones else ())])
    in_heading = re.search(r"(utc|gmt) ?[-+][\d:]+", said, re.IGNORECASE)
    given = table.request.time_zone or (in_heading[0] if in_heading else None)
    if given is None:
        if local := re.search(rf"(?<![a-z])({_LOCAL})(?![a-z])", said, re.IGNORECASE):
            raise InputError(
                f"its times are in {local[0]}, and not in UTC; give their `time_zone`, such as "
                '"+01:00", or "Europe/Berlin" if the clocks change in summer'
            )
        return None
    try:
        if offset := _OFFSET.fullmatch(given):
            ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(-ahead if offset[1] == "-" else ahead)
        return ZoneInfo(given)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f'time_zone: {given!r} is not known; write one such as "+01:00" or "Europe/Berlin"'
        ) from None


def distinct_rows(table: Table, times: Times, values: Array) -> Array:
    """One row for each time, in order. A time may come twice, but not with two values."""
    order = np.lexsort((np.isnan(values), times.values))
    is_repeated = np.append(False, np.diff(times.values[order]) == 0)
    differs = is_repeated[1:] & (abs(np.diff(values[order])) > 0)
    if differs.any():
        one, other = (table.lines[order[int(differs.argmax()) + i]] for i in (0, 1))
        raise InputError(
            f"lines {one} and {other} have one time and two values; keep one, or if they are of "
            "two places, pick one with `select`; or if the clocks changed, give the `time_zone`"
        )
    return order[~is_repeated]
