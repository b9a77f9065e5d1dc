"""One factor's solves for all the baroclinic modes in a single pass over it.

PETSc and SuperLU read a factor once for each right side, and that reading is most of their time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.kernels.compiler import compiled

_SUBSTITUTION = """
void kernel(int nodes, int way, const int *starts, const int *columns, const double (*blocks)[4],
            const double (*inverses)[4], double (*x)[2][MODES])
{
  for (int done = 0, row = way > 0 ? 0 : nodes - 1; done < nodes; done++, row += way) {
    double u[MODES], v[MODES];
    for (int m = 0; m < MODES; m++) u[m] = x[row][0][m], v[m] = x[row][1][m];
    for (int entry = starts[row]; entry < starts[row + 1]; entry++) {
      const double *a = blocks[entry], (*known)[MODES] = x[columns[entry]];
      _Pragma("GCC unroll 8")
      for (int m = 0; m < MODES; m++) {
        u[m] -= a[0] * known[0][m] + a[1] * known[1][m];
        v[m] -= a[2] * known[0][m] + a[3] * known[1][m];
      }
    }
    const double *a = inverses[row];
    for (int m = 0; m < MODES; m++) {
      x[row][0][m] = a[0] * u[m] + a[1] * v[m];
      x[row][1][m] = a[2] * u[m] + a[3] * v[m];
    }
  }
}
"""


class _Triangle(NamedTuple):
    """A triangular matrix of 2 x 2 blocks: those off its diagonal, and the inverses of the rest."""

    starts: Array
    columns: Array
    blocks: Array
    inverses: Array

    @classmethod
    def of(cls, matrix: Sparse) -> _Triangle:
        blocks = sparse.csr_array(matrix).tobsr((2, 2))
        rows = np.arange(len(blocks.indptr) - 1)
        is_diagonal = blocks.indices == rows.repeat(np.diff(blocks.indptr))
        starts = blocks.indptr - np.arange(len(blocks.indptr))
        columns = blocks.indices[~is_diagonal]
        return cls(
            starts.astype(np.int32),
            columns.astype(np.int32),
            blocks.data[~is_diagonal],
            np.linalg.inv(blocks.data[is_diagonal]),
        )


class ManyModes:
    """The factors of a matrix of 2 x 2 blocks that is in a good order already."""

    def __init__(self, lower: Sparse, upper: Sparse) -> None:
        self._lower, self._upper = _Triangle.of(lower), _Triangle.of(upper)

    @classmethod
    def of(cls, matrix: Sparse) -> ManyModes | None:
        """None if the matrix needs pivots."""
        options = {"SymmetricMode": True}
        factors = splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0, options=options)
        is_in_order = (np.diff(factors.perm_r) == 1).all() and (np.diff(factors.perm_c) == 1).all()
        return cls(factors.L, factors.U) if is_in_order else None

    def __call__(self, right: Array, out: Array) -> None:
        """Both are [node, mode, component]."""
        nodes, modes, _ = right.shape
        values = np.zeros((nodes, 2, modes + -modes % 4))  # whole vectors of the processor's
        values[..., :modes] = right.swapaxes(1, 2)
        substitute = compiled(f"#define MODES {values.shape[2]}{_SUBSTITUTION}")
        substitute(nodes, 1, *self._lower, values)
        substitute(nodes, -1, *self._upper, values)
        out[:] = values[..., :modes].swapaxes(1, 2)
