"""A mesh as a file or a user gives it, before it is cut."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.frame import read_crs
from fe_swr.mesh import shapes
from fe_swr.mesh.base import BaseMesh

_CHILDREN = {
    3: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
    4: [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]],
}


@dataclass(frozen=True, eq=False)
class RawMesh:
    """Cells of one shape, with the file's groups, in the mesh's own coordinates."""

    points: Array
    cells: Array
    surfaces: Array  # each cell's physical surface; 0 for none
    curves: dict[int, Array]  # each boundary group's segments, as pairs of vertices
    names: dict[int, str]  # of those groups
    depth: Array | None = None  # at each point
    open_curves: tuple[int, ...] = ()  # those that are open unless the case says otherwise
    crs: str | None = None  # the case's, or else the one that the file states
    gives_levels: bool = False  # whether its own model takes a tide as the level at the boundary
    overlaps: tuple[tuple[str, str], ...] = ()  # surfaces that share cells, which the first gets
    notices: list[str] = field(default_factory=list)

    @property
    def in_degrees(self) -> bool:
        """Whether x is a longitude."""
        return bool(self.crs and read_crs(self.crs).is_geographic)

    def refined(self) -> RawMesh:
        """Every cell split into four. The coast keeps its corners."""
        base, shape = BaseMesh(self.points, self.cells), self.cells.shape[1]
        old, edges = len(self.points), int(base.edges.max()) + 1
        table = [self.cells, old + base.edges]
        if shape == 4:
            table.append(old + edges + np.arange(len(self.cells))[:, None])
        nodes = np.hstack(table)
        weights = shapes.basis(shape, 1, shapes.nodes(shape, 2))

        def interpolated(values: Array) -> Array:
            result = np.zeros((nodes.max() + 1, values.shape[1]))
            result[nodes] = weights @ values[self.cells]
            return result

        sides = nodes[:, shapes.side_nodes(shape, 2)].reshape(-1, 3)
        curves = {}
        for tag, segments in self.curves.items():
            own = sides[among(sides[:, ::2], segments)]
            curves[tag] = np.vstack([own[:, :2], own[:, 1:]])
        return replace(
            self,
            points=interpolated(self.points),
            cells=nodes[:, _CHILDREN[shape]].reshape(-1, shape),
            surfaces=np.repeat(self.surfaces, 4),
            curves=curves,
            depth=None if self.depth is None else interpolated(self.depth[:, None])[:, 0],
        )

    def without_unused_points(self) -> RawMesh:
        """The same, with only the points that cells have."""
        used, cells = np.unique(self.cells, return_inverse=True)
        number = np.full(len(self.points), -1)
        number[used] = np.arange(len(used))
        return replace(
            self,
            points=self.points[used],
            cells=cells.reshape(self.cells.shape),
            curves={tag: number[segments] for tag, segments in self.curves.items()},
            depth=None if self.depth is None else self.depth[used],
        )


def among(segments: Array, others: Array) -> Array:
    """Which segments are also in `others`, in either direction."""
    weights = np.array([2**31, 1], dtype=np.int64)
    return np.isin(np.sort(segments) @ weights, np.sort(others) @ weights)


def of_one_shape(points: Array, faces: list[list[int]]) -> Array:
    """Firedrake takes one shape, so the faces of a mixed mesh are cut into triangles."""
    from fe_swr.data.polygons import triangulated

    if all(len(face) == 4 for face in faces):
        return np.array(faces)
    return triangulated(points, faces)[0]
