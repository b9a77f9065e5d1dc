"""The matrix of the tracers' terms, for values that are constant in each of a few cells.

A cell's value reaches only the cells that share a face with it. So the terms' own kernel gives many
columns of the matrix at once, from a tracer that is 1 in cells that are far enough apart (Curtis,
Powell and Reid 1974).
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.prisms import Prisms
from fe_swr.fe.assembly.tendency import Tendency, Values
from fe_swr.fe.assembly.term_list import TermList

_APART = 3  # layers


class MeanTransport:
    """Cells are given by their columns, and count layer by layer within each of those in turn."""

    def __init__(self, terms: TermList, prisms: Prisms) -> None:
        self.prisms, base = prisms, prisms.layout.patch.mesh
        parts = [part for part in terms.parts("explicit", "tracer") if part.term.tracer is None]
        inside = [part for part in parts if part.term.on not in ("link", "shared link")]
        self._tendency = Tendency.by_level(terms.symbols, inside)
        own = np.arange(len(base.cells))
        self._near = np.vstack([own, base.cells_beyond(or_else=own.repeat(base.shape)).T])
        self._colours = _far_apart(self._near)

    def spreading(self, columns: Array) -> Sparse:
        """The matrix from a value for each cell to a flat tracer."""
        layers = np.arange(self.prisms.layers)
        rows = self._rows(columns[:, None], layers).reshape(-1, 2 * self.prisms.by_cell[1])
        return self._from_cells(np.ones(rows.shape), rows)

    def matrix(self, values: Values, columns: Array) -> Sparse:
        """From the cells' values to the moments of what they lose, but over the links."""
        count, near = self.prisms.layers, self._near[:, columns].T
        layers = np.arange(count)[:, None]

        # The cells that each reaches: itself, those beside it, and those below and above it.
        in_column = np.column_stack([near, columns, columns])[:, None]
        in_layer = layers + np.append(np.zeros(near.shape[1], dtype=int), [-1, 1])
        is_new = (in_column != columns[:, None, None]) | (in_layer != layers)
        is_new[..., 0] = True
        rows = self._rows(in_column, in_layer.clip(0, count - 1))
        entries = np.zeros(rows.shape)
        for colour in np.unique(self._colours[columns]):
            chosen = np.flatnonzero(self._colours[columns] == colour)
            for first, moments in enumerate(self._responses(values, columns[chosen])):
                entries[chosen, first::_APART] = moments.take(rows[chosen, first::_APART])
        entries *= (is_new & (in_layer >= 0) & (in_layer < count))[..., None]
        by_cell = -1, rows.shape[-2] * rows.shape[-1]
        return self._from_cells(entries.reshape(by_cell), rows.reshape(by_cell))

    def _responses(self, values: Values, columns: Array) -> list[Array]:
        """The moments for tracers that are 1 in every third layer of some columns."""
        prisms, turns = self.prisms, []
        nothing = dict.fromkeys(("beyond.T", "level.T"), np.zeros(prisms.shape))
        for first in range(min(_APART, prisms.layers)):
            tracer = np.zeros(prisms.by_cell)
            tracer[columns, :, first::_APART] = 1.0
            turns.append({**values, **nothing, "T": tracer})
        is_reached = np.zeros(prisms.by_cell[0], dtype=bool)
        is_reached[self._near[:, columns]] = True
        return self._tendency.of_each(turns, None, is_reached)

    def _rows(self, columns: Array, layers: Array) -> Array:
        """The places in a flat tracer of some cells' values, along a new last axis."""
        _, nodes, count, ends = self.prisms.by_cell
        within = np.add.outer(np.arange(nodes) * count * ends, np.arange(ends)).ravel()
        return np.add.outer((columns * nodes * count + layers) * ends, within)

    def _from_cells(self, entries: Array, rows: Array) -> Sparse:
        starts, size = np.arange(len(rows) + 1) * rows.shape[1], np.prod(self.prisms.shape)
        matrix = sparse.csc_array((entries.ravel(), rows.ravel(), starts), shape=(size, len(rows)))
        matrix.eliminate_zeros()
        return matrix


def _far_apart(near: Array) -> Array:
    """A colour for each column. No two of one colour are `near` the same one (Luby 1986)."""

    def greatest_within_two(values: Array) -> Array:
        return np.asarray(values[near].max(axis=0)[near].max(axis=0))

    priority = np.random.default_rng(0).permutation(near.shape[1]) + 1
    colours = np.full(len(priority), -1)
    while (is_free := colours < 0).any():
        colour = colours.max() + 1
        while is_free.any():
            is_chosen = priority == greatest_within_two(priority * is_free)
            colours[is_chosen] = colour
            is_free &= ~greatest_within_two(is_chosen)
    return colours
