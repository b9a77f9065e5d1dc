"""The horizontal problem that holds ζ, where ζ couples no cell to another."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse

_REFINE_BEYOND = 1e5, 1e9


class Change(NamedTuple):
    """What one step adds to the matrix. The first two have blocks of 2 x 2."""

    on_mean: Sparse
    on_shear: Sparse  # on each of the other modes
    on_flux: Sparse  # the rows of U and ζ that read the depth mean's flux; it is the same each time
    excess: Array  # the velocity of that flux over U, less 1, for each row of U

    def times_mean(self, velocity: Array) -> Array:
        """Its product with the depth mean, in the rows of U and then ζ."""
        product = self.on_flux @ (self.excess * velocity)
        product[: len(velocity)] += self.on_mean @ velocity
        return np.asarray(product)


class Condensed:
    """Solves for one or more velocities in turn and then ζ.

    ζ is eliminated cell by cell. The rest has blocks of 2 x 2, in the nodes' own order, and
    `factorised` gives its solver.
    """

    def __init__(
        self,
        matrix: Sparse,
        nodes: int,
        heights: int,
        per_cell: int,
        factorised: Callable[[Sparse], Callable[[Array], Array]],
        changes: bool = False,
    ) -> None:
        """If it `changes`, it keeps what `changed` needs."""
        self._first = first = matrix.shape[0] - heights
        self._by_node: Array | slice = slice(first)
        if first > 2 * nodes:
            self._by_node = np.arange(first).reshape(-1, nodes, 2).swapaxes(0, 1).ravel()
        momentum, surface = matrix[self._by_node], matrix[first:]
        cells = surface[:, first:].tobsr((per_cell, per_cell))
        inverse = sparse.bsr_array((np.linalg.inv(cells.data), cells.indices, cells.indptr))
        self._inverse, self._pressure = inverse.tocsr(), momentum[:, first:]
        self._divergence = surface[:, self._by_node]
        own = momentum[:, self._by_node]
        schur = (own - self._pressure @ (self._inverse @ self._divergence)).tobsr((2, 2))
        schur.sort_indices()
        self._factorised, self.factor = factorised, factorised(schur)
        # Round-off grows as the square of the Courant number, by which the diagonal has grown.
        growth = abs(schur.diagonal() / own.diagonal()).max()
        self._refinements = sum(growth > bound for bound in _REFINE_BEYOND)
        self._matrix = matrix if self._refinements else None
        self._schur = schur if changes else None
        self._change: Change | None = None
        self._on_flux: Sparse | None = None

    def changed(self, change: Change) -> Condensed:
        """The solver of the matrix with a change. There must be one velocity."""
        if self._on_flux is None:
            momentum, surface = change.on_flux[: self._first], change.on_flux[self._first :]
            self._on_flux = (momentum - self._pressure @ (self._inverse @ surface)).tobsr((2, 2))
            self._on_flux.sort_indices()
        flux, twin = self._on_flux, copy.copy(self)
        blocks = flux.data * change.excess[2 * flux.indices, None, None]
        stretching = sparse.bsr_array((blocks, flux.indices, flux.indptr), shape=flux.shape)
        twin.factor = self._factorised(self._schur + change.on_mean + stretching)
        twin._change = change
        return twin

    def __call__(self, right: Array) -> Array:
        """The solution."""
        found = self._solve(right)
        for _ in range(self._refinements):
            residual = right - self._matrix @ found
            if self._change:
                residual -= self._change.times_mean(found[: self._first])
            found += self._solve(residual)
        return found

    def _solve(self, right: Array) -> Array:
        source, found = right[self._first :], np.empty_like(right)
        velocity = self.factor(right[self._by_node] - self._pressure @ (self._inverse @ source))
        found[self._by_node] = velocity
        flux = velocity + self._change.excess * velocity if self._change else velocity
        found[self._first :] = self._inverse @ (source - self._divergence @ flux)
        return found
