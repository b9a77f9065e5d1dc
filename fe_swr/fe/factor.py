"""A sparse matrix, factorised once by PETSc."""

from __future__ import annotations

import itertools
import logging
import weakref
from collections.abc import Mapping

import numpy as np
from firedrake import COMM_SELF
from firedrake.petsc import PETSc

from fe_swr.arrays import Array, Sparse
from fe_swr.errors import InputError, NotConvergedError
from fe_swr.grid.lattice import dissection

_LOG = logging.getLogger("fe_swr")
_COUNTER = itertools.count()
# The symmetric part is positive, so no pivot is needed; and a small pivot only means small cells.
_DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_zeropivot": "1e-300"}


class Factor:
    """Solves with a CSR matrix, or a BSR matrix of 2 x 2 blocks. `options` override PETSc's LU.

    `ordering` is one of PETSc's, or "metis", which fills in less than its own nested dissection.
    """

    def __init__(self, matrix: Sparse, ordering: str, options: Mapping[str, str]) -> None:
        self._order = None
        if ordering == "metis":
            self._order, ordering = dissection(matrix), "natural"
            matrix = matrix.tocsr()[self._order][:, self._order]
        if options or matrix.format != "bsr":  # Every PETSc solver takes plain rows
            matrix = matrix.tocsr()
        matrix.sort_indices()
        csr = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data
        if matrix.format == "bsr":
            operator = PETSc.Mat().createBAIJ(matrix.shape, 2, csr=csr, comm=COMM_SELF)
        else:
            operator = PETSc.Mat().createAIJ(matrix.shape, csr=csr, comm=COMM_SELF)
        self.ksp = ksp = PETSc.KSP().create(COMM_SELF)
        self._right, self._solution = operator.createVecs()
        weakref.finalize(self, _destroy, ksp, operator, self._right, self._solution)
        ksp.setOperators(operator)
        ksp.setTolerances(rtol=1e-13)
        ksp.setOptionsPrefix(prefix := f"fe_swr_{next(_COUNTER)}_")
        database = PETSc.Options(prefix)
        chosen = {**_DIRECT, "pc_factor_mat_ordering_type": ordering, **options}
        if "pc_factor_mat_solver_type" in options and "pc_factor_mat_ordering_type" not in options:
            del chosen["pc_factor_mat_ordering_type"]
        for name, value in chosen.items():
            database[name] = value
        self._checked = bool(options)
        try:
            ksp.setFromOptions()
            ksp.setUp()
            for name in options:
                if not database.used(name):
                    _LOG.warning("solver.petsc: PETSc did not use the option %s", name)
        except PETSc.Error as error:
            if not options:
                raise
            reason = str(error).strip().splitlines()[-1].removeprefix("[0] ")
            raise InputError(f"solver.petsc: PETSc refused these options: {reason}") from None
        finally:
            for name in chosen:
                del database[name]
        if ksp.getType() == "preonly" and ksp.getPC().getType() not in ("lu", "svd"):
            raise InputError(
                "solver.petsc: this pc_type is not an exact solver; also set ksp_type, as to gmres"
            )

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
        self._right.placeArray(right)
        self._solution.placeArray(out)
        try:
            self.ksp.solve(self._right, self._solution)
        finally:
            self._right.resetArray()
            self._solution.resetArray()
        if self._checked and (reason := self.ksp.getConvergedReason()) < 0:
            raise NotConvergedError(
                f"a subdomain's linear solver failed (PETSc reason {reason}); change solver.petsc"
            )


def _destroy(*objects: PETSc.Object) -> None:
    for item in objects:
        item.destroy()
