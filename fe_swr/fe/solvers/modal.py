"""One implicit step in vertical modes, where the matrix falls apart into horizontal problems.

Every solver here solves (M/Δt + θA) Y = R. It works in its own vertical `basis`, given as columns
in the frictionless modes. A team of ranks shares out those columns.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.layout import Layout
from fe_swr.fe.assembly.kronecker import KroneckerOperator, padded
from fe_swr.fe.solvers.condensed import Condensed, Elimination
from fe_swr.fe.solvers.factor import PREFIX, Factor, SharedFactor
from fe_swr.fe.solvers.many_modes import ManyModes
from fe_swr.libraries import has_options

_MANY = 4  # modes


class DirectSolver(Protocol):
    """Solves for U as [node, column of the basis, component] and for ζ."""

    basis: Array

    def __call__(self, velocity: Array, zeta: Array, out: Array) -> Array:
        """Write the U for these right sides into `out`, and give ζ."""


@dataclass(frozen=True)
class StepMatrix:
    """The matrix of a step, and how to factorise its horizontal problems."""

    layout: Layout
    matrix: KroneckerOperator  # M/Δt + θA
    inertia: Sparse  # U's part of M/Δt
    options: Mapping[str, str]
    sharing: Any = None  # the team that shares every factor's rows, if one does

    @property
    def split(self) -> int:
        """The first row of ζ."""
        return int(self.inertia.shape[0])

    def at_nodes(self, part: Sparse) -> Array:
        """The size of a part of the matrix at each node, over that of the inertia."""
        diagonal, inertia = (
            abs(m.diagonal()).reshape(-1, 2).max(axis=1) for m in (part, self.inertia)
        )
        return np.divide(diagonal, inertia, out=np.zeros_like(diagonal), where=inertia > 0)

    def parts_of_modes(self, modes: Array) -> list[tuple[Sparse, Array]]:
        """The matrices that some modes have beside `each`, with their factors."""
        matrix, column = self.matrix, self.layout.column
        return [
            (matrix.shear, column.eigenvalues[modes]),
            (matrix.bottom, self._screened(matrix.bottom, column.modes[0])[:, modes]),
            (matrix.top, self._screened(matrix.top, column.modes[-1])[:, modes]),
        ]

    def _screened(self, part: Sparse, level: Array) -> Array:
        """Each mode's share of a stress at one level, where the other modes yield to it.

        This is indexed [node, mode], and is exact for a sea that is the same everywhere.
        """
        if not part.nnz:
            return level[None] ** 2
        stress, shear = (self.at_nodes(each)[:, None] for each in (part, self.matrix.shear))
        yielding = level**2 / (1 + shear * self.layout.column.eigenvalues)
        return level**2 / (1 + stress * (yielding.sum(axis=1, keepdims=True) - yielding))

    def of_depth_mean(self, parts: Sequence[tuple[Sparse, Array]]) -> Sparse:
        """The matrix of the first mode and ζ, from the `parts_of_modes` that begin with it."""
        whole = sum(self.stresses(parts), self.matrix.each)
        return padded(whole, self.matrix.mean.shape) + self.matrix.mean

    def stresses(self, parts: Sequence[tuple[Sparse, Array]]) -> list[Sparse]:
        """What the terms on the bottom and the top add to that matrix."""
        return [
            sparse.diags_array(np.broadcast_to(factors[:, 0], self.split // 2).repeat(2)) @ part
            for part, factors in parts[1:]
            if part.nnz
        ]

    def joins_cells(self, matrix: Sparse) -> bool:
        """Whether a matrix that ends with ζ couples it in two cells, as a current does."""
        first, per_cell = matrix.shape[0] - self.layout.zeta.size, len(self.layout.zeta.reference)
        row, column = matrix[first:, first:].nonzero()
        return bool((row // per_cell != column // per_cell).any())

    def with_surface(self, matrix: Sparse) -> Callable[[Array], Array]:
        """The solver of a matrix for one or more velocities in turn, and then ζ."""
        layout = self.layout
        if not (self.joins_cells(matrix) or self.sharing or self.options):
            sizes = layout.velocity.size, layout.zeta.size, len(layout.zeta.reference)
            return Condensed(matrix, Elimination(matrix, *sizes), self.factorised)
        if self.sharing:
            return SharedFactor(matrix, self.sharing, self.options)
        return Factor(matrix, "rcm" if layout.patch.mesh.dimension == 1 else "metis", self.options)

    def uncoupled(
        self, parts: Sequence[tuple[Sparse, Array]], skip_first: bool = False
    ) -> Factor | SharedFactor:
        """The factors of many modes that do not meet ζ.

        Mode m has the matrix `each` plus, for each part, its matrix times its factor m. Factors
        are indexed [mode], or [node of the row, mode]. With `skip_first`,
        the first mode holds a place but is not solved for.
        """
        count = parts[0][1].shape[-1]
        solved = np.arange(count) >= skip_first
        return self.factorised(_interleaved([(self.matrix.each, np.ones(count)), *parts], solved))

    @property
    def factorised(self) -> Callable[[Sparse], Factor | SharedFactor]:
        """What factorises a matrix of 2 x 2 blocks, in the nodes' own order."""
        if self.sharing:
            return partial(SharedFactor, team=self.sharing, options=self.options)
        return partial(Factor, ordering="natural", options=self.options)


