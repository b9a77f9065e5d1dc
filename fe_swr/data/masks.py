"""Fills an ocean model's masked values, so that a mesh with another coast and bottom can be set."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fe_swr.arrays import Array

COAST_CELLS = 2  # how far inland the water's values are carried


def continued_down(values: Array, axis: int) -> Array:
    """Each column with its deepest value repeated below it. Levels run upwards along `axis`."""
    deepest = np.isfinite(values).argmax(axis=axis, keepdims=True)
    level: Array = np.indices(values.shape, sparse=True)[axis]
    return np.where(level < deepest, np.take_along_axis(values, deepest, axis), values)


def spread_inland(values: Array, axes: Sequence[int]) -> Array:
    """Masked cells near the water, filled ring by ring with the mean of their known neighbours."""
    from scipy.ndimage import convolve

    neighbours = np.ones([3 if axis in axes else 1 for axis in range(values.ndim)])
    for _ in range(COAST_CELLS):
        known = np.isfinite(values)
        if known.all() or not axes:
            break
        total = convolve(np.where(known, values, 0.0), neighbours, mode="constant")
        count = convolve(known.astype(float), neighbours, mode="constant")
        values = np.where(known | (count == 0), values, total / np.maximum(count, 1))
    return values
