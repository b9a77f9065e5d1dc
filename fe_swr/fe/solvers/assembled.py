"""One implicit step with the matrix of the whole extruded mesh: the modal path's check."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.solvers.factor import Factor


class Assembled:
    """A `DirectSolver` that factorises every level at once."""

    def __init__(
        self, operators: Operators, dt: float, theta: float, options: Mapping[str, str]
    ) -> None:
        self._column = operators.layout.column
        self.basis = np.eye(self._column.size)
        self._pinned = ~operators.free[: operators.split].reshape(-1, 1, 2)
        mass, stiffness = operators.whole_matrices()
        self._factor = Factor(mass / dt + theta * stiffness, "metis", options)

    def __call__(self, velocity: Array, zeta: Array, out: Array) -> Array:
        """Solve the whole assembled system. Write the velocity to `out`, and return ζ."""
        column = self._column
        # A prescribed row holds a value, and any other row an integral against a test function.
        values, integrals = (in_depth(m, velocity) for m in (column.modes, column.weights))
        right = np.where(self._pinned, values, integrals)
        found = self._factor(np.concatenate([right.ravel(), zeta]))
        out[:] = column.coefficients(found[: right.size].reshape(right.shape))
        return found[right.size :]