def _interleaved(parts: Sequence[tuple[Sparse, Array]], solved: Array) -> Sparse:
    """One matrix of 2 x 2 blocks for all modes, whose rows run over the modes within each node.

    Neighbours in memory are then independent of one another, which makes the solves quicker. Each
    part is a horizontal matrix with its factors, which are all 1 for the first part.
    """
    (first, _), *others = [(matrix, factors) for matrix, factors in parts if matrix.nnz]
    pattern: Sparse = sum((abs(matrix) for matrix, _ in others), abs(first))
    copies = _copies_for_each_mode(pattern, solved)
    block_of, blocks_in_row = copies.data.astype(int) - 1, np.diff(copies.indptr)
    blocks = _blocks_on(pattern, first)[block_of]
    for matrix, factors in others:
        of_each_row = np.broadcast_to(factors, (pattern.shape[0] // 2, len(solved)))
        term = _blocks_on(pattern, matrix)[block_of]
        term *= np.repeat(of_each_row, blocks_in_row)[:, None, None]
        blocks += term
    size = pattern.shape[0] * len(solved)
    return sparse.bsr_array((blocks, copies.indices, copies.indptr), shape=(size, size))


def _copies_for_each_mode(pattern: Sparse, solved: Array) -> Sparse:
    """Where the interleaved matrix has each horizontal block, by that block's number from 1.

    A mode that is not `solved` keeps only its diagonal blocks.
    """
    by_block = pattern.tobsr((2, 2)).sorted_indices()
    numbers = np.arange(len(by_block.indices)) + 1
    every = sparse.csr_array((numbers, by_block.indices, by_block.indptr))
    diagonal = sparse.diags_array(every.diagonal(), dtype=int)
    copies: Sparse = sum(
        sparse.kron(blocks, sparse.diags_array(modes.astype(int), dtype=int), format="csr")
        for blocks, modes in ((every, solved), (diagonal, ~solved))
    )
    copies.eliminate_zeros()
    copies.sort_indices()
    return copies


def _blocks_on(pattern: Sparse, matrix: Sparse) -> Array:
    """A matrix's 2 x 2 blocks, with one wherever the pattern has one, even if it is zero there."""
    with_pattern = matrix + 1j * pattern  # SciPy would drop the zeros of a real sum
    return np.asarray(with_pattern.tobsr((2, 2)).sorted_indices().data.real)


def _as_pairs(velocity: Array) -> Array:
    """A view as [node, mode], in which u and v are moved together, and so more quickly."""
    return np.asarray(velocity.view(complex)[..., 0])


def share(count: int, team: Any) -> Array:
    """The modes that this rank solves."""
    if team is None:
        return np.arange(count)
    return np.array_split(np.arange(count), team.size)[team.rank]


class Modes:
    """A `DirectSolver`: the barotropic mode is solved with ζ, and each of the others alone.

    It is exact unless a term on the bottom or the top mixes the modes. Of such a term each mode
    keeps its effect on itself.
    """

    def __init__(self, step: StepMatrix, team: Any) -> None:
        self._step, column = step, step.layout.column
        mine = share(column.size, team)
        self.basis, self._parts = np.eye(column.size)[:, mine], step.parts_of_modes(mine)
        self._barotropic: Callable[[Array], Array] | None = None
        self._baroclinic: Factor | SharedFactor | None = None
        if mine[0] == 0:
            self._barotropic = step.with_surface(step.of_depth_mean(self._parts))

    @cached_property
    def _all_at_once(self) -> ManyModes | None:
        """One factor for all the modes, unless PETSc's is asked for."""
        step = self._step
        is_petscs = step.sharing or step.options or has_options(PREFIX)
        return None if is_petscs or self.basis.shape[1] < _MANY else ManyModes.of(step.matrix.each)

    def _solve_baroclinic(self, velocity: Array, out: Array, first: int) -> None:
        """With no friction in the matrix, these modes all share one factor."""
        step = self._step
        if any(part.nnz for part, _ in self._parts):
            self._baroclinic = self._baroclinic or step.uncoupled(self._parts, bool(first))
            self._baroclinic(velocity, out)
            return
        if self._all_at_once:
            self._all_at_once(velocity, out, first)
            return
        self._baroclinic = self._baroclinic or step.factorised(
            step.matrix.each.tobsr((2, 2), copy=True)
        )
        by_mode = np.ascontiguousarray(_as_pairs(velocity)[:, first:].T)
        found = self._baroclinic.for_each(by_mode.view(float))
        _as_pairs(out)[:, first:] = found.view(complex).T

    def __call__(self, velocity: Array, zeta: Array, out: Array) -> Array:
        """Solve each vertical mode on its own. Write the velocity to `out`, and return ζ."""
        first = int(self._barotropic is not None)
        # A flow without shear never needs these factors, which are most of the memory.
        if velocity[::64, first:].any() or velocity[:, first:].any():  # A sample is quicker
            self._solve_baroclinic(velocity, out, first)
        else:
            out.fill(0.0)
        if self._barotropic is None:
            return np.zeros_like(zeta)
        found = self._barotropic(np.concatenate([velocity[:, 0].ravel(), zeta]))
        out[:, 0] = found[: -len(zeta)].reshape(-1, 2)
        return found[-len(zeta) :]
