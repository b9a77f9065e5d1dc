"""Implicit advection: the step's own matrix, from its thickness and its carrying velocity.

The terms that are "linearised" stay among the explicit ones, with the estimate W of the mid-step
velocity Y. Their derivative L for the depth mean of W then acts on Y - W, which is O(Δt²). So the
order stays, whatever share of L is taken, and L is alike for every vertical mode.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fe_swr.discrete.column import in_depth
from fe_swr.fe.assembly.linearised import derivative
from fe_swr.fe.assembly.tendency import Values
from fe_swr.fe.physics.stability import Rates
from fe_swr.fe.solvers.changing import Change
from fe_swr.fe.stepping.step import Estimate, FastRegion, Step, Workspace

_RISING = 0.2  # the Courant number through the levels that stays explicit


class Linearisation(NamedTuple):
    """The values, on one layer, at which the step's terms are differentiated."""

    values: Values


class ImplicitAdvection:
    """Three processes: one before the explicit terms and the friction, and two after them."""

    def __init__(self, space: Workspace) -> None:
        self._space, linear, operators = space, space.linear, space.linear.operators
        self._weight = weight = linear.implicit_time / linear.dt  # of A in the matrix
        s, pattern, self._is_layered = operators.symbols.s, linear.solver.pattern, space.is_layered
        # A rate is (Y - X)/a, as in `stepping/linear.py`.
        of_flow, of_rate, of_mean = {s.U: weight}, {s.given.rate.U: 1 / linear.dt}, {s.Ubar: weight}
        if not self._is_layered:
            of_flow, of_mean = of_flow | of_mean, {}
        self._on_all = derivative(operators, pattern, "step", of_flow | of_rate)
        self._on_mean = derivative(operators, pattern, "step", of_mean)
        self._on_shear = derivative(operators, pattern, "shear", of_flow, is_shared=False)
        self._on_rate = derivative(operators, pattern, "shear", of_rate, is_shared=False)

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
        (region, cells, _), estimate = step[FastRegion], step[Estimate].flow.velocity
        step.leave(Linearisation(values := self._on_one_layer(step)))
        load, minus = np.zeros_like(estimate), -1 / self._weight
        on_mean = on_all = self._on_all(values, region, cells)
        region.add_product(load, on_all, estimate, minus)
        if self._on_mean:
            more = self._on_mean(values, region, cells)
            region.add_product(load[:, :1], more, estimate[:, :1], minus)
            on_mean = on_all + more
        on_shear = None
        if self._is_layered:
            on_rate = self._on_rate(values, region, cells)
            past = step.state.velocity_with_past(self._space.problem.smoothing)
            region.add_product(load[:, 1:], on_rate, past[:, 1:], minus)
            on_shear = on_all + on_rate + self._on_shear(values, region, cells)
        step.add_load(load)
        excess = np.zeros(len(estimate)) if step.flux.gain is None else step.flux.gain - 1
        step.change = Change(region, on_mean, on_shear, excess)

    def factorise(self, step: Step) -> None:
        """Give the step the solver of its changed matrix."""
        assert step.change
        step.solver = self._space.linear.solver.changed(step.change)

    def _on_one_layer(self, step: Step) -> Values:
        layout, values = self._space.layout, step.values
        mean = np.ascontiguousarray(step[Estimate].flow.velocity[:, 0])
        fine = values.get("U_fine", values["U"])
        return values | {
            **dict.fromkeys(("U", "Ubar", "W"), mean),
            "U_fine": in_depth(layout.column.weights[:, :1].T, fine),
            "omega": np.zeros(layout.zeta.size),
        }
