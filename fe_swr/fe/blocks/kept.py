"""Solves (K + Δ) x = b, where K never changes and Δ lies well inside a small region.

The factors of K are kept, and those of K + Δ are made for the region alone. An iteration solves
K x = b - f, where the force f stands for Δx. What is then left of the equation, f - Δx, is in the
region, and its own factors give a correction and so the next force. GCR combines the iterations
so that the correction is least. The region's rim takes up most of Δ's effect, so two or three do.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.blocks.factors import BlockFactors
from fe_swr.fe.blocks.pattern import Pattern, Region
from fe_swr.fe.blocks.seam import JoinedFactors, Joint

MOST_ITERATIONS = 20  # in one step. They cost about as much as factorising the whole matrix
Factorise = Callable[[Sparse], Callable[[Array], Array]]


class Solved(NamedTuple):
    """A velocity [node, mode, component], with any joint solve's data [entry, mode]."""

    velocity: Array
    data: Array
    errors: list[float]  # an estimate after each solve in the whole patch, relative to the velocity


class KeptMatrix:
    """K, as blocks on a pattern. If a user has chosen how to `factorise`, that is done whole."""

    def __init__(
        self, pattern: Pattern, blocks: Array, tolerance: float, factorise: Factorise | None = None
    ) -> None:
        self.pattern, self.blocks = pattern, blocks
        self.tolerance, self.factorise = tolerance, factorise
        self._joined: dict[bool, JoinedFactors] = {}

    @cached_property
    def factors(self) -> BlockFactors:
        """A sea that is fast everywhere never needs them."""
        whole, is_reordered = self.pattern.whole, len(self.pattern.shared)
        return BlockFactors(whole, whole.part(self.blocks) if is_reordered else self.blocks)

    def solve(self, right: Array, sent: Array, joint: Joint) -> tuple[Array, Array]:
        """The velocity and the data. The `right` side may be overwritten."""
        if (is_alone := joint.at_rest is None) not in self._joined:
            self._joined[is_alone] = JoinedFactors(self.factors, joint.at_rest, joint.pool)
        return _in_patch_order(self._joined[is_alone], self.pattern.whole, right, sent, joint)


def _in_patch_order(
    solve: JoinedFactors, whole: Region, right: Array, sent: Array, joint: Joint
) -> tuple[Array, Array]:
    """A solve in the region of all the nodes, for a right side in their own order."""
    if not len(whole.pattern.shared):
        return solve(right, sent, joint.pool)
    velocity, data = solve(right.take(whole.nodes, axis=0), sent, joint.pool)
    right.view(complex)[whole.nodes] = velocity.view(complex)  # u and v move faster together
    return right, data


class ChangedMatrix:
    """K, with a factor on each of its `rows` if any are given, plus `more` in a region.

    Those factors must be 1 beyond the region and on its rim.
    """

    def __init__(self, kept: KeptMatrix, region: Region, more: Array, rows: Array | None) -> None:
        self.kept, self.region, self._more, self._rows = kept, region, more, rows
        self._iterations = 0

    @cached_property
    def difference(self) -> Array:
        """Δ."""
        if self._rows is None:
            return self._more
        return self.region.part(self.kept.blocks, self._rows - 1) + self._more

    @cached_property
    def in_region(self) -> BlockFactors:
        """The factors of the region's own rows and columns."""
        matrix = self.region.part(self.kept.blocks, self._rows)
        return BlockFactors(self.region, np.add(matrix, self._more, out=matrix))

    def as_sparse(self) -> Sparse:
        """The whole matrix."""
        whole = self.kept.pattern.whole
        steady = whole.spread(whole.part(self.kept.blocks, self._rows))
        return self.kept.pattern.matrix(steady + self.region.spread(self._more))

    @cached_property
    def _whole(self) -> BlockFactors:
        if self.region.is_whole:
            return self.in_region
        whole = self.kept.pattern.whole
        return BlockFactors(whole, whole.part(self.as_sparse().data))

    @cached_property
    def _by_petsc(self) -> Callable[[Array], Array]:
        assert self.kept.factorise
        return self.kept.factorise(self.as_sparse())

    def solve(self, right: Array, guess: Array, joint: Joint) -> Solved:
        """Iterate from a guess. If that would not pay or does not converge, factorise it all."""
        sent, errors = np.zeros((0, right.shape[1])) if joint.sent is None else joint.sent, []
        if self.kept.factorise:
            by_mode = [self._by_petsc(each.ravel()) for each in right.swapaxes(0, 1)]
            return Solved(np.stack([each.reshape(-1, 2) for each in by_mode], axis=1), sent, [0.0])
        inside, outside = joint.summed([len(self.region.nodes), not self.region.is_whole])
        if not inside:
            return Solved(*self.kept.solve(right.copy(), sent, joint), [0.0])
        if outside and (most := min(joint.most, MOST_ITERATIONS - self._iterations)) > 0:
            found = _Iteration(self, joint, right.shape[1]).run(right, sent, guess, most)
            self._iterations += len(errors := found.errors)
            if errors[-1] <= self.kept.tolerance:
                return found
        solve = JoinedFactors(self._whole, joint.now, joint.pool)
        found_whole = _in_patch_order(solve, self.kept.pattern.whole, right.copy(), sent, joint)
        return Solved(*found_whole, [*errors, 0.0])


