"""The right side of a step from all that is known before it: data, and explicit terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import State
from fe_swr.discrete.sampling import Sampler
from fe_swr.fe.assembly.assembler import Assembler
from fe_swr.fe.assembly.kronecker import Pair, by_mode, components
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.equations.variables import Fields
from fe_swr.problem.problem import Problem, Source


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


_Source = tuple[Callable[[float], _Load], bool]  # a load at any time, and whether it is steady


class Loads:
    """Adds the loads at a time to a right side. Those that are steady are computed once."""

    def __init__(self, problem: Problem, operators: Operators, basis: Array) -> None:
        self.problem, self.operators, self.basis = problem, operators, basis
        loads = [*self._inside(), *self._from_outside()]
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

    def _inside(self) -> Iterator[_Source]:
        """The forcing, the wind and the pressure of the air."""
        problem, operators = self.problem, self.operators
        layout, given = operators.layout, operators.symbols.s.given
        sampler, (still, level) = Sampler(layout), layout.zero()

        def load(
            inputs: Fields, values: Callable[[float], State], sources: Sequence[Source]
        ) -> _Source:
            operator = operators.acting_on(inputs)
            steady = all(source.is_steady for source in sources)
            return lambda t: self._moved_right(operator.apply(layout.column, values(t))), steady

        if not all(source.is_zero for source in problem.forcing):
            yield load(given.forcing, sampler.state_of(problem.forcing), problem.forcing)
        if not all(source.is_zero for source in problem.on_surface):
            stress = problem.stress_at(*sampler.columns)
            yield load(given.wind, lambda t: State(stress(t), level), problem.on_surface)
        if problem.pressure:
            air, flat = sampler.surface_of(problem.pressure_at), still[:, :1].copy()
            yield load(given.air, lambda t: State(flat, air(t)), [problem.pressure])

    def _from_outside(self) -> Iterator[_Source]:
        """The sea outside, and its tide. They are read only in the cells along the boundary."""
        problem, operators = self.problem, self.operators
        if not len(facets := operators.layout.patch.mesh.outer):
            return
        coast, split = Sampler(operators.layout, facets[:, 0]), operators.split
        columns = np.concatenate([components(coast.nodes), split + coast.zeta_nodes])

        def load(inputs: Fields, values: Callable[[float], State]) -> Callable[[float], _Load]:
            rows, operator = Rows.reached_by(operators.acting_on(inputs).pair(), split, self.basis)
            operator = operator.part(slice(None), columns)

            def at(t: float) -> _Load:
                velocity, zeta = rows.from_modes(-operator(by_mode(values(t))))
                return _Load(rows.velocity, velocity, rows.zeta, zeta)

            return at

        given, steady = operators.symbols.s.given, all(each.is_steady for each in problem.outside)
        if not all(source.is_zero for source in problem.outside):
            yield load(given.outside, coast.state_of(problem.outside)), steady
        if problem.tides:
            height, still = (
                coast.surface_of(problem.tide_at),
                np.zeros((len(coast.nodes), len(self.basis), 2)),
            )
            yield load(given.tide, lambda t: State(still, height(t))), False

    def _moved_right(self, residual: State) -> _Load:
        """The load of terms that have this value on the left side."""
        velocity = in_depth(-self.basis.T, residual.velocity)
        velocity *= self.operators.free[: self.operators.split].reshape(-1, 1, 2)
        return _Load(slice(None), velocity.ravel(), slice(None), -residual.zeta)

    def _own(self, t: float) -> _Load:
        return self._moved_right(self._own_loads(self.operators.layout.zero(), t))

    def add(
        self,
        t: float,
        velocity: Array,
        zeta: Array,
        state: State | None = None,
        known: State | None = None,
    ) -> bool:
        """Add to the flat right sides, and say whether anything acted.

        Explicit terms are evaluated with `state`, an estimate of the state at that time. `known` is
        the value of any others.
        """
        varying = [load(t) for load in self._varying]
        if self._explicit and state:
            varying.append(self._moved_right(self._explicit(state, t)))
        if known:
            varying.append(self._moved_right(known))
        for load in (*self._steady, *varying):
            velocity[load.places] += load.velocity
            zeta[load.zeta_places] += load.zeta
        return self._any_steady or any(map(_acts, varying))


def _acts(load: _Load) -> bool:
    return bool(load.velocity.any() or load.zeta.any())
