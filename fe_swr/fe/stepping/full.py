"""The subdomain of the full equations, which takes the stages of `step.py` alone or in lockstep."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.state import State
from fe_swr.fe.physics.diagnostics import Diagnostics
from fe_swr.fe.physics.step_data import StepData
from fe_swr.fe.stepping.linear import FiniteElements
from fe_swr.fe.stepping.step import Coupling, Finished, Step, Tendencies
from fe_swr.fe.tracers.halo import Neighbours
from fe_swr.schwarz.messages import Answer, Coroutine, Times, converse, echo
from fe_swr.schwarz.protocol import Outcome, Subdomain, Watch


class Prepared(NamedTuple):
    """The explicit terms of each step of a macro step."""

    steps: list[Tendencies]
    data: list[StepData]
    neighbours: Neighbours  # as they answered for the first


class FullEquations:
    """A `schwarz.protocol.Staged`. It takes `steps` in all, and `rate` in a macro step."""

    def __init__(self, linear: FiniteElements, coupling: Coupling, steps: int, rate: int) -> None:
        self.linear, self._rate = linear, rate
        self.layout, self.border = linear.layout, linear.border
        self._step = Step(linear, coupling, steps)
        self.answer: Answer = echo

    def initial_state(self) -> State:
        """See `Subdomain`."""
        return self._step.initial_state()

    def unmixed(self) -> FiniteElements:
        """See `Subdomain`."""
        return self.linear.unmixed()

    def held_data(self, state: State) -> Array:
        """See `Subdomain`."""
        return self.linear.held_data(state)

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        step, symbols = self._step, self.linear.operators.extruded.symbols
        return Diagnostics(symbols, step.prisms, step.buoyancy, self.linear.problem.fields)

    def diagnostics(self, state: State) -> dict[str, Array]:
        """See `Staged`."""
        return self._diagnostics(state)

    def answered_by(self, answer: Answer) -> Self:
        """See `Staged`."""
        twin = copy.copy(self)
        twin.answer = answer
        return twin

    def solve(
        self, state: State, first: int, data: Array, forced: bool = True, watch: Watch | None = None
    ) -> Outcome:
        """See `Subdomain`. Unless it is `forced`, it has no explicit terms either."""
        if not forced:
            return self.linear.solve(state, first, data, forced, watch)
        sent, steps = np.empty_like(data), list[Finished]()
        for k, received in enumerate(data):
            finished, sent[k] = converse(self._step(state, first + k, received), self.answer)
            state, steps = finished.state, [*steps, finished]
            if len(steps) == self._rate:
                state, steps = converse(self._balanced(steps), self.answer), []
            if watch:
                watch(first + k + 1, partial(replace, state))
        return Outcome(state, sent, driven=True)

    def prepare(self, state: State, first: int) -> Coroutine[Prepared]:
        """See `Staged`."""
        step, neighbours = self._step, Neighbours(self._step.halo)
        data = [step.data(number) for number in range(first, first + self._rate)]
        bounds = yield from step.data.bounds(state, data)
        tendencies = yield from step.prepare(state, data[0], bounds, neighbours)
        return Prepared([tendencies] * self._rate, data, neighbours)

    def linear_steps(self, prepared: Prepared) -> Subdomain:
        """See `Staged`."""
        return self.linear.with_known([self._step.known(own) for own in prepared.steps])

    def predict(self, prepared: Prepared, state: State, data: Array) -> Coroutine[Prepared]:
        """See `Staged`."""
        step, alone, steps = self._step, prepared.neighbours.frozen(), prepared.steps[:1]
        for received, following in zip(data, prepared.data[1:], strict=False):
            latest = steps[-1]
            stepped = step.solve(state, latest, received).state
            if step.coupling.at_mid_step or state.turbulence:
                state = converse(step.finish(state, latest, stepped, alone), echo).state
            else:
                friction = latest.hindrance.friction if latest.hindrance else None
                state = State(
                    stepped.velocity,
                    stepped.zeta,
                    stepped.previous,
                    state.tracers,
                    friction=friction,
                )
            steps.append(converse(step.prepare(state, following, latest.bounds, alone), echo))
        # Their tracers started from predicted states, so `finish` must not take them.
        steps[1:] = [own._replace(tracers=None) for own in steps[1:]]

        outward = np.mean([own.flux.outward for own in steps], axis=0)
        excess = yield from step.halo.excess("volume", prepared.data[0].times, outward[:, None])
        balanced = [own._replace(flux=own.flux.less(excess[:, 0])) for own in steps]
        return prepared._replace(steps=balanced)

    def finish(
        self, prepared: Prepared, state: State, stepped: Sequence[State], parts: int
    ) -> Coroutine[list[State]]:
        """See `Staged`."""
        steps, neighbours = [], Neighbours(self._step.halo)
        for tendencies, flow in zip(prepared.steps, stepped, strict=True):
            stage = self._step.finish(state, tendencies, flow, neighbours, parts // self._rate)
            steps.append((yield from stage))
            state = steps[-1].state
        last = yield from self._balanced(steps)
        return [*(own.state for own in steps[:-1]), last]

    def _balanced(self, steps: Sequence[Finished]) -> Coroutine[State]:
        """The last state of a macro step, with what the interfaces have lost of its tracers."""
        state, water, times, _ = steps[-1]
        if not (left := [own.left for own in steps if own.left is not None]):
            return state
        during: Times = steps[0].times[0], times[1]
        return (
            yield from self._step.transport.balanced(state, water, np.sum(left, axis=0), during)
        )
