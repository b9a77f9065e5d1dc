"""What the full primitive equations add to the linear problem: advection, tracers and density."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case, Ocean
from fe_swr.problem import seawater
from fe_swr.problem.sources import Source, Sources

TRACER_UNITS = {"temperature": "degC", "salinity": "1e-3"}
REFERENCE = {"temperature": 10.0, "salinity": 35.0}  # stands for a tracer that is not given


class Tracer(NamedTuple):
    """Temperature in °C or salinity in g/kg. Its source is for a unit of dimensionless time."""

    initial: Source
    source: Source
    outside: Source


@dataclass(frozen=True)
class Full:
    """The coefficients are dimensionless."""

    ocean: Ocean
    depth: float  # the unit, in metres
    tracers: Mapping[str, Tracer]
    quadratic_drag: Source | None
    horizontal_diffusivity: float
    vertical_diffusivity: float
    convective_diffusivity: float

    @classmethod
    def of(cls, case: Case, source: Sources) -> Full | None:
        """None for a case that is linear."""
        ocean, unit = case.ocean, source.scales
        if ocean is None or not case.is_full:
            return None
        tracers = {}
        for name in case.tracers:
            units, beyond = TRACER_UNITS[name], getattr(case.open, name)
            initial = source(f"initial.{name}", getattr(case.initial, name), "xyz", units, 1.0)
            rate = getattr(case.forcing, name) or 0.0
            per_second = "K s-1" if name == "temperature" else "1e-3 s-1"
            tracers[name] = Tracer(
                initial,
                source(f"forcing.{name}", rate, "xyzt", per_second, 1 / unit.time),
                source(f"open.{name}", beyond, "xyzt", units, 1.0) if beyond else initial,
            )
        if ocean.state == "teos-10":
            unsalted = source("initial.salinity", REFERENCE["salinity"], "xyz", "1e-3", 1.0)
            tracers = _in_teos_10(tracers, unsalted, ocean)
        drag, aspect = ocean.quadratic_drag, unit.depth / unit.length
        in_depth = unit.time / unit.depth**2
        return cls(
            ocean,
            unit.depth,
            tracers,
            source("ocean.quadratic_drag", drag, "xy", "1", aspect) if drag else None,
            ocean.horizontal_diffusivity * unit.time / unit.length**2,
            ocean.vertical_diffusivity * in_depth,
            ocean.convective_diffusivity * in_depth,
        )

    @property
    def is_buoyant(self) -> bool:
        """Whether the tracers change the density."""
        ocean = self.ocean
        effects = {"temperature": ocean.thermal_expansion, "salinity": ocean.haline_contraction}
        return any(ocean.state == "teos-10" or effects[name] for name in self.tracers)

    @property
    def sources(self) -> list[Source]:
        """All of them."""
        drag = [self.quadratic_drag] if self.quadratic_drag else []
        return [*drag, *(source for tracer in self.tracers.values() for source in tracer)]

    @property
    def tracer_values(self) -> list[Source]:
        """Those that give a tracer itself, and not its source."""
        return [source for own in self.tracers.values() for source in (own.initial, own.outside)]

    def excess_density(self, tracers: Mapping[str, Array], z: Array) -> Array:
        """ρ/ρ0 - 1 at dimensionless heights. As g is 1, it is also the water's excess weight b."""
        ocean, values = self.ocean, REFERENCE | dict(tracers)
        if ocean.state == "teos-10":
            import gsw

            pressure = seawater.sea_pressure(ocean, z * self.depth)
            density = gsw.rho(np.maximum(values["salinity"], 0), values["temperature"], pressure)
            return density / ocean.density - 1
        warming, salting = (values[name] - REFERENCE[name] for name in REFERENCE)
        return np.asarray(ocean.haline_contraction * salting - ocean.thermal_expansion * warming)

    def stratification(self, means: Mapping[str, Array], thickness: Array) -> Array:
        """The excess weight of each layer over the next at one pressure, from [column, layer]."""
        layers = next(iter(means.values())).shape[1]
        z = thickness[:, None] * (np.arange(1, layers) / layers - 1)
        below = {name: own[:, :-1] for name, own in means.items()}
        above = {name: own[:, 1:] for name, own in means.items()}
        return self.excess_density(below, z) - self.excess_density(above, z)


def _in_teos_10(given: Mapping[str, Tracer], usual: Source, ocean: Ocean) -> dict[str, Tracer]:
    """The tracers as conservative temperature and absolute salinity. `usual` stands in for salt."""
    tracers = dict(given)
    salt = Tracer(usual, usual, usual)
    if own := given.get("salinity"):
        initial, outside = (
            seawater.absolute_salinity(s, ocean) for s in (own.initial, own.outside)
        )
        tracers["salinity"] = salt = own._replace(initial=initial, outside=outside)
    if own := given.get("temperature"):
        initial = seawater.conservative_temperature(own.initial, salt.initial, ocean)
        outside = initial
        if own.outside is not own.initial:
            outside = seawater.conservative_temperature(own.outside, salt.outside, ocean)
        tracers["temperature"] = own._replace(initial=initial, outside=outside)
    return tracers
