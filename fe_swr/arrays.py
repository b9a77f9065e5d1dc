"""Names for the array types in annotations."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
Sparse: TypeAlias = Any  # a scipy.sparse array; SciPy ships no annotations


def slices(counts: Sequence[int]) -> tuple[slice, ...]:
    """The places of runs of these lengths, laid end to end."""
    return tuple(slice(*ends) for ends in pairwise(accumulate(counts, initial=0)))
