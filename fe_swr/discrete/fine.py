"""The fine scales of a velocity: what it holds beyond its linear interpolant in each cell."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.vertices import from_corners


class FineScales:
    """Acts on nodal values [node, level, component]. With degree 1 every scale counts as fine."""

    def __init__(self, layout: Layout) -> None:
        nodes, column = layout.velocity, layout.column
        self._vertices = np.unique(nodes.table[:, : nodes.mesh.shape])
        self._along = from_corners(nodes) * (nodes.degree > 1)
        ends = column.saved
        hats = [np.interp(column.levels, column.levels[ends], e[ends]) for e in np.eye(column.size)]
        self._up = np.transpose(hats)

    def of(self, velocity: Array) -> Array:
        """The fine part."""
        at_vertices = in_depth(self._up, velocity[self._vertices])
        coarse = (self._along @ at_vertices.reshape(len(at_vertices), -1)).reshape(velocity.shape)
        return np.subtract(velocity, coarse, out=coarse)
