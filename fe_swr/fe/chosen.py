"""A linear solver of the user's choice, whose answers are checked against the matrix."""

from __future__ import annotations

import logging
import re
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import petsctools
from firedrake import COMM_SELF
from firedrake.petsc import PETSc

from fe_swr.arrays import Array, Sparse
from fe_swr.errors import InputError, NotConvergedError
from fe_swr.libraries import OUT_OF_MEMORY, reason_of

PREFIX = "fe_swr_subdomain_"
RESIDUAL = 1e-10  # the largest true residual that is accepted, relative to the right side
_ROUND_OFF = 1e-14  # of |A||x|, which even an exact solver leaves
_MOST_REFINEMENTS = 12
_NOT_CONVERGED = 91  # PETSc's error code
_VIEWER = re.compile("monitor|view|converged_r")  # options whose value says where to print
_LOG = logging.getLogger("fe_swr")


def _parameters(options: Mapping[str, str]) -> dict[str, str | None]:
    """The options as PETSc wants them. "true" is a flag with no value, which any option takes."""
    return {
        name: None if value == "true" else value
        for name, value in options.items()
        if not (value == "false" and _VIEWER.search(name))
    }


@contextmanager
def _one_message() -> Iterator[None]:
    try:
        yield
    except PETSc.Error as error:
        if error.ierr == OUT_OF_MEMORY:
            raise
        if error.ierr == _NOT_CONVERGED:
            raise _failure(reason_of(error)) from None
        raise InputError(f"solver.petsc: PETSc refused these options: {reason_of(error)}") from None


def _failure(reason: str) -> NotConvergedError:
    return NotConvergedError(f"a subdomain's linear solver failed ({reason}); change solver.petsc")


class ChosenSolver:
    """A KSP with the user's options on top of the defaults."""

    def __init__(
        self,
        matrix: Sparse,
        operator: PETSc.Mat,
        defaults: Mapping[str, str],
        options: Mapping[str, str],
    ) -> None:
        self._matrix, own = matrix, _parameters(options)
        self._right, self._solution = operator.createVecs()
        self.ksp = ksp = PETSc.KSP().create(COMM_SELF)
        weakref.finalize(self, ksp.destroy)
        ksp.setOperators(operator)
        ksp.setTolerances(rtol=1e-13)
        self._options = petsctools.OptionsManager({**defaults, **own}, options_prefix=PREFIX)
        ksp.setOptionsPrefix(PREFIX)
        with _one_message(), self._options.inserted_options():
            ksp.setFromOptions()
            ksp.setUp()
            ksp.setUpOnBlocks()
            for name in own:
                if not PETSc.Options().used(PREFIX + name):
                    _LOG.warning("solver.petsc: PETSc did not use the option %s", name)
        if ksp.getType() in ("preonly", "none") and ksp.getPC().getType() not in ("lu", "svd"):
            raise InputError(
                "solver.petsc: this pc_type is not an exact solver; also set ksp_type, as to gmres"
            )

    def __call__(self, right: Array) -> Array:
        """The solution, refined while a solver that met its own tolerance has not met ours."""
        if not np.isfinite(right).all():  # The Schwarz iteration has diverged, and will say so
            return np.full_like(right, np.nan)
        solution, residual = np.zeros_like(right), right
        size = before = float(np.linalg.norm(right))
        for _ in range(_MOST_REFINEMENTS):
            solution += self._solve(residual)
            residual = right - self._matrix @ solution
            now = float(np.linalg.norm(residual))
            if now <= RESIDUAL * size or now <= self._round_off(solution):
                return solution
            only_counted = self.ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.CONVERGED_ITS
            if only_counted or not now < before / 2:
                break
            before = now
        raise _failure(f"it stopped at a true residual of {now / size:.1e}, above {RESIDUAL:g}")

    def _round_off(self, solution: Array) -> float:
        return _ROUND_OFF * float(np.linalg.norm(abs(self._matrix) @ abs(solution)))

    def _solve(self, right: Array) -> Array:
        self._right.array[:] = right
        self._solution.zeroEntries()
        with _one_message(), self._options.inserted_options():
            self.ksp.solve(self._right, self._solution)
        if (reason := self.ksp.getConvergedReason()) < 0:
            raise _failure(f"PETSc's reason is {reason}")
        return self._solution.array_r
