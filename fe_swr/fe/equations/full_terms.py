"""The terms of the full primitive equations (section 2.1 of the paper) that are stepped explicitly.

They are dimensionless, on a mesh of (x, y, σ). The water's thickness is D = H + ζ, and its levels
move with the surface: z = ζ + σD for σ in (-1, 0). With F = DU and ω the flux through the levels,

    ∂tζ + ∇·F + ∂σω = f
    ∂t(DT) + ∇·(FT) + ∂σ(ωT) = ∇·(Dκ∇T) + fT + ...
    ∂tU + U·∇U + (ω/D) ∂σU + ∇p + b∇z = the linear terms,     p = D ∫ b dσ from σ to 0

The part HU of F is in the linear, implicit step. Its part ζU is known before it, from estimates at
mid-step. A *link* is a run of facets with a neighbour beyond: an interface, or a periodic side.
"""

from __future__ import annotations

from dataclasses import dataclass

from ufl import (
    FacetNormal,
    Measure,
    SpatialCoordinate,
    avg,
    dot,
    inner,
    jump,
    max_value,
    min_value,
    sqrt,
)

from fe_swr.fe.equations.forms import Expr, Form, Levels

ROUGH = 0.5  # the fine scales' share of the strain at which that viscosity is whole
PENALTY = 1.0  # times (degree + 1)² over the cells' width, on a tracer's jumps


@dataclass(frozen=True)
class Flow(Levels):
    """The argument `s` of these terms. Its Functions are filled before each assembly."""

    H: Expr
    U: Expr  # that of the linear flux HU
    U_known: Expr  # the estimate at mid-step
    zeta: Expr  # the same
    U_fine: Expr  # U_known less its linear interpolant
    omega: Expr
    T: Expr  # any one tracer
    b: Expr  # the water's excess weight, g (ρ - ρ0)/ρ0
    load: Expr  # ∫ b dσ from σ to 0
    f: Expr  # the source of volume
    U_outside: Expr
    T_outside: Expr
    load_outside: Expr
    nonlinear: Expr  # 1, or 0 to leave ζU out of the flux
    quadratic_drag: Expr
    smagorinsky: Expr  # with the spacing of the nodes as the length
    diffusivity: Expr
    spacing: Expr  # of U's nodes
    narrowness: Expr  # (degree + 1)² over the cell's width
    V: Expr
    phi: Expr  # the tracers' test function
    dx: Measure
    dS_v: Measure
    dS_h: Measure
    ds_bottom: Measure
    ds_outer: tuple[Measure, ...]  # where there is a sea outside
    ds_wall: tuple[Measure, ...]

    @property
    def sigma(self) -> Expr:
        """σ."""
        return SpatialCoordinate(self.mesh)[len(self.horizontal)]

    @property
    def D(self) -> Expr:
        """The thickness of the water."""
        return self.H + self.zeta

    def up(self, f: Expr) -> Expr:
        """∂σf."""
        return f.dx(len(self.horizontal))


@dataclass(frozen=True)
class Link:
    """Some links, with the neighbours' values on them."""

    ds: Measure
    zeta: Expr
    narrowness: Expr
    T: Expr
    b: Expr


def _upwind(flux: Expr, own: Expr, beyond: Expr) -> Expr:
    """An outward flux, times the value on the side that it comes from."""
    return max_value(flux, 0) * own - max_value(-flux, 0) * beyond


# Volume and tracers. A facet's fluxes are outward, from its + side if it has two.


def _surface_flux(s: Flow, U_known: Expr, n: Expr, own: Expr, beyond: Expr) -> Expr:
    """ζU·n."""
    return s.nonlinear * _upwind(dot(U_known, n), own, beyond)


def _inner_surface_flux(s: Flow) -> Expr:
    return _surface_flux(s, s.U_known("+"), s.n("+"), s.zeta("+"), s.zeta("-"))


def _flux(s: Flow, zeta_beyond: Expr) -> Expr:
    """F·n on the edge of the subdomain."""
    return s.H * dot(s.U, s.n) + _surface_flux(s, s.U_known, s.n, s.zeta, zeta_beyond)


def finite_amplitude(s: Flow) -> Form:
    """(∇·(ζU), φ), apart from the links."""
    outward = _surface_flux(s, s.U_known, s.n, s.zeta, s.zeta)
    return (
        -s.nonlinear * s.zeta * s.along(s.U_known, s.phi) * s.dx
        + _inner_surface_flux(s) * jump(s.phi) * s.dS_v
        + sum(outward * s.phi * ds for ds in s.ds_outer)
    )


def finite_amplitude_on(s: Flow, link: Link) -> Form:
    """What it takes out through some links."""
    return _surface_flux(s, s.U_known, s.n, s.zeta, link.zeta) * s.phi * link.ds


def linear_flux_on(s: Flow, link: Link) -> Form:
    """The linear step's flux of volume there."""
    return s.H * dot(s.U, s.n) * s.phi * link.ds


