"""The linear step: the θ scheme, written for X at t(k+θ). It knows no term by name.

With Y = X(k+θ)/θ a step is (M/Δt + θA) Y = M X(k)/(θΔt) + loads, and X(k+1) = Y - (1/θ - 1) X(k).
So the only product in a step is with the horizontal mass matrix, which all modes share. Explicit
terms are among the loads, with X(k+θ) extrapolated from the last two states.

Extrapolated advection makes fast gravity waves grow under Crank-Nicolson. So the implicit terms may
act on X(k+θ) + κ (X(k+1) - 2X(k) + X(k-1)), which damps just those and keeps the order. κ is the
problem's `smoothing`, and θ + κ then takes θ's place in the matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.sampling import Sampler
from fe_swr.discrete.state import State
from fe_swr.fe.assembly.assembler import vertical
from fe_swr.fe.assembly.kronecker import ForEachMode, Reading, times_each_mode
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.solvers.solver import SolverOptions, StepSolver, step_solver
from fe_swr.fe.stepping.inputs import Input
from fe_swr.fe.stepping.loads import Loads, Rows, is_rotated
from fe_swr.mesh.partition.patch import Patch, Resolution
from fe_swr.schwarz.protocol import Outcome, Watch


def layout_of(patch: Patch, resolution: Resolution) -> Layout:
    """Where the elements' numbers sit on a patch."""
    column = vertical(resolution.nz, resolution.vertical_degree, resolution.edges)[0]
    return Layout(patch, resolution.degree, resolution.zeta_degree, column)


class VolumeFlux(NamedTuple):
    """How one step takes Q = DU/D0 from its velocity: as gain × U + known. By default Q is U."""

    gain: Array | None = None  # [node]
    known: Array | None = None  # [node, vertical mode, component]

    def of(self, velocity: Array) -> Array:
        """Q, for a velocity in the vertical modes."""
        if self.gain is not None:
            velocity = self.gain[:, None, None] * velocity
        return velocity if self.known is None else velocity + self.known


class Weights(NamedTuple):
    """What a shore makes of a step's right side. `fe/shore/weights.py` tells why."""

    rows: Array  # the factor of each row of U
    coupling: Array  # that of the interface data, and of the depth mean from which the next come
    more_mass: Sparse  # what U's mass matrix then gains, over the implicit time
    more_storage: Sparse  # the same for ζ
    load: Array  # of the terms that are not multiplied, on the left side

    def apply(self, right: Array, past: Array, forced: bool) -> None:
        """Change the flat right side of a step from the `past` state."""
        split = self.load.size
        velocity, old = (flat[:split].reshape(self.load.shape) for flat in (right, past))
        velocity *= self.rows.reshape(-1, 1, 2)
        if forced or past.any():
            velocity += times_each_mode(self.more_mass, old) - forced * self.load
            right[split:] += self.more_storage @ past[split:]


class ExplicitLoad(NamedTuple):
    """What the processes give to one linear step."""

    load: State | None = None  # the moments of the explicit terms, on the left side
    solver: StepSolver | None = None  # if the matrix has changed
    flux: VolumeFlux = VolumeFlux()
    weights: Weights | None = None


