"""Assembles integrals as they stand, for any values of their fields, into dimensionless arrays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import firedrake as fd
import numpy as np
import ufl

from fe_swr.arrays import Array
from fe_swr.discrete.column import Column, in_depth
from fe_swr.discrete.state import State
from fe_swr.fe.assembly.spaces import Space
from fe_swr.fe.assembly.symbols import (
    BOTTOM,
    TOP,
    Integral,
    Symbols,
    fields_in,
    label_of,
    replaced,
    zeros,
)
from fe_swr.fe.assembly.term_list import Part
from fe_swr.fe.blocks.pattern import Pattern
from fe_swr.fe.internals import VectorAssembler
from fe_swr.fe.kernels.inputs import Field
from fe_swr.fe.kernels.kernel import NODES, Kernel
from fe_swr.fe.kernels.loop import Loop, entities_of
from fe_swr.fe.kernels.points import Mesh

_CORNERS = "corners"
_OF_ONE_TRACER = ("T", "level.T", "beyond.T")  # They change from one tracer or stage to the next

# Dimensionless nodal values by their placeholder's name, and the time by "t". What lies beyond a
# side is by (name, the side's label).
Values: TypeAlias = Mapping[Any, Any]


def values_of(column: Column, state: State, t: float) -> dict[Any, Any]:
    """The values of a state at a time, with any tracers that it has."""
    values = {"U": in_depth(column.modes, state.velocity), "Ubar": state.velocity[:, 0]}
    values |= {f"tracers.{name}": tracer for name, tracer in state.tracers.items()}
    return {**values, "zeta": state.zeta, "t": t}


class ByKernel:
    """Integrals over one measure, in a kernel of ours that reads the layout's own arrays.

    Raises `NotImplementedError` if they hold something that the kernels cannot compile.
    """

    def __init__(
        self,
        symbols: Symbols,
        integrals: Sequence[Integral],
        tests: Sequence[Any],
        space: Space,
        at_nodes: bool = False,
        matrix: tuple[Any, Pattern] | None = None,
    ) -> None:
        """`at_nodes`, their integrands are taken at the space's nodes in place of a quadrature.

        A `matrix` is given by its trial function, and the pattern whose blocks are its moments.
        """
        self._spaces = spaces = symbols.spaces
        self.label, base = label_of(integrals[0]), spaces.layout.patch.mesh
        rule = integrals[0].metadata()
        degree = rule.get("quadrature_degree", symbols.quadrature_degree)
        is_plain = rule.keys() <= {"quadrature_degree"} and isinstance(degree, int)
        if not is_plain or any(integral.metadata() != rule for integral in integrals):
            raise NotImplementedError("a kernel has one of the usual rules of quadrature")
        self._fields = symbols.placeholders
        fields: dict[Any, Field | None] = {
            placeholder: symbols.space_of[placeholder].field._replace(
                changes=name in _OF_ONE_TRACER
            )
            for name, placeholder in self._fields.items()
        }
        fields |= {function: home.field for function, (home, _) in spaces.given.items()}
        fields |= dict.fromkeys([*symbols.test, symbols.s.phi])
        fields |= dict.fromkeys(tests, space.field._replace(is_test=True))
        fields[_CORNERS] = spaces.linear.field._replace(components=base.dimension)
        target = space.field
        if matrix:
            fields[matrix[0]] = target._replace(is_trial=True)
            target = target._replace(components=4, is_test=True, pattern=matrix[1])

        kind = NODES if at_nodes else integrals[0].integral_type()
        integrands = [integral.integrand() for integral in integrals]
        mesh = Mesh(_CORNERS, fields)
        kernel = Kernel(integrands, kind, degree, target, mesh)
        facets = None if self.label is None else spaces.labels.facets[self.label]
        units = {**symbols.units, _CORNERS: spaces.scales.length, None: symbols.units[tests[0]]}
        entities = entities_of(kind, base, facets)
        if matrix:  # Cells that are near in this order have their blocks near in memory
            entities = entities[np.argsort(space.nodes.table[entities[:, 0, 0]].min(axis=1))]
        self._loop = Loop(kernel, entities, spaces.layering, lambda key: units.get(key, 1.0))
        self.reads = symbols.names_of(kernel.reads)

    def add_to(
        self,
        moments: Sequence[Array],
        turns: Sequence[Values],
        flow: object = None,
        cells: Array | None = None,
    ) -> None:
        """Add to each of the moments, for the values of its turn. `flow` is as in `of_each`.

        If some `cells` are marked, the integrands must be 0 in the others.
        """
        given = {key: values for key, (_, values) in self._spaces.given.items()}
        given[_CORNERS], arrays = self._spaces.layout.patch.mesh.corners, []
        for values in turns:
            read = {self._fields[name]: _value(values, self.label, name) for name in self.reads}
            arrays.append(given | read)
        self._loop.add_to(moments, arrays, flow, cells)


class ByFiredrake:
    """Integrals over one measure, assembled by Firedrake, which takes any UFL."""

    def __init__(
        self, symbols: Symbols, integrals: Sequence[Integral], tests: Sequence[Any], space: Space
    ) -> None:
        self._symbols, self._space, self.label = symbols, space, label_of(integrals[0])
        mapping = zeros([*symbols.test, symbols.s.phi])
        mapping |= dict.fromkeys(tests, fd.TestFunction(space.functions))
        form = ufl.Form(replaced(map(symbols.with_rule, integrals), mapping))
        self._assembler = None if form.empty() else VectorAssembler(form, space.functions)
        self.reads, self._unit = symbols.names_of(form.coefficients()), symbols.units[tests[0]]

    def add_to(
        self,
        moments: Sequence[Array],
        turns: Sequence[Values],
        flow: object = None,
        cells: Array | None = None,
    ) -> None:
        """Add to each of the moments, for the values of its turn. It visits all the cells."""
        if not self._assembler:
            return
        for total, values in zip(moments, turns, strict=True):
            for name in self.reads:
                self._symbols.fill(name, _value(values, self.label, name))
            assembled = self._unit * self._space.summed(self._assembler())
            total[:-1] += assembled.reshape(len(total) - 1, -1)


def _assembler(
    symbols: Symbols, integrals: Sequence[Integral], tests: Sequence[Any], space: Space
) -> ByKernel | ByFiredrake:
    if symbols.problem.assembly == "kernels":
        with suppress(NotImplementedError):
            return ByKernel(symbols, integrals, tests, space)
    return ByFiredrake(symbols, integrals, tests, space)


class Tendency:
    """The sum of some integrals, with the placeholders `tests` as the test functions of a space.

    Calling it gives their *moments*: their values against each basis function, as [node, the rest].
    """

    def __init__(
        self, symbols: Symbols, parts: Iterable[Part], tests: Sequence[Any], space: Space
    ) -> None:
        self._symbols, self._space = symbols, space
        # One kernel for each measure, so that the geometry and the fields are evaluated once, and
        # patches with other sides share the rest. A user's term does not make ours compile again.
        groups: dict[tuple[Any, ...], list[Integral]] = defaultdict(list)
        # With one level, a built-in term on the bed or the surface can join those in the cells.
        is_flat = space.field.levels == 1 and symbols.spaces.layers == 1
        for _, integral, is_users in parts:
            if is_flat and integral.integral_type() in (TOP, BOTTOM) and not is_users:
                integral = integral.reconstruct(integral_type="cell")
            if not fields_in(integral).isdisjoint(tests):
                groups[integral.integral_type(), label_of(integral), is_users].append(integral)
        self.assemblers = [_assembler(symbols, group, tests, space) for group in groups.values()]
        self.reads = {name for assembler in self.assemblers for name in assembler.reads}
        self._by_label = defaultdict(list)
        for assembler in self.assemblers:
            self._by_label[assembler.label].append(assembler)

    @classmethod
    def by_level(cls, symbols: Symbols, parts: Iterable[Part]) -> Tendency:
        """The tendency of a tracer, or of the volume at each level."""
        return cls(symbols, parts, (symbols.s.phi, symbols.test.zeta), symbols.spaces.tracers)

    def __bool__(self) -> bool:
        return bool(self.assemblers)

    def __call__(self, values: Values, reading: str | None = None) -> Array:
        """The moments; or only those of the measures whose integrals are `reading` one field."""
        chosen = [each for each in self.assemblers if reading is None or reading in each.reads]
        return self._assembled([values], chosen)[0]

    def of_each(
        self, tracers: Sequence[Values], flow: object, cells: Array | None = None
    ) -> list[Array]:
        """The moments for the values of some tracers, which differ only in those tracers' own.

        `flow` stands for all the other values, if later calls will have them again; else None.
        If some `cells` are marked, the integrands must be 0 in the others and on their facets.
        """
        return self._assembled(tracers, self.assemblers, flow, cells)

    def on_each_side(self, values: Values) -> dict[int | None, Array]:
        """The moments for each label apart."""
        moments = {}
        for label, assemblers in self._by_label.items():
            (moments[label],) = self._assembled([values], assemblers)
        return moments

    def _assembled(
        self,
        turns: Sequence[Values],
        assemblers: Sequence[ByKernel | ByFiredrake],
        flow: object = None,
        cells: Array | None = None,
    ) -> list[Array]:
        nodes = self._space.nodes.size
        moments = [np.zeros((nodes + 1, self._space.size // nodes)) for _ in turns]
        if assemblers:
            self._symbols.set_time(turns[0]["t"])
        for assembler in assemblers:
            assembler.add_to(moments, turns, flow, cells)
        return [with_spare_row[:-1] for with_spare_row in moments]


def _value(values: Values, label: int | None, name: str) -> Array:
    return values[(name, label) if (name, label) in values else name]


class FlowTendency:
    """The sum of some integrals of the equations for U and ζ: against V, its depth mean and χ."""

    def __init__(self, symbols: Symbols, parts: Sequence[Part]) -> None:
        self._column = symbols.spaces.layout.column
        pairs = zip(symbols.test, symbols.spaces.of_fields, strict=True)
        self.tendencies = [Tendency(symbols, parts, [test], space) for test, space in pairs]
        self.reads = set[str]().union(*(tendency.reads for tendency in self.tendencies))

    def __call__(self, values: Values, reading: str | None = None) -> State:
        """The moments against each vertical mode and each χ."""
        (at_levels, of_mean, of_zeta), column = self.tendencies, self._column
        velocity = in_depth(column.modes.T, at_levels(values, reading).reshape(-1, column.size, 2))
        if of_mean:
            velocity[:, 0] += of_mean(values, reading)
        return State(velocity, of_zeta(values, reading).ravel())
