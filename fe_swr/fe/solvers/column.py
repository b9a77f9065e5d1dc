"""Solves (1 + B) Y = X in each column alone, for [node, vertical mode, any].

B is a sum of (f ∂σU, ∂σV) and (g ∂σU, V), whose `factors` f and g are [node, level, 2].
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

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
    """Gauss's elimination up the levels, in all the columns at once.

    The symmetric part of each matrix is positive, so it needs no pivots.
    """

    def __init__(self, column: Column, factors: Array) -> None:
        self._column, degree, layers = column, column.degree, column.layers
        in_layers = np.arange(layers)[:, None] * degree + np.arange(degree + 1)
        scaled = np.ascontiguousarray(factors.transpose(1, 2, 0))[in_layers]
        scaled[:, :, 0] /= column.layering.shares[:, None, None]
        tensors = layer_tensors(degree).transpose(2, 3, 1, 0).reshape((degree + 1) ** 2, -1)

        # Each layer's matrix, as [layer, row, column, node]. The next takes over its top corner.
        blocks = tensors @ scaled.reshape(layers, -1, len(factors))
        self._blocks = blocks = blocks.reshape(layers, degree + 1, degree + 1, -1)
        mass = (column.weights @ column.weights.T)[in_layers[:, :, None], in_layers[:, None]]
        mass[1:, 0, 0] = 0  # The layer below has all of that level's
        blocks += mass[..., None]
        for layer, block in enumerate(blocks):
            for level in range(degree):
                above = slice(level + 1, None)
                block[above, level] /= block[level, level]
                block[above, above] -= block[above, level, None] * block[level, above]
            if layer + 1 < layers:
                blocks[layer + 1, 0, 0] += block[-1, -1]

    def __call__(self, right: Array) -> Array:
        """The depth mean is left out of the solve, as B does nothing to a constant."""
        column, (nodes, _, count), degree = self._column, right.shape, self._column.degree
        shear = np.ascontiguousarray(right[:, 1:].transpose(1, 2, 0)).reshape(column.size - 1, -1)
        values = (column.weights[:, 1:] @ shear).reshape(-1, count, nodes)
        steps = [
            (block, level, values[layer * degree : (layer + 1) * degree + 1])
            for layer, block in enumerate(self._blocks)
            for level in range(degree)
        ]
        for block, level, rows in steps:
            rows[level + 1 :] -= block[level + 1 :, level, None] * rows[level]
        values[-1] /= self._blocks[-1, -1, -1]
        for block, level, rows in reversed(steps):
            for above in range(level + 1, degree + 1):
                rows[level] -= block[level, above] * rows[above]
            rows[level] /= block[level, level]
        modes = (column.weights.T @ values.reshape(column.size, -1)).reshape(values.shape)
        modes[0] += right[:, 0].T
        return np.ascontiguousarray(modes.transpose(2, 0, 1))
