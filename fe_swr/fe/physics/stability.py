"""Stops a run of the full equations that goes unstable or dries out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array, row_maxima
from fe_swr.discrete import courant
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.prisms import Prisms, ThicknessMass
from fe_swr.discrete.state import State
from fe_swr.errors import PastExplicitLimit, UnstableError
from fe_swr.mesh.base import planar
from fe_swr.problem.problem import Problem

HOPELESS = 2.0  # a Courant number of momentum that is unstable whatever damps the flow
SAFE = 0.15  # that of the step which is advised
MOST_SUBSTEPS = 200
_RINGING = 0.02  # a second difference of U in time, over the waves' speed, that is no flow
_FLIP = 0.05  # the same for a change on the bed that undoes the last, over the speed there
_RISING = 0.2  # the Courant number through the levels that stays explicit in an implicit step
_REACH = 2.0  # smoothing over so many steps' way keeps every frequency below 1/4 of the step's


class Rates(NamedTuple):
    """How fast a step's explicit terms act in each column of cells."""

    along: Array  # of advection, in nodes
    across: Array  # the same through the levels
    drag: Array  # if that is explicit; over the highest that is stable
    waves: Array  # of the shortest internal wave, over the highest that is stable
    wave_speeds: Array

    @property
    def flow(self) -> Array:
        """The greatest of the first three. Half of the drag's limit is safe."""
        return np.asarray(np.max([self.along, self.across, 2 * SAFE * self.drag], axis=0))


