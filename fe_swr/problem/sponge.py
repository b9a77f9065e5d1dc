"""The band along the open boundaries in which the sea is drawn towards the one outside."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from fe_swr.arrays import Array
from fe_swr.problem.boundaries import Sea


@dataclass(frozen=True, eq=False)
class Sponge:
    """A dimensionless band of relaxation. Each sea has a coast, as [edge, end, axis]."""

    width: float
    rate: float  # on the boundary
    seas: Sequence[Sea]
    coasts: Sequence[Array]
    takes_depth_mean: bool  # whether it acts on that and on ζ, or on the shear and tracers alone

    def _distances(self, positions: Array) -> Array:
        """From each sea's coast, as [sea, ...]."""
        points = shapely.points(_on_plane(positions))
        lines = (shapely.multilinestrings(_on_plane(coast)) for coast in self.coasts)
        return np.array([shapely.distance(points, coast) for coast in lines])

    def rates(self, positions: Array) -> Array:
        """The rate falls as a squared cosine, to 0 at the inner side of the band."""
        way = self._distances(positions).min(axis=0) / self.width
        return np.where(way < 1 - 1e-9, self.rate * np.cos(np.pi / 2 * way) ** 2, 0.0)

    def nearest(self, positions: Array) -> Array:
        """The number of the nearest sea."""
        return np.asarray((self._distances(positions) / self.width).round(9).argmin(axis=0))


def _on_plane(positions: Array) -> Array:
    """The slice lies along y = 0."""
    return positions if positions.shape[-1] == 2 else positions * [1, 0]


def knows_its_flow(sea: Sea) -> bool:
    """Whether a sea's fields are its whole flow. A tide or a changing ζ alone is just a height."""
    u, v, zeta = sea.flow
    return not sea.tides and (zeta.is_steady or not (u.is_zero and v.is_zero))
