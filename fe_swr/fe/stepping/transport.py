"""Carries the tracers with the very flux that moves the surface, so that a constant stays one."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.layout import State
from fe_swr.discrete.prisms import Prisms, ThicknessMass, Tracers, limited
from fe_swr.fe.assembly.tendency import Tendency, Values
from fe_swr.fe.assembly.term_list import TermList
from fe_swr.fe.physics.step_data import StepData, beyond_boundaries
from fe_swr.fe.stepping.halo import Halo, Neighbours
from fe_swr.fe.stepping.volume import Motion
from fe_swr.problem.full import Full
from fe_swr.schwarz.messages import Coroutine, Times, largest, parts_of

COURANT = 0.9  # of a substep, over the limit 1/(2 degree + 1) of Runge-Kutta DG


class Carried(NamedTuple):
    """Some tracers or their contents, and how much of each has left through the links."""

    tracers: Tracers
    left: Array  # [link node, tracer], by advection and over the whole depth


class Current(NamedTuple):
    """What carries the tracers during one step."""

    motion: Motion
    brought: dict[str, Values]  # by each tracer's name, its values beyond the boundaries
    neighbours: Neighbours


class _Terms(NamedTuple):
    """One tracer's explicit terms."""

    inside: Tendency
    on_links: Tendency
    on_shared_links: Tendency


class Transport:
    """Tracers that have the same terms share their assemblers."""

    def __init__(self, terms: TermList, prisms: Prisms, halo: Halo, full: Full) -> None:
        self._s, self._prisms, self._halo, self._full = terms.symbols.s, prisms, halo, full
        parts = terms.parts("explicit", "tracer") if full.tracers else []
        tendency = cache(lambda *own: Tendency.by_level(terms.symbols, own))

        def of_tracer(name: str) -> _Terms:
            own = [part for part in parts if part.term.tracer in (None, name)]
            return _Terms(
                tendency(*(part for part in own if part.term.on not in ("link", "shared link"))),
                tendency(*(part for part in own if part.term.on == "link")),
                tendency(*(part for part in own if part.term.on == "shared link")),
            )

        self._terms = {name: of_tracer(name) for name in full.tracers}
        self.reads = {field for own in self._terms.values() for each in own for field in each.reads}

    def current(self, motion: Motion, data: StepData, neighbours: Neighbours) -> Current:
        """See `Current`."""
        inflows, beyond, nodes = data.inflows, self._s.water.beyond, self._prisms.shape[0]
        brought = {
            name: beyond_boundaries(
                beyond.T, inflows, [own.tracers[name] for own in inflows], nodes
            )
            for name in self._terms
        }
        return Current(motion, brought, neighbours)

    def forward(
        self,
        stage: str,
        times: Times,
        tracers: Tracers,
        water: ThicknessMass,
        current: Current,
        dt: float,
    ) -> Coroutine[Carried]:
        """Each tracer's content after a step of Euler's method, as horizontal moments."""
        s, halo, to_levels = self._s, self._halo, self._prisms.vertical_inverse
        motion, brought, neighbours = current
        traces = np.array([values[halo.nodes] for values in tracers.values()])
        beyond = yield from neighbours.beyond("tracers", stage, times, traces)
        outward, shares = motion.flux.made_up[:, None] * traces, np.zeros_like(traces)
        inside = []
        for index, (name, tracer) in enumerate(tracers.items()):
            terms, on_links = self._terms[name], halo.values(s.water.beyond.T, beyond[index])
            values = {**motion.values, s.T: tracer, **brought[name], **on_links}
            inside.append(terms.inside(values) @ to_levels)
            outward[index] += halo.gathered(terms.on_links.on_each_side(values)) @ to_levels
            shares[index] = halo.gathered(terms.on_shared_links.on_each_side(values)) @ to_levels
        if self._full.horizontal_diffusivity:
            theirs = yield from neighbours.beyond("shares", stage, times, shares, moments=True)
            shares = shares - theirs
        contents = {}
        for index, (name, tracer) in enumerate(tracers.items()):
            lost = inside[index] + halo.scattered(outward[index] + shares[index])
            contents[name] = water.times(tracer) - dt * lost
        return Carried(contents, dt * outward.mean(axis=2).T)

    def volume_leaving(self, motion: Motion) -> Array:
        """The flux of volume through the links, which is that of a tracer that is 1 everywhere."""
        one, terms = np.ones(self._prisms.shape), next(iter(self._terms.values()))
        values = {**motion.values, self._s.T: one, self._s.water.beyond.T: one}
        carried = self._halo.gathered(terms.on_links.on_each_side(values))
        return np.asarray(carried.sum(axis=1) + motion.flux.made_up)

    def substeps(self, crossing: Array, motion: Motion, water: ThicknessMass, dt: float) -> float:
        """How many a step needs here. `crossing` is the rate at which water crosses each cell."""
        prisms, layout = self._prisms, self._prisms.layout
        through_levels = water.rate_through_levels(motion.omega)
        diffusing = self._full.horizontal_diffusivity * layout.narrowness**2
        rate = (2 * layout.zeta.degree + 1) * crossing + 3 * prisms.layers * through_levels
        return float((rate + 2 * layout.patch.mesh.dimension * diffusing).max()) * dt / COURANT

    def carried(
        self,
        times: Times,
        tracers: Tracers,
        bounds: Array,
        zeta: Array,
        current: Current,
        dt: float,
        needed: float,
    ) -> Coroutine[Carried]:
        """The tracers after a time dt, in substeps of the two-stage SSP Runge-Kutta method."""
        (most,) = yield from largest("substeps", times, [needed])
        count = max(1, math.ceil(most - 1e-6))
        step, before = dt / count, self._prisms.under(zeta)
        left = np.zeros((len(self._halo.nodes), len(tracers)))
        for index, part in enumerate(parts_of(times, count), 1):
            after = self._prisms.under(zeta + index * step * current.motion.rise)
            first = yield from self.forward("first stage", part, tracers, before, current, step)
            halfway = held_by(after, first.tracers, bounds)
            second = yield from self.forward("second stage", part, halfway, after, current, step)
            means = {
                name: (before.times(tracers[name]) + own) / 2
                for name, own in second.tracers.items()
            }
            tracers, before = held_by(after, means, bounds), after
            left += (first.left + second.left) / 2
        return Carried(tracers, left)

    def balanced(
        self, state: State, water: ThicknessMass, left: Array, times: Times
    ) -> Coroutine[State]:
        """Take back half of what has left through an interface and not reached the other side.

        `left` is [link node, the volume and then each tracer]. The volume's own excess is only
        the iteration's residual. It is left out, so that a constant stays exactly one. What a
        column cannot hold within the bounds goes to the others beside the links.
        """
        halo = self._halo
        volume, *excesses = (yield from halo.excess("tracers", times, left)).T
        if not self._prisms.layout.patch.interfaces:
            return state
        tracers = {}
        for (name, values), excess in zip(state.tracers.items(), excesses, strict=True):
            returned = excess[:, None] - volume[:, None] * values[halo.nodes]
            tracers[name] = values + water.solved(halo.scattered(returned))
        tracers = limited(water, tracers, state.bounds)
        for name, (low, high) in zip(tracers, state.bounds, strict=True):
            tracers[name] = water.shared_out(tracers[name], low, high, halo.beside)
        return replace(state, tracers=tracers)


def held_by(water: ThicknessMass, contents: Tracers, bounds: Array) -> Tracers:
    """The tracers that give some water these contents, within their bounds."""
    return limited(water, {name: water.solved(own) for name, own in contents.items()}, bounds)
