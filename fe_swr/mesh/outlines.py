"""Boxes and polygons, in a mesh's own coordinates: the points and the outer edges within them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.values import Outline
from fe_swr.errors import InputError, blaming
from fe_swr.mesh.base import BaseMesh, no_facets

_KINDS = "open", "clamped", "wall"
_SLACK = 0.01  # of an edge; the nodes that refining adds stray a little from a parallel


def within(outline: Outline, points: Array, in_degrees: bool, slack: Array | float = 0.0) -> Array:
    """Which points lie in an outline, or within `slack` of it. Longitudes may differ by a turn."""
    import shapely

    if outline.box:
        west, east, south, north = outline.box
        if west > east and not in_degrees:
            raise InputError(
                f"must run from the smaller end to the larger, not [{west:g}, {east:g}]"
            )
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


def with_outlined_edges(
    base: BaseMesh, outlined: Mapping[str, Sequence[Outline]], in_degrees: bool, is_whole: bool
) -> BaseMesh:
    """The mesh with each outer edge that has both ends in an outline given that outline's kind.

    On the whole mesh, every outline must hold an edge.
    """
    if not outlined:
        return base
    if base.dimension == 1:
        raise InputError("boundary: a box or a polygon needs 3D; give a slice's ends with x")
    facets = np.vstack([getattr(base, kind) for kind in _KINDS])
    kinds = np.repeat(_KINDS, [len(getattr(base, kind)) for kind in _KINDS])
    ends = base.points[base.vertices(facets)]
    slack = _SLACK * np.linalg.norm(ends[:, :1] - ends[:, 1:], axis=-1)
    for kind, outlines in outlined.items():
        for outline in outlines:
            with blaming(f"boundary.{kind}"):
                chosen = within(outline, ends, in_degrees, slack).all(axis=1)
                if is_whole and not chosen.any():
                    (west, south), (east, north) = base.points.min(0), base.points.max(0)
                    raise InputError(
                        "no edge of the boundary lies wholly within it; the mesh has x from "
                        f"{west:g} to {east:g}, and y from {south:g} to {north:g}"
                    )
            kinds[chosen] = kind
    opens, clamped, walls = (facets[kinds == kind] for kind in _KINDS)
    return replace(base, open=opens, clamped=clamped, wall=walls)


def clamped(base: BaseMesh) -> BaseMesh:
    """The mesh with its open edges clamped."""
    return replace(base, open=no_facets(), clamped=base.outer)
