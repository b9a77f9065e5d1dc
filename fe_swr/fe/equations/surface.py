"""What the fluxes of heat, sunlight and fresh water at the surface do to the tracers.

Each is spread evenly over a layer. A flux on the surface itself would tilt the tracer in the
highest layer so steeply that heating cooled its bottom.
"""

from __future__ import annotations

from collections.abc import Iterator

from ufl import conditional, exp

from fe_swr.fe.equations.forms import Expr, Form
from fe_swr.fe.equations.term import Term, explicit
from fe_swr.fe.equations.variables import Variables
from fe_swr.problem.problem import Problem


def heat_flux(s: Variables) -> Form:
    """It warms the highest layer."""
    return -s.given.heat_flux.zeta * s.layer.uppermost / s.H * s.phi * s.dx


def shortwave(s: Variables) -> Form:
    """Each layer takes the light that enters it and does not leave. None enters the bed."""
    red, red_depth, blue_depth = s.water.sunlight

    def reaching(sigma: Expr) -> Expr:
        z = sigma * s.D
        share = red * exp(z / red_depth) + (1 - red) * exp(z / blue_depth)
        return conditional(sigma > -1 + 1e-9, share, 0)

    top, bottom = s.layer
    absorbed = (reaching(top) - reaching(bottom)) / (top - bottom)
    return -s.given.shortwave.zeta * absorbed / s.H * s.phi * s.dx


def freshwater(s: Variables) -> Form:
    """It comes and goes with the sea's own value of the tracer. It holds none of any other."""
    return -s.given.freshwater.zeta * s.layer.uppermost / s.H * s.T * s.phi * s.dx


def terms(problem: Problem) -> Iterator[Term]:
    """Those that a problem with the full equations has."""
    fluxes = problem.surface.fluxes
    for form in heat_flux, shortwave:
        if form.__name__ in fluxes:
            yield Term(form, equation="tracer", tracer="temperature", treatment="column")
    for name, record in problem.fields.items() if "freshwater" in fluxes else ():
        if record.in_fresh_water is None:
            yield explicit(freshwater, equation="tracer", tracer=name)
