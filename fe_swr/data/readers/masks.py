"""Fills an ocean model's masked values, so that a mesh with another coast and bottom can be set.

Values are [column, level from the bottom]. `neighbours` joins each column to those round it.
"""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array, Sparse

COAST_CELLS = 2  # how far inland the water's values are carried
SIDE_CELLS = 10  # how far a level's values are carried into the seabed
MARGIN = SIDE_CELLS + COAST_CELLS  # beyond this, nothing has a part in a filled value
NOTICES = {
    "land": "it is masked where the mesh has water; those values come from the sea nearby",
    "seabed": "its seabed is above the mesh's; each level is filled from the water beside it",
    "down": "at some depths it has no water near the mesh; there the deepest value above its "
    "seabed goes on down, which may start a flow",
}


def _widened(columns: Array, neighbours: Sparse, rings: int) -> Array:
    for _ in range(rings):
        columns = columns | (neighbours @ columns.astype(float) > 0)
    return columns


def filled_sideways(values: Array, neighbours: Sparse, wanted: Array) -> Array:
    """Each level filled ring by ring with the mean of known neighbours, as far as `wanted` needs.

    A level stratification so stays level. The rings do not pass through land beyond the coast.
    """
    missing = np.isnan(values)
    by_the_sea = _widened(np.asarray(~missing.all(axis=1)), neighbours, COAST_CELLS)
    rings = SIDE_CELLS if values.shape[1] > 1 else COAST_CELLS
    near = np.flatnonzero(by_the_sea & _widened(wanted & missing.any(axis=1), neighbours, rings))
    some, joined = values[near], neighbours[near][:, near]
    for _ in range(rings):
        known = np.isfinite(some)
        count = joined @ known.astype(float)
        grows = ~known & (count > 0)
        if not grows.any():
            break
        some[grows] = (joined @ np.where(known, some, 0.0))[grows] / count[grows]
    result = values.copy()
    result[near] = some
    return result


def continued_down(values: Array) -> Array:
    """Each column with its deepest value repeated below it."""
    deepest = np.isfinite(values).argmax(axis=1, keepdims=True)
    below = np.arange(values.shape[1]) < deepest
    return np.where(below, np.take_along_axis(values, deepest, 1), values)
