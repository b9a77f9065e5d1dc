"""Fields at the vertices: means over the cells round each, and what is interpolated from them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.nodes import Nodes
from fe_swr.mesh import shapes


def from_corners(nodes: Nodes, weights: Array | None = None) -> Sparse:
    """A matrix from the nodes that are vertices, in their order, to all the nodes.

    It interpolates linearly, with each corner's share times any `weights` [cell, node, corner].
    """
    shape = nodes.mesh.shape
    cell, local = np.divmod(np.unique(nodes.table, return_index=True)[1], nodes.table.shape[1])
    shares = shapes.basis(shape, 1, nodes.reference)[local]
    if weights is not None:
        shares = shares * weights[cell, local]
    vertices = np.unique(nodes.table[:, :shape])
    columns = np.searchsorted(vertices, nodes.table[cell, :shape].ravel())
    places = np.arange(nodes.size).repeat(shape), columns
    matrix = sparse.csr_array((shares.ravel(), places), shape=(nodes.size, len(vertices)))
    matrix.eliminate_zeros()
    return matrix


class FineScales:
    """What a velocity holds beyond the linear interpolant of its values at the vertices.

    With degree 1 every scale counts as fine.
    """

    def __init__(self, layout: Layout) -> None:
        nodes, column = layout.velocity, layout.column
        self._vertices = np.unique(nodes.table[:, : nodes.mesh.shape])
        self._along = from_corners(nodes) * (nodes.degree > 1)
        ends = column.saved
        hats = [np.interp(column.levels, column.levels[ends], e[ends]) for e in np.eye(column.size)]
        self._up = np.transpose(hats)

    def of(self, velocity: Array) -> Array:
        """The fine part of nodal values [node, level, component]."""
        at_vertices = in_depth(self._up, velocity.take(self._vertices, axis=0))
        coarse = (self._along @ at_vertices.reshape(len(at_vertices), -1)).reshape(velocity.shape)
        return np.subtract(velocity, coarse, out=coarse)


class SurfaceAtNodes:
    """Makes a continuous ζ at U's nodes, from means over the cells round each vertex.

    Linear interpolation would miss the surface's curvature within each cell. U would have to make
    up for that in the flux of volume, and viscosity would then cost ζ an order. So each vertex
    gives its value plus half of what its slope predicts, which is exact for a quadratic surface.
    """

    def __init__(self, layout: Layout) -> None:
        base, nodes, degree = layout.patch.mesh, layout.velocity, layout.zeta.degree
        corners = shapes.CORNERS[base.shape]
        values, self._axes = shapes.basis(base.shape, degree, corners), base.dimension
        to_reference = np.linalg.inv(shapes.jacobians(base.corners, corners))
        slopes = np.einsum(
            "pnr,cprx->cpxn", shapes.slopes(base.shape, corners, degree), to_reference
        )
        outwards = base.corners - base.corners.mean(axis=1, keepdims=True)
        outwards /= np.linalg.norm(outwards, axis=-1, keepdims=True)
        self._outwards = outwards.reshape(-1, self._axes)
        values = np.broadcast_to(values[:, None], slopes[:, :, :1].shape)
        blocks = np.concatenate([values, slopes, outwards[..., None] * values], axis=2)
        cells = np.arange(len(blocks) + 1)
        blocks = blocks.reshape(len(blocks), -1, blocks.shape[-1])
        self._to_corners = sparse.bsr_array((blocks, cells[:-1], cells)).tocsr()
        self._to_corners.eliminate_zeros()
        ways = base.positions(nodes.reference)[:, :, None] - base.corners[:, None]
        of_slopes = [from_corners(nodes, way / 2) for way in np.moveaxis(ways, -1, 0)]
        self._from_values, self._from_slopes = from_corners(nodes), sparse.hstack(of_slopes, "csr")
        self._vertices = np.unique(nodes.table[:, : base.shape])

    def at_corners(self, zeta: Array) -> Array:
        """ζ, ∇ζ, ζe and e at each cell's corners, where e is the unit vector from its centre."""
        of_zeta = (self._to_corners @ zeta).reshape(len(self._outwards), -1)
        return np.hstack([of_zeta, self._outwards])

    def upwind(self, means: Array, flow: Array, slow: float) -> Array:
        """ζ at U's nodes with its curvature, and at each vertex from where the `flow` comes.

        A cell's weight is 1 + e·U/|U|, which on a slice is the upwind flux. That damps the jumps
        of ζ. The leaning fades out where the speed is below `slow`.
        """
        weighted, outwards = np.hsplit(means[:, 1 + self._axes :], 2)
        U = flow[self._vertices]
        zeta = self._from_values @ means[:, 0]
        zeta += self._from_slopes @ means[:, 1 : 1 + self._axes].T.ravel()
        heading = U[:, : self._axes] / np.sqrt((U * U).sum(axis=1, keepdims=True) + slow**2)
        zeta[self._vertices] += (heading * (weighted - outwards * means[:, :1])).sum(axis=1)
        return np.asarray(zeta)


