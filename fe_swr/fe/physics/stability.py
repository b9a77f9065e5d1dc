"""Stops a run of the full equations that goes unstable or dries out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete import courant
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.prisms import ThicknessMass
from fe_swr.errors import LowWater, PastExplicitLimit, UnstableError
from fe_swr.fe.stepping.step import Step, Workspace
from fe_swr.mesh.base import planar
from fe_swr.problem.problem import SHALLOW, Problem

HOPELESS = 2.0  # a Courant number of momentum that is unstable whatever damps the flow
SAFE = 0.15  # that of the step which is advised
MOST_SUBSTEPS = 200
_WILD = 100.0  # m/s, which no water reaches
_RINGING = 0.02  # a second difference of U in time, over the waves' speed, that is no flow
_FLIP = 0.05  # the same for a change on the bed that undoes the last, over the speed there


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


def unstable(
    what: str, layout: Layout, cell: int, time: float, step: Step, courant_number: float = 0.0
) -> UnstableError:
    """The error for a cell and a time. It says how much shorter the step must be for its flow."""
    if rates := step.get(Rates):  # Half of the waves' limit is safe
        fastest = max(rates.flow.max(), 2 * SAFE * rates.waves.max())
        courant_number = max(courant_number, step.dt * float(fastest))
    factor = max(2, math.ceil(min(courant_number, 1e6) / SAFE))
    return UnstableError(what, layout.patch.mesh.middles[cell], time, factor)


class StabilityCheck:
    """Raises `UnstableError` if a step dries the sea, or is too long for its explicit terms.

    If it `may_go_implicit`, it raises `PastExplicitLimit` first, under "auto" advection; and
    `LowWater`, if the sea may dry.
    """

    def __init__(self, space: Workspace, may_go_implicit: bool) -> None:
        problem, self._prisms, self._full = space.problem, space.prisms, space.full
        self._layout, self._base = space.layout, space.layout.patch.mesh
        self._is_implicit = problem.advection == "implicit"
        self._may_go_implicit = may_go_implicit and problem.advection == "auto"
        self._shallow = SHALLOW * problem.film * may_go_implicit
        self._wild = _WILD / problem.scales.speed
        self._viscosity = problem.coefficient_at("viscosity", self._base.middles)
        self._drag: Array | None = None
        if space.full.drag and problem.friction == "exact":
            self._drag = _explicit_drag(problem, self._layout, space.linear.dt)

    def before(self, step: Step) -> None:
        """Check the flow with which the step is to be taken. Leave its water and its `Rates`."""
        step.leave(self._water_under(step.state.zeta, step.start, step))
        speed = self._layout.fastest_in_cells(step.values["U"])
        step.leave(rates := self._rates(step, speed))
        if self._prisms.storage and not speed.max() < self._wild:  # It can no longer dry out
            raise unstable("went unstable", self._layout, int(speed.argmax()), step.start, step)
        if self._may_go_implicit:
            degree, along, across = self._layout.velocity.degree, rates.along, rates.across
            limits = courant.explicit_limit(self._base.spacings / degree, speed, self._viscosity)
            excess = step.dt * np.maximum(along / limits, across / courant.THROUGH_LEVELS)
            if excess[cell := int(excess.argmax())] > 1:
                number = step.dt * max(along[cell], across[cell])
                raise PastExplicitLimit(self._base.middles[cell], step.start, float(number))
        if not (self._is_implicit or step.dt * rates.flow.max() <= HOPELESS):
            raise unstable(
                "went unstable", self._layout, int(rates.flow.argmax()), step.start, step
            )
        self._water_under(step.values["zeta"], step.start, step)

    def after(self, step: Step) -> None:
        """Check the new flow, and leave its water as the step's `ThicknessMass`."""
        step.leave(self._water_under(step.new.zeta, step.end, step))
        rates = step[Rates]
        fastest = np.maximum(rates.waves, rates.drag)
        if (
            not self._is_implicit
            and step.dt * fastest.max() > 1
            and (rings := self._rings(step)).any()
        ):
            cell = int((fastest * rings).argmax())
            raise unstable("went unstable", self._layout, cell, step.end, step)

    def _water_under(self, zeta: Array, time: float, step: Step) -> ThicknessMass:
        """The water under a surface, which must be there."""
        layout, lowest = self._layout, self._prisms.thinnest(zeta)
        if not np.isfinite(lowest).all():
            raise unstable("went unstable", layout, int(np.isfinite(lowest).argmin()), time, step)
        if not self._prisms.storage:
            if self._shallow and lowest.min() < self._shallow:
                raise LowWater(step.start)
            if lowest.min() <= 0:
                raise unstable("dried out", layout, int(lowest.argmin()), time, step)
        return self._prisms.under(zeta)

    def _rates(self, step: Step, speed: Array) -> Rates:
        degree, full, water = self._layout.velocity.degree, self._full, step[ThicknessMass]
        along = across = drag = wave_speeds = np.zeros_like(speed)
        if full.ocean.nonlinear:
            along = courant.advection_rate(self._base, degree, speed)
        if full.ocean.nonlinear and "omega" in step.values:
            across = water.rate_through_levels(step.values["omega"]) * self._layout.column.degree
        if self._drag is not None:
            drag = self._drag * self._layout.fastest_in_cells(step.values["U"][:, :1]) / water.least
        if full.is_buoyant:
            thickness, layering = water.thickness, self._prisms.layering
            means = {name: water.means(step.state.tracers[name]) for name in full.active}
            jumps = full.stratification(means, np.outer(thickness, layering.edges))
            wave_speeds = courant.internal_speed(jumps, thickness, layering)
        waves = courant.internal_rate(self._base, degree, wave_speeds)
        return Rates(along, across, drag, waves, wave_speeds)

    def _rings(self, step: Step) -> Array:
        """Whether each column rings, as it does if its internal waves or its drag are too fast."""
        layout, rates, old, new = self._layout, step[Rates], step.state, step.new
        modes, change = layout.column.modes, new.velocity - old.velocity
        last = old.velocity - (old.previous or old).velocity
        swing = in_depth(modes[:, 1:], (change - last)[:, 1:]) if len(modes) > 1 else 0 * change
        swings = layout.fastest_in_cells(swing) > _RINGING * rates.wave_speeds

        change, last, on_bed = (in_depth(modes[:1], each) for each in (change, last, new.velocity))
        reversal = np.sqrt(np.maximum(-(change * last).sum(axis=(1, 2)), 0))
        flips = reversal[layout.velocity.table].max(axis=1) > _FLIP * layout.fastest_in_cells(
            on_bed
        )
        return np.asarray(swings & (step.dt * rates.waves > 1) | flips & (step.dt * rates.drag > 1))


