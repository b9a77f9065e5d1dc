"""The dimensionless problem that the schemes solve, whichever units the case was written in."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case import model, tides
from fe_swr.case.formula import Formula
from fe_swr.case.model import Case
from fe_swr.data.frame import Frame, Globe, Where
from fe_swr.data.request import FileField
from fe_swr.errors import InputError
from fe_swr.problem.full import Full
from fe_swr.problem.scales import COEFFICIENTS, EARTH_ROTATION, Equations, Scales
from fe_swr.problem.sources import InTime, Source, Sources, vector_at

__all__ = ["Equations", "FlowSources", "Problem", "Scales", "Source"]
AIR_DENSITY = 1.225  # kg/m³
MEAN_PRESSURE = 101325.0  # Pa; only differences act, and taking it off keeps their digits


class FlowSources(NamedTuple):
    """A source for each unknown."""

    u: Source
    v: Source
    zeta: Source


class Tide(NamedTuple):
    """One constituent. Its phase is in degrees, and lags that of `turning`."""

    turning: Callable[[float], Array]  # exp(iωt), or what takes its place at Greenwich
    ramp: float
    amplitude: Source
    phase: Source

    def at(self, x: Any, y: Any) -> InTime:
        """The height at some points, as a function of t."""
        size = self.amplitude(x, y) * np.exp(-1j * np.radians(self.phase(x, y)))

        def height(t: float) -> Array:
            risen = math.sin(math.pi / 2 * t / self.ramp) ** 2 if t < self.ramp else 1.0
            return risen * (size * self.turning(t)).real

        return height


class _Planetary:
    """A `Field`: the Coriolis parameter at each latitude."""

    variables, reading = frozenset("xy"), None

    def __init__(self, globe: Globe) -> None:
        self._globe, self.notices = globe, list[str]()

    def at(self, where: Where) -> InTime:
        latitude = self._globe.degrees(where.x, where.y)[1]
        return lambda _: 2 * EARTH_ROTATION * np.sin(np.radians(latitude))

    def direction(self, where: Where, which: int) -> Any:
        return 1.0

    def fault(self, place: str) -> str:
        return f"there is no latitude{place}"


@dataclass(frozen=True)
class Problem:
    """The equations with all their data. `equations` has the mean of a coefficient that varies."""

    equations: Equations
    scales: Scales
    end: float
    theta: float
    initial: FlowSources
    forcing: FlowSources
    wind: tuple[Source, Source]
    outside: FlowSources  # the sea beyond the open and clamped boundaries
    exact: FlowSources | None
    frame: Frame = Frame()
    varying: Mapping[str, Source] = field(default_factory=dict)  # by the name in `Equations`
    wind_speed: tuple[Source, ...] = ()  # in m/s
    wind_drag: float | None = None
    pressure: Source | None = None  # of the air, as a height of water
    tides: tuple[Tide, ...] = ()
    full: Full | None = None
    smoothing: float = 0.0  # the weight of the second difference in time, in the implicit terms

    @classmethod
    def of(cls, case: Case, frame: Frame | None = None, depth: float | None = None) -> Problem:
        """Scale a case, and open its files. Over bathymetry, `depth` is the mean."""
        unit, frame = Scales.of(case, depth), frame or Frame()
        source, forcing = Sources(case, unit, frame), case.forcing

        def fields(section: str, time: str, per: str = "") -> FlowSources:
            found = []
            for name, variables, units, size in (
                ("u", "xyz", "m s-1", unit.speed),
                ("v", "xyz", "m s-1", unit.speed),
                ("zeta", "xy", "m", unit.depth),
            ):
                given, key = getattr(getattr(case, section), name), f"{section}.{name}"
                if given is None:
                    found.append(getattr(initial, name))
                else:
                    found.append(
                        source(
                            key,
                            given,
                            variables + time,
                            units + per,
                            size / (unit.time if per else 1),
                        )
                    )
            return FlowSources(*found)

        def on_top(name: str, units: str, size: float) -> Source:
            return source(f"forcing.{name}", getattr(forcing, name) or 0.0, "xyt", units, size)

        initial = fields("initial", "")
        stress = unit.density * unit.speed * unit.depth / unit.time
        speeds = (
            ("wind_speed_u", "wind_speed_v") if forcing.wind_speed_u or forcing.wind_speed_v else ()
        )
        pressure, outside = None, fields("open", "t")
        if forcing.pressure:
            pressure = on_top("pressure", "Pa", unit.density * unit.speed**2)
            if case.open.inverted_barometer:
                outside = outside._replace(zeta=_pressed_down(outside.zeta, pressure))
        return cls(
            Equations.of(case, unit),
            unit,
            case.time.end / unit.time,
            case.time.theta,
            initial,
            fields("forcing", "t", per=" s-1"),
            (on_top("wind_u", "Pa", stress), on_top("wind_v", "Pa", stress)),
            outside,
            fields("exact", "t") if case.exact else None,
            frame,
            _varying(case, source),
            tuple(on_top(name, "m s-1", 1.0) for name in speeds),
            forcing.wind_drag,
            pressure,
            tuple(_tide(f"tide.{index}", own, source) for index, own in enumerate(case.tide)),
            Full.of(case, source),
        )

    def in_subdomain(self, case: Case, index: int) -> Problem:
        """The problem with a subdomain's own coefficients, where it has any."""
        given, full = case.subdomain[index].ocean, self.full
        source, sizes = Sources(case, self.scales, self.frame), Equations.sizes(self.scales)
        numbers: dict[str, Any] = {}
        varying = dict(self.varying)
        for name, (key, variables, units) in COEFFICIENTS.items():
            if isinstance(own := given.get(key), float):
                numbers[name] = own / getattr(sizes, name)
                varying.pop(name, None)
            elif own is not None:
                title = f"subdomain.{index}.{key}"
                varying[name] = source(title, own, variables, units, getattr(sizes, name))
        if full and "nonlinear" in given:
            full = replace(full, ocean=replace(full.ocean, nonlinear=given["nonlinear"]))
        equations = replace(self.equations, **numbers)
        return replace(self, equations=equations, varying=varying, full=full)

    def without_drag(self) -> Problem:
        """The problem with no friction on the bottom, linear or quadratic."""
        varying = {name: source for name, source in self.varying.items() if name != "drag"}
        full = self.full and replace(self.full, quadratic_drag=None)
        return replace(
            self, equations=replace(self.equations, drag=0.0), varying=varying, full=full
        )

    def averaged_over(self, x: Array, y: Any, depth: Array) -> Problem:
        """The problem with the means of its varying coefficients, over columns of this depth."""
        means: dict[str, Any] = {}
        for name, source in self.varying.items():
            z = np.linspace(-1, 0, 9)[:, None] * depth
            values = np.broadcast_to(source(x, y, z), z.shape)
            if name != "coriolis" and values.min() < 0:
                raise InputError(
                    f"{source.title}: must be at least 0, not {values.min() * source.unit:g}"
                )
            means[name] = float(values.mean())
        return replace(self, equations=replace(self.equations, **means))

    @property
    def rotates(self) -> bool:
        """Whether there is a Coriolis force anywhere."""
        return bool(self.equations.coriolis) or "coriolis" in self.varying

    @property
    def on_surface(self) -> list[Source]:
        """The sources that make the wind's stress."""
        return [*self.wind, *self.wind_speed]

    @property
    def drivers(self) -> list[Source]:
        """Every source that acts during the run."""
        tidal = [source for tide in self.tides for source in (tide.amplitude, tide.phase)]
        air = [self.pressure] if self.pressure else []
        return [*self.forcing, *self.on_surface, *self.outside, *air, *tidal]

    @property
    def sources(self) -> list[Source]:
        """Every field but the exact solution, once for each key."""
        others = self.full.sources if self.full else []
        found: dict[str, Source] = {}
        for source in *self.varying.values(), *self.initial, *self.drivers, *others:
            found.setdefault(source.key, source)
        return list(found.values())

    @property
    def calendars(self) -> list[str]:
        """Those of the files' dates. The two that agree since 1582 count as one."""
        found = {own.calendar for source in self.sources if (own := source.reading)}
        found -= {"proleptic_gregorian"} if "standard" in found else set()
        return sorted(name for name in found if name)

    def stress_at(self, x: Any, y: Any) -> InTime:
        """The wind's stress at some points as a function of t, with its components last."""
        given = vector_at(*self.wind, x, y, 0.0)
        if not self.wind_speed:
            return given
        wind = vector_at(self.wind_speed[0], self.wind_speed[1], x, y, 0.0)

        def stress(t: float) -> Array:
            velocity = wind(t)
            speed = np.linalg.norm(velocity, axis=-1, keepdims=True)
            # Large and Pond (1981), held at its value for 25 m/s beyond that.
            usual = 1e-3 * np.where(speed < 11, 1.2, 0.49 + 0.065 * np.minimum(speed, 25))
            drag = usual if self.wind_drag is None else self.wind_drag
            return given(t) + AIR_DENSITY * drag * speed * velocity / self.wind[0].unit

        return stress

    def pressure_at(self, x: Any, y: Any) -> InTime:
        """The height of water that weighs as much as the air does beyond its usual pressure."""
        assert self.pressure is not None
        height, usual = self.pressure.at(x, y), MEAN_PRESSURE / self.pressure.unit
        return lambda t: height(t) - usual

    def tide_at(self, x: Any, y: Any) -> InTime:
        """The sum of the constituents."""
        heights = [tide.at(x, y) for tide in self.tides]
        return lambda t: sum((height(t) for height in heights), np.zeros(()))


