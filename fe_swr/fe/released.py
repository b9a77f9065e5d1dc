"""Keeps `schwarz.protocol.Explicit` working, for programs that drive a subdomain by hand.

Its stages are generators, which yield each message and are sent the reply. A run does not use this.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fe_swr.arrays import Array
from fe_swr.discrete.state import State
from fe_swr.fe.stepping.step import Step
from fe_swr.fe.subdomain import FiniteElements
from fe_swr.schwarz.messages import Answer, Coroutine, as_coroutine, echo
from fe_swr.schwarz.protocol import Outcome, Watch


@dataclass
class WithReleasedStages:
    """A subdomain with processes, under the names and arguments of versions 0.1 and 0.2."""

    subdomain: FiniteElements
    answer: Answer = echo
    prepared: Sequence[Step] = ()  # While there are any, `solve` takes their linear steps alone
    flows: Sequence[State] = ()  # what that has given

    def __post_init__(self) -> None:
        self.layout, self.border = self.subdomain.layout, self.subdomain.border
        self.linear, self.diagnostics = self.subdomain.linear, self.subdomain.diagnostics

    def initial_state(self) -> State:
        """The state at t = 0."""
        return self.subdomain.initial_state()

    def unmixed(self) -> Any:
        """The nearest linear step whose vertical modes do not mix."""
        return self.subdomain.unmixed()

    def held_data(self, state: State) -> Array:
        """The interface data that a state satisfies."""
        return self.subdomain.held_data(state)

    def solve(
        self, state: State, first: int, data: Array, forced: bool = True, watch: Watch | None = None
    ) -> Outcome:
        """Take whole steps; or, once some are prepared, their linear steps alone."""
        if not self.prepared:
            return self.subdomain.solve(state, first, data, forced, watch, self.answer)

        def keep(step: int, flow: Callable[[], State]) -> None:
            self.flows = [*self.flows[: step - first - 1], flow()]
            if watch:
                watch(step, flow)

        linear_steps = self.subdomain.linear_steps(self.prepared)
        return linear_steps(state, first, data, forced, keep if forced else watch)

    def answered_by(self, answer: Answer) -> WithReleasedStages:
        """A copy of the subdomain, whose `solve` asks `answer` in place of its neighbours."""
        return replace(self, answer=answer)

    def prepare(self, state: State, first: int) -> Coroutine[list[Step]]:
        """Work out the explicit terms of step number `first`."""
        return as_coroutine(partial(self.subdomain.prepare, state, first))

    def predict(self, prepared: Sequence[Step], state: State, data: Array) -> Coroutine[list[Step]]:
        """Work out the explicit terms of the later steps, by stepping with provisional data."""
        return as_coroutine(lambda _: self.subdomain.predict(prepared, data))

    def linear_steps(self, prepared: Sequence[Step]) -> WithReleasedStages:
        """The linear subdomain that has those terms as its loads."""
        return replace(self, prepared=prepared)

    def finish(
        self, prepared: Sequence[Step], state: State, stepped: Sequence[State], parts: int
    ) -> Coroutine[list[State]]:
        """Complete the states of the linear steps."""
        return as_coroutine(partial(self.subdomain.finish, prepared, stepped, parts))

    def before(self, state: State, first: int) -> Coroutine[None]:
        """Take the stage `prepare`, and keep what it gives."""
        self.prepared = yield from self.prepare(state, first)

    def rehearse(self, state: State, first: int, data: Array) -> Coroutine[None]:
        """Take the stage `predict`, and keep what it gives."""
        self.prepared = yield from self.predict(self.prepared, state, data)

    def after(self, state: State, first: int, parts: int) -> Coroutine[list[State]]:
        """Take the stage `finish`, with the flows of the latest `solve`."""
        prepared, self.prepared = self.prepared, ()
        return self.finish(prepared, state, self.flows, parts)
