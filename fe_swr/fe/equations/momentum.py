"""What the full primitive equations (section 2.1 of the paper) add to the equation for U.

The water's thickness is D = H + ζ, and its levels move with the surface: the height of the level σ
is ζ + σD. The mesh stays at rest, with z = σH. With ω the flux through the levels,

    ∂tU + U·∇U + (ω/D) ∂σU + ∇p + b∇(ζ + σD) = the linear terms,     p = D ∫ b dσ from σ to 0

W is the estimate of U that carries it. In an explicit term the two are one.
"""

from __future__ import annotations

from collections.abc import Iterator

from ufl import avg, dot, inner, jump, max_value, min_value, sqrt

from fe_swr.fe.equations import forms
from fe_swr.fe.equations.forms import Expr, Form, dS_v
from fe_swr.fe.equations.term import Term, advective, explicit, linearised
from fe_swr.fe.equations.variables import Variables
from fe_swr.problem.problem import Problem

ROUGH = 0.5  # the fine scales' share of the strain at which the added viscosity is whole


def advection(s: Variables) -> Form:
    """(W·∇U + (ω/D) ∂σU, V)."""
    return inner(s.k.along(s.water.W, s.U) + _rising(s, s.water.omega), s.V) * s.dx


def _rising(s: Variables, omega: Expr) -> Expr:
    return omega * s.H / s.D * s.k.up(s.U)


def added_viscosity(s: Variables) -> Form:
    """Smagorinsky's viscosity where the flow is rough. Where it is smooth it falls as h⁴.

    It acts along the levels alone. Across a few thick layers it would drain an eddy's shear.
    """
    whole, fine = (s.k.gradients(own, own) for own in (s.water.W, s.water.U_fine))
    strain = min_value(whole, fine / ROUGH**2) / sqrt(whole + 1e-60)
    viscosity = (s.water.smagorinsky * s.water.spacing) ** 2 * strain
    return viscosity * s.k.gradients(s.U, s.V) * s.dx


def advected_in(s: Variables, U_beyond: Expr) -> Form:
    """Where water comes in through a side, the velocity beyond that is upwind."""
    return max_value(-dot(s.water.W, s.k.n), 0) * inner(s.U - U_beyond, s.V) * s.ds


# What implicit advection adds


def advection_on_interface(s: Variables) -> Form:
    """-(W·n/2) U, as in the paper's b±. It keeps each side's energy, and the two sides' cancel."""
    return -dot(s.water.W, s.k.n) / 2 * inner(s.U, s.V) * s.ds


def shear_on_interface(s: Variables) -> Form:
    """A depth-averaged neighbour cancels none of that for the shear. This makes it upwind there."""
    speed = s.water.beyond.is_depth_averaged * abs(dot(s.water.W, s.k.n))
    return speed / 2 * inner(s.U, s.V) * s.ds


def residual_smoothing(s: Variables) -> Form:
    """Spreads the shear's change in a step over the length that its explicit terms reach then."""
    return s.water.reach**2 * s.k.gradients(s.given.rate.U, s.V) * s.dx


def advection_in_column(s: Variables) -> Form:
    """The part of the flux through the levels that is too fast to be explicit, by upwinding."""
    omega = s.water.omega_implicit
    viscosity = abs(omega) * s.H / s.D * s.water.layer_share * s.H / (2 * s.degree)
    return inner(_rising(s, omega), s.V) * s.dx + forms.shear(s.U, s.V, viscosity)


# The density's pressure


def pressure(s: Variables, load: Expr) -> Expr:
    """p + (1 + σ)bζ, under a load of so much excess weight."""
    return s.D * load + (1 + s.sigma) * s.zeta * s.water.b


def baroclinic_pressure(s: Variables) -> Form:
    """(∇p + b∇(ζ + σD), V), as ∇(p + (1 + σ)bζ) + σb∇H - (1 + σ)ζ∇b, with the first by parts."""
    b, lift, p = s.water.b, (1 + s.sigma) * s.zeta, pressure(s, s.water.load)
    inside = -p * s.k.div(s.V) - lift * s.k.along(s.V, b)
    if s.k.tilt:
        inside += (s.sigma * b - p / s.H) * sum(s.V[i] * s.H.dx(i) for i in s.k.horizontal)
    return inside * s.dx + avg(lift) * jump(b) * dot(s.V, s.k.n)("+") * dS_v


def error_of_slopes(s: Variables) -> Form:
    """Less that force in each cell for the level part of b, at rest. Its true value is 0."""
    if not (level := s.water.level):
        return 0
    force = s.k.along(s.V, s.H * level.load) + s.sigma * level.b * s.k.along(s.V, s.H)
    return -force * s.dx


def baroclinic_pressure_on_link(s: Variables) -> Form:
    """This side's half of the jump of b."""
    beyond = s.water.beyond
    lift = (1 + s.sigma) * (s.zeta + beyond.zeta) / 2
    return lift * (s.water.b - beyond.b) / 2 * dot(s.V, s.k.n) * s.ds


def terms(problem: Problem, is_layered: bool) -> Iterator[Term]:
    """Those that a problem with the full equations has."""
    assert problem.full is not None
    ocean, is_implicit = problem.full.ocean, problem.advection == "implicit"
    if ocean.nonlinear:
        yield advective(problem, advection)
    if ocean.nonlinear and ocean.smagorinsky:
        yield advective(problem, added_viscosity)
    if ocean.nonlinear and is_implicit:
        yield linearised(advection_on_interface, on="interface")
    if ocean.nonlinear and is_implicit and is_layered:
        yield linearised(shear_on_interface, equation="shear", on="interface")
        yield Term(advection_in_column, treatment="column")
    if is_implicit and is_layered:
        yield linearised(residual_smoothing, equation="shear")
    if problem.full.is_buoyant:
        yield explicit(baroclinic_pressure)
        yield explicit(error_of_slopes)
        yield explicit(baroclinic_pressure_on_link, on="link")
