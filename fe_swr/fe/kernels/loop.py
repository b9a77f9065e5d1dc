"""Runs a kernel over a layout's own arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.fe.kernels.compiler import address_of, aligned, call
from fe_swr.fe.kernels.inputs import Slot
from fe_swr.fe.kernels.kernel import BETWEEN_COLUMNS, SIDES, Kernel
from fe_swr.fe.kernels.source import LANES
from fe_swr.mesh import shapes
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.layering import Layering


class Loop:
    """A kernel on some `entities`, which are [entity, its one or two cells, (cell, side)].

    `unit_of` gives the factor on each field's values, and for None that on the moments.
    """

    def __init__(
        self, kernel: Kernel, entities: Array, layering: Layering, unit_of: Callable[[Any], float]
    ) -> None:
        self._kernel, self._entities, self._layering = kernel, entities, layering
        self._layers, self._batches = kernel.layers(layering.count), -(-len(entities) // LANES)
        self._units = np.zeros(kernel.places)
        self._units[list(kernel.slots)] = [unit_of(slot.key) for slot in kernel.slots.values()]
        self._in_a_batch = len(range(*self._layers)) * kernel.held
        self._sizes = {
            number: (slot.field.size + slot.field.is_test) * slot.field.width
            for number, slot in kernel.slots.items()
        }
        self._held_for: object = None
        self._pointed_at: list[Array] = []  # so that they stay alive

    @cached_property
    def _lasting(self) -> list[Any]:
        """The arguments that are the same at every call."""
        addresses, tables = np.zeros((2, self._kernel.places), np.uintp), {}
        for number, slot in self._kernel.slots.items():
            if (key := (slot.field._replace(changes=False), slot.cell)) not in tables:
                tables[key] = self._table(slot)
            columns = aligned(slot.field.in_a_cell * slot.field.width * LANES)
            columns.fill(0.0)
            addresses[:, number] = tables[key].ctypes.data, columns.ctypes.data
            self._pointed_at += tables[key], columns
        held, layering = aligned(self._batches * self._in_a_batch * LANES), self._layering
        arrays = layering.edges, layering.shares, self._units, *addresses, held
        return list(arrays)

    def _table(self, slot: Slot) -> Array:
        """Where each node's values start, as [batch, node, lane].

        Spare lanes read the last entity, and add to a spare row after the moments. One more
        batch of them is only ever fetched.
        """
        field, (cells, sides) = slot.field, self._entities[:, slot.cell].T
        turned = shapes.turned(field.nodes.mesh.shape, field.nodes.degree)
        table = field.nodes.table[cells[:, None], turned[sides]]
        if field.pattern:
            table = field.pattern.slots(table[:, :, None], table[:, None]).reshape(len(table), -1)
        spare = np.full_like(table[-1:], field.size) if field.is_test else table[-1:]
        table = np.vstack([table, spare.repeat((self._batches + 1) * LANES - len(table), axis=0)])
        starts = table.reshape(self._batches + 1, LANES, -1).swapaxes(1, 2)
        return np.ascontiguousarray(starts * field.width, dtype=np.int32)

    def add_to(
        self,
        moments: Sequence[Array],
        turns: Sequence[Mapping[Any, Array]],
        flow: object,
        cells: Array | None = None,
    ) -> None:
        """Take a turn for each of the `moments`, which have a spare row at their end.

        The `turns` give each field's values, and differ only in the fields that change. `flow` is
        any object that stands for the other fields, and the next call with the same one uses their
        fluxes again. With None those are dropped after each batch, and so never leave the
        processor's cache. If some `cells` are marked, the integrands must be 0 in the others.
        """
        kernel, batches, chosen = self._kernel, self._batches, None
        if cells is not None:
            chosen = np.flatnonzero(cells[self._entities[:, 0, 0]]) // LANES
            chosen = chosen[np.diff(chosen, prepend=-1) > 0].astype(np.int32)
            batches = len(chosen)
        if not (batches and range(*self._layers)):
            return
        fields, arrays = np.zeros((len(turns), kernel.places), np.uintp), []
        for number, (key, field, _) in kernel.slots.items():
            for turn, values in enumerate(turns if field.changes or field.is_test else turns[:1]):
                array = np.ascontiguousarray(moments[turn] if field.is_test else values[key], float)
                if array.size != self._sizes[number]:
                    raise ValueError(f"a field has {array.size} values, not {self._sizes[number]}")
                arrays.append(array)  # so that it stays alive
                fields[turn:, number] = address_of(array)
        constants = np.array(
            [each.dat.data_ro[part or 0] for each, part in kernel.constants], float
        )
        is_held, self._held_for = flow is not None and flow is self._held_for, flow
        spacing = 0 if flow is None else self._in_a_batch
        loops = batches, *self._layers, *fields.shape, int(is_held), spacing
        call(kernel.source, *loops, chosen, constants, fields, *self._lasting)


def entities_of(kind: str, base: BaseMesh, facets: Array | None) -> Array:
    """The cells or the facets of a measure. `facets` are those of the sides that it is over."""
    if kind == BETWEEN_COLUMNS:
        return base.neighbours
    if kind == SIDES:
        return (base.boundary if facets is None else facets)[:, None]
    return np.column_stack([np.arange(len(base.cells)), 0 * base.cells[:, 0]])[:, None]
