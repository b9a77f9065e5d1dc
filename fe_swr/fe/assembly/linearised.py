"""A matrix that is assembled again at every step, into a pattern that stays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.assemble import get_assembler
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.assembly.spaces import Space
from fe_swr.fe.assembly.symbols import Symbols, fields_in, replaced, with_degree, zeros
from fe_swr.fe.assembly.tendency import Values
from fe_swr.fe.assembly.term_list import Part


class Reassembled:
    """The dimensionless matrix of a form, in the layout's order of its two spaces.

    Between two spaces of vectors it has blocks of 2 x 2. `unit` may be one for each row.
    """

    def __init__(
        self, symbols: Symbols, form: ufl.Form, rows: Space, columns: Space, unit: Array | float
    ) -> None:
        self._symbols, self._rows, self._columns, self._unit = symbols, rows, columns, unit
        self.reads = symbols.units.keys() & form.coefficients()
        self._block = 2 if rows.functions.value_shape else 1
        self._assembler = get_assembler(form, mat_type="baij" if self._block == 2 else "aij")
        self._matrix = self._assembler.allocate()
        self._pattern: tuple[Sparse, Sparse] | None = None

    def __call__(self, values: Values) -> Sparse:
        """For these values of the placeholders that it `reads`, and of the time."""
        self._symbols.set_time(values[self._symbols.s.t])
        for field in self.reads:
            self._symbols.fill(field, values[field])
        starts, columns, entries = self._assembler.assemble(self._matrix).petscmat.getValuesCSR()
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
    """That of some terms of momentum in a velocity, with a weight for each row; None if it is 0."""
    s, space = symbols.s, symbols.spaces.velocity
    integrals = [
        with_degree(part.integral, s.degree, flat=True)
        for part in parts
        if field in fields_in(part.integral)
    ]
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
    form = ufl.Form(replaced([with_degree(part.integral, s.degree) for part in parts], arguments))
    return Reassembled(symbols, form, tracers, means, symbols.units[s.phi])
