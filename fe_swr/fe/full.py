"""The subdomain of the full equations: linear steps, with explicit work before and after each."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.full import Full
from fe_swr.fe.diagnostics import diagnostics
from fe_swr.fe.full_step import Completed, FullStep, Plan
from fe_swr.fe.subdomain import FiniteElements
from fe_swr.grid.base import BaseMesh
from fe_swr.grid.layout import State
from fe_swr.schwarz.messages import Answer, Talk, converse, echo
from fe_swr.schwarz.protocol import Outcome, Watch


class FullEquations:
    """A `schwarz.protocol.Explicit`. It takes `steps` in the run, and `rate` of them in a beat."""

    def __init__(
        self, linear: FiniteElements, full: Full, whole: BaseMesh, steps: int, rate: int = 1
    ) -> None:
        self.linear, self._full, self._rate = linear, full, rate
        self.layout, self.border = linear.layout, linear.border
        self._step = FullStep(linear, full, whole, steps)
        self.answer: Answer = echo
        self._plan: Plan | None = None

    def initial_state(self) -> State:
        """See `Subdomain`."""
        return self._step.tracers.started(self.linear.initial_state())

    def unmixed(self) -> FiniteElements:
        """See `Subdomain`."""
        return self.linear.unmixed()

    def held_data(self, state: State) -> Array:
        """See `Subdomain`."""
        return self.linear.held_data(state)

    def diagnostics(self, state: State) -> dict[str, Array]:
        """See `Explicit`."""
        return diagnostics(self._step.explicit, self._full, state)

    def solve(
        self, state: State, first: int, data: Array, forced: bool = True, watch: Watch | None = None
    ) -> Outcome:
        """See `Subdomain`. Between `before` and `after` it is the linear step alone."""
        if not forced:
            return self.linear.solve(state, first, data, forced, watch)
        if self._plan:
            return self.linear.solve(state, first, data, True, watch, self._step.load(self._plan))
        sent, beat = np.empty_like(data), []
        for k, step in enumerate(range(first, first + len(data))):
            plan = converse(self._planned(state, step), self.answer)
            stepped, sent[k : k + 1], _ = self.linear.solve(
                state, step, data[k : k + 1], known=self._step.load(plan)
            )
            beat.append(converse(self._step.completed(plan, state, stepped), self.answer))
            state = beat[-1].state
            if len(beat) == self._rate:
                state, beat = converse(self._balanced(beat, step + 1), self.answer), []
            if watch:
                watch(step + 1, partial(replace, state))
        return Outcome(state, sent, driven=True)

    def _planned(self, state: State, step: int) -> Talk[Plan]:
        steps, times = range(step, step + 1), self._step.times(step)
        bounds = yield from self._step.tracers.bounds(state, steps, times)
        return (yield from self._step.planned(state, step, bounds))

    def _balanced(self, beat: list[Completed], end: int) -> Talk[State]:
        """The last state of a beat, with what the interfaces have lost of its tracers."""
        state, water, _ = beat[-1]
        if not state.tracers or not self.layout.patch.interfaces:
            return state
        left, times = (
            np.sum([own.left for own in beat], axis=0),
            self._step.times(end - len(beat), len(beat)),
        )
        return (yield from self._step.tracers.balanced(state, water, left, times))

    def before(self, state: State, step: int) -> Talk[None]:
        """See `Explicit`."""
        self._plan = yield from self._planned(state, step)

    def after(self, state: State, stepped: State, step: int) -> Talk[State]:
        """See `Explicit`."""
        plan, self._plan = self._plan, None
        assert plan is not None
        completed = yield from self._step.completed(plan, state, stepped)
        return (yield from self._balanced([completed], step + 1))
