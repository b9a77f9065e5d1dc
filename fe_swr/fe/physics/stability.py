"""Stops a run of the full equations that goes unstable or dries out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete import courant
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import State
from fe_swr.discrete.prisms import Prisms, ThicknessMass
from fe_swr.errors import UnstableError
from fe_swr.mesh.base import planar
from fe_swr.problem.full import Full

HOPELESS = 2.0  # a Courant number of momentum that is unstable whatever damps the flow
SAFE = 0.15  # that of the step which is advised
MOST_SUBSTEPS = 200
_RINGING = 0.02  # a second difference of U in time, over the internal waves' speed, that is no flow


class Rates(NamedTuple):
    """How fast a step's explicit terms act in each column of cells."""

    flow: Array  # the greatest of those of drag and of advection
    waves: Array  # of the shortest internal wave, over the highest that is stable
    wave_speeds: Array


class StabilityCheck:
    """Each check raises `UnstableError` with the place, and how much shorter a step must be."""

    def __init__(self, prisms: Prisms, full: Full, dt: float) -> None:
        self._prisms, self._full, self._dt = prisms, full, dt
        self._layout, self._base = prisms.layout, prisms.layout.patch.mesh
        self._drag: Array | float = 0.0
        if full.quadratic_drag:
            self._drag = full.quadratic_drag(*planar(self._base.corners.mean(axis=1)))

    def _by_cell(self, nodal: Array) -> Array:
        """The largest speed in each column of cells."""
        speeds = np.sqrt((nodal[..., 0] ** 2 + nodal[..., 1] ** 2).max(axis=1))
        return speeds[self._layout.velocity.table].max(axis=1)

    def crossing(self, velocity: Array) -> Array:
        """The rate at which water crosses each cell."""
        return self._by_cell(velocity) / self._base.spacings

    def _stop(
        self, what: str, cell: int, time: float, rates: Rates | None, courant_number: float = 0.0
    ) -> UnstableError:
        if rates:  # Half of the waves' limit is safe
            fastest = max(rates.flow.max(), 2 * SAFE * rates.waves.max())
            courant_number = max(courant_number, self._dt * float(fastest))
        factor = max(2, math.ceil(min(courant_number, 1e6) / SAFE))
        return UnstableError(what, self._base.corners[cell].mean(axis=0), time, factor)

    def water_under(self, zeta: Array, time: float, rates: Rates | None = None) -> ThicknessMass:
        """The water under a surface, which must be there."""
        water = self._prisms.under(zeta)
        lowest = (self._layout.zeta.depths + zeta).reshape(len(water.least), -1).min(axis=1)
        if not np.isfinite(lowest).all():
            raise self._stop("went unstable", int(np.isfinite(lowest).argmin()), time, rates)
        if min(lowest.min(), water.least.min()) <= 0:
            raise self._stop("dried out", int(lowest.argmin()), time, rates)
        return water

    def rates(
        self, state: State, velocity: Array, omega: Array, water: ThicknessMass, time: float
    ) -> Rates:
        """Those of the flow with which a step is about to be taken. They must not be hopeless."""
        degree, layers, full = self._layout.velocity.degree, self._prisms.layers, self._full
        speed = self._by_cell(velocity)
        flow, wave_speeds = 2 * self._drag * speed / water.least, np.zeros_like(speed)
        if full.ocean.nonlinear:
            rising = water.rate_through_levels(omega)
            along = courant.advection_rate(self._base, degree, speed)
            flow = np.max([flow, along, rising * degree * layers], axis=0)
        if full.is_buoyant:
            thickness = water.volumes / self._prisms.plain.volumes
            means = {name: water.means(state.tracers[name]) for name in full.active}
            wave_speeds = courant.internal_speed(full.stratification(means, thickness), thickness)
        rates = Rates(flow, courant.internal_rate(self._base, degree, wave_speeds), wave_speeds)
        if not self._dt * flow.max() <= HOPELESS:
            raise self._stop("went unstable", int(flow.argmax()), time, rates)
        return rates

    def require_no_ringing(self, old: State, new: State, rates: Rates, time: float) -> None:
        """Internal waves that are too fast for the step would ring within the tracers' bounds."""
        if (is_too_fast := self._dt * rates.waves > 1).any():
            swing = new.velocity - 2 * old.velocity + (old.previous or old).velocity
            swing[:, 0] = 0
            size = self._by_cell(in_depth(self._layout.column.modes, swing))
            if (ringing := is_too_fast & (size > _RINGING * rates.wave_speeds)).any():
                raise self._stop(
                    "went unstable", int((rates.waves * ringing).argmax()), time, rates
                )

    def require_few(self, substeps: float, crossing: Array, rates: Rates, time: float) -> None:
        """The tracers cannot follow a flow that is out of all proportion to the step."""
        if not substeps <= MOST_SUBSTEPS:
            cell = int(crossing.argmax())
            raise self._stop("went unstable", cell, time, rates, substeps * SAFE / 10)

    def require_gentle(self, tracer: Array, first: Array, second: Array, time: float) -> None:
        """The two changes of Heun's method, of which the second must not more than undo the first.

        If it does, and is as large as the tracer itself, then a term is too fast for the step.
        """
        node = int(np.nan_to_num(abs(second), nan=np.inf).max(axis=1).argmax())
        size, reversal = float((first**2).sum()), -float((first * second).sum())
        overshoots = reversal > size and abs(second).max() > abs(tracer).max() / 2
        if overshoots or not np.isfinite(second).all():
            rate = 1 + reversal / size if overshoots else 10.0  # times half of the step
            cell = node // len(self._layout.zeta.reference)
            raise self._stop("went unstable in a tracer's term", cell, time, None, 4 * SAFE * rate)
