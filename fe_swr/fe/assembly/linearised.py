"""Matrices that are assembled again at every step, into a pattern that stays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import firedrake as fd
import ufl
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.assembly.assembler import renumbered
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.assembly.symbols import (
    BOTTOM,
    TOP,
    Integral,
    Symbols,
    fields_in,
    integrals_of,
    label_of,
    replaced,
)
from fe_swr.fe.assembly.tendency import ByKernel, Tendency, Values
from fe_swr.fe.assembly.term_list import Part, TermList
from fe_swr.fe.blocks.pattern import Pattern, Region
from fe_swr.fe.equations.term import Equation
from fe_swr.fe.internals import MatrixAssembler

_MOST_NODES = 10  # in a cell. The kernel of a larger element would take minutes to compile


class _ByFiredrake:
    """The dimensionless matrix of a form between velocities, in the layout's order."""

    def __init__(self, symbols: Symbols, form: ufl.Form) -> None:
        self._symbols, self._reads = symbols, symbols.names_of(form.coefficients())
        self._assembler = MatrixAssembler(form, "baij")

    def __call__(self, values: Values) -> Sparse:
        symbols, space = self._symbols, self._symbols.spaces.velocity
        for name in self._reads:
            symbols.fill(name, values[name])
        matrix = sparse.csr_array(self._assembler().getValuesCSR()[::-1], (len(space.places),) * 2)
        return symbols.units[symbols.s.V] * renumbered(matrix, space, space)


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
        self._kernels, self._by_firedrake = list[ByKernel](), list[_ByFiredrake]()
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
            self._by_firedrake.append(_ByFiredrake(symbols, form))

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
