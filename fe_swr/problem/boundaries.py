"""The data of each boundary: the sea beyond it, or the river that comes through it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case import model, tides
from fe_swr.case.markers import CLAMPED, OPEN, Marker
from fe_swr.data.frame import Globe
from fe_swr.data.request import FileField
from fe_swr.problem import seawater
from fe_swr.problem.fields import FieldRecord, in_space
from fe_swr.problem.sources import FlowSources, InTime, Source, Sources
from fe_swr.problem.surface import Surface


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


@dataclass(frozen=True)
class Sea:
    """What lies beyond an open or a clamped boundary."""

    flow: FlowSources
    tides: tuple[Tide, ...]
    tracers: Mapping[str, Source]  # what its water brings in
    memory: float = 0.0  # the time over which the tracers that have left fade into those

    @property
    def drivers(self) -> list[Source]:
        """The sources that move the water."""
        return [*self.flow, *(own for tide in self.tides for own in (tide.amplitude, tide.phase))]

    def tide_at(self, x: Any, y: Any) -> InTime:
        """The sum of the constituents."""
        heights = [tide.at(x, y) for tide in self.tides]
        return lambda t: sum((height(t) for height in heights), np.zeros(()))


@dataclass(frozen=True)
class River:
    """A flow that is spread evenly over the cross-section of its mouth."""

    discharge: Source
    tracers: Mapping[str, Source]
    section: float = math.nan  # the area at rest, in all the subdomains together

    @property
    def drivers(self) -> list[Source]:
        """See `Sea`."""
        return [self.discharge]


Boundaries = Mapping[Marker, Sea | River]


def boundaries_of(
    source: Sources,
    saved: Mapping[str, FieldRecord],
    records: Mapping[str, FieldRecord],
    start: Sea,
    surface: Surface,
) -> Boundaries:
    """The data of every marker but the wall's.

    `saved` has the records of the state, and `start` its initial values.
    """
    case, tracers = source.case, in_space(saved, "tracer")

    def flow(table: model.Open | model.OpenBoundary, key: str, usual: FlowSources) -> FlowSources:
        own = {
            name: source(f"{key}.{name}", given, saved[name], "outside")
            for name in usual._fields
            if (given := getattr(table, name)) is not None
        }
        if case.open.inverted_barometer and (table is case.open or "zeta" in own):
            pressed = surface.pressed_down(own.get("zeta", usual.zeta))
            own["zeta"] = replace(pressed, key=f"{key}.zeta", role="outside")
        return usual._replace(**own)

    def water(own: Mapping[str, Source], usual: Mapping[str, Source]) -> dict[str, Source]:
        return {**usual, **seawater.converted(own, usual, source)}

    def brought(marker: Marker, table: model.River | model.OpenBoundary) -> dict[str, Source]:
        return {
            name: source(f"{marker.table}.{name.lower()}", given, record, "outside", is_gauged=True)
            for name, record in tracers.items()
            if (given := table.tracers.get(name.lower())) is not None
        }

    at_sea = {
        own.name: source(case.key_of(own, "open"), own.open, tracers[own.name], "outside")
        for own in case.tracer_tables
        if own.open
    }
    constituents = (_tide(f"tide.{i}", own, source, records) for i, own in enumerate(case.tide))
    memory = (case.open.memory or 0.0) / source.scales.time
    sea = Sea(
        flow(case.open, "open", start.flow), (*constituents,), water(at_sea, start.tracers), memory
    )
    found: dict[Marker, Sea | River] = {OPEN: sea, CLAMPED: sea}
    for marker, table in case.markers.items():
        if isinstance(table, model.OpenBoundary):
            found[marker] = Sea(
                flow(table, marker.table, sea.flow),
                sea.tides if table.tides else (),
                water(brought(marker, table), sea.tracers),
                memory if table.memory is None else table.memory / source.scales.time,
            )
        else:
            fresh = {
                name: source(f"{marker.table}.{name}", record.in_fresh_water, record, "outside")
                for name, record in tracers.items()
                if record.in_fresh_water is not None
            }
            key = f"{marker.table}.discharge"
            found[marker] = River(
                source(key, table.discharge, records["discharge"], "outside", is_gauged=True),
                water(brought(marker, table), {**start.tracers, **fresh}),
            )
    return found


def _tide(key: str, tide: model.Tide, source: Sources, records: Mapping[str, FieldRecord]) -> Tide:
    def phase(change: Callable[[Array], Array] | None = None) -> Source:
        return source(f"{key}.phase", tide.phase, records["phase"], "tide", change)

    if isinstance(tide.phase, FileField):  # Only its cosine and its sine can be interpolated
        cosine, sine = (phase(partial(_of_degrees, own)) for own in (np.cos, np.sin))
        degrees = cosine.derived(lambda _: _angle, sine)
    else:
        degrees = phase()
    turning, case = tides.turning_from_start(tide.seconds), source.case
    if tide.phase_from == "greenwich":
        assert case.ocean and case.time.start and tide.name
        centre = source.frame.centre if isinstance(source.frame, Globe) else None
        latitude = tides.latitude_of(centre, case.ocean.latitude)
        turning = tides.turning_at_greenwich(tide.name, case.time.start, latitude)
    time = source.scales.time
    amplitude = source(f"{key}.amplitude", tide.amplitude, records["amplitude"], "tide")
    return Tide(lambda t: turning(t * time), tide.ramp / time, amplitude, degrees)


def _of_degrees(function: Callable[[Array], Array], degrees: Array) -> Array:
    return function(np.radians(degrees))


def _angle(cosine: Array, sine: Array) -> Array:
    return np.degrees(np.arctan2(sine, cosine)) % 360
