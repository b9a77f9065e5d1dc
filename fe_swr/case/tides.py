"""The tide's named constituents: their periods, and their phases at Greenwich."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.errors import InputError, nearest

_DAY = 86400.0
# Degrees in an hour of the mean lunar time, and of the longitudes of the Moon, the Sun and the
# lunar perigee. A constituent's speed is their sum, weighted by its Doodson numbers.
_RATES = (14.49205212, 0.54901653, 0.04106864, 0.00464183)
_DOODSON = {
    "SA": (0, 0, 1, 0),
    "SSA": (0, 0, 2, 0),
    "MM": (0, 1, 0, -1),
    "MSF": (0, 2, -2, 0),
    "MF": (0, 2, 0, 0),
    "Q1": (1, -2, 0, 1),
    "O1": (1, -1, 0, 0),
    "P1": (1, 1, -2, 0),
    "S1": (1, 1, -1, 0),
    "K1": (1, 1, 0, 0),
    "J1": (1, 2, 0, -1),
    "OO1": (1, 3, 0, 0),
    "2N2": (2, -2, 0, 2),
    "MU2": (2, -2, 2, 0),
    "N2": (2, -1, 0, 1),
    "NU2": (2, -1, 2, -1),
    "M2": (2, 0, 0, 0),
    "L2": (2, 1, 0, -1),
    "T2": (2, 2, -3, 0),
    "S2": (2, 2, -2, 0),
    "K2": (2, 2, 0, 0),
    "M3": (3, 0, 0, 0),
    "MK3": (3, 1, 0, 0),
    "MN4": (4, -1, 0, 1),
    "M4": (4, 0, 0, 0),
    "MS4": (4, 2, -2, 0),
    "S4": (4, 4, -4, 0),
    "M6": (6, 0, 0, 0),
    "M8": (8, 0, 0, 0),
}


def _speeds_of_utide() -> dict[str, float]:
    """Cycles in an hour, of UTide's many constituents. Importing it takes a second."""
    import utide

    return {str(name): speed for name, speed in utide.cycles_per_hour.items() if speed}


def constituent(name: object) -> str:
    """A known name, in capitals."""
    word = str(name).strip().upper()
    if word not in _DOODSON and word not in _speeds_of_utide():
        raise InputError(f"no constituent is called {word[:20]!r}; {nearest(word, _DOODSON)}")
    return word


def period_of(name: str) -> float:
    """In seconds."""
    if (word := constituent(name)) not in _DOODSON:
        return 3600 / _speeds_of_utide()[word]
    speed = sum(n * rate for n, rate in zip(_DOODSON[word], _RATES, strict=True))
    return 360 * 3600 / speed


def latitude_of(centre: Sequence[float] | None, given: float | None) -> float:
    """A sea's, for the nodal factors, which hardly depend on it. UTide cannot take 0."""
    latitude = centre[1] if centre else given
    return 45.0 if latitude is None else latitude or 5.0


def turning_from_start(period: float) -> Callable[[Any], Array]:
    """exp(iωt) as a function of t. A tide is the real part of it × amplitude × exp(-i phase)."""
    return lambda t: np.exp(2j * np.pi * np.asarray(t) / period)


def turning_at_greenwich(name: str, start: datetime, latitude: float) -> Callable[[Any], Array]:
    """The same for a Greenwich phase: f exp(i(V + u)), as a function of the seconds since `start`.

    UTide gives the nodal factor f, its angle u and the astronomical argument V for each day. What
    they add to exp(iωt) changes over years, and so is interpolated between those.
    """
    import utide
    from utide.harmonics import FUV

    index, steady = utide.constit_index_dict[constituent(name)], turning_from_start(period_of(name))
    first_day = (
        start.toordinal() + (start - datetime(*start.timetuple()[:3])).total_seconds() / _DAY
    )
    exactly = [False] * 4  # UTide's switches for leaving out or linearising f, u and V

    @cache
    def on_day(day: int) -> complex:
        date = first_day + day
        f, u, V = (each.item() for each in FUV(date, date, [index], latitude, exactly))
        return complex(f * np.exp(2j * np.pi * (V + u)) / steady(day * _DAY))

    def turning(t: Any) -> Array:
        days = range(int(np.min(t) // _DAY), int(np.max(t) // _DAY) + 2)
        return steady(t) * np.interp(np.asarray(t) / _DAY, days, [on_day(day) for day in days])

    return turning
