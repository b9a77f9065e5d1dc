"""Weights with which differences between layers are exact for the law of the wall.

Near a wall U grows as the logarithm of the distance, and the closure's ψ falls as its inverse.
Plain differences miss that by a third at the first edge, however thin the layers are. Away from the
bed and the surface each weight is 1 + O(Δz²).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array


class WallGrid(NamedTuple):
    """Finite volumes round the inner edges, each from the middle of one layer to the next."""

    volumes: Array
    distances: Array  # between two inner edges
    from_walls: Array  # those of the lowest and of the highest middle, with z0
    of_shear: Array  # the weight of |∂zU| from the means of two layers
    of_source: Array  # that of a source of ψ
    of_flux: Array  # that of its flux between two volumes

    @classmethod
    def of(cls, height: Array, roughnesses: Array) -> WallGrid:
        """For the edges' heights, and z0 of the bed and of the surface as [column, 2]."""
        above, below = height + roughnesses[:, :1], height[:, -1:] - height + roughnesses[:, 1:]
        on_edges = _distance(above, below)[:, 1:-1]
        in_middles = _distance(_middles(above), _middles(below))
        logarithms = np.diff(above * np.log(above) + below * np.log(below)) / np.diff(height)
        layers, volumes = np.diff(height), np.diff(_middles(height))
        return cls(
            volumes=volumes,
            distances=layers[:, 1:-1],
            from_walls=layers[:, [0, -1]] / 2 + roughnesses,
            of_shear=volumes / (on_edges * np.diff(logarithms)),
            of_source=on_edges**2 / (in_middles[:, 1:] * in_middles[:, :-1]),
            of_flux=on_edges[:, 1:] * on_edges[:, :-1] / in_middles[:, 1:-1] ** 2,
        )


def _distance(above: Array, below: Array) -> Array:
    """A parabola that is the distance from either wall near that. It is 1/∂z ln(above/below)."""
    return above * below / (above + below)


def _middles(edges: Array) -> Array:
    return (edges[:, 1:] + edges[:, :-1]) / 2
