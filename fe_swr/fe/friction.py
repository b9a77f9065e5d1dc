"""One implicit step with uniform bottom friction, still by horizontal problems.

In the eigenmodes of vertical viscosity *and* friction, with rates λn, the modes meet only through
ζ and the depth mean Ū = Σ mn Un. Eliminating them leaves Σ mn² (K + λn M)⁻¹, a rational function
of one matrix. A step solves every mode without the force that acts on the mean, finds that force,
and solves every mode for it.

The force comes from two short sums in place of the long one. One or two poles are close enough to
be factorised together with ζ. A few more match to round-off, and correct what that gives.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse

from fe_swr.arrays import Array
from fe_swr.errors import NotConvergedError
from fe_swr.fe.modal import Step, share
from fe_swr.fe.separated import ratio

ROUGH, ROUND_OFF = 1e-4, 1e-14  # the relative errors of the two sums
_MOST_CORRECTIONS = 50
# Round-off grows with the square of the Courant number. A defect that stalls below this is that.
_WORST_ROUND_OFF = 1e-8


def few_poles(rates: Array, weights: Array, least: float, accuracy: float) -> tuple[Array, Array]:
    """Fewer rates and weights with the same Σ weight²/(a + rate), wherever Re a ≥ `least`.

    This is a Galerkin projection on a rational Krylov space, grown where the error is worst.
    """
    line = least * (1 + 1j * np.append(0, np.geomspace(0.1, 1e3 * (1 + rates.max() / least), 200)))

    def function(rate: Array, weight: Array) -> Array:
        return np.asarray((weight**2 / np.add.outer(line, rate)).sum(axis=1))

    accuracy = max(accuracy, 1e-15 * rates.max() / least)  # The rates are no better known
    exact, space = function(rates, weights), weights[:, None] / np.linalg.norm(weights)
    while space.shape[1] < len(rates):
        few, vectors = linalg.eigh(space.T @ (rates[:, None] * space))
        found = few, vectors.T @ (space.T @ weights)
        error = abs(function(*found) / exact - 1)
        if error.max() <= accuracy:
            return found
        shift = abs(line[error.argmax()])
        space = linalg.qr(
            np.column_stack([space, space[:, -1] / (shift + rates)]), mode="economic"
        )[0]
    return rates, weights


def uniform_rates(step: Step) -> tuple[float, float] | None:
    """θΔt times the vertical viscosity and the drag, if there is drag and both are uniform."""
    matrix = step.matrix
    if matrix.top.nnz or not matrix.bottom.nnz:
        return None
    viscosity, drag = (ratio(part, step.inertia) for part in (matrix.shear, matrix.bottom))
    if viscosity is None or drag is None or viscosity < 0 or drag < 0:
        return None
    return viscosity, drag


class WithFriction:
    """A `DirectSolver` that is exact to round-off. Its rates are in units of 1/(θΔt)."""

    def __init__(self, step: Step, viscosity: float, drag: float, team: Any) -> None:
        self._team, layout, split = team, step.layout, step.split
        column, on_bottom = layout.column, layout.column.modes[0]
        in_depth = np.diag(viscosity * column.eigenvalues) + drag * np.outer(on_bottom, on_bottom)
        rates, modes = linalg.eigh(in_depth)
        mine = share(column.size, team)
        self.basis = modes[:, mine]
        self._modes = step.uncoupled([(step.inertia, rates[mine])])
        poles, weights = few_poles(rates, modes[0], 1.0, ROUGH)
        exact, exact_weights = few_poles(rates, modes[0], 1.0, ROUND_OFF)
        self._poles = step.uncoupled([(step.inertia, exact)])
        self._weights, self._pole_weights = (
            np.kron(w, np.eye(2)) for w in (modes[0, mine], exact_weights)
        )

        # The rough poles and ζ in one matrix. They meet through the terms that act on (Ū, ζ).
        extra = step.matrix.mean
        self._extra, self._on_velocity = extra[:, :split], extra[:split]
        mean = sparse.kron(weights[None], sparse.eye_array(split))
        self._reduce = sparse.block_diag([mean, sparse.eye_array(layout.zeta.size)], format="csr")
        self._expand = self._reduce.T.tocsr()
        alone = [step.matrix.each + pole * step.inertia for pole in poles]
        matrix = sparse.block_diag([*alone, sparse.csr_array((layout.zeta.size,) * 2)])
        self._reduced = step.with_surface((matrix + self._expand @ extra @ self._reduce).tocsr())
        self._pushed, self._forced = np.zeros((2, layout.velocity.size, len(mine), 2))

    def __call__(self, velocity: Array, zeta: Array, out: Array) -> Array:
        """See `DirectSolver`."""
        free = self._modes(velocity, out)
        mean = (free.reshape(len(free), -1) @ self._weights.T).ravel()
        if self._team is not None:
            partial, mean = mean, np.empty_like(mean)
            self._team.Allreduce(partial, mean)
        force, zeta = self._force(mean, zeta)
        np.matmul(force, self._weights, out=self._pushed.reshape(len(free), -1))
        free -= self._modes(self._pushed, self._forced)
        return zeta

    def _roughly(self, mean: Array, zeta: Array) -> tuple[Array, Array, Array]:
        """Ū, ζ and the force by the rough sum, given the mean that there would be with no force."""
        right = -(self._extra @ mean)
        right[len(mean) :] += zeta
        found = self._reduce @ self._reduced(self._expand @ right)
        found[: len(mean)] += mean
        return found[: len(mean)], found[len(mean) :], (self._on_velocity @ found).reshape(-1, 2)

    def _force(self, free: Array, right: Array) -> tuple[Array, Array]:
        """The force on the mean, and ζ. Each correction shrinks the defect by about `ROUGH`."""
        shifted = free
        mean, zeta, force = self._roughly(shifted, right)
        if not (np.isfinite(free).all() and np.isfinite(right).all()):
            return force, zeta  # The Schwarz iteration has diverged, and will say so
        before = size = max(abs(free).max(), abs(mean).max())
        for _ in range(_MOST_CORRECTIONS):
            response = self._poles(force @ self._pole_weights) @ self._pole_weights.T
            defect = free - response.ravel() - mean
            shifted = shifted + defect
            mean, zeta, force = self._roughly(shifted, right)
            now = abs(defect).max()
            if not np.isfinite(now):
                break
            if now <= 100 * ROUND_OFF * size or now * max(now / before, ROUGH) <= ROUND_OFF * size:
                return force, zeta
            if before / 2 < now <= _WORST_ROUND_OFF * size:
                return force, zeta
            before = now
        raise NotConvergedError(
            'the step with friction did not converge; set solver.path = "assembled"'
        )
