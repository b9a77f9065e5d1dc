"""The finite-element subdomain: the θ scheme, written for X at t(k+θ).

With Y = X(k+θ)/θ a step is (M/Δt + θA) Y = M X(k)/(θΔt) + loads, and X(k+1) = Y - (1/θ - 1) X(k).
So the only product in a step is with the horizontal mass matrix, which all modes share.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.problem import Problem
from fe_swr.fe.assembled import Assembled
from fe_swr.fe.assembler import vertical
from fe_swr.fe.friction import WithFriction
from fe_swr.fe.loads import Loads, Rows
from fe_swr.fe.modal import Frictionless, Step, StepSolver
from fe_swr.fe.operators import Operators, Pair, by_mode
from fe_swr.grid.column import in_depth
from fe_swr.grid.layout import Layout, State
from fe_swr.grid.patch import Patch, Resolution
from fe_swr.grid.sampling import Sampler
from fe_swr.schwarz.protocol import Outcome, Watch
from fe_swr.theory.conditions import Condition


class FiniteElements:
    """A `schwarz.protocol.Subdomain`. The ranks of `team` share out its vertical modes."""

    def __init__(
        self,
        problem: Problem,
        patch: Patch,
        resolution: Resolution,
        condition: Condition,
        path: str = "modal",
        options: Mapping[str, str] | None = None,
        team: Any = None,
    ) -> None:
        self.problem, self.dt = problem, problem.end / resolution.steps
        column = vertical(resolution.nz, resolution.degree)[0]
        self.layout = Layout(patch, resolution.degree, resolution.zeta_degree, column)
        self.operators = operators = Operators(self.layout, problem.equations, condition)
        self.border = operators.border
        step, split = Step(operators, self.dt, problem.theta, options or {}), operators.split
        team = team if team is not None and 1 < team.size <= column.size else None
        self.solver: StepSolver
        if path == "assembled":
            self.solver = Assembled(step)
        else:
            self.solver = (WithFriction if problem.equations.drag else Frictionless)(step, team)
        basis = self.solver.basis
        self._rotated = not np.array_equal(basis, np.eye(column.size))
        self._loads = Loads(problem, operators, basis)
        mass = operators.mass / (problem.theta * self.dt)
        self._mass = mass[:split:2, :split:2], mass[split:, split:]
        self._pinned = Rows(operators.pinned, split, basis).velocity
        self._pushed, self._incoming = Rows.reached_by(operators.incoming, split, basis)
        traced = np.unique(operators.outgoing.barotropic.indices)
        self._traced = Rows(traced, split, basis)
        self._outgoing = operators.outgoing.part(slice(None), traced)
        self._echo = operators.is_velocity * float(condition.kind != "dirichlet")

    def initial_state(self) -> State:
        """See `Subdomain`."""
        state = Sampler(self.layout).state(self.problem.initial, 0.0)
        node, component = np.divmod(self.operators.walled, 2)
        state.velocity[node, :, component] = 0.0
        return state

    @cached_property
    def _held(self) -> Pair:
        return self.operators.held()

    def held_data(self, state: State) -> Array:
        """See `Subdomain`."""
        return self._held(by_mode(state))

    def solve(
        self, state: State, first: int, data: Array, forced: bool = True, watch: Watch | None = None
    ) -> Outcome:
        """See `Subdomain`."""
        theta, pushed, traced = self.problem.theta, self._pushed, self._traced
        velocity = (
            in_depth(self.solver.basis.T, state.velocity)
            if self._rotated
            else state.velocity.copy()
        )
        zeta, driven, lag = state.zeta.copy(), False, 1 / theta - 1
        push, push_zeta = pushed.from_modes(self._incoming(data))
        trace = np.empty((len(data), *traced.velocity.shape))
        trace_zeta = np.empty((len(data), len(traced.zeta)))
        for k in range(len(data)):
            right = (self._mass[0] @ velocity.reshape(len(velocity), -1)).reshape(-1)
            right_zeta = self._mass[1] @ zeta
            right[self._pinned] = 0.0
            right[pushed.velocity] += push[k]
            right_zeta[pushed.zeta] += push_zeta[k]
            if forced:
                driven |= self._loads.add((first + k + theta) * self.dt, right, right_zeta)
            found, found_zeta = self.solver(right.reshape(velocity.shape), right_zeta)
            trace[k], trace_zeta[k] = found.reshape(-1)[traced.velocity], found_zeta[traced.zeta]
            if lag != 1:
                velocity *= lag
            np.subtract(found, velocity, out=velocity)
            zeta = found_zeta - lag * zeta
            if watch:
                watch(first + k + 1, partial(self._state, velocity, zeta, copy=True))
        traces = self._summed(traced.to_modes(trace, trace_zeta * self._owns_zeta))
        sent = theta * self._outgoing(traces) - self._echo * data
        driven = bool(self._summed(np.array([float(driven)]))[0])
        return Outcome(self._state(velocity, zeta, copy=False), sent, driven)

    @property
    def _owns_zeta(self) -> bool:
        return self.solver.team is None or self.solver.team.rank == 0

    def _summed(self, share: Array) -> Array:
        if self.solver.team is None:
            return share
        total = np.empty(share.shape)
        self.solver.team.Allreduce(np.ascontiguousarray(share), total)
        return total

    def _state(self, velocity: Array, zeta: Array, copy: bool) -> State:
        if self._rotated:
            velocity = self._summed(in_depth(self.solver.basis, velocity))
        elif copy:
            velocity = velocity.copy()
        return State(velocity, self._summed(zeta * self._owns_zeta))
