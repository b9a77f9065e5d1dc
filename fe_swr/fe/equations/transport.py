"""The tracers, which the flux of volume carries.

With that flux F = DU along the levels and ω through them,

    ∂tζ + ∇·F + ∂σω = f
    ∂t(DT) + ∇·(FT) + ∂σ(ωT) = ∇·(Dκ∇T) + fT,     with the diffusion at one height

F is D0 Q, where Q interpolates DU/D0 at the nodes of U. The linear step moves ζ with the very same
Q. Both equations hold for a unit of σ. A facet's fluxes are outward, from its + side if it has two.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ufl import FacetNormal, dot, jump, max_value

from fe_swr.fe.equations.calculus import Expr, Form
from fe_swr.fe.equations.term import Term, explicit
from fe_swr.fe.equations.variables import Variables
from fe_swr.problem.problem import Problem

PENALTY = 1.0  # times (degree + 1)² over the cells' width, on a tracer's jumps


def upwind(flux: Expr, inside: Expr, beyond: Expr) -> Expr:
    """An outward flux, times the value on the side that it comes from."""
    return max_value(flux, 0) * inside - max_value(-flux, 0) * beyond


def advection(s: Variables) -> Form:
    """∇·(FT) + ∂σ(ωT), by upwinding."""
    k, flux, omega = s.k, s.k.D0 * s.water.Q, s.water.omega
    across = dot(flux, k.n)("+")
    upwards = (omega * FacetNormal(s.mesh)[len(s.x)])("+")
    return (
        -s.T * (k.along(flux, s.phi) + omega * k.d_sigma(s.phi)) * s.dA
        + upwind(across, s.T("+"), s.T("-")) * jump(s.phi) * k.between_columns
        + upwind(upwards, s.T("+"), s.T("-")) * jump(s.phi) * k.between_layers
    )


def advection_through_side(s: Variables) -> Form:
    """What F takes of a tracer to a neighbour or to the sea outside, or brings from there."""
    return upwind(dot(s.water.Q, s.k.n), s.T, s.water.beyond.T) * s.phi * s.ds


def source(s: Variables) -> Form:
    """-fT: the source of volume brings water like that which it joins."""
    return -s.given.source.zeta * s.T * s.phi * s.dA


def _departure(s: Variables) -> Expr:
    """T less its level part. Its gradient along a level is that of T at one height."""
    return s.T - s.water.level.T if s.water.level else s.T


def _diffused_out(
    s: Variables, side: Callable[[Expr], Expr], T_beyond: Expr, narrowness_beyond: Expr
) -> Expr:
    """One side's share of the diffusive flux out of it. The other side's is taken from that.

    The wider cell counts for more, so that a sliver does not make its neighbours stiff. A constant
    gives no share, so it stays one even where the two sides disagree on the thickness.
    """
    weight = narrowness_beyond / (side(s.water.narrowness) + narrowness_beyond)
    penalty = PENALTY * side(s.water.narrowness * s.D) * (side(s.T) - T_beyond)
    gradient = side(s.D_cell * s.k.along(s.k.n, _departure(s)))
    return s.water.diffusivity * weight * (penalty - gradient)


def _diffusion_in_cells(s: Variables) -> Form:
    return s.water.diffusivity * s.D_cell * s.k.gradients(_departure(s), s.phi) * s.dA


def diffusion(s: Variables) -> Form:
    """-∇·(Dκ∇T), by interior penalty."""
    narrowness = s.water.narrowness
    flux = _diffused_out(s, lambda value: value("+"), s.T("-"), narrowness("-"))
    flux -= _diffused_out(s, lambda value: value("-"), s.T("+"), narrowness("+"))
    between_cells = flux * jump(s.phi) * s.k.between_columns
    return between_cells if s.water.level else _diffusion_in_cells(s) + between_cells


def diffusion_over_slopes(s: Variables) -> Form:
    """Diffusion within sloping cells. It has φ at one height too, so that it can only smooth."""
    return _diffusion_in_cells(s) if s.water.level else 0


def diffusion_on_link(s: Variables) -> Form:
    """This side's share of the diffusive flux to a neighbour."""
    share = _diffused_out(s, lambda value: value, s.water.beyond.T, s.water.beyond.narrowness)
    return share * s.phi * s.ds.per_level


def terms(problem: Problem) -> Iterator[Term]:
    """The terms of transport that a problem with the full equations has."""
    assert problem.full is not None
    yield explicit(advection, equation="tracer")
    yield explicit(advection_through_side, equation="tracer", on="link")
    if not problem.forcing.zeta.is_zero:
        yield explicit(source, equation="tracer")
    if problem.full.horizontal_diffusivity:
        yield explicit(diffusion, equation="tracer")
        yield explicit(diffusion_over_slopes, equation="departure")
        yield explicit(diffusion_on_link, equation="tracer", on="shared link")
