"""Some integrals over one measure, compiled, which add their moments to a layout's array."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import FIAT
import numpy as np

from fe_swr.arrays import Array
from fe_swr.fe.kernels.compiler import compiled
from fe_swr.fe.kernels.graph import Graph, needed_for
from fe_swr.fe.kernels.inputs import Field, Inputs, Slot
from fe_swr.fe.kernels.integrand import Integrand, Point
from fe_swr.fe.kernels.points import Mesh, Place, PrismPoint
from fe_swr.fe.kernels.source import LANES, source_of
from fe_swr.mesh import shapes
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.layering import Layering

CELLS, SIDES, BETWEEN_COLUMNS = "cell", "exterior_facet_vert", "interior_facet_vert"
TOP, BOTTOM, BETWEEN_LAYERS = "exterior_facet_top", "exterior_facet_bottom", "interior_facet_horiz"
NODES = "nodes"  # no measure: the sum over the cells round each node, of the value at that node
Rule = list[tuple[float, list[Place]]]  # each height's weight, with its place in each of the cells


def _nodal_rule(test: Field) -> tuple[Array, Rule]:
    along, heights = test.nodes.reference, shapes.nodes(2, test.vertical_degree)[:, 0].tolist()
    return np.ones(len(along)), [(1.0, [Place(along, z)]) for z in heights]


def _rule(kind: str, shape: int, degree: int) -> tuple[Array, Rule]:
    """The horizontal weights, and the rest of the quadrature that Firedrake has for this degree."""
    count = degree // 2 + 1
    line, upwards = shapes.gauss(2, count)
    along, weights = shapes.gauss(shape, count)
    if shape == 3:
        scheme = FIAT.create_quadrature(FIAT.ufc_simplex(2), degree)
        along, weights = scheme.get_points(), scheme.get_weights()
    if kind in (TOP, BOTTOM, BETWEEN_LAYERS):
        top, bottom = Place(along, 1.0, "top"), Place(along, 0.0, "bottom")
        places = {TOP: [top], BOTTOM: [bottom]}.get(kind, [top, bottom._replace(layer=1)])
        return weights, [(1.0, places)]
    cells = [Place(along, 0.0)]
    if kind != CELLS:
        along, weights = np.zeros((1, 1)), np.ones(1)
        if shape > 2:
            along, weights = np.hstack([line, 0 * line]), upwards
        cells = [Place(along, 0.0, "side"), Place(along[::-1], 0.0, "side", cell=1)]
        cells = cells if kind == BETWEEN_COLUMNS else cells[:1]
    heights = zip(upwards.tolist(), line[:, 0].tolist(), strict=True)
    return weights, [(weight, [own._replace(height=z) for own in cells]) for weight, z in heights]


class Kernel:
    """The sum of some `integrands` over the cells or the facets of one `kind`.

    If a field in them `changes` from call to call, then all that does not depend on such fields is
    held at each point, until another field has new values. So each stage and tracer shares a flux.
    """

    def __init__(
        self, integrands: Sequence[Any], kind: str, degree: int, test: Field, mesh: Mesh
    ) -> None:
        self._kind, graph = kind, Graph()
        inputs, parts, shape = Inputs(graph), [], test.nodes.mesh.shape
        weights, rule = _nodal_rule(test) if kind == NODES else _rule(kind, shape, degree)
        for weight, places in rule:
            points = [PrismPoint(graph, inputs, mesh, place) for place in places]
            scalar = Integrand(graph, dict[str, Point](zip("+-", points, strict=False)))
            measure = 1.0 if kind == NODES else points[0].measure
            size = graph.times(graph.times(inputs.by_point(weights), measure), weight)
            parts.append(graph.times(size, graph.total(scalar(own, (), {}) for own in integrands)))
        moments = graph.moments(graph.total(parts))
        leaves = [*moments, *needed_for(moments.values())]
        used = {inputs.slot_of[leaf] for leaf in leaves if leaf in inputs.slot_of}
        self.slots = {number: slot for slot, number in inputs.slots.items() if slot in used}
        self.constants = list(inputs.constants)
        self.source, self.held = source_of(moments, list(inputs.columns), len(weights))

    @property
    def reads(self) -> set[Any]:
        """The fields that it needs values for."""
        return {slot.key for slot in self.slots.values() if not slot.field.is_test}

    def layers(self, count: int) -> tuple[int, int]:
        """The first layer of its loop, and the one after the last."""
        ranges = {TOP: (count - 1, count), BOTTOM: (0, 1), BETWEEN_LAYERS: (0, count - 1)}
        return ranges.get(self._kind, (0, count))


class Loop:
    """A kernel on some `entities`, which are [entity, its one or two cells, (cell, side)]."""

    def __init__(self, kernel: Kernel, entities: Array, layering: Layering) -> None:
        self._kernel, self._entities, self._layering = kernel, entities, layering
        self._batches, self._count = -(-len(entities) // LANES), max(kernel.slots, default=0) + 1
        self._last: list[Any] = []  # the values from which `_held` was worked out

    @cached_property
    def _held(self) -> Array:
        first, last = self._kernel.layers(self._layering.count)
        return np.empty(self._batches * (last - first) * self._kernel.held * LANES)

    @cached_property
    def _rows(self) -> tuple[Array, list[Array]]:
        """The addresses of each slot's table, and the tables themselves."""
        addresses, tables = np.zeros(self._count, dtype=np.uintp), dict[Any, Array]()
        for number, slot in self._kernel.slots.items():
            if (key := (slot.field._replace(changes=False), slot.cell)) not in tables:
                tables[key] = self._table(slot)
            addresses[number] = tables[key].ctypes.data
        return addresses, list(tables.values())

    def _table(self, slot: Slot) -> Array:
        """Where each node's values start, as [batch, node, lane].

        Spare lanes read the last entity, and add to a spare row after the moments.
        """
        field, (cells, sides) = slot.field, self._entities[:, slot.cell].T
        turned = shapes.turned(field.nodes.mesh.shape, field.nodes.degree)
        table = field.nodes.table[cells[:, None], turned[sides]]
        spare = np.full_like(table[-1:], field.nodes.size) if field.is_test else table[-1:]
        table = np.vstack([table, spare.repeat(self._batches * LANES - len(table), axis=0)])
        starts = table.reshape(self._batches, LANES, -1).swapaxes(1, 2)
        return np.ascontiguousarray(starts * field.levels * field.components, dtype=np.int32)

    def add_to(self, moments: Array, values_of: Callable[[Any], tuple[Array, float]]) -> None:
        """`moments` has a spare row at its end. `values_of` gives a field's, and their unit."""
        if not self._batches:
            return
        kernel, layering, arrays, steady = self._kernel, self._layering, [], []
        fields, units = np.zeros(self._count, dtype=np.uintp), np.zeros(self._count)
        for number, (key, field, _) in kernel.slots.items():
            values, units[number] = (moments, 1.0) if field.is_test else values_of(key)
            arrays.append(array := np.ascontiguousarray(values, dtype=float))
            size = (field.nodes.size + field.is_test) * field.levels * field.components
            if array.size != size:
                raise ValueError(f"a field has {array.size} values in place of {size}")
            fields[number] = array.ctypes.data
            steady += [] if field.is_test or field.changes else [values]
        constants = np.array([own.dat.data_ro[part or 0] for own, part in kernel.constants], float)
        is_held = bool(self._last) and np.array_equal(constants, self._last[0])
        is_held = is_held and all(map(operator.is_, steady, self._last[1:]))
        self._last = [constants, *steady] if kernel.held else []
        loops = self._batches, *kernel.layers(layering.count), int(is_held)
        given = layering.edges, layering.shares, constants, units, fields, self._rows[0]
        compiled(kernel.source)(*loops, *given, self._held)


def entities_of(kind: str, base: BaseMesh, facets: Array | None) -> Array:
    """Those of a measure. `facets` are those of the sides that it is over."""
    if kind == BETWEEN_COLUMNS:
        return base.neighbours
    if kind == SIDES:
        return (base.boundary if facets is None else facets)[:, None]
    return np.column_stack([np.arange(len(base.cells)), 0 * base.cells[:, 0]])[:, None]
