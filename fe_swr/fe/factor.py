"""A sparse matrix, factorised once by PETSc."""

from __future__ import annotations

import weakref
from collections.abc import Mapping

import numpy as np
from firedrake import COMM_SELF
from firedrake.petsc import PETSc

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.chosen import ChosenSolver
from fe_swr.grid.lattice import dissection

# The symmetric part is positive, so no pivot is needed; and a small pivot only means small cells.
_ZERO_PIVOT = 1e-300


class Factor:
    """Solves with a CSR matrix, or a BSR matrix of 2 x 2 blocks that is in a good order already.

    `options` override PETSc's LU. `ordering` is one of PETSc's, or "metis", which fills in
    less than its own nested dissection.
    """

    def __init__(self, matrix: Sparse, ordering: str, options: Mapping[str, str]) -> None:
        self._order = None
        if ordering == "metis":
            self._order, ordering = dissection(matrix), "natural"
            matrix = matrix.tocsr()[self._order][:, self._order]
        blocks = matrix.format == "bsr" and not options  # Every PETSc solver takes plain rows
        matrix = matrix if blocks else matrix.tocsr()
        matrix.sort_indices()
        csr = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
        if blocks:
            operator = PETSc.Mat().createBAIJ(matrix.shape, 2, csr=csr, comm=COMM_SELF)
        else:
            operator = PETSc.Mat().createAIJ(matrix.shape, csr=csr, comm=COMM_SELF)
        self._right, self._solution = operator.createVecs()
        self._chosen = None
        if options:
            self._chosen = ChosenSolver(matrix, operator, _lu(ordering, options), options)
            self.solver = self._chosen.ksp
        else:
            self.solver = _block_factors(operator) if blocks else _factors(operator, ordering)
        weakref.finalize(self, _destroy, self.solver, operator, self._right, self._solution)

    def __call__(self, right: Array, out: Array | None = None) -> Array:
        """The solution, in the shape of the right side. Both arrays must be contiguous."""
        out = np.empty_like(right) if out is None else out
        if self._order is None:
            self._solve(right, out)
        else:
            self._solve(right[self._order], found := np.empty_like(right))
            out[self._order] = found
        return out

    def _solve(self, right: Array, out: Array) -> None:
        if self._chosen:
            out[:] = self._chosen(right.ravel()).reshape(out.shape)
            return
        self._right.placeArray(right)
        self._solution.placeArray(out)
        try:
            self.solver.solve(self._right, self._solution)
        finally:
            self._right.resetArray()
            self._solution.resetArray()


def _block_factors(operator: PETSc.Mat) -> PETSc.Mat:
    """Factorise in place, in the given order but for the first two rows.

    For exactly the natural order PETSc picks another kernel for its solves, which takes up to twice
    as long on these matrices.
    """
    rows = np.arange(operator.getSize()[0] // 2, dtype=PETSc.IntType)
    rows[:2] = rows[1::-1].copy()
    order = PETSc.IS().createGeneral(rows, comm=COMM_SELF)
    order.setPermutation()
    operator.factorLU(order, order, {"fill": 5.0, "zeropivot": _ZERO_PIVOT})
    return operator


def _factors(operator: PETSc.Mat, ordering: str) -> PETSc.KSP:
    ksp = PETSc.KSP().create(COMM_SELF)
    ksp.setOperators(operator)
    ksp.setType("preonly")
    ksp.getPC().setType("lu")
    ksp.getPC().setFactorOrdering(ordering)
    ksp.getPC().setFactorPivot(zeropivot=_ZERO_PIVOT)
    ksp.setErrorIfNotConverged(True)
    ksp.setUp()
    ksp.setErrorIfNotConverged(False)  # A diverged Schwarz iteration reports its own NaN
    return ksp


def _lu(ordering: str, options: Mapping[str, str]) -> dict[str, str]:
    """The same as options, for the user's to override."""
    chosen = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_zeropivot": str(_ZERO_PIVOT)}
    if "pc_factor_mat_solver_type" not in options:  # Another package orders for itself
        chosen["pc_factor_mat_ordering_type"] = ordering
    return chosen


def _destroy(*objects: PETSc.Object) -> None:
    for item in objects:
        item.destroy()
