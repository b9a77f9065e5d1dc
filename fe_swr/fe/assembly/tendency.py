"""Assembles integrals as they stand, for any values of their fields, into dimensionless arrays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import firedrake as fd
import numpy as np
import ufl
from firedrake.assemble import get_assembler

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import State
from fe_swr.fe.assembly.spaces import Space
from fe_swr.fe.assembly.symbols import (
    Integral,
    Symbols,
    fields_in,
    label_of,
    replaced,
    with_degree,
    zeros,
)
from fe_swr.fe.assembly.term_list import Part

# Dimensionless nodal values by placeholder, and the time by `s.t`. What lies beyond a side is by
# (placeholder, the side's label).
Values: TypeAlias = Mapping[Any, Any]


def values_of(symbols: Symbols, state: State, t: float) -> dict[Any, Any]:
    """Those of a state, with any tracers that it has."""
    s, modes = symbols.s, symbols.spaces.layout.column.modes
    flow = {s.U: in_depth(modes, state.velocity), s.Ubar: state.velocity[:, 0], s.zeta: state.zeta}
    return flow | {s.tracers[name]: own for name, own in state.tracers.items()} | {s.t: t}


class _Kernel(NamedTuple):
    """The integrals over one measure, ready to be assembled."""

    assembler: Any
    label: int | None
    reads: set[Any]


class Tendency:
    """The sum of some integrals, with the placeholders `tests` as the test functions of a space."""

    def __init__(
        self, symbols: Symbols, parts: Iterable[Part], tests: Sequence[Any], space: Space
    ) -> None:
        self._symbols, self._space, self._unit = symbols, space, symbols.units[tests[0]]
        every_test, degree = (*symbols.test, symbols.s.phi), symbols.s.degree
        mapping = zeros(every_test) | dict.fromkeys(tests, fd.TestFunction(space.functions))
        # One kernel for each measure, so that the geometry and the fields are evaluated once, and
        # patches with other sides share the rest. A user's term does not make ours compile again.
        groups: dict[tuple[Any, ...], list[Integral]] = defaultdict(list)
        for _, integral, is_own in parts:
            if not fields_in(integral).isdisjoint(tests):
                measure = integral.integral_type(), label_of(integral), is_own
                groups[measure] += replaced([with_degree(integral, degree)], mapping)
        self._kernels = [
            _Kernel(get_assembler(form), label, symbols.units.keys() & form.coefficients())
            for (_, label, _), integrals in groups.items()
            if not (form := ufl.Form(integrals)).empty()
        ]
        self._vector = fd.Cofunction(space.functions.dual())

    @classmethod
    def by_level(cls, symbols: Symbols, parts: Iterable[Part]) -> Tendency:
        """That of a tracer, or of the volume at each level."""
        return cls(symbols, parts, (symbols.s.phi, symbols.test.zeta), symbols.spaces.tracers)

    def __bool__(self) -> bool:
        return bool(self._kernels)

    @property
    def reads(self) -> set[Any]:
        """The placeholders that it needs values for."""
        return {field for kernel in self._kernels for field in kernel.reads}

    def __call__(self, values: Values, reading: Any = None) -> Array:
        """The moments, as [node, the rest]; or only those of the kernels `reading` one field."""
        kernels = [each for each in self._kernels if reading is None or reading in each.reads]
        return self._assembled(values, kernels)

    def on_each_side(self, values: Values) -> dict[int | None, Array]:
        """The moments for each label apart."""
        return {
            label: self._assembled(values, [each for each in self._kernels if each.label == label])
            for label in {kernel.label for kernel in self._kernels}
        }

    def _assembled(self, values: Values, kernels: Sequence[_Kernel]) -> Array:
        symbols, space = self._symbols, self._space
        if not kernels:
            return np.zeros(space.size).reshape(space.nodes.size, -1)
        symbols.set_time(values[symbols.s.t])
        self._vector.dat.zero()
        for assembler, label, reads in kernels:
            for field in reads:
                symbols.fill(field, values[(field, label) if (field, label) in values else field])
            assembler.execute_parloops(self._vector)
        moments = space.summed(self._vector).reshape(space.nodes.size, -1)
        moments *= self._unit
        return moments


class FlowTendency:
    """The same against V, its depth mean and χ."""

    def __init__(self, symbols: Symbols, parts: Sequence[Part]) -> None:
        self._layout = symbols.spaces.layout
        pairs = zip(symbols.test, symbols.spaces.of_fields, strict=True)
        self._tendencies = [Tendency(symbols, parts, [test], space) for test, space in pairs]
        self.reads = set().union(*(own.reads for own in self._tendencies))

    def __bool__(self) -> bool:
        return any(self._tendencies)

    def __call__(self, values: Values, reading: Any = None) -> State:
        """The moments against each vertical mode and each χ."""
        at_levels, of_mean, of_zeta = self._tendencies
        column = self._layout.column
        velocity = in_depth(column.modes.T, at_levels(values, reading).reshape(-1, column.size, 2))
        if of_mean:
            velocity[:, 0] += of_mean(values, reading)
        return State(velocity, of_zeta(values, reading).ravel())
