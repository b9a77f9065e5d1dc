"""A user's terms: checked, and labelled by what each of their integrals depends on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import ufl
from ufl.domain import extract_domains

from fe_swr.errors import InputError, blaming
from fe_swr.fe.assembly.labels import CLAMPED, OPEN, WALL, kind_of
from fe_swr.fe.assembly.symbols import (
    BOTTOM,
    SIDE,
    TOP,
    Integral,
    Symbols,
    fields_in,
    integrals_of,
    label_of,
    replaced,
    zeros,
)
from fe_swr.fe.assembly.term_list import Part
from fe_swr.fe.equations.term import Term
from fe_swr.fe.kernels.kernel import BETWEEN_COLUMNS, BETWEEN_LAYERS
from fe_swr.fe.user.at_rest import SeaAtRest, on_one_cell
from fe_swr.fe.user.cross_mesh import CrossMesh
from fe_swr.fe.user.dependence import NONLINEAR, Summand, summands
from fe_swr.fe.user.fingerprint import Fingerprint
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.partition.patch import Patch, Resolution
from fe_swr.problem.problem import Problem
from fe_swr.theory.conditions import Condition

_NOT_EXTRUDED = ("exterior_facet", "interior_facet")


class UserTerms:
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
        sea = SeaAtRest(on_one_cell(whole, resolution, problem, Condition("dirichlet")))
        for name, term in self._named():
            with blaming(name):
                self.fingerprint.add(term, self._form(term, sea), sea)
        parts = self._parts(sea)
        with blaming("terms"):
            for part in parts:  # It refuses any geometry that it cannot move
                sea.pulled_back(part.integral)
        self.is_explicit = any(term.treatment == "explicit" for term, _, _ in parts)
        self.mixes_modes = any(
            not term.separates or integral.integral_type() in (TOP, BOTTOM)
            for term, integral, _ in parts
            if term.treatment == "implicit"
        )
        self.flow_reads_tracers = any(
            not term.tracer and _reads_tracers(integral, sea) for term, integral, _ in parts
        )
        self.act_on_tracers = any(term.tracer for term in self._terms)

    def _named(self) -> Iterator[tuple[str, Term]]:
        for index, term in enumerate(self._terms):
            if not isinstance(term, Term):
                raise InputError(f"terms[{index}] must be fe_swr.Term(a function of s)")
            if term.on == "interface":
                raise InputError(
                    f"terms[{index}]: a term on an interface would change the answer. To change "
                    "the condition there, give run(..., transmission=fe_swr.Transmission(its form))"
                )
            if term.on or term.equation != "step":
                raise InputError(
                    f"terms[{index}]: `on` and `equation` serve the built-in terms alone; for a "
                    "boundary, use a measure such as s.ds_wall or s.ds_open"
                )
            yield f"terms[{index}]" + (f" ({term.name})" if term.name else ""), term

    def _form(self, term: Term, sea: SeaAtRest) -> ufl.Form:
        if term.tracer is not None:
            sea.s.tracers[term.tracer]  # It refuses a name that the case lacks
        if term.treatment not in (None, usual := "column" if term.tracer else "explicit"):
            raise InputError(f'its treatment can only be "{usual}", or be left out')
        try:
            form = term.form(sea.s)
        except InputError:
            raise
        except Exception as error:  # It is the user's code
            raise InputError(f"it raised {type(error).__name__}: {error}") from error
        if not isinstance(form, ufl.Form) or form.arguments():
            raise InputError(
                "it must return a UFL form in s.V, s.chi or s.phi, times a measure such as s.dx"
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
        is_known = label_of(integral) in (OPEN, WALL, CLAMPED)
        if integral.subdomain_id() != "everywhere" and not is_known:
            raise InputError(
                "a subdomain's mesh has none of the original's markers; use s.ds_wall, s.ds_open, "
                "or a condition on s.x"
            )
        if self._cut and kind == BETWEEN_COLUMNS:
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

    def _parts(self, sea: SeaAtRest) -> list[Part]:
        """The terms' integrals on the sea at rest, with their labels."""
        parts: list[Part] = []
        for name, term in self._named():
            with blaming(name):
                form = self._cross_mesh.brought_to(self._form(term, sea), sea)
                for integral in integrals_of(form):
                    _check_fields(term, integral, sea)
                    parts += _labelled(term, integral, sea)
        return parts

    def __call__(self, symbols: Symbols) -> list[Part]:
        """The terms' integrals on the solver's mesh, for each label of any boundary they are on."""
        parts, sea = list[Part](), SeaAtRest(symbols)
        for term, at_rest, _ in self._parts(sea):
            for integral in sea.pulled_back(at_rest):
                if (label := label_of(integral)) is None:
                    parts.append(Part(term, integral))
                    continue
                labels = symbols.spaces.labels.of_kinds(kind_of(label))
                parts += [Part(term, integral.reconstruct(subdomain_id=each)) for each in labels]
        return parts


