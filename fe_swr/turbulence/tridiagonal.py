"""An implicit step of diffusion between the points of a column, for many columns at once."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from fe_swr.arrays import Array


def below_and_above(between: Array) -> tuple[Array, Array]:
    """From [..., between two points] to each point's two sides. The ends have 0."""
    padded = np.zeros((*between.shape[:-1], between.shape[-1] + 2))
    padded[..., 1:-1] = between
    return padded[..., :-1], padded[..., 1:]


def solved(exchange: Array, inertia: Array, right: Array) -> Array:
    """The q of inertia q + Σ exchange (q - the neighbour's q) = right, as [..., column, point].

    One tridiagonal system holds all the columns, which do not meet.
    """
    below, above = below_and_above(exchange)
    if not exchange.size:
        return np.asarray(right / inertia)
    diagonal, rights = (inertia + below + above).ravel(), right.reshape(-1, below.size).T
    found = lapack.dptsv(diagonal, -above.ravel()[:-1], rights)[2]
    return np.asarray(found.T.reshape(right.shape))
