"""The subdomain of a linear problem whose friction is in the column step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.state import FRICTION, State
from fe_swr.fe.physics.friction import Friction, Smoothed
from fe_swr.fe.stepping.linear import FiniteElements, Known
from fe_swr.schwarz.messages import Answer, Coroutine
from fe_swr.schwarz.protocol import Outcome, Subdomain, Watch


class _Step(NamedTuple):
    number: int
    friction: Array
    known: Known


class WithColumnStep:
    """A `schwarz.protocol.Staged` that needs no messages. It takes `rate` steps in a macro step."""

    def __init__(self, linear: FiniteElements, rate: int) -> None:
        self.linear, self._rate = linear, rate
        self._friction = Friction(linear.problem, linear.operators, linear.inputs, linear.dt)
        self.layout, self.border = linear.layout, linear.border

    def initial_state(self) -> State:
        """See `Subdomain`."""
        return self.linear.initial_state()

    def unmixed(self) -> FiniteElements:
        """See `Subdomain`."""
        return self.linear.unmixed()

    def held_data(self, state: State) -> Array:
        """See `Subdomain`."""
        return self.linear.held_data(state)

    def diagnostics(self, state: State) -> dict[str, Array]:
        """See `Staged`."""
        return {}

    def answered_by(self, answer: Answer) -> Self:
        """See `Staged`."""
        return self

    def _in_columns(self, state: State, number: int) -> _Step:
        friction = self._friction(state, number, Smoothed()).friction
        load = State(self.linear.moments(friction), np.zeros_like(state.zeta))
        return _Step(number, friction, Known(load))

    def _along_levels(self, state: State, step: _Step, received: Array) -> Outcome:
        outcome = self.linear.with_known([step.known]).solve(state, step.number, received[None])
        return outcome._replace(state=outcome.state.with_fields({FRICTION: step.friction}))

    def solve(
        self, state: State, first: int, data: Array, forced: bool = True, watch: Watch | None = None
    ) -> Outcome:
        """See `Subdomain`. Unless it is `forced`, it has no column step either."""
        if not forced:
            return self.linear.solve(state, first, data, forced, watch)
        sent, is_driven = np.empty_like(data), False
        for k, received in enumerate(data):
            step = self._in_columns(state, first + k)
            state, sent[k : k + 1], driven = self._along_levels(state, step, received)
            is_driven |= driven
            if watch:
                watch(first + k + 1, partial(replace, state))
        return Outcome(state, sent, is_driven)

    def prepare(self, state: State, first: int) -> Coroutine[list[_Step]]:
        """See `Staged`."""
        yield from ()
        return [self._in_columns(state, first)] * self._rate

    def predict(self, prepared: list[_Step], state: State, data: Array) -> Coroutine[list[_Step]]:
        """See `Staged`."""
        yield from ()
        steps = prepared[:1]
        for received in data[:-1]:
            state = self._along_levels(state, steps[-1], received).state
            steps.append(self._in_columns(state, steps[-1].number + 1))
        return steps

    def linear_steps(self, prepared: list[_Step]) -> Subdomain:
        """See `Staged`."""
        return self.linear.with_known([own.known for own in prepared])

    def finish(
        self, prepared: list[_Step], state: State, stepped: Sequence[State], parts: int
    ) -> Coroutine[list[State]]:
        """See `Staged`."""
        yield from ()
        pairs = zip(stepped, prepared, strict=True)
        return [flow.with_fields({FRICTION: own.friction}) for flow, own in pairs]
