"""Implicit advection: what a step's matrix gains from the flow at that step.

The terms that are "linearised" stay among the explicit ones, with the estimate W of the mid-step
velocity Y. Their derivative L for the depth mean of W then acts on Y - W, which is O(Δt²). So the
order stays, and L is alike for every vertical mode.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.state import State
from fe_swr.fe.assembly.kronecker import added, keeping, times_each_mode
from fe_swr.fe.assembly.linearised import derivative
from fe_swr.fe.solvers.condensed import Change
from fe_swr.fe.solvers.solver import StepSolver
from fe_swr.fe.stepping.linear import FiniteElements


class Linearised(NamedTuple):
    """A step's own solver, and what its new terms put on the left side."""

    solver: StepSolver | None
    load: Array | float


class ImplicitAdvection:
    """`depth_averaged_beyond` says for each interface whether the neighbour is."""

    def __init__(self, linear: FiniteElements, depth_averaged_beyond: Sequence[bool]) -> None:
        self._linear, operators, layout = linear, linear.operators, linear.layout
        symbols, terms, self._s = operators.symbols, operators.terms, operators.symbols.s
        size, split, of_shear = operators.size, operators.split, terms.parts("linearised", "shear")
        self._weight = linear.implicit_time / linear.dt  # of A in the step's matrix
        weights, rate = self._weight * operators.free[:split], self._s.given.rate.U
        self._on_all = derivative(symbols, terms.parts("linearised", "step"), self._s.U, weights)
        self._on_shear = derivative(symbols, of_shear, self._s.U, weights)
        self._on_rate = derivative(symbols, of_shear, rate, weights / linear.implicit_time)
        self._none = sparse.bsr_array((split, split), blocksize=(2, 2))

        # What acts on the depth mean's flux: its divergence, and the transmission condition.
        on_flux = keeping(np.arange(size) >= split) @ operators.stiffness.mean
        for label in symbols.spaces.labels.of_kinds("interface"):
            on_flux += operators.acting_on(symbols.state, label).pair().barotropic
        self._on_flux = self._weight * on_flux[:, :split]

        self._beside_mean = np.zeros(layout.zeta.size)
        for interface, is_so in zip(layout.patch.interfaces, depth_averaged_beyond, strict=True):
            self._beside_mean[layout.zeta.table[interface.facets[:, 0]]] += is_so

    def __call__(
        self,
        state: State,
        middle: State,
        fine: Array,
        reach: Array,
        stretch: Array | None,
        t: float,
    ) -> Linearised:
        """From the estimates at mid-step. `fine` is at the levels, and `reach` for each cell."""
        linear, s, layout = self._linear, self._s, self._linear.layout
        if not (self._on_all or self._on_rate):
            return Linearised(None, 0.0)
        mean = np.ascontiguousarray(middle.velocity[:, 0])
        values = {
            s.t: t,
            s.U: mean,
            s.water.W: mean,
            s.zeta: middle.zeta,
            s.water.U_fine: in_depth(layout.column.weights[:, :1].T, fine),
            s.water.reach: reach.repeat(len(layout.zeta.reference)),
            s.water.omega: np.zeros(layout.zeta.size),
            s.water.beyond.is_depth_averaged: self._beside_mean.clip(max=1),
        }
        on_all, on_shear, on_rate = (
            own(values) if own else self._none
            for own in (self._on_all, self._on_shear, self._on_rate)
        )
        load = times_each_mode(on_all, middle.velocity)
        if on_rate.nnz:  # The rate is (Y - X)/a, as in `linear.py`
            past = state.velocity_with_past(linear.problem.smoothing)
            load[:, 1:] += times_each_mode(on_rate, past[:, 1:])
        excess = np.zeros(mean.size) if stretch is None else (stretch - 1).repeat(2)
        change = Change(on_all, added(on_all, on_shear, on_rate), self._on_flux, excess)
        return Linearised(linear.solver.changed(change), -load / self._weight)
