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
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.sampling import Sampler
from fe_swr.discrete.state import State
from fe_swr.fe.assembly.assembler import vertical
from fe_swr.fe.assembly.kronecker import ForEachMode, Reading
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.blocks.seam import Joint, Seam
from fe_swr.fe.solvers.changing import Joined
from fe_swr.fe.solvers.solver import SolverOptions, StepSolver, step_solver
from fe_swr.fe.stepping.coupling import Timing, further_coupling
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

    rows: Array  # the factor of each row of U, as [node, component]
    pushed: Array  # that of the interface data at each node
    traced: Array  # that of the depth mean from which the next data come
    more_storage: Sparse  # what ζ's mass matrix gains, over the implicit time
    load: Array  # of the terms that are not multiplied, on the left side

    def apply(self, right: Array, past: Array, forced: bool) -> None:
        """Change the flat right side of a step from the `past` state."""
        split = self.load.size
        velocity = right[:split].reshape(self.load.shape)
        velocity *= self.rows[:, None]
        if forced:
            velocity -= self.load
        right[split:] += self.more_storage @ past[split:]


class ExplicitLoad(NamedTuple):
    """What the processes give to one linear step."""

    load: State | None = None  # the moments of the explicit terms, on the left side
    solver: StepSolver | None = None  # if the matrix has changed
    flux: VolumeFlux = VolumeFlux()
    weights: Weights | None = None
    solution: Array | None = None  # if the subdomains have found it `jointly`

    @property
    def pushed(self) -> Array | None:
        """The factor at each node on the interface data."""
        return self.weights and self.weights.pushed

    @property
    def traced(self) -> Array | None:
        """That on the depth mean's trace, as the neighbours must agree on the flux of volume."""
        return self.weights.traced if self.weights else self.flux.gain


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
        self._mass = ForEachMode(operators.mass.each / self.implicit_time)
        self._mass_of_zeta = operators.mass.mean[split:, split:] / self.implicit_time
        self.solver = step_solver(operators, dt, self._implicit, options)
        basis, self._is_rotated = self.solver.basis, is_rotated(self.solver.basis)
        self._loads = None if inputs is None else Loads(operators, inputs, basis)

        # The rows that the interface data act on, and those from which the next data come.
        self._pushed, self._pushing = Rows.reached_by(operators.incoming, split, basis)
        of_state, self._from_received = operators.outgoing
        traced = np.union1d(*(matrix.indices for matrix in of_state))
        self._traced = Rows(traced, split, basis)
        self._from_traces = of_state.part(slice(None), traced)
        self._summed = partial(_summed, self.solver.team)
        self._coupling = further_coupling(
            operators, Timing(dt, self._implicit, basis, self._summed)
        )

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
        held = self._satisfied(state, self.layout.column.size)
        return held + self._coupling.held(state) if self._coupling else held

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
        driven, further = False, np.zeros_like(data)
        for k in range(len(data)):
            given = explicit[k] if explicit else ExplicitLoad()
            past = now + kappa * (older - now) if older is not None else now
            if given.solution is not None:
                found, driven = given.solution, True
            else:
                step = first + k if forced else None
                driven |= self._set_up(step, (now, older, past), given, right, found)
                if given.pushed is not None:
                    push[k] *= given.pushed[pushed.nodes]
                right[pushed.velocity] += push[k]
                right[split + pushed.zeta] += push_zeta[k]
                if self._coupling:
                    self._coupling.act(right, past, data[k])
                (given.solver or self.solver)(right, found)
                if self._coupling:
                    further[k] = self._coupling.sent(found, past)

            trace[k], trace_zeta[k] = found[traced.velocity], found[split + traced.zeta]
            if given.traced is not None:
                trace[k, 0] *= given.traced[traced.nodes]
            if given.flux.known is not None and forced:
                known = given.flux.known[traced.nodes, 0, traced.components] / self._implicit
                trace[k] += np.outer(self.solver.basis[0], known)

            if older is None and theta == 0.5:
                np.subtract(found, now, out=now)
            else:
                older, now = (None if older is None else now), found + now - past / self._implicit
            if watch:
                watch(first + k + 1, partial(self._state, now, older))
        traces = self._summed(traced.to_modes(trace, trace_zeta * self._owns_zeta))
        sent = self._implicit * self._from_traces(traces) + self._from_received(data) + further
        driven = bool(self._summed(np.array([float(driven)]))[0])
        return Outcome(self._state(now, older), sent, driven)

    def jointly(
        self, state: State, first: int, given: ExplicitLoad, seams: Sequence[Seam], joint: Joint
    ) -> tuple[ExplicitLoad, Joined]:
        """Take one step together with the other subdomains. Add its solution to what is `given`.

        The `seams` are the transmission conditions of the depth mean and of the shear.
        """
        assert given.solver
        (mean, shear), modes = seams, self.layout.column.size
        now, older = self._flat(state), self._flat(state.previous or state)
        right, found = np.empty_like(now), np.empty_like(now)
        self._set_up(first, (now, older, now + self._kappa * (older - now)), given, right, found)
        sent = np.zeros((len(mean.entries), modes))
        if given.flux.known is not None:
            sent[:, :1] = mean.trace(given.flux.known[mean.nodes, :1] / self._implicit)
        mean_now = mean._replace(pushed=given.pushed, traced=given.traced)
        shear_now = shear._replace(pushed=given.pushed)
        joints = [
            joint._replace(at_rest=mean, now=mean_now, sent=sent[:, :1]),
            joint._replace(at_rest=shear, now=shear_now, sent=sent[:, 1:]),
        ]
        joined = given.solver.jointly(right, found, joints)
        return given._replace(solution=found), joined

    def _set_up(
        self,
        step: int | None,
        flows: tuple[Array, Array | None, Array],
        given: ExplicitLoad,
        right: Array,
        guess: Array,
    ) -> bool:
        """Write a step's right side without its data, and any guess. Say whether anything acts.

        The `flows` are the state, the one before it, and the past on which the mass acts. With no
        number, the `step` is not forced.
        """
        (now, older, past), split, driven = flows, self.solver.split, False
        loads = None if step is None else self._loads
        if step is not None or past.any():
            self._apply_mass(past, right)
        else:  # Each of GMRES's products starts from rest
            right.fill(0.0)
        needs_estimate = given.solver or (loads and loads.need_state)
        estimate = now + self._theta * (now - older) if needs_estimate else now
        if given.solver:
            np.multiply(estimate, (step is not None) / self._implicit, out=guess)
        if loads and step is not None:
            t, flow = (
                (step + self._theta) * self.dt,
                self._state(estimate) if loads.need_state else None,
            )
            driven = loads.add(t, right[:split], right[split:], flow, given.load)
        if given.weights:
            given.weights.apply(right, past, step is not None)
        return driven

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

    def _state(self, flat: Array, older: Array | None = None) -> State:
        """A copy of the solver's vector, in the frictionless modes."""
        velocity = flat[: self.solver.split].reshape(self.layout.velocity.size, -1, 2)
        if self._is_rotated:
            velocity = self._summed(in_depth(self.solver.basis, velocity))
        else:
            velocity = velocity.copy()
        previous = None if older is None else self._state(older)
        return State(velocity, self._summed(flat[self.solver.split :] * self._owns_zeta), previous)


def _summed(team: Any, share: Array) -> Array:
    """The sum over any team of ranks that shares out the vertical modes."""
    if team is None:
        return share
    total = np.empty(share.shape)
    team.Allreduce(np.ascontiguousarray(share), total)
    return total
