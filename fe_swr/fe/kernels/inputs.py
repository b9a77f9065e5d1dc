"""What a kernel reads, each as a leaf of its graph with the expression in C that fetches it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.nodes import Nodes
from fe_swr.fe.kernels.graph import CHANGES, LAYER, POINT, TEST, TRIAL, Graph, Node, Value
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
    is_trial: bool = False
    pattern: Any = None  # of a matrix. Its blocks, one for each pair of nodes, are then the "nodes"

    @property
    def size(self) -> int:
        """The count of its nodes."""
        return int(self.pattern.blocks) if self.pattern else self.nodes.size

    @property
    def in_a_cell(self) -> int:
        """The count of a cell's nodes."""
        return int(len(self.nodes.reference) ** (2 if self.pattern else 1))

    @property
    def width(self) -> int:
        """The count of a node's values."""
        return self.levels * self.components

    @property
    def step(self) -> int:
        """From a value to its like in the next layer."""
        return self.stride * self.components


class Slot(NamedTuple):
    """A field in the first or the second cell of each of the kernel's entities."""

    key: Any
    field: Field
    cell: int


class Entry(NamedTuple):
    """The number of a cell that a leaf stands for."""

    slot: Slot
    node: int
    offset: int  # among the node's values, from the first of the layer


class Inputs:
    """Numbers them in the order in which they are first asked for."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._weights = graph, dict[tuple[Any, ...], list[Value]]()
        self.slots: dict[Slot, int] = {}
        self.constants: dict[tuple[Any, Component], int] = {}
        self.columns: dict[tuple[float, ...], int] = {}  # of a table with a row for each point
        self.entries: dict[Node, Entry] = {}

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
        number, count = self.slots.setdefault(slot, len(self.slots)), field.in_a_cell
        offset = level * field.components + sum(component)
        layer = f"layer * {field.step * count} + " if field.step else ""
        depends = LAYER * (field.stride > 0) | CHANGES * field.changes | TEST * field.is_test
        depends |= TRIAL * field.is_trial
        leaves: list[Value] = []
        for node in range(count):
            place = f"column{number}[{layer}{offset * count + node}]"
            leaves.append(leaf := self._graph.node(place, depends=depends))
            self.entries[leaf] = Entry(slot, node, offset)
        return leaves

    def pair(self, matrix: Field, tested: Node, tried: Node) -> Value:
        """The place in a matrix of the entry for a test and a trial function, on one layer."""
        row, column = self.entries[tested], self.entries[tried]
        places = self.nodal(None, matrix, 0, 0, (2 * row.offset + column.offset,))
        return places[row.node * len(matrix.nodes.reference) + column.node]
