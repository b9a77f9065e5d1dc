"""Assembles integrals as they stand, for any values of their fields, into dimensionless arrays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import firedrake as fd
import numpy as np
import ufl
from firedrake.assemble import get_assembler

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.state import State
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
from fe_swr.fe.equations.variables import Variables
from fe_swr.fe.kernels.kernel import NODES, Kernel
from fe_swr.fe.kernels.loop import Loop, Read, entities_of
from fe_swr.fe.kernels.points import Mesh

_CORNERS = "corners"

# Dimensionless nodal values by placeholder, and the time by `s.t`. What lies beyond a side is by
# (placeholder, the side's label).
Values: TypeAlias = Mapping[Any, Any]


def values_of(symbols: Symbols, state: State, t: float) -> dict[Any, Any]:
    """Those of a state, with any tracers that it has."""
    s, modes = symbols.s, symbols.spaces.layout.column.modes
    flow = {s.U: in_depth(modes, state.velocity), s.Ubar: state.velocity[:, 0], s.zeta: state.zeta}
    return flow | {s.tracers[name]: own for name, own in state.tracers.items()} | {s.t: t}


class Compiled:
    """Built-in integrals over one measure, in a kernel that reads the layout's own arrays."""

    def __init__(
        self,
        symbols: Symbols,
        integrals: Sequence[Integral],
        tests: Sequence[Any],
        space: Space,
        at_nodes: bool = False,
    ) -> None:
        """`at_nodes`, their integrands are taken at the space's nodes in place of a quadrature."""
        self._symbols, spaces, self.label = symbols, symbols.spaces, label_of(integrals[0])
        base, kind = spaces.layout.patch.mesh, NODES if at_nodes else integrals[0].integral_type()
        fields = {own: each.field for own, each in symbols.space_of.items()}
        fields |= {own: each.field for own, (each, _) in spaces.given.items()}
        fields |= dict.fromkeys(tests, space.field._replace(is_test=True))
        for own in _of_one_tracer(symbols.s):
            fields[own] = fields[own]._replace(changes=True)
        fields[_CORNERS] = spaces.linear.field._replace(components=base.dimension)
        for other in {*symbols.test, symbols.s.phi} - set(tests):
            del fields[other]
        mesh, degree = Mesh(_CORNERS, spaces.depth, fields.get), 2 * symbols.s.degree + 1
        kernel = Kernel([own.integrand() for own in integrals], kind, degree, space.field, mesh)
        facets = None if self.label is None else spaces.labels.facets[self.label]
        units = {**symbols.units, _CORNERS: spaces.scales.length, None: symbols.units[tests[0]]}
        entities = entities_of(kind, base, facets)
        self._loop = Loop(kernel, entities, spaces.layering, lambda own: units.get(own, 1.0))
        self.reads = symbols.units.keys() & kernel.reads
        self.is_steady = kernel.reads.isdisjoint(symbols.in_time)

    def add_to(self, moments: Sequence[Array], reads: Sequence[Read], again: bool = False) -> None:
        """See `Loop`. The `reads` give the values of placeholders."""
        self._loop.add_to(moments, [partial(self._values_of, read) for read in reads], again)

    def _values_of(self, read: Read, field: Any) -> Array:
        spaces = self._symbols.spaces
        if field is _CORNERS:
            return spaces.layout.patch.mesh.corners
        return read(field) if field in self.reads else spaces.given[field][1]


def _of_one_tracer(s: Variables) -> list[Any]:
    """The placeholders that change from one tracer or stage to the next."""
    level = [s.water.level.T] if s.water and s.water.level else []
    return [s.T, *level, *([s.water.beyond.T] if s.water else [])]


class _Assembled:
    """The same by Firedrake, which takes any integral. It serves a user's terms."""

    def __init__(
        self, symbols: Symbols, integrals: Sequence[Integral], tests: Sequence[Any], space: Space
    ) -> None:
        self._symbols, self._space, self.label = symbols, space, label_of(integrals[0])
        mapping = zeros([*symbols.test, symbols.s.phi])
        mapping |= dict.fromkeys(tests, fd.TestFunction(space.functions))
        form = ufl.Form(
            replaced([with_degree(own, symbols.s.degree) for own in integrals], mapping)
        )
        self._assembler = None if form.empty() else get_assembler(form)
        self.reads = symbols.units.keys() & form.coefficients()
        self._vector, self._unit = fd.Cofunction(space.functions.dual()), symbols.units[tests[0]]

    def add_to(self, moments: Sequence[Array], reads: Sequence[Read], again: bool = False) -> None:
        """See `Compiled`."""
        if not self._assembler:
            return
        for own, read in zip(moments, reads, strict=True):
            for field in self.reads:
                self._symbols.fill(field, read(field))
            self._vector.dat.zero()
            self._assembler.execute_parloops(self._vector)
            own[:-1] += self._unit * self._space.summed(self._vector).reshape(len(own) - 1, -1)


class Tendency:
    """The sum of some integrals, with the placeholders `tests` as the test functions of a space."""

    def __init__(
        self, symbols: Symbols, parts: Iterable[Part], tests: Sequence[Any], space: Space
    ) -> None:
        self._symbols, self._space = symbols, space
        # One kernel for each measure, so that the geometry and the fields are evaluated once, and
        # patches with other sides share the rest. A user's term does not make ours compile again.
        groups: dict[tuple[Any, ...], list[Integral]] = defaultdict(list)
        for _, integral, is_own in parts:
            if not fields_in(integral).isdisjoint(tests):
                groups[integral.integral_type(), label_of(integral), is_own].append(integral)
        self._kernels = [
            (_Assembled if is_own else Compiled)(symbols, integrals, tests, space)
            for (_, _, is_own), integrals in groups.items()
        ]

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
        return self._assembled([values], kernels)[0]

    def of_each(self, tracers: Sequence[Values], again: bool) -> list[Array]:
        """The moments for the values of some tracers, which differ only in those tracers' own.

        It saves work to say whether the next call will have the rest `again`.
        """
        return self._assembled(tracers, self._kernels, again)

    def on_each_side(self, values: Values) -> dict[int | None, Array]:
        """The moments for each label apart."""
        by_label = defaultdict(list)
        for kernel in self._kernels:
            by_label[kernel.label].append(kernel)
        return {label: self._assembled([values], own)[0] for label, own in by_label.items()}

    def _assembled(
        self, turns: Sequence[Values], kernels: Sequence[Compiled | _Assembled], again: bool = False
    ) -> list[Array]:
        nodes = self._space.nodes.size
        moments = [np.zeros((nodes + 1, self._space.size // nodes)) for _ in turns]
        if kernels:
            self._symbols.set_time(turns[0][self._symbols.s.t])
        for kernel in kernels:
            kernel.add_to(moments, [partial(_value, own, kernel.label) for own in turns], again)
        return [own[:-1] for own in moments]


def _value(values: Values, label: int | None, field: Any) -> Array:
    return values[(field, label) if (field, label) in values else field]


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