def tracer_advection(s: Flow) -> Form:
    """(∇·(FT) + ∂σ(ωT) - fT, φ) by upwinding, apart from the links."""
    F = s.H * s.U + s.nonlinear * s.zeta * s.U_known
    across = (s.H * dot(s.U, s.n))("+") + _inner_surface_flux(s)
    upwards = (s.omega * FacetNormal(s.mesh)[len(s.horizontal)])("+")
    return (
        -s.T * (s.along(F, s.phi) + s.omega * s.up(s.phi) + s.f * s.phi) * s.dx
        + _upwind(across, s.T("+"), s.T("-")) * jump(s.phi) * s.dS_v
        + _upwind(upwards, s.T("+"), s.T("-")) * jump(s.phi) * s.dS_h
        + sum(_upwind(_flux(s, s.zeta), s.T, s.T_outside) * s.phi * ds for ds in s.ds_outer)
    )


def tracer_advection_on(s: Flow, link: Link) -> Form:
    """What it takes out through some links."""
    return _upwind(_flux(s, link.zeta), s.T, link.T) * s.phi * link.ds


def tracer_diffusion(s: Flow) -> Form:
    """-(∇·(Dκ∇T), φ) by interior penalty, apart from the links."""
    gradients = sum(s.T.dx(i) * s.phi.dx(i) for i in s.horizontal)
    flux = s.diffusivity * (
        PENALTY * avg(s.narrowness) * jump(s.H * s.T) - jump(s.D * s.along(s.n, s.T)) / 2
    )
    return s.diffusivity * s.D * gradients * s.dx + flux * jump(s.phi) * s.dS_v


def tracer_diffusion_on(s: Flow, link: Link) -> Form:
    """This side's share of the flux through some links. The flux is that less the other side's."""
    penalty = PENALTY * (s.narrowness + link.narrowness) / 2
    return s.diffusivity * (penalty * s.H * s.T - s.D * s.along(s.n, s.T) / 2) * s.phi * link.ds


# Momentum, which is weighted by H as in the linear step


def advection(s: Flow) -> Form:
    """(U·∇U + (ω/D) ∂σU, V), with the sea outside upwind where water comes in."""
    U = s.U_known
    entering = max_value(-dot(U, s.n), 0) * (U - s.U_outside)
    inside = inner(s.along(U, U) + s.omega / s.D * s.up(U), s.H * s.V) * s.dx
    return inside + sum(inner(entering, s.H * s.V) * ds for ds in s.ds_outer)


def stabilisation(s: Flow) -> Form:
    """Smagorinsky's viscosity where the flow is rough. Where it is smooth it falls as h⁴.

    It acts along the levels alone. Across a few thick layers it would drain an eddy's shear.
    """
    U, V = s.U_known, s.V
    whole, fine = (sum(inner(W.dx(i), W.dx(i)) for i in s.horizontal) for W in (U, s.U_fine))
    strain = min_value(whole, fine / ROUGH**2) / sqrt(whole + 1e-60)
    viscosity = (s.smagorinsky * s.spacing) ** 2 * strain
    return viscosity * s.H * sum(inner(U.dx(i), V.dx(i)) for i in s.horizontal) * s.dx


def quadratic_drag(s: Flow) -> Form:
    """The stress C_d |U| U on the bottom."""
    U, thickness = s.U_known, s.H + s.nonlinear * s.zeta
    return s.quadratic_drag * sqrt(inner(U, U)) * s.H / thickness * inner(U, s.V) * s.ds_bottom


def baroclinic_pressure(s: Flow) -> Form:
    """(∇p + b∇z, V), as ∇(p + (1 + σ)bζ) + σb∇H - (1 + σ)ζ∇b, apart from the links."""
    HV, lift = s.H * s.V, (1 + s.sigma) * s.zeta
    pressure = s.D * s.load + lift * s.b
    return (
        (s.sigma * s.b * s.along(HV, s.H) - pressure * s.div(HV) - lift * s.along(HV, s.b)) * s.dx
        + avg(lift) * jump(s.b) * dot(HV, s.n)("+") * s.dS_v
        + sum(pressure * dot(HV, s.n) * ds for ds in (*s.ds_outer, *s.ds_wall))
    )


def pressure_outside(s: Flow) -> Form:
    """Puts the sea outside's p in place of the water's own, which would let internal waves grow."""
    return sum(s.D * (s.load_outside - s.load) * dot(s.H * s.V, s.n) * ds for ds in s.ds_outer)


def baroclinic_pressure_on(s: Flow, link: Link) -> Form:
    """This side's half of the jump of b."""
    lift = (1 + s.sigma) * (s.zeta + link.zeta) / 2
    return lift * (s.b - link.b) / 2 * dot(s.H * s.V, s.n) * link.ds


# Diagnostics, which are local to each cell


def spreading(s: Flow) -> Form:
    """(∇·(DU), φ). The vertical velocity is w = U·∇z - ∫ ∇·(DU) dσ from the bottom."""
    return s.div((s.H + s.nonlinear * s.zeta) * s.U_known) * s.phi * s.dx


def climbing(s: Flow) -> Form:
    """(U·∇z, φ)."""
    z = s.sigma * s.H + s.nonlinear * (1 + s.sigma) * s.zeta
    return s.along(s.U_known, z) * s.phi * s.dx


def energy(s: Flow) -> Form:
    """Kinetic, that of the surface, and the potential energy of the excess weight; against φ."""
    kinetic = (s.H + s.nonlinear * s.zeta) * inner(s.U_known, s.U_known) / 2
    return (kinetic + s.zeta**2 / 2 + s.D * s.b * (s.zeta + s.sigma * s.D)) * s.phi * s.dx