class _Trial(NamedTuple):
    """A solution under some force, or the change that a change of the force makes to one.

    The last two are flat, with the region's velocity and then its data.
    """

    velocity: Array
    data: Array
    residual: Array
    correction: Array

    def add(self, factor: float, other: _Trial) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine += factor * theirs


class _Iteration:
    """One solve. A residual's part for the data is on the side that sends them."""

    def __init__(self, matrix: ChangedMatrix, joint: Joint, modes: int) -> None:
        self._matrix, self._joint, self._region = matrix, joint, matrix.region
        self._shape = len(matrix.region.nodes), modes, 2
        self._split, self._first = math.prod(self._shape), matrix.region.first_shared
        self._now = joint.now and joint.now.within(matrix.region)
        self._at_rest = joint.at_rest and joint.at_rest.within(matrix.region)
        self._entries = self._now.entries if self._now else np.zeros(0, dtype=int)
        self._local = JoinedFactors(matrix.in_region, self._now, joint.pool)

    def run(self, right: Array, sent: Array, guess: Array, most: float) -> Solved:
        """Iterate until the error is within the tolerance, or for the `most` times."""
        start, first_correction = self._improved(right, sent, guess)
        trial = self._under(self._changed(start), right.copy(), sent.copy())
        solution = self._near(trial.velocity, trial.data) + trial.correction
        squares = [self._dot(each, each) for each in (first_correction, trial.correction, solution)]
        before, square, size = self._joint.summed([*squares[:2], self._outside(trial) + squares[2]])
        errors, tried = list[float](), list[tuple[_Trial, float]]()
        while True:
            # The correction is made, so what it leaves is less by about as much as it has fallen.
            left = square * min(square / before, 1) if before else square
            errors.append(math.sqrt(left / size) if size else 0.0)
            if not errors[-1] > self._matrix.kept.tolerance or len(errors) >= most:
                break
            force = self._changed(trial.correction) - trial.residual
            change = self._under(force, np.zeros_like(right), np.zeros_like(sent))
            before, square = self._take_best_share(trial, change, tried)
        velocity, data = self._parts(trial.correction)
        trial.velocity[self._region.nodes] += velocity
        trial.data[self._entries] += data
        return Solved(trial.velocity, trial.data, errors)

    def _take_best_share(
        self, trial: _Trial, change: _Trial, tried: list[tuple[_Trial, float]]
    ) -> tuple[float, float]:
        """A step of GCR. Give the square of the trial's correction, before and after it."""
        dot, summed = self._dot, self._joint.summed
        overlaps = (
            summed([dot(change.correction, old.correction) for old, _ in tried]) if tried else ()
        )
        for (old, square), overlap in zip(tried, overlaps, strict=True):
            change.add(-overlap / square, old)
        new, now = change.correction, trial.correction
        square, overlap, before = summed([dot(new, new), dot(new, now), dot(now, now)])
        if not square:
            return before, before
        trial.add(-overlap / square, change)
        tried.append((change, square))
        return before, max(before - overlap**2 / square, 1e-16 * before)

    def _improved(self, right: Array, sent: Array, guess: Array) -> tuple[Array, Array]:
        """The guess in the region after a correction there, and that correction."""
        region, kept, data = self._region, self._matrix.kept, sent
        residual, near = (each.take(region.nodes, axis=0) for each in (right, guess))
        residual -= kept.pattern.times(kept.blocks, guess, region.nodes)
        residual -= region.times(self._matrix.difference, near)
        if seam := self._joint.now:
            data = (seam.trace(guess[seam.nodes]) + sent) / 2  # Both sides then send what they get
            residual[self._first :] += seam.push(data)[region.is_inside[seam.nodes]]
        correction = self._corrected(np.append(residual, 0 * data[self._entries]))
        return np.append(near, data[self._entries]) + correction, correction

    def _under(self, force: Array, right: Array, sent: Array) -> _Trial:
        """Solve with the kept factors, for right sides from which a force is taken."""
        on_velocity, on_data = self._parts(force)
        right[self._region.nodes] -= on_velocity
        sent[self._entries] -= on_data
        velocity, data = self._matrix.kept.solve(right, sent, self._joint)
        residual = force - self._changed(self._near(velocity, data))
        return _Trial(velocity, data, residual, self._corrected(residual))

    def _changed(self, near: Array) -> Array:
        """Δ times the region's velocity and data."""
        velocity, data = self._parts(near)
        force, on_data = self._region.times(self._matrix.difference, velocity), data
        if self._now and self._at_rest:
            shared = velocity[self._first :]
            force[self._first :] += self._at_rest.push(data) - self._now.push(data)
            on_data = self._at_rest.trace(shared) - self._now.trace(shared)
        return np.append(force, on_data)

    def _corrected(self, residual: Array) -> Array:
        return np.append(*self._local(*self._parts(residual.copy()), self._joint.pool))

    def _near(self, velocity: Array, data: Array) -> Array:
        return np.append(velocity.take(self._region.nodes, axis=0), data[self._entries])

    def _parts(self, flat: Array) -> tuple[Array, Array]:
        data = flat[self._split :].reshape(len(self._entries), self._shape[1])
        return flat[: self._split].reshape(self._shape), data

    def _dot(self, one: Array, other: Array) -> float:
        """The product of the velocities alone."""
        return float(one[: self._split] @ other[: self._split])

    def _outside(self, trial: _Trial) -> float:
        """The square of the velocity beyond the region."""
        flat, near = trial.velocity.ravel(), self._near(trial.velocity, trial.data)
        return max(float(flat @ flat) - self._dot(near, near), 0.0)