class StabilityCheck:
    """Each check raises `UnstableError` with the place, and how much shorter a step must be."""

    def __init__(self, prisms: Prisms, problem: Problem, dt: float, may_go_implicit: bool) -> None:
        """If it `may_go_implicit`, `rates` raises `PastExplicitLimit` when the time has come."""
        assert problem.full is not None
        self._prisms, self._full, self._dt = prisms, problem.full, dt
        self._layout, self._base = prisms.layout, prisms.layout.patch.mesh
        self._nodes_of_cells = np.ascontiguousarray(self._layout.velocity.table.T)
        self._is_implicit = problem.advection == "implicit"
        self._may_go_implicit = may_go_implicit and problem.advection == "auto"
        self._viscosity = problem.coefficient_at("viscosity", self._base.middles)
        self._drag: Array | None = None
        if problem.full.drag and problem.friction == "exact":
            self._drag = _explicit_drag(problem, self._layout, dt)

    def _by_cell(self, nodal: Array) -> Array:
        """The largest speed in each column of cells."""
        speeds = np.sqrt(row_maxima(nodal[..., 0] ** 2 + nodal[..., 1] ** 2))
        return np.asarray(speeds[self._nodes_of_cells].max(axis=0))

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
        return UnstableError(what, self._base.middles[cell], time, factor)

    def water_under(self, zeta: Array, time: float, rates: Rates | None = None) -> ThicknessMass:
        """The water under a surface, which must be there."""
        water = self._prisms.under(zeta)
        lowest = -row_maxima(-(self._layout.zeta.depths + zeta).reshape(len(water.least), -1))
        if not np.isfinite(lowest).all():
            raise self._stop("went unstable", int(np.isfinite(lowest).argmin()), time, rates)
        if min(lowest.min(), water.least.min()) <= 0:
            raise self._stop("dried out", int(lowest.argmin()), time, rates)
        return water

    def rates(
        self, state: State, velocity: Array, omega: Array, water: ThicknessMass, time: float
    ) -> Rates:
        """Those of the flow with which a step is about to be taken. They must not be hopeless."""
        degree, full = self._layout.velocity.degree, self._full
        speed = self._by_cell(velocity)
        along = across = drag = wave_speeds = np.zeros_like(speed)
        if full.ocean.nonlinear:
            along = courant.advection_rate(self._base, degree, speed)
            across = water.rate_through_levels(omega) * self._layout.column.degree
        if self._drag is not None:
            drag = self._drag * self._by_cell(velocity[:, :1]) / water.least
        if full.is_buoyant:
            thickness = water.thickness
            means = {name: water.means(state.tracers[name]) for name in full.active}
            layering = self._prisms.layering
            jumps = full.stratification(means, np.outer(thickness, layering.edges))
            wave_speeds = courant.internal_speed(jumps, thickness, layering)
        waves = courant.internal_rate(self._base, degree, wave_speeds)
        rates = Rates(along, across, drag, waves, wave_speeds)

        if self._may_go_implicit:
            limits = courant.explicit_limit(self._base, degree, speed, self._viscosity)
            excess = self._dt * np.maximum(along / limits, across / courant.THROUGH_LEVELS)
            if excess[cell := int(excess.argmax())] > 1:
                number = self._dt * max(along[cell], across[cell])
                raise PastExplicitLimit(self._base.middles[cell], time, float(number))
        if not (self._is_implicit or self._dt * rates.flow.max() <= HOPELESS):
            raise self._stop("went unstable", int(rates.flow.argmax()), time, rates)
        return rates

    def explicit_share(self, rates: Rates) -> Array:
        """How much of the flux through each column's levels may stay explicit."""
        return np.asarray(_RISING / np.maximum(self._dt * rates.across, _RISING))

    def reach(self, velocity: Array, mean: Array, rates: Rates) -> Array:
        """The length in each cell over which the shear's change must be smoothed, to be stable.

        It is 0 where the shear and the internal waves are slow enough as they are.
        """
        shear = self._by_cell(velocity - mean[:, None]) * self._full.ocean.nonlinear
        way = self._dt * (shear + rates.wave_speeds / 2)
        safe = SAFE * self._base.spacings / self._layout.velocity.degree
        return np.asarray(_REACH * np.sqrt(np.maximum(way**2 - safe**2, 0)))

    def require_no_ringing(self, old: State, new: State, rates: Rates, time: float) -> None:
        """Internal waves or drag that are too fast for the step would ring, and not blow up."""
        modes, fastest = self._layout.column.modes, np.maximum(rates.waves, rates.drag)
        if self._is_implicit or self._dt * fastest.max() <= 1:
            return
        change = new.velocity - old.velocity
        last = old.velocity - (old.previous or old).velocity
        swing = in_depth(modes[:, 1:], (change - last)[:, 1:]) if len(modes) > 1 else 0 * change
        ringing = self._by_cell(swing) > _RINGING * rates.wave_speeds
        ringing &= self._dt * rates.waves > 1

        change, last, on_bed = (in_depth(modes[:1], own) for own in (change, last, new.velocity))
        reversal = np.sqrt(np.maximum(-(change * last).sum(axis=(1, 2)), 0))
        flips = reversal[self._nodes_of_cells].max(axis=0) > _FLIP * self._by_cell(on_bed)
        ringing |= flips & (self._dt * rates.drag > 1)
        if ringing.any():
            raise self._stop("went unstable", int((fastest * ringing).argmax()), time, rates)

    def require_few(self, substeps: int, needed: Array, rates: Rates, time: float) -> None:
        """The tracers cannot follow a flow that is out of all proportion to the step.

        `substeps` are the whole sea's, and `needed` each column's here.
        """
        if substeps > MOST_SUBSTEPS and not (most := needed.max()) <= MOST_SUBSTEPS:
            raise self._stop("went unstable", int(needed.argmax()), time, rates, most * SAFE / 10)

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


def _explicit_drag(problem: Problem, layout: Layout, dt: float) -> Array:
    """The rate of `Rates.drag` for a speed over a thickness of 1.

    At its limit a velocity on the bed that flips at every step stays as it is. Each vertical mode
    yields to the stress as far as its inertia and the smoothed viscosity let it.
    """
    assert problem.full is not None and problem.full.drag is not None
    base, column, scales = layout.patch.mesh, layout.column, problem.scales
    depths = base.depths[base.cells].mean(axis=1)
    viscosity = problem.coefficient_at("vertical_viscosity", base.middles, -depths) / depths**2
    damping = (2 * problem.theta + 4 * problem.smoothing - 1) * dt
    yielding = column.modes[0] ** 2 / (2 + damping * np.outer(viscosity, column.eigenvalues))
    drag = problem.full.drag.coefficient(*planar(base.middles)) * scales.length / scales.depth
    return np.asarray(2 * drag * (1 + 2 * problem.theta) * yielding.sum(axis=1))
