"""Continuous fields that are linear in each cell, made from discontinuous ones."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.nodes import Nodes
from fe_swr.mesh import shapes


def from_corners(nodes: Nodes) -> Sparse:
    """The linear interpolation from the nodes that are vertices, in their order, to all."""
    shape = nodes.mesh.shape
    cell, local = np.divmod(np.unique(nodes.table, return_index=True)[1], nodes.table.shape[1])
    weights = shapes.basis(shape, 1, nodes.reference)[local]
    vertices = np.unique(nodes.table[:, :shape])
    columns = np.searchsorted(vertices, nodes.table[cell, :shape].ravel())
    places = np.arange(nodes.size).repeat(shape), columns
    matrix = sparse.csr_array((weights.ravel(), places), shape=(nodes.size, len(vertices)))
    matrix.eliminate_zeros()
    return matrix


class Vertices:
    """Values at the vertices are [vertex, ...]. A periodic side has those of the opposite one."""

    def __init__(self, layout: Layout) -> None:
        base, self._velocity = layout.patch.mesh, layout.velocity
        corners = layout.velocity.table[:, : base.shape].ravel()
        self._nodes, self._of_corners = np.unique(corners, return_inverse=True)
        self._to_nodes = from_corners(layout.velocity)
        cells = np.arange(len(base.cells)).repeat(base.shape)
        at_corners = shapes.basis(base.shape, layout.zeta.degree, shapes.CORNERS[base.shape])
        by_area = sparse.csr_array((base.areas[cells], (self._of_corners, np.arange(len(cells)))))
        self._summing = by_area @ sparse.kron(sparse.eye_array(len(base.cells)), at_corners, "csr")
        self._areas = by_area.sum(axis=1)

    def sums(self, field: Array) -> Array:
        """The area of the cells round each vertex, and then that times their values of a field."""
        return np.column_stack([self._areas, self._summing @ field])

    def along(self, facets: Array, flipped: bool) -> Array:
        """Both ends of some facets, in order."""
        return np.searchsorted(
            self._nodes, self._velocity.along(facets, flipped)[:, [0, -1]].ravel()
        )

    def at_corners(self, values: Array) -> Array:
        """At each corner of each cell."""
        return np.asarray(values[self._of_corners])

    def at_nodes(self, values: Array) -> Array:
        """At U's nodes."""
        return np.asarray(self._to_nodes @ values)