def _varying(case: Case, source: Sources) -> dict[str, Source]:
    if (ocean := case.ocean) is None:
        return {}
    sizes, found = Equations.sizes(source.scales), {}
    for name, (key, variables, units) in COEFFICIENTS.items():
        if isinstance(given := getattr(ocean, key), Formula | FileField):
            found[name] = source(f"ocean.{key}", given, variables, units, getattr(sizes, name))
    if ocean.coriolis is None and ocean.latitude is None:
        if not isinstance(globe := source.frame, Globe):
            raise InputError(
                "give exactly one of ocean.coriolis and ocean.latitude (coriolis = 0 for no "
                "rotation), or mesh.crs"
            )
        found["coriolis"] = Source(
            "ocean.coriolis", _Planetary(globe), source.scales, sizes.coriolis, None, globe
        )
    return found


def _pressed_down(zeta: Source, pressure: Source) -> Source:
    """The inverted barometer: a surface lowered by the weight of the air beyond its usual."""
    metres_per_pascal = zeta.unit / pressure.unit

    def lowered(height: Array, air: Array) -> Array:
        return height - metres_per_pascal * (air - MEAN_PRESSURE)

    return replace(zeta.derived(lambda _: lowered, pressure), key="open.zeta")


def _tide(key: str, tide: model.Tide, source: Sources) -> Tide:
    def phase(change: Callable[[Array], Array]) -> Source:
        return source(f"{key}.phase", tide.phase, "xy", "degrees", 1.0, change)

    degrees = phase(lambda given: np.cos(np.radians(given)))
    if degrees.file:  # Only its cosine and its sine can be interpolated
        sine = phase(lambda given: np.sin(np.radians(given)))
        degrees = degrees.derived(lambda _: _angle, sine)
    turning, case = tides.turning_from_start(tide.seconds), source.case
    if tide.phase_from == "greenwich":
        assert case.ocean and case.time.start and tide.name
        centre = source.frame.centre if isinstance(source.frame, Globe) else None
        latitude = tides.latitude_of(centre, case.ocean.latitude)
        turning = tides.turning_at_greenwich(tide.name, case.time.start, latitude)
    time = source.scales.time
    amplitude = source(f"{key}.amplitude", tide.amplitude, "xy", "m", source.scales.depth)
    return Tide(lambda t: turning(t * time), tide.ramp / time, amplitude, degrees)


def _angle(cosine: Array, sine: Array) -> Array:
    return np.degrees(np.arctan2(sine, cosine)) % 360
