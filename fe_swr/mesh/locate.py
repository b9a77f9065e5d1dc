"""Finds positions in a base mesh."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.mesh import shapes
from fe_swr.mesh.base import BaseMesh

_MOST_ITERATIONS = 20  # of Newton's method, which needs one unless a quadrilateral is irregular


def cells_at(base: BaseMesh, positions: Array, reach: float) -> Array:
    """The cell that holds each position, or one within `reach` times its width; else -1."""
    if base.dimension == 2:
        from fe_swr.data.polygons import Polygons

        return Polygons(base.points, base.cells).locate(positions, reach)
    x = positions[:, 0]
    cells = np.clip(np.searchsorted(base.points[:, 0], x) - 1, 0, len(base.cells) - 1)
    from_middle = abs(x - base.corners[cells, :, 0].mean(axis=1)) / base.sizes[cells]
    return np.where(from_middle <= 0.5 + reach, cells, -1)


def reference_points(base: BaseMesh, cells: Array, positions: Array) -> Array:
    """Where each position is in the reference cell."""
    origins = base.corners[cells, 0]
    corners, wanted = base.corners[cells] - origins[:, None], positions - origins
    reference = np.tile(shapes.nodes(base.shape, 0), (len(cells), 1))
    for _ in range(_MOST_ITERATIONS if len(cells) else 0):
        reached = np.einsum("pc,pca->pa", shapes.basis(base.shape, 1, reference), corners)
        jacobians = corners.swapaxes(1, 2) @ shapes.slopes(base.shape, reference)
        change = np.linalg.solve(jacobians, (wanted - reached)[..., None])[..., 0]
        reference += change
        if base.shape < 4 or abs(change).max() < 1e-9:
            break
    return reference


def locate(base: BaseMesh, positions: Array) -> tuple[Array, Array]:
    """The cell and the reference point of positions that are in the mesh, or just beside it."""
    cells = cells_at(base, positions, reach=0.5)
    if (cells < 0).any():
        raise ValueError(f"{(cells < 0).sum()} points lie outside the mesh")
    return cells, reference_points(base, cells, positions)


def depths_at(base: BaseMesh, cells: Array, reference: Array) -> Array:
    """The depth at one reference point in each given cell."""
    return (shapes.basis(base.shape, 1, reference) * base.depths[base.cells[cells]]).sum(axis=1)


class Nearest(NamedTuple):
    """The point of some facets that is nearest to a position."""

    distance: float
    size: float  # the length of its edge, or on the slice of its cell
    point: Array
    facet: Array


def nearest_on(base: BaseMesh, facets: Array, position: Array) -> Nearest:
    """The point of some facets that is nearest to a position."""
    vertices = base.points[base.vertices(facets)]
    points, sizes = vertices[:, 0], base.sizes[facets[:, 0]]
    if base.dimension == 2:
        along = vertices[:, 1] - points
        sizes = np.linalg.norm(along, axis=1)
        shares = ((position - points) * along).sum(axis=1) / sizes**2
        points = points + shares.clip(0, 1)[:, None] * along
    distances = np.linalg.norm(points - position, axis=1)
    best = distances.argmin()
    return Nearest(float(distances[best]), float(sizes[best]), points[best], facets[best])
