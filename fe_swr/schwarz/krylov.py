"""GMRES on a NumPy operator, through a PETSc KSP."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.libraries import petsc

Operator = Callable[[Array], Array]
# Called after each product with the residual's reduction so far, and a way to get the iterate.
Monitor = Callable[[float, Callable[[], Array]], None]
RESTART = 200


class Cycle(NamedTuple):
    """What one cycle of GMRES came to. After a NaN or an infinity the solution is all NaN."""

    solution: Array
    converged: bool


class _Shell:
    """An operator as PETSc calls it. An error is kept, so that it reaches the caller unwrapped."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.error: BaseException | None = None

    def guarded(self, work: Callable[[], Any]) -> Any:
        try:
            return np.nan if self.error else work()
        except BaseException as error:
            self.error = error
            return np.nan

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array[:] = self.guarded(lambda: self.operator(x.array_r.copy()))


def gmres(
    operator: Operator,
    preconditioner: Operator,
    right: Array,
    reduction: float,
    products: int,
    monitor: Monitor | None = None,
) -> Cycle:
    """One cycle of right-preconditioned GMRES from zero, with at most `products` products."""
    api = petsc()
    shell = _Shell(lambda vector: operator(preconditioner(vector)))
    matrix = api.Mat().createPython((len(right),) * 2, shell, comm=api.COMM_SELF)
    matrix.setUp()
    solution, vector = matrix.createVecs()
    size = np.linalg.norm(right)
    vector.array[:] = right / size
    ksp = api.KSP().create(api.COMM_SELF)
    ksp.setOperators(matrix)
    ksp.setType("gmres")
    ksp.getPC().setType("none")
    ksp.setOptionsPrefix("fe_swr_gmres_")
    api.Options("fe_swr_gmres_")["ksp_orthogonalization_cgs_refinement_type"] = "refine_always"
    ksp.setGMRESRestart(RESTART)
    ksp.setFromOptions()
    ksp.setTolerances(rtol=max(reduction, 1e-15), atol=0.0, max_it=min(products, RESTART))

    def report(_: Any, count: int, norm: float) -> None:
        if count and monitor:
            shell.guarded(lambda: monitor(norm, lambda: unscaled(ksp.buildSolution())))

    def unscaled(found: Any) -> Array:
        return preconditioner(size * found.array_r)

    ksp.setMonitor(report)
    ksp.solve(vector, solution)
    reason = ksp.getConvergedReason()
    ksp.destroy()
    matrix.destroy()
    if shell.error:
        raise shell.error
    if reason == api.KSP.ConvergedReason.DIVERGED_NANORINF:
        return Cycle(np.full_like(right, np.nan), converged=False)
    return Cycle(unscaled(solution), converged=reason > 0)
