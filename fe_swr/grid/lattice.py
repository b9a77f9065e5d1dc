"""The nodes of a piecewise polynomial on a plan, and their numbering."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.grid import shapes
from fe_swr.grid.plan import Plan


class Lattice:
    """Equally spaced Lagrange nodes. A continuous lattice is also joined across seams."""

    def __init__(self, plan: Plan, degree: int, continuous: bool) -> None:
        self.plan, self.degree, self.continuous = plan, degree, continuous
        self.reference = shapes.nodes(plan.shape, degree)
        self.table = self._numbered()  # [cell, local node]
        self.size = int(self.table.max()) + 1

    def _numbered(self) -> Array:
        plan, cells = self.plan, np.arange(len(self.plan.cells))[:, None]
        if not self.continuous:
            return np.asarray(cells * len(self.reference) + np.arange(len(self.reference)))
        table = plan.cells
        if self.degree == 2 and plan.dimension == 1:
            table = np.hstack([2 * table, 2 * cells + 1])
        elif self.degree == 2:
            table = np.hstack([table, len(plan.points) + plan.edges])
            if plan.shape == 4:
                table = np.hstack([table, table.max() + 1 + cells])
        for one, other in plan.seams:
            joined = np.arange(table.max() + 1)
            joined[self._along(table, other)[:, ::-1]] = self._along(table, one)
            table = joined[table]
        table = np.unique(table, return_inverse=True)[1].reshape(table.shape)
        return table if plan.dimension == 1 else _dissected(table)

    def _along(self, table: Array, facets: Array) -> Array:
        local = shapes.side_nodes(self.plan.shape, self.degree)
        return np.asarray(table[facets[:, :1], local[facets[:, 1]]])

    def on(self, facets: Array, flipped: bool = False) -> Array:
        """The nodes that determine the field on some facets, once each, in order along them."""
        nodes = self._along(self.table, facets)[:, :: -1 if flipped else 1].ravel()
        return np.asarray(nodes[np.sort(np.unique(nodes, return_index=True)[1])])

    @cached_property
    def positions(self) -> Array:
        """Where each node is, in the first period."""
        result = np.zeros((self.size, self.plan.dimension))
        result[self.table] = self.plan.wrapped(self.plan.positions(self.reference))
        return result

    def sampling(self, cells: Array, reference: Array) -> Sparse:
        """The matrix from nodal values to values at one reference point in each given cell."""
        weights = shapes.basis(self.plan.shape, self.degree, reference)
        rows = np.repeat(np.arange(len(cells)), weights.shape[1])
        entries = (weights.ravel(), (rows, self.table[cells].ravel()))
        return sparse.csr_array(entries, shape=(len(cells), self.size))


def _dissected(table: Array) -> Array:
    """Number the nodes so that factors fill in little in their own order."""
    rows = np.repeat(np.arange(len(table)), table.shape[1])
    incidence = sparse.csr_array((np.ones(table.size), (rows, table.ravel())))
    return np.argsort(dissection(incidence.T @ incidence))[table]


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
