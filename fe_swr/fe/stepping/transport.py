"""Carries the tracers with the very flux that moves the surface, so that a constant stays one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.prisms import ThicknessMass
from fe_swr.fe.assembly.explicit import Explicit
from fe_swr.fe.equations import full_terms
from fe_swr.problem.full import Full
from fe_swr.schwarz.messages import Coroutine, Times, largest, parts_of

Tracers = dict[str, Array]
COURANT = 0.9  # of a substep, over the limit 1/(2 degree + 1) of Runge-Kutta DG


class Known(NamedTuple):
    """The moments of ∇·(ζU) and of f, which are known before a step."""

    inside: Array
    across: Array  # [link node, level]: the part that leaves through the links
    made_up: Array  # [link node]: what leaves besides, so that the two sides agree
    added: Array | float  # by f, which the linear step has among its own loads

    @property
    def outward(self) -> Array:
        """All that leaves through the links, over the whole depth."""
        return np.asarray(self.across.sum(axis=1) + self.made_up)

    def less(self, excess: Array) -> Known:
        """The same, with so much less leaving."""
        return self._replace(made_up=self.made_up - excess)


class Motion(NamedTuple):
    """How a flux moves the water."""

    velocity: Array  # that of the linear flux, at the levels
    rise: Array  # ∂tζ
    omega: Array  # [node of ζ, bottom, middle and top of the layers]
    known: Known


class Carried(NamedTuple):
    """Some tracers or their contents, and how much of each has left through the links."""

    tracers: Tracers
    left: Array  # [link node, tracer], by advection and over the whole depth


class Transport:
    """`divergence` is the linear step's matrix of (∇·(HŪ), χ)."""

    def __init__(self, explicit: Explicit, full: Full, divergence: Sparse) -> None:
        self._explicit, self._full, self._divergence = explicit, full, divergence
        self._prisms, self._links = explicit.prisms, explicit.links
        self.outside: Mapping[str, Array] = {}

    def motion(self, velocity: Array, known: Known) -> Motion:
        """Make HU the linear flux."""
        explicit, prisms, links = self._explicit, self._prisms, self._links
        at_levels = explicit.nodal(velocity)
        explicit.fill(explicit.s.U, at_levels)
        by_row = velocity.swapaxes(1, 2).reshape(self._divergence.shape[1], -1)
        spreading = self._divergence @ by_row @ prisms.of_modes + known.inside - known.added
        spreading += links.scattered(known.across + prisms.evenly(known.made_up))
        nodal = prisms.plain.solved(spreading @ prisms.vertical_inverse)
        rise = -nodal.mean(axis=1)
        omega = -(nodal + rise[:, None]) @ prisms.from_bottom
        explicit.fill(explicit.s.omega, omega)
        return Motion(at_levels, rise, omega, known)

    def volume_leaving(self, motion: Motion) -> Array:
        """The flux of volume through the links in the latest motion, over the whole depth."""
        linear = self._explicit.at_links(full_terms.linear_flux_on)
        return np.asarray(linear.sum(axis=1) + motion.known.outward)

    def euler(
        self,
        stage: str,
        times: Times,
        tracers: Tracers,
        water: ThicknessMass,
        motion: Motion,
        dt: float,
    ) -> Coroutine[Carried]:
        """Each tracer's content after a forward step, as horizontal moments."""
        explicit, links, prisms = self._explicit, self._links, self._prisms
        traces = np.array([values[links.nodes] for values in tracers.values()])
        beyond = yield from links.beyond("tracers", stage, times, traces)
        outward = motion.known.made_up[:, None] * traces
        inside, diffusing = [], np.zeros_like(traces)
        for index, (name, values) in enumerate(tracers.items()):
            explicit.fill(explicit.s.T, values)
            explicit.fill_links("T", beyond[index])
            if self.outside:
                explicit.fill(explicit.s.T_outside, self.outside[name])
            inside.append(explicit.assemble(full_terms.tracer_advection))
            advected = explicit.at_links(full_terms.tracer_advection_on)
            outward[index] += advected @ prisms.vertical_inverse
            if self._full.horizontal_diffusivity:
                inside[index] += explicit.assemble(full_terms.tracer_diffusion)
                share = explicit.at_links(full_terms.tracer_diffusion_on)
                diffusing[index] = share @ prisms.vertical_inverse
        if self._full.horizontal_diffusivity:
            diffusing = diffusing - (
                yield from links.beyond("diffusion", stage, times, diffusing, moments=True)
            )
        contents = {}
        for index, (name, values) in enumerate(tracers.items()):
            across = links.scattered(outward[index] + diffusing[index])
            lost = inside[index] @ prisms.vertical_inverse + across
            contents[name] = water.times(values) - dt * lost
        return Carried(contents, dt * outward.mean(axis=2).T)

    def substeps(self, crossing: Array, motion: Motion, water: ThicknessMass, dt: float) -> float:
        """How many a step needs here. `crossing` is the rate at which water crosses each cell."""
        prisms, layout = self._prisms, self._explicit.layout
        through_levels = abs(motion.omega).reshape(len(crossing), -1).max(axis=1) / water.least
        narrowness = self._explicit.narrowness
        diffusing = layout.patch.mesh.dimension * self._full.horizontal_diffusivity * narrowness**2
        rate = (2 * layout.zeta.degree + 1) * crossing + 3 * prisms.layers * through_levels
        return float((rate + 2 * diffusing).max()) * dt / COURANT

    def carried(
        self,
        times: Times,
        tracers: Tracers,
        bounds: Array,
        zeta: Array,
        motion: Motion,
        dt: float,
        needed: float,
    ) -> Coroutine[Carried]:
        """The tracers after a time dt, in substeps of the two-stage SSP Runge-Kutta method."""
        (most,) = yield from largest("substeps", times, [needed])
        count = max(1, math.ceil(most - 1e-6))
        step, before = dt / count, self._prisms.under(zeta)
        left = np.zeros((len(self._links.nodes), len(tracers)))
        for index, part in enumerate(parts_of(times, count), 1):
            after = self._prisms.under(zeta + index * step * motion.rise)
            first = yield from self.euler("first stage", part, tracers, before, motion, step)
            halfway = held_by(after, first.tracers, bounds)
            second = yield from self.euler("second stage", part, halfway, after, motion, step)
            means = {
                name: (before.times(tracers[name]) + own) / 2
                for name, own in second.tracers.items()
            }
            tracers, before = held_by(after, means, bounds), after
            left += (first.left + second.left) / 2
        return Carried(tracers, left)


def limited(water: ThicknessMass, tracers: Tracers, bounds: Array) -> Tracers:
    """Each tracer within its row of `bounds`."""
    pairs = zip(tracers.items(), bounds, strict=True)
    return {name: water.limited(values, low, high) for (name, values), (low, high) in pairs}


def held_by(water: ThicknessMass, contents: Tracers, bounds: Array) -> Tracers:
    """The tracers that give some water these contents, within their bounds."""
    return limited(water, {name: water.solved(own) for name, own in contents.items()}, bounds)
