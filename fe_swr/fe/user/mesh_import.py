"""Reads a user's Firedrake mesh, however the ranks share it, into the same `RawMesh` on each."""

from __future__ import annotations

from typing import Any

import firedrake as fd
import numpy as np

from fe_swr.arrays import Array
from fe_swr.errors import InputError
from fe_swr.fe.internals import cell_nodes, marker_numbers
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.raw import RawMesh
from fe_swr.mesh.soundness import anticlockwise

_ROUND_THE_CELL = {2: [0, 1], 3: [0, 1, 2], 4: [0, 1, 3, 2]}  # Firedrake's corners


def raw_mesh_of(mesh: Any) -> tuple[RawMesh, bool]:
    """The cells with their markers, in an order that positions alone decide; and if periodic."""
    if not isinstance(mesh, fd.MeshGeometry) or mesh.extruded:
        raise InputError(
            "it must be a Firedrake mesh that is not extruded; mesh.nz gives the layers"
        )
    dimension = mesh.geometric_dimension
    if dimension not in (1, 2) or mesh.topological_dimension != dimension:
        raise InputError("it must be an interval, or a flat mesh of two dimensions")
    numbers, corners = _corners(mesh)
    # A vertex on a periodic boundary is in two places.
    lowest = np.full((numbers.max() + 1, dimension), np.inf)
    np.minimum.at(lowest, numbers, corners)
    extent = np.ptp(corners, axis=(0, 1))
    wraps = np.rint((corners - lowest[numbers]) / extent)
    if wraps.any() and dimension == 2:
        raise InputError(
            "a periodic mesh of two dimensions cannot be given; describe the rectangle in [mesh], "
            'and set boundary.x or boundary.y to "periodic"'
        )
    keys = np.column_stack([numbers.ravel(), wraps.reshape(-1, dimension)])
    _, first, cells = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    points = corners.reshape(-1, dimension)[first]
    by_position = np.lexsort((points / extent).round(10).T)
    points, cells = points[by_position], np.argsort(by_position)[cells].reshape(numbers.shape)
    if dimension == 2:
        cells = anticlockwise(points, cells)
    start = cells.argmin(axis=1, keepdims=True)
    cells = np.take_along_axis(cells, (start + np.arange(cells.shape[1])) % cells.shape[1], axis=1)
    order = np.lexsort(cells.T[::-1])
    base = BaseMesh(points, cells[order])
    raw = RawMesh(points, base.cells, _cell_markers(mesh)[order], _curves(mesh, base), {})
    return raw, bool(wraps.any())


def _gathered(mesh: Any, values: Array) -> Array:
    return np.concatenate(mesh.comm.allgather(np.array(values)))


def _by_cell(function: Any) -> Array:
    """A Function's values in every rank's cells, as [cell, node, ...]."""
    space = function.function_space()
    return _gathered(space.mesh(), function.dat.data_ro_with_halos[cell_nodes(space).lowest])


def _corners(mesh: Any) -> tuple[Array, Array]:
    """The number and the position of each cell's corners."""
    vertex = fd.Function(fd.FunctionSpace(mesh, "CG", 1))
    owned = len(vertex.dat.data_ro)
    vertex.dat.data[:] = np.arange(owned) + mesh.comm.scan(owned) - owned
    broken = fd.FunctionSpace(mesh, "DG", 1, variant="equispaced")
    numbers = _by_cell(fd.Function(broken).interpolate(vertex))
    corners = _by_cell(_positions(broken))
    order = _ROUND_THE_CELL[numbers.shape[1]]
    return np.rint(numbers[:, order]).astype(int), corners.reshape(*numbers.shape, -1)[:, order]


def _positions(space: Any) -> Any:
    vectors = fd.VectorFunctionSpace(space.mesh(), space.ufl_element())
    return fd.Function(vectors).interpolate(fd.SpatialCoordinate(space.mesh()))


def _markers(mesh: Any, label: str) -> list[int]:
    return np.unique(_gathered(mesh, np.array(marker_numbers(mesh, label), dtype=int))).tolist()


def _cell_markers(mesh: Any) -> Array:
    marker = fd.Function(fd.FunctionSpace(mesh, "DG", 0))
    for number in _markers(mesh, "Cell Sets")[::-1]:
        marker.interpolate(fd.Constant(number), subset=mesh.cell_subset(number))
    return _by_cell(marker).ravel().astype(int)


def _curves(mesh: Any, base: BaseMesh) -> dict[int, Array]:
    """Each marker's facets: those with a marked node of degree 2 in their middle."""
    import shapely

    def places(positions: Array) -> Array:
        return shapely.points(np.pad(positions, ((0, 0), (0, 2 - base.dimension))))

    facets = base.vertices(np.argwhere(np.ones(base.cells.shape, dtype=bool)))
    middles = shapely.STRtree(places(base.points[facets].mean(axis=1)))
    space = fd.FunctionSpace(mesh, "CG", 2)
    positions = _positions(space).dat.data_ro_with_halos.reshape(-1, base.dimension)
    curves = {}
    for number in _markers(mesh, "Face Sets"):
        marked = places(_gathered(mesh, positions[fd.DirichletBC(space, 0, number).nodes]))
        found = middles.query(marked, "dwithin", distance=0.2 * base.widths.min())[1]
        curves[number] = facets[np.unique(found)]
    return curves
