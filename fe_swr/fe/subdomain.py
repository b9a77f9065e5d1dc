"""The finite-element subdomain: a linear step, with a list of processes before and after it.

A step has three stages. `prepare` runs the processes before the linear step, the sweeps repeat that
step alone, and `finish` runs the processes after it. `simulation/simulation.py` takes them in turn.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.state import State
from fe_swr.errors import InputError
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.blocks.seam import Joint, Seam
from fe_swr.fe.physics.diagnostics import Diagnostics
from fe_swr.fe.sequence import WholeSea, processes_of
from fe_swr.fe.solvers.changing import Joined
from fe_swr.fe.solvers.solver import SolverOptions, StepSolver
from fe_swr.fe.stepping.halo import Neighbourhood, Neighbours
from fe_swr.fe.stepping.inputs import inputs_of
from fe_swr.fe.stepping.linear import LinearStep
from fe_swr.fe.stepping.seams import seams_of
from fe_swr.fe.stepping.step import Processes, Step, Workspace
from fe_swr.schwarz.messages import Answer, Pooled, echo
from fe_swr.schwarz.protocol import Outcome, Solve, Watch
from fe_swr.theory.conditions import Condition

# Makes a user's process for one subdomain: an object with any of `at_start`, `before` and `after`.
ProcessMaker = Callable[[Workspace], Any]


class FiniteElements:
    """A `schwarz.protocol.Subdomain` that takes `steps` in the run, and `rate` in a macro step."""

    def __init__(
        self,
        operators: Operators,
        options: SolverOptions,
        steps: int,
        rate: int,
        neighbourhood: Neighbourhood,
        sea: WholeSea,
        makers: Sequence[ProcessMaker] = (),
    ) -> None:
        self.problem = problem = operators.problem
        self.layout, self.border = operators.layout, operators.data.border
        self._options, self._rate = options, rate
        inputs = inputs_of(problem, self.layout, operators.symbols.spaces.labels)
        self.linear = LinearStep(operators, problem.end / steps, options, inputs)
        self._space = space = Workspace(self.linear, inputs, neighbourhood, steps)
        built_in, added = processes_of(space, sea, rate), [make(space) for make in makers]
        for process in added:
            if not any(hasattr(process, stage) for stage in Processes._fields):
                raise InputError(f"processes: {process!r} has no method before, after or at_start")
        self.processes = Processes._make(
            [*listed, *(getattr(process, stage) for process in added if hasattr(process, stage))]
            for stage, listed in built_in._asdict().items()
        )
        if problem.advection == "implicit":  # The kept factor's own blocks stand for them
            operators.forget_matrices()
        # A forecast of the flow need not carry tracers that do not act on it.
        self._forecasts_all = bool(
            sea.at_mid_step or makers or (problem.full and problem.full.closure)
        )

    @property
    def solver(self) -> StepSolver:
        """The solver of the linear step's steady matrix."""
        return self.linear.solver

    def retune(self, condition: Condition) -> None:
        """Change to another of the paper's conditions, which is quicker than building anew."""
        operators, inputs = self.linear.operators, self._space.inputs
        operators.retune(condition)
        self.linear = LinearStep(operators, self.linear.dt, self._options, inputs)

    def initial_state(self) -> State:
        """The state at t = 0, with the fields of every process."""
        state = self.linear.initial_state()
        for add_fields in self.processes.at_start:
            state = add_fields(state)
        return state

    def unmixed(self) -> LinearStep:
        """The nearest linear step whose vertical modes do not mix, for unforced solves alone."""
        return self.linear.unmixed()

    def held_data(self, state: State) -> Array:
        """The interface data [mode, entry] that a state satisfies."""
        return self.linear.held_data(state)

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        return Diagnostics(self._space)

    def diagnostics(self, state: State) -> dict[str, Array]:
        """What is saved of a state beyond U and ζ, by name."""
        return self._diagnostics(state) if self.problem.full else {}

    # The stages of a macro step. `ask` gives the neighbours' reply to a message.

    def prepare(self, state: State, first: int, ask: Answer) -> list[Step]:
        """Prepare the first step of a macro step. Until `predict`, it stands for the later ones."""
        neighbours = Neighbours(self._space.halo, ask)
        return [self._prepared(state, first, neighbours, remaining=self._rate)] * self._rate

    def predict(self, steps: Sequence[Step], data: Array) -> list[Step]:
        """Prepare the later steps, from a forecast with provisional data and frozen neighbours."""
        found, frozen = [steps[0]], steps[0].neighbours.frozen()
        for received in data[:-1]:
            latest = found[-1]
            flow = self.linear_steps([latest])(latest.state, latest.number, received[None]).state
            ended = latest.after(flow, neighbours=frozen, earlier=None, is_predicted=False)
            forecast = self._finished(ended).new if self._forecasts_all else ended.new
            later = {"earlier": latest, "remaining": latest.remaining - 1, "is_predicted": True}
            found.append(self._prepared(forecast, latest.number + 1, frozen, **later))
        return found

    def linear_steps(self, steps: Sequence[Step]) -> Solve:
        """The linear solve of some prepared steps, which is all that a sweep repeats."""
        return partial(self.linear.solve, explicit=[step.explicit for step in steps])

    def jointly(self, step: Step, most: int, ask: Answer) -> tuple[Solve, Joined]:
        """Take a prepared step together with all the others, in at `most` so many sweeps.

        Give the linear solve that then knows its solution, and the data that go with it.
        """
        joint = Joint(pool=lambda value, combine: ask(Pooled(value, combine)), most=most - 1)
        given, joined = self.linear.jointly(
            step.state, step.number, step.explicit, self._seams, joint
        )
        return partial(self.linear.solve, explicit=[given]), joined

    @cached_property
    def _seams(self) -> list[Seam]:
        return seams_of(self.linear, self._space.neighbourhood.number)

    def finish(
        self, steps: Sequence[Step], flows: Sequence[State], parts: int, ask: Answer
    ) -> list[State]:
        """Complete the states of the linear steps. The macro step has `parts` shortest steps."""
        state, earlier, states = steps[0].state, None, []
        shared = {"neighbours": Neighbours(self._space.halo, ask), "parts": parts // self._rate}
        for step, flow in zip(steps, flows, strict=True):
            earlier = self._finished(step.after(flow, state=state, earlier=earlier, **shared))
            states.append(state := earlier.new)
        return states

    def _prepared(self, state: State, number: int, neighbours: Neighbours, **more: Any) -> Step:
        dt, steps = self.linear.dt, self._space.steps
        t = (number + self.problem.theta) * dt
        times = Fraction(number, steps), Fraction(number + 1, steps)
        step = Step(number, dt, t, times, state, neighbours, **more)
        step.fields, step.values = dict(state.fields), {"t": t}
        for process in self.processes.before:
            process(step)
        return step

    def _finished(self, step: Step) -> Step:
        for process in self.processes.after:
            process(step)
        return step

    def solve(
        self,
        state: State,
        first: int,
        data: Array,
        forced: bool = True,
        watch: Watch | None = None,
        ask: Answer = echo,
    ) -> Outcome:
        """Take all the stages of some steps alone, with the interface `data` given for each.

        Unless it is `forced`, that is the linear step with nothing but those data.
        """
        if not (forced and any(self.processes)):
            return self.linear.solve(state, first, data, forced, watch)
        sent, earlier = np.empty_like(data), None
        for k, received in enumerate(data):
            step = self._prepared(state, first + k, Neighbours(self._space.halo, ask))
            flow, sent[k : k + 1], _ = self.linear_steps([step])(state, first + k, received[None])
            remaining = self._rate - k % self._rate
            ended = self._finished(step.after(flow, earlier=earlier, remaining=remaining))
            state, earlier = ended.new, ended if remaining > 1 else None
            if watch:
                watch(first + k + 1, partial(replace, state))
        return Outcome(state, sent, driven=True)
