"""The horizontal problem that holds ζ, where ζ couples no cell to another."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.assembly.kronecker import scaled

_REFINE_BEYOND = 1e5, 1e9
Factorise = Callable[[Sparse], Callable[[Array], Array]]


class Change(NamedTuple):
    """What one step's flow makes of the steady matrix. The first two have blocks of 2 x 2."""

    on_mean: Sparse
    on_shear: Sparse  # on each of the other modes
    on_flux: Sparse  # the rows of U and ζ that read the depth mean's flux; it is the same each time
    excess: Array  # D/D0 - 1, for each row of U
    # With a shore:
    rows: Array | None = None  # the factor of each row of U, before the first two are added
    storage: Sparse | None = None  # on ζ, with a block for each cell

    def on_mean_flow(self, flow: Array, steady: Array) -> Array:
        """The matrix's product with the depth mean and ζ, from that of the `steady` matrix."""
        first = len(self.excess)
        product = steady + self.on_flux @ (self.excess * flow[:first])
        if self.rows is not None:
            product[:first] *= self.rows
        product[:first] += self.on_mean @ flow[:first]
        if self.storage is not None:
            product[first:] += self.storage @ flow[first:]
        return np.asarray(product)


class Elimination:
    """A matrix for one or more velocities in turn and then ζ, from which ζ is eliminated by cells.

    What is left is its Schur complement, which has blocks of 2 x 2 in the nodes' own order. That is
    kept only if the matrix `changes` from step to step.
    """

    def __init__(
        self, matrix: Sparse, nodes: int, heights: int, per_cell: int, changes: bool
    ) -> None:
        self.first = first = matrix.shape[0] - heights  # the first row of ζ
        self.by_node: Array | slice = slice(first)
        if first > 2 * nodes:
            self.by_node = np.arange(first).reshape(-1, nodes, 2).swapaxes(0, 1).ravel()
        momentum, surface = matrix[self.by_node], matrix[first:]
        self._cells = surface[:, first:].tobsr((per_cell, per_cell))
        cells = np.linalg.inv(self._cells.data), self._cells.indices, self._cells.indptr
        self.inverse, self.pressure = sparse.bsr_array(cells).tocsr(), momentum[:, first:]
        self.divergence, of_velocity = surface[:, self.by_node], momentum[:, self.by_node]
        self._schur, self._changes = self._eliminated(of_velocity, self.divergence), changes
        # Round-off grows as the square of the Courant number, by which the diagonal has grown.
        growth = abs(self._schur.diagonal() / of_velocity.diagonal()).max()
        self.refinements = sum(growth > bound for bound in _REFINE_BEYOND)
        self.matrix = matrix if self.refinements else None
        self._on_flux: Sparse | None = None

    def _eliminated(self, momentum: Sparse, surface: Sparse) -> Sparse:
        schur = (momentum - self.pressure @ (self.inverse @ surface)).tobsr((2, 2))
        schur.sort_indices()
        return schur

    def gain_of_inverse(self, storage: Sparse) -> Sparse:
        """What the `inverse` of ζ's own blocks gains, if `storage` is added to some of them."""
        steady = self._cells.data[storage.indices]
        gains = np.linalg.inv(steady + storage.data) - np.linalg.inv(steady)
        return sparse.bsr_array((gains, storage.indices, storage.indptr), storage.shape).tocsr()

    def schur_complement(self, change: Change | None, gain: Sparse | None = None) -> Sparse:
        """The matrix for the velocity alone, with any change and any `gain_of_inverse`.

        A change needs a single velocity.
        """
        if change is None:
            schur, self._schur = self._schur, self._schur if self._changes else None
            return schur
        if self._on_flux is None:
            rows = change.on_flux[: self.first], change.on_flux[self.first :]
            self._on_flux = self._eliminated(*rows)
        flux = self._on_flux
        blocks = flux.data * change.excess[2 * flux.indices, None, None]
        schur = self._schur + sparse.bsr_array((blocks, flux.indices, flux.indptr), flux.shape)
        if change.rows is not None and gain is not None:
            on_shore = (self.pressure @ (gain @ self.divergence)).tobsr((2, 2)).sorted_indices()
            schur = scaled(change.rows, schur) - scaled(change.rows, on_shore, 1 + change.excess)
        return schur + change.on_mean


class Condensed:
    """Solves a matrix with any `change`, by the factors of its Schur complement."""

    def __init__(
        self, blocks: Elimination, factorise: Factorise, change: Change | None = None
    ) -> None:
        self._blocks, self._factorise, self._change = blocks, factorise, change
        self._inverse, gain = blocks.inverse, None
        if change and change.storage is not None:
            self._inverse = blocks.inverse + (gain := blocks.gain_of_inverse(change.storage))
        self.factor = factorise(blocks.schur_complement(change, gain))

    def changed(self, change: Change) -> Condensed:
        """The solver of the steady matrix with a change."""
        return Condensed(self._blocks, self._factorise, change)

    def __call__(self, right: Array) -> Array:
        """The solution, refined if the step is so long that round-off would show."""
        blocks, found = self._blocks, self._solve(right)
        for _ in range(blocks.refinements):
            product = blocks.matrix @ found
            if self._change:
                product = self._change.on_mean_flow(found, product)
            found += self._solve(right - product)
        return found

    def _solve(self, right: Array) -> Array:
        blocks, found = self._blocks, np.empty_like(right)
        source = right[blocks.first :]
        pressure = blocks.pressure @ (self._inverse @ source)
        if self._change and self._change.rows is not None:
            pressure *= self._change.rows
        velocity = self.factor(right[blocks.by_node] - pressure)
        found[blocks.by_node] = velocity
        flux = velocity + self._change.excess * velocity if self._change else velocity
        found[blocks.first :] = self._inverse @ (source - blocks.divergence @ flux)
        return found
