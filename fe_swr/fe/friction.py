"""One implicit step with bottom friction, still by horizontal problems.

In the eigenmodes of vertical viscosity *and* friction, with rates λn, the modes meet only through
ζ and the depth mean Ū = Σ mn Un. Eliminating them leaves Σ mn² (K + λn M)⁻¹, a rational function
of one matrix. A few poles match that function to round-off. So a step is: solve every mode without
the mean's force, find that force from the few poles, and solve every mode for it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse

from fe_swr.arrays import Array
from fe_swr.fe.assembler import vertical
from fe_swr.fe.factor import Factor
from fe_swr.fe.modal import Step, share

ACCURACY = 1e-14


def few_poles(rates: Array, weights: Array, least: float) -> tuple[Array, Array]:
    """Fewer rates and weights with the same Σ weight²/(a + rate), wherever Re a ≥ `least`.

    This is a Galerkin projection on a rational Krylov space, grown where the error is worst.
    """
    line = least * (1 + 1j * np.append(0, np.geomspace(0.1, 1e3 * (1 + rates.max() / least), 200)))

    def function(rate: Array, weight: Array) -> Array:
        return np.asarray((weight**2 / np.add.outer(line, rate)).sum(axis=1))

    exact, space = function(rates, weights), weights[:, None] / np.linalg.norm(weights)
    while space.shape[1] < len(rates):
        few, vectors = linalg.eigh(space.T @ (rates[:, None] * space))
        found = few, vectors.T @ (space.T @ weights)
        error = abs(function(*found) / exact - 1)
        if error.max() <= ACCURACY:
            return found
        shift = abs(line[error.argmax()])
        space = linalg.qr(
            np.column_stack([space, space[:, -1] / (shift + rates)]), mode="economic"
        )[0]
    return rates, weights


class WithFriction:
    """A `StepSolver` that is direct, and exact to round-off."""

    def __init__(self, step: Step, team: Any) -> None:
        operators, self.team = step.operators, team
        layout, equations, split = operators.layout, operators.equations, operators.split
        column, bottom = vertical(layout.column.layers, layout.column.degree)
        viscous = np.diag(equations.vertical_viscosity * column.eigenvalues)
        rates, modes = linalg.eigh(viscous + equations.drag * bottom)
        mine = share(column.size, team)
        self.basis = modes[:, mine]
        self._modes = step.uncoupled(rates[mine])
        self._mean = np.kron(modes[0, mine, None], np.eye(2))
        self._spread = np.ascontiguousarray(self._mean.T)
        poles, self._weights = few_poles(rates, modes[0], 1 / (step.theta * step.dt))

        # What the barotropic matrix has beyond a baroclinic one acts on (Ū, ζ).
        extra = step.theta * (operators.stiffness.barotropic - operators.stiffness.baroclinic)
        self._extra, self._on_velocity = extra[:, :split], extra[:split]
        mean = sparse.kron(self._weights[None], sparse.eye_array(split))
        self._reduce = sparse.block_diag([mean, sparse.eye_array(layout.zeta.size)], format="csr")
        self._expand = self._reduce.T.tocsr()
        alone = [*(step.baroclinic(pole) for pole in poles), step.mass[split:, split:] / step.dt]
        matrix = sparse.block_diag(alone) + self._expand @ extra @ self._reduce
        self._reduced = Factor(matrix.tocsr(), step.ordering, step.options)
        self._free, self._forced = np.zeros((2, layout.velocity.size, len(mine), 2))

    def __call__(self, velocity: Array, zeta: Array) -> tuple[Array, Array]:
        """See `StepSolver`."""
        free, split = self._modes(velocity, self._free), 2 * len(velocity)
        mean = (free.reshape(len(free), -1) @ self._mean).ravel()
        if self.team is not None:
            partial, mean = mean, np.empty_like(mean)
            self.team.Allreduce(partial, mean)
        right = -(self._extra @ mean)
        right[split:] += zeta
        found = self._reduce @ self._reduced(self._expand @ right)
        found[:split] += mean
        force = (self._on_velocity @ found).reshape(-1, 2)
        np.matmul(force, self._spread, out=velocity.reshape(len(free), -1))
        free -= self._modes(velocity, self._forced)
        return free, found[split:]
