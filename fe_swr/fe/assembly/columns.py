"""The terms of the column step at each node of U, where each is a factor times a form in σ alone.

A factor is the term's own integrand, with U and V put to 1 or to 0, at the nodes.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from fe_swr.arrays import Array
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.assembly.spaces import Space
from fe_swr.fe.assembly.symbols import BOTTOM, TOP, Symbols, fields_in, replaced, zeros
from fe_swr.fe.assembly.tendency import Compiled, Values
from fe_swr.fe.assembly.term_list import TermList
from fe_swr.fe.equations.forms import Expr

_CELL = "cell"
_ALONG = ufl.as_vector([1, 0]), ufl.as_vector([0, 1])


class Factors:
    """Two dimensionless factors of the terms over one `kind` of measure, as [node, level, 2].

    Each of the `probes` says what U and V are for one factor. The rest of them is 0.
    """

    def __init__(self, terms: TermList, kind: str, probes: Sequence[Mapping[Any, Expr]]) -> None:
        self.symbols = symbols = terms.symbols
        s, scales = symbols.s, symbols.spaces.scales
        integrals = [
            part.integral
            for part in terms.parts("column", "step")
            if part.integral.integral_type() == kind
        ]
        upright = _upright(symbols)
        factors = [
            sum(own.integrand() for own in replaced(integrals, {**upright, **probe}))
            for probe in probes
        ]
        self._is_empty, self._last = not integrals, dict[Any, Any]()
        if self._is_empty:
            return
        for_each_volume = 1 if kind == _CELL else 1 / s.H
        unit = fd.Constant(scales.time / scales.speed / symbols.units[s.V])
        rate = ufl.as_vector(factors) * for_each_volume * unit
        tested = sum(rate[index] * s.V[index] for index in range(2)) * s.dx
        space = symbols.spaces.velocity
        self._kernel = Compiled(symbols, tested.integrals(), [s.V], space, at_nodes=True)
        self._cells_round = _cells_round_nodes(space)
        self._found: Array | None = None

    def __bool__(self) -> bool:
        return not self._is_empty

    def __call__(self, t: float, values: Values) -> Array:
        """It is the very array of the last call, if nothing that the terms read has changed."""
        reads, counts = self._kernel.reads, self._cells_round
        is_same = all(values[field] is self._last.get(field) for field in reads)
        if self._found is None or not (is_same and self._kernel.is_steady):
            self.symbols.set_time(t)
            self._last = {field: values[field] for field in reads}
            sums = np.zeros((len(counts) + 1, counts.shape[1], 2))
            self._kernel.add_to([sums], [self._last.__getitem__])
            self._found = sums[:-1] / counts
        return self._found


def _cells_round_nodes(space: Space) -> Array:
    """How many have each node, as [node, level, 1]."""
    layers = np.ones(space.field.levels)
    layers[1:-1] += np.arange(1, len(layers) - 1) % (space.field.stride or 1) == 0
    return np.outer(np.bincount(space.nodes.table.ravel()), layers)[..., None]


def _upright(symbols: Symbols) -> dict[Any, Expr]:
    """A column at rest, on a level bed and under a surface that has one height at each node."""
    s = symbols.s
    flow = [s.U, s.V, *([s.water.bed.U] if s.water else [])]
    mapping = zeros([*flow, *map(ufl.grad, flow)])
    mapping[ufl.FacetNormal(s.mesh)] = ufl.as_vector([*(0 for _ in s.x), -1])
    if isinstance(s.H, ufl.Coefficient):
        mapping |= zeros([ufl.grad(s.H)])
    return mapping | ({s.zeta: symbols.smooth_zeta} if s.water else {})


def within(operators: Operators) -> Factors:
    """Those of (∂σU, ∂σV) and of (∂σU, V). They have one level if nothing in them depends on z."""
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
    return Factors(terms, _CELL, [sheared | {ufl.grad(s.V): slope}, sheared | {s.V: _ALONG[0]}])


def on_bed(operators: Operators) -> Factors:
    """Those of a stress that is linear in U, and of one that is quadratic in the bed's velocity."""
    s = operators.symbols.s
    moving, tested = (
        fd.Constant(operators.symbols.spaces.scales.speed) * _ALONG[0],
        {s.V: _ALONG[0]},
    )
    quadratic = tested | ({s.water.bed.U: moving} if s.water else {})
    return Factors(operators.terms, BOTTOM, [tested | {s.U: moving}, quadratic])


def on_top(operators: Operators) -> Factors:
    """The two components of a given stress."""
    return Factors(operators.terms, TOP, [{operators.symbols.s.V: axis} for axis in _ALONG])
