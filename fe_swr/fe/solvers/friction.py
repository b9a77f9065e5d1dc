"""One implicit step with bottom drag, still by horizontal problems.

In a suitable vertical basis the modes meet only through one horizontal force, and one weighted sum
Σ wn Un of their velocities. Eliminating them leaves Σ wn² (K + λn S)⁻¹, a rational function of one
matrix. A step solves every mode without the force, finds the force, and solves every mode for it.

The force comes from two short sums in place of the long one. A few poles are close enough to be
factorised together with ζ. A few more match to round-off, and correct what that gives.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.errors import NotConvergedError
from fe_swr.fe.assembly.kronecker import padded, ratio
from fe_swr.fe.solvers.modal import DirectSolver, StepMatrix, share
from fe_swr.fe.solvers.rational_approximation import few_poles

ROUGH, ROUND_OFF = 1e-4, 1e-14  # the relative errors of the two sums
_ROUGH_DRAG = 3e-3  # that of the rough sum times the strength of the drag, where that varies
_MOST_CORRECTIONS = 50
_STIFF = 1e6  # about the square of the Courant number, over the nodes
# Round-off grows with the square of the Courant number. A defect that stalls below this is that.
_WORST_ROUND_OFF = 1e-8


def solver(step: StepMatrix, team: Any) -> DirectSolver:
    """The quicker of the two that suits a step with drag."""
    matrix = step.matrix
    viscosity, drag = (ratio(part, step.inertia) for part in (matrix.shear, matrix.bottom))
    if viscosity is None or drag is None or min(viscosity, drag) < 0 or _is_stiff(step):
        return VaryingDrag(step, team)
    return UniformDrag(step, viscosity, drag, team)


def _is_stiff(step: StepMatrix) -> bool:
    """Whether waves cross hundreds of cells in a step.

    `UniformDrag` first solves without the pressure, and then loses digits in taking that back.
    """
    mean, split = step.matrix.mean, step.split
    pushing = abs(mean[:split, split:]).sum(axis=1) / step.matrix.each.diagonal()
    filling = abs(mean[split:, :split]).sum(axis=1) / mean.diagonal()[split:]
    return bool(pushing.max() * filling.max() > _STIFF)


def _by_component(weights: Array) -> Array:
    return np.kron(weights, np.eye(2))


class _Solution(NamedTuple):
    """The answer to the problem that couples the depth mean with the bed's stress."""

    summed: Array  # the weighted sum of the modes' velocities
    others: Array
    force: Array


class _RoughProblem:
    """The coupled problem with a few poles in place of all the modes, factorised at once.

    Its unknowns are each pole's response to the force, and then the others.
    """

    def __init__(
        self, step: StepMatrix, part: Sparse, terms: Sparse, poles: tuple[Array, Array]
    ) -> None:
        (rates, weights), split = poles, step.split
        others = terms.shape[0] - split
        self._on_sum = terms[:, :split]
        # `reduce` sums the responses with their weights, and `expand` shares out the force.
        summing = sparse.kron(weights[None], sparse.eye_array(split))
        self._reduce = sparse.block_diag([summing, sparse.eye_array(others)], format="csr")
        self._expand = self._reduce.T.tocsr()
        alone = [step.matrix.each + rate * part for rate in rates]
        uncoupled = sparse.block_diag([*alone, sparse.csr_array((others, others))])
        self._solve = step.with_surface((uncoupled + self._expand @ terms @ self._reduce).tocsr())
        # The force is read from the weightiest pole's own equation, where no large terms cancel.
        chief = int(abs(weights).argmax())
        self._chief = slice(chief * split, (chief + 1) * split)
        self._force = alone[chief] / -weights[chief]

    def __call__(self, unforced: Array, right: Array) -> _Solution:
        """From the sum that there would be with no force, and the right side of the others."""
        split = len(unforced)
        load = -(self._on_sum @ unforced)
        load[split:] += right
        responses = self._solve(self._expand @ load)
        reduced, force = self._reduce @ responses, self._force @ responses[self._chief]
        return _Solution(unforced + reduced[:split], reduced[split:], force.reshape(-1, 2))


class _Coupling:
    """Finds the force, and the other unknowns, from the sum that there would be with no force.

    The others are ζ, or Ū and ζ. `terms` maps (the sum, the others) to (the force, their rows).
    Poles are (rates, weights), and each has the matrix `each` plus its rate times `part`.
    """

    def __init__(
        self,
        step: StepMatrix,
        part: Sparse,
        terms: Sparse,
        rough: tuple[Array, Array],
        exact: tuple[Array, Array],
    ) -> None:
        self._poles, self.pole_weights = step.uncoupled([(part, exact[0])]), _by_component(exact[1])
        self._is_exact = len(rough[0]) >= len(exact[0])
        self._roughly = _RoughProblem(step, part, terms, exact if self._is_exact else rough)

    def _defect(self, unforced: Array, found: _Solution) -> Array:
        """By how much the sum misses the one that the exact poles give for this force."""
        response = self._poles(found.force @ self.pole_weights) @ self.pole_weights.T
        return np.asarray(unforced - response.ravel() - found.summed)

    def __call__(self, unforced: Array, right: Array) -> tuple[Array, Array]:
        """The force and the others. Each correction shrinks the defect by the rough sum's error."""
        found = self._roughly(unforced, right)
        size = max(abs(unforced).max(), abs(found.summed).max())
        # If the Schwarz iteration has diverged, it is for that to say so.
        has_diverged = not (np.isfinite(unforced).all() and np.isfinite(right).all())
        if has_diverged or (self._is_exact and np.isfinite(size)):
            return found.force, found.others
        corrected, before = unforced, size
        for _ in range(_MOST_CORRECTIONS):
            defect = self._defect(unforced, found)
            corrected = corrected + defect
            found, now = self._roughly(corrected, right), abs(defect).max()
            if not np.isfinite(now):
                break
            if _is_round_off(now, before, size):
                return found.force, found.others
            before = now
        raise NotConvergedError(
            'the step with friction did not converge; set solver.path = "assembled"'
        )


def _is_round_off(defect: float, before: float, size: float) -> bool:
    """Whether the correction for this defect has left none that another could remove."""
    if defect <= 100 * ROUND_OFF * size:
        return True
    expected_next = defect * max(defect / before, ROUGH)
    has_stalled = before / 2 < defect <= _WORST_ROUND_OFF * size
    return expected_next <= ROUND_OFF * size or has_stalled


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

    def __init__(self, step: StepMatrix, viscosity: float, drag: float, team: Any) -> None:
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
        """Solve a step with a uniform drag. Write the velocity to `out`, and return ζ."""
        force, zeta = self.coupling(self._unforced(velocity, out), zeta)
        self._push(force, out)
        return zeta


class VaryingDrag(_Coupled):
    """A `DirectSolver` in the frictionless modes, which meet through the stress on the bottom.

    It holds for any depth, drag and viscosity, if the viscosity is the same at every level.
    """

    def __init__(self, step: StepMatrix, team: Any) -> None:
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
        """Solve a step with a drag that varies. Write the velocity to `out`, and return ζ."""
        mean = self._over_team(self._has_mean * velocity[:, 0].ravel())
        force, found = self.coupling(self._unforced(velocity, out), np.concatenate([mean, zeta]))
        self._push(force, out)
        if self._has_mean:
            out[:, 0] = found[: len(mean)].reshape(-1, 2)
        return found[len(mean) :]
