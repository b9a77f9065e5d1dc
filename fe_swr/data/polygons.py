"""Point location and interpolation on a mesh of convex polygons that a file holds."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.errors import InputError


class Polygons:
    """Anticlockwise triangles or quadrilaterals, in one or more parts that meet on their edges."""

    def __init__(self, points: Array, cells: Array, parts: Array) -> None:
        self.points, self.cells, self._parts = points, cells, parts
        shapes = shapely.polygons(points[cells])
        self._tree = shapely.STRtree(shapes)
        self._widths = np.sqrt(shapely.area(shapes))
        self.centroids = shapely.get_coordinates(shapely.centroid(shapes))

    def locate(self, positions: Array) -> Array:
        """The cell at each position, which may be up to half a cell outside the mesh.

        Where parts meet, the one that holds most of the positions is taken. So a subdomain that
        starts from its own saved grid gets its own values on the interface.
        """
        places = shapely.points(positions)
        which, cells = self._tree.query(places, "dwithin", distance=1e-9 * self._widths.min())
        votes = np.bincount(self._parts[cells])[self._parts[cells]]
        ranked = np.argsort(-votes, kind="stable")
        inside, first = np.unique(which[ranked], return_index=True)
        found = np.full(len(positions), -1)
        found[inside] = cells[ranked][first]
        outside = np.flatnonzero(found < 0)
        (_, nearest), gaps = self._tree.query_nearest(
            places[outside], return_distance=True, all_matches=False
        )
        if len(far := outside[gaps > 0.500001 * self._widths[nearest]]):
            x, y = positions[far[0]]
            raise InputError(f"its mesh does not cover the point ({x:.7g}, {y:.7g}) of this one")
        found[outside] = nearest
        return found

    def from_vertices(self, positions: Array) -> Sparse:
        """The matrix that interpolates, by Wachspress's weights: linear, or bilinear in a box."""
        vertices = self.cells[self.locate(positions)]
        corners = self.points[vertices] @ [1, 1j]
        sides = np.roll(corners, -1, axis=1) - corners
        at_corner = _cross(np.roll(sides, 1, axis=1), sides)
        to_side = np.maximum(_cross(sides, (positions @ [1, 1j])[:, None] - corners), 0)
        far_sides = [np.roll(to_side, -shift, axis=1) for shift in range(1, vertices.shape[1] - 1)]
        weights = at_corner * np.prod(far_sides, axis=0)
        weights /= weights.sum(axis=1, keepdims=True)
        starts = np.arange(len(positions) + 1) * vertices.shape[1]
        shape = len(positions), len(self.points)
        return sparse.csr_array((weights.ravel(), vertices.ravel(), starts), shape=shape)

    def slopes(self, means: Array) -> Array:
        """Each cell's gradient, fitted by least squares to the means of its neighbours."""
        numbers = np.repeat(np.arange(len(self.cells)), self.cells.shape[1])
        incidence = sparse.csr_array((np.ones(self.cells.size), (numbers, self.cells.ravel())))
        cell, neighbour = (incidence @ incidence.T).nonzero()
        offset = self.centroids[neighbour] - self.centroids[cell]
        normal, right = np.zeros((len(means), 2, 2)), np.zeros((len(means), 2))
        np.add.at(normal, cell, offset[:, :, None] * offset[:, None])
        np.add.at(right, cell, offset * (means[neighbour] - means[cell])[:, None])
        return (np.linalg.pinv(normal, rcond=1e-10) @ right[..., None])[..., 0]


def _cross(one: Array, other: Array) -> Array:
    """The cross product of plane vectors that are held as complex numbers."""
    return (one.conjugate() * other).imag
