"""The LU factors of a region's matrix, found row by row along the elimination tree (Liu 1986).

PETSc's take several times as long on these blocks, and it cannot stop a solve half way. The
symmetric part of every matrix here is positive, so no pivots are needed.
"""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.fe.blocks.pattern import Region
from fe_swr.fe.kernels.compiler import call

# A node's parent is the first later one that its elimination touches. Row k of L has the nodes on
# the way up the tree from each of its own neighbours to k.
_TREE = """
void kernel(int count, const int *starts, const int *columns, int *parent, int *seen, int *lengths)
{
  for (int k = 0; k < count; k++) {
    parent[k] = -1, seen[k] = k, lengths[k] = 0;
    for (int entry = starts[k]; entry < starts[k + 1]; entry++)
      for (int i = columns[entry]; i < k && seen[i] != k; i = parent[i]) {
        if (parent[i] < 0) parent[i] = k;
        seen[i] = k, lengths[i]++;
      }
  }
}
"""
# The factors' blocks are held by columns. Column i of L and row i of U share their list of nodes.
_ELIMINATE = """
typedef double block __attribute__((vector_size(32), aligned(8)));
typedef long long order __attribute__((vector_size(32)));
#ifdef __clang__
#define PICK(a, ...) __builtin_shufflevector(a, a, __VA_ARGS__)
#else
#define PICK(a, ...) __builtin_shuffle(a, (order){__VA_ARGS__})
#endif
#define TIMES(a, b) \\
  (PICK(a, 0, 1, 0, 1) * PICK(b, 0, 0, 2, 2) + PICK(a, 2, 3, 2, 3) * PICK(b, 1, 1, 3, 3))

void kernel(int count, const int *starts, const int *columns, const block *matrix,
            const int *parent, int *seen, int *stack, const long *firsts, long *ends,
            int *restrict others, block *restrict lower, block *restrict upper,
            block *restrict inverses, block (*restrict work)[2])
{
  for (int k = 0; k < count; k++) {
    block pivot = {0};
    int top = count;
    seen[k] = k;
    for (int entry = starts[k]; entry < starts[k + 1]; entry++) {
      int i = columns[entry], mirrored = starts[i], length = 0;
      if (i == k) pivot = PICK(matrix[entry], 0, 2, 1, 3);
      if (i >= k) continue;
      while (columns[mirrored] != k) mirrored++;
      work[i][0] = PICK(matrix[mirrored], 0, 2, 1, 3), work[i][1] = PICK(matrix[entry], 0, 2, 1, 3);
      for (; seen[i] != k; i = parent[i]) stack[length++] = i, seen[i] = k;
      while (length) stack[--top] = stack[--length];
    }
    for (; top < count; top++) {
      const int i = stack[top];
      const block above = work[i][0], left = TIMES(work[i][1], inverses[i]);
      const long end = ends[i]++;
      work[i][0] = work[i][1] = (block){0};
      for (long p = firsts[i]; p < end; p++) {
        const block l = lower[p], u = upper[p];
        work[others[p]][0] -= TIMES(l, above);
        work[others[p]][1] -= TIMES(left, u);
      }
      pivot -= TIMES(left, above);
      others[end] = k, lower[end] = left, upper[end] = above;
    }
    inverses[k] = (block){pivot[3], -pivot[1], -pivot[2], pivot[0]}
                  / (pivot[0] * pivot[3] - pivot[1] * pivot[2]);
  }
}
"""
_SOLVE = """
typedef double pair __attribute__((vector_size(16), aligned(8)));
#define TIMES(a, x) (a[0] * (x)[0] + a[1] * (x)[1])
#define ARGUMENTS int first, int count, const long *firsts, const int *restrict others, \\
  const pair (*restrict blocks)[2], const pair (*restrict inverses)[2], int modes, pair *restrict x
#define AT(node) (x + (long)(node - first) * modes)

static inline __attribute__((always_inline)) void substitute(ARGUMENTS)
{
#if DOWNWARDS
  for (int i = first; i < count; i++) {
    const pair *known = AT(i), only = known[0];
    int mode = 0;
    while (mode < modes && known[mode][0] == 0 && known[mode][1] == 0) mode++;
    if (mode == modes) continue;
    for (long p = firsts[i]; p < firsts[i + 1]; p++)
      for (int m = 0; m < modes; m++)
        AT(others[p])[m] -= TIMES(blocks[p], modes > 1 ? known[m] : only);
  }
#else
  for (int i = count - 1; i >= first; i--) {
    pair rest[modes];
    for (int m = 0; m < modes; m++) rest[m] = AT(i)[m];
    for (long p = firsts[i + 1] - 1; p >= firsts[i]; p--)
      for (int m = 0; m < modes; m++) rest[m] -= TIMES(blocks[p], AT(others[p])[m]);
    for (int m = 0; m < modes; m++) AT(i)[m] = TIMES(inverses[i], rest[m]);
  }
#endif
}

void kernel(ARGUMENTS)
{
  if (modes == 1) substitute(first, count, firsts, others, blocks, inverses, 1, x);
  else substitute(first, count, firsts, others, blocks, inverses, modes, x);
}
"""
_FORWARD, _BACKWARD = (f"#define DOWNWARDS {way}{_SOLVE}" for way in (1, 0))


class BlockFactors:
    """Solves for [node of the region, mode, component] by `forward` and then `backward`.

    Both work in place. An array with fewer nodes holds the region's last ones. The others' right
    sides are then 0, and their solutions are not wanted.
    """

    def __init__(self, region: Region, matrix: Array) -> None:
        self.region, count, rows = region, len(region.nodes), (region.starts, region.columns)
        parent, seen, lengths = np.empty((3, count), dtype=np.int32)
        call(_TREE, count, *rows, parent, seen, lengths)
        firsts = np.append(0, np.cumsum(lengths, dtype=np.int64))
        self._structure = count, firsts, np.empty(firsts[-1], dtype=np.int32)
        self._lower, self._upper = np.empty((firsts[-1], 4)), np.empty((firsts[-1], 4))
        self._inverses, stack = np.empty((count, 4)), lengths
        found = firsts, firsts.copy(), self._structure[2], self._lower, self._upper, self._inverses
        call(_ELIMINATE, count, *rows, matrix, parent, seen, stack, *found, np.zeros((count, 8)))

    @property
    def blocks(self) -> int:
        """How many L and U have together."""
        return 2 * len(self._lower) + len(self._inverses)

    def forward(self, values: Array) -> Array:
        """Solve with L. That skips the nodes which the right side does not reach."""
        return self._substituted(_FORWARD, self._lower, values)

    def backward(self, values: Array) -> Array:
        """Solve with U."""
        return self._substituted(_BACKWARD, self._upper, values)

    def _substituted(self, source: str, blocks: Array, values: Array) -> Array:
        if values.size:
            first, modes = len(self.region.nodes) - len(values), values.shape[1]
            call(source, first, *self._structure, blocks, self._inverses, modes, values)
        return values
