"""How much water each cell holds under a flat surface, where its bed may stand above that.

The water's mean thickness is ∫ max(H + ζ, 0) dA over the cell's area. The integral is a sum over a
lattice of points, so it is piecewise linear in ζ and has an exact inverse. The lattice has the
corners: a cell with no water has its surface on its lowest one, and is dry everywhere.
"""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.mesh import shapes
from fe_swr.mesh.base import BaseMesh

_DIVISIONS = 4  # of each side of a cell, by the lattice
_ROUND_OFF = 1e-14  # of a level. A cell whose lowest corner is no further below that is dry


class Storage:
    """The relation between each cell's level and its water, which is a mean thickness."""

    def __init__(self, base: BaseMesh) -> None:
        self.points = shapes.nodes(base.shape, _DIVISIONS)  # in the reference cell
        corners = shapes.basis(base.shape, 1, self.points)
        self._shares = _shares_of_area(base, corners)
        self._depths = base.bed[base.cells] @ corners.T  # Both are [cell, point]
        self._mean_depths = (self._shares * self._depths).sum(axis=1)
        self._tops = -self._depths.min(axis=1)

        # From the lowest point up: its height, the share that is wet above it, and the water below.
        order = np.argsort(-self._depths, axis=1)
        self._heights = -np.take_along_axis(self._depths, order, axis=1)
        self._wet = np.take_along_axis(self._shares, order, axis=1).cumsum(axis=1)
        gains = np.diff(self._heights) * self._wet[:, :-1]
        self._below = np.pad(gains.cumsum(axis=1), [(0, 0), (1, 0)])

    def water_under(self, levels: Array) -> Array:
        """The water under a flat surface in each cell."""
        water, cells = self._mean_depths + levels, np.flatnonzero(levels <= self._tops)
        thickness = np.maximum(self._depths[cells] + levels[cells, None], 0)
        water[cells] = (self._shares[cells] * thickness).sum(axis=1)
        return np.where(levels - self._heights[:, 0] > _ROUND_OFF * abs(levels), water, 0.0)

    def water_under_slopes(self, surface: Array) -> Array:
        """The water under any surface, which is given at the `points` of each cell."""
        return np.asarray((self._shares * np.maximum(self._depths + surface, 0)).sum(axis=1))

    def level_of(self, water: Array) -> Array:
        """The level of the flat surface that holds some water in each cell."""
        levels, cells = water - self._mean_depths, np.flatnonzero(water <= self._below[:, -1])
        highest_wet = cells, (self._below[cells, 1:] < water[cells, None]).sum(axis=1)
        rise = (water[cells] - self._below[highest_wet]) / self._wet[highest_wet]
        levels[cells] = self._heights[highest_wet] + rise
        return levels

    def wet_share(self, levels: Array) -> Array:
        """The share of each cell over which a level rises. A dry cell's is small, but not 0."""
        shares, cells = np.ones(len(levels)), np.flatnonzero(levels < self._tops)
        highest_wet = (self._heights[cells, 1:] <= levels[cells, None]).sum(axis=1)
        shares[cells] = self._wet[cells, highest_wet]
        return shares


def _shares_of_area(base: BaseMesh, corners: Array) -> Array:
    """Each point's share of its cell. `corners` are the linear basis, as [point, corner].

    They are like those of the trapezoidal rule, and tilted so that they are exact for the bed.
    """
    on_sides = np.bincount(shapes.side_nodes(base.shape, _DIVISIONS).ravel(), None, len(corners))
    plain = corners * 0.5 ** on_sides[:, None]
    reference, weights = shapes.gauss(base.shape, 3)
    exact = (base.area_factors(reference) * weights) @ shapes.basis(base.shape, 1, reference)
    tilted = exact @ np.linalg.solve(corners.T @ plain, plain.T)
    return np.asarray(tilted / tilted.sum(axis=1, keepdims=True))
