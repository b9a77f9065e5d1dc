"""The subdomain of the full equations: linear steps, with explicit work before and after each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.full import Full
from fe_swr.fe.diagnostics import diagnostics
from fe_swr.fe.full_step import Completed, FullStep, Plan
from fe_swr.fe.subdomain import FiniteElements
from fe_swr.grid.layout import State
from fe_swr.grid.profile import Profile
from fe_swr.schwarz.messages import Answer, Talk, converse, echo
from fe_swr.schwarz.protocol import Outcome, Watch


class FullEquations:
    """A `schwarz.protocol.Explicit`. It takes `steps` in the run, and `rate` of them in a beat."""

    def __init__(
        self,
        linear: FiniteElements,
        full: Full,
        reference: Profile | None,
        steps: int,
        rate: int = 1,
    ) -> None:
        self.linear, self._full, self._rate = linear, full, rate
        self.layout, self.border = linear.layout, linear.border
        self._step = FullStep(linear, full, reference, steps)
        self.answer: Answer = echo
        # For each step of a beat, from `before` until `after`:
        self._plans: list[Plan] = []
        self._stepped: list[State] = []  # by the latest solve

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
        """See `Subdomain`. Between `before` and `after` it takes the linear steps alone."""
        if not forced:
            return self.linear.solve(state, first, data, forced, watch)
        solve = self._solve_as_planned if self._plans else self._solve_in_full
        return solve(state, first, data, watch or (lambda step, state: None))

    def _linear_step(self, state: State, step: int, data: Array, plan: Plan) -> Outcome:
        return self.linear.solve(state, step, data[None], known=self._step.load(plan))

    def _solve_as_planned(self, state: State, first: int, data: Array, watch: Watch) -> Outcome:
        sent, self._stepped, driven = np.empty_like(data), [], False
        for k, plan in enumerate(self._plans):
            state, sent[k : k + 1], forcing = self._linear_step(state, first + k, data[k], plan)
            self._stepped.append(state)
            driven |= forcing
            watch(first + k + 1, partial(replace, state))
        return Outcome(state, sent, driven)

    def _solve_in_full(self, state: State, first: int, data: Array, watch: Watch) -> Outcome:
        sent, beat = np.empty_like(data), []
        for k, step in enumerate(range(first, first + len(data))):
            plan = converse(self._planned(state, step, 1), self.answer)
            stepped, sent[k : k + 1], _ = self._linear_step(state, step, data[k], plan)
            beat.append(converse(self._step.completed(plan, state, stepped), self.answer))
            state = beat[-1].state
            if len(beat) == self._rate:
                state, beat = converse(self._balanced(beat, step + 1), self.answer), []
            watch(step + 1, partial(replace, state))
        return Outcome(state, sent, driven=True)

    def _planned(self, state: State, step: int, count: int) -> Talk[Plan]:
        """The plan of a step, with bounds that hold for so many steps."""
        steps, times = range(step, step + count), self._step.times(step, count)
        bounds = yield from self._step.tracers.bounds(state, steps, times)
        return (yield from self._step.planned(state, step, bounds))

    def _balanced(self, beat: Sequence[Completed], end: int) -> Talk[State]:
        """The last state of a beat, with what the interfaces have lost of its tracers."""
        state, water, _ = beat[-1]
        if not state.tracers:
            return state
        left = np.sum([own.left for own in beat], axis=0)
        times = self._step.times(end - len(beat), len(beat))
        return (yield from self._step.tracers.balanced(state, water, left, times))

    def before(self, state: State, first: int) -> Talk[None]:
        """See `Explicit`."""
        plan = yield from self._planned(state, first, self._rate)
        self._plans = [plan] * self._rate

    def rehearse(self, state: State, first: int, data: Array) -> Talk[None]:
        """See `Explicit`."""
        plans, links = self._plans[:1], self._step.explicit.links
        with links.held():
            for step, incoming in enumerate(data[:-1], first):
                plan = plans[-1]
                stepped = self._linear_step(state, step, incoming, plan).state
                if self._full.is_buoyant:
                    state = converse(self._step.completed(plan, state, stepped), echo).state
                else:  # The tracers have no effect on the flow
                    state = replace(stepped, tracers=state.tracers)
                plans.append(converse(self._step.planned(state, step + 1, plan.bounds), echo))
        outward = np.mean([plan.known.outward for plan in plans], axis=0)
        excess = yield from links.excess("volume", self._step.times(first), outward[:, None])
        self._plans = [plan._replace(known=plan.known.less(excess[:, 0])) for plan in plans]

    def after(self, state: State, first: int, parts: int) -> Talk[list[State]]:
        """See `Explicit`."""
        plans, self._plans, beat = self._plans, [], []
        for plan, stepped in zip(plans, self._stepped, strict=True):
            done = yield from self._step.completed(plan, state, stepped, parts // self._rate)
            beat.append(done)
            state = done.state
        last = yield from self._balanced(beat, first + self._rate)
        return [*(own.state for own in beat[:-1]), last]
