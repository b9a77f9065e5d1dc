"""Solves (1 + B) Y = X in each column alone, for [node, vertical mode, any].

B is a sum of (f ∂σU, ∂σV) and (g ∂σU, V), whose `factors` f and g are [node, level, 2].
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from fe_swr.arrays import Array
from fe_swr.discrete.column import Column
from fe_swr.fe.assembly.assembler import layer_tensors


def column_solver(column: Column, factors: Array) -> Callable[[Array], Array]:
    """With one level, f is the same at all heights and there is no g, so the modes do not mix."""
    if factors.shape[1] > 1:
        return _Banded(column, factors)
    kept = 1 / (1 + factors[:, :, :1] * column.eigenvalues[:, None])
    return lambda right: kept * right


class _Banded:
    """One banded matrix holds all the columns, which do not meet."""

    def __init__(self, column: Column, factors: Array) -> None:
        self._column, degree, layers = column, column.degree, column.layers
        in_layers = np.arange(layers)[:, None] * degree + np.arange(degree + 1)
        scaled = factors[:, in_layers]
        scaled[..., 0] /= column.layering.shares[:, None]
        local = np.tensordot(scaled, layer_tensors(degree), ([3, 2], [0, 1]))

        # LAPACK keeps the entry (i, j) in place 2 degree + i - j of column j.
        bands = np.zeros((len(factors), column.size, 3 * degree + 1))
        mass = column.weights @ column.weights.T
        i, j = np.nonzero(abs(np.subtract.outer(*[np.arange(column.size)] * 2)) <= degree)
        bands[:, j, 2 * degree + i - j] = mass[i, j]
        for row, place in itertools.product(range(degree + 1), repeat=2):
            levels = slice(place, place + layers * degree, degree)
            bands[:, levels, 2 * degree + row - place] += local[:, :, row, place]
        flat = bands.reshape(-1, 3 * degree + 1).T
        self._factors, self._pivots, _ = lapack.dgbtrf(flat, degree, degree, overwrite_ab=True)

    def __call__(self, right: Array) -> Array:
        """The depth mean is left out of the solve, as B does nothing to a constant."""
        column, (nodes, _, count) = self._column, right.shape
        moments = (right[:, 1:].transpose(2, 0, 1) @ column.weights[:, 1:].T).reshape(count, -1)
        levels, _ = lapack.dgbtrs(
            self._factors, column.degree, column.degree, moments.T, self._pivots
        )
        found = (levels.T.reshape(count, nodes, -1) @ column.weights).transpose(1, 2, 0).copy()
        found[:, 0] += right[:, 0]
        return np.asarray(found)
