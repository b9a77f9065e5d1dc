"""How each constituent turns in time: from the start of a run, or as the Moon and the Sun do."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.tides import constituents

USUAL = "fes"  # Schureman's (1958) formulas, which NOAA's constants also follow
DISPUTED = ("S1", "SA", "M3")  # The conventions put their arguments up to half a turn apart
_DAY = 86400.0
_JULIAN_EPOCH = datetime(1858, 11, 17)  # of the modified Julian days
# pyTMD's options for each family of atlases. To FES, SA's argument is the Sun's longitude alone.
_OPTIONS: dict[str, dict[str, Any]] = {
    "fes": {"corrections": "FES", "climate_solar_perigee": True},
    "got": {"corrections": "GOT"},
    "tpxo": {"corrections": "OTIS"},
}


class Wave(NamedTuple):
    """A constituent, with what its phases count from."""

    name: str | None
    period: float  # in seconds
    astronomy: str | None = None  # that of its Greenwich phases; None for exp(iωt) alone
    lead: float = 0.0  # without one, the seconds from the time of zero phase to t = 0

    @property
    def title(self) -> str:
        """The wave's name, or else its period's digits."""
        return self.name or f"{self.period:g}"


class Turning:
    """f exp(i(V + u)) of some waves as a function of the seconds since `start`, as [..., wave].

    A tide is the real part of that × amplitude × exp(-i phase). V is the astronomical argument,
    and f and u are the nodal factor and its angle. What they add to exp(iωt) changes over years,
    and so is worked out once a day. Only UTide's factors depend on the `latitude`.
    """

    def __init__(self, waves: Sequence[Wave], start: datetime | None, latitude: float) -> None:
        self._waves, self._start, self._latitude = waves, start, latitude
        self._periods = np.array([wave.period for wave in waves])
        self._leads = np.array([wave.lead for wave in waves])
        self._by_astronomy: dict[str, list[int]] = defaultdict(list)
        for index, wave in enumerate(waves):
            if wave.astronomy:
                self._by_astronomy[_astronomy_for(wave)].append(index)
        self._slow_part = cache(self._on_day)

    def _steady(self, t: Any) -> Array:
        return np.exp(2j * np.pi * (np.asarray(t)[..., None] + self._leads) / self._periods)

    def __call__(self, t: Any) -> Array:
        """At a time, or at each of an array."""
        if not self._by_astronomy:
            return self._steady(t)
        days, share = np.divmod(np.asarray(t)[..., None] / _DAY, 1)
        shape = (*days.shape[:-1], -1)
        before, after = (
            np.reshape([self._slow_part(int(day) + i) for day in days.ravel()], shape)
            for i in (0, 1)
        )
        return self._steady(t) * (before + share * (after - before))

    def _on_day(self, day: int) -> Array:
        assert self._start is not None
        julian_day = (self._start - _JULIAN_EPOCH).total_seconds() / _DAY + day
        found, steady = np.ones(len(self._waves), dtype=complex), self._steady(day * _DAY)
        for astronomy, indices in self._by_astronomy.items():
            names = [str(self._waves[index].name) for index in indices]
            found[indices] = _turned(names, julian_day, astronomy, self._latitude) / steady[indices]
        return found


def _astronomy_for(wave: Wave) -> str:
    """The wave's own, unless just one library knows a constituent of its name and period."""
    name, asked = str(wave.name), str(wave.astronomy)
    if asked == "utide":
        return asked if name in constituents.speeds_of_utide() else USUAL
    period = constituents.period_in_pytmd(name)
    return asked if period and math.isclose(period, wave.period, rel_tol=1e-4) else "utide"


def _turned(names: Sequence[str], julian_day: float, astronomy: str, latitude: float) -> Array:
    """f exp(i(V + u)) on a modified Julian day."""
    if astronomy == "utide":
        import utide
        from utide.harmonics import FUV

        date, exactly = julian_day + _JULIAN_EPOCH.toordinal(), [False] * 4
        indices = [utide.constit_index_dict[name] for name in names]
        f, u, V = (each.ravel() for each in FUV(date, date, indices, latitude, exactly))
        return np.asarray(f * np.exp(2j * np.pi * (V + u)))
    from pyTMD.constituents import arguments

    theirs = [constituents.in_pytmd(name) for name in names]
    u, f, V = (
        each.ravel() for each in arguments(np.array([julian_day]), theirs, **_OPTIONS[astronomy])
    )
    return np.asarray(f * np.exp(1j * (np.radians(V) + u)))


def latitude_of(centre: Sequence[float] | None, given: float | None) -> float:
    """The latitude of a sea for UTide's nodal factors, which cannot be had at 0."""
    latitude = centre[1] if centre else given
    return 45.0 if latitude is None else latitude or 5.0
