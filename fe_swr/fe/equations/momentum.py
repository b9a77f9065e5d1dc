"""What the full primitive equations (section 2.1 of the paper) add to the equation for U.

The water's thickness is D = H + ζ, and its levels move with the surface: the height of the level σ
is ζ + σD. With ω the flux through the levels, and b the water's excess weight,

    ∂tU + U·∇U + ω ∂zU + ∇p + b∇(ζ + σD) = the linear terms,     p = D ∫ b dσ from σ to 0

W is the estimate of U that carries it. In an explicit term the two are one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ufl import Coefficient, avg, dot, inner, jump, max_value, min_value, sqrt

from fe_swr.fe.equations import forms
from fe_swr.fe.equations.calculus import Expr, Form
from fe_swr.fe.equations.term import Term, advective, explicit, linearised
from fe_swr.fe.equations.variables import Variables
from fe_swr.problem.problem import Problem

ROUGH = 0.5  # the fine scales' share of the strain at which the added viscosity is whole


def advection(s: Variables) -> Form:
    """(W·∇U + ω ∂zU, V)."""
    return inner(s.k.along(s.water.W, s.U) + s.water.omega * s.k.up(s.U), s.V) * s.dx


def viscosity_over_thickness(s: Variables) -> Form:
    """-ν ∇ln(D/D0)·∇U, which makes the viscosity of a± into -∇·(Dν∇U)/D."""
    drift = [_slope(s, s.k.D0, i) / s.k.D0 - _slope(s, s.D, i) / s.D for i in s.k.horizontal]
    return s.k.viscosity * inner(s.k.along(drift, s.U), s.V) * s.dx


def _slope(s: Variables, thickness: Expr, axis: int) -> Expr:
    """The derivative of a thickness, which over a flat bed may be a mere constant."""
    return s.k.d(thickness, axis) if isinstance(thickness, Coefficient) else 0


def added_viscosity(s: Variables) -> Form:
    """Smagorinsky's viscosity where the flow is rough. Where it is smooth it falls as h⁴.

    It acts along the levels alone. Across a few thick layers it would drain an eddy's shear. At the
    scale of the nodes the sphere is flat, so the gradients are those on the plane.
    """
    plane = replace(s.k, scale=1)
    whole, fine = (plane.gradients(flow, flow) for flow in (s.water.W, s.water.U_fine))
    strain = min_value(whole, fine / ROUGH**2) / sqrt(whole + 1e-60) / s.k.scale
    viscosity = (s.water.smagorinsky * s.water.spacing) ** 2 * strain
    return viscosity * plane.gradients(s.U, s.V) * plane.dx


def advected_in(s: Variables, U_beyond: Expr) -> Form:
    """Upwinding on a side: the water that comes in has the velocity beyond it."""
    return max_value(-dot(s.water.W, s.k.n), 0) * inner(s.U - U_beyond, s.V) * s.ds


# What implicit advection adds


def advection_on_interface(s: Variables) -> Form:
    """-(W·n/2) U, as in the paper's b±. It keeps each side's energy, and the two sides' cancel."""
    return -dot(s.water.W, s.k.n) / 2 * inner(s.U, s.V) * s.ds


def shear_on_interface(s: Variables) -> Form:
    """|W·n|/2 U, which upwinds the shear beside a neighbour that is depth-averaged."""
    speed = s.water.beyond.is_depth_averaged * abs(dot(s.water.W, s.k.n))
    return speed / 2 * inner(s.U, s.V) * s.ds


def residual_smoothing(s: Variables) -> Form:
    """Spreads the shear's change in a step over the length that its explicit terms reach then."""
    plane = replace(s.k, scale=1)
    return s.water.reach**2 * plane.gradients(s.given.rate.U, s.V) * plane.dx


def advection_in_column(s: Variables) -> Form:
    """The part of the flux through the levels that is too fast to be explicit, by upwinding."""
    omega = s.water.omega_implicit
    viscosity = abs(omega) * s.water.layer_share * s.D / (2 * s.degree)
    return inner(omega * s.k.up(s.U), s.V) * s.dx + forms.shear(s.k, viscosity, s.U, s.V)


# The density's pressure


def pressure(s: Variables, load: Expr) -> Expr:
    """p + (1 + σ)bζ, under a `load` ∫ b dσ of excess weight."""
    return s.D_cell * load + (1 + s.sigma) * s.zeta * s.water.b


def baroclinic_pressure(s: Variables) -> Form:
    """(∇p + b∇(ζ + σD), V), as ∇(p + (1 + σ)bζ) + σb∇H - (1 + σ)ζ∇b, with the first by parts."""
    k, b, lift = s.k, s.water.b, (1 + s.sigma) * s.zeta
    by_parts = -pressure(s, s.water.load) * k.div(k.D0 * s.V)
    upslope = sum(s.V[i] * _slope(s, s.bed_depth, i) for i in k.horizontal)
    in_cells = by_parts + k.D0 * (s.sigma * b * upslope - lift * k.along(s.V, b))
    of_jumps = avg(lift) * jump(b) * (k.D0 * dot(s.V, k.n))("+")
    return in_cells * s.dA + of_jumps * k.between_columns


def error_of_slopes(s: Variables) -> Form:
    """Less the density's force in each cell for the level part of b, whose true value is 0."""
    if not (level := s.water.level):
        return 0
    D = level.thickness
    return -(s.k.along(s.V, D * level.load) + s.sigma * level.b * s.k.along(s.V, D)) * s.dx


def baroclinic_pressure_on_link(s: Variables) -> Form:
    """This side's half of the force of a jump in b between two subdomains."""
    beyond = s.water.beyond
    lift = (1 + s.sigma) * (s.zeta + beyond.zeta) / 2
    return lift * (s.water.b - beyond.b) / 2 * dot(s.V, s.k.n) * s.ds


def terms(problem: Problem, is_layered: bool) -> Iterator[Term]:
    """The terms of momentum that a problem with the full equations has."""
    assert problem.full is not None
    ocean, is_implicit = problem.full.ocean, problem.advection == "implicit"
    if ocean.nonlinear:
        yield advective(problem, advection)
    if ocean.nonlinear and ocean.smagorinsky:
        yield advective(problem, added_viscosity)
    if problem.thickness_moves and (problem.equations.viscosity or "viscosity" in problem.varying):
        yield advective(problem, viscosity_over_thickness)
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
