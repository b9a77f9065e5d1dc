"""The estimates of U and ζ at mid-step, and the explicit terms that are assembled from them."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from fe_swr.discrete.state import State
from fe_swr.discrete.vertices import FineScales
from fe_swr.fe.assembly.tendency import FlowTendency, Values, values_of
from fe_swr.fe.stepping.step import Estimate, Step, Workspace


class Extrapolation:
    """Extrapolates U and ζ from the last two states, as the method of Adams and Bashforth does.

    `wanted` are the names of the values that the terms read.
    """

    def __init__(self, space: Workspace, wanted: Collection[str]) -> None:
        self._fine = FineScales(space.layout) if "U_fine" in wanted else None
        self._column, self._theta = space.layout.column, space.problem.theta

    def __call__(self, step: Step) -> None:
        """Leave the `Estimate`, and set the values "U", "Ubar", "zeta" and any "U_fine"."""
        middle = State(*step.state).towards(step.state.previous or step.state, -self._theta)
        step.values |= values_of(self._column, middle, step.t)
        if self._fine:
            step.values["U_fine"] = self._fine.of(step.values["U"])
        step.leave(Estimate(middle))


class ExplicitTerms:
    """Advection, the density's pressure, and every other explicit term of U and ζ.

    On sloping levels the density's force has an error even in a sea at rest. `weight_at_rest` are
    the values of such a sea, whose force is taken out.
    """

    def __init__(self, space: Workspace, weight_at_rest: Values | None) -> None:
        terms, symbols, level = space.terms, space.terms.symbols, space.problem.start_level
        parts = [*terms.parts("explicit", "step"), *terms.parts("linearised", "step")]
        self._tendency, self._error_at_rest = FlowTendency(symbols, parts), None
        self.reads = self._tendency.reads
        if weight_at_rest:
            base, values = space.layout.patch.mesh, {**symbols.zeros(), **weight_at_rest}
            values |= {name: np.full_like(values[name], level) for name in ("zeta", "beyond.zeta")}
            values["D"] = base.depths[base.cells] + space.problem.reference_level
            self._error_at_rest = self._tendency(values, reading="b").velocity

    def __call__(self, step: Step) -> None:
        """Add the terms to the step's load."""
        velocity, zeta = self._tendency(step.values)
        if self._error_at_rest is not None:
            velocity -= self._error_at_rest
        step.add_load(velocity, zeta)
