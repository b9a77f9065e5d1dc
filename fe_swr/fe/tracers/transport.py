"""Carries the tracers with the very flux that moves the surface, so that a constant stays one."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.level_part import LevelPart
from fe_swr.discrete.prisms import ThicknessMass, limited
from fe_swr.discrete.state import BOUNDS, Tracers
from fe_swr.fe.physics.continuity import Motion, Shoreline
from fe_swr.fe.physics.stability import require_few_substeps
from fe_swr.fe.stepping.step import Step, Workspace
from fe_swr.fe.tracers.bounds import covering
from fe_swr.fe.tracers.fast_cells import FastCells, Substeps, substeps_for
from fe_swr.fe.tracers.fluxes import Carried, Current, TracerFluxes
from fe_swr.fe.tracers.mean_transport import MeanTransport
from fe_swr.schwarz.messages import Times, parts_of

COURANT = 0.9  # of a substep, over the limit 1/(2 degree + 1) of Runge-Kutta DG
_FORECAST = 2.0  # the substeps that one forward step to mid-step may stand for


class Outflow(NamedTuple):
    """What has left through the links in a step: [link node, the volume and then each tracer]."""

    amounts: Array


class Transport:
    """Advection and diffusion along the levels, by the two-stage SSP Runge-Kutta method.

    `at_mid_step` are the tracers that the flow's explicit terms read. With `has_sources`, some term
    may take a tracer beyond its bounds.
    """

    def __init__(
        self,
        space: Workspace,
        level: LevelPart | None,
        at_mid_step: Sequence[str],
        has_sources: bool,
    ) -> None:
        self._prisms, self._halo, self._layout = space.prisms, space.halo, space.layout
        self._at_mid_step, self._has_sources = at_mid_step, has_sources
        problem, neighbourhood = space.problem, space.neighbourhood
        self._theta, self._is_implicit = problem.theta, problem.advection == "implicit"
        self._may_be_fast = problem.advection != "explicit" and neighbourhood.is_in_lockstep
        self._fluxes = TracerFluxes(space, level)
        self._of_means = cache(partial(MeanTransport, space.terms, space.prisms))
        self._diffusivity = space.full.horizontal_diffusivity
        stiffness = 2 * space.layout.patch.mesh.dimension * space.layout.narrowness**2
        self._diffusing = self._diffusivity * stiffness  # its rate along the levels
        self._steady = space.layout.velocity.depths + problem.reference_level  # D0
        self.reads = self._fluxes.reads

    def share_narrowness(self, step: Step) -> None:
        """Tell the terms of diffusion how narrow the cells are, on both sides of each link."""
        narrowness = self._layout.narrowness
        step.values |= self._fluxes.narrowness(step.neighbours, "middle", step.times, narrowness)

    def to_mid_step(self, step: Step) -> None:
        """Give the terms the tracers after a forward step to mid-step, as in Verlet's scheme."""
        half, water, motion = self._theta * step.dt, step[ThicknessMass], step[Motion]
        every = step.tracers
        bounds = step.fields[BOUNDS][[list(every).index(name) for name in self._at_mid_step]]
        tracers = {name: every[name] for name in self._at_mid_step}
        if self._has_sources:
            bounds = covering(step, bounds, tracers, step.times, "middle")
        current = self._fluxes.current(step, comes_again=False)
        contents = self._fluxes.forward("middle", step.times, tracers, water, current, half).tracers
        later = self._prisms.under(zeta := step.state.zeta + half * motion.rise)
        if self._is_implicit:  # A cell that is flushed many times over goes only part of the way
            needed = self._substeps_needed(motion, water, half)
            if self._prisms.storage:
                needed[self._prisms.on_shore(step.state.zeta) | self._prisms.on_shore(zeta)] = (
                    np.inf
                )
            share = self._prisms.by_node(_FORECAST / np.maximum(needed, _FORECAST))
            contents = {
                name: share * moved + (1 - share) * later.times(tracers[name])
                for name, moved in contents.items()
            }
        for name, tracer in _held_by(later, contents, bounds).items():
            step.values[f"tracers.{name}"] = tracer

    def __call__(self, step: Step) -> None:
        """Carry the tracers over the step, at the pace of the sea's shortest steps."""
        motion, tracers, bounds = step[Motion], step.tracers, step.fields[BOUNDS]
        current, dt = self._fluxes.current(step, comes_again=True), step.dt / step.parts
        start, shore = self._prisms.under(step.state.zeta), step.get(Shoreline)
        end = shore.water if shore else self._prisms.under(step.state.zeta + step.dt * motion.rise)
        needed = self._substeps_needed(motion, step[ThicknessMass], step.dt)
        if shore:  # Its cells are wholly implicit, and so need none
            needed = (
                np.maximum(needed, self._substeps_needed(motion, start, step.dt)) * ~shore.cells
            )
        outflow, before = np.zeros((len(self._halo.nodes), len(tracers))), start
        for index, times in enumerate(parts_of(step.times, step.parts), 1):
            if self._has_sources:
                bounds = covering(step, bounds, tracers, times, "start")
            substeps = self._substeps(step, needed / step.parts, dt, times)
            substeps = substeps.with_implicit(shore.cells) if shore else substeps
            require_few_substeps(step, self._layout, substeps.number, needed)
            after = start.towards(end, index / step.parts)
            tracers, left = self.carried(
                times, tracers, bounds, (before, after), current, dt, substeps
            )
            outflow, before = outflow + left, after
        step.tracers, step.fields[BOUNDS] = tracers, bounds
        if self._halo.neighbourhood.has_unlike_sides:
            volume = step.dt * self._fluxes.of_one(current, 1.0).carried[0] @ self._prisms.shares
            step.leave(Outflow(np.column_stack([volume, outflow])))

    def _substeps_needed(self, motion: Motion, water: ThicknessMass, dt: float) -> Array:
        """How many substeps each column needs to be stable for a time dt."""
        layout = self._layout
        crossing = layout.fastest_in_cells(motion.velocity) / layout.patch.mesh.spacings
        if self._prisms.storage:  # The flux may be that of thicker water than the cell has
            flux = layout.fastest_in_cells(motion.values["Q"] * self._steady[:, None, None])
            crossing = np.maximum(crossing, flux / water.thickness / layout.patch.mesh.spacings)
        rate = (2 * layout.zeta.degree + 1) * crossing + 3 * water.rate_through_levels(motion.omega)
        return np.asarray((rate + self._diffusing) * dt / COURANT)

    def _substeps(self, step: Step, needed: Array, dt: float, times: Times) -> Substeps:
        """The whole sea's substeps. Steep cells may need more, but are never made fast for that:
        to lose their slopes would stir them."""
        neighbours, level = step.neighbours, self._fluxes.level
        substeps = substeps_for(neighbours, "substeps", times, needed, self._may_be_fast)
        if not self._diffusivity:
            return substeps
        if level:
            needed = needed + (level.stiffness - 1) * self._diffusing * dt / COURANT
        slow = needed if substeps.explicit is None else needed[substeps.explicit == 1]
        steep = substeps_for(neighbours, "substeps over slopes", times, np.append(slow, 1), False)
        return substeps._replace(number=max(substeps.number, steep.number))

    def carried(
        self,
        times: Times,
        tracers: Tracers,
        bounds: Array,
        water: tuple[ThicknessMass, ThicknessMass],
        current: Current,
        dt: float,
        substeps: Substeps,
    ) -> Carried:
        """The tracers after a time dt, between some `water` at its two ends, and what has left."""
        substep, (start, end), fast = dt / substeps.number, water, None
        if (explicit := substeps.explicit) is not None:
            current = self._fluxes.with_fast_cells(current, explicit, times)
            carried, share = self._fluxes.of_one(current, 0.0)
            leaving = carried[0] + 2 * share[0]  # The neighbour's share doubles the penalty
            fast = FastCells(self._of_means(), self._halo, explicit, current, leaving)
        left, before = np.zeros((len(self._halo.nodes), len(tracers))), start
        for index, part in enumerate(parts_of(times, substeps.number), 1):
            after = start.towards(end, index / substeps.number)
            stage = partial(self._stage, part, current, substep, fast, after)
            first = stage("first stage", tracers, before)
            # The answer is the mean of the start and of a second step of Euler's from the first.
            at_start = {name: before.times(tracer) for name, tracer in tracers.items()}
            second = stage("second stage", _held_by(after, first.tracers, bounds), after, at_start)
            tracers, before = _held_by(after, second.tracers, bounds), after
            left += (first.left + second.left) / 2
        return Carried(tracers, left)

    def _stage(
        self,
        times: Times,
        current: Current,
        dt: float,
        fast: FastCells | None,
        after: ThicknessMass,
        stage: str,
        tracers: Tracers,
        water: ThicknessMass,
        at_start: Tracers | None = None,
    ) -> Carried:
        """The tracers' contents after a step of Euler's method, or the mean of those and the
        contents `at_start`. Any fast cells are implicit, and end with the water `after`."""
        flat = {name: fast.flattened(water, T) for name, T in tracers.items()} if fast else tracers
        contents, left = self._fluxes.forward(stage, times, flat, water, current, dt)
        if at_start:
            contents = {name: (at_start[name] + each) / 2 for name, each in contents.items()}
        if fast is None:
            return Carried(contents, left)
        means = {name: water.means(tracer) for name, tracer in tracers.items()}
        over_links = partial(self._fluxes.over_links, "changes", stage, times, current)
        lasting = dt / 2 if at_start else dt
        contents, carried = fast.corrected(times, lasting, means, contents, after, over_links)
        return Carried(contents, left + dt * (carried @ self._prisms.shares).T)


def _held_by(water: ThicknessMass, contents: Tracers, bounds: Array) -> Tracers:
    """The tracers that give some water these contents, within their bounds."""
    return limited(water, {name: water.solved(each) for name, each in contents.items()}, bounds)
