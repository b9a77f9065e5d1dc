"""GMRES on a NumPy operator, through a PETSc KSP."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.libraries import petsc
from fe_swr.schwarz.vectors import Vectors

Operator = Callable[[Array], Array]
# Called after each product with the residual's reduction so far, and a way to get the iterate.
Monitor = Callable[[float, Callable[[], Array]], None]
RESTART = 200
PREFIX = "fe_swr_gmres_"
_DEFAULTS = {
    "ksp_type": "gmres",
    "pc_type": "none",
    "ksp_gmres_restart": RESTART,
    "ksp_orthogonalization_cgs_refinement_type": "refine_always",
}


class Cycle(NamedTuple):
    """What one cycle of GMRES came to. After a NaN or an infinity the solution is all NaN."""

    solution: Array
    converged: bool


class Shell:
    """A matrix and a preconditioner as PETSc calls them.

    An error is kept for `raise_error`, so that it reaches the caller unwrapped.
    """

    def __init__(
        self, operator: Operator, precondition: Callable[[Array, Array], None] | None = None
    ) -> None:
        self._operator, self._precondition = operator, precondition
        self._error: BaseException | None = None

    def guarded(self, work: Callable[[], Any]) -> Any:
        """The result of the work, or NaN once anything has failed."""
        try:
            return np.nan if self._error else work()
        except BaseException as error:
            self._error = error
            return np.nan

    def raise_error(self) -> None:
        """Raise what was kept."""
        if error := self._error:
            self._error = None
            raise error

    def mult(self, _: Any, x: Any, y: Any) -> None:
        """y = A x."""
        y.array[:] = self.guarded(lambda: self._operator(x.array_r.copy()))

    def apply(self, _: Any, x: Any, y: Any) -> None:
        """y = P⁻¹ x."""
        precondition = self._precondition
        assert precondition is not None
        self.guarded(lambda: precondition(x.array_r, y.array))
        if self._error:
            y.set(np.nan)


def gmres(
    operator: Operator,
    preconditioner: Operator,
    right: Array,
    reduction: float,
    products: int,
    monitor: Monitor | None = None,
    vectors: Vectors | None = None,
) -> Cycle:
    """One cycle of right-preconditioned GMRES from zero, with at most `products` products."""
    api, spread, held = petsc(), vectors or Vectors(), len(right)
    import petsctools

    shell = Shell(lambda x: spread.owned(operator(preconditioner(spread.held(x, held)))))
    sizes = len(spread.owned(right)), api.DECIDE
    matrix = api.Mat().createPython((sizes, sizes), shell, comm=spread.comm)
    matrix.setUp()
    solution, vector = matrix.createVecs()
    size = spread.norm(right)
    vector.array[:] = spread.owned(right) / size
    ksp = api.KSP().create(spread.comm)
    ksp.setOperators(matrix)
    options = petsctools.OptionsManager(_DEFAULTS, options_prefix=PREFIX)
    options.set_from_options(ksp)
    ksp.setTolerances(rtol=max(reduction, 1e-15), atol=0.0, max_it=min(products, RESTART))

    def report(_: Any, count: int, norm: float) -> None:
        if count and monitor:
            shell.guarded(lambda: monitor(norm, lambda: unscaled(ksp.buildSolution())))

    def unscaled(found: Any) -> Array:
        return preconditioner(size * spread.held(found.array_r, held))

    ksp.setMonitor(report)
    ksp.solve(vector, solution)
    reason = ksp.getConvergedReason()
    ksp.destroy()
    matrix.destroy()
    shell.raise_error()
    if reason == api.KSP.ConvergedReason.DIVERGED_NANORINF:
        return Cycle(np.full_like(right, np.nan), converged=False)
    return Cycle(unscaled(solution), converged=reason > 0)
