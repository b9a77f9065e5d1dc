"""The factors of I - T over one block of steps, whose columns are spread over the ranks."""

from __future__ import annotations

from collections.abc import Callable

from scipy import sparse
from scipy.sparse.linalg import splu

from fe_swr.arrays import Array, Sparse
from fe_swr.libraries import has_options, petsc, petsc_rows
from fe_swr.schwarz.vectors import Vectors

PREFIX = "fe_swr_interface_"
SMALL = 200_000  # entries of a matrix that each rank solves sooner alone than MUMPS does on all
_SHARED = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
_REPEATED = {"pc_type": "redundant"} | {
    f"redundant_{key}": option for key, option in _SHARED.items()
}


def factorised(columns: Sparse, vectors: Vectors) -> Callable[[Array], Array]:
    """The solver for this rank's part. One rank with no options needs no PETSc."""
    if vectors.ranks.comm is None and not has_options(PREFIX):
        return splu(sparse.csc_array(columns)).solve
    return _Parallel(columns, vectors)


class _Parallel:
    def __init__(self, columns: Sparse, vectors: Vectors) -> None:
        api, self._vectors = petsc(), vectors
        import petsctools

        rows = sparse.csr_array(columns.T)[: None if vectors.owns else 0]
        rows.sum_duplicates()
        matrix = api.Mat().createAIJ((rows.shape,) * 2, csr=petsc_rows(rows), comm=vectors.comm)
        matrix.transpose()
        self._right, self._solution = matrix.createVecs()
        self._ksp = api.KSP().create(vectors.comm)
        self._ksp.setOperators(matrix)
        is_small = vectors.ranks.size > 1 and vectors.ranks.summed(rows.nnz) <= SMALL
        defaults = {"ksp_type": "preonly", "ksp_rtol": 1e-13} | (_REPEATED if is_small else _SHARED)
        options = petsctools.OptionsManager(defaults, options_prefix=PREFIX)
        options.set_from_options(self._ksp)
        with options.inserted_options():
            self._ksp.setUp()
            self._ksp.solve(self._right, self._solution)  # Inner solvers read their options late

    def __call__(self, right: Array) -> Array:
        """Solve for a correction of the data. The next sweep says whether they are right."""
        self._right.array[:] = self._vectors.owned(right)
        self._ksp.solve(self._right, self._solution)
        return self._vectors.held(self._solution.array_r, len(right))
