"""One factor's solves for all the baroclinic modes in a single pass over it.

PETSc and SuperLU read a factor once for each right side, and that reading is most of their time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.kernels.compiler import aligned, call

_NEGLIGIBLE = 1e-17  # of the pivots, and so less than their round-off
_SUBSTITUTION = """
#define WHOLE ((MODES + 3) / 4 * 4) /* so many fill whole vectors of the processor's */

/* The way down reads `given`, and the way up writes it. Its rows begin with modes to skip. */
void kernel(int nodes, int way, const int *starts, const int *columns, const double (*blocks)[4],
            const double (*inverses)[4], double (*restrict x)[2][WHOLE],
            double (*restrict given)[SKIPPED + MODES][2])
{
  for (int done = 0, row = way > 0 ? 0 : nodes - 1; done < nodes; done++, row += way) {
    double u[WHOLE], v[WHOLE], (*own)[2] = given[row] + SKIPPED;
    for (int m = 0; m < WHOLE * (way > 0); m++)
      x[row][0][m] = m < MODES ? own[m][0] : 0, x[row][1][m] = m < MODES ? own[m][1] : 0;
    for (int m = 0; m < WHOLE; m++) u[m] = x[row][0][m], v[m] = x[row][1][m];
    for (int entry = starts[done]; entry < starts[done + 1]; entry++) {
      const double *a = blocks[entry], (*known)[WHOLE] = x[columns[entry]];
      _Pragma("GCC unroll 8")
      for (int m = 0; m < WHOLE; m++) {
        u[m] -= a[0] * known[0][m] + a[1] * known[1][m];
        v[m] -= a[2] * known[0][m] + a[3] * known[1][m];
      }
    }
    const double *a = inverses[done];
    for (int m = 0; m < WHOLE; m++) {
      x[row][0][m] = a[0] * u[m] + a[1] * v[m];
      x[row][1][m] = a[2] * u[m] + a[3] * v[m];
    }
    for (int m = 0; m < MODES * (way < 0); m++) own[m][0] = x[row][0][m], own[m][1] = x[row][1][m];
  }
}
"""


class _Triangle(NamedTuple):
    """A triangular matrix of 2 x 2 blocks: those off its diagonal, and the inverses of the rest.

    Its rows are in the order in which they are solved, so that memory is read in one direction.
    """

    way: int  # 1 from the first row, and -1 from the last
    starts: Array
    columns: Array
    blocks: Array
    inverses: Array

    @classmethod
    def of(cls, matrix: Sparse, way: int) -> _Triangle:
        blocks = sparse.csr_array(matrix).tobsr((2, 2))
        counts = np.diff(blocks.indptr)
        is_diagonal = blocks.indices == np.arange(len(counts)).repeat(counts)
        return cls(
            way,
            np.append(0, np.cumsum(counts[::way] - 1)).astype(np.int32),
            blocks.indices[~is_diagonal][::way].astype(np.int32),
            np.ascontiguousarray(blocks.data[~is_diagonal][::way]),
            np.linalg.inv(blocks.data[is_diagonal][::way]),
        )


class ManyModes:
    """The factors of a matrix of 2 x 2 blocks that is in a good order already."""

    def __init__(self, lower: Sparse, upper: Sparse) -> None:
        self._lower, self._upper = _Triangle.of(lower, 1), _Triangle.of(upper, -1)

    @classmethod
    def of(cls, matrix: Sparse) -> ManyModes | None:
        """None if the matrix needs pivots."""
        options = {"SymmetricMode": True}
        factors = splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0, options=options)
        is_in_order = (np.diff(factors.perm_r) == 1).all() and (np.diff(factors.perm_c) == 1).all()
        if not is_in_order:
            return None
        roots = np.sqrt(abs(factors.U.diagonal()))
        return cls(_pruned(factors.L, roots, 1 / roots), _pruned(factors.U, roots, roots))

    def __call__(self, right: Array, out: Array, first: int = 0) -> None:
        """Solve for the modes from `first` on. Arrays are contiguous [node, mode, component]."""
        nodes, modes = len(right), right.shape[1] - first
        source = f"#define MODES {modes}\n#define SKIPPED {first}{_SUBSTITUTION}"
        between = aligned(nodes * 2 * (modes + -modes % 4))
        call(source, nodes, *self._lower, between, right)
        call(source, nodes, *self._upper, between, out)


def _pruned(factor: Sparse, of_rows: Array, of_columns: Array) -> Sparse:
    """Without the entries that are negligible beside the product of a row's and a column's size.

    The matrix is mostly the mass, so most of its fill falls off quickly with distance.
    """
    factor = sparse.coo_array(factor)
    kept = abs(factor.data) > _NEGLIGIBLE * of_rows[factor.row] * of_columns[factor.col]
    return sparse.csr_array((factor.data[kept], (factor.row[kept], factor.col[kept])), factor.shape)