def require_few_substeps(step: Step, layout: Layout, substeps: int, needed: Array) -> None:
    """Stop a flow that is out of all proportion to the step, as the tracers could not follow it.

    `substeps` are the whole sea's, and `needed` each column's here.
    """
    if substeps > MOST_SUBSTEPS and not (most := needed.max()) <= MOST_SUBSTEPS:
        cell = int(needed.argmax())
        raise unstable("went unstable", layout, cell, step.end, step, most * SAFE / 10)


def _explicit_drag(problem: Problem, layout: Layout, dt: float) -> Array:
    """The rate of `Rates.drag` for a speed over a thickness of 1.

    At its limit a velocity on the bed that flips at every step stays as it is. Each vertical mode
    yields to the stress as far as its inertia and the smoothed viscosity let it.
    """
    assert problem.full is not None and problem.full.drag is not None
    base, column, scales = layout.patch.mesh, layout.column, problem.scales
    depths = base.depths[base.cells].mean(axis=1)
    viscosity = problem.coefficient_at("vertical_viscosity", base.middles, -depths)
    viscosity = viscosity / (depths + problem.reference_level) ** 2
    damping = (2 * problem.theta + 4 * problem.smoothing - 1) * dt
    yielding = column.modes[0] ** 2 / (2 + damping * np.outer(viscosity, column.eigenvalues))
    drag = problem.full.drag.coefficient(*planar(base.middles)) * scales.length / scales.depth
    return np.asarray(2 * drag * (1 + 2 * problem.theta) * yielding.sum(axis=1))
