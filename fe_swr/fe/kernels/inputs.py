"""What a kernel reads, each as a leaf of its graph with the expression in C that fetches it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.nodes import Nodes
from fe_swr.fe.kernels.graph import CHANGES, LAYER, POINT, TEST, Graph, Node, Value
from fe_swr.fe.kernels.integrand import Component
from fe_swr.mesh import shapes


class Field(NamedTuple):
    """How an array [node, level, component] holds a field."""

    nodes: Nodes
    vertical_degree: int
    stride: int  # from a level to its like in the next layer
    levels: int
    components: int
    is_test: bool = False
    changes: bool = False  # more often than the others do


class Slot(NamedTuple):
    """A field in the first or the second cell of each of the kernel's entities."""

    key: Any
    field: Field
    cell: int


class Inputs:
    """Numbers them in the order in which they are first asked for."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._weights = graph, dict[tuple[Any, ...], list[Value]]()
        self.slots: dict[Slot, int] = {}
        self.constants: dict[tuple[Any, Component], int] = {}
        self.columns: dict[tuple[float, ...], int] = {}  # of a table with a row for each point
        self.slot_of: dict[Node, Slot] = {}

    def constant(self, constant: Any, component: Component) -> Value:
        """One number of a Constant."""
        number = self.constants.setdefault((constant, component), len(self.constants))
        return self._graph.node(f"splat(constants[{number}])")

    def by_point(self, values: Array) -> Value:
        """A number for each horizontal point of the quadrature."""
        if np.ptp(values) < 1e-14:
            return round(float(values[0]), 15) + 0.0
        number = self.columns.setdefault(tuple(values.round(15).tolist()), len(self.columns))
        return self._graph.node(f"splat(table[point][{number}])", depends=POINT)

    def basis(self, nodes: Nodes, points: Array, axis: int | None) -> list[Value]:
        """Each horizontal basis function, or its derivative along an axis."""
        if (key := (nodes.degree, points.tobytes(), axis)) not in self._weights:
            shape = nodes.mesh.shape
            table = shapes.basis(shape, nodes.degree, points)
            if axis is not None:
                table = shapes.slopes(shape, points, nodes.degree)[..., axis]
            self._weights[key] = [self.by_point(column) for column in table.T]
        return self._weights[key]

    def nodal(
        self, key: Any, field: Field, cell: int, level: int, component: Component
    ) -> list[Value]:
        """A field at each node of one level of a cell. Those of a test are places to add to."""
        slot = Slot(None if field.is_test else key, field, cell)
        number, count = self.slots.setdefault(slot, len(self.slots)), len(field.nodes.reference)
        offset = level * field.components + sum(component)
        start = f"fields[{number}] + layer * {field.stride * field.components}" * (field.stride > 0)
        depends = LAYER * (field.stride > 0) | CHANGES * field.changes | TEST * field.is_test
        leaves = []
        for node in range(count):
            place = f"{start or f'fields[{number}]'} + {offset}, "
            place += f"rows[{number}] + LANES * (batch * {count} + {node})"
            template = place if field.is_test else f"units[{number}] * gather({place})"
            leaves.append(self._graph.node(template, depends=depends))
            self.slot_of[leaves[-1]] = slot
        return list(leaves)
