"""Names for the array types in annotations, and two small helpers."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
Sparse: TypeAlias = Any  # a scipy.sparse array; SciPy ships no annotations
_SHORT = 48


def slices(counts: Sequence[int]) -> tuple[slice, ...]:
    """The places of runs of these lengths, laid end to end."""
    return tuple(slice(*ends) for ends in pairwise(accumulate(counts, initial=0)))


def row_maxima(values: Array) -> Array:
    """The greatest in each row. NumPy is far quicker along a long axis than along a short one."""
    if values.shape[1] == 1:
        return values[:, 0]
    if values.shape[1] > _SHORT:
        return np.asarray(values.max(axis=1))
    return np.asarray(np.ascontiguousarray(values.T).max(axis=0))
