"""The tracers' part of a step: half of their sources and mixing, their transport, and the rest."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.layout import State
from fe_swr.discrete.prisms import ThicknessMass
from fe_swr.fe.assembly.explicit import Explicit
from fe_swr.fe.physics import mixing
from fe_swr.fe.stepping.transport import Tracers, Transport, limited
from fe_swr.problem.full import Full
from fe_swr.problem.sources import InTime, Source
from fe_swr.schwarz.messages import Coroutine, Times, largest


class _Given(NamedTuple):
    """The data of one step."""

    gains: Tracers  # from the sources, in half of the step
    outside: Tracers  # at the nodes by the sea outside


class TracerStep:
    """`coast` are the nodes of ζ by the sea outside. Data are read at the time (step + θ) dt."""

    def __init__(
        self,
        explicit: Explicit,
        transport: Transport,
        full: Full,
        coast: Array,
        dt: float,
        theta: float,
    ) -> None:
        self._prisms, self._links, self._transport = explicit.prisms, explicit.links, transport
        self._full, self._coast, self._dt, self._theta = full, coast, dt, theta
        self._sources = {name: self._at_nodes(own.source) for name, own in full.tracers.items()}
        self._outside = {
            name: self._at_nodes(own.outside, coast)
            for name, own in full.tracers.items()
            if len(coast)
        }
        self._given = lru_cache(maxsize=1)(self._read)

    def _at_nodes(self, source: Source, nodes: Array | slice = slice(None)) -> InTime:
        x, y, z = np.broadcast_arrays(*self._prisms.places)
        values = source.at(x[nodes, :1], y[nodes, :1], z[nodes])
        return lambda t: np.broadcast_to(values(t), z[nodes].shape)

    def _read(self, step: int) -> _Given:
        t = (step + self._theta) * self._dt
        gains = {name: self._dt / 2 * source(t) for name, source in self._sources.items()}
        return _Given(gains, {name: values(t) for name, values in self._outside.items()})

    def started(self, state: State) -> State:
        """A state with the initial tracers. The bounds are this subdomain's own."""
        tracers = {
            name: self._at_nodes(own.initial)(0.0).copy()
            for name, own in self._full.tracers.items()
        }
        bounds = np.reshape([(own.min(), own.max()) for own in tracers.values()], (-1, 2))
        return replace(state, tracers=tracers, bounds=bounds)

    def bounds(self, state: State, steps: range, times: Times) -> Coroutine[Array]:
        """The whole sea's, widened by the sources and by the sea outside during some steps."""
        if not state.tracers:
            return state.bounds
        signs = np.array([-1, 1])  # With these, both of a tracer's bounds are maxima
        reach, widening = signs * state.bounds, np.zeros_like(state.bounds)
        for given in map(self._given, steps):
            for index, (name, gains) in enumerate(given.gains.items()):
                widening[index] += 2 * np.maximum([-gains.min(), gains.max()], 0)
                if (outside := given.outside.get(name)) is not None:
                    reach[index] = np.maximum(reach[index], [-outside.min(), outside.max()])
        reach, widening = yield from largest("bounds", times, [reach, widening])
        return np.asarray(signs * (reach + widening))

    def read_outside(self, step: int) -> None:
        """Give the transport what water brings in during a step."""
        self._transport.outside = fields = {
            name: np.zeros(self._prisms.shape) for name in self._outside
        }
        for name, values in self._given(step).outside.items():
            fields[name][self._coast] = values

    def first_half(self, state: State, step: int, water: ThicknessMass, bounds: Array) -> Tracers:
        """The tracers after half a step of their sources and of vertical diffusion."""
        gains = self._given(step).gains
        tracers = {
            name: self._diffused(own + gains[name], state.zeta)
            for name, own in state.tracers.items()
        }
        return limited(water, tracers, bounds)

    def second_half(
        self, tracers: Tracers, step: int, zeta: Array, water: ThicknessMass, bounds: Array
    ) -> Tracers:
        """The same in the reverse order, and then a step of convection."""
        gains = self._given(step).gains
        tracers = {name: self._diffused(own, zeta) + gains[name] for name, own in tracers.items()}
        tracers = mixing.convected(self._full, self._prisms, water, tracers, self._dt)
        return limited(water, tracers, bounds)

    def _diffused(self, tracer: Array, zeta: Array) -> Array:
        amount = self._full.vertical_diffusivity * self._dt / 2
        return mixing.diffused(tracer, self._prisms.layout.zeta.depths + zeta, amount)

    def balanced(
        self, state: State, water: ThicknessMass, left: Array, times: Times
    ) -> Coroutine[State]:
        """Take back half of what has left through an interface and not reached the other side.

        `left` is [link node, the volume and then each tracer]. The volume's own excess is only
        the iteration's residual. It is left out, so that a constant stays exactly one. What a
        column cannot hold within the bounds goes to the others beside the links.
        """
        links = self._links
        volume, *excesses = (yield from links.excess("tracers", times, left)).T
        if not self._prisms.layout.patch.interfaces:
            return state
        tracers = {}
        for (name, values), excess in zip(state.tracers.items(), excesses, strict=True):
            returned = excess[:, None] - volume[:, None] * values[links.nodes]
            tracers[name] = values + water.solved(links.scattered(returned))
        tracers = limited(water, tracers, state.bounds)
        for name, (low, high) in zip(tracers, state.bounds, strict=True):
            tracers[name] = water.shared_out(tracers[name], low, high, links.beside)
        return replace(state, tracers=tracers)
