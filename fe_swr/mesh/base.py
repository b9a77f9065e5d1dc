"""The base mesh: the horizontal mesh that is extruded downwards."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.markers import Marker
from fe_swr.mesh import shapes


def no_facets() -> Array:
    """An empty list of facets."""
    return np.zeros((0, 2), dtype=int)


@dataclass(frozen=True, eq=False)
class BaseMesh:
    """Intervals, triangles or quadrilaterals. A facet is a row (cell, side).

    Points are never merged across a periodic boundary: `periodic` pairs the facets on its sides.
    """

    points: Array
    cells: Array
    boundaries: Mapping[Marker, Array] = field(default_factory=dict)  # the facets of each marker
    periodic: tuple[tuple[Array, Array], ...] = ()
    periods: dict[int, tuple[float, float]] = field(default_factory=dict)  # ends, by axis
    axes: tuple[Array, ...] = ()  # the grid lines of an interval or a rectangle
    walls_on_axes: bool = False  # every wall runs along x or y, and U·n is to be set to 0 outright
    depth: Array | None = None  # at each vertex; None for a flat bottom, whose depth is 1
    native: Array | None = None  # the points as the case gives them, as `axes` are
    scale: Array | None = None  # at each vertex, a true length over that on the plane; None for 1
    floor: float = 0.0  # in a sea that may dry, the least that `depths` are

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
    def middles(self) -> Array:
        """The mean of each cell's corners, in the first period."""
        return self.wrapped(self.corners.mean(axis=1))

    @cached_property
    def sizes(self) -> Array:
        """The length or the signed area of each cell, on the plane."""
        points, weights = shapes.gauss(self.shape, 1 if self.shape != 3 else 2)
        return np.asarray(self.volume_factors(points) @ weights)

    @cached_property
    def lengths(self) -> Array:
        """The length on the plane of each side of each cell. On the slice it is 1."""
        if self.dimension == 1:
            return np.ones(self.cells.shape)
        return np.asarray(np.linalg.norm(np.roll(self.corners, -1, axis=1) - self.corners, axis=-1))

    @cached_property
    def areas(self) -> Array:
        """The true area of each cell, which on the globe is not its size on the plane."""
        if self.scale is None:
            return self.sizes
        points, weights = shapes.gauss(self.shape, 3)
        return np.asarray(self.area_factors(points) @ weights)

    @cached_property
    def cell_scales(self) -> Array:
        """A true length over that on the plane, as a mean in each cell."""
        return np.asarray(self.scales[self.cells].mean(axis=1))

    @cached_property
    def widths(self) -> Array:
        """Each cell's true size over its longest side."""
        return np.asarray(self.cell_scales * self.sizes / self.lengths.max(axis=1))

    @cached_property
    def between_middles(self) -> Array:
        """How far each cell's middle is from that of a neighbour like it, across its mean side."""
        on_plane = 2 * self.dimension * self.sizes / self.lengths.sum(axis=1)
        return np.asarray(self.cell_scales * on_plane)

    @cached_property
    def spacings(self) -> Array:
        """The true length of the interval whose shortest wave is as short as each cell's."""
        if self.dimension == 1:
            return self.sizes
        squares = ((self.corners - np.roll(self.corners, 1, axis=1)) ** 2).sum(axis=(1, 2))
        return self.cell_scales * self.sizes / np.sqrt(squares / (8 if self.shape == 3 else 2))

    @cached_property
    def edges(self) -> Array:
        """A number for each side of each cell; two cells that share a side give it the same."""
        if self.dimension == 1:
            return self.cells
        ends = np.sort(np.stack([self.cells, np.roll(self.cells, -1, axis=1)]), axis=0)
        keys = ends[0].astype(np.int64) * len(self.points) + ends[1]
        return np.unique(keys, return_inverse=True)[1].reshape(self.cells.shape)

    @property
    def boundary(self) -> Array:
        """The facets that only one cell has, in the order of their edges."""
        return self._by_edge[0]

    @property
    def neighbours(self) -> Array:
        """The other facets, as [edge, which of its two cells, (cell, side)]."""
        return self._by_edge[1]

    @cached_property
    def _by_edge(self) -> tuple[Array, Array]:
        order = np.argsort(self.edges.ravel(), kind="stable")
        facets = np.column_stack(np.divmod(order, self.shape))
        shared = np.flatnonzero(np.diff(self.edges.ravel()[order]) == 0)
        alone = np.delete(facets, np.concatenate([shared, shared + 1]), axis=0)
        return alone, np.stack([facets[shared], facets[shared + 1]], axis=1)

    def marked(self, markers: Iterable[Marker]) -> Array:
        """The facets of some markers."""
        facets = (self.boundaries[marker] for marker in markers if marker in self.boundaries)
        return np.vstack([no_facets(), *facets])

    def of_kind(self, kind: str) -> Array:
        """The facets of all the markers of one kind."""
        return self.marked(marker for marker in self.boundaries if marker.kind == kind)

    def with_marker(self, marker: Marker, facets: Array) -> BaseMesh:
        """The mesh with some outer facets taken from their markers, and given to this one."""
        taken = facets @ [self.shape, 1]
        kept = {
            other: boundary[np.isin(boundary @ [self.shape, 1], taken, invert=True)]
            for other, boundary in self.boundaries.items()
        }
        kept[marker] = np.vstack([kept.get(marker, no_facets()), facets])
        return replace(self, boundaries=without_empty(kept))

    @property
    def wall(self) -> Array:
        """The facets of the coast."""
        return self.of_kind("wall")

    @property
    def open(self) -> Array:
        """The facets through which waves leave."""
        return self.of_kind("open")

    @property
    def clamped(self) -> Array:
        """The facets where the surface is given."""
        return self.of_kind("clamped")

    @property
    def outer(self) -> Array:
        """The facets with a sea outside."""
        return np.vstack([self.open, self.clamped])

    @cached_property
    def bed(self) -> Array:
        """The depth of the bed at each vertex. On land it is negative."""
        return np.ones(len(self.points)) if self.depth is None else self.depth

    @cached_property
    def depths(self) -> Array:
        """The depth of the sea at rest at each vertex. Land counts as `floor` deep.

        It gives the heights at which a case's fields are read, and the steady thickness D0.
        """
        return np.maximum(self.bed, self.floor) if self.floor else self.bed

    @cached_property
    def scales(self) -> Array:
        """A true length over that on the plane, at each vertex: one over the map factor."""
        return np.ones(len(self.points)) if self.scale is None else self.scale

    def depths_at(self, reference: Array) -> Array:
        """The depth at the reference points, indexed [cell, point]."""
        return self.depths[self.cells] @ shapes.basis(self.shape, 1, reference).T

    def corners_in_period(self) -> Array:
        """`corners`, with each cell moved whole into the first period."""
        centres = self.corners.mean(axis=1, keepdims=True)
        return self.corners + (self.wrapped(centres) - centres)

    def volume_factors(self, reference: Array) -> Array:
        """det ∂x/∂ξ, indexed [cell, reference point]."""
        points = reference if self.shape == 4 else reference[:1]  # A simplex has only one
        factors = np.linalg.det(shapes.jacobians(self.corners, points))
        return np.asarray(factors.repeat(len(reference) // len(points), axis=1))

    def area_factors(self, reference: Array) -> Array:
        """The true area over that of the reference cell, indexed [cell, reference point]."""
        if self.scale is None:
            return self.volume_factors(reference)
        scales = self.scale[self.cells] @ shapes.basis(self.shape, 1, reference).T
        return np.asarray(self.volume_factors(reference) * scales**2)

    def positions(self, reference: Array) -> Array:
        """Where the reference points lie, indexed [cell, point, axis]."""
        return np.asarray(shapes.basis(self.shape, 1, reference) @ self.corners)

    def vertices(self, facets: Array) -> Array:
        """The vertices of each facet, in order along it."""
        return np.asarray(self.cells[facets[:, :1], shapes.side_nodes(self.shape, 1)[facets[:, 1]]])

    def cells_beyond(self, or_else: Array) -> Array:
        """The cell beyond each side, as [cell, side]. A side that has none keeps `or_else`."""
        beyond, pairs = np.array(or_else).reshape(self.cells.shape), self.neighbours
        beyond[pairs[..., 0], pairs[..., 1]] = pairs[:, ::-1, 0]
        return beyond

    def normals(self, facets: Array) -> Array:
        """Outward unit normals, with two components also on the slice."""
        if self.dimension == 1:
            return np.column_stack([2.0 * facets[:, 1] - 1, np.zeros(len(facets))])
        along = np.diff(self.points[self.vertices(facets)], axis=1)[:, 0]
        return np.asarray(along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True))

    def section(self, facets: Array) -> tuple[float, float]:
        """The area at rest of the water over some facets, and their length. A slice is 1 wide."""
        vertices = self.vertices(facets)
        if self.dimension == 1:
            return float(self.depths[vertices].sum()), float(len(facets))
        points, weights = shapes.gauss(2, 2)
        depths, scales = (
            values[vertices] @ shapes.basis(2, 1, points).T for values in (self.depths, self.scales)
        )
        lengths = self.lengths[facets[:, 0], facets[:, 1], None] * scales * weights
        return float((depths * lengths).sum()), float(lengths.sum())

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


def without_empty(boundaries: Mapping[Marker, Array]) -> dict[Marker, Array]:
    """The markers that have facets."""
    return {marker: facets for marker, facets in boundaries.items() if len(facets)}


def planar(positions: Array) -> tuple[Array, Array | float]:
    """The x and the y of some positions; y is 0 on the slice."""
    return positions[..., 0], positions[..., 1] if positions.shape[-1] == 2 else 0.0
