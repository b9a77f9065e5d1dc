"""Two-dimensional Gmsh meshes, checked and put in order."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fe_swr.arrays import Array
from fe_swr.errors import InputError
from fe_swr.grid import shapes
from fe_swr.grid.msh import read_msh
from fe_swr.grid.plan import Plan

_CORNERS = {"line": 2, "triangle": 3, "quad": 4}


@dataclass(frozen=True, eq=False)
class Drawing:
    """Anticlockwise cells of one shape, with the file's physical groups."""

    points: Array
    cells: Array
    surfaces: Array  # each cell's physical surface; 0 for none
    curves: dict[int, Array]  # each physical curve's segments, as pairs of vertices
    names: dict[str, int]  # of the physical curves, in lower case

    def refined(self) -> Drawing:
        """Every cell split into four. The coast keeps its corners."""
        plan, shape = Plan(self.points, self.cells), self.cells.shape[1]
        old, edges = len(self.points), int(plan.edges.max()) + 1
        table = [self.cells, old + plan.edges]
        if shape == 4:
            table.append(old + edges + np.arange(len(self.cells))[:, None])
        nodes = np.hstack(table)
        points = np.zeros((nodes.max() + 1, 2))
        points[nodes] = plan.positions(shapes.nodes(shape, 2))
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
        return Drawing(points, cells, np.repeat(self.surfaces, 4), curves, self.names)


def among(segments: Array, others: Array) -> Array:
    """Which segments are also in `others`, in either direction."""
    weights = np.array([2**31, 1], dtype=np.int64)
    return np.isin(np.sort(segments) @ weights, np.sort(others) @ weights)


def read_gmsh(file: Path) -> Drawing:
    """Read format 2.2 or 4.1, text or binary. Curved elements are straightened."""
    mesh = read_msh(file)
    blocks: dict[int, list[tuple[Array, Array]]] = {2: [], 3: [], 4: []}
    for kind, dimension, elements, tags in mesh.blocks:
        if dimension == 3:
            raise InputError("it is a 3D mesh; mesh the sea surface alone (gmsh -2)")
        if corners := _CORNERS.get(kind.rstrip("0123456789")):
            blocks[corners].append((elements[:, :corners].astype(int), np.abs(tags)))
    if blocks[3]:  # Firedrake takes one shape, so the quadrilaterals of a mixed mesh are halved
        blocks[3] += [(q[:, half], tag) for q, tag in blocks[4] for half in ([0, 1, 2], [0, 2, 3])]
    if not (faces := blocks[3] or blocks[4]):
        raise InputError(
            "it has no triangles or quadrilaterals; mesh it with gmsh -2, and put the surface in a "
            "Physical Surface"
        )
    cells, surfaces = (np.concatenate(part) for part in zip(*faces, strict=True))
    # A cell is listed once for each group that it is in.
    first = np.sort(np.unique(np.sort(cells), axis=0, return_index=True)[1])
    used, cells = np.unique(cells[first], return_inverse=True)
    if used[0] < 0 or used[-1] >= len(mesh.points):
        raise InputError("a cell refers to a point that is not in the file; save it again")
    points = mesh.points[used]
    if not np.isfinite(points).all() or np.ptp(points[:, 2]) > 1e-9 * np.ptp(points[:, :2]):
        raise InputError("its points do not lie in a plane z = constant; mesh a flat map")
    number = np.full(len(mesh.points), -1)
    number[used] = np.arange(len(used))
    curves: dict[int, list[Array]] = {}
    for lines, tags in blocks[2]:
        for tag in np.unique(tags[tags != 0]).tolist():
            curves.setdefault(tag, []).append(number[lines[tags == tag]])
    return Drawing(
        points[:, :2],
        _oriented(points[:, :2], cells.reshape(len(first), -1)),
        surfaces[first],
        {tag: np.vstack(parts) for tag, parts in curves.items()},
        {name.strip().lower(): tag for name, tag in mesh.curve_names.items()},
    )


def _oriented(points: Array, cells: Array) -> Array:
    cells = np.where(Plan(points, cells).sizes[:, None] < 0, cells[:, ::-1], cells)
    plan = Plan(points, cells)
    worst = plan.volume_factors(shapes.CORNERS[plan.shape]).min(axis=1)
    if len(bad := np.flatnonzero(worst <= 1e-12 * plan.sizes.mean())):
        x, y = plan.corners[bad[0]].mean(axis=0)
        raise InputError(f"the cell at ({x:g}, {y:g}) is flat or not convex; mesh it again")
    if np.bincount(plan.edges.ravel()).max() > 2:
        raise InputError("three cells share an edge; remove the surfaces that overlap")
    outer = np.argwhere(np.bincount(plan.edges.ravel())[plan.edges] == 1)
    middles = points[plan.vertices(outer)].mean(axis=1) / np.ptp(points)
    if len(np.unique(middles.round(9), axis=0)) < len(middles):
        raise InputError("surfaces touch without sharing their points; add Coherence to the .geo")
    return cells
