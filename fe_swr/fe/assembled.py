"""One implicit step with the matrix of the whole extruded mesh: the modal path's check."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.assembler import Assembler
from fe_swr.fe.factor import Factor
from fe_swr.fe.modal import Step
from fe_swr.fe.operators import keeping
from fe_swr.grid.column import in_depth


class Assembled:
    """A `StepSolver` that factorises every level at once."""

    team = None

    def __init__(self, step: Step) -> None:
        operators = step.operators
        layout, split = operators.layout, operators.split
        self._column = column = layout.column
        self.basis = np.eye(column.size)
        full = Assembler(layout, operators.data, column.layers)
        full.use(operators.equations)
        stiffness: Sparse = sum(
            operators.robin_terms(full, barotropic=False), operators.local_terms(full)
        )

        # The products of two depth means are of low rank: the sheet's, lifted to all levels.
        mean = sparse.kron(
            sparse.eye_array(layout.velocity.size), np.kron(column.weights[:, :1].T, np.eye(2))
        ).tocsr()
        mean.resize((split, stiffness.shape[0]))
        products = (operators.stiffness.barotropic - operators.stiffness.baroclinic)[:split, :split]
        stiffness = stiffness + mean.T @ products @ mean

        free = np.repeat(operators.free[:split].reshape(-1, 1, 2), column.size, axis=1)
        free = np.concatenate([free.ravel(), operators.free[split:]])
        self._pinned = ~operators.free[:split].reshape(-1, 1, 2)
        matrix = keeping(free) @ (full.mass() / step.dt + step.theta * stiffness)
        self._factor = Factor(matrix + step.theta * keeping(~free), "metis", step.options)

    def __call__(self, velocity: Array, zeta: Array) -> tuple[Array, Array]:
        """See `StepSolver`."""
        column = self._column
        # A prescribed row holds a value, and any other row an integral against a test function.
        right = np.where(
            self._pinned, *(in_depth(m, velocity) for m in (column.modes, column.weights))
        )
        found = self._factor(np.concatenate([right.ravel(), zeta]))
        return column.coefficients(found[: right.size].reshape(right.shape)), found[right.size :]
