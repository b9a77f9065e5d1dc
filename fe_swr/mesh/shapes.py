"""FIAT's Lagrange elements on the interval, the triangle and the square, in our order of nodes.

A shape is named by its count of corners. Corners run anticlockwise, and side s of a polygon goes
from corner s to corner s + 1. Side s of the interval is its corner s.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import FIAT
import numpy as np
from FIAT.tensor_product import FlattenedDimensions

from fe_swr.arrays import Array

CORNERS = {
    2: np.array([[0.0], [1.0]]),
    3: np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]),
    4: np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]),
}


def data_points(degree: int) -> int:
    """The Gauss points along each axis with which a field is projected on this degree."""
    return max(4, degree + 2)


@cache
def _element(shape: int, degree: int) -> Any:
    if shape == 4:
        line = _element(2, degree)
        return FlattenedDimensions(FIAT.TensorProductElement(line, line))
    return FIAT.DiscontinuousLagrange(FIAT.ufc_simplex(shape - 1), degree, variant="equispaced")


@cache
def _fiat_nodes(shape: int, degree: int) -> Array:
    duals = _element(shape, degree).dual_basis()
    return np.array([next(iter(dual.get_point_dict())) for dual in duals], dtype=float)


@cache
def _order(shape: int, degree: int) -> Array:
    """FIAT's number for each node: the corners, those along each side in turn, and the rest."""
    if degree == 0:
        return np.zeros(1, dtype=int)
    first = CORNERS[shape]
    if shape > 2:
        fractions = np.arange(1, degree)[:, None] / degree
        sides = first[:, None] + fractions * (np.roll(first, -1, axis=0) - first)[:, None]
        first = np.vstack([first, *sides])
    points = _fiat_nodes(shape, degree)
    found = np.linalg.norm(first[:, None] - points, axis=-1).argmin(axis=1)
    return np.concatenate([found, np.setdiff1d(np.arange(len(points)), found)])


def nodes(shape: int, degree: int) -> Array:
    """The equally spaced nodes; for degree 0, the centre."""
    return _fiat_nodes(shape, degree)[_order(shape, degree)]


def side_nodes(shape: int, degree: int) -> Array:
    """For each side, the nodes that determine a polynomial on it, in order along the side."""
    side = np.arange(shape)
    if degree == 0:
        return np.zeros((shape, 1), dtype=int)
    if shape == 2:
        return side[:, None]
    between = shape + np.arange(shape * (degree - 1)).reshape(shape, degree - 1)
    return np.column_stack([side, between, (side + 1) % shape])


@cache
def turned(shape: int, degree: int) -> Array:
    """For each side, the nodes of a cell in the order that they would have if that were side 0."""
    points = nodes(shape, degree)
    moved = [basis(shape, 1, points) @ np.roll(CORNERS[shape], -side, 0) for side in range(shape)]
    return np.linalg.norm(np.array(moved)[:, :, None] - points, axis=-1).argmin(axis=-1)


def _tabulated(shape: int, degree: int, points: Array, derivatives: int) -> dict[Any, Array]:
    tables = _element(shape, degree).tabulate(derivatives, points)
    return {key: table[_order(shape, degree)].T for key, table in tables.items()}


def basis(shape: int, degree: int, points: Array) -> Array:
    """The Lagrange polynomials at reference points, indexed [point, node]."""
    values = _tabulated(shape, degree, points, 0)[(0,) * points.shape[1]]
    return np.where(abs(values) < 1e-14, 0.0, np.where(abs(values - 1) < 1e-14, 1.0, values))


def slopes(shape: int, points: Array, degree: int = 1) -> Array:
    """The gradients of the Lagrange polynomials, indexed [reference point, node, ξ's axis]."""
    tables, axes = _tabulated(shape, degree, points, 1), np.eye(points.shape[1], dtype=int)
    return np.stack([tables[tuple(axis)] for axis in axes], axis=-1)


def jacobians(corners: Array, points: Array) -> Array:
    """∂x/∂ξ of cells [cell, corner, axis], indexed [cell, reference point, axis, ξ's axis]."""
    from_first = (corners - corners[:, :1]).swapaxes(1, 2)
    return np.asarray(from_first[:, None] @ slopes(corners.shape[1], points))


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
