"""Solves with a sparse matrix, by PETSc's factors."""

from __future__ import annotations

import weakref
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from firedrake import COMM_SELF
from firedrake.petsc import PETSc

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.nodes import dissection
from fe_swr.errors import InputError
from fe_swr.fe.solvers.ksp import CheckedKSP
from fe_swr.libraries import has_options, petsc_rows

PREFIX = "fe_swr_horizontal_"
# The symmetric part is positive, so no pivot is needed; and a small pivot only means small cells.
_ZERO_PIVOT = 1e-300
_WORTH_A_FACTOR = 40  # iterations of BiCGStab
_MUMPS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


class Factor:
    """Solves with a CSR matrix, or a BSR matrix of 2 x 2 blocks that is in a good order already.

    `options` override PETSc's LU. `ordering` is one of PETSc's, or "metis", which fills in
    less than its own nested dissection.
    """

    def __init__(self, matrix: Sparse, ordering: str, options: Mapping[str, str]) -> None:
        self._order = None
        if ordering == "metis":
            self._order = dissection(matrix)
            matrix, ordering = matrix.tocsr()[self._order][:, self._order], "natural"
        has_own_options = bool(options) or has_options(PREFIX)
        # Every PETSc solver takes plain rows.
        blocks = matrix.format == "bsr" and not has_own_options
        matrix = matrix if blocks else matrix.tocsr()
        csr = petsc_rows(matrix)
        if blocks:
            operator = PETSc.Mat().createBAIJ(matrix.shape, 2, csr=csr, comm=COMM_SELF)
        else:
            operator = PETSc.Mat().createAIJ(matrix.shape, csr=csr, comm=COMM_SELF)
        self._right, self._solution = operator.createVecs()
        self._checked = None
        if has_own_options:
            self.solver = PETSc.KSP().create(COMM_SELF)
            self.solver.setOperators(operator)
            self._checked = CheckedKSP(self.solver, PREFIX, _lu(ordering, options), options, matrix)
        else:
            self.solver = _block_factors(operator) if blocks else _factors(operator, ordering)
        destroy_with(self, self.solver, operator, self._right, self._solution)

    def __call__(self, right: Array, out: Array | None = None) -> Array:
        """The solution, in the shape of the right side. Both arrays must be contiguous."""
        out = np.empty_like(right) if out is None else out
        if self._order is None:
            self._solve(right, out)
        else:
            self._solve(right[self._order], found := np.empty_like(right))
            out[self._order] = found
        return out

    def for_each(self, rights: Array) -> Array:
        """The solutions for the rows of an array."""
        if not isinstance(self.solver, PETSc.Mat):
            return np.array([self(right) for right in rights])
        found = np.empty_like(rights)
        both = [
            PETSc.Mat().createDense(array.shape[::-1], array=array.ravel(), comm=COMM_SELF)
            for array in (rights, found)
        ]
        self.solver.matSolve(*both)
        for matrix in both:
            matrix.destroy()
        return found

    def _solve(self, right: Array, out: Array) -> None:
        if self._checked:
            out[:] = self._checked(right.ravel()).reshape(out.shape)
            return
        self._right.placeArray(right)
        self._solution.placeArray(out)
        try:
            self.solver.solve(self._right, self._solution)
        finally:
            self._right.resetArray()
            self._solution.resetArray()


class Dominant:
    """Solves a few times with a CSR matrix whose diagonal is 1, and outweighs the rest of its row.

    BiCGStab with an incomplete factor then takes about ten iterations. The whole factor takes over
    once those have cost as much as it does.
    """

    def __init__(self, matrix: Sparse) -> None:
        self._matrix, self._iterations_left = matrix, _WORTH_A_FACTOR
        operator = PETSc.Mat().createAIJ(matrix.shape, csr=petsc_rows(matrix), comm=COMM_SELF)
        self._right, self._solution = operator.createVecs()
        self._ksp = ksp = PETSc.KSP().create(COMM_SELF)
        ksp.setOperators(operator)
        ksp.setType("bcgs")
        ksp.getPC().setType("ilu")
        destroy_with(self, ksp, operator, self._right, self._solution)

    @cached_property
    def _factor(self) -> Factor:
        return Factor(self._matrix, "nd", {})

    def __call__(self, right: Array) -> Array:
        """The solution, to round-off."""
        if not right.any():
            return np.zeros_like(right)
        if self._iterations_left > 0:
            self._right.array[:] = right
            self._ksp.setTolerances(rtol=1e-15, atol=0.0, max_it=self._iterations_left)
            self._ksp.solve(self._right, self._solution)
            if self._ksp.is_converged:
                self._iterations_left -= self._ksp.getIterationNumber()
                return np.array(self._solution.array_r)
            self._iterations_left = 0
        return self._factor(right)


class SharedFactor:
    """A `Factor` whose rows, and so the mesh's nodes, are spread over a team by MUMPS."""

    def __init__(self, matrix: Sparse, team: Any, options: Mapping[str, str]) -> None:
        if options or has_options(PREFIX):
            raise InputError('solver.share = "mesh" uses MUMPS; give no options for another solver')
        PETSc.garbage_cleanup(team)  # An earlier step's factors are only freed together
        self._team, size = team, matrix.shape[0]
        ends = np.linspace(0, size, team.size + 1).astype(int)
        self._mine, self._counts = slice(*ends[team.rank : team.rank + 2]), np.diff(ends)
        rows = matrix.tocsr()[self._mine]
        operator = PETSc.Mat().createAIJ((rows.shape,) * 2, csr=petsc_rows(rows), comm=team)
        ksp = PETSc.KSP().create(team)
        ksp.setOperators(operator)
        self._checked = CheckedKSP(ksp, PREFIX, _MUMPS, {})

    def __call__(self, right: Array, out: Array | None = None) -> Array:
        """The whole solution, on every rank of the team."""
        out = np.empty_like(right) if out is None else out
        if not np.isfinite(right).all():  # All ranks must agree not to solve
            out.fill(np.nan)
            return out
        self._team.Allgatherv(self._checked(right.ravel()[self._mine]), (out, self._counts))
        return out

    def for_each(self, rights: Array) -> Array:
        """Solve for each of several right sides in turn."""
        return np.array([self(right) for right in rights])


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
    """PETSc's options for an LU factor, which the user's may override."""
    chosen = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_zeropivot": str(_ZERO_PIVOT)}
    chosen["ksp_rtol"] = "1e-13"
    package = "pc_factor_mat_solver_type"
    if package not in options and not has_options(PREFIX + package):  # It would order for itself
        chosen["pc_factor_mat_ordering_type"] = ordering
    return chosen


def destroy_with(owner: object, *objects: PETSc.Object) -> None:
    """Free some of PETSc's objects as soon as their owner goes."""
    weakref.finalize(owner, lambda: [item.destroy() for item in objects])
