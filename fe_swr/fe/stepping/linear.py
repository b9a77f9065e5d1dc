"""The finite-element subdomain: the θ scheme, written for X at t(k+θ). It knows no term by name.

With Y = X(k+θ)/θ a step is (M/Δt + θA) Y = M X(k)/(θΔt) + loads, and X(k+1) = Y - (1/θ - 1) X(k).
So the only product in a step is with the horizontal mass matrix, which all modes share. Explicit
terms are among the loads, with X(k+θ) extrapolated from the last two states.

Extrapolated advection makes fast gravity waves grow under Crank-Nicolson. So the implicit terms may
act on X(k+θ) + κ (X(k+1) - 2X(k) + X(k-1)), which damps just those and keeps the order. κ is the
problem's `smoothing`, and θ + κ then takes θ's place in the matrix.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.sampling import Sampler
from fe_swr.discrete.state import State
from fe_swr.fe.assembly.assembler import vertical
from fe_swr.fe.assembly.kronecker import ForEachMode, Reading
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.equations import recursion
from fe_swr.fe.physics.inputs import inputs_of
from fe_swr.fe.solvers.solver import StepSolver
from fe_swr.fe.stepping.loads import Loads, Rows, is_rotated
from fe_swr.fe.user.own_terms import OwnTerms
from fe_swr.mesh.partition.patch import Patch, Resolution
from fe_swr.problem.problem import Problem
from fe_swr.schwarz.protocol import Outcome, Watch
from fe_swr.theory.conditions import Condition


def layout_of(patch: Patch, resolution: Resolution) -> Layout:
    """Where the elements' numbers sit on a patch."""
    column = vertical(resolution.nz, resolution.vertical_degree, resolution.edges)[0]
    return Layout(patch, resolution.degree, resolution.zeta_degree, column)


class Known(NamedTuple):
    """What one step has beyond the linear problem."""

    load: State  # on the left side
    solver: StepSolver | None = None  # if the matrix has changed
    stretch: Array | None = None  # at each node, the velocity of the flux of volume over U


