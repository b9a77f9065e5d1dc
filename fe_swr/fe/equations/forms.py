"""The weak forms, in the notation of Audusse, Dreyfuss and Merlet (section 5 of the paper).

On each subdomain, for all test functions V and χ,

    (∂tU, V) + a(U, V) + b(U, V) = c(ζ, V) + <B, V>_Γ + (F, V) + (wind, V)_top
    (∂tζ, χ) + transport(U, ζ, χ) = <inflow, χ>_γ + (f, χ)

The paper writes ± for the side x ≷ 0. Here n is the outward normal and `un` is U0·n, so each form
holds for either side, either sign of u0, and any direction of a characteristic interface.

The paper's sea is flat, and 1 deep. `calculus.py` has the derivatives and measures that make these
forms hold for any thickness, and on the sphere. As ζ and χ are constant in z, integrating against
them takes the depth mean. A product of two means is not local, so the forms that need one take Ū as
an argument. `recursion.py` has the data B, and `linear.py` makes terms of the forms.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ufl import dot, dx, inner, jump, max_value, perp, sign

from fe_swr.fe.equations.calculus import Coefficients, Expr, Form, Weighted


@dataclass(frozen=True)
class Robin:
    """The coefficients of a `theory.conditions.Condition`, as UFL expressions."""

    paper: bool
    damping: Expr
    turning: Expr
    wave: Expr
    upwinding: Expr
    beta_B: Expr


# Inside a subdomain


def mass(U: Expr, V: Expr, measure: Any = dx) -> Form:
    """The inner product (U, V) over a measure."""
    return inner(U, V) * measure


def a(k: Coefficients, U: Expr, V: Expr) -> Form:
    """a±(U, V): viscosity, bottom friction, rotation and advection by the current."""
    return along_levels(k, U, V) + friction(k, U, V)


def along_levels(k: Coefficients, U: Expr, V: Expr) -> Form:
    """The part of a± that is alike for every vertical mode."""
    return (
        k.viscosity * k.gradients(U, V) * k.dx
        + k.coriolis * inner(perp(U), V) * k.dx
        + inner(k.along(k.current, U), V) * k.dx
    )


def friction(k: Coefficients, U: Expr, V: Expr) -> Form:
    """The part of a± that acts within a column: vertical viscosity, and the bed's linear drag."""
    return shear(k, k.vertical_viscosity, U, V) + mass(k.drag * U, V, k.ds_bottom)


def shear(k: Coefficients, viscosity: Expr, U: Expr, V: Expr) -> Form:
    """(viscosity ∂zU, ∂zV)."""
    return viscosity * inner(k.up(U), k.up(V)) * k.dx


def c(
    k: Coefficients, zeta: Expr, V: Expr, zeta_b: Expr = 0, gammas: Sequence[Weighted] = ()
) -> Form:
    """c±(ζ, V) = (ζ, ∇h·V̄)/Fr² ± (ζ_b, v̄)_γ/Fr²: the pressure of the surface.

    ζ_b is the surface on the interfaces `gammas`. Unless both sides take the upwind one there, the
    iteration has the wrong fixed point. Under the characteristic condition that term is in the
    data.
    """
    inside = k.gravity * zeta * k.div(k.D0 * V) * k.dA
    return inside + sum(push(k, zeta_b, V, gamma) for gamma in gammas)


def push(k: Coefficients, zeta: Expr, V: Expr, gamma: Weighted) -> Form:
    """-(ζ, V·n)/Fr²: the force of a surface ζ on the water within a side."""
    return -k.gravity * zeta * dot(V, k.n) * gamma


def transport(k: Coefficients, U: Expr, zeta: Expr, chi: Expr) -> Form:
    """U0·∇h ζ + ∇h·(D0 Ū), with upwind fluxes between cells and out of the subdomain."""
    flux = k.leaving * zeta
    return (
        (k.div(k.D0 * U) * chi - zeta * k.along(k.current, chi)) * k.dA
        + jump(flux) * jump(chi) * k.between_columns
        + flux * chi * k.ds_side().per_level
    )


def interior(k: Coefficients, U: Expr, zeta: Expr, V: Expr, chi: Expr) -> Form:
    """a± - c± + transport: all that a plain Firedrake loop between walls needs."""
    return a(k, U, V) - c(k, zeta, V) + transport(k, U, zeta, chi)


