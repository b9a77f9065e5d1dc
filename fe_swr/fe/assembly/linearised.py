"""Matrices that are assembled again at every step, into a pattern that stays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.assembly.spaces import Space
from fe_swr.fe.assembly.symbols import (
    BOTTOM,
    TOP,
    Integral,
    Symbols,
    fields_in,
    integrals_of,
    label_of,
    replaced,
    zeros,
)
from fe_swr.fe.assembly.tendency import ByKernel, Tendency, Values
from fe_swr.fe.assembly.term_list import Part, TermList
from fe_swr.fe.blocks.pattern import Pattern, Region
from fe_swr.fe.equations.term import Equation
from fe_swr.fe.internals import MatrixAssembler

_MOST_NODES = 10  # in a cell. The kernel of a larger element would take minutes to compile


class Reassembled:
    """The dimensionless matrix of a form, in the layout's order of its two spaces.

    Between two spaces of vectors it has blocks of 2 x 2. `unit` may be one for each row.
    """

    def __init__(
        self, symbols: Symbols, form: ufl.Form, rows: Space, columns: Space, unit: Array | float
    ) -> None:
        self._symbols, self._rows, self._columns, self._unit = symbols, rows, columns, unit
        self.reads = symbols.names_of(form.coefficients())
        self._block = 2 if rows.functions.value_shape else 1
        self._assembler = MatrixAssembler(form, "baij" if self._block == 2 else "aij")
        self._pattern: tuple[Sparse, Sparse] | None = None

    def __call__(self, values: Values) -> Sparse:
        """For these values of the placeholders that it `reads`, and of the time."""
        self._symbols.set_time(values["t"])
        for name in self.reads:
            self._symbols.fill(name, values[name])
        starts, columns, entries = self._assembler().getValuesCSR()
        self._pattern = self._pattern or self._renumbered(starts, columns)
        gathering, pattern = self._pattern
        blocks = (gathering @ entries).reshape(pattern.data.shape)
        return type(pattern)((blocks, pattern.indices, pattern.indptr), shape=pattern.shape)

    def _renumbered(self, starts: Array, columns: Array) -> tuple[Sparse, Sparse]:
        """The matrix from Firedrake's entries to ours, and a matrix with our pattern."""
        shape, size = (self._rows.size, self._columns.size), self._block
        places = np.repeat(self._rows.places, np.diff(starts)), self._columns.places[columns]
        pattern = sparse.csr_array(
            (np.ones(len(columns)), np.array(places, dtype=columns.dtype)), shape=shape
        )
        if size > 1:
            pattern = pattern.tobsr((size, size)).sorted_indices()
        ours = np.ravel_multi_index(pattern.tocoo().coords, shape)  # in the order of its data
        order = np.argsort(ours)
        slots = order[np.searchsorted(ours, np.ravel_multi_index(places, shape), sorter=order)]
        units = np.broadcast_to(self._unit, shape[0])[places[0]]
        sizes = len(ours), len(slots)
        return sparse.csr_array((units, (slots, np.arange(len(slots)))), shape=sizes), pattern


class Derivative:
    """The matrix of some integrals on one layer, which hold `s.V` and a `trial` function of U.

    It has nothing in the rows that are not `free`. It is false if there are no integrals.
    """

    def __init__(
        self,
        symbols: Symbols,
        integrals: Sequence[Integral],
        trial: Any,
        pattern: Pattern,
        free: Array,
    ) -> None:
        self._symbols, self._pattern, self._free = symbols, pattern, 1.0 * free
        s, space, groups = symbols.s, symbols.spaces.velocity, defaultdict(list)
        for integral in integrals:
            groups[integral.integral_type(), label_of(integral)].append(integral)
        self._kernels, self._by_firedrake = list[ByKernel](), list[Reassembled]()
        is_small = len(space.nodes.reference) <= _MOST_NODES
        for group in groups.values():
            if symbols.problem.assembly == "kernels" and is_small:
                with suppress(NotImplementedError):
                    self._kernels.append(
                        ByKernel(symbols, group, [s.V], space, False, (trial, pattern))
                    )
                    continue
            ruled = [symbols.with_rule(integral, flat=True) for integral in group]
            form = ufl.Form(replaced(ruled, {s.V: fd.TestFunction(space.functions)}))
            self._by_firedrake.append(Reassembled(symbols, form, space, space, symbols.units[s.V]))

    def __bool__(self) -> bool:
        return bool(self._kernels or self._by_firedrake)

    def __call__(
        self, values: Values, region: Region, cells: Array, rows: Array | None = None
    ) -> Array:
        """Its blocks in a region that holds the marked `cells`, with any factors for its `rows`.

        Its integrands must be 0 in the other cells.
        """
        if not self:
            return region.zeros()
        self._symbols.set_time(values["t"])
        for kernel in self._kernels:
            kernel.add_to([self._pattern.tray], [values], cells=cells)
        for matrix in self._by_firedrake:
            self._pattern.add(self._pattern.tray, matrix(values))
        return region.taken(self._free if rows is None else rows)


def derivative(
    operators: Operators,
    pattern: Pattern,
    equation: Equation,
    weights: Mapping[Any, float],
    is_shared: bool = True,
) -> Derivative:
    """The derivatives of an equation's linearised terms in some velocities, each with its weight.

    If it `is_shared` with the explicit terms, it is taken only by the "implicit_share".
    """
    symbols, found = operators.symbols, []
    trial = fd.TrialFunction(symbols.spaces.velocity.functions)
    share = symbols.s.water.implicit_share if is_shared else 1
    for field, weight in weights.items():
        factor = share * fd.Constant(weight * symbols.units[field])
        for _, integral, _ in operators.terms.parts("linearised", equation):
            if field in fields_in(integral):
                for each in integrals_of(ufl.derivative(ufl.Form([integral]), field, trial)):
                    found.append(_in_cells(each, factor * each.integrand()))
    free = operators.free[: operators.split].reshape(-1, 2)
    return Derivative(symbols, found, trial, pattern, free)


def _in_cells(integral: Integral, integrand: Any) -> Integral:
    """On one layer, an integral over the bed or the surface is one over the cells."""
    kind = "cell" if integral.integral_type() in (TOP, BOTTOM) else integral.integral_type()
    return integral.reconstruct(integrand, kind)


def drag_in_cells(terms: TermList) -> Tendency:
    """The integral over each cell of the linearised stress on the bed over U, by its middle."""
    symbols, s, found = terms.symbols, terms.symbols.s, []
    along_flow = {s.V: s.chi * s.U / (s.U[0] ** 2 + s.U[1] ** 2 + 1e-30)}
    for part in terms.parts("linearised", "step", "water"):
        if part.integral.integral_type() == BOTTOM:
            (integral,) = replaced([part.integral], along_flow)
            found.append(Part(part.term, integral.reconstruct(metadata={"quadrature_degree": 1})))
    return Tendency(symbols, found, [s.chi], symbols.spaces.cell_means)


def on_cell_means(symbols: Symbols, parts: Sequence[Part]) -> Reassembled:
    """The matrix of some of a tracer's terms, for a tracer that is constant in each cell."""
    s, tracers, means = symbols.s, symbols.spaces.tracers, symbols.spaces.cell_means
    arguments = {s.phi: fd.TestFunction(tracers.functions), s.T: fd.TrialFunction(means.functions)}
    arguments |= zeros([s.water.level.T] if s.water.level else [])
    form = ufl.Form(replaced([symbols.with_rule(part.integral) for part in parts], arguments))
    return Reassembled(symbols, form, tracers, means, symbols.units[s.phi])