class FiniteElements:
    """A `schwarz.protocol.Subdomain`. The ranks of `team` `share` its "modes" or its "mesh"."""

    def __init__(
        self,
        problem: Problem,
        patch: Patch,
        resolution: Resolution,
        condition: Condition,
        path: str = "modal",
        options: Mapping[str, str] | None = None,
        team: Any = None,
        terms: OwnTerms | None = None,
        share: str = "modes",
    ) -> None:
        self.problem, self.dt = problem, problem.end / resolution.steps
        self.layout = layout_of(patch, resolution)
        self.operators = operators = Operators(self.layout, problem, condition, terms)
        self.border = operators.data.border
        self._implicit = problem.theta + problem.smoothing  # the weight of the new state
        self.implicit_time = self._implicit * self.dt
        self._new_solver = partial(
            StepSolver, operators, self.dt, self._implicit, path, options or {}, team, share
        )
        split, mass = operators.split, (1 / self.implicit_time) * operators.mass
        self._mass, self._mass_of_zeta = ForEachMode(mass.each), mass.mean[split:, split:]
        self._overlaps, self._known = condition.kind == "dirichlet", tuple[Known, ...]()
        self._connect()
        self.inputs = inputs_of(problem, self.layout, operators.symbols.spaces.labels)
        is_steady = terms is None or terms.has_steady_loads
        self._loads = Loads(operators, self.inputs, self.solver.basis, is_steady)

    def _connect(self) -> None:
        """Build all that depends on the transmission condition."""
        self._incoming = self.operators.data.incoming(self.operators.free)
        self._outgoing = self.operators.data.outgoing()
        self._held = cache(lambda: Reading(self.operators.data.held(), self.operators.split))
        self._use(self._new_solver(changes=self.problem.advection == "implicit"))

    def retune(self, condition: Condition) -> None:
        """Change to another of the paper's conditions, which is quicker than building anew."""
        self.operators.retune(condition)
        self._connect()

    def _use(self, solver: StepSolver) -> None:
        """Take a solver, and find the interfaces' rows in its basis."""
        self.solver, basis, split = solver, solver.basis, self.operators.split
        self._rotated = is_rotated(basis)
        self._pushed, self._pushing = Rows.reached_by(self._incoming, split, basis)
        traced = np.union1d(*(matrix.indices for matrix in self._outgoing))
        self._traced, self._tracing = (
            Rows(traced, split, basis),
            self._outgoing.part(slice(None), traced),
        )

    def unmixed(self) -> FiniteElements:
        """The nearest subdomain whose vertical modes do not mix, for unforced solves alone."""
        twin = copy.copy(self)
        twin._use(self._new_solver(unmixed=True))
        return twin

    def moments(self, velocity: Array) -> Array:
        """(U, V) for each V."""
        return self.implicit_time * self._mass(velocity)

    def with_known(self, known: Sequence[Known]) -> FiniteElements:
        """The subdomain with more in each of its next steps."""
        twin = copy.copy(self)
        twin._known = tuple(known)
        return twin

    def initial_state(self) -> State:
        """See `Subdomain`."""
        state = Sampler(self.layout).state(self.problem.initial, 0.0)
        node, component = np.divmod(self.operators.walled, 2)
        state.velocity[node, :, component] = 0.0
        return state

    def held_data(self, state: State) -> Array:
        """See `Subdomain`."""
        return self._held()(state, self.layout.column.size)

    def midway(self, old: State, new: State) -> State:
        """The state on which the implicit terms acted in a step."""
        kappa, older = self.problem.smoothing, old.previous or old
        velocity, zeta = (
            now + self._implicit * (after - now) + kappa * (before - now)
            for before, now, after in zip(older, old, new, strict=True)
        )
        return State(velocity, zeta)

    def solve(
        self, state: State, first: int, data: Array, forced: bool = True, watch: Watch | None = None
    ) -> Outcome:
        """See `Subdomain`."""
        pushed, traced, split = self._pushed, self._traced, self.solver.split
        theta, kappa = self.problem.theta, self.problem.smoothing
        explicit, known = forced and self._loads.need_state, self._known
        now = self._flat(state)
        older = self._flat(state.previous or state) if explicit or kappa or known else None
        right, found = np.empty_like(now), np.empty_like(now)
        push, push_zeta = pushed.from_modes(self._pushing(data))
        trace = np.empty((len(data), *traced.velocity.shape))
        trace_zeta = np.empty((len(data), len(traced.zeta)))
        driven = False
        for k in range(len(data)):
            load, solver, stretch = known[k] if known else (None, None, None)
            past = now + kappa * (older - now) if older is not None else now
            if forced or k or past.any():
                self._apply_mass(past, right)
            else:  # Each of GMRES's products starts from rest
                right.fill(0.0)
            right[pushed.velocity] += push[k]
            right[split + pushed.zeta] += push_zeta[k]
            if forced:
                estimate = self._state(now + theta * (now - older)) if explicit else None
                t = (first + k + theta) * self.dt
                driven |= self._loads.add(t, right[:split], right[split:], estimate, load)
            (solver or self.solver)(right, found)
            trace[k], trace_zeta[k] = found[traced.velocity], found[split + traced.zeta]
            if stretch is not None:  # The neighbours must agree on the flux, and not on U
                trace[k, 0] *= stretch[traced.nodes]
            if older is None and theta == 0.5:
                np.subtract(found, now, out=now)
            else:
                older, now = (None if older is None else now), found + now - past / self._implicit
            if watch:
                watch(first + k + 1, partial(self._state, now, older))
        traces = self._summed(traced.to_modes(trace, trace_zeta * self._owns_zeta))
        sent = self._implicit * self._tracing(traces)
        if not self._overlaps:
            sent = recursion.next_data(sent, data, self.operators.data.is_velocity)
        driven = bool(self._summed(np.array([float(driven)]))[0])
        return Outcome(self._state(now, older), sent, driven)

    def _flat(self, state: State) -> Array:
        """A state as the solver's vector."""
        velocity = (
            in_depth(self.solver.basis.T, state.velocity) if self._rotated else state.velocity
        )
        return np.concatenate([velocity.ravel(), state.zeta])

    def _apply_mass(self, flat: Array, out: Array) -> None:
        split, nodes = self.solver.split, self.layout.velocity.size
        self._mass(flat[:split].reshape(nodes, -1, 2), out[:split].reshape(nodes, -1, 2))
        out[split:] = self._mass_of_zeta @ flat[split:]

    @property
    def _owns_zeta(self) -> bool:
        return self.solver.team is None or self.solver.team.rank == 0

    def _summed(self, share: Array) -> Array:
        if self.solver.team is None:
            return share
        total = np.empty(share.shape)
        self.solver.team.Allreduce(np.ascontiguousarray(share), total)
        return total

    def _state(self, flat: Array, older: Array | None = None) -> State:
        """A copy of the solver's vector, in the frictionless modes."""
        velocity = flat[: self.solver.split].reshape(self.layout.velocity.size, -1, 2)
        if self._rotated:
            velocity = self._summed(in_depth(self.solver.basis, velocity))
        else:
            velocity = velocity.copy()
        previous = None if older is None else self._state(older)
        return State(velocity, self._summed(flat[self.solver.split :] * self._owns_zeta), previous)
