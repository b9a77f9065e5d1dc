"""The flow through the sides of each cell, for what has only one value in a column of cells."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.layout import Layout


class Sides:
    """Some facets of a layout, through which water flushes their cells."""

    def __init__(self, layout: Layout, facets: Array) -> None:
        base, self._edges = layout.patch.mesh, layout.column.saved
        self._count = layout.column.layers + 1
        self._ends = layout.velocity.along(facets)[:, [0, -1]].T
        lengths = base.lengths[facets[:, 0], facets[:, 1]]
        widths = (base.cell_scales * base.sizes)[facets[:, 0]] / lengths
        self._outwards = base.normals(facets) / widths[:, None]

    def flushing(self, velocity: Array) -> Array:
        """The rate at which each takes water out of its cell, as [facet, edge of the layers]."""
        on_edges = velocity[:, self._edges]
        sums = on_edges[self._ends[0]] + on_edges[self._ends[1]]
        rates = (sums @ self._outwards[:, :, None])[..., 0] / 2
        return np.broadcast_to(rates, (len(rates), self._count))
