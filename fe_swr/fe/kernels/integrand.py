"""Turns an integrand of UFL into scalar arithmetic. Its derivatives must be down on the fields."""

from __future__ import annotations

from typing import Any, Protocol

from ufl import classes

from fe_swr.fe.kernels.graph import Graph, Value

Component = tuple[int, ...]
Indices = dict[int, int]  # the value of each free index, by its count
_CALLS = {
    classes.Abs: "absolute({})",
    classes.Sqrt: "root({})",
    classes.Exp: "exponential({})",
    classes.Ln: "logarithm({})",
    classes.MaxValue: "larger({}, {})",
    classes.MinValue: "smaller({}, {})",
    classes.Power: "power({}, {})",
    classes.GT: "(vec)({} > {})",
    classes.EQ: "(vec)({} == {})",
    classes.LT: "(vec)({} < {})",
}


class Point(Protocol):
    """A point of a quadrature, in the cell on one side of any facet."""

    def value(self, terminal: Any, component: Component) -> Value:
        """The value here of a field, a constant or a part of the geometry."""

    def derivative(self, field: Any, component: Component, axis: int) -> Value:
        """Along x, y or z."""


class Integrand:
    """`sides` are the points "+" and "-" of a facet between two cells; elsewhere only "+"."""

    def __init__(self, graph: Graph, sides: dict[str, Point]) -> None:
        self._graph, self._sides = graph, sides
        self._known: dict[tuple[Any, ...], Value] = {}

    def __call__(self, expr: Any, part: Component, indices: Indices, side: str = "+") -> Value:
        """One component of an expression."""
        key = id(expr), part, side, *(indices[count] for count in _free_indices(expr))
        if key not in self._known:
            self._known[key] = self._indexed(expr, part, indices, side)
        return self._known[key]

    def _indexed(self, expr: Any, part: Component, indices: Indices, side: str) -> Value:
        """What picks or builds components, and the leaves."""
        operands = expr.ufl_operands
        match expr:
            case classes.Zero():
                return 0.0
            case classes.ScalarValue():
                return float(expr)
            case classes.Identity():
                return float(part[0] == part[1])
            case classes.Terminal():
                return self._sides[side].value(expr, part)
            case classes.Grad():
                return self._sides[side].derivative(operands[0], part[:-1], part[-1])
            case classes.Restricted():
                return self(operands[0], part, indices, expr.side())
            case classes.Indexed():
                picked = (
                    int(index) if isinstance(index, classes.FixedIndex) else indices[index.count()]
                    for index in operands[1]
                )
                return self(operands[0], tuple(picked), indices, side)
            case classes.ComponentTensor():
                bound = {
                    index.count(): value for index, value in zip(operands[1], part, strict=True)
                }
                return self(operands[0], (), indices | bound, side)
            case classes.ListTensor():
                return self(operands[part[0]], part[1:], indices, side)
            case classes.IndexSum():
                count = expr.index().count()
                each = (indices | {count: value} for value in range(expr.dimension()))
                return self._graph.total(self(operands[0], part, bound, side) for bound in each)
        values = [
            self(operand, part if _shape(operand) else (), indices, side) for operand in operands
        ]
        return self._arithmetic(expr, values)

    def _arithmetic(self, expr: Any, values: list[Value]) -> Value:
        graph = self._graph
        match expr:
            case classes.Sum():
                return graph.add(*values)
            case classes.Product():
                return graph.times(*values)
            case classes.Division():
                return graph.over(*values)
            case classes.Conditional():
                return graph.choice(*values)
            case classes.Power() if values[1] == 2:
                return graph.times(values[0], values[0])
            case classes.Conj() | classes.Real():
                return values[0]
        if type(expr) not in _CALLS:
            raise NotImplementedError(f"the kernels have no {type(expr).__name__}")
        return graph.node(_CALLS[type(expr)], *values)


def _shape(expr: Any) -> Component:
    return () if isinstance(expr, classes.Condition) else expr.ufl_shape


def _free_indices(expr: Any) -> Component:
    return () if isinstance(expr, classes.Condition) else expr.ufl_free_indices
