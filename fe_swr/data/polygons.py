"""Point location and interpolation on a mesh of convex polygons that a file holds."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import sparse

from fe_swr.arrays import Array, Sparse


def grid_cells(rows: int, columns: int) -> Array:
    """The quadrilaterals between a grid's points, which are numbered along its rows."""
    n = np.arange(rows * columns).reshape(rows, columns)
    return np.stack([n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]], axis=-1).reshape(-1, 4)


def saved_mesh(x: Array, y: Array | None, faces: Array | None, strip: float) -> tuple[Array, Array]:
    """The vertices and the cells of a saved grid. The slice becomes a strip about y = 0."""
    y = strip * np.array([-0.5, 0.5]) if y is None else y
    if faces is not None:
        return np.column_stack([x, y]), np.asarray(faces, dtype=int)
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), grid_cells(len(y), len(x))


class Polygons:
    """Anticlockwise triangles or quadrilaterals, in one or more parts that meet on their edges."""

    def __init__(self, points: Array, cells: Array, parts: Array | None = None) -> None:
        self.points, self.cells = points, cells
        self._parts = np.zeros(len(cells), dtype=int) if parts is None else parts
        shapes = shapely.polygons(points[cells])
        self._tree = shapely.STRtree(shapes)
        self._widths = np.sqrt(shapely.area(shapes))
        self.centroids = shapely.get_coordinates(shapely.centroid(shapes))

    def locate(self, positions: Array, reach: float = 0.500001) -> Array:
        """The cell at each position, or one within `reach` times its width; else -1.

        Where parts meet, the one that holds most of the positions is taken. So a subdomain that
        starts from its own saved grid gets its own values on the interface.
        """
        places = shapely.points(positions)
        which, cells = self._tree.query(places, "dwithin", distance=1e-9 * self._widths.min())
        votes = np.bincount(self._parts[cells])[self._parts[cells]]
        ranked = np.lexsort((cells, -votes))
        inside, first = np.unique(which[ranked], return_index=True)
        found = np.full(len(positions), -1)
        found[inside] = cells[ranked][first]
        outside = np.flatnonzero(found < 0)
        (_, nearest), gaps = self._tree.query_nearest(
            places[outside], return_distance=True, all_matches=False
        )
        found[outside] = np.where(gaps <= reach * self._widths[nearest], nearest, -1)
        return found

    def corner_weights(self, cells: Array, positions: Array) -> Array:
        """Wachspress's weights: linear in a triangle, and bilinear in a rectangle."""
        corners = self.points[self.cells[cells]] @ [1, 1j]
        sides = np.roll(corners, -1, axis=1) - corners
        at_corner = _cross(np.roll(sides, 1, axis=1), sides)
        to_side = np.maximum(_cross(sides, (positions @ [1, 1j])[:, None] - corners), 0)
        far_sides = [np.roll(to_side, -shift, axis=1) for shift in range(1, corners.shape[1] - 1)]
        weights = at_corner * np.prod(far_sides, axis=0)
        return weights / weights.sum(axis=1, keepdims=True)

    def from_vertices(self, cells: Array, positions: Array) -> Sparse:
        """The matrix that interpolates values at the vertices to positions in these cells."""
        weights = self.corner_weights(cells, positions)
        entries = (
            weights.ravel(),
            self.cells[cells].ravel(),
            np.arange(len(cells) + 1) * weights.shape[1],
        )
        return sparse.csr_array(entries, shape=(len(cells), len(self.points)))

    def from_means(self, cells: Array, positions: Array) -> Sparse:
        """The same for cell means. Each has a slope, fitted to its neighbours by least squares."""
        count = len(self.cells)
        numbers = np.repeat(np.arange(count), self.cells.shape[1])
        incidence = sparse.csr_array((np.ones(self.cells.size), (numbers, self.cells.ravel())))
        cell, neighbour = (incidence @ incidence.T).nonzero()
        offset = self.centroids[neighbour] - self.centroids[cell]
        normal = np.zeros((count, 2, 2))
        np.add.at(normal, cell, offset[:, :, None] * offset[:, None])
        pulls = np.einsum("pij,pj->ip", np.linalg.pinv(normal, rcond=1e-10)[cell], offset)
        matrix = sparse.eye_array(count, format="csr")[cells]
        for pull, distance in zip(pulls, (positions - self.centroids[cells]).T, strict=True):
            slope = sparse.csr_array((pull, (cell, neighbour)), shape=(count, count))
            slope = slope - sparse.diags_array(slope.sum(axis=1))
            matrix = matrix + sparse.diags_array(distance) @ slope[cells]
        return matrix


def _cross(one: Array, other: Array) -> Array:
    """The cross product of plane vectors that are held as complex numbers."""
    return (one.conjugate() * other).imag
