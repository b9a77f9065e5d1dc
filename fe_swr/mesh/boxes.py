"""Base meshes of intervals and rectangles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.markers import Marker
from fe_swr.case.model import Case
from fe_swr.data.frame import read_crs
from fe_swr.errors import InputError
from fe_swr.mesh.base import BaseMesh

SIDES = (("west", "east"), ("south", "north"))  # at the two ends of each axis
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

    def side(self, facing: str) -> Array:
        """The facets of one whole side, from west to east or from south to north."""
        return self.facets(facing, 0 if facing in ("west", "south") else -1)

    def base_mesh(self, kinds: Mapping[str, str] | None = None) -> BaseMesh:
        """The base mesh, with a kind of boundary on some of its sides."""
        points = np.column_stack([axis.ravel() for axis in np.meshgrid(*self.axes)])
        n = self.vertex_numbers
        if self.shape == 2:
            corners = [n[:, :-1], n[:, 1:]]
        else:
            sw, se, ne, nw = n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]
            corners = [sw, se, ne, nw] if self.shape == 4 else [sw, se, ne, sw, ne, nw]
        cells, kinds = np.stack(corners, axis=-1).reshape(-1, self.shape), kinds or {}
        repeating = [axis for axis, (low, _) in enumerate(SIDES) if kinds.get(low) == "periodic"]
        base = BaseMesh(
            points,
            cells,
            periodic=tuple((self.side(SIDES[i][0]), self.side(SIDES[i][1])) for i in repeating),
            periods={i: (self.axes[i][0], self.axes[i][-1]) for i in repeating},
            axes=self.axes,
            walls_on_axes=True,
        )
        for facing, kind in kinds.items():
            if kind != "periodic":
                base = base.with_marker(Marker(kind), self.side(facing))
        return base


def box_of(case: Case, lines: Array | None = None, ends: Sequence[str] = ()) -> BaseMesh:
    """The case's own box. A slice's vertices and the kinds of its ends may be given instead."""
    mesh = case.mesh
    spans = [(mesh.x, mesh.nx), (mesh.y, mesh.ny)]
    ticks = [np.linspace(*span, count + 1) for span, count in spans if span and count]
    axes = tuple(ticks if lines is None else [lines])
    for name, axis in zip("xy", axes, strict=False):
        if np.diff(axis).min() <= 1e-10 * abs(axis).max():
            raise InputError(f"mesh.{name}: the cells are too small for their distance from 0")
    kinds = dict(zip(SIDES[0], ends or ends_of(case, "x", "open"), strict=True))
    if len(axes) == 1:
        return Box(axes, 2).base_mesh(kinds)
    kinds |= zip(SIDES[1], ends_of(case, "y", "wall" if mesh.crs else "periodic"), strict=True)
    is_whole_turn = bool(
        mesh.crs and mesh.x and read_crs(mesh.crs).is_geographic and mesh.x[1] - mesh.x[0] == 360
    )
    if mesh.crs and "periodic" in [kinds[side] for side in (*SIDES[1], *SIDES[is_whole_turn])]:
        raise InputError(
            "boundary: a box with mesh.crs is periodic only in a longitude that spans 360°; use "
            '"open" or "wall"'
        )
    return Box(axes, 3 if mesh.cells == "triangle" else 4).base_mesh(kinds)


def ends_of(case: Case, axis: str, usual: str) -> tuple[str, str]:
    """The kinds of boundary at the low and the high end of an axis."""
    kind = case.boundary.get(axis, usual)
    return kind if isinstance(kind, tuple) else (kind, kind)
