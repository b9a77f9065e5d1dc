"""One implicit step with bottom drag, still by horizontal problems.

In a suitable vertical basis the modes meet only through one horizontal force, and one weighted sum
Σ wn Un of their velocities. Eliminating them leaves Σ wn² (K + λn S)⁻¹, a rational function of one
matrix. A step solves every mode without the force, finds the force, and solves every mode for it.

The force comes from two short sums in place of the long one. A few poles are close enough to be
factorised together with ζ. A few more match to round-off, and correct what that gives.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.errors import NotConvergedError
from fe_swr.fe.assembly.kronecker import padded, ratio
from fe_swr.fe.solvers.modal import DirectSolver, Step, share
from fe_swr.fe.solvers.rational_approximation import few_poles

ROUGH, ROUND_OFF = 1e-4, 1e-14  # the relative errors of the two sums
_ROUGH_DRAG = 3e-3  # that of the rough sum times the strength of the drag, where that varies
_MOST_CORRECTIONS = 50
_STIFF = 1e6  # about the square of the Courant number, over the nodes
# Round-off grows with the square of the Courant number. A defect that stalls below this is that.
_WORST_ROUND_OFF = 1e-8


def solver(step: Step, team: Any) -> DirectSolver:
    """The quicker of the two that suits a step with drag."""
    matrix = step.matrix
    viscosity, drag = (ratio(part, step.inertia) for part in (matrix.shear, matrix.bottom))
    if viscosity is None or drag is None or min(viscosity, drag) < 0 or _is_stiff(step):
        return VaryingDrag(step, team)
    return UniformDrag(step, viscosity, drag, team)


def _is_stiff(step: Step) -> bool:
    """Whether waves cross hundreds of cells in a step.

    `UniformDrag` first solves without the pressure, and then loses digits in taking that back.
    """
    mean, split = step.matrix.mean, step.split
    pushing = abs(mean[:split, split:]).sum(axis=1) / step.matrix.each.diagonal()
    filling = abs(mean[split:, :split]).sum(axis=1) / mean.diagonal()[split:]
    return bool(pushing.max() * filling.max() > _STIFF)


def _by_component(weights: Array) -> Array:
    return np.kron(weights, np.eye(2))


class _Coupling:
    """Finds the force, and the other unknowns, from the sum that there would be with no force.

    The others are ζ, or Ū and ζ. `terms` maps (the sum, the others) to (the force, their rows).
    Each pole has the matrix `each` plus its rate times `part`.
    """

    def __init__(
        self,
        step: Step,
        part: Sparse,
        terms: Sparse,
        rough: tuple[Array, Array],
        exact: tuple[Array, Array],
    ) -> None:
        split, others = step.split, terms.shape[0] - step.split
        self._on_sum = terms[:, :split]
        self._poles, self.pole_weights = step.uncoupled([(part, exact[0])]), _by_component(exact[1])
        self._is_exact = len(rough[0]) >= len(exact[0])
        poles, weights = exact if self._is_exact else rough
        summing = sparse.kron(weights[None], sparse.eye_array(split))
        self._reduce = sparse.block_diag([summing, sparse.eye_array(others)], format="csr")
        self._expand = self._reduce.T.tocsr()
        alone = [step.matrix.each + pole * part for pole in poles]
        # The force is read from one pole's own equation, where no large terms cancel.
        chief = int(abs(weights).argmax())
        self._chief = slice(chief * split, (chief + 1) * split)
        self._force = alone[chief] / -weights[chief]
        matrix = sparse.block_diag([*alone, sparse.csr_array((others, others))])
        self._reduced = step.with_surface((matrix + self._expand @ terms @ self._reduce).tocsr())

    def _roughly(self, free: Array, right: Array) -> tuple[Array, Array, Array]:
        """The sum, the others and the force by the rough poles."""
        total = -(self._on_sum @ free)
        total[len(free) :] += right
        solved = self._reduced(self._expand @ total)
        found = self._reduce @ solved
        found[: len(free)] += free
        return (
            found[: len(free)],
            found[len(free) :],
            (self._force @ solved[self._chief]).reshape(-1, 2),
        )

    def __call__(self, free: Array, right: Array) -> tuple[Array, Array]:
        """The force and the others. Each correction shrinks the defect by the rough sum's error."""
        shifted = free
        summed, others, force = self._roughly(shifted, right)
        if not (np.isfinite(free).all() and np.isfinite(right).all()):
            return force, others  # The Schwarz iteration has diverged, and will say so
        before = size = max(abs(free).max(), abs(summed).max())
        if self._is_exact and np.isfinite(size):
            return force, others
        for _ in range(_MOST_CORRECTIONS):
            response = self._poles(force @ self.pole_weights) @ self.pole_weights.T
            defect = free - response.ravel() - summed
            shifted = shifted + defect
            summed, others, force = self._roughly(shifted, right)
            now = abs(defect).max()
            if not np.isfinite(now):
                break
            if now <= 100 * ROUND_OFF * size or now * max(now / before, ROUGH) <= ROUND_OFF * size:
                return force, others
            if before / 2 < now <= _WORST_ROUND_OFF * size:
                return force, others
            before = now
        raise NotConvergedError(
            'the step with friction did not converge; set solver.path = "assembled"'
        )


