"""A case's formulas as UFL, for use in forms of one's own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import firedrake as fd
import ufl

from fe_swr.case.formula import ARITHMETIC, FUNCTIONS, Formula
from fe_swr.fe.equations.calculus import Expr

_SAME_NAME = sorted(FUNCTIONS.keys() - {"log", "abs", "min", "max", "where"})


def _test(condition: Callable[..., Any]) -> Callable[..., Expr]:
    return lambda *arguments: ufl.conditional(condition(*arguments), 1.0, 0.0)


def _abs(value: Expr) -> Expr:
    """UFL's own would make an absolute value its own operand, if it were taken twice."""
    return value if isinstance(value, ufl.classes.Abs) else abs(value)


_UFL: dict[str, Callable[..., Expr]] = {
    "number": fd.Constant,  # A literal would be folded by Python, and compiled into the kernel
    **ARITHMETIC,
    **{name: getattr(ufl, name) for name in _SAME_NAME},
    "log": ufl.ln,
    "abs": _abs,
    "min": ufl.min_value,
    "max": ufl.max_value,
    "where": lambda test, yes, no: ufl.conditional(ufl.ne(test, 0), yes, no),
    "<": _test(ufl.lt),
    "<=": _test(ufl.le),
    ">": _test(ufl.gt),
    ">=": _test(ufl.ge),
    "==": _test(ufl.eq),
    "!=": _test(ufl.ne),
    "and": _test(lambda a, b: ufl.And(ufl.ne(a, 0), ufl.ne(b, 0))),
    "or": _test(lambda a, b: ufl.Or(ufl.ne(a, 0), ufl.ne(b, 0))),
    "not": _test(lambda a: ufl.eq(a, 0)),
}


def to_ufl(formula: Formula, **variables: Expr) -> Expr:
    """The formula, with a UFL expression for each of x, y, z and t that it uses."""
    return formula.apply(_UFL, variables)
