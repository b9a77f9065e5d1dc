"""The flux of volume under a surface of finite amplitude, and the tracers that it carries.

With the flux F = DU along the levels and ω through them, as in `momentum.py`,

    ∂tζ + ∇·F + ∂σω = f
    ∂t(DT) + ∇·(FT) + ∂σ(ωT) = D∇·(κ∇T) + fT,     with the diffusion at one height

The part HU of F is in the linear step. Its part ζU is known before, from estimates at mid-step.
With implicit advection the linear step has all of F, as H times the stretched velocity (D/H) U.
Both equations hold for a unit of σ. As dx is H times that, the terms are tested against φ/H.
A facet's fluxes are outward, from its + side if it has two.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ufl import FacetNormal, dot, jump, max_value

from fe_swr.fe.equations.forms import Expr, Form, dS_h, dS_v
from fe_swr.fe.equations.term import Term, explicit
from fe_swr.fe.equations.variables import Variables
from fe_swr.problem.problem import Problem

PENALTY = 1.0  # times (degree + 1)² over the cells' width, on a tracer's jumps


def upwind(flux: Expr, own: Expr, beyond: Expr) -> Expr:
    """An outward flux, times the value on the side that it comes from."""
    return max_value(flux, 0) * own - max_value(-flux, 0) * beyond


def surface_flux(s: Variables, zeta_beyond: Expr) -> Expr:
    """ζU·n/H on a side of the subdomain."""
    return s.water.explicit_flux * upwind(dot(s.U, s.k.n), s.zeta, zeta_beyond) / s.H


def _inner_surface_flux(s: Variables) -> Expr:
    """The same between cells."""
    outward = upwind(dot(s.U, s.k.n)("+"), s.zeta("+"), s.zeta("-"))
    return s.water.explicit_flux * outward / s.H("+")


def carried_out(s: Variables, zeta_beyond: Expr) -> Form:
    """What F takes of a tracer through a side of the subdomain."""
    flux = dot(s.water.U_flux, s.k.n) + surface_flux(s, zeta_beyond)
    return upwind(flux, s.T, s.water.beyond.T) * s.phi * s.ds


def finite_amplitude(s: Variables) -> Form:
    """∇·(ζU)."""
    inside = -s.water.explicit_flux * s.zeta / s.H * s.k.along(s.U, s.phi) * s.dx
    return inside + _inner_surface_flux(s) * jump(s.phi) * dS_v


def finite_amplitude_on_link(s: Variables) -> Form:
    """What it takes to a neighbour."""
    return surface_flux(s, s.water.beyond.zeta) * s.phi * s.ds


def advection(s: Variables) -> Form:
    """∇·(FT) + ∂σ(ωT), by upwinding."""
    U_flux, omega = s.water.U_flux, s.water.omega
    flux = U_flux + s.water.explicit_flux * s.zeta / s.H * s.U
    across = dot(U_flux, s.k.n)("+") + _inner_surface_flux(s)
    upwards = (omega * FacetNormal(s.mesh)[len(s.x)])("+")
    return (
        -s.T * (s.k.along(flux, s.phi) + omega * s.k.up(s.phi)) * s.dx
        + upwind(across, s.T("+"), s.T("-")) * jump(s.phi) * dS_v
        + upwind(upwards, s.T("+"), s.T("-")) * jump(s.phi) * dS_h
    )


def advection_on_link(s: Variables) -> Form:
    """What it takes to a neighbour."""
    return carried_out(s, s.water.beyond.zeta)


def source(s: Variables) -> Form:
    """-fT: the source of volume brings water like that which it joins."""
    return -s.given.source.zeta / s.H * s.T * s.phi * s.dx


def _departure(s: Variables) -> Expr:
    """T less its level part. Its gradient along a level is that of T at one height."""
    return s.T - s.water.level.T if s.water.level else s.T


def _diffused_out(s: Variables, side: Callable[[Expr], Expr], narrowness_beyond: Expr) -> Expr:
    """One side's share of the diffusive flux out of it. The other side's is taken from that.

    The wider cell counts for more, so that a sliver does not make its neighbours stiff.
    """
    weight = narrowness_beyond / (side(s.water.narrowness) + narrowness_beyond)
    penalty = 2 * PENALTY * s.water.narrowness * s.T
    return (
        s.water.diffusivity * weight * side(penalty - s.D / s.H * s.k.along(s.k.n, _departure(s)))
    )


def _diffusion_in_cells(s: Variables) -> Form:
    return s.water.diffusivity * s.D / s.H * s.k.gradients(_departure(s), s.phi) * s.dx


def diffusion(s: Variables) -> Form:
    """-∇·(Dκ∇T), by interior penalty."""
    narrowness = s.water.narrowness
    flux = _diffused_out(s, lambda own: own("+"), narrowness("-"))
    flux -= _diffused_out(s, lambda own: own("-"), narrowness("+"))
    between_cells = flux * jump(s.phi) * dS_v
    return between_cells if s.water.level else _diffusion_in_cells(s) + between_cells


def diffusion_over_slopes(s: Variables) -> Form:
    """There its part within the cells has φ at one height too, so that it can only smooth."""
    return _diffusion_in_cells(s) if s.water.level else 0


def diffusion_on_link(s: Variables) -> Form:
    """This side's share of the flux to a neighbour."""
    return _diffused_out(s, lambda own: own, s.water.beyond.narrowness) * s.phi * s.ds


def has_explicit_flux(problem: Problem) -> bool:
    """Whether ζU is a term of its own."""
    return bool(problem.full and problem.full.ocean.nonlinear) and problem.advection != "implicit"


def terms(problem: Problem) -> Iterator[Term]:
    """Those that a problem with the full equations has."""
    assert problem.full is not None
    if has_explicit_flux(problem):
        yield explicit(finite_amplitude, equation="volume")
        yield explicit(finite_amplitude_on_link, equation="volume", on="link")
    yield explicit(advection, equation="tracer")
    yield explicit(advection_on_link, equation="tracer", on="link")
    if not problem.forcing.zeta.is_zero:
        yield explicit(source, equation="tracer")
    if problem.full.horizontal_diffusivity:
        yield explicit(diffusion, equation="tracer")
        yield explicit(diffusion_over_slopes, equation="departure")
        yield explicit(diffusion_on_link, equation="tracer", on="shared link")
