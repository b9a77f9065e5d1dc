"""Two-dimensional Gmsh meshes, checked and put in order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.values import MAGNITUDES
from fe_swr.errors import InputError
from fe_swr.grid import shapes
from fe_swr.grid.base import BaseMesh
from fe_swr.grid.msh import Block, Msh, read_msh
from fe_swr.grid.soundness import anticlockwise


@dataclass(frozen=True, eq=False)
class Drawing:
    """Anticlockwise cells of one shape, with the file's physical groups."""

    points: Array
    cells: Array
    surfaces: Array  # each cell's physical surface; 0 for none
    curves: dict[int, Array]  # each physical curve's segments, as pairs of vertices
    names: dict[int, str]  # of the physical curves
    overlaps: tuple[tuple[str, str], ...] = ()  # surfaces that share cells, which the first gets

    def refined(self) -> Drawing:
        """Every cell split into four. The coast keeps its corners."""
        base, shape = BaseMesh(self.points, self.cells), self.cells.shape[1]
        old, edges = len(self.points), int(base.edges.max()) + 1
        table = [self.cells, old + base.edges]
        if shape == 4:
            table.append(old + edges + np.arange(len(self.cells))[:, None])
        nodes = np.hstack(table)
        points = np.zeros((nodes.max() + 1, 2))
        points[nodes] = base.positions(shapes.nodes(shape, 2))
        children = {
            3: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
            4: [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]],
        }[shape]
        curves = {}
        for tag, segments in self.curves.items():
            sides = nodes[:, shapes.side_nodes(shape, 2)].reshape(-1, 3)
            sides = sides[among(sides[:, ::2], segments)]
            curves[tag] = np.vstack([sides[:, :2], sides[:, 1:]])
        cells = nodes[:, children].reshape(-1, shape)
        surfaces = np.repeat(self.surfaces, 4)
        return replace(self, points=points, cells=cells, surfaces=surfaces, curves=curves)


def among(segments: Array, others: Array) -> Array:
    """Which segments are also in `others`, in either direction."""
    weights = np.array([2**31, 1], dtype=np.int64)
    return np.isin(np.sort(segments) @ weights, np.sort(others) @ weights)


def read_gmsh(file: Path) -> Drawing:
    """Read format 2.2 or 4.1, text or binary. Curved elements are straightened."""
    mesh = read_msh(file)
    listed, groups = _faces(mesh)
    # A cell is listed once for each group that it is in, and goes to the first.
    _, first, cell = np.unique(np.sort(listed), axis=0, return_index=True, return_inverse=True)
    shared = np.column_stack([groups[first][cell.ravel()], groups])
    first = np.sort(first)
    used, cells = np.unique(listed[first], return_inverse=True)
    points = _flat(mesh.points[used])
    number = np.full(len(mesh.points), -1)
    number[used] = np.arange(len(used))
    curves: dict[int, list[Array]] = {}
    for lines, tags in _of_shape(mesh, 2):
        for tag in np.unique(tags[tags != 0]).tolist():
            curves.setdefault(tag, []).append(number[lines[tags == tag]])
    return Drawing(
        points,
        anticlockwise(points, cells.reshape(len(first), -1)),
        groups[first],
        {tag: np.vstack(parts) for tag, parts in curves.items()},
        {tag: name for (dimension, tag), name in mesh.names.items() if dimension == 1},
        tuple(
            (_surface_name(mesh, kept), _surface_name(mesh, other))
            for kept, other in np.unique(shared[shared[:, 0] != shared[:, 1]], axis=0).tolist()
        ),
    )


def _of_shape(mesh: Msh, corners: int) -> list[Block]:
    return [block for block in mesh.blocks if block.corners.shape[1] == corners]


def _faces(mesh: Msh) -> Block:
    """All cells. Firedrake takes one shape, so the quadrilaterals of a mixed mesh are halved."""
    triangles, quadrilaterals = _of_shape(mesh, 3), _of_shape(mesh, 4)
    if triangles:
        for corners, groups in quadrilaterals:
            triangles += [Block(corners[:, half], groups) for half in ([0, 1, 2], [0, 2, 3])]
    if not (faces := triangles or quadrilaterals):
        raise InputError(
            "it has no triangles or quadrilaterals; mesh it with gmsh -2, and put the surface in a "
            "Physical Surface"
        )
    return Block(*(np.concatenate(part) for part in zip(*faces, strict=True)))


def _flat(points: Array) -> Array:
    """The x and y of points that share one z."""
    if not (abs(points) < MAGNITUDES[1]).all():
        raise InputError("a point's position is not finite, or too large; mesh it again")
    z = points[:, 2]
    if np.ptp(z) > 1e-9 * np.ptp(points[:, :2]):
        raise InputError(
            f"its z runs from {z.min():g} to {z.max():g}, and neither bathymetry nor a curved "
            "surface is supported; mesh a flat map, with z = 0"
        )
    return points[:, :2]


def _surface_name(mesh: Msh, tag: int) -> str:
    return f"'{mesh.names[2, tag]}' ({tag})" if (2, tag) in mesh.names else str(tag)
