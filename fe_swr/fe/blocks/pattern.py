"""Where a horizontal matrix has its blocks, in the whole of a patch or in a region of it.

A matrix is then just an array [block, 2, 2], and sums of matrices are sums of arrays. A block joins
u and v at one node to those at another. Velocities are [node, mode, component].
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.kernels.compiler import call

_SELECT = """
void kernel(int count, const int *nodes, const int *places, const int *all_starts,
            const int *all_columns, int *starts, int *columns, int *slots)
{
  int next = starts[0] = 0;
  for (int row = 0; row < count; starts[++row] = next)
    for (int slot = all_starts[nodes[row]]; slot < all_starts[nodes[row] + 1]; slot++)
      if (places[all_columns[slot]] >= 0)
        columns[next] = places[all_columns[slot]], slots[next++] = slot;
}
"""
_COPY = """
typedef double block __attribute__((vector_size(32), aligned(8)));

void kernel(int count, const int *nodes, const int *starts, const int *columns, const int *slots,
            const double (*of_rows)[2], const double *of_columns, int clears,
            block *from, block *to)
{
  for (int row = 0; row < count; row++) {
    const double u = of_rows ? of_rows[nodes[row]][0] : 1, v = of_rows ? of_rows[nodes[row]][1] : 1;
    for (int k = starts[row]; k < starts[row + 1]; k++) {
      block *source = from + (slots ? slots[k] : k);
      to[k] = *source * (block){u, u, v, v} * (of_columns ? of_columns[nodes[columns[k]]] : 1);
      if (clears) *source = (block){0};
    }
  }
}
"""
_ADD = """
typedef double block __attribute__((vector_size(32), aligned(8)));

void kernel(int count, const int *slots, const block *from, block *to)
{
  for (int k = 0; k < count; k++) to[slots[k]] += from[k];
}
"""
_PRODUCT = """
typedef double block __attribute__((vector_size(32), aligned(8)));

void kernel(int count, const int *rows, const int *starts, const int *columns, const block *blocks,
            int modes, const double (*x)[modes][2], double (*y)[modes][2])
{
  for (int i = 0; i < count; i++)
    for (int mode = 0, row = rows ? rows[i] : i; mode < modes; mode++) {
      block sum = {0};
      for (int k = starts[row]; k < starts[row + 1]; k++) {
        const double *at = x[columns[k]][mode];
        sum += blocks[k] * (block){at[0], at[1], at[0], at[1]};
      }
      y[i][mode][0] = sum[0] + sum[1], y[i][mode][1] = sum[2] + sum[3];
    }
}
"""


class Pattern:
    """The pairs of nodes that share a cell, or that some matrices of blocks join. It is symmetric.

    `table` has the nodes of each cell. The `shared` nodes are those on the interfaces.
    """

    def __init__(self, table: Array, matrices: Sequence[Sparse], shared: Array) -> None:
        self.size, self.shared = int(table.max()) + 1, shared
        cells = np.arange(len(table)).repeat(table.shape[1])
        incidence = sparse.csr_array((np.ones(table.size, dtype=bool), (cells, table.ravel())))
        pairs = incidence.T @ incidence
        for matrix in matrices:
            marks = np.ones(len(matrix.indices), dtype=bool)
            pairs = pairs + sparse.csr_array((marks, matrix.indices, matrix.indptr), pairs.shape)
        pairs = (pairs + pairs.T).tocsr().sorted_indices()
        self.starts, self.columns = pairs.indptr.astype(np.int32), pairs.indices.astype(np.int32)
        self.blocks = len(self.columns)
        numbers = np.arange(self.blocks, dtype=np.int32)
        self._numbered = sparse.csr_array((numbers, self.columns, self.starts))

    def slots(self, rows: Array, columns: Array) -> Array:
        """The number of the block of each pair of nodes."""
        rows, columns = np.broadcast_arrays(rows, columns)
        if not rows.size:
            return np.zeros(rows.shape, dtype=np.int32)
        return np.asarray(self._numbered[rows.ravel(), columns.ravel()]).reshape(rows.shape)

    def add(self, blocks: Array, matrix: Sparse) -> Array:
        """Add a sparse matrix to some blocks, and give those."""
        given = matrix.tobsr((2, 2))
        rows = np.arange(self.size).repeat(np.diff(given.indptr))
        slots = self.slots(rows, given.indices)
        call(_ADD, len(slots), slots, np.ascontiguousarray(given.data, dtype=float), blocks)
        return blocks

    def blocks_of(self, *matrices: Sparse) -> Array:
        """The sum of some sparse matrices, as blocks."""
        return reduce(self.add, matrices, np.zeros((self.blocks, 2, 2)))

    def matrix(self, blocks: Array) -> Sparse:
        """Some blocks as a sparse matrix."""
        return sparse.bsr_array((blocks, self.columns, self.starts), shape=(2 * self.size,) * 2)

    def times(self, blocks: Array, velocity: Array, rows: Array) -> Array:
        """Some rows of a matrix's product with a velocity."""
        return _product(len(rows), rows, self.starts, self.columns, blocks, velocity)

    @cached_property
    def tray(self) -> Array:
        """Zeros into which to assemble, until a region takes them. The last block is a spare."""
        return np.zeros((self.blocks + 1, 2, 2))

    @cached_property
    def whole(self) -> Region:
        """The region of all the nodes."""
        return Region(self, np.ones(self.size, dtype=bool))


