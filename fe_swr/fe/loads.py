"""The right side of a step from the case's data: forcing, wind and the sea outside."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.problem import Problem
from fe_swr.fe.assembler import components
from fe_swr.fe.operators import Operators, Pair, by_mode
from fe_swr.grid.column import in_depth
from fe_swr.grid.sampling import Sampler


class Rows:
    """Some rows of the sheet, as places in a solver's own arrays for U and ζ."""

    def __init__(self, rows: Array, split: int, basis: Array) -> None:
        self.basis, self.count = basis, int((rows < split).sum())  # the rows are sorted
        node, component = np.divmod(rows[: self.count], 2)
        columns = np.arange(basis.shape[1])[:, None]
        self.velocity = (node * len(columns) + columns) * 2 + component
        self.zeta = rows[self.count :] - split

    @classmethod
    def reached_by(cls, pair: Pair, split: int, basis: Array) -> tuple[Rows, Pair]:
        """The rows that an operator writes to, and the operator on those alone."""
        rows = np.union1d(*(matrix.nonzero()[0] for matrix in pair))
        return cls(rows, split, basis), pair.part(rows, slice(None))

    def from_modes(self, values: Array) -> tuple[Array, Array]:
        """From [..., mode, row] to the values for `velocity` and for `zeta`."""
        return self.basis.T @ values[..., : self.count], values[..., 0, self.count :]

    def to_modes(self, velocity: Array, zeta: Array) -> Array:
        """The reverse of `from_modes`."""
        result = np.zeros((*zeta.shape[:-1], len(self.basis), self.count + len(self.zeta)))
        result[..., : self.count], result[..., 0, self.count :] = self.basis @ velocity, zeta
        return result


class _Load(NamedTuple):
    places: Array | slice
    velocity: Array
    zeta_places: Array | slice
    zeta: Array


class Loads:
    """Adds the loads at a time to a right side. Those that are steady are computed once."""

    def __init__(self, problem: Problem, operators: Operators, basis: Array) -> None:
        self.problem, self.operators, self.basis = problem, operators, basis
        layout, split = operators.layout, operators.split
        terms: list[tuple[Callable[[float], _Load], bool]] = []
        if not all(source.is_zero for source in (*problem.forcing, *problem.wind)):
            self._sampler = Sampler(layout)
            self._mass = operators.mass[:split:2, :split:2], operators.mass[split:, split:]
            terms.append((self._body, all(s.is_steady for s in (*problem.forcing, *problem.wind))))
        if len(facets := layout.patch.plan.open):
            self._coast = Sampler(layout, facets[:, 0])
            self._rows, outside = Rows.reached_by(operators.outside, split, basis)
            velocity = components(self._coast.nodes)
            columns = np.concatenate([velocity, split + self._coast.zeta_nodes])
            self._outside = outside.part(slice(None), columns)
            terms.append((self._open, all(source.is_steady for source in problem.outside)))
        self._varying = [term for term, steady in terms if not steady]
        self._steady = [term(0.0) for term, steady in terms if steady]
        self._any_steady = any(map(_acts, self._steady))

    def _body(self, t: float) -> _Load:
        forcing, column = self.problem.forcing, self.operators.layout.column
        modal = column.coefficients(self._sampler.nodal(forcing.u, forcing.v, t))
        modal += column.modes[-1, :, None] * self._sampler.nodal(*self.problem.wind, t)
        own = in_depth(self.basis.T, modal)
        velocity = (self._mass[0] @ own.reshape(len(own), -1)).reshape(own.shape)
        velocity *= self.operators.free[: self.operators.split].reshape(-1, 1, 2)
        zeta = self._mass[1] @ self._sampler.zeta(forcing.zeta, t)
        return _Load(slice(None), velocity.ravel(), slice(None), zeta)

    def _open(self, t: float) -> _Load:
        values = self._outside(by_mode(self._coast.state(self.problem.outside, t)))
        velocity, zeta = self._rows.from_modes(values)
        return _Load(self._rows.velocity, velocity, self._rows.zeta, zeta)

    def add(self, t: float, velocity: Array, zeta: Array) -> bool:
        """Add to the flat right sides, and say whether anything acted."""
        varying = [term(t) for term in self._varying]
        for load in (*self._steady, *varying):
            velocity[load.places] += load.velocity
            zeta[load.zeta_places] += load.zeta
        return self._any_steady or any(map(_acts, varying))


def _acts(load: _Load) -> bool:
    return bool(load.velocity.any() or load.zeta.any())
