"""A user's terms: checked, and sorted into those that join the matrix and those that cannot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients
from ufl.domain import extract_domains

from fe_swr.discrete.layout import Layout
from fe_swr.errors import InputError, blaming
from fe_swr.fe.assembly.assembler import vertical
from fe_swr.fe.assembly.meshes import CLAMPED, OPEN, WALL
from fe_swr.fe.assembly.spaces import Spaces
from fe_swr.fe.assembly.symbols import (
    BOTTOM,
    SIDE,
    TOP,
    Integral,
    Symbols,
    integrals_of,
    label_of,
    replaced,
    zeros,
)
from fe_swr.fe.equations.terms import Term
from fe_swr.fe.user.cross_mesh import CrossMesh
from fe_swr.fe.user.dependence import NONLINEAR, Summand, summands
from fe_swr.fe.user.fingerprint import Fingerprint
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.partition.patch import Patch, Resolution
from fe_swr.problem.problem import Problem
from fe_swr.theory.conditions import Condition

_BETWEEN_COLUMNS, _BETWEEN_LAYERS = "interior_facet_vert", "interior_facet_horiz"
_NOT_EXTRUDED = ("exterior_facet", "interior_facet")


@dataclass
class Sorted:
    """Integrals by how they are stepped."""

    separable: list[Integral] = field(default_factory=list)  # linear and steady: implicit
    inseparable: list[Integral] = field(default_factory=list)  # the same
    loads: list[Integral] = field(default_factory=list)  # free of the state
    explicit: list[Integral] = field(default_factory=list)  # nonlinear, or linear and unsteady
    steady_loads: bool = True


class OwnTerms:
    """The terms that a user adds. Making this checks them on one cell, and compiles no form.

    Under MPI every rank must make it, as the terms' Functions are read here.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        problem: Problem,
        whole: BaseMesh,
        patches: Sequence[Patch],
        resolution: Resolution,
    ) -> None:
        self._terms = list(terms)
        self._cut = len(patches) > 1 or bool(whole.periodic)
        self._cross_mesh = CrossMesh(
            [whole, *(patch.mesh for patch in patches)], problem.scales.length
        )
        self.fingerprint = Fingerprint(self._cross_mesh)
        depth = None if whole.depth is None else whole.depth[whole.cells[0]]
        cell = BaseMesh(whole.corners[0], np.arange(whole.shape)[None], depth=depth)
        column = vertical(1, resolution.degree)[0]
        layout = Layout(Patch.undivided(cell), resolution.degree, resolution.zeta_degree, column)
        symbols = Symbols(Spaces(layout, problem), problem, Condition("dirichlet"))
        for name, term in self._named():
            with blaming(name):
                self.fingerprint.add(self._form(term, symbols), symbols)
        found = self.sorted(symbols)
        self.is_explicit = bool(found.explicit)
        self.mixes_modes = bool(found.inseparable) or any(
            integral.integral_type() in (TOP, BOTTOM) for integral in found.separable
        )

    def _named(self) -> Iterator[tuple[str, Term]]:
        for index, term in enumerate(self._terms):
            if not isinstance(term, Term) or term.equation != "step":
                raise InputError(f"terms[{index}] must be fe_swr.Term(a function of s)")
            yield f"terms[{index}]" + (f" ({term.name})" if term.name else ""), term

    def _form(self, term: Term, symbols: Symbols) -> ufl.Form:
        try:
            form = term.form(symbols.s)
        except Exception as error:  # It is the user's code
            raise InputError(f"it raised {type(error).__name__}: {error}") from error
        if not isinstance(form, ufl.Form) or form.arguments():
            raise InputError(
                "it must return a UFL form in s.V or s.chi, times a measure such as s.dx"
            )
        for integral in form.integrals():
            self._check_measure(integral)
        return form

    def _check_measure(self, integral: Integral) -> None:
        kind = integral.integral_type()
        if kind in _NOT_EXTRUDED:
            raise InputError(
                "ds and dS have no meaning on an extruded mesh; use s.ds_top, s.ds_bottom, "
                "s.ds_wall or s.ds_open"
            )
        if integral.subdomain_id() != "everywhere" and label_of(integral) not in (
            OPEN,
            WALL,
            CLAMPED,
        ):
            raise InputError(
                "a subdomain's mesh has none of the original's markers; use s.ds_wall, s.ds_open, "
                "or a condition on s.x"
            )
        if self._cut and kind == _BETWEEN_COLUMNS:
            raise InputError(
                "an integral over the facets between cells (dS_v) cannot work across an interface "
                "or a periodic boundary, where a subdomain does not see the other side; write it "
                "as an integral over cells, or run undivided"
            )
        if self._cut and kind == SIDE and label_of(integral) is None:
            raise InputError(
                "an integral over all sides (ds_v) would also act on each interface and periodic "
                "boundary, so split and undivided runs would differ; use s.ds_wall or s.ds_open"
            )

    def sorted(self, symbols: Symbols) -> Sorted:
        """The terms' integrals on one mesh."""
        found = Sorted()
        for name, term in self._named():
            with blaming(name):
                form = self._cross_mesh.brought_to(self._form(term, symbols), symbols.spaces)
                for integral in integrals_of(form):
                    _sort(integral, symbols, term.separates, found)
        return found


def _sort(integral: Integral, symbols: Symbols, separates: bool, found: Sorted) -> None:
    s, integrand = symbols.s, integral.integrand()

    def kinds(fields: Sequence[Any]) -> set[Summand]:
        return summands(integrand, fields, s.t, (s.U, s.V))

    if any(domain != s.mesh for domain in (integral.ufl_domain(), *extract_domains(integrand))):
        raise InputError("it uses the coordinates or a measure of another mesh; use s.x and s.dx")
    if set(extract_coefficients(integrand)) & {f for fields in s.given for f in fields}:
        raise InputError("s.given serves the built-in terms alone")
    if any(kind.degree != 1 for kind in kinds(symbols.test)):
        raise InputError("every part of it must be linear in the test function s.V or s.chi")
    in_state = kinds(symbols.state)
    linear = [kind for kind in in_state if kind.degree == 1]
    if any(kind.degree == NONLINEAR for kind in in_state) or any(k.in_time for k in linear):
        found.explicit.append(integral)
        return
    found.loads += replaced([integral], zeros(symbols.state))
    found.steady_loads &= not any(kind.in_time for kind in in_state)
    if linear:
        target = (
            found.separable
            if separates or _separates(integral, linear, symbols)
            else found.inseparable
        )
        for each in symbols.state:  # Its derivative along itself is the part that is linear in it
            target += integrals_of(ufl.derivative(ufl.Form([integral]), each, each))


def _separates(integral: Integral, linear: list[Summand], symbols: Symbols) -> bool:
    """Whether an integral plainly separates. One that is missed here only costs more."""
    kind, fields = integral.integral_type(), set(extract_coefficients(integral.integrand()))
    of_mean = {*symbols.state[1:], *symbols.test[1:]}
    if fields & symbols.in_height or (kind in (TOP, BOTTOM) and fields & of_mean):
        return False
    return kind != _BETWEEN_LAYERS and not any(summand.in_height for summand in linear)
