"""Values that are means or sums over an interval of time, and not samples at an instant."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.description import Times
from fe_swr.data.request import FileField
from fe_swr.data.units import converts
from fe_swr.errors import InputError


class Averaging(NamedTuple):
    """Where the interval of each value lies."""

    side: str  # "before", "after" or "around" its date; or "bounds", if the file gives both ends
    length: float | None = None  # in seconds; None for the time from one record to the next
    summed_over: float | None = None  # if a sum is scaled to a time other than its interval's


def as_asked(request: FileField, usual: Averaging | None) -> Averaging | None:
    """The averaging that the keys `averaged` and `interval` make of the file's own."""
    if request.averaged == "no":
        return None
    if not (request.averaged or request.interval):
        return usual
    side = request.averaged or (usual and usual.side)
    if side in (None, "bounds"):
        raise InputError('`interval` needs `averaged`, which is "before", "after" or "around"')
    return Averaging(str(side), request.interval)


def over_intervals(times: Times, averaging: Averaging | None) -> Times:
    """The times with the interval of each record, which is then dated at the middle of that."""
    if averaging is None:
        return replace(times, bounds=None)
    bounds = times.bounds if averaging.side == "bounds" else _intervals(times.values, averaging)
    if bounds is None or not (np.diff(bounds) > 0).all():
        return replace(times, bounds=None)
    reach = float(bounds.min()), float(bounds.max())
    return replace(times, values=bounds.mean(axis=1), reach=reach, bounds=bounds)


def _intervals(dates: Array, averaging: Averaging) -> Array:
    before = after = np.full(len(dates), averaging.length or 0.0)
    if not averaging.length:
        if len(dates) < 2:
            raise InputError("it has one record, so give the length of its mean as `interval`")
        gaps, ranks = np.diff(np.sort(dates)), dates.argsort().argsort()
        usual = np.median(gaps)
        gaps = np.where(gaps > 1.5 * usual, usual, gaps)  # Records are missing there
        before, after = np.append(gaps[0], gaps)[ranks], np.append(gaps, gaps[-1])[ranks]
    share = {"before": 1.0, "around": 0.5, "after": 0.0}[averaging.side]
    return np.column_stack([dates - share * before, dates + (1 - share) * after])


def lengths_of_sums(
    name: str, units: str, wanted: str | None, times: Times, averaging: Averaging | None
) -> Array | None:
    """The seconds that each record is a sum over, if its units are the wanted ones times a time."""
    if wanted is None or converts(units, wanted) or not converts(per_second(units), wanted):
        return None
    if averaging and (length := averaging.summed_over or averaging.length):
        return np.full(len(times.values), length)
    if times.bounds is None:
        raise InputError(
            f"'{name}' is in '{units}', and so is a sum over a time that it does not give; say "
            'where that lies with `averaged`, which is "before" or "after" its date'
        )
    return np.diff(times.bounds).ravel()


def per_second(units: str) -> str:
    """The units of a rate, from those of its sum over time."""
    return f"({units}) s-1"
