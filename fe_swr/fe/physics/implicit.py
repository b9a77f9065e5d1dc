"""Implicit advection: the step's own matrix, from its thickness and its carrying velocity.

The terms that are "linearised" stay among the explicit ones, with the estimate W of the mid-step
velocity Y. Their derivative L for the depth mean of W then acts on Y - W, which is O(Δt²). So the
order stays, and L is alike for every vertical mode.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.fe.assembly.kronecker import added, times_each_mode
from fe_swr.fe.assembly.linearised import derivative
from fe_swr.fe.assembly.tendency import Values
from fe_swr.fe.physics.stability import SAFE, Rates
from fe_swr.fe.physics.thickness import Estimate
from fe_swr.fe.solvers.condensed import Change
from fe_swr.fe.stepping.step import Step, Workspace

_RISING = 0.2  # the Courant number through the levels that stays explicit
_REACH = 2.0  # smoothing over so many steps' way keeps every frequency below 1/4 of the step's


class Linearisation(NamedTuple):
    """The values, on one layer, at which the step's terms are differentiated."""

    values: Values


class ImplicitAdvection:
    """Three processes: one before the explicit terms and the friction, and two after them."""

    def __init__(self, space: Workspace) -> None:
        self._space, linear, layout = space, space.linear, space.layout
        operators, weight = linear.operators, linear.implicit_time / linear.dt  # of A in the matrix
        symbols, terms, s = operators.symbols, operators.terms, operators.symbols.s
        of_all, of_shear = terms.parts("linearised", "step"), terms.parts("linearised", "shear")
        self._weight, weights = weight, weight * operators.free[: operators.split]
        self._derivatives = (
            derivative(symbols, of_all, s.U, weights),
            derivative(symbols, of_all, s.Ubar, weights),
            derivative(symbols, of_shear, s.U, weights),
            derivative(symbols, of_shear, s.given.rate.U, weights / linear.implicit_time),
        )
        self._none = sparse.bsr_array((operators.split,) * 2, blocksize=(2, 2))
        self._on_flux = weight * operators.on_flux
        self._beside_mean = np.zeros(layout.zeta.size)
        for interface, beyond in zip(
            layout.patch.interfaces, space.neighbourhood.beyond, strict=True
        ):
            if beyond.depth_averaged:
                self._beside_mean[layout.zeta.table[interface.facets[:, 0]]] = 1.0

    def share_vertical_flux(self, step: Step) -> None:
        """Keep in "omega" what is slow enough to be explicit, and give the column step the rest."""
        share = _RISING / np.maximum(step.dt * step[Rates].across, _RISING)
        whole = step.values["omega"]
        step.values["omega"] = explicit = self._space.prisms.by_node(share) * whole
        vertices = self._space.halo.vertices
        rest = step.neighbours.at_vertices(
            "omega", step.times, vertices.corners_of(whole - explicit)
        )
        step.values["omega_implicit"] = vertices.at_corners(rest)

    def change_matrix(self, step: Step) -> None:
        """Give the step the change of its matrix, and take its action on W off its load."""
        if not (any(self._derivatives) or step.flux.gain is not None):
            return
        layout, estimate = self._space.layout, step[Estimate].flow.velocity
        mean = np.ascontiguousarray(estimate[:, 0])
        fine = step.values.get("U_fine", step.values["U"])
        values = step.values | {
            **dict.fromkeys(("U", "Ubar", "W"), mean),
            "U_fine": in_depth(layout.column.weights[:, :1].T, fine),
            "omega": np.zeros(layout.zeta.size),
            "reach": self._reach(step, mean).repeat(len(layout.zeta.reference)),
            "beyond.is_depth_averaged": self._beside_mean,
        }
        step.leave(Linearisation(values))
        on_all, on_mean, on_shear, on_rate = (
            matrix(values) if matrix else self._none for matrix in self._derivatives
        )
        load = times_each_mode(on_all, estimate)
        if on_mean.nnz:
            load[:, :1] += times_each_mode(on_mean, estimate[:, :1])
        if on_rate.nnz:  # The rate is (Y - X)/a, as in `stepping/linear.py`
            past = step.state.velocity_with_past(self._space.problem.smoothing)
            load[:, 1:] += times_each_mode(on_rate, past[:, 1:])
        step.add_load(-load / self._weight)

        excess = np.zeros(mean.size) if step.flux.gain is None else (step.flux.gain - 1).repeat(2)
        on_modes = added(on_all, on_mean), added(on_all, on_shear, on_rate)
        step.change = Change(*on_modes, self._on_flux, excess)

    def factorise(self, step: Step) -> None:
        """Give the step the solver of its changed matrix."""
        step.solver = step.change and self._space.linear.solver.changed(step.change)

    def _reach(self, step: Step, mean: Array) -> Array:
        """The length in each cell over which the shear's change must be smoothed, to be stable.

        It is 0 where the shear and the internal waves are slow enough as they are.
        """
        layout, is_nonlinear = self._space.layout, self._space.full.ocean.nonlinear
        shear = is_nonlinear * layout.fastest_in_cells(step.values["U"] - mean[:, None])
        way = step.dt * (shear + step[Rates].wave_speeds / 2)
        safe = SAFE * layout.patch.mesh.spacings / layout.velocity.degree
        return np.asarray(_REACH * np.sqrt(np.maximum(way**2 - safe**2, 0)))
