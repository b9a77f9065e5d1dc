"""The linear solve of one step: a PETSc KSP, whose preconditioner is the vertical modes.

Where every term separates the preconditioner is the inverse. Unless options ask for the KSP, it is
then applied directly, which saves a pass over the vectors.
"""

from __future__ import annotations

import copy
import weakref
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from firedrake import COMM_SELF
from firedrake.petsc import PETSc

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.state import State
from fe_swr.fe.assembly.kronecker import KroneckerOperator, times_each_mode
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.solvers import friction
from fe_swr.fe.solvers.assembled import Assembled
from fe_swr.fe.solvers.condensed import Change
from fe_swr.fe.solvers.factor import destroy_with
from fe_swr.fe.solvers.ksp import CheckedKSP
from fe_swr.fe.solvers.modal import DirectSolver, Modes, StepMatrix
from fe_swr.libraries import has_options
from fe_swr.schwarz.acceleration.krylov import Shell

PREFIX = "fe_swr_step_"
_ITERATIVE = {
    "ksp_type": "fgmres",
    "ksp_rtol": "1e-13",
    "ksp_max_it": "500",
    "ksp_gmres_restart": "50",
}


class StepSolver:
    """Solves (M/Δt + θA) Y = R for flat vectors: U in the columns of `basis`, and then ζ.

    With `unmixed` it solves the nearest problem in which the vertical modes do not mix. If it
    `changes`, each step has a solver of its own, from `changed`.
    """

    def __init__(
        self,
        operators: Operators,
        dt: float,
        theta: float,
        path: str,
        options: Mapping[str, str],
        team: Any = None,
        share: str = "modes",
        unmixed: bool = False,
        changes: bool = False,
    ) -> None:
        self._operators, self._dt, self._theta = operators, dt, theta
        self._change: Change | None = None
        layout, has_own_options = operators.layout, has_options(PREFIX) and not unmixed
        self.direct: DirectSolver
        if path == "assembled" and not unmixed:
            self.direct, self.team, exact = Assembled(operators, dt, theta, options), None, True
        else:
            matrix = self._step_matrix(operators.nearest_separable())
            sharing = team if share == "mesh" and team and team.size > 1 else None
            step = StepMatrix(layout, matrix, operators.mass.each / dt, options, sharing, changes)
            mixes = matrix.mixes_modes and not (unmixed or layout.column.is_depth_averaged)
            with_drag = mixes and not (matrix.top.nnz or changes)
            exact = unmixed or (operators.separates and (with_drag or not mixes))
            # Krylov's method and a term's Functions both need all the modes on one rank.
            shares = exact and not (has_own_options or operators.has_tendency or sharing)
            self.team = team if shares and team and 1 < team.size <= layout.column.size else None
            self.direct = (friction.solver if with_drag else Modes)(step, self.team)
        self.basis = self.direct.basis
        self._shape = layout.velocity.size, self.basis.shape[1], 2
        self.split = int(np.prod(self._shape))
        self.size = self.split + layout.zeta.size
        self._exact, self._has_own_options = exact, has_own_options
        self._plain = exact and not has_own_options
        if not self._plain:
            self._set_up()

    def changed(self, change: Change) -> StepSolver:
        """The solver of the matrix with a change."""
        assert isinstance(self.direct, Modes)
        twin = copy.copy(self)
        twin.direct, twin._change = self.direct.changed(change), change
        if not self._plain:
            twin._matrices = self._matrices
            twin._set_up()
        return twin

    def _step_matrix(self, stiffness: KroneckerOperator) -> KroneckerOperator:
        return (1 / self._dt) * self._operators.mass + self._theta * stiffness

    def _set_up(self) -> None:
        me = weakref.proxy(self)  # PETSc holds the shell, which must not keep this alive
        self._shell = Shell(lambda x: me @ x, lambda x, y: me._precondition(x, y))
        operator = PETSc.Mat().createPython((self.size,) * 2, self._shell, comm=COMM_SELF)
        operator.setUp()
        self.ksp = ksp = PETSc.KSP().create(COMM_SELF)
        ksp.setOperators(operator)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self._shell)
        defaults = {"ksp_type": "preonly"} if self._exact else _ITERATIVE
        self._checked = CheckedKSP(ksp, PREFIX, defaults, {}, me if self._has_own_options else None)
        destroy_with(self, ksp, operator)

    def _precondition(self, right: Array, out: Array) -> None:
        velocity, found = (flat[: self.split].reshape(self._shape) for flat in (right, out))
        out[self.split :] = self.direct(velocity, right[self.split :], found)

    @cached_property
    def _matrices(self) -> tuple[KroneckerOperator, Sparse | None]:
        operators = self._operators
        rest = None if operators.separates else self._theta * operators.inseparable_matrix()
        return self._step_matrix(operators.stiffness), rest

    def __matmul__(self, flat: Array) -> Array:
        """The product with the step's matrix."""
        separable, rest = self._matrices
        column, zeta = self._operators.layout.column, flat[self.split :]
        velocity = in_depth(self.basis, flat[: self.split].reshape(self._shape))
        product, product_zeta = separable.apply(column, State(velocity, zeta))
        if self._change:
            mean = self._change.times_mean(velocity[:, 0].ravel())
            product[:, 0] += mean[: -len(zeta)].reshape(-1, 2)
            product[:, 1:] += times_each_mode(self._change.on_shear, velocity[:, 1:])
            product_zeta += mean[-len(zeta) :]
        if rest is not None:
            found = rest @ np.concatenate([in_depth(column.modes, velocity).ravel(), zeta])
            product += in_depth(column.modes.T, found[: self.split].reshape(self._shape))
            product_zeta += found[self.split :]
        return np.concatenate([in_depth(self.basis.T, product).ravel(), product_zeta])

    def __call__(self, right: Array, out: Array) -> None:
        """Write the solution into `out`."""
        if self._plain:
            self._precondition(right, out)
            return
        try:
            out[:] = self._checked(right)
        finally:
            self._shell.raise_error()
