"""The horizontal problem that holds ζ, where ζ couples no cell to another."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse

_REFINE_BEYOND = 1e5, 1e9
Factorise = Callable[[Sparse], Callable[[Array], Array]]


class Change(NamedTuple):
    """What one step's flow adds to the steady matrix. The first two have blocks of 2 x 2."""

    on_mean: Sparse
    on_shear: Sparse  # on each of the other modes
    on_flux: Sparse  # the rows of U and ζ that read the depth mean's flux; it is the same each time
    excess: Array  # D/D0 - 1, for each row of U

    def times_mean(self, velocity: Array) -> Array:
        """The change's product with the depth mean, in the rows of U and then ζ."""
        product = self.on_flux @ (self.excess * velocity)
        product[: len(velocity)] += self.on_mean @ velocity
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
        cells = surface[:, first:].tobsr((per_cell, per_cell))
        inverse = sparse.bsr_array((np.linalg.inv(cells.data), cells.indices, cells.indptr))
        self.inverse, self.pressure = inverse.tocsr(), momentum[:, first:]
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

    def schur_complement(self, change: Change | None) -> Sparse:
        """The matrix for the velocity alone, with any change. That needs a single velocity."""
        if change is None:
            schur, self._schur = self._schur, self._schur if self._changes else None
            return schur
        if self._on_flux is None:
            rows = change.on_flux[: self.first], change.on_flux[self.first :]
            self._on_flux = self._eliminated(*rows)
        flux = self._on_flux
        blocks = flux.data * change.excess[2 * flux.indices, None, None]
        of_thickness = sparse.bsr_array((blocks, flux.indices, flux.indptr), shape=flux.shape)
        return self._schur + change.on_mean + of_thickness


class Condensed:
    """Solves a matrix with any `change`, by the factors of its Schur complement."""

    def __init__(
        self, blocks: Elimination, factorise: Factorise, change: Change | None = None
    ) -> None:
        self._blocks, self._factorise, self._change = blocks, factorise, change
        self.factor = factorise(blocks.schur_complement(change))

    def changed(self, change: Change) -> Condensed:
        """The solver of the steady matrix with a change."""
        return Condensed(self._blocks, self._factorise, change)

    def __call__(self, right: Array) -> Array:
        """The solution, refined if the step is so long that round-off would show."""
        blocks, found = self._blocks, self._solve(right)
        for _ in range(blocks.refinements):
            residual = right - blocks.matrix @ found
            if self._change:
                residual -= self._change.times_mean(found[: blocks.first])
            found += self._solve(residual)
        return found

    def _solve(self, right: Array) -> Array:
        blocks, found = self._blocks, np.empty_like(right)
        source = right[blocks.first :]
        velocity = self.factor(right[blocks.by_node] - blocks.pressure @ (blocks.inverse @ source))
        found[blocks.by_node] = velocity
        flux = velocity + self._change.excess * velocity if self._change else velocity
        found[blocks.first :] = blocks.inverse @ (source - blocks.divergence @ flux)
        return found
