"""Vertical viscosity and the drag of the bed, as terms of the column step."""

from __future__ import annotations

from collections.abc import Iterator

from ufl import FacetNormal, exp, inner, ln, sqrt

from fe_swr.fe.equations import forms
from fe_swr.fe.equations.forms import Expr, Form
from fe_swr.fe.equations.term import Term, Treatment
from fe_swr.fe.equations.variables import Variables
from fe_swr.problem.problem import Problem
from fe_swr.turbulence.closure import KARMAN

_TINY = 1e-30  # keeps a logarithm finite where z0 is 0, and a derivative where U is


def vertical_viscosity(s: Variables) -> Form:
    """(ν ∂zU, ∂zV)."""
    return forms.shear(s.U, s.V, s.k.vertical_viscosity)


def eddy_viscosity(s: Variables) -> Form:
    """The same for a closure's, over the water's own thickness."""
    thickness = s.H + s.water.nonlinear * s.zeta
    return forms.shear(s.U, s.V, s.water.eddy_viscosity * (s.H / thickness) ** 2)


def linear_drag(s: Variables) -> Form:
    """The stress rU on the bottom."""
    return forms.mass(s.k.drag * s.U, s.V, s.ds_bottom)


def drag_coefficient(s: Variables, thickness: Expr) -> Expr:
    """C_d. The log law's is for the mean over the lowest layer of u = (u*/κ) ln(1 + height/z0).

    Manning's is for the depth mean. Where a closure gives the layers their logarithmic profile,
    it becomes the log law with the z0 that has the same C_d over the whole depth.
    """
    bed = s.water.bed
    if bed.law == "roughness":
        ratio = bed.layer * thickness / (bed.coefficient + _TINY)
        return (KARMAN / ((1 + 1 / ratio) * ln(1 + ratio) - 1)) ** 2
    if bed.law != "manning":
        return bed.coefficient
    of_mean = s.k.gravity * bed.coefficient**2 / thickness ** (1 / 3)
    if not bed.is_logarithmic:
        return of_mean
    log_ratio = ln(bed.layer) + 1 + KARMAN / sqrt(of_mean + _TINY)  # The ratio may overflow
    inverse = exp(-log_ratio)
    return (KARMAN / ((1 + inverse) * (log_ratio + ln(1 + inverse)) - 1)) ** 2


def quadratic_drag(s: Variables) -> Form:
    """The stress C_d |U| U on the bottom, for each unit of level area."""
    U, thickness = s.water.bed.U, s.H + s.water.nonlinear * s.zeta
    stress = drag_coefficient(s, thickness) * sqrt(inner(U, U) + _TINY) * U
    level = -FacetNormal(s.mesh)[len(s.x)]
    return s.H / thickness * inner(stress, s.V) * level * s.ds_bottom


def treatment(problem: Problem, is_layered: bool) -> Treatment:
    """That of the drag. With no layers it joins the step's matrix, if that changes anyway."""
    if problem.friction == "exact":
        return "explicit"
    return "linearised" if problem.advection == "implicit" and not is_layered else "column"


def terms(problem: Problem, is_layered: bool) -> Iterator[Term]:
    """Those that a problem has. With "exact" friction the linear ones are in a±."""
    own = treatment(problem, is_layered)
    if problem.full and problem.full.drag:
        yield Term(quadratic_drag, treatment=own)
    if problem.friction == "column" and (problem.equations.drag or "drag" in problem.varying):
        yield Term(linear_drag, treatment=own)
    is_viscous = problem.equations.vertical_viscosity or "vertical_viscosity" in problem.varying
    if problem.friction == "column" and is_layered and is_viscous:
        yield Term(vertical_viscosity, treatment=own)
    if problem.full and problem.full.closure and is_layered:
        yield Term(eddy_viscosity, treatment=own)