class _Coupled:
    """What both solvers do with the modes."""

    def __init__(self, modes: Any, weights: Array, nodes: int, team: Any) -> None:
        self._modes, self._weights, self._team = modes, _by_component(weights), team
        self._pushed, self._forced = np.zeros((2, nodes, len(weights), 2))

    def _over_team(self, partial: Array) -> Array:
        if self._team is None:
            return partial
        total = np.empty_like(partial)
        self._team.Allreduce(partial, total)
        return total

    def _unforced(self, velocity: Array, out: Array) -> Array:
        """Solve every mode without the force, and give their weighted sum."""
        free = self._modes(velocity, out)
        return self._over_team((free.reshape(len(free), -1) @ self._weights.T).ravel())

    def _push(self, force: Array, out: Array) -> None:
        np.matmul(force, self._weights, out=self._pushed.reshape(len(out), -1))
        out -= self._modes(self._pushed, self._forced)


class UniformDrag(_Coupled):
    """A `DirectSolver` in the eigenmodes of viscosity *and* drag, which meet through Ū and ζ.

    Both rates are in units of 1/(θΔt).
    """

    def __init__(self, step: Step, viscosity: float, drag: float, team: Any) -> None:
        column = step.layout.column
        on_bottom, mine = column.modes[0], share(column.size, team)
        in_depth = np.diag(viscosity * column.eigenvalues) + drag * np.outer(on_bottom, on_bottom)
        rates, modes = linalg.eigh(in_depth)
        self.basis = modes[:, mine]
        factors = step.uncoupled([(step.inertia, rates[mine])])
        super().__init__(factors, modes[0, mine], step.layout.velocity.size, team)
        rough, exact = (few_poles(rates, modes[0], 1.0, error) for error in (ROUGH, ROUND_OFF))
        self.coupling = _Coupling(step, step.inertia, step.matrix.mean, rough, exact)

    def __call__(self, velocity: Array, zeta: Array, out: Array) -> Array:
        """See `DirectSolver`."""
        force, zeta = self.coupling(self._unforced(velocity, out), zeta)
        self._push(force, out)
        return zeta


class VaryingDrag(_Coupled):
    """A `DirectSolver` in the frictionless modes, which meet through the stress on the bottom.

    It holds for any depth, drag and viscosity, if the viscosity is the same at every level.
    """

    def __init__(self, step: Step, team: Any) -> None:
        matrix, column, split = step.matrix, step.layout.column, step.split
        mine, on_bottom = share(column.size, team), column.modes[0]
        self.basis, self._has_mean = np.eye(column.size)[:, mine], mine[0] == 0
        factors = step.uncoupled([(matrix.shear, column.eigenvalues[mine])], self._has_mean)
        super().__init__(factors, (mine > 0) * on_bottom[mine], step.layout.velocity.size, team)

        # The stress acts on the sum of Ū and the baroclinic modes' velocity on the bottom.
        size = matrix.mean.shape[0]
        both = sparse.hstack([sparse.eye_array(split), sparse.eye_array(split, size)], format="csr")
        barotropic = padded(matrix.each, (size, size)) + matrix.mean
        terms = sparse.block_diag([sparse.csr_array((split, split)), barotropic])
        terms = (terms + both.T @ matrix.bottom @ both).tocsr()

        rates, weights = column.eigenvalues[1:], on_bottom[1:]
        shear, drag = step.at_nodes(matrix.shear), step.at_nodes(matrix.bottom)
        least = 0.5 / max(shear.max(), 1e-30)
        yielding = (weights**2 / (1 + np.outer(shear, rates))).sum(axis=1)
        strength = float((drag * yielding).max())
        errors = min(0.2, _ROUGH_DRAG * (1 + strength) / max(strength, 1e-30)), ROUND_OFF
        rough, exact = (few_poles(rates, weights, least, error) for error in errors)
        self.coupling = _Coupling(step, matrix.shear, terms, rough, exact)

    def __call__(self, velocity: Array, zeta: Array, out: Array) -> Array:
        """See `DirectSolver`."""
        mean = self._over_team(self._has_mean * velocity[:, 0].ravel())
        force, found = self.coupling(self._unforced(velocity, out), np.concatenate([mean, zeta]))
        self._push(force, out)
        if self._has_mean:
            out[:, 0] = found[: len(mean)].reshape(-1, 2)
        return found[len(mean) :]
