"""The linear solve of one step: a PETSc KSP, whose preconditioner is the vertical modes.

Where every term separates the preconditioner is the inverse. Unless options ask for the KSP, it is
then applied directly, which saves a pass over the vectors.
"""

from __future__ import annotations

import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from firedrake import COMM_SELF
from firedrake.petsc import PETSc

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.state import State
from fe_swr.fe.assembly.kronecker import KroneckerOperator
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.blocks.pattern import Pattern
from fe_swr.fe.blocks.seam import Joint
from fe_swr.fe.solvers import friction
from fe_swr.fe.solvers.assembled import Assembled
from fe_swr.fe.solvers.changing import Change, ChangedModes, Joined, KeptModes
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


class SolverOptions(NamedTuple):
    """The keys of a case's [solver], and the `team` of ranks that shares a subdomain."""

    path: str
    petsc: Mapping[str, str]
    share: str
    team: Any = None
    is_unmixed: bool = False  # whether to solve the nearest problem whose modes do not mix
    tolerance: float = 1e-13  # of the iteration round a kept factor


@dataclass(frozen=True)
class _SteadyMatrix:
    """M/Δt + θA, in the parts that a product needs."""

    operators: Operators
    dt: float
    theta: float

    def of(self, stiffness: KroneckerOperator) -> KroneckerOperator:
        mass = self.operators.mass
        if excess := self.operators.excess:
            mass, stiffness = mass + excess.on_rate, stiffness + excess.on_state
        return mass.combined(1 / self.dt, stiffness, self.theta)

    @cached_property
    def separable(self) -> KroneckerOperator:
        return self.of(self.operators.stiffness)

    @cached_property
    def on_flux(self) -> Sparse:
        return self.theta * self.operators.on_flux

    @cached_property
    def inseparable(self) -> Sparse | None:
        operators = self.operators
        return None if operators.separates else self.theta * operators.inseparable_matrix()


class _Method(NamedTuple):
    is_exact: bool  # whether the direct solver is the matrix's inverse
    has_options: bool  # whether the user has set any for the KSP
    team: Any = None  # the ranks that share out the vertical modes, if any do


