"""One implicit step in vertical modes, where the matrix falls apart into horizontal problems.

Every solver here solves (M/Δt + θA) Y = R. It works in its own vertical `basis`, given as columns
in the frictionless modes. A team of ranks shares out those columns.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.factor import Factor
from fe_swr.fe.operators import Operators, keeping


class StepSolver(Protocol):
    """Solves for U as [node, column of the basis, component] and for ζ."""

    basis: Array
    team: Any  # the communicator over which the basis is shared out, or None

    def __call__(self, velocity: Array, zeta: Array) -> tuple[Array, Array]:
        """The solution for these right sides. The next call may overwrite it."""


@dataclass(frozen=True)
class Step:
    """What defines the matrix of a step."""

    operators: Operators
    dt: float
    theta: float
    options: Mapping[str, str]

    @cached_property
    def mass(self) -> Sparse:
        """M, with no rows where U is prescribed."""
        return keeping(self.operators.free) @ self.operators.mass

    @property
    def ordering(self) -> str:
        """The order of elimination: a band on the slice, else nested dissection."""
        return "rcm" if self.operators.layout.patch.plan.dimension == 1 else "metis"

    def baroclinic(self, decay: float = 0.0) -> Sparse:
        """The matrix of one mode that decays at this rate and does not meet ζ."""
        split = self.operators.split
        stiffness = self.operators.stiffness.baroclinic + decay * self.mass
        return (self.mass / self.dt + self.theta * stiffness)[:split, :split]

    def uncoupled(self, decays: Array, skip_first: bool = False) -> Factor:
        """The factors of many such modes, interleaved so that neighbours in memory are independent.

        With `skip_first`, the first mode holds a place but is not solved for.
        """
        split, count = self.operators.split, len(decays)
        base, mass = self.baroclinic(), self.theta * self.mass[:split, :split]
        both = (base + 1j * mass).tobsr((2, 2))  # One pattern for the two
        slots = sparse.csr_array((np.arange(len(both.indices)) + 1, both.indices, both.indptr))
        solved = np.arange(count) >= skip_first
        table = sparse.kron(slots, sparse.diags_array(solved.astype(int), dtype=int), format="csr")
        if skip_first:
            own = sparse.diags_array(slots.diagonal(), dtype=int)
            table += sparse.kron(
                own, sparse.diags_array((~solved).astype(int), dtype=int), format="csr"
            )
        table.eliminate_zeros()
        table.sort_indices()
        blocks = both.data.imag[table.data - 1]
        blocks *= decays[table.indices % count, None, None]
        blocks += both.data.real[table.data - 1]
        matrix = sparse.bsr_array((blocks, table.indices, table.indptr), shape=(split * count,) * 2)
        return Factor(matrix, "natural", self.options)


def share(count: int, team: Any) -> Array:
    """The modes that this rank solves."""
    return (
        np.arange(count) if team is None else np.array_split(np.arange(count), team.size)[team.rank]
    )


class Frictionless:
    """The barotropic mode is solved with ζ, and each of the others alone."""

    def __init__(self, step: Step, team: Any) -> None:
        operators, self.step, self.team = step.operators, step, team
        column = operators.layout.column
        mine = share(column.size, team)
        self.basis = np.eye(column.size)[:, mine]
        self._decays = operators.equations.vertical_viscosity * column.eigenvalues[mine]
        self._barotropic: Factor | None = None
        self._baroclinic: Factor | None = None
        if mine[0] == 0:
            matrix = step.mass / step.dt + step.theta * operators.stiffness.barotropic
            self._barotropic = Factor(matrix, step.ordering, step.options)
        self._solution = np.zeros((operators.layout.velocity.size, len(mine), 2))

    def __call__(self, velocity: Array, zeta: Array) -> tuple[Array, Array]:
        """See `StepSolver`."""
        first = int(self._barotropic is not None)
        # A flow without shear never needs these factors, which are most of the memory.
        if self._baroclinic is None and velocity[:, first:].any():
            self._baroclinic = self.step.uncoupled(self._decays, skip_first=bool(first))
        if self._baroclinic:
            self._baroclinic(velocity, self._solution)
        if self._barotropic is None:
            return self._solution, np.zeros_like(zeta)
        found = self._barotropic(np.concatenate([velocity[:, 0].ravel(), zeta]))
        self._solution[:, 0] = found[: -len(zeta)].reshape(-1, 2)
        return self._solution, found[-len(zeta) :]
