"""What the fluxes of heat, sunlight and fresh water at the surface do to the tracers.

Each is spread evenly over a layer. A flux on the surface itself would tilt the tracer in the
highest layer so steeply that heating cooled its bottom.
"""

from __future__ import annotations

from collections.abc import Iterator

from ufl import conditional, exp

from fe_swr.fe.equations.calculus import Expr, Form
from fe_swr.fe.equations.term import Term, explicit
from fe_swr.fe.equations.variables import Variables
from fe_swr.problem.problem import Problem


def heat_flux(s: Variables) -> Form:
    """The flux of heat through the surface, which warms the highest layer."""
    return -s.given.heat_flux.zeta * s.wetness(s.D_cell) * s.layer.uppermost * s.phi * s.dA


def shortwave(s: Variables) -> Form:
    """Sunlight. Each layer takes what enters it and does not leave, and none enters the bed."""
    red, red_depth, blue_depth = s.water.sunlight

    def reaching(sigma: Expr) -> Expr:
        z = sigma * abs(s.D_cell)
        share = red * exp(z / red_depth) + (1 - red) * exp(z / blue_depth)
        return conditional(sigma > -1 + 1e-9, share, 0)

    top, bottom = s.layer
    absorbed = (reaching(top) - reaching(bottom)) / (top - bottom)
    return -s.given.shortwave.zeta * s.wetness(s.D_cell) * absorbed * s.phi * s.dA


def freshwater(s: Variables) -> Form:
    """Rain less evaporation, for a tracer that they carry with the sea's own value."""
    return -s.given.freshwater.zeta * s.layer.uppermost * s.T * s.phi * s.dA


def terms(problem: Problem) -> Iterator[Term]:
    """The surface's terms that a problem with the full equations has."""
    fluxes = problem.surface.fluxes
    for form in heat_flux, shortwave:
        if form.__name__ in fluxes:
            yield Term(form, equation="tracer", tracer="temperature", treatment="column")
    for name, record in problem.fields.items() if "freshwater" in fluxes else ():
        if record.in_fresh_water is None:
            yield explicit(freshwater, equation="tracer", tracer=name)
