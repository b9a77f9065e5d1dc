"""The stratification that is typical of a sea at the start: the median weight at each height."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.full import Full
from fe_swr.grid.base import BaseMesh, planar

Profile = Callable[[Array], Array]  # the water's excess weight b at any heights
_COLUMNS, _HEIGHTS = 501, 400


def typical_profile(full: Full, whole: BaseMesh) -> Profile:
    """The median is by area, over the columns that reach each height.

    It is kept as a table of its difference from the deepest column. So in a sea whose columns are
    all alike the profile is exact at every height, and not only at the table's.
    """

    def weight(points: Array, z: Array) -> Array:
        x, y = planar(whole.wrapped(points))
        tracers = {name: own.initial(x, y, z) + 0 * z for name, own in full.tracers.items()}
        return full.excess_density(tracers, z)

    shares = (np.arange(_COLUMNS) + 0.5) / _COLUMNS
    cells = np.searchsorted(np.cumsum(whole.sizes), shares * whole.sizes.sum())
    middles, depths = (
        whole.corners[cells].mean(axis=1),
        whole.depths[whole.cells[cells]].mean(axis=1),
    )
    deepest = whole.points[whole.depths.argmax()]
    z = -depths.max() * np.linspace(1, 0, _HEIGHTS) ** 2  # closer towards the surface
    columns = weight(middles[:, None], np.maximum(z, -depths[:, None]))
    median = np.nanmedian(np.where(z >= -depths[:, None], columns, np.nan), axis=0)
    difference = median - weight(deepest, z)
    return lambda heights: weight(deepest, heights) + np.interp(heights, z, difference)
