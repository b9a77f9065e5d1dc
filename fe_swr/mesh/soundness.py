"""Checks that triangles or quadrilaterals cover one sheet of water, joined wherever they touch."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fe_swr.arrays import Array
from fe_swr.data.frame import Frame
from fe_swr.errors import InputError
from fe_swr.mesh import shapes
from fe_swr.mesh.base import BaseMesh

TOUCHING = 1e-4  # a gap below this share of the edges beside it is taken for a rounding error


class _Unsound(Exception):
    """A message with a gap for the place, and the point on the plane."""


def place(point: Any) -> str:
    """A point, for a message."""
    return "(" + ", ".join(f"{float(value):.7g}" for value in point) + ")"


def anticlockwise(points: Array, cells: Array, frame: Frame | None = None) -> Array:
    """The cells, each turned anticlockwise. Raises `InputError` unless they make a sound mesh."""
    frame = frame or Frame()
    points = np.column_stack(frame.to_plane(*points.T))
    cells = np.where(BaseMesh(points, cells).sizes[:, None] < 0, cells[:, ::-1], cells)
    base = BaseMesh(points, cells)
    try:
        _check_cells(base)
        _check_shared_edges(base)
        coast = base.vertices(base.boundary)
        _check_touching(points, coast)
        _check_covering(base, coast)
    except _Unsound as fault:
        message, point = fault.args
        raise InputError(message.format(place(frame.to_native(*point)))) from None
    return cells


def _check_cells(base: BaseMesh) -> None:
    worst = base.volume_factors(shapes.CORNERS[base.shape]).min(axis=1)
    if len(bad := np.flatnonzero(worst <= 1e-12 * base.sizes.mean())):
        centre = base.corners[bad[0]].mean(axis=0)
        raise _Unsound("the cell at {} is flat or not convex; mesh it again", centre)


def _check_shared_edges(base: BaseMesh) -> None:
    """Two anticlockwise cells on either side of an edge run along it in opposite directions."""
    direction = np.sign(np.roll(base.cells, -1, axis=1) - base.cells)
    cells_at_edge = np.bincount(base.edges.ravel())
    net_direction = np.bincount(base.edges.ravel(), direction.ravel())
    for faulty, message in (
        (cells_at_edge > 2, "three cells share the edge at {}; remove the surfaces that overlap"),
        (abs(net_direction) > 1, "it is folded: two cells overlap at {}; mesh it again"),
    ):
        if len(facets := np.argwhere(faulty[base.edges])):
            middle = base.points[base.vertices(facets[:1])[0]].mean(axis=0)
            raise _Unsound(message, middle)


def _check_touching(points: Array, coast: Array) -> None:
    """Edges of the boundary may meet only at a vertex that both have."""
    import shapely

    edges = shapely.linestrings(points[coast])
    tree, vertices = shapely.STRtree(edges), np.unique(coast)
    shortest = np.full(len(points), np.inf)
    np.minimum.at(shortest, coast, shapely.length(edges)[:, None])
    near, edge = tree.query(
        shapely.points(points[vertices]), "dwithin", distance=TOUCHING * shortest[vertices]
    )
    of_another_edge = (coast[edge] != vertices[near, None]).all(axis=1)
    if of_another_edge.any():
        _refuse_unjoined("touch", points[vertices[near[of_another_edge][0]]])
    one, other = tree.query(edges, "crosses")
    if len(one):
        crossing = shapely.intersection(edges[one[0]], edges[other[0]])
        _refuse_unjoined("overlap", shapely.get_coordinates(crossing)[0])


def _check_covering(base: BaseMesh, coast: Array) -> None:
    """No piece may lie on another: the boundary winds just once round a point of each."""
    cell_numbers = np.repeat(np.arange(len(base.cells)), base.shape)
    incidence = sparse.csr_array((np.ones(base.edges.size), (cell_numbers, base.edges.ravel())))
    _, piece = connected_components(incidence @ incidence.T, directed=False)
    ends = base.points[coast] @ [1, 1j]
    for cell in np.unique(piece, return_index=True)[1]:
        centre = base.corners[cell].mean(axis=0)
        start, end = (ends - complex(*centre)).T
        if np.angle(end / start).sum() > 3 * np.pi:
            _refuse_unjoined("overlap", centre)


def _refuse_unjoined(how: str, point: Array) -> NoReturn:
    raise _Unsound(
        f"pieces of it {how} at {{}} without sharing their points, which would make a hidden wall; "
        "join them (in Gmsh, with Coherence or BooleanFragments), or part them",
        point,
    )