class LinearStep:
    """The linear problem on one patch, which meets `schwarz.protocol.Subdomain`.

    With no `inputs` it is for unforced solves alone.
    """

    def __init__(
        self,
        operators: Operators,
        dt: float,
        options: SolverOptions,
        inputs: Sequence[Input] | None = None,
    ) -> None:
        problem, split = operators.problem, operators.split
        self.operators, self.dt, self._options = operators, dt, options
        self.layout, self.border = operators.layout, operators.data.border
        self._theta, self._kappa = problem.theta, problem.smoothing
        self._implicit = self._theta + self._kappa  # the weight of the new state
        self.implicit_time = self._implicit * dt
        mass = (1 / self.implicit_time) * operators.mass
        self._mass, self._mass_of_zeta = ForEachMode(mass.each), mass.mean[split:, split:]
        self.solver = step_solver(operators, dt, self._implicit, options)
        basis, self._is_rotated = self.solver.basis, is_rotated(self.solver.basis)
        self._loads = None if inputs is None else Loads(operators, inputs, basis)

        # The rows that the interface data act on, and those from which the next data come.
        self._pushed, self._pushing = Rows.reached_by(operators.incoming, split, basis)
        of_state, self._from_received = operators.outgoing
        traced = np.union1d(*(matrix.indices for matrix in of_state))
        self._traced = Rows(traced, split, basis)
        self._from_traces = of_state.part(slice(None), traced)

    def unmixed(self) -> LinearStep:
        """The nearest linear step whose vertical modes do not mix, for unforced solves alone."""
        return LinearStep(self.operators, self.dt, self._options._replace(is_unmixed=True))

    def moments(self, velocity: Array) -> Array:
        """(U, V) for each test function V."""
        return self.implicit_time * self._mass(velocity)

    def initial_state(self) -> State:
        """U and ζ at t = 0, with no flow through the walls that lie along an axis."""
        state = Sampler(self.layout).state(self.operators.problem.initial, 0.0)
        node, component = np.divmod(self.operators.walled, 2)
        state.velocity[node, :, component] = 0.0
        return state

    @cached_property
    def _satisfied(self) -> Reading:
        return Reading(self.operators.data.satisfied(), self.operators.split)

    def held_data(self, state: State) -> Array:
        """The interface data [mode, entry] that a state satisfies."""
        return self._satisfied(state, self.layout.column.size)

    def midway(self, old: State, new: State) -> Array:
        """The velocity on which the implicit terms acted, in the step between two states."""
        return old.velocity_with_past(self._kappa) + self._implicit * (new.velocity - old.velocity)

    def solve(
        self,
        state: State,
        first: int,
        data: Array,
        forced: bool = True,
        watch: Watch | None = None,
        explicit: Sequence[ExplicitLoad] = (),
    ) -> Outcome:
        """Take a step for each row of the interface `data`, each with any `explicit` load.

        Unless it is `forced`, only the data and the steps' own matrices count.
        """
        pushed, traced, split = self._pushed, self._traced, self.solver.split
        theta, kappa, loads = self._theta, self._kappa, self._loads if forced else None
        now, extrapolates = self._flat(state), loads and loads.need_state
        older = self._flat(state.previous or state) if extrapolates or kappa or explicit else None
        right, found = np.empty_like(now), np.empty_like(now)
        push, push_zeta = pushed.from_modes(self._pushing(data))
        trace = np.empty((len(data), *traced.velocity.shape))
        trace_zeta = np.empty((len(data), len(traced.zeta)))
        driven = False
        for k in range(len(data)):
            load, solver, flux, weights = explicit[k] if explicit else ExplicitLoad()
            past = now + kappa * (older - now) if older is not None else now
            if forced or k or past.any():
                self._apply_mass(past, right)
            else:  # Each of GMRES's products starts from rest
                right.fill(0.0)
            if loads:
                estimate = self._state(now + theta * (now - older)) if extrapolates else None
                t = (first + k + theta) * self.dt
                driven |= loads.add(t, right[:split], right[split:], estimate, load)
            if weights:
                weights.apply(right, past, forced)
                push[k] *= weights.coupling[2 * pushed.nodes]
            right[pushed.velocity] += push[k]
            right[split + pushed.zeta] += push_zeta[k]
            (solver or self.solver)(right, found)

            # The neighbours must agree on the flux of volume, so the depth mean's trace is Q's.
            trace[k], trace_zeta[k] = found[traced.velocity], found[split + traced.zeta]
            if weights:
                trace[k, 0] *= weights.coupling[2 * traced.nodes]
            elif flux.gain is not None:
                trace[k, 0] *= flux.gain[traced.nodes]
            if flux.known is not None and forced:
                known = flux.known[traced.nodes, 0, traced.components] / self._implicit
                trace[k] += np.outer(self.solver.basis[0], known)

            if older is None and theta == 0.5:
                np.subtract(found, now, out=now)
            else:
                older, now = (None if older is None else now), found + now - past / self._implicit
            if watch:
                watch(first + k + 1, partial(self._state, now, older))
        traces = self._summed(traced.to_modes(trace, trace_zeta * self._owns_zeta))
        sent = self._implicit * self._from_traces(traces) + self._from_received(data)
        driven = bool(self._summed(np.array([float(driven)]))[0])
        return Outcome(self._state(now, older), sent, driven)

    def _flat(self, state: State) -> Array:
        """A state as the solver's vector."""
        velocity = state.velocity
        if self._is_rotated:
            velocity = in_depth(self.solver.basis.T, velocity)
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
        if self._is_rotated:
            velocity = self._summed(in_depth(self.solver.basis, velocity))
        else:
            velocity = velocity.copy()
        previous = None if older is None else self._state(older)
        return State(velocity, self._summed(flat[self.solver.split :] * self._owns_zeta), previous)
