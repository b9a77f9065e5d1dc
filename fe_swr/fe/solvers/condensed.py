"""The horizontal problem that holds ζ, where ζ couples no cell to another."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse

_REFINE_BEYOND = 1e5, 1e9


class Elimination:
    """How ζ is eliminated by cells from a matrix for one or more velocities in turn, and then ζ."""

    def __init__(self, matrix: Sparse, nodes: int, heights: int, per_cell: int) -> None:
        self.first = first = matrix.shape[0] - heights  # the first row of ζ
        self.by_node: Array | slice = slice(first)
        if first > 2 * nodes:
            self.by_node = np.arange(first).reshape(-1, nodes, 2).swapaxes(0, 1).ravel()
        self._cells = matrix[first:, first:].tobsr((per_cell, per_cell))
        cells = np.linalg.inv(self._cells.data), self._cells.indices, self._cells.indptr
        self.inverse = sparse.bsr_array(cells).tocsr()
        self.pressure = matrix[self.by_node, first:]
        self.divergence = matrix[first:, self.by_node]

    def schur_complement(self, matrix: Sparse) -> Sparse:
        """What is left of a matrix's columns of U, with blocks of 2 x 2 in the nodes' own order."""
        own = matrix[self.by_node][:, self.by_node].tobsr((2, 2))
        schur = own - self.through_surface(matrix[self.first :, self.by_node])
        schur.sort_indices()
        return schur

    def through_surface(self, divergence: Sparse) -> Sparse:
        """The pressure of the ζ that some rows raise, from U to U in blocks of 2 x 2."""
        per_cell = self._cells.blocksize[0]
        rise = self.inverse.tobsr((per_cell, per_cell)) @ divergence.tobsr((per_cell, 2))
        return self.pressure.tobsr((2, per_cell)) @ rise

    def gain_of_inverse(self, storage: Sparse) -> Sparse:
        """What the `inverse` of ζ's own blocks gains, if `storage` is added to some of them."""
        steady = self._cells.data[storage.indices]
        gains = np.linalg.inv(steady + storage.data) - np.linalg.inv(steady)
        return sparse.bsr_array((gains, storage.indices, storage.indptr), storage.shape).tocsr()

    def through(self, gain: Sparse) -> Sparse:
        """What the Schur complement loses with such a gain."""
        rows = np.flatnonzero(np.diff(gain.indptr))
        return self._pressure_by_columns[rows].T @ (gain[rows] @ self.divergence)

    @cached_property
    def _pressure_by_columns(self) -> Sparse:
        return self.pressure.T.tocsr()


class Condensed:
    """Solves a matrix by the factors of its Schur complement."""

    def __init__(
        self,
        matrix: Sparse,
        blocks: Elimination,
        factorise: Callable[[Sparse], Callable[[Array], Array]],
    ) -> None:
        self._blocks, schur = blocks, blocks.schur_complement(matrix)
        # Round-off grows as the square of the Courant number, by which the diagonal has grown.
        growth = abs(schur.diagonal() / matrix.diagonal()[blocks.by_node]).max()
        self._refinements = sum(growth > bound for bound in _REFINE_BEYOND)
        self._matrix = matrix if self._refinements else None
        self.factor = factorise(schur)

    def __call__(self, right: Array) -> Array:
        """The solution, refined if the step is so long that round-off would show."""
        found = self._solve(right)
        for _ in range(self._refinements):
            found += self._solve(right - self._matrix @ found)
        return found

    def _solve(self, right: Array) -> Array:
        blocks, found = self._blocks, np.empty_like(right)
        source = right[blocks.first :]
        velocity = self.factor(right[blocks.by_node] - blocks.pressure @ (blocks.inverse @ source))
        found[blocks.by_node] = velocity
        found[blocks.first :] = blocks.inverse @ (source - blocks.divergence @ velocity)
        return found
