"""How a UFL expression depends on some fields, on time and on height."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from typing import Any, NamedTuple

from ufl import classes
from ufl.corealg.traversal import unique_post_traversal

from fe_swr.fe.equations.calculus import Expr
from fe_swr.fe.internals import cell_nodes

NONLINEAR = 2
_LINEAR = (
    classes.Sum,
    classes.Indexed,
    classes.IndexSum,
    classes.ComponentTensor,
    classes.ListTensor,
    classes.Restricted,
    classes.Conj,
    classes.Real,
    classes.Variable,
    classes.Grad,
)


class Summand(NamedTuple):
    """One kind of summand of an expression, once that is multiplied out."""

    degree: int = 0  # in the fields: 0, 1 or NONLINEAR
    in_time: bool = False
    in_height: bool = False  # it holds z, something that varies with z, or a gradient of U or V

    def times(self, other: Summand) -> Summand:
        """The kind of a product."""
        degree = min(self.degree + other.degree, NONLINEAR)
        return Summand(degree, self.in_time or other.in_time, self.in_height or other.in_height)


def summands(
    expression: Expr, fields: Collection[Expr], t: Expr, velocities: Collection[Expr]
) -> set[Summand]:
    """The kinds of summand in an expression whose derivatives are expanded."""
    found: dict[Any, set[Summand]] = {}
    for node in unique_post_traversal(expression):
        parts = [found[operand] for operand in node.ufl_operands]
        if node in fields:
            found[node] = {Summand(1)}
        elif not parts:
            found[node] = _of_terminal(node, t, velocities)
        elif _is_horizontal_position(node):
            found[node] = {Summand()}
        elif isinstance(node, classes.Grad) and node.ufl_operands[0] in velocities:
            found[node] = _products(parts[0], {Summand(in_height=True)})
        elif isinstance(node, _LINEAR):
            found[node] = set().union(*parts)
        elif isinstance(node, classes.Product):
            found[node] = _products(*parts)
        elif isinstance(node, classes.Division):
            found[node] = _products(parts[0], _function_of(parts[1:]))
        elif isinstance(node, classes.Conditional):
            found[node] = _products(_function_of(parts[:1]), parts[1] | parts[2])
        else:
            found[node] = _function_of(parts)
    return found[expression]


def _of_terminal(node: Any, t: Expr, velocities: Collection[Expr]) -> set[Summand]:
    if isinstance(node, classes.Zero | classes.MultiIndex | classes.Label):
        return set()
    if isinstance(node, classes.Coefficient):
        has_levels = bool(cell_nodes(node.function_space()).to_next_layer.any())
        return {Summand(in_height=has_levels and node not in velocities)}
    return {Summand(in_time=node is t, in_height=isinstance(node, classes.SpatialCoordinate))}


def _is_horizontal_position(node: Any) -> bool:
    if not isinstance(node, classes.Indexed):
        return False
    vector, indices = node.ufl_operands
    if not isinstance(vector, classes.SpatialCoordinate):
        return False
    return isinstance(indices[0], classes.FixedIndex) and int(indices[0]) < len(vector) - 1


def _products(one: set[Summand], other: set[Summand]) -> set[Summand]:
    return {a.times(b) for a, b in itertools.product(one, other)}


def _function_of(parts: list[set[Summand]]) -> set[Summand]:
    """The kind of any nonlinear function of these."""
    everything = Summand()
    for summand in itertools.chain(*parts):
        everything = everything.times(summand)
    return {everything._replace(degree=NONLINEAR if everything.degree else 0)}
