"""The subdomain of the full equations: linear steps, with explicit work before and after each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.layout import State
from fe_swr.discrete.profile import Profile
from fe_swr.fe.physics.diagnostics import diagnostics
from fe_swr.fe.stepping.linear import FiniteElements
from fe_swr.fe.stepping.step import Completed, FullStep, Plan
from fe_swr.problem.full import Full
from fe_swr.schwarz.messages import Answer, Coroutine, converse, echo
from fe_swr.schwarz.protocol import Outcome, Watch


class FullEquations:
    """A `schwarz.protocol.Explicit`. It takes `steps` in all, and `rate` in a macro step."""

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
        # For each step of a macro step, from `before` until `after`:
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
        sent, macro_step = np.empty_like(data), []
        for k, step in enumerate(range(first, first + len(data))):
            plan = converse(self._planned(state, step, 1), self.answer)
            stepped, sent[k : k + 1], _ = self._linear_step(state, step, data[k], plan)
            macro_step.append(converse(self._step.completed(plan, state, stepped), self.answer))
            state = macro_step[-1].state
            if len(macro_step) == self._rate:
                state, macro_step = converse(self._balanced(macro_step, step + 1), self.answer), []
            watch(step + 1, partial(replace, state))
        return Outcome(state, sent, driven=True)

    def _planned(self, state: State, step: int, count: int) -> Coroutine[Plan]:
        """The plan of a step, with bounds that hold for so many steps."""
        steps, times = range(step, step + count), self._step.times(step, count)
        bounds = yield from self._step.tracers.bounds(state, steps, times)
        return (yield from self._step.planned(state, step, bounds))

    def _balanced(self, macro_step: Sequence[Completed], end: int) -> Coroutine[State]:
        """The last state of a macro step, with what the interfaces have lost of its tracers."""
        state, water, _ = macro_step[-1]
        if not state.tracers:
            return state
        left = np.sum([own.left for own in macro_step], axis=0)
        times = self._step.times(end - len(macro_step), len(macro_step))
        return (yield from self._step.tracers.balanced(state, water, left, times))

    def before(self, state: State, first: int) -> Coroutine[None]:
        """See `Explicit`."""
        plan = yield from self._planned(state, first, self._rate)
        self._plans = [plan] * self._rate

    def rehearse(self, state: State, first: int, data: Array) -> Coroutine[None]:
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

    def after(self, state: State, first: int, parts: int) -> Coroutine[list[State]]:
        """See `Explicit`."""
        plans, self._plans, macro_step = self._plans, [], []
        for plan, stepped in zip(plans, self._stepped, strict=True):
            done = yield from self._step.completed(plan, state, stepped, parts // self._rate)
            macro_step.append(done)
            state = done.state
        last = yield from self._balanced(macro_step, first + self._rate)
        return [*(own.state for own in macro_step[:-1]), last]
