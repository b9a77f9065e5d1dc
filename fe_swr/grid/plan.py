"""The plan: the horizontal mesh that is extruded downwards."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fe_swr.arrays import Array
from fe_swr.grid import shapes


def no_facets() -> Array:
    """An empty list of facets."""
    return np.zeros((0, 2), dtype=int)


@dataclass(frozen=True, eq=False)
class Plan:
    """Intervals, triangles or quadrilaterals. A facet is a row (cell, side).

    Points are never merged across a periodic boundary: a seam pairs the facets on its two sides.
    """

    points: Array
    cells: Array
    open: Array = field(default_factory=no_facets)
    wall: Array = field(default_factory=no_facets)
    seams: tuple[tuple[Array, Array], ...] = ()
    periods: dict[int, tuple[float, float]] = field(default_factory=dict)  # ends, by axis
    axes: tuple[Array, ...] = ()  # the grid lines of an interval or a rectangle

    @property
    def shape(self) -> int:
        """The corners of a cell."""
        return int(self.cells.shape[1])

    @property
    def dimension(self) -> int:
        """1 for the slice, 2 in 3D."""
        return int(self.points.shape[1])

    @cached_property
    def corners(self) -> Array:
        """Positions, indexed [cell, corner, axis]."""
        return np.asarray(self.points[self.cells])

    @cached_property
    def sizes(self) -> Array:
        """The length or the signed area of each cell."""
        points, weights = shapes.gauss(self.shape, 1 if self.shape != 3 else 2)
        return np.asarray(self.volume_factors(points) @ weights)

    @cached_property
    def widths(self) -> Array:
        """Each cell's size over its longest side."""
        if self.dimension == 1:
            return self.sizes
        sides = np.linalg.norm(self.corners - np.roll(self.corners, 1, axis=1), axis=-1)
        return np.asarray(self.sizes / sides.max(axis=1))

    @cached_property
    def edges(self) -> Array:
        """A number for each side of each cell; two cells that share a side give it the same."""
        ends = np.sort(np.stack([self.cells, np.roll(self.cells, -1, axis=1)]), axis=0)
        keys = ends[0].astype(np.int64) * len(self.points) + ends[1]
        return np.unique(keys, return_inverse=True)[1].reshape(self.cells.shape)

    def volume_factors(self, reference: Array) -> Array:
        """det ∂x/∂ξ, indexed [cell, reference point]."""
        return np.asarray(np.linalg.det(shapes.jacobians(self.corners[:, None], reference[None])))

    def positions(self, reference: Array) -> Array:
        """Where the reference points lie, indexed [cell, point, axis]."""
        return np.asarray(shapes.basis(self.shape, 1, reference) @ self.corners)

    def vertices(self, facets: Array) -> Array:
        """The vertices of each facet, in order along it."""
        return np.asarray(self.cells[facets[:, :1], shapes.side_nodes(self.shape, 1)[facets[:, 1]]])

    def normals(self, facets: Array) -> Array:
        """Outward unit normals, with two components also on the slice."""
        if self.dimension == 1:
            return np.column_stack([2.0 * facets[:, 1] - 1, np.zeros(len(facets))])
        along = np.diff(self.points[self.vertices(facets)], axis=1)[:, 0]
        return np.asarray(along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True))

    def crossing(self, facets: Array, current: tuple[float, float]) -> Array:
        """U0·n on each facet, with rounding errors set to zero."""
        speed = self.normals(facets) @ current
        return np.where(abs(speed) > 1e-12 * np.hypot(*current), speed, 0.0)

    def wrapped(self, positions: Array) -> Array:
        """Positions moved into the first period, where the case's formulas are read."""
        result = positions.copy()
        for axis, (low, high) in self.periods.items():
            turns = np.floor((result[..., axis] - low) / (high - low) + 1e-12)
            result[..., axis] -= turns * (high - low)
        return result

    def locate(self, positions: Array) -> tuple[Array, Array]:
        """The cell that holds each position, and the reference point in it."""
        if self.dimension == 1:
            lines = self.points[:, 0]
            cells = np.clip(np.searchsorted(lines, positions[:, 0]) - 1, 0, len(self.cells) - 1)
            return cells, (positions - self.points[cells]) / self.sizes[cells, None]
        nearest = neighbour_search(self.corners.mean(axis=1))
        cells, reference = np.zeros(len(positions), dtype=int), np.zeros_like(positions)
        lost = np.arange(len(positions))
        for rank in range(1, len(self.cells) + 1):
            cells[lost] = nearest(positions[lost], rank)
            reference[lost] = self._reference(cells[lost], positions[lost])
            lost = lost[~(shapes.basis(self.shape, 1, reference[lost]).min(axis=1) > -1e-9)]
            if not len(lost):
                return cells, reference
        raise ValueError(f"{len(lost)} points lie outside the mesh")

    def _reference(self, cells: Array, positions: Array) -> Array:
        """Invert the cells' maps by Newton's method, which for triangles takes one step."""
        corners, reference = self.corners[cells], np.full_like(positions, 0.5)
        for _ in range(8 if self.shape == 4 and not self.axes else 1):
            miss = positions - np.einsum(
                "pc,pca->pa", shapes.basis(self.shape, 1, reference), corners
            )
            slopes = shapes.jacobians(corners, np.clip(reference, 0, 1))
            reference = reference + np.linalg.solve(slopes, miss[..., None])[..., 0]
        return reference


def planar(positions: Array) -> tuple[Array, Array | float]:
    """The x and the y of some positions; y is 0 on the slice."""
    return positions[..., 0], positions[..., 1] if positions.shape[-1] == 2 else 0.0


def neighbour_search(points: Array) -> Callable[[Array, int], Array]:
    """A function from positions and a rank to the index of each one's nearest, second... point."""
    from scipy.spatial import KDTree

    # Firedrake's kernels make the processor flush subnormal numbers to zero. SciPy's tree then
    # recurses without end on ties at a coordinate of 0, so no point is left there.
    origin = points.min(axis=0) - (np.ptp(points) or 1.0)
    tree = KDTree(points - origin)
    return lambda positions, rank: tree.query(positions - origin, k=[rank])[1][:, 0]
