"""The reference interval, triangle and square: nodes, Lagrange polynomials and quadrature.

A shape is named by its count of corners. Corners run anticlockwise, and side s of a polygon goes
from corner s to corner s + 1. Side s of the interval is its corner s.
"""

from __future__ import annotations

import itertools
from functools import cache

import numpy as np

from fe_swr.arrays import Array

DATA_POINTS = 4  # Gauss points along each axis with which a case's fields are projected
CORNERS = {
    2: np.array([[0.0], [1.0]]),
    3: np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]),
    4: np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]),
}


def nodes(shape: int, degree: int) -> Array:
    """The centre for degree 0; else the corners, then for degree 2 mid-sides and the centre."""
    corners = CORNERS[shape]
    centre = corners.mean(axis=0, keepdims=True)
    if degree < 2:
        return corners if degree else centre
    middles = (corners + np.roll(corners, -1, axis=0)) / 2
    return np.vstack(
        {2: [corners, centre], 3: [corners, middles], 4: [corners, middles, centre]}[shape]
    )


def side_nodes(shape: int, degree: int) -> Array:
    """For each side, the nodes that determine a polynomial on it, in order along the side."""
    side = np.arange(shape)
    if degree == 0:
        return np.zeros((shape, 1), dtype=int)
    if shape == 2:
        return side[:, None]
    return np.column_stack([side, *([shape + side] if degree == 2 else []), (side + 1) % shape])


def _monomials(shape: int, degree: int, points: Array) -> Array:
    powers = itertools.product(range(degree + 1), repeat=points.shape[-1])
    kept = [power for power in powers if shape != 3 or sum(power) <= degree]
    return np.stack([np.prod(points ** np.array(power), axis=-1) for power in kept], axis=-1)


@cache
def _coefficients(shape: int, degree: int) -> Array:
    return np.linalg.inv(_monomials(shape, degree, nodes(shape, degree)))


def basis(shape: int, degree: int, points: Array) -> Array:
    """The Lagrange polynomials at reference points, indexed [point, node]."""
    return np.asarray(_monomials(shape, degree, points) @ _coefficients(shape, degree))


def jacobians(corners: Array, points: Array) -> Array:
    """∂x/∂ξ of cells [..., corner, axis] at reference points [..., axis]."""
    shape, dimension = corners.shape[-2:]
    # The map is linear along each reference axis, so a unit difference is its exact slope.
    here = basis(shape, 1, points)
    slopes = np.stack([basis(shape, 1, points + step) - here for step in np.eye(dimension)], -1)
    return np.asarray(np.swapaxes(corners, -1, -2) @ slopes)


def gauss(shape: int, count: int) -> tuple[Array, Array]:
    """Gauss points and weights, `count` along each axis; collapsed onto the triangle."""
    points, weights = np.polynomial.legendre.leggauss(count)
    points, weights = (points + 1) / 2, weights / 2
    if shape == 2:
        return points[:, None], weights
    a, b = (axis.ravel() for axis in np.meshgrid(points, points, indexing="ij"))
    both = np.outer(weights, weights).ravel()
    if shape == 3:
        return np.column_stack([a, b * (1 - a)]), both * (1 - a)
    return np.column_stack([a, b]), both
