"""Boxes and polygons, in a mesh's own coordinates: the points and the outer edges within them."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.values import Outline, interval
from fe_swr.errors import InputError
from fe_swr.mesh.base import BaseMesh

_SLACK = 0.01  # of an edge; the nodes that refining adds stray a little from a parallel


def within(outline: Outline, points: Array, in_degrees: bool, slack: Array | float = 0.0) -> Array:
    """Which points lie in an outline, or within `slack` of it. Longitudes may differ by a turn."""
    import shapely

    if outline.box:
        west, east, south, north = outline.box
        if not in_degrees:
            interval((west, east))  # Only longitudes may run across a seam
        shape = shapely.box(west, south, east + 360 * (west > east), north)
    else:
        x, y = np.array(outline.polygon).T
        shape = shapely.Polygon(np.column_stack([np.unwrap(x, period=360) if in_degrees else x, y]))
        if not shape.is_valid:
            raise InputError("polygon crosses itself; list its corners in order")
    x, y = points[..., 0], points[..., 1]
    turns = (-360, 0, 360) if in_degrees else (0,)
    shapely.prepare(shape)
    near = [shapely.dwithin(shape, shapely.points(x + turn, y), slack) for turn in turns]
    return np.any(near, axis=0)


def edges_within(outline: Outline, base: BaseMesh, in_degrees: bool) -> Array:
    """The marked facets that have both ends in an outline. There must be some."""
    if base.dimension == 1:
        raise InputError("a box or a polygon needs 3D; give a slice's ends with x")
    facets = base.marked(base.boundaries)
    ends = base.points[base.vertices(facets)]
    slack = _SLACK * np.linalg.norm(ends[:, :1] - ends[:, 1:], axis=-1)
    if not (chosen := within(outline, ends, in_degrees, slack).all(axis=1)).any():
        (west, south), (east, north) = base.points.min(0), base.points.max(0)
        raise InputError(
            "no edge of the boundary lies wholly within it; the mesh has x from "
            f"{west:g} to {east:g}, and y from {south:g} to {north:g}"
        )
    return facets[chosen]
