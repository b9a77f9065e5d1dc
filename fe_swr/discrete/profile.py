"""The stratification that is typical of a sea at the start."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from fe_swr.arrays import Array
from fe_swr.mesh.base import BaseMesh, planar
from fe_swr.problem.full import Full

Profile = Callable[[Array], Array]  # the water's excess weight b at any heights
_COLUMNS, _HEIGHTS = 501, 400


def typical_profile(full: Full, whole: BaseMesh, level: float) -> Profile:
    """The sea's typical stratification, by the height over a flat surface at some `level`.

    At each height its gradient is the typical one, by area, of the columns that reach there.
    Only a profile's shape makes an error on sloping levels. The typical weight itself would jump
    between two water masses at the height where one of them runs out. The profile is kept as a
    table of its difference from the deepest column, so that it is exact at every height in a sea
    whose columns are all alike.
    """

    def weight(points: Array, depths: Array, z: Array) -> Array:
        x, y = planar(whole.wrapped(points))
        at_rest = z * (1 - level / depths)  # A case gives its fields by the height at rest
        tracers = {name: each.initial(x, y, at_rest) + 0 * z for name, each in full.active.items()}
        return full.excess_density(tracers, z)

    shares = (np.arange(_COLUMNS) + 0.5) / _COLUMNS
    cells = np.searchsorted(np.cumsum(whole.areas), shares * whole.areas.sum())
    middles = whole.corners[cells].mean(axis=1)
    depths = whole.depths[whole.cells[cells]].mean(axis=1) + level
    deepest = partial(weight, whole.points[whole.depths.argmax()], whole.depths.max() + level)
    z = -depths.max() * np.linspace(1, 0, _HEIGHTS) ** 2  # closer towards the surface
    columns = weight(middles[:, None], depths[:, None], np.maximum(z, -depths[:, None]))
    differences = np.where(z >= -depths[:, None], columns - deepest(z), np.nan)
    rises = _typical(np.diff(differences))
    table = _typical(differences[:, -1]) - np.append(np.cumsum(rises[::-1])[::-1], 0)
    return lambda heights: deepest(heights) + np.interp(heights, z, table)


def _typical(values: Array) -> Array:
    """The mean over the columns, with the outer quarters drawn in so that odd ones do not count."""
    return np.nanmean(values.clip(*np.nanquantile(values, [0.25, 0.75], axis=0)), axis=0)
