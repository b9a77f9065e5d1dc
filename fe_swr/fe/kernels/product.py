"""A sparse matrix times many columns.

SciPy adds each entry's share to memory. Summing a row in registers is quicker.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.kernels.compiler import call

_SOURCE = """
typedef double vec __attribute__((vector_size(32), aligned(8)));
#define AT(array, row, k) *(vec *)(array + (long)(row) * width + (k))

void kernel(int rows, int width, const int *starts, const int *columns, const double *entries,
            const double *restrict x, double *restrict y)
{
  const int last = width - 4; /* The vectors at a row's end overlap */
  for (int row = 0; row < rows && width == 2; row++) {
    double a = 0, b = 0;
    for (int entry = starts[row]; entry < starts[row + 1]; entry++)
      a += entries[entry] * x[2L * columns[entry]],
      b += entries[entry] * x[2L * columns[entry] + 1];
    y[2L * row] = a, y[2L * row + 1] = b;
  }
  for (int row = 0; row < rows && width > 2; row++)
    for (int k = 0; k < width; k += 12) {
      const int i = k < last ? k : last, j = k + 4 < last ? k + 4 : last;
      const int l = k + 8 < last ? k + 8 : last;
      vec a = {0}, b = {0}, c = {0};
      for (int entry = starts[row]; entry < starts[row + 1]; entry++) {
        a += entries[entry] * AT(x, columns[entry], i);
        b += entries[entry] * AT(x, columns[entry], j);
        c += entries[entry] * AT(x, columns[entry], l);
      }
      AT(y, row, i) = a, AT(y, row, j) = b, AT(y, row, l) = c;
    }
}
"""


class Product:
    """Multiplies one sparse matrix by arrays of many columns."""

    def __init__(self, matrix: Sparse) -> None:
        self._matrix = csr = sparse.csr_array(matrix, dtype=float)
        places = (each.astype(np.int32, copy=False) for each in (csr.indptr, csr.indices))
        self._parts = [*places, np.ascontiguousarray(csr.data)]

    def __call__(self, values: Array, out: Array | None = None) -> Array:
        """`values` are [column of the matrix, ...]. Any `out` must be contiguous."""
        rows, columns = self._matrix.shape
        out = np.empty((rows, *values.shape[1:])) if out is None else out
        flat = np.ascontiguousarray(values, dtype=float).reshape(columns, -1)
        result = out.reshape(rows, flat.shape[1])
        if flat.shape[1] in (1, 3):  # They fill no vector
            result[:] = self._matrix @ flat
        else:
            call(_SOURCE, *result.shape, *self._parts, flat, result)
        return out
