"""The right side of a step from all that is known before it: data, and explicit terms."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.problem import Problem
from fe_swr.fe.assembler import Assembler
from fe_swr.fe.operators import Operators
from fe_swr.fe.separated import Pair, by_mode, components
from fe_swr.grid.column import in_depth
from fe_swr.grid.layout import State
from fe_swr.grid.sampling import Sampler


class Rows:
    """Some rows of a `Pair`, as places in a solver's own arrays for U and ζ."""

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
        layout, split, given = operators.layout, operators.split, operators.symbols.s.given
        loads: list[tuple[Callable[[float], _Load], bool]] = []
        if not all(source.is_zero for source in problem.forcing):
            self._on_forcing = operators.acting_on(given.forcing)
            loads.append((self._forcing, all(source.is_steady for source in problem.forcing)))
        if not all(source.is_zero for source in problem.wind):
            self._on_wind = operators.acting_on(given.wind)
            loads.append((self._wind, all(source.is_steady for source in problem.wind)))
        if len(facets := layout.patch.mesh.open):
            self._coast = Sampler(layout, facets[:, 0])
            on_outside = operators.acting_on(given.outside).pair()
            self._rows, outside = Rows.reached_by(on_outside, split, basis)
            columns = np.concatenate(
                [components(self._coast.nodes), split + self._coast.zeta_nodes]
            )
            self._on_outside = outside.part(slice(None), columns)
            loads.append((self._open, all(source.is_steady for source in problem.outside)))
        self._explicit = None
        if operators.has_residual:
            symbols, own = operators.extruded
            if own.loads:
                self._own_loads = Assembler(symbols, own.loads).residual()
                loads.append((self._own, own.steady_loads))
            if own.explicit:
                self._explicit = Assembler(symbols, own.explicit).residual()
        self._varying = [load for load, steady in loads if not steady]
        self._steady = [load(0.0) for load, steady in loads if steady]
        self._any_steady = any(map(_acts, self._steady))

    @property
    def need_state(self) -> bool:
        """Whether there are explicit terms."""
        return self._explicit is not None

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.operators.layout)

    def _moved_right(self, residual: State) -> _Load:
        """The load of terms that have this value on the left side."""
        velocity = in_depth(-self.basis.T, residual.velocity)
        velocity *= self.operators.free[: self.operators.split].reshape(-1, 1, 2)
        return _Load(slice(None), velocity.ravel(), slice(None), -residual.zeta)

    def _forcing(self, t: float) -> _Load:
        forcing = self._sampler.state(self.problem.forcing, t)
        return self._moved_right(self._on_forcing.apply(self.operators.layout.column, forcing))

    def _wind(self, t: float) -> _Load:
        layout = self.operators.layout
        wind = State(self._sampler.nodal(*self.problem.wind, t), np.zeros(layout.zeta.size))
        return self._moved_right(self._on_wind.apply(layout.column, wind))

    def _open(self, t: float) -> _Load:
        values = -self._on_outside(by_mode(self._coast.state(self.problem.outside, t)))
        velocity, zeta = self._rows.from_modes(values)
        return _Load(self._rows.velocity, velocity, self._rows.zeta, zeta)

    def _own(self, t: float) -> _Load:
        return self._moved_right(self._own_loads(self.operators.layout.zero(), t))

    def add(self, t: float, velocity: Array, zeta: Array, state: State | None = None) -> bool:
        """Add to the flat right sides, and say whether anything acted.

        Explicit terms are evaluated with `state`, an estimate of the state at that time.
        """
        varying = [load(t) for load in self._varying]
        if self._explicit and state:
            varying.append(self._moved_right(self._explicit(state, t)))
        for load in (*self._steady, *varying):
            velocity[load.places] += load.velocity
            zeta[load.zeta_places] += load.zeta
        return self._any_steady or any(map(_acts, varying))


def _acts(load: _Load) -> bool:
    return bool(load.velocity.any() or load.zeta.any())