def hidden_divergence(k: Coefficients, strength: Expr, degree: int, Ubar: Expr, Vbar: Expr) -> Form:
    """strength (∇·Ū - Π∇·Ū, ∇·V̄ - Π∇·V̄) on the plane, with Π the projection on ζ's space.

    On quadrilaterals ∇·Ū has parts that ζ cannot see. Nothing else restores them, so they grow out
    of any balanced flow. Π interpolates at the degree² Gauss points of a cell, which makes this
    the difference of two quadrature rules. The strength must be constant in each cell.
    """
    of_flow, of_test = (sum(field[i].dx(i) for i in k.horizontal) for field in (Ubar, Vbar))
    product = strength * of_flow * of_test
    return product * dx(degree=2 * degree + 1) - product * dx(degree=2 * degree - 1)


def inflow(k: Coefficients, zeta_b: Expr, chi: Expr, gamma: Weighted) -> Form:
    """|u0| (ζ_b, χ) where the current enters."""
    return max_value(-k.un, 0) * zeta_b * chi * gamma.per_level


# On an interface or an open boundary


def impedance(k: Coefficients, r: Robin, U: Expr, Ubar: Expr) -> Expr:
    """ΛU. Under the paper's conditions it has no wave."""
    return layer_impedance(k, r, U) + wave_impedance(k, r, Ubar)


def layer_impedance(k: Coefficients, r: Robin, U: Expr) -> Expr:
    """That of the viscous boundary layer: α/√ε·AU, as A = I + C."""
    damping = max_value(r.damping, r.upwinding * abs(k.un))
    return damping * U + r.turning * perp(U)


def wave_impedance(k: Coefficients, r: Robin, Ubar: Expr) -> Expr:
    """That of a long gravity wave which leaves along the normal."""
    return r.wave * dot(Ubar, k.n) * k.n


def b(k: Coefficients, r: Robin, U: Expr, Ubar: Expr, V: Expr, gamma: Weighted) -> Form:
    """b± = ±(u0/2)(U, V) + α/√ε (AU, V) ∓ β (BŪ, V̄), as ± is minus the sign of U0·n."""
    robin = -k.un / 2 * U + impedance(k, r, U, Ubar)
    return inner(robin + sign(k.un) * dot(r.beta_B, Ubar), V) * gamma


def satisfied_data(
    k: Coefficients, r: Robin, U: Expr, Ubar: Expr, zeta: Expr, V: Expr, chi: Expr, gamma: Weighted
) -> Form:
    """<B±, V> and the inflow, for the data that a given state satisfies.

    That is the first guess on an interface, and the right side on an open boundary.
    """
    stress = k.viscosity * k.along(k.n, U) - (0 if r.paper else k.gravity) * zeta * k.n
    return inner(stress, V) * gamma + b(k, r, U, Ubar, V, gamma) + inflow(k, zeta, chi, gamma)


def clamped(k: Coefficients, U: Expr, zeta: Expr, V: Expr, chi: Expr, gamma: Weighted) -> Form:
    """The push of a sea outside whose ζ holds on the boundary, and what the current brings in."""
    return push(k, zeta, V, gamma) + inflow(k, zeta, chi, gamma) + carried_in(k, U, V, gamma)


def carried_in(k: Coefficients, U: Expr, V: Expr, gamma: Weighted) -> Form:
    """|u0| (U, V) where the current enters."""
    return (k.leaving - k.un) * inner(U, V) * gamma


# On a wall


def wall(
    k: Coefficients, penalty: Expr, U: Expr, zeta: Expr, V: Expr, chi: Expr, coast: Weighted
) -> Form:
    """Free slip on any coast.

    The flux through the wall is taken out of the ζ equation and its adjoint out of c, which keeps
    mass and energy exact. Nitsche's terms impose U·n = 0 against the viscous stress.
    """
    Un = dot(U, k.n)
    stress = k.viscosity * dot(k.along(k.n, U), k.n) * dot(V, k.n)
    return (nitsche(k, penalty, Un, V) - stress - Un * chi) * coast - push(k, zeta, V, coast)


def nitsche(k: Coefficients, penalty: Expr, misfit: Expr, V: Expr) -> Expr:
    """The integrand by which Nitsche's method acts on the misfit of U·n to its given value."""
    return k.viscosity * misfit * dot(penalty * V - k.along(k.n, V), k.n)
