"""A digest of a user's terms, by which a resumed run knows them.

UFL's signature leaves out the values of Constants and Functions, and may change between releases.
"""

from __future__ import annotations

import hashlib
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl import classes
from ufl.corealg.traversal import unique_post_traversal

from fe_swr.arrays import Array
from fe_swr.errors import InputError
from fe_swr.fe.equations.term import Term
from fe_swr.fe.user.at_rest import SeaAtRest
from fe_swr.fe.user.cross_mesh import CrossMesh


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _rounded(values: Array) -> str:
    """Two sums of the values, short of the digits that depend on how ranks share a mesh."""
    weights = np.cos(np.arange(values.size)) + 2
    return f"{weights @ abs(values.ravel()):.9e} {weights @ np.maximum(values.ravel(), 0):.9e}"


class Fingerprint:
    """The digests of some forms, and a watch on the values in them."""

    def __init__(self, cross_mesh: CrossMesh) -> None:
        self._cross_mesh = cross_mesh
        self._digests: list[str] = []
        self._watched: dict[Any, Array] = {}

    def __str__(self) -> str:
        return f"{len(self._digests)} with the digest {_digest(sorted(self._digests))}"

    def add(self, term: Term, form: ufl.Form, sea: SeaAtRest) -> None:
        """Take in one term."""
        roles = {field: f"field {index}" for index, field in enumerate((*sea.state, *sea.test))}
        roles |= {sea.s.t: "t", **{each: name for name, each in sea.coefficients.items()}}
        roles |= {each: f"tracer {name}" for name, each in sea.s.tracers.items()}
        roles |= {sea.s.T: f"tracer {term.tracer}", sea.s.phi: f"test of {term.tracer}"}
        described: list[object] = [term.treatment] * (term.treatment == "explicit")
        for part in form.integrals():
            measure = part.integral_type(), part.subdomain_id(), sorted(part.metadata().items())
            described.append((measure, self._of_expression(part.integrand(), roles, sea.s.mesh)))
        self._digests.append(_digest(sorted(map(repr, described))))

    def require_unchanged(self) -> None:
        """Refuse to go on with matrices that no longer stand for the terms."""
        if any(
            not np.array_equal(function.dat.data_ro, old) for function, old in self._watched.items()
        ):
            raise InputError(
                "a callback changed a Constant or a Function of a term, which the run cannot "
                "follow; write the term's dependence on time with s.t"
            )

    def _of_expression(self, expression: Any, roles: dict[Any, str], mesh: Any) -> str:
        found: dict[Any, str] = {}
        for node in unique_post_traversal(expression):
            parts = [found[operand] for operand in node.ufl_operands]
            if isinstance(node, classes.Sum | classes.Product | classes.Inner):
                parts.sort()  # UFL orders these by when their fields were made
            if isinstance(node, classes.Conj):
                found[node] = parts[0]
            elif parts:
                found[node] = _digest(type(node).__name__, parts)
            else:
                found[node] = roles.get(node) or self._of_terminal(node, mesh)
        return found[expression]

    def _of_terminal(self, node: Any, mesh: Any) -> str:
        if isinstance(node, fd.Constant | fd.Function):
            self._watched[node] = node.dat.data_ro.copy()
            if isinstance(node, fd.Constant):
                return repr(node.values().tolist())
            is_ours = node.function_space().mesh() is mesh
            return _rounded(node.dat.data_ro if is_ours else self._cross_mesh.on_whole(node))
        if isinstance(node, classes.ScalarValue):
            return repr(float(node))
        if isinstance(node, classes.MultiIndex):
            return repr([int(i) if isinstance(i, classes.FixedIndex) else "free" for i in node])
        return type(node).__name__