class Vertices:
    """Values at the vertices are [vertex, ...]. A periodic side has those of the opposite one."""

    def __init__(self, layout: Layout) -> None:
        base, self._velocity = layout.patch.mesh, layout.velocity
        corners = layout.velocity.table[:, : base.shape].ravel()
        self._nodes, self._of_corners = np.unique(corners, return_inverse=True)
        at_corners = shapes.basis(base.shape, layout.zeta.degree, shapes.CORNERS[base.shape])
        self._to_corners = None  # A linear ζ has its nodes there
        if layout.zeta.degree != 1:
            self._to_corners = sparse.kron(sparse.eye_array(len(base.cells)), at_corners, "csr")
        places = self._of_corners, np.arange(base.cells.size)
        self._by_area = sparse.csr_array((base.areas.repeat(base.shape), places))
        self._areas = self._by_area.sum(axis=1)
        self._by_corner = np.ascontiguousarray(self._of_corners.reshape(-1, base.shape).T)
        self._incidence = sparse.csr_array(
            (np.ones(base.cells.size), (places[0], places[1] // base.shape))
        )

    @cached_property
    def to_nodes(self) -> Sparse:
        """The matrix that interpolates linearly to the nodes of U."""
        return from_corners(self._velocity)

    def corners_of(self, field: Array) -> Array:
        """A field [node of ζ, ...] at each corner of each cell."""
        return field if self._to_corners is None else np.asarray(self._to_corners @ field)

    def sums(self, at_corners: Array) -> Array:
        """The area of the cells round each vertex, and then that times their values there."""
        return np.column_stack([self._areas, self._by_area @ at_corners])

    def of_cells(self, fields: Sequence[Array]) -> Array:
        """The sum over the cells round each vertex of some fields, as [vertex, field]."""
        return np.column_stack([self._incidence @ field for field in fields])

    def in_cells(self, values: Array) -> Array:
        """Values at the vertices, as [corner, cell]."""
        return np.asarray(values.take(self._by_corner))

    def in_any(self, is_marked: Array) -> Array:
        """Whether each cell has one of some vertices."""
        return np.asarray(self.in_cells(is_marked).any(axis=0))

    def of_any(self, is_marked: Array) -> Array:
        """Whether each vertex belongs to one of some cells."""
        found = np.zeros(len(self._nodes), dtype=bool)
        found[self._by_corner.compress(is_marked, axis=1)] = True
        return found

    def along(self, facets: Array, flipped: bool) -> Array:
        """The vertices at both ends of some facets, in order."""
        return np.searchsorted(
            self._nodes, self._velocity.along(facets, flipped)[:, [0, -1]].ravel()
        )

    def at_corners(self, values: Array) -> Array:
        """At each corner of each cell."""
        return np.asarray(values.take(self._of_corners, axis=0))
