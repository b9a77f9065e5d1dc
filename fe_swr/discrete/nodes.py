"""The nodes of a piecewise polynomial on a base mesh, and their numbering."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.mesh import shapes
from fe_swr.mesh.base import BaseMesh


class Nodes:
    """Equally spaced Lagrange nodes. Continuous ones are periodic where the mesh is."""

    def __init__(self, base: BaseMesh, degree: int, continuous: bool) -> None:
        self.mesh, self.degree, self.continuous = base, degree, continuous
        self.reference = shapes.nodes(base.shape, degree)
        self.table = self._numbered()  # [cell, local node]
        self.size = int(self.table.max()) + 1

    def _numbered(self) -> Array:
        base, count = self.mesh, len(self.reference)
        inner = np.arange(len(base.cells) * count).reshape(-1, count)
        if not self.continuous:
            return inner
        table = np.hstack([base.cells, *self._on_sides()])
        table = np.hstack([table, table.max() + 1 + inner[:, table.shape[1] :]])
        for one, other in base.periodic:
            joined = np.arange(table.max() + 1)
            joined[self._along(table, other)[:, ::-1]] = self._along(table, one)
            table = joined[table]
        table = np.unique(table, return_inverse=True)[1].reshape(table.shape)
        return self._for_elimination(table)

    def _on_sides(self) -> list[Array]:
        """The nodes inside each side. Along an edge they count from its lower vertex."""
        base, steps = self.mesh, np.arange(self.degree - 1)
        if base.dimension == 1:
            return []
        rising = base.cells < np.roll(base.cells, -1, axis=1)
        along = np.where(rising[..., None], steps, steps[::-1])
        numbers = len(base.points) + base.edges[..., None] * len(steps) + along
        return list(numbers.swapaxes(0, 1))

    def _for_elimination(self, table: Array) -> Array:
        """Number the nodes so that a matrix's factors fill in little in that order.

        METIS orders the vertices alone, which is quick. Any other node comes just before the first
        vertex of its side or cell.
        """
        base, corners = self.mesh, table[:, : self.mesh.shape]
        vertices, cells = np.unique(corners, return_inverse=True)
        cells, rank = cells.reshape(corners.shape), np.arange(len(vertices))
        if base.dimension == 2:
            rank = np.argsort(dissection(_sharing_cells(cells)))
        weighs = shapes.basis(base.shape, 1, self.reference) > 0  # [local node, corner]
        first = np.zeros(table.max() + 1, dtype=int)
        first[table] = np.where(weighs, rank[cells][:, None], len(rank)).min(axis=-1)
        reach = np.zeros_like(first)
        reach[table] = weighs.sum(axis=1)
        return np.argsort(np.lexsort((-reach, first)))[table]

    def _along(self, table: Array, facets: Array) -> Array:
        local = shapes.side_nodes(self.mesh.shape, self.degree)
        return np.asarray(table[facets[:, :1], local[facets[:, 1]]])

    def along(self, facets: Array, flipped: bool = False) -> Array:
        """The nodes that determine the field on each facet, in order along it."""
        return self._along(self.table, facets)[:, :: -1 if flipped else 1]

    def on(self, facets: Array, flipped: bool = False) -> Array:
        """The nodes along some facets in turn, each of them once."""
        nodes = self.along(facets, flipped).ravel()
        return np.asarray(nodes[np.sort(np.unique(nodes, return_index=True)[1])])

    @cached_property
    def positions(self) -> Array:
        """Where each node is, in the first period."""
        result = np.zeros((self.size, self.mesh.dimension))
        result[self.table] = self.mesh.wrapped(self.mesh.positions(self.reference))
        return result

    @cached_property
    def depths(self) -> Array:
        """The depth at each node."""
        result = np.ones(self.size)
        result[self.table] = self.mesh.depths_at(self.reference)
        return result

    def sampling(self, cells: Array, reference: Array) -> Sparse:
        """The matrix from nodal values to values at one reference point in each given cell."""
        weights = shapes.basis(self.mesh.shape, self.degree, reference)
        rows = np.repeat(np.arange(len(cells)), weights.shape[1])
        entries = (weights.ravel(), (rows, self.table[cells].ravel()))
        return sparse.csr_array(entries, shape=(len(cells), self.size))


def _sharing_cells(cells: Array) -> Sparse:
    """The graph of the vertices that share a cell."""
    rows = np.repeat(np.arange(len(cells)), cells.shape[1])
    incidence = sparse.csr_array((np.ones(cells.size), (rows, cells.ravel())))
    return incidence.T @ incidence


def dissection(matrix: Sparse) -> Array:
    """A matrix's rows in the order of METIS's nested dissection."""
    import pymetis

    graph = sparse.triu(abs(matrix) + abs(matrix.T), k=1)
    graph = sparse.csr_array(graph + graph.T)
    if not graph.nnz:
        return np.arange(matrix.shape[0])
    return np.asarray(
        pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices))[0]
    )