def _kinds(integral: Integral, fields: Sequence[Any], sea: SeaAtRest) -> set[Summand]:
    s = sea.s
    return summands(integral.integrand(), fields, s.t, (s.U, s.V))


def _reads_tracers(integral: Integral, sea: SeaAtRest) -> bool:
    return not {*sea.s.tracers.values()}.isdisjoint(fields_in(integral))


def _check_fields(term: Term, integral: Integral, sea: SeaAtRest) -> None:
    s, integrand = sea.s, integral.integrand()
    if any(domain != s.mesh for domain in (integral.ufl_domain(), *extract_domains(integrand))):
        raise InputError("it uses the coordinates or a measure of another mesh; use s.x and s.dx")
    fields = fields_in(integral)
    if not term.tracer and fields & {s.T, s.phi}:
        raise InputError(
            's.T and s.phi need the tracer that it is for, as in Term(..., tracer="dye")'
        )
    tests, names = ([s.phi], "s.phi") if term.tracer else (sea.test, "s.V or s.chi")
    has_others = bool(term.tracer and fields & set(sea.test))
    if has_others or any(kind.degree != 1 for kind in _kinds(integral, tests, sea)):
        raise InputError(f"every part of it must be linear in the test function {names}")


def _labelled(term: Term, integral: Integral, sea: SeaAtRest) -> Iterator[Part]:
    """An integral with its treatment. One that is affine in the state is split in two."""
    if term.tracer:
        yield Part(replace(term, equation="tracer", treatment="column"), _in_water(integral, sea))
        return
    in_state = _kinds(integral, sea.state, sea)
    linear = [kind for kind in in_state if kind.degree == 1]
    is_nonlinear = any(kind.degree == NONLINEAR for kind in in_state)
    is_unsteady = any(kind.in_time for kind in linear) or _reads_tracers(integral, sea)
    if term.treatment or is_nonlinear or is_unsteady:
        yield Part(replace(term, treatment="explicit"), integral)
        return
    for load in replaced([integral], zeros(sea.state)):
        yield Part(replace(term, treatment="load"), load)
    separates = term.separates or _separates(integral, linear, sea)
    for field in sea.state if linear else ():  # Its derivative along itself is its linear part
        for part in integrals_of(ufl.derivative(ufl.Form([integral]), field, field)):
            yield Part(replace(term, treatment="implicit", separates=separates), part)


def _in_water(integral: Integral, sea: SeaAtRest) -> Integral:
    """The mesh is at rest. So a volume or an upright area is stretched to the water's own."""
    kind, stretch = integral.integral_type(), sea.s.D / sea.s.H
    if kind in (TOP, BOTTOM, BETWEEN_LAYERS):
        return integral
    stretch = ufl.avg(stretch) if kind == BETWEEN_COLUMNS else stretch
    return integral.reconstruct(integrand=stretch * integral.integrand())


def _separates(integral: Integral, linear: list[Summand], sea: SeaAtRest) -> bool:
    """Whether an integral plainly separates. One that is missed here only costs more."""
    kind, fields = integral.integral_type(), fields_in(integral)
    of_mean = {*sea.state[1:], *sea.test[1:]}
    if fields & sea.in_height or (kind in (TOP, BOTTOM) and fields & of_mean):
        return False
    return kind != BETWEEN_LAYERS and not any(summand.in_height for summand in linear)
