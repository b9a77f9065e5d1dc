"""Values between a field's levels, and terrain-following columns put on fixed heights."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.description import Axis, Terrain

_FIXED_FOR_EACH = 3  # fixed heights for each terrain-following level
_SAMPLED_COLUMNS = 2000
_ABYSS = -2e4  # m


def between_levels(columns: Array, below: Array, share: Array) -> Array:
    """Columns [..., level] at heights that `Axis.bracket` has placed, which broadcast with them."""
    shape = np.broadcast_shapes(columns.shape[:-1], below.shape)
    columns = np.broadcast_to(columns, (*shape, columns.shape[-1]))
    below = np.broadcast_to(below, shape)
    lower, upper = (np.take_along_axis(columns, below[..., None] + i, -1)[..., 0] for i in range(2))
    return lower + share * (upper - lower)


def fixed_heights(terrain: Terrain) -> Axis:
    """Heights that are close where the model's levels are, and hold all of its deepest column's.

    Interpolating along sloping levels would tilt a level stratification, and so start a flow.
    The lowest is below any sea, so that all under the model's bottom is like a masked seabed.
    """
    bottom = np.sort(terrain.bottom[terrain.bottom > 0])
    some = terrain.heights(bottom[:: len(bottom) // _SAMPLED_COLUMNS + 1])
    shares = np.linspace(0, 1, _FIXED_FOR_EACH * len(terrain.s))
    typical = np.quantile(some, shares, method="nearest")
    deepest = terrain.heights(bottom[-1:])[0]
    points = np.unique([_ABYSS, -bottom[-1], 0.0, *typical, *deepest])
    return Axis("z", terrain.dimension, points, terrain.order, _ABYSS, 0.0)


def on_fixed_heights(values: Array, terrain: Terrain, bottom: Array, heights: Array) -> Array:
    """Columns [column, level] at some heights, with NaN below their `bottom`.

    They go on linearly through the outer half layers, no more steeply than either nearest pair.
    If the levels are an extract that stops short of the bed or the surface, the last value is held.
    """
    bottom = np.where(bottom > 0, bottom, np.nan)
    of_file = terrain.heights(bottom)
    slopes = np.diff(values) / np.diff(of_file)
    ends = [_gentler(slopes[:, :2]), _gentler(slopes[:, -2:])]
    slopes = np.column_stack([ends[0] * terrain.reaches[0], slopes, ends[1] * terrain.reaches[1]])
    result, columns = np.empty((len(values), len(heights))), np.arange(len(values))
    for index, z in enumerate(heights):
        count_below = (of_file <= z).sum(axis=1)
        start = np.maximum(count_below - 1, 0)
        rise = slopes[columns, count_below] * (z - of_file[columns, start])
        result[:, index] = np.where(z >= -bottom, values[columns, start] + rise, np.nan)
    return result


def _gentler(slopes: Array) -> Array:
    """The minmod of each row."""
    return np.median([slopes[:, 0], slopes[:, -1], np.zeros(len(slopes))], axis=0)
