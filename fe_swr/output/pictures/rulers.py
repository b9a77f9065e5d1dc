"""Positions and times as a picture gives them: in km or degrees, and in hours, days or dates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import cftime
import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.frame import near_longitude

_LEAST_FOR_KM = 2000.0  # m, as the largest position
_DURATIONS = {"days": 86400.0, "hours": 3600.0, "minutes": 60.0}
_ROUND_THE_GLOBE = 350.0  # degrees of longitude
_LEAST_COUNT = 2  # of a unit of time, in the whole run


def unwrapping(units: str, x: Array) -> Callable[[Array], Array]:
    """What takes the jump of a whole turn out of a mesh's x, if that is a longitude and has one."""
    if units != "degrees_east":
        return np.asarray
    middle = np.angle(np.exp(1j * np.radians(x)).sum(), deg=True)
    middle = near_longitude(middle, x.max())
    if np.ptp(near_longitude(x, middle)) > _ROUND_THE_GLOBE:
        middle = 0.0 if x.min() < 0 else 180.0
    return lambda longitude: near_longitude(longitude, middle)


class Ruler:
    """For the horizontal axes of a sea, from the `units` of its x and all of its points."""

    def __init__(self, units: str, points: Array) -> None:
        self.in_degrees, self._unwrapped = units == "degrees_east", unwrapping(units, points[:, 0])
        self._factor, self._unit = 1.0, ""
        if units.endswith("m"):  # "m", or a crs's own unit as "0.3048 m"
            self._factor, self._unit = float(units.removesuffix("m") or 1), "m"
            if self._factor * abs(points).max() >= _LEAST_FOR_KM:
                self._factor, self._unit = self._factor / 1000, "km"

    def shown(self, points: Array) -> Array:
        """Points [point, axis] in the picture's unit."""
        return self._factor * np.column_stack([self._unwrapped(points[:, 0]), points[:, 1:]])

    def outlines(self, corners: Array) -> Array:
        """Shown corners [cell, corner, axis], with each cell kept whole across the date line."""
        if not self.in_degrees:
            return corners
        x = near_longitude(corners[..., :1], corners[:, :1, :1])
        return np.concatenate([x, corners[..., 1:]], axis=-1)

    def label(self, axis: str) -> str:
        """The label of the axis x or y."""
        if self.in_degrees:
            return "longitude (°E)" if axis == "x" else "latitude (°N)"
        return f"{axis} ({self._unit})" if self._unit else axis

    def at_y(self, y: float) -> str:
        """A shown y, for a title."""
        if self.in_degrees:
            return f"{abs(y):.4g}°{'S' if y < 0 else 'N'}"
        return f"y = {y:.4g} {self._unit}".strip()


@dataclass(frozen=True)
class Clock:
    """For the times of a run that lasts until `end`. `start` is a date of any calendar."""

    end: float
    in_seconds: bool
    start: Any = None

    @classmethod
    def of(cls, group: Any) -> Clock:
        """The clock of a saved group's times."""
        time = group["time"]
        start = cftime.num2date(0, time.units, time.calendar) if " since " in time.units else None
        return cls(float(time[-1]), group["zeta"].units != "1", start)

    @property
    def _unit(self) -> tuple[str, float]:
        fitting = (each for each in _DURATIONS.items() if self.end >= _LEAST_COUNT * each[1])
        return next(fitting, ("s", 1.0))

    def title(self, t: float) -> str:
        """A time or a date, as a title gives it."""
        if not self.in_seconds:
            return f"t = {t:g}"
        if self.start is not None and self.end >= 600:
            return str(self.start + timedelta(minutes=round(t / 60)))[:16]
        name, length = self._unit
        return f"t = {t / length:.4g} {name}"

    def shown(self, times: Array) -> Array:
        """Some times along an axis."""
        return times / self._unit[1] if self.in_seconds else times

    @property
    def label(self) -> str:
        """The label of an axis of time."""
        if not self.in_seconds:
            return "t"
        name = self._unit[0]
        return f"t ({name})" if self.start is None else f"{name} since {str(self.start)[:16]}"
