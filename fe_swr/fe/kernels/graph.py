"""Scalar arithmetic as a graph, in which nothing is worked out twice.

A value is a number or a `Node`. Each node knows in which of the kernel's loops it changes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

# What a node depends on: the two loops, a field that changes at every call, the test function, and
# a matrix's trial function.
POINT, LAYER, CHANGES, TEST, TRIAL = 1, 2, 4, 8, 16
_SUM, _PRODUCT, _CHOICE = "{} + {}", "{} * {}", "choose({}, {}, {})"


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """`template` is its expression in C, with a place for each operand."""

    number: int
    template: str
    operands: tuple[Value, ...]
    depends: int


Value: TypeAlias = Node | float


class Graph:
    """Makes nodes. Each comes after its operands."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[str, tuple[Value, ...]], Node] = {}

    def node(self, template: str, *operands: Value, depends: int = 0) -> Node:
        """The one with this expression."""
        if (key := (template, operands)) not in self._nodes:
            for operand in operands:
                depends |= operand.depends if isinstance(operand, Node) else 0
            self._nodes[key] = Node(len(self._nodes), template, operands, depends)
        return self._nodes[key]

    def add(self, a: Value, b: Value) -> Value:
        """a + b."""
        a, b = _in_order(a, b)
        if not isinstance(b, Node):
            return float(a + b)  # type: ignore[operator]
        if a == 0:
            return b
        return self.node(_SUM, a, b)

    def times(self, a: Value, b: Value) -> Value:
        """The product of two values."""
        a, b = _in_order(a, b)
        if not isinstance(b, Node):
            return float(a * b)  # type: ignore[operator]
        if a in (0, 1):
            return b if a else 0.0
        return self.node(_PRODUCT, a, b)

    def minus(self, a: Value, b: Value) -> Value:
        """a - b."""
        return self.add(a, self.times(-1.0, b))

    def over(self, a: Value, b: Value) -> Value:
        """a/b, by a reciprocal, which can be shared and taken out of loops. It cancels (bc)/b."""
        if isinstance(a, Node) and a.template == _PRODUCT and b in a.operands:
            return a.operands[a.operands[0] is b]
        return self.times(a, self.node("1 / {}", b) if isinstance(b, Node) else 1 / b)

    def total(self, values: Iterable[Value]) -> Value:
        """The sum of some values."""
        total: Value = 0.0
        for value in values:
            total = self.add(total, value)
        return total

    def dot(self, one: Iterable[Value], other: Iterable[Value]) -> Value:
        """The sum of their products."""
        return self.total(self.times(a, b) for a, b in zip(one, other, strict=True))

    def choice(self, condition: Value, yes: Value, no: Value) -> Value:
        """The value `yes` where a condition holds, and `no` elsewhere."""
        return yes if yes == no else self.node(_CHOICE, condition, yes, no)

    def moments(self, total: Value, of: int = TEST) -> dict[Node, Value]:
        """The factor of each test or trial function, in a value that is linear in them.

        This goes back through the graph, as reverse differentiation does. So a test function that
        was read one axis at a time is also summed in that way.
        """
        parts: dict[Node, list[Value]] = defaultdict(list)
        found = {}
        if isinstance(total, Node):
            parts[total].append(1.0)
        for node in reversed([node for node in needed_for([total]) if node.depends & of]):
            factor, operands = self.total(parts[node]), node.operands
            if not operands:
                found[node] = factor
            for place, operand in enumerate(operands):
                if isinstance(operand, Node) and operand.depends & of:
                    parts[operand].append(self._passed_on(node, place, factor))
        return found

    def _passed_on(self, node: Node, place: int, factor: Value) -> Value:
        if node.template == _SUM:
            return factor
        if node.template == _PRODUCT:
            return self.times(factor, node.operands[1 - place])
        raise NotImplementedError(f"a test function is inside {node.template}")


def needed_for(values: Iterable[Value], given: Iterable[Node] = ()) -> list[Node]:
    """Some values and all the nodes that they come from, in order, but for those `given`."""
    found, waiting = set(given), list(values)
    while waiting:
        if isinstance(value := waiting.pop(), Node) and value not in found:
            found.add(value)
            waiting += value.operands
    return sorted(found.difference(given), key=lambda node: node.number)


def _in_order(a: Value, b: Value) -> tuple[Value, Value]:
    """Any number first, so that equal sums and products look alike."""
    ranks = [factor.number if isinstance(factor, Node) else -1 for factor in (a, b)]
    return (a, b) if ranks[0] <= ranks[1] else (b, a)
