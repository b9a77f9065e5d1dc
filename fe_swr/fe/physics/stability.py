"""Stops a run of the full equations that goes unstable or dries out."""

from __future__ import annotations

import math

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


class StabilityCheck:
    """Each check raises `UnstableError` with the place, and how much shorter a step must be."""

    def __init__(self, prisms: Prisms, full: Full, dt: float) -> None:
        self._prisms, self._full, self._dt = prisms, full, dt
        self._layout, self._base = prisms.layout, prisms.layout.patch.mesh
        self._rates = [np.zeros(len(self._base.cells))]  # the latest, of every kind
        self._waves: tuple[Array, Array] | None = None  # their speeds and rates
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
        self, what: str, cell: int, time: float, courant_number: float = 0.0
    ) -> UnstableError:
        worst = max(courant_number, *(self._dt * float(rate.max()) for rate in self._rates))
        factor = max(2, math.ceil(min(worst, 1e6) / SAFE))
        return UnstableError(what, self._base.corners[cell].mean(axis=0), time, factor)

    def water_under(self, zeta: Array, time: float) -> ThicknessMass:
        """The water under a surface, which must be there."""
        water = self._prisms.under(zeta)
        lowest = (self._layout.zeta.depths + zeta).reshape(len(water.least), -1).min(axis=1)
        if not np.isfinite(lowest).all():
            raise self._stop("went unstable", int(np.isfinite(lowest).argmin()), time)
        if min(lowest.min(), water.least.min()) <= 0:
            raise self._stop("dried out", int(lowest.argmin()), time)
        return water

    def before(
        self, state: State, velocity: Array, omega: Array, water: ThicknessMass, time: float
    ) -> None:
        """Check the flow with which a step is about to be taken."""
        degree, layers, full = self._layout.velocity.degree, self._prisms.layers, self._full
        speed = self._by_cell(velocity)
        self._rates = [2 * self._drag * speed / water.least]
        if full.ocean.nonlinear:
            vertical = (
                abs(omega).reshape(len(speed), -1).max(axis=1) * degree * layers / water.least
            )
            self._rates += [courant.advection_rate(self._base, degree, speed), vertical]
        if full.is_buoyant:
            thickness = water.volumes / self._prisms.plain.volumes
            means = {name: water.means(values) for name, values in state.tracers.items()}
            waves = courant.internal_speed(full.stratification(means, thickness), thickness)
            self._waves = waves, courant.internal_rate(self._base, degree, waves)
        fastest = np.max(self._rates, axis=0)
        if self._waves:
            self._rates.append(2 * SAFE * self._waves[1])  # Half their limit is safe
        if not self._dt * fastest.max() <= HOPELESS:
            raise self._stop("went unstable", int(fastest.argmax()), time)

    def after(self, older: State, old: State, new: State, time: float) -> None:
        """Internal waves that are too fast for the step would ring within the tracers' bounds."""
        if self._waves and self._dt * self._waves[1].max() > 1:
            speed, rate = self._waves
            swing = new.velocity - 2 * old.velocity + older.velocity
            swing[:, 0] = 0
            size = self._by_cell(in_depth(self._layout.column.modes, swing))
            ringing = (size > _RINGING * speed) & (self._dt * rate > 1)
            if ringing.any():
                raise self._stop("went unstable", int((rate * ringing).argmax()), time)

    def require_few(self, substeps: float, crossing: Array, time: float) -> None:
        """The tracers cannot follow a flow that is out of all proportion to the step."""
        if not substeps <= MOST_SUBSTEPS:
            raise self._stop("went unstable", int(crossing.argmax()), time, substeps * SAFE / 10)
