"""The one list of terms. The finite-element scheme assembles nothing else of the equations."""

from __future__ import annotations

from dataclasses import replace

from fe_swr.fe.equations import friction, linear, momentum, recursion, shore, surface, transport
from fe_swr.fe.equations.boundaries import conditions_of
from fe_swr.fe.equations.term import Term
from fe_swr.problem.problem import Problem

__all__ = ["Term", "terms_of"]


def terms_of(problem: Problem, is_layered: bool = True) -> list[Term]:
    """The built-in terms of a problem. A user's are added to them."""
    terms = [
        *linear.terms(problem, is_layered),
        *friction.terms(problem, is_layered),
        *recursion.TERMS,
    ]
    if problem.full:
        terms += [
            *momentum.terms(problem, is_layered),
            *transport.terms(problem),
            *surface.terms(problem),
        ]
    one_of_each_kind = {
        marker.kind: condition for marker, condition in conditions_of(problem).items()
    }
    for kind, condition in one_of_each_kind.items():
        terms += [replace(term, on=kind) for term in condition.terms(problem)]
    return list(shore.with_a_shore(terms, is_layered)) if problem.has_shore else terms