def step_solver(
    operators: Operators, dt: float, theta: float, options: SolverOptions
) -> StepSolver:
    """The quickest solver of M/Δt + θA that suits a subdomain's terms."""
    steady, layout, team = _SteadyMatrix(operators, dt, theta), operators.layout, options.team
    has_users = has_options(PREFIX) and not options.is_unmixed
    if options.path == "assembled" and not options.is_unmixed:
        direct = Assembled(operators, dt, theta, options.petsc)
        return StepSolver(steady, direct, _Method(True, has_users))

    matrix = steady.of(operators.nearest_separable())
    changes = operators.problem.advection == "implicit" and not options.is_unmixed
    sharing = team if options.share == "mesh" and team and team.size > 1 else None
    step = StepMatrix(layout, matrix, operators.mass.each / dt, options.petsc, sharing)
    mixes = matrix.mixes_modes and not (options.is_unmixed or layout.column.is_depth_averaged)
    with_drag = mixes and not (matrix.top.nnz or changes)
    is_exact = options.is_unmixed or (operators.separates and (with_drag or not mixes))
    if changes:
        shared, on_flux = np.unique(operators.data.entries // 2), theta * operators.on_flux
        kept = KeptModes(step, on_flux, shared, options.tolerance)
        return StepSolver(steady, kept, _Method(is_exact, has_users))
    # Krylov's method and a term's Functions both need all the modes on one rank.
    shares_modes = is_exact and not (has_users or operators.has_tendency or sharing)
    team = team if shares_modes and team and 1 < team.size <= layout.column.size else None
    modes = friction.solver(step, team) if with_drag else Modes(step, team)
    return StepSolver(steady, modes, _Method(is_exact, has_users, team))


class StepSolver:
    """Solves (M/Δt + θA + any change) Y = R for flat vectors: U in the `basis`, and then ζ."""

    def __init__(self, steady: _SteadyMatrix, direct: DirectSolver, method: _Method) -> None:
        self._steady, self.direct, self._method = steady, direct, method
        self.basis, self.team, layout = direct.basis, method.team, steady.operators.layout
        self._shape = layout.velocity.size, self.basis.shape[1], 2
        self.split = int(np.prod(self._shape))
        self.size = self.split + layout.zeta.size
        self._is_direct = method.is_exact and not method.has_options
        if not self._is_direct:
            self._set_up_ksp()

    @property
    def _kept(self) -> KeptModes:
        assert isinstance(self.direct, KeptModes), "only implicit advection changes the matrix"
        return self.direct

    @property
    def pattern(self) -> Pattern:
        """Where a change of the matrix may have its blocks."""
        return self._kept.pattern

    @property
    def may_join(self) -> bool:
        """Whether its changed matrices can be solved `jointly`."""
        return self._is_direct and self._kept.may_join

    def changed(self, change: Change) -> StepSolver:
        """The solver of one step, whose thickness and carrying velocity have made this change."""
        return StepSolver(self._steady, ChangedModes(self._kept, change), self._method)

    def jointly(self, right: Array, out: Array, joints: list[Joint]) -> Joined:
        """Write the solution into `out`, with the data on which all the subdomains agree."""
        assert isinstance(self.direct, ChangedModes)
        velocity, found = (flat[: self.split].reshape(self._shape) for flat in (right, out))
        joined = self.direct.jointly(velocity, right[self.split :], found, joints)
        out[self.split :] = joined.zeta
        return joined

    def _set_up_ksp(self) -> None:
        me = weakref.proxy(self)  # PETSc holds the shell, which must not keep this alive
        self._shell = Shell(lambda x: me @ x, lambda x, y: me._precondition(x, y))
        operator = PETSc.Mat().createPython((self.size,) * 2, self._shell, comm=COMM_SELF)
        operator.setUp()
        self.ksp = ksp = PETSc.KSP().create(COMM_SELF)
        ksp.setOperators(operator)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self._shell)
        defaults = {"ksp_type": "preonly"} if self._method.is_exact else _ITERATIVE
        self._checked = CheckedKSP(
            ksp, PREFIX, defaults, {}, me if self._method.has_options else None
        )
        destroy_with(self, ksp, operator)

    def _precondition(self, right: Array, out: Array) -> None:
        out.fill(0.0)
        self._solve_directly(right, out)

    def _solve_directly(self, right: Array, out: Array) -> None:
        velocity, found = (flat[: self.split].reshape(self._shape) for flat in (right, out))
        out[self.split :] = self.direct(velocity, right[self.split :], found)

    def __matmul__(self, flat: Array) -> Array:
        """The product with the step's matrix."""
        column, zeta = self._steady.operators.layout.column, flat[self.split :]
        velocity = in_depth(self.basis, flat[: self.split].reshape(self._shape))
        product, product_zeta = self._steady.separable.apply(column, State(velocity, zeta))
        if (rest := self._steady.inseparable) is not None:
            found = rest @ np.concatenate([in_depth(column.modes, velocity).ravel(), zeta])
            product += in_depth(column.modes.T, found[: self.split].reshape(self._shape))
            product_zeta += found[self.split :]
        if isinstance(self.direct, ChangedModes):
            self.direct.product(velocity, zeta, (product, product_zeta), self._steady.on_flux)
        return np.concatenate([in_depth(self.basis.T, product).ravel(), product_zeta])

    def __call__(self, right: Array, out: Array) -> None:
        """Write the solution into `out`. For a changed matrix that must hold a guess, or zeros."""
        if self._is_direct:
            self._solve_directly(right, out)
            return
        try:
            out[:] = self._checked(right)
        finally:
            self._shell.raise_error()
