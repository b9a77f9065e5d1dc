"""Carries the tracers with the very flux that moves the surface, so that a constant stays one."""

from __future__ import annotations

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.level_part import LevelPart
from fe_swr.discrete.prisms import Prisms, ThicknessMass, limited
from fe_swr.discrete.state import State, Tracers, at_place
from fe_swr.fe.assembly.tendency import Tendency, Values
from fe_swr.fe.assembly.term_list import TermList
from fe_swr.fe.physics.step_data import StepData, beyond_boundaries
from fe_swr.fe.tracers.fast_cells import FastCells, MeanTransport, OverLinks, Pace, pace_for
from fe_swr.fe.tracers.halo import Halo, Neighbours, Seat
from fe_swr.fe.tracers.volume import Motion
from fe_swr.problem.full import Full
from fe_swr.schwarz.messages import Coroutine, Times, parts_of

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
    has_slopes: Array | float = (
        1.0  # [node, 1]: 0 in the fast cells, which diffuse along the levels
    )


class _Terms(NamedTuple):
    """One tracer's explicit terms."""

    inside: Tendency
    on_links: Tendency
    on_shared_links: Tendency


class Transport:
    """Tracers that have the same terms share their assemblers."""

    def __init__(
        self, terms: TermList, prisms: Prisms, halo: Halo, full: Full, level: LevelPart | None
    ) -> None:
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

        layout = prisms.layout
        stiffness = 2 * layout.patch.mesh.dimension * layout.narrowness**2
        self._diffusing = full.horizontal_diffusivity * stiffness  # its rate along the levels
        self._of_means = cache(partial(MeanTransport, terms, prisms))
        self._terms = {name: of_tracer(name) for name in full.tracers}
        self._of_departure = tendency(*terms.parts("explicit", "departure") if parts else ())
        self._level = level if self._of_departure else None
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
        again: bool = True,
    ) -> Coroutine[Carried]:
        """Each tracer's content after a step of Euler's method, as horizontal moments.

        It saves work to say if the current will not come `again`.
        """
        to_gains = -dt * self._prisms.vertical_inverse
        links = yield from self._over_links("tracers", stage, times, current, tracers)
        inside, contents = self._inside(tracers, current, again), {}
        for (name, tracer), carried, diffused in zip(tracers.items(), *links, strict=True):
            contents[name] = water.times(tracer)
            contents[name] += inside[name] @ to_gains
            self._halo.add_to(contents[name], -dt * (carried + diffused))
        return Carried(contents, dt * (links.carried @ self._prisms.shares).T)

    def _inside(self, tracers: Tracers, current: Current, again: bool) -> Tracers:
        """The moments of the terms that are not on the links. Like tracers share one pass."""
        values = {
            name: {**self._values(own, current), **current.brought[name]}
            for name, own in tracers.items()
        }
        moments: Tracers = {}
        for terms in dict.fromkeys(self._terms[name].inside for name in tracers):
            names = [name for name in tracers if self._terms[name].inside is terms]
            moments |= zip(names, terms.of_each([values[n] for n in names], again), strict=True)
        if self._level:
            departures = self._of_departure.of_each(list(values.values()), again)
            for name, own in zip(tracers, departures, strict=True):
                moments[name] += own - self._level.transposed(current.has_slopes * own)
        return moments

    def _values(self, tracer: Array, current: Current) -> Values:
        values, level = {**current.motion.values, self._s.T: tracer}, self._s.water.level
        if self._level and level:
            values[level.T] = current.has_slopes * self._level.laid_out(
                self._level.profiles(tracer)
            )
        return values

    def _over_links(
        self, kind: str, stage: str, times: Times, current: Current, tracers: Tracers
    ) -> Coroutine[OverLinks]:
        """With the neighbours' values, and less their shares of the diffusion."""
        traces = np.array([values[self._halo.nodes] for values in tracers.values()])
        beyond = yield from current.neighbours.beyond(kind, stage, times, traces)
        carried, shares = self._own_side(tracers, beyond, current)
        if self._full.horizontal_diffusivity:
            asking = current.neighbours.beyond(f"shares of {kind}", stage, times, shares, True)
            shares = shares - (yield from asking)
        return OverLinks(carried, shares)

    def _own_side(self, tracers: Tracers, beyond: Array, current: Current) -> OverLinks:
        s, halo, to_levels = self._s, self._halo, self._prisms.vertical_inverse
        carried, shares = np.zeros((2, *beyond.shape))
        for index, (name, tracer) in enumerate(tracers.items() if len(halo.nodes) else ()):
            terms, on_links = self._terms[name], halo.values(s.water.beyond.T, beyond[index])
            values = {**self._values(tracer, current), **on_links}
            carried[index] = halo.gathered(terms.on_links.on_each_side(values)) @ to_levels
            carried[index] += current.motion.flux.made_up[:, None] * tracer[halo.nodes]
            shares[index] = halo.gathered(terms.on_shared_links.on_each_side(values)) @ to_levels
        return OverLinks(carried, shares)

    def _of_one(self, current: Current, beyond: float) -> OverLinks:
        """What a tracer that is 1 loses over the links, if the neighbours' has this value."""
        one = {next(iter(self._terms)): np.ones(self._prisms.shape)}
        theirs = np.full((1, len(self._halo.nodes), self._prisms.shape[1]), beyond)
        return self._own_side(one, theirs, current)

    def volume_leaving(self, current: Current) -> Array:
        """The flux of volume through the links, which is that of a tracer that is 1 everywhere."""
        return np.asarray(self._of_one(current, 1.0).carried[0] @ self._prisms.shares)

    def substeps(self, crossing: Array, motion: Motion, water: ThicknessMass, dt: float) -> Array:
        """How many each column needs. `crossing` is the rate at which water crosses its cells."""
        layout = self._prisms.layout
        through_levels = water.rate_through_levels(motion.omega)
        rate = (2 * layout.zeta.degree + 1) * crossing + 3 * through_levels
        return np.asarray((rate + self._diffusing) * dt / COURANT)

    def pace(self, needed: Array, dt: float, times: Times, seat: Seat | None) -> Coroutine[Pace]:
        """See `pace_for`. Steep cells may need more substeps, but are never made fast for that:
        to lose their slopes would stir them."""
        pace = yield from pace_for(needed, times, seat)
        if not self._full.horizontal_diffusivity:
            return pace
        if self._level:
            needed = needed + (self._level.stiffness - 1) * self._diffusing * dt / COURANT
        slow = needed if pace.explicit is None else needed[pace.explicit == 1]
        steep = yield from pace_for(np.append(slow, 1), times, None, "substeps over slopes")
        return pace._replace(substeps=max(pace.substeps, steep.substeps))

    def carried(
        self,
        times: Times,
        tracers: Tracers,
        bounds: Array,
        zeta: Array,
        current: Current,
        dt: float,
        pace: Pace,
    ) -> Coroutine[Carried]:
        """The tracers after a time dt, in substeps of the two-stage SSP Runge-Kutta method."""
        step, before, fast = dt / pace.substeps, self._prisms.under(zeta), None
        if pace.explicit is not None:
            current = yield from self._less_penalised(current, pace.explicit, times)
            leaving = np.sum(self._of_one(current, 0.0), axis=0)[0]
            values = current.motion.values
            fast = FastCells(self._of_means(), self._halo, pace.explicit, values, leaving, step)
        left = np.zeros((len(self._halo.nodes), len(tracers)))
        for index, part in enumerate(parts_of(times, pace.substeps), 1):
            after = self._prisms.under(zeta + index * step * current.motion.rise)
            stage, rise = partial(self._stage, part, current, step, fast), current.motion.rise
            first = yield from stage("first stage", tracers, before, after)
            # Euler's second step ends a substep later still, and the mean of the two is in between.
            later = self._prisms.under(zeta + (index + 1) * step * rise) if fast else after
            halfway = held_by(after, first.tracers, bounds)
            second = yield from stage("second stage", halfway, after, later)
            means = {
                name: (before.times(tracers[name]) + own) / 2
                for name, own in second.tracers.items()
            }
            tracers, before = held_by(after, means, bounds), after
            left += (first.left + second.left) / 2
        return Carried(tracers, left)

    def _less_penalised(
        self, current: Current, explicit: Array, times: Times
    ) -> Coroutine[Current]:
        """The current, with the penalty on jumps that gives the fast cells a two-point flux.

        The usual one would diffuse several times too fast where the slopes have been taken out.
        """
        if not self._full.horizontal_diffusivity:
            return current
        water, halo, layout = self._s.water, self._halo, self._prisms.layout
        by_cell = np.where(explicit < 1, 1 / layout.patch.mesh.between_middles, layout.narrowness)
        own = self._prisms.by_node(by_cell)
        beyond = yield from current.neighbours.beyond("narrowness", "fast", times, halo.traces(own))
        values = {**current.motion.values, water.narrowness: own}
        values |= halo.values(water.beyond.narrowness, beyond)
        has_slopes = self._prisms.by_node(explicit == 1)
        return current._replace(
            motion=current.motion._replace(values=values), has_slopes=has_slopes
        )

    def _stage(
        self,
        times: Times,
        current: Current,
        dt: float,
        fast: FastCells | None,
        stage: str,
        tracers: Tracers,
        water: ThicknessMass,
        after: ThicknessMass,
    ) -> Coroutine[Carried]:
        """`forward`, with any fast cells implicit."""
        if fast is None:
            return (yield from self.forward(stage, times, tracers, water, current, dt))
        flat = {name: fast.flattened(water, own) for name, own in tracers.items()}
        contents, left = yield from self.forward(stage, times, flat, water, current, dt)
        means = {name: water.means(own) for name, own in tracers.items()}
        over_links = partial(self._over_links, "changes", stage, times, current)
        contents, carried = yield from fast.corrected(times, means, contents, after, over_links)
        return Carried(contents, left + dt * (carried @ self._prisms.shares).T)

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
        return state.with_fields(at_place("tracer", tracers))


def held_by(water: ThicknessMass, contents: Tracers, bounds: Array) -> Tracers:
    """The tracers that give some water these contents, within their bounds."""
    return limited(water, {name: water.solved(own) for name, own in contents.items()}, bounds)
