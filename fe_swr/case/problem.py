"""The dimensionless problem that the schemes solve, whichever units the case was written in.

An SI case is scaled by its depth H, a horizontal length of 1000 H and its gravity-wave speed
√(gH), so that its Froude number is 1 and the L² norm of (U, ζ) measures energy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.formula import Formula
from fe_swr.case.load import blaming
from fe_swr.case.model import Case
from fe_swr.case.values import FileField
from fe_swr.data.fields import Field, open_field
from fe_swr.errors import InputError

EARTH_ROTATION = 7.292115e-5  # rad/s
ASPECT = 1000.0  # the horizontal unit of an SI case, in depths


@dataclass(frozen=True)
class Scales:
    """The size of each dimensionless unit, in the units of the case."""

    length: float = 1.0
    depth: float = 1.0
    speed: float = 1.0
    density: float = 1.0

    @classmethod
    def of(cls, case: Case) -> Scales:
        """The scales of a case."""
        if case.ocean is None:
            return cls()
        depth = case.ocean.depth
        return cls(ASPECT * depth, depth, math.sqrt(case.ocean.gravity * depth), case.ocean.density)

    @property
    def time(self) -> float:
        """The unit of time."""
        return self.length / self.speed


@dataclass(frozen=True)
class Equations:
    """The coefficients of the equations. Zero turns a term off."""

    coriolis: float  # 1/ε
    viscosity: float  # 1/Re
    vertical_viscosity: float  # 1/Re'
    gravity: float  # 1/Fr²
    current: tuple[float, float]  # U0
    drag: float = 0.0  # α_b/Re'

    @classmethod
    def of(cls, case: Case) -> Equations:
        """The coefficients of a case."""
        if physics := case.physics:
            return cls(
                1 / physics.rossby,
                1 / physics.reynolds,
                1 / physics.vertical_reynolds,
                1 / physics.froude**2,
                physics.current,
                physics.bottom_friction / physics.vertical_reynolds,
            )
        ocean, unit = case.ocean, Scales.of(case)
        assert ocean is not None
        coriolis = ocean.coriolis
        if coriolis is None:
            coriolis = 2 * EARTH_ROTATION * math.sin(math.radians(ocean.latitude or 0.0))
        return cls(
            coriolis * unit.time,
            ocean.horizontal_viscosity * unit.time / unit.length**2,
            ocean.vertical_viscosity * unit.time / unit.depth**2,
            1.0,
            (ocean.current[0] / unit.speed, ocean.current[1] / unit.speed),
            ocean.bottom_drag * unit.time / unit.depth,
        )

    def in_units(self, unit: Scales) -> Equations:
        """The same coefficients in the units of the case."""
        return Equations(
            self.coriolis / unit.time,
            self.viscosity * unit.length**2 / unit.time,
            self.vertical_viscosity * unit.depth**2 / unit.time,
            self.gravity * unit.speed**2 / unit.depth,
            (self.current[0] * unit.speed, self.current[1] * unit.speed),
            self.drag * unit.depth / unit.time,
        )

    @property
    def wave_speed(self) -> float:
        """1/Fr."""
        return math.sqrt(self.gravity)


@dataclass(frozen=True)
class Source:
    """One field of the case, as a dimensionless function of dimensionless x, y, z and t."""

    key: str
    given: Formula | Field
    scales: Scales
    unit: float
    file: Path | None = None

    @property
    def title(self) -> str:
        """The key and the file, for a message."""
        return f"{self.key}: {self.file}" if self.file else self.key

    @property
    def notices(self) -> list[str]:
        """What the user should know of the values that have been read."""
        said = [] if isinstance(self.given, Formula) else self.given.notices
        return [f"{self.title}: {notice}" for notice in said]

    @property
    def is_zero(self) -> bool:
        """Whether the field was left at 0."""
        return isinstance(self.given, Formula) and self.given.is_zero

    @property
    def is_steady(self) -> bool:
        """Whether the field is independent of time."""
        return "t" not in self.given.variables

    def coordinates(self, x: Any, y: Any, z: Any, t: Any) -> dict[str, Any]:
        """Dimensionless coordinates in the units of the case."""
        s = self.scales
        return {"x": x * s.length, "y": y * s.length, "z": z * s.depth, "t": t * s.time}

    def __call__(self, x: Any, y: Any = 0.0, z: Any = 0.0, t: Any = 0.0) -> Array:
        """The values, broadcast over only those coordinates that they depend on."""
        point = self.coordinates(x, y, z, t)
        with blaming(self.title):
            values = self.given(**point)
        if not np.isfinite(values).all():
            bad, *axes = np.broadcast_arrays(~np.isfinite(values), *point.values())
            at = ", ".join(
                f"{name} = {axis[bad][0]:g}"
                for name, axis in zip(point, axes, strict=True)
                if name in self.given.variables
            )
            raise InputError(f"{self.title}: {self.given.fault(f' at {at}' if at else '')}")
        return values / self.unit


class Fields(NamedTuple):
    """A source for each unknown."""

    u: Source
    v: Source
    zeta: Source


@dataclass(frozen=True)
class Problem:
    """The equations with all their data."""

    equations: Equations
    scales: Scales
    end: float
    theta: float
    initial: Fields
    forcing: Fields
    wind: tuple[Source, Source]
    outside: Fields  # the sea beyond the open boundaries
    exact: Fields | None

    @classmethod
    def of(cls, case: Case) -> Problem:
        """Scale a case, and read the files that its fields come from."""
        unit = Scales.of(case)

        def source(section: str, name: str, size: float) -> Source:
            given, key = getattr(getattr(case, section), name), f"{section}.{name}"
            if given is None:
                return getattr(initial, name)
            if not isinstance(given, FileField):
                return Source(key, given, unit, size)
            units = ("m" if name == "zeta" else "m s-1") if case.ocean else None
            with blaming(f"{key}: {given.file}"):
                field = open_field(given.file, given.variable or name, units)
                if name == "zeta" and "z" in field.variables:
                    raise InputError(f"'{field.name}' depends on z, so it cannot be the surface")
            return Source(key, field, unit, size, given.file)

        def fields(section: str, per: float = 1.0) -> Fields:
            sizes = {"u": unit.speed, "v": unit.speed, "zeta": unit.depth}
            return Fields(*(source(section, name, size / per) for name, size in sizes.items()))

        initial = fields("initial")
        stress = unit.density * unit.speed * unit.depth / unit.time
        return cls(
            Equations.of(case),
            unit,
            case.time.end / unit.time,
            case.time.theta,
            initial,
            fields("forcing", per=unit.time),
            (source("forcing", "wind_u", stress), source("forcing", "wind_v", stress)),
            fields("open"),
            fields("exact") if case.exact else None,
        )

    @property
    def drivers(self) -> list[Source]:
        """Every source that acts during the run."""
        return [*self.forcing, *self.wind, *self.outside]
