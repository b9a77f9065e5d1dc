"""Which of a field's records a run needs at each time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import lru_cache

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data import calendars
from fe_swr.data.description import Times, require_distinct
from fe_swr.data.request import Period
from fe_swr.errors import InputError

_GAP = 1.9  # times the usual interval between records; one that is missing makes it 2
_TILED = 0.9  # the share of the time that means must cover, or they are taken as samples
_SHORTEST_YEAR = 360 * 86400.0


class Records:
    """A field's times as the run counts them. With no date, the start is the latest record."""

    def __init__(self, times: Times, period: Period) -> None:
        if times.kind == "yearly" and times.calendar in ("standard", "julian"):
            times = replace(times, calendar="proleptic_gregorian")  # which has a year 0
        self._given, self._period = times, period
        self.notices: list[str] = []
        self.calendar = times.calendar if times.kind == "dated" else None
        self._rows = np.argsort(np.nan_to_num(times.values, nan=-np.inf), kind="stable")
        self._edges: Array | None = None  # between a flux's means, each of which holds up to them
        self._offset = 0.0  # the value of `times` at t = 0
        has_dates = times.kind in ("dated", "yearly")
        if has_dates and period.start:
            self._offset = calendars.start_in(period.start, times.calendar)
        count = len(self._rows)
        self.varies = count > 1 and period.end is not None
        self.takes_the_latest = count > 1 and not (self.varies or (has_dates and period.start))
        if count == 1 or self.takes_the_latest:
            self._rows, self._times = self._rows[-1:], np.zeros(1)
            self.told = self._about_one_record()
            return
        if times.kind == "ordered":
            raise InputError(times.problem)
        require_distinct(times.values, "its time coordinate")
        if has_dates and not period.start:
            ends = " to ".join(map(self._shown, times.values[self._rows[[0, -1]]]))
            raise InputError(
                f"its times are dates, from {ends}; set time.start to the date of t = 0"
            )
        self._times = times.values[self._rows] - self._offset
        if period.start and times.kind == "yearly":
            self._repeat_yearly(period.start)
        elif times.cycle:
            self._repeat_every(times.cycle)
        else:
            self._require_cover()
            if times.bounds is not None and period.step and self.varies:
                self._edges = _edges_between(times.bounds[self._rows] - self._offset)
        self.told = self._about_records()

    def _shown(self, value: float) -> str:
        """A time of the field's records, as text."""
        if self._given.kind == "dated":
            return str(calendars.date_of(value, self._given.calendar))
        return f"month {value:.3g}" if self._given.kind == "yearly" else f"t = {value:g}"

    def _needed(self) -> str:
        start = self._shown(self._offset)
        end = self._period.end
        return f"from {start} to {self._shown(self._offset + end)}" if end else f"at {start}"

    def _is_covered(self, slack: float) -> bool:
        low, high = (end - self._offset for end in self._given.reach)
        return low <= slack and high >= (self._period.end or 0.0) - slack

    def _about_one_record(self) -> str:
        """What is said of a field that takes a single record, with a notice if that is doubtful."""
        times, count = self._given, len(self._given.values)
        value = float(times.values[self._rows[0]])
        if times.kind == "ordered" or not math.isfinite(value):
            told = "no date" if count == 1 else f"the last of {count} records, with no dates"
        elif count == 1:
            told = f"one record, of {self._shown(value)}"
        else:
            told = f"the latest of {count} records, of {self._shown(value)}"
        if self._period.start and count > 1:
            self.notices.append(
                f"it has no dates, so the run takes {told}; give it a `time_origin`, to read it "
                "at time.start"
            )
        elif self._period.start and times.problem:
            self.notices.append(f"its one record is held, whatever its time: {times.problem}")
        elif self._period.start and times.kind == "dated" and not self._is_covered(1e-3):
            self.notices.append(
                f"it has {told}, which is held, but the run needs it {self._needed()}"
            )
        return told

    def _repeat_yearly(self, start: datetime) -> None:
        """A climatology's records, in each year from before the run to after it."""
        years = np.arange(-1, math.ceil((self._period.end or 0.0) / _SHORTEST_YEAR) + 2)
        months = 12 * (start.year + years[:, None]) + self._given.values[self._rows]
        self._times = calendars.from_months(months.ravel(), self._given.calendar) - self._offset
        self._rows = np.tile(self._rows, len(years))

    def _repeat_every(self, cycle: float) -> None:
        """The records of a cycle that is no year, in each turn from before the run to after it."""
        first = math.floor(-self._times[0] / cycle) - 1
        turns = first + np.arange(math.ceil((self._period.end or 0.0) / cycle) + 4)
        self._times = (cycle * turns[:, None] + self._times).ravel()
        self._rows = np.tile(self._rows, len(turns))

    def _require_cover(self) -> None:
        if not self._is_covered(1e-6 * np.diff(self._times).min()):
            low, high = map(self._shown, self._given.reach)
            mend = "; for a climatology, add `climatology = true`" * self._given.in_months
            raise InputError(
                f"it covers the times from {low} to {high}, but the run needs it {self._needed()}; "
                f"extend it, or change time.start or time.end{mend}"
            )

    def _about_records(self) -> str:
        """What is said of the records that the run takes, with a notice of any gap among them."""
        times, end = self._times, self._period.end or 0.0
        first = max(0, int(np.searchsorted(times, 0.0, "right")) - 1)
        last = min(len(times) - 1, int(np.searchsorted(times, end)))
        shown = [self._shown(self._given.values[self._rows[i]]) for i in (first, last)]
        gaps = np.diff(times[first : last + 1])
        if gaps.size and gaps.max() > _GAP * np.median(np.diff(times)):
            after = first + int(gaps.argmax())
            pair = (self._shown(self._given.values[self._rows[after + i]]) for i in (0, 1))
            self.notices.append("it has no record between {} and {}".format(*pair))
        if self._period.start and self._given.kind == "undated":
            self.notices.append(
                "it has no dates, so its times count from time.start; give it a `time_origin` if "
                "they count from another"
            )
        if first == last:
            return f"the record of {shown[0]}"
        kind = " of a climatology" * (self._given.kind == "yearly")
        kind += " of means, dated at their middles" * (self._given.bounds is not None)
        return f"{last - first + 1} records{kind}, from {shown[0]} to {shown[1]}"

    @property
    def knots(self) -> Array:
        """The times between which the field is linear in t."""
        if self._edges is None or self._period.step is None:
            return self._times if self.varies else np.zeros(0)
        before, after = self._period.step
        return np.union1d(self._edges + before, self._edges - after)

    def in_time(self, record: Callable[[int], Array]) -> Callable[[float], Array]:
        """The field as a function of t, from its records, of which two at a time are kept.

        It is linear between them. But a flux's means are each held through their interval, and a
        step takes its own mean of those, so that the sea gains just what the file says.
        """
        kept, places = lru_cache(maxsize=2)(record), np.arange(len(self._times))

        def interpolated(t: float) -> Array:
            place = float(np.interp(t if self.varies else 0.0, self._times, places))
            before, share = int(place), place % 1
            first = kept(int(self._rows[before]))
            return first + share * (kept(int(self._rows[before + 1])) - first) if share else first

        def averaged(t: float) -> Array:
            assert self._edges is not None and self._period.step is not None
            first, shares = _overlaps(self._edges, t, self._period.step)
            parts = (share * kept(int(self._rows[first + i])) for i, share in enumerate(shares))
            return np.asarray(sum(parts))

        return interpolated if self._edges is None else averaged


def _edges_between(bounds: Array) -> Array | None:
    """The edges of some intervals, widened over any gaps. None if they are mostly far apart."""
    if np.median(np.diff(bounds)) < _TILED * np.median(np.diff(bounds[:, 0])):
        return None
    return np.concatenate([bounds[:1, 0], (bounds[1:, 0] + bounds[:-1, 1]) / 2, bounds[-1:, 1]])


def _overlaps(edges: Array, t: float, step: tuple[float, float]) -> tuple[int, Array]:
    """The first interval that the step round t overlaps, and its share in each from there on."""
    low, high, slack = t - step[0], t + step[1], 1e-9 * sum(step)
    first, last = np.searchsorted(edges[1:-1], [low + slack, high - slack])
    ends = np.concatenate([[low], edges[first + 1 : last + 1], [high]])
    return int(first), np.diff(ends) / (high - low)