class Region:
    """Some nodes, in the order of their elimination, and the blocks among them.

    The shared nodes come last, from the place `first_shared` on. Factors for rows are always given
    for the whole patch as [node, component], and those for columns as [node].
    """

    def __init__(self, pattern: Pattern, is_inside: Array) -> None:
        self.pattern, self.is_inside, is_inner = pattern, is_inside, is_inside.copy()
        is_inner[pattern.shared] = False
        inner, shared = np.flatnonzero(is_inner), pattern.shared[is_inside[pattern.shared]]
        self.nodes = nodes = np.concatenate([inner, shared], dtype=np.int32)
        self.first_shared, self.is_whole = len(inner), len(nodes) == pattern.size
        places = np.full(pattern.size, -1, dtype=np.int32)
        places[nodes] = np.arange(len(nodes))
        most = int((pattern.starts[nodes + 1] - pattern.starts[nodes]).sum())
        self.starts, both = np.empty(len(nodes) + 1, np.int32), np.empty((2, most), np.int32)
        call(
            _SELECT, len(nodes), nodes, places, pattern.starts, pattern.columns, self.starts, *both
        )
        self.columns, self.slots = both[:, : self.starts[-1]]

    def zeros(self) -> Array:
        """A matrix of nothing."""
        return np.zeros((len(self.slots), 2, 2))

    def part(self, blocks: Array, rows: Array | None = None, columns: Array | None = None) -> Array:
        """The region's part of a matrix of the whole patch, with any factors."""
        return self._copied(self.slots, rows, columns, False, blocks)

    def taken(self, rows: Array | None = None, columns: Array | None = None) -> Array:
        """The same of the pattern's `tray`, which must hold no more, and is left empty."""
        return self._copied(self.slots, rows, columns, True, self.pattern.tray)

    def scaled(self, blocks: Array, rows: Array) -> Array:
        """One of the region's matrices, with a factor for each row."""
        return self._copied(None, rows, None, False, blocks)

    def spread(self, blocks: Array) -> Array:
        """One of the region's matrices, as one of the whole patch."""
        whole = np.zeros((self.pattern.blocks, 2, 2))
        whole[self.slots] = blocks
        return whole

    def times(self, blocks: Array, velocity: Array) -> Array:
        """The product of one of its matrices with a velocity at its own nodes."""
        return _product(len(self.nodes), None, self.starts, self.columns, blocks, velocity)

    def add_product(self, total: Array, blocks: Array, velocity: Array, factor: float = 1) -> None:
        """Add a multiple of that product, where both arrays are of the whole patch."""
        total[self.nodes] += factor * self.times(blocks, velocity.take(self.nodes, axis=0))

    def _copied(
        self,
        slots: Array | None,
        rows: Array | None,
        columns: Array | None,
        clears: bool,
        of: Array,
    ) -> Array:
        copy, structure = np.empty((len(self.slots), 2, 2)), (self.starts, self.columns, slots)
        call(_COPY, len(self.nodes), self.nodes, *structure, rows, columns, clears, of, copy)
        return copy


def _product(
    count: int, rows: Array | None, starts: Array, columns: Array, blocks: Array, velocity: Array
) -> Array:
    modes, product = velocity.shape[1], np.empty((count, *velocity.shape[1:]))
    given = np.ascontiguousarray(velocity)
    call(_PRODUCT, count, rows, starts, columns, blocks, modes, given, product)
    return product
