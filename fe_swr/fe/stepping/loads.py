"""The right side of a step from all that is known before it: data, and explicit terms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.state import State
from fe_swr.fe.assembly.kronecker import KroneckerOperator, Pair, by_mode, components
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.assembly.tendency import FlowTendency, values_of
from fe_swr.fe.equations.term import Treatment
from fe_swr.fe.stepping.inputs import Input


def is_rotated(basis: Array) -> bool:
    """Whether a solver's columns are other than all the frictionless modes."""
    return not np.array_equal(basis, np.eye(len(basis)))


class Rows:
    """Some rows of a `Pair`, as places in a solver's own arrays for U and ζ."""

    def __init__(self, rows: Array, split: int, basis: Array) -> None:
        self.basis, self.count = basis, int((rows < split).sum())  # the rows are sorted
        self.nodes, self.components = np.divmod(rows[: self.count], 2)
        columns = np.arange(basis.shape[1])[:, None]
        self.velocity = (self.nodes * len(columns) + columns) * 2 + self.components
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
        """The rows' values in the solver's basis, as one array in the vertical modes."""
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

    def __init__(self, operators: Operators, inputs: Sequence[Input], basis: Array) -> None:
        self.operators, self.basis = operators, basis
        self._is_rotated = is_rotated(basis)
        self._pinned = np.divmod(np.flatnonzero(~operators.free[: operators.split]), 2)

        @cache  # Boundaries with one label share their operator
        def acting_on(name: str, label: int | None) -> KroneckerOperator:
            return operators.acting_on(getattr(operators.symbols.s.given, name), label)

        loads = [
            (self._of_input(given, acting_on(given.datum.name, given.label)), given.datum.is_steady)
            for given in inputs
            if not given.datum.is_zero and acting_on(given.datum.name, given.label)
        ]
        self._explicit = None
        if operators.has_explicit_terms:
            self._explicit = self._tendency("explicit")
        if parts := operators.terms.parts("load", "step"):
            of_users, rest = self._tendency("load"), operators.layout.zero()
            is_steady = not any(operators.symbols.reads_time(part.integral) for part in parts)
            loads.append((lambda t: of_users(rest, t), is_steady))
        self._varying = [load for load, steady in loads if not steady]
        self._steady = [load(0.0) for load, steady in loads if steady]
        self._any_steady = any(map(_acts, self._steady))

    @property
    def need_state(self) -> bool:
        """Whether there are explicit terms."""
        return self._explicit is not None

    def _of_input(self, given: Input, whole: KroneckerOperator) -> Callable[[float], _Load]:
        """The load of some data. Those of a boundary reach only the rows along it."""
        (datum, cells, label), split = given, self.operators.split
        column = self.operators.layout.column
        if label is None:
            return lambda t: self._moved_right(whole.apply(column, datum.at(t)))
        columns = np.concatenate([components(cells.nodes), split + cells.zeta_nodes])
        rows, operator = Rows.reached_by(whole.pair().part(slice(None), columns), split, self.basis)

        def at(t: float) -> _Load:
            velocity, zeta = rows.from_modes(-operator(by_mode(datum.at(t), column.size)))
            return _Load(rows.velocity, velocity, rows.zeta, zeta)

        return at

    def _tendency(self, treatment: Treatment) -> Callable[[State, float], _Load]:
        """The load of a user's terms, for a state and a time."""
        terms, column = self.operators.extruded, self.operators.layout.column
        tendency = FlowTendency(terms.symbols, terms.parts(treatment, "step"))
        return lambda state, t: self._moved_right(tendency(values_of(column, state, t)))

    def _moved_right(self, residual: State) -> _Load:
        """The load of terms that have this value on the left side."""
        velocity, (node, component) = residual.velocity, self._pinned
        velocity = in_depth(-self.basis.T, velocity) if self._is_rotated else -velocity
        velocity[node, :, component] = 0.0
        return _Load(slice(None), velocity.ravel(), slice(None), -residual.zeta)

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
            varying.append(self._explicit(state, t))
        if known:
            varying.append(self._moved_right(known))
        for load in (*self._steady, *varying):
            velocity[load.places] += load.velocity
            zeta[load.zeta_places] += load.zeta
        return self._any_steady or any(map(_acts, varying))


def _acts(load: _Load) -> bool:
    return bool(load.velocity.any() or load.zeta.any())
