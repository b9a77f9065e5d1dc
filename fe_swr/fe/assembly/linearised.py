"""A matrix that is assembled again at every step, into a pattern that stays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.assembly.spaces import Space
from fe_swr.fe.assembly.symbols import Symbols, fields_in, replaced, zeros
from fe_swr.fe.assembly.tendency import Values
from fe_swr.fe.assembly.term_list import Part
from fe_swr.fe.internals import MatrixAssembler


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


def derivative(
    symbols: Symbols, parts: Sequence[Part], field: Any, weights: Array
) -> Reassembled | None:
    """The derivative of some terms in a velocity, with a weight for each row; None if it is 0."""
    s, space = symbols.s, symbols.spaces.velocity
    integrals = [symbols.with_rule(part.integral, flat=True) for part in parts]
    integrals = [integral for integral in integrals if field in fields_in(integral)]
    if not integrals:
        return None
    form = ufl.Form(replaced(integrals, {s.V: fd.TestFunction(space.functions)}))
    form = ufl.algorithms.expand_derivatives(fd.derivative(form, field))
    unit = symbols.units[s.V] * symbols.units[field]
    return Reassembled(symbols, form, space, space, unit * weights)


def on_cell_means(symbols: Symbols, parts: Sequence[Part]) -> Reassembled:
    """The matrix of some of a tracer's terms, for a tracer that is constant in each cell."""
    s, tracers, means = symbols.s, symbols.spaces.tracers, symbols.spaces.cell_means
    arguments = {s.phi: fd.TestFunction(tracers.functions), s.T: fd.TrialFunction(means.functions)}
    arguments |= zeros([s.water.level.T] if s.water.level else [])
    form = ufl.Form(replaced([symbols.with_rule(part.integral) for part in parts], arguments))
    return Reassembled(symbols, form, tracers, means, symbols.units[s.phi])
