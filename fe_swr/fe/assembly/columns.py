"""The terms of the column step at each node of U, where each is a factor times a form in σ alone.

A factor is the term's own integrand at the nodes, with U and V put to 1 or to 0.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from fe_swr.arrays import Array
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.assembly.spaces import Space
from fe_swr.fe.assembly.symbols import BOTTOM, TOP, fields_in, replaced, zeros
from fe_swr.fe.assembly.tendency import ByKernel, Values
from fe_swr.fe.assembly.term_list import TermList
from fe_swr.fe.equations.calculus import Expr

_CELL = "cell"
_ALONG = ufl.as_vector([1, 0]), ufl.as_vector([0, 1])


class ColumnCoefficients:
    """Two dimensionless factors of the column terms over one `kind` of measure.

    Each of the `probes` says what U and V are for one factor, and the rest of them is 0. It is
    false if there is no such term.
    """

    def __init__(self, terms: TermList, kind: str, probes: Sequence[Mapping[Any, Expr]]) -> None:
        self._symbols = symbols = terms.symbols
        s, scales, self._space = symbols.s, symbols.spaces.scales, symbols.spaces.velocity
        parts = terms.parts("column", "step")
        integrals = [part.integral for part in parts if part.integral.integral_type() == kind]
        self._is_empty = not integrals
        if self._is_empty:
            return
        flow = [s.U, s.V, *([s.water.bed.U] if s.water else [])]
        at_rest = zeros([*flow, *map(ufl.grad, flow)])
        factors = [
            sum(integral.integrand() for integral in replaced(integrals, {**at_rest, **probe}))
            for probe in probes
        ]
        unit = fd.Constant(scales.time / scales.speed)
        self._rates = unit * ufl.as_vector(factors) / (s.dx.thickness * s.dx.metric)
        fields = extract_coefficients(self._rates)
        self._reads = symbols.names_of(fields)
        self.is_steady = not self._reads and symbols.in_time.keys().isdisjoint(fields)
        self._kernel = None
        if symbols.problem.assembly == "kernels":
            tested = sum(self._rates[i] * s.V[i] for i in range(2)) * s.dx.measure
            self._kernel = ByKernel(symbols, tested.integrals(), [s.V], self._space, at_nodes=True)
            self._repeats = symbols.units[s.V] * _cells_round_nodes(self._space)
        self._found: Array | None = None

    def __bool__(self) -> bool:
        return not self._is_empty

    def __call__(self, values: Values) -> Array:
        """The factors as [node, level, 2]. Steady ones are worked out once."""
        if self._found is None or not self.is_steady:
            self._symbols.set_time(values["t"])
            self._found = self._by_kernel(values) if self._kernel else self._by_firedrake(values)
        return self._found

    def _by_kernel(self, values: Values) -> Array:
        assert self._kernel is not None
        sums = np.zeros((len(self._repeats) + 1, self._repeats.shape[1], 2))
        self._kernel.add_to([sums], [values])
        return np.asarray(sums[:-1] / self._repeats)

    def _by_firedrake(self, values: Values) -> Array:
        for name in self._reads:
            self._symbols.fill(name, values[name])
        space = self._space
        sums = space.summed(fd.Function(space.functions).interpolate(self._rates))
        return (sums / np.bincount(space.places)).reshape(space.nodes.size, -1, 2)


def _cells_round_nodes(space: Space) -> Array:
    """How many cells have each node, as [node, level, 1]."""
    layers = np.ones(space.field.levels)
    layers[1:-1] += np.arange(1, len(layers) - 1) % (space.field.stride or 1) == 0
    return np.outer(np.bincount(space.nodes.table.ravel()), layers)[..., None]


def within(operators: Operators) -> ColumnCoefficients:
    """The factors of (∂σU, ∂σV) and of (∂σU, V). They have one level unless they vary with σ."""
    terms = operators.terms
    s = terms.symbols.s
    in_height = terms.symbols.in_height | (
        {s.water.omega_implicit, s.water.eddy_viscosity} if s.water else set()
    )
    if any(in_height & fields_in(part.integral) for part in terms.parts("column", "step")):
        terms = operators.extruded
    s, speed = terms.symbols.s, fd.Constant(terms.symbols.spaces.scales.speed)
    slope = ufl.as_matrix([terms.symbols.sigma_gradient, [0] * len(terms.symbols.sigma_gradient)])
    sheared = {ufl.grad(s.U): speed * slope}
    probes = [sheared | {ufl.grad(s.V): slope}, sheared | {s.V: _ALONG[0]}]
    return ColumnCoefficients(terms, _CELL, probes)


def on_bed(operators: Operators) -> ColumnCoefficients:
    """The factors of a stress that is linear in U, and of one that is quadratic in the bed's U."""
    s = operators.symbols.s
    moving = fd.Constant(operators.symbols.spaces.scales.speed) * _ALONG[0]
    linear = {s.V: _ALONG[0], s.U: moving}
    quadratic = {s.V: _ALONG[0]} | ({s.water.bed.U: moving} if s.water else {})
    return ColumnCoefficients(operators.terms, BOTTOM, [linear, quadratic])


def on_top(operators: Operators) -> ColumnCoefficients:
    """The two components of the deceleration by a given stress on the surface."""
    probes = [{operators.symbols.s.V: axis} for axis in _ALONG]
    return ColumnCoefficients(operators.terms, TOP, probes)
