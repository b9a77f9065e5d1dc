"""What the full primitive equations (section 2.1 of the paper) add to the equation for U.

The water's thickness is D = H + ζ, and its levels move with the surface: the height of the level σ
is ζ + σD. The mesh stays at rest, with z = σH. With ω the flux through the levels,

    ∂tU + U·∇U + (ω/D) ∂σU + ∇p + b∇(ζ + σD) = the linear terms,     p = D ∫ b dσ from σ to 0
"""

from __future__ import annotations

from collections.abc import Iterator

from ufl import FacetNormal, avg, dot, inner, jump, min_value, sqrt

from fe_swr.fe.equations.forms import Expr, Form, dS_v
from fe_swr.fe.equations.term import Term, explicit
from fe_swr.fe.equations.variables import Variables
from fe_swr.problem.full import Full

ROUGH = 0.5  # the fine scales' share of the strain at which the added viscosity is whole


def advection(s: Variables) -> Form:
    """(U·∇U + (ω/D) ∂σU, V)."""
    rising = s.water.omega * s.H / s.D
    return inner(s.k.along(s.U, s.U) + rising * s.k.up(s.U), s.V) * s.dx


def added_viscosity(s: Variables) -> Form:
    """Smagorinsky's viscosity where the flow is rough. Where it is smooth it falls as h⁴.

    It acts along the levels alone. Across a few thick layers it would drain an eddy's shear.
    """

    def gradients(U: Expr, V: Expr) -> Expr:
        return sum(inner(s.k.d(U, i), s.k.d(V, i)) for i in s.k.horizontal)

    whole, fine = gradients(s.U, s.U), gradients(s.water.U_fine, s.water.U_fine)
    strain = min_value(whole, fine / ROUGH**2) / sqrt(whole + 1e-60)
    viscosity = (s.water.smagorinsky * s.water.spacing) ** 2 * strain
    return viscosity * gradients(s.U, s.V) * s.dx


def quadratic_drag(s: Variables) -> Form:
    """The stress C_d |U| U on the bottom, for each unit of level area."""
    thickness, level = s.H + s.water.nonlinear * s.zeta, -FacetNormal(s.mesh)[len(s.x)]
    drag = s.water.quadratic_drag * sqrt(inner(s.U, s.U))
    return drag * s.H / thickness * inner(s.U, s.V) * level * s.ds_bottom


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


def baroclinic_pressure_on_link(s: Variables) -> Form:
    """This side's half of the jump of b."""
    beyond = s.water.beyond
    lift = (1 + s.sigma) * (s.zeta + beyond.zeta) / 2
    return lift * (s.water.b - beyond.b) / 2 * dot(s.V, s.k.n) * s.ds


def terms(full: Full) -> Iterator[Term]:
    """Those that a problem has."""
    if full.ocean.nonlinear:
        yield explicit(advection)
    if full.ocean.nonlinear and full.ocean.smagorinsky:
        yield explicit(added_viscosity)
    if full.quadratic_drag:
        yield explicit(quadratic_drag)
    if full.is_buoyant:
        yield explicit(baroclinic_pressure)
        yield explicit(baroclinic_pressure_on_link, on="link")
