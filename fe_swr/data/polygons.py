"""Point location and interpolation on a mesh of convex polygons that a file holds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import sparse

from fe_swr.arrays import Array, Sparse

_FLAT = 1e-4  # the share of its polygon below which a triangle is taken for three nodes in line


def grid_cells(rows: int, columns: int) -> Array:
    """The quadrilaterals between a grid's points, which are numbered along its rows."""
    n = np.arange(rows * columns).reshape(rows, columns)
    return np.stack([n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]], axis=-1).reshape(-1, 4)


class Polygons:
    """Anticlockwise triangles or quadrilaterals, in one or more parts that meet on their edges."""

    def __init__(self, points: Array, cells: Array, parts: Array | None = None) -> None:
        self.points, self.cells = points, cells
        self._parts = np.zeros(len(cells), dtype=int) if parts is None else parts
        shapes = shapely.polygons(points[cells])
        self._tree = shapely.STRtree(shapes)
        self.areas = shapely.area(shapes)
        self._widths = np.sqrt(self.areas)
        self.centroids = shapely.get_coordinates(shapely.centroid(shapes))

    @classmethod
    def of_any_turn(cls, points: Array, triangles: Array) -> Polygons:
        """From triangles that may run clockwise."""
        is_clockwise = _twice_the_areas(points, triangles)[:, None] < 0
        return cls(points, np.where(is_clockwise, triangles[:, ::-1], triangles))

    def weigh_centroids(self, weights: Array) -> None:
        """Move the centroids to those of a density with slowly varying `weights` at the points."""
        corners, shares = self.points[self.cells], weights[self.cells]
        shares = shares / shares.sum(axis=1, keepdims=True)
        ways = corners - corners.mean(axis=1, keepdims=True)
        # It moves a quarter as far as the corners' centroid in a triangle; else a third.
        part = 1 / 4 if self.cells.shape[1] == 3 else 1 / 3
        self.centroids = self.centroids + part * np.einsum("ck,ckx->cx", shares, ways)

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

    def nearest(self, positions: Array) -> tuple[Array, Array]:
        """The cell that is nearest to each position, and the nearest point of that cell."""
        places = shapely.points(positions)
        cells = self._tree.query_nearest(places, all_matches=False)[1]
        lines = shapely.shortest_line(self._tree.geometries[cells], places)
        return cells, shapely.get_coordinates(lines)[::2]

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
        """The matrix from cell means to positions in those cells, with least-squares slopes."""
        return with_slopes(self.centroids, touching(self.cells), cells, positions)


def touching(faces: Array, of_nodes: bool = False) -> Sparse:
    """Joins the faces that share a node, or the nodes that share a face. -1 is no node."""
    face, corner = np.nonzero(faces >= 0)
    incidence = sparse.csr_array((np.ones(len(face)), (face, faces[face, corner])))
    shared = incidence.T @ incidence if of_nodes else incidence @ incidence.T
    return sparse.csr_array(shared > 0).astype(float)


def with_slopes(centroids: Array, neighbours: Sparse, cells: Array, positions: Array) -> Sparse:
    """The matrix from cell means to positions in some cells, with least-squares slopes."""
    count, (cell, neighbour) = len(centroids), neighbours.nonzero()
    is_used = np.isin(cell, cells)
    cell, neighbour = cell[is_used], neighbour[is_used]
    offset = centroids[neighbour] - centroids[cell]
    used, place = np.unique(cell, return_inverse=True)
    normal = np.zeros((len(used), 2, 2))
    np.add.at(normal, place, offset[:, :, None] * offset[:, None])
    pulls = np.einsum("pij,pj->ip", np.linalg.pinv(normal, rcond=1e-10)[place], offset)
    matrix = sparse.eye_array(count, format="csr")[cells]
    for pull, distance in zip(pulls, (positions - centroids[cells]).T, strict=True):
        slope = sparse.csr_array((pull, (cell, neighbour)), shape=(count, count))
        slope = slope - sparse.diags_array(slope.sum(axis=1))
        matrix = matrix + sparse.diags_array(distance) @ slope[cells]
    return matrix


def triangulated(points: Array, faces: Sequence[Sequence[int]]) -> tuple[Array, Array]:
    """Triangles that fill some polygons, and the polygon of each.

    They fan out from each polygon's first node, unless that makes one flat or turns it over.
    """
    fans = [[[face[0], *face[i : i + 2]] for i in range(1, len(face) - 1)] for face in faces]
    owner = np.repeat(np.arange(len(faces)), [len(fan) for fan in fans])
    with np.errstate(invalid="ignore", over="ignore"):
        areas = _twice_the_areas(points, np.array([each for fan in fans for each in fan]))
        whole = np.bincount(owner, areas)[owner]
        spoilt = np.unique(owner[areas * np.sign(whole) < _FLAT * abs(whole)])
    for index in spoilt.tolist():
        face, outline = list(faces[index]), shapely.Polygon(points[faces[index]])
        if outline.is_valid:
            corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(outline))
            nodes = abs(corners[:, None] - points[face]).sum(axis=-1).argmin(axis=1)
            fans[index] = np.array(face)[nodes].reshape(-1, 4)[:, :3].tolist()
    owner = np.repeat(np.arange(len(faces)), [len(fan) for fan in fans])
    return np.array([each for fan in fans for each in fan]), owner


def _twice_the_areas(points: Array, triangles: Array) -> Array:
    """Positive for those that run anticlockwise."""
    a, b, c = (points[triangles] @ [1, 1j]).T
    return _cross(b - a, c - a)


def _cross(one: Array, other: Array) -> Array:
    """The cross product of plane vectors that are held as complex numbers."""
    return (one.conjugate() * other).imag
