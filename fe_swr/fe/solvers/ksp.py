"""A KSP that is set up from options. Where a user chose them, its answers are checked."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import petsctools
from firedrake.petsc import PETSc
from scipy import sparse

from fe_swr.arrays import Array
from fe_swr.errors import InputError, NotConvergedError
from fe_swr.libraries import OUT_OF_MEMORY, reason_of

RESIDUAL = 1e-10  # the largest true residual that is accepted, relative to the right side
_ROUND_OFF = 1e-14  # of |A||x|, which even an exact solver leaves
_MOST_REFINEMENTS = 12
_NOT_CONVERGED = 91  # PETSc's error code
_EXACT = ("lu", "svd", "python")  # the last is the vertical modes
_VIEWER = re.compile("monitor|view|converged_r")  # options whose value says where to print
_LOG = logging.getLogger("fe_swr")


def _parameters(options: Mapping[str, str]) -> dict[str, str | None]:
    """The options as PETSc wants them. "true" is a flag with no value, which any option takes."""
    return {
        name: None if value == "true" else value
        for name, value in options.items()
        if not (value == "false" and _VIEWER.search(name))
    }


class CheckedKSP:
    """The defaults give way to the case's `options`, and those to PETSc's own, with the prefix.

    If a `matrix` is given, each solution's true residual is checked with it.
    """

    def __init__(
        self,
        ksp: PETSc.KSP,
        prefix: str,
        defaults: Mapping[str, str],
        options: Mapping[str, str],
        matrix: Any = None,
    ) -> None:
        self.ksp, self._matrix, parameters = ksp, matrix, _parameters(options)
        self._where = "solver.petsc" if options else f"the options -{prefix}*"
        self._right, self._solution = ksp.getOperators()[0].createVecs()
        self._options = petsctools.OptionsManager({**defaults, **parameters}, options_prefix=prefix)
        ksp.setOptionsPrefix(prefix)
        with self._one_message(), self._options.inserted_options():
            ksp.setFromOptions()
            ksp.setUp()
            ksp.setUpOnBlocks()
            for name in parameters:
                if not PETSc.Options().used(prefix + name):
                    _LOG.warning("solver.petsc: PETSc did not use the option %s", name)
        if ksp.getType() in ("preonly", "none") and ksp.getPC().getType() not in _EXACT:
            raise InputError(
                f"{self._where}: this pc_type is not an exact solver; set ksp_type too"
            )

    @contextmanager
    def _one_message(self) -> Iterator[None]:
        try:
            yield
        except PETSc.Error as error:
            if error.ierr == OUT_OF_MEMORY:
                raise
            reason = reason_of(error)
            if error.ierr == _NOT_CONVERGED:
                raise self._failure(reason) from None
            raise InputError(f"{self._where}: PETSc refused these options: {reason}") from None

    def _failure(self, reason: str) -> NotConvergedError:
        return NotConvergedError(
            f"a subdomain's linear solver failed ({reason}); change {self._where}"
        )

    def __call__(self, right: Array) -> Array:
        """The solution, refined while a solver that met its own tolerance has not met ours."""
        if not np.isfinite(right).all():  # The Schwarz iteration has diverged, and will say so
            return np.full_like(right, np.nan)
        if self._matrix is None:
            return self._solve(right)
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
        raise self._failure(
            f"it stopped at a true residual of {now / size:.1e}, above {RESIDUAL:g}"
        )

    def _round_off(self, solution: Array) -> float:
        if not sparse.issparse(self._matrix):
            return 0.0
        return _ROUND_OFF * float(np.linalg.norm(abs(self._matrix) @ abs(solution)))

    def _solve(self, right: Array) -> Array:
        self._right.array[:] = right
        self._solution.zeroEntries()
        with self._one_message(), self._options.inserted_options():
            self.ksp.solve(self._right, self._solution)
        if (reason := self.ksp.getConvergedReason()) < 0:
            raise self._failure(f"PETSc's reason is {reason}")
        return self._solution.array_r
