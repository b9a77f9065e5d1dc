"""Base meshes of intervals and rectangles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fe_swr.arrays import Array
from fe_swr.mesh.base import BaseMesh, no_facets

# For each shape: which of a grid square's cells, and which side of it, faces each way.
_FACING = {
    2: {"west": (0, 0), "east": (0, 1)},
    3: {"south": (0, 0), "east": (0, 1), "north": (1, 1), "west": (1, 2)},
    4: {"south": (0, 0), "east": (0, 1), "north": (0, 2), "west": (0, 3)},
}


@dataclass(frozen=True, eq=False)
class Box:
    """Grid lines in x, and in y unless this is the slice. Numbers run fastest along x."""

    axes: tuple[Array, ...]
    shape: int

    @property
    def cell_numbers(self) -> Array:
        """Indexed [row, column, cell of the grid square]."""
        rows = len(self.axes[1]) - 1 if self.shape > 2 else 1
        counts = (rows, len(self.axes[0]) - 1, 2 if self.shape == 3 else 1)
        return np.arange(np.prod(counts)).reshape(counts)

    @property
    def vertex_numbers(self) -> Array:
        """Indexed [row, column]."""
        return np.arange(np.prod([len(a) for a in self.axes])).reshape(-1, len(self.axes[0]))

    def facets(self, facing: str, index: int) -> Array:
        """The facets that face one way, of one column or row of cells."""
        which, side = _FACING[self.shape][facing]
        numbers = self.cell_numbers[..., which]
        cells = numbers[:, index] if facing in ("west", "east") else numbers[index]
        return np.column_stack([cells, np.full_like(cells, side)])

    def base_mesh(self, kinds: dict[str, str], periods: dict[int, tuple[float, float]]) -> BaseMesh:
        """The base mesh, given the kind of each outer side. A side left out is an interface."""
        points = np.column_stack([axis.ravel() for axis in np.meshgrid(*self.axes)])
        n = self.vertex_numbers
        if self.shape == 2:
            corners = [n[:, :-1], n[:, 1:]]
        else:
            sw, se, ne, nw = n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]
            corners = [sw, se, ne, nw] if self.shape == 4 else [sw, se, ne, sw, ne, nw]
        sides = {way: self.facets(way, 0 if way in ("west", "south") else -1) for way in kinds}

        def of_kind(kind: str) -> Array:
            return np.vstack([no_facets(), *(sides[way] for way in kinds if kinds[way] == kind)])

        periodic = tuple(
            (sides[one], sides[other])
            for one, other in (("west", "east"), ("south", "north"))
            if kinds.get(one) == "periodic"
        )
        cells = np.stack(corners, axis=-1).reshape(-1, self.shape)
        opens, walls, clamped = map(of_kind, ("open", "wall", "clamped"))
        return BaseMesh(points, cells, opens, walls, periodic, periods, self.axes, True, clamped)
