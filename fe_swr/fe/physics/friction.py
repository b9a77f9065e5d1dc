"""The column step: vertical viscosity, drag and wind, implicit at each node of U alone.

With a = (θ + κ)Δt the step is (1/a + A + B) Y = X/a, where B is what acts within a column.
One iteration of Douglas and Rachford's from the step before takes B out of the matrix:

    (1/a + B) Ỹ = X/a + G        here
    (1/a + A) Y = X/a - BỸ       the linear step, with a known load
    G = (Y - X)/a + BỸ           what all but B did, for the next step

So a steady state is exact at any step, and Ỹ differs from Y by O(Δt²).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.state import State
from fe_swr.fe.assembly import columns
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.assembly.tendency import Values
from fe_swr.fe.physics.inputs import Input
from fe_swr.fe.solvers.column import column_solver
from fe_swr.problem.problem import Problem


class Smoothed(NamedTuple):
    """Fields at the cells' corners that all the cells round a vertex agree on."""

    zeta: Array | None = None
    omega: Array | None = None  # the implicit part of the flux through the levels
    viscosity: Array | None = None  # a closure's, on the edges of the layers


class Stresses(NamedTuple):
    """Their sizes at each node, over the water's thickness."""

    bed: Array
    surface: Array


class Hindrance(NamedTuple):
    """What one column step has found."""

    friction: Array  # BỸ in the vertical modes
    stresses: Stresses


class _Viscous(NamedTuple):
    """The inverse of 1 + aB without the stresses, and its answers to those of size 1."""

    factors: Array | None
    solve: Callable[[Array], Array]
    to_bed: Array  # [node, mode, 1]
    to_top: Array


class Friction:
    """It is false if there is no such term."""

    def __init__(
        self, problem: Problem, operators: Operators, inputs: Sequence[Input], dt: float
    ) -> None:
        self._problem, self._dt, self._a = problem, dt, (problem.theta + problem.smoothing) * dt
        self._column, self._nodes = operators.layout.column, operators.layout.velocity.size
        self._within, self._bed, self._top = (
            factors(operators) for factors in (columns.within, columns.on_bed, columns.on_top)
        )
        s = operators.symbols.s
        self._given = {own.datum.name: own.datum for own in inputs}
        self._felt = self._column.modes[0]  # the velocity that quadratic drag goes by
        if problem.full and (problem.full.closure or s.water.bed.law == "roughness"):
            self._felt = self._column.layer_means[0]
        self._viscous: _Viscous | None = None

    def __bool__(self) -> bool:
        return any((self._within, self._bed, self._top))

    def __call__(self, state: State, number: int, smoothed: Smoothed) -> Hindrance:
        """For the step from a state, which has this number."""
        a, t = self._a, (number + self._problem.theta) * self._dt
        rest = (state.velocity - (state.previous or state).velocity) / self._dt  # G
        if state.friction is not None:
            rest += state.friction
        elif state.previous is None and "forcing" in self._given:  # All that is known at the start
            rest += self._given["forcing"].at(t).velocity
        unhindered = state.velocity_with_past(self._problem.smoothing) + a * rest

        viscous = self._inverse(t, smoothed)
        found = blown = unforced = viscous.solve(unhindered)
        if self._top:
            wind = {self._top.symbols.s.given.wind.U: self._given["wind"].at(t).velocity}
            found = blown = unforced - viscous.to_top * (a * self._top(t, wind))
        if self._bed:
            drag = a * self._bed(t, _values(self._bed, smoothed))
            found = self._dragged(blown, viscous.to_bed, drag[..., :1], drag[..., 1:])
        changes = found[:, 0] - blown[:, 0], blown[:, 0] - unforced[:, 0]
        stresses = Stresses(*(np.hypot(*own.T) / a for own in changes))
        return Hindrance((unhindered - found) / a, stresses)

    def _inverse(self, t: float, smoothed: Smoothed) -> _Viscous:
        """It is factorised again only if its coefficients have changed."""
        factors = self._within(t, _values(self._within, smoothed)) if self._within else None
        if self._viscous is None or factors is not self._viscous.factors:
            solve = np.copy if factors is None else column_solver(self._column, self._a * factors)
            ends = self._column.modes[[0, -1]].T
            answers = solve(np.broadcast_to(ends, (self._nodes, *ends.shape)))
            self._viscous = _Viscous(factors, solve, answers[..., :1], answers[..., 1:])
        return self._viscous

    def _dragged(self, free: Array, answer: Array, linear: Array, quadratic: Array) -> Array:
        """The flow under the stress that it makes itself. `free` is that with no stress."""
        on_bed, felt = self._column.modes[:1], self._felt[None]
        if linear.any():
            answer = answer / (1 + linear * (on_bed @ answer))
            free = free - answer * (linear * (on_bed @ free))
        if not quadratic.any():
            return free
        # The stress leaves a share of the velocity, which solves share + stiffness share² = 1.
        velocity = felt @ free
        speed = np.linalg.norm(velocity, axis=-1, keepdims=True)
        stiffness = quadratic * speed * np.maximum(felt @ answer, 0)
        share = 2 / (1 + np.sqrt(1 + 4 * stiffness))
        return np.asarray(free - answer * (quadratic * speed * share**2 * velocity))


def _values(factors: columns.Factors, smoothed: Smoothed) -> Values:
    symbols = factors.symbols
    if not symbols.s.water:
        return {}
    water = symbols.s.water
    return dict(
        zip(
            (symbols.smooth_zeta, water.omega_implicit, water.eddy_viscosity), smoothed, strict=True
        )
    )
