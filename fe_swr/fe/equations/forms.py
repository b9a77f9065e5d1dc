"""The weak forms, in the notation of Audusse, Dreyfuss and Merlet (section 5 of the paper).

On each subdomain, for all test functions V and χ,

    (∂tU, V) + a(U, V) + b(U, V) = c(ζ, V) + <B, V>_Γ + (F, V) + (wind, V)_top
    (∂tζ, χ) + transport(U, ζ, χ) = <inflow, χ>_γ + (f, χ)

The paper writes ± for the side x ≷ 0. Here n is the outward normal and `un` is U0·n, so each form
holds for either side, either sign of u0, and any direction of a characteristic interface.

The paper's depth H is 1. Here it may be in metres, and χ stands for the test function over H. As ζ
and χ are constant in z, integrating against χ takes the depth mean. A product of two means is not
local, so the forms that need one take Ū as an argument. Over bathymetry ∇h is taken along the
levels z = σH. `recursion.py` has the data B, and `linear.py` makes terms of the forms.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ufl import (
    FacetNormal,
    Measure,
    as_vector,
    dot,
    grad,
    inner,
    jump,
    max_value,
    perp,
    sign,
)

Expr: TypeAlias = Any
Form: TypeAlias = Any


@dataclass(frozen=True)
class Coefficients:
    """The equations' numbers as UFL constants, with the geometry that they act on."""

    mesh: Any
    viscosity: Expr  # 1/Re
    vertical_viscosity: Expr  # 1/Re'
    drag: Expr  # α_b/Re'
    coriolis: Expr  # 1/ε
    gravity: Expr  # 1/Fr²
    current: Expr  # U0
    depth: Expr = 1  # H
    # ∇h z along a level, which follows the bottom; none if it is flat
    tilt: tuple[Expr, ...] = field(default=(), kw_only=True)

    @property
    def horizontal(self) -> range:
        """The axes of the base mesh: x, or x and y."""
        return range(self.mesh.geometric_dimension - 1)

    @property
    def n(self) -> Expr:
        """The horizontal normal, with two components also on the slice."""
        normal = FacetNormal(self.mesh)
        return as_vector([normal[0], normal[1] if 1 in self.horizontal else 0])

    def d(self, f: Expr, axis: int) -> Expr:
        """The derivative along a level."""
        return f.dx(axis) + self.tilt[axis] * f.dx(len(self.tilt)) if self.tilt else f.dx(axis)

    def along(self, direction: Expr, f: Expr) -> Expr:
        """direction·∇h f."""
        return sum(direction[i] * self.d(f, i) for i in self.horizontal)

    def gradients(self, f: Expr, g: Expr) -> Expr:
        """∇h f : ∇h g."""
        return sum(inner(self.d(f, i), self.d(g, i)) for i in self.horizontal)

    def div(self, U: Expr) -> Expr:
        """∇h·U."""
        return sum(self.d(U[i], i) for i in self.horizontal)

    def up(self, f: Expr) -> Expr:
        """∂z f."""
        return f.dx(len(self.horizontal))

    @property
    def un(self) -> Expr:
        """U0·n."""
        return dot(self.current, self.n)

    @property
    def leaving(self) -> Expr:
        """U0·n where the current leaves, and 0 where it enters."""
        return (self.un + abs(self.un)) / 2


@dataclass(frozen=True)
class Robin:
    """A `theory.conditions.Condition` as UFL constants."""

    paper: bool
    damping: Expr
    turning: Expr
    wave: Expr
    upwinding: Expr
    beta_B: Expr


dx, dS_v, dS_h, ds_v, ds_b = map(Measure, ("dx", "dS_v", "dS_h", "ds_v", "ds_b"))

# Inside a subdomain


def mass(U: Expr, V: Expr, measure: Measure = dx) -> Form:
    """(U, V). On the bottom it is the friction's form."""
    return inner(U, V) * measure


def shear(U: Expr, V: Expr, viscosity: Expr = 1) -> Form:
    """(viscosity ∂zU, ∂zV); z is the last axis."""
    z = grad(U).ufl_shape[-1] - 1
    return viscosity * inner(U.dx(z), V.dx(z)) * dx


def a(k: Coefficients, U: Expr, V: Expr) -> Form:
    """a±: viscosity, bottom friction, rotation and advection."""
    return along_levels(k, U, V) + friction(k, U, V)


def along_levels(k: Coefficients, U: Expr, V: Expr) -> Form:
    """The part of a± that is alike for every vertical mode."""
    return (
        k.viscosity * k.gradients(U, V) * dx
        + k.coriolis * inner(perp(U), V) * dx
        + inner(k.along(k.current, U), V) * dx
    )


def friction(k: Coefficients, U: Expr, V: Expr) -> Form:
    """The part that acts within a column."""
    return shear(U, V, k.vertical_viscosity) + mass(k.drag * U, V, ds_b)


def c(k: Coefficients, zeta: Expr, V: Expr) -> Form:
    """c± without its term on γ: (ζ, ∇h·V̄)/Fr²."""
    return k.gravity * zeta * k.div(k.depth * V) / k.depth * dx


def transport(k: Coefficients, U: Expr, zeta: Expr, chi: Expr) -> Form:
    """U0·∇h ζ + ∇h·Ū, with upwind fluxes between cells and out of the subdomain."""
    flux = k.leaving * zeta
    return (
        (k.div(k.depth * U) * chi - zeta * k.along(k.current, chi)) * dx
        + jump(flux) * jump(chi) * dS_v
        + flux * chi * ds_v
    )


def interior(k: Coefficients, U: Expr, zeta: Expr, V: Expr, chi: Expr) -> Form:
    """The sum of those three, for a plain Firedrake loop between walls."""
    return a(k, U, V) - c(k, zeta, V) + transport(k, U, zeta, chi)


def hidden_divergence(k: Coefficients, strength: Expr, degree: int, Ubar: Expr, Vbar: Expr) -> Form:
    """γ (∇h·Ū - Π∇h·Ū, ∇h·V̄ - Π∇h·V̄), with Π the projection on ζ's space.

    On quadrilaterals ∇h·Ū has parts that ζ cannot see. Nothing else restores them, so they grow out
    of any balanced flow. Π interpolates at the degree² Gauss points of a cell, which makes this
    the difference of two quadrature rules. `strength` is γH, which must be constant in each cell.
    """
    product = strength / k.depth * k.div(Ubar) * k.div(Vbar)
    return product * dx(degree=2 * degree + 1) - product * dx(degree=2 * degree - 1)


def inflow(k: Coefficients, zeta_b: Expr, chi: Expr, gamma: Measure) -> Form:
    """|u0| (ζ_b, χ) where the current enters."""
    return max_value(-k.un, 0) * zeta_b * chi * gamma


# On an interface or an open boundary


def impedance(k: Coefficients, r: Robin, U: Expr, Ubar: Expr) -> Expr:
    """ΛU. Under the paper's conditions it is α/√ε·AU, as A = I + C."""
    damping = max_value(r.damping, r.upwinding * abs(k.un))
    return damping * U + r.turning * perp(U) + r.wave * dot(Ubar, k.n) * k.n


def b(k: Coefficients, r: Robin, U: Expr, Ubar: Expr, V: Expr, gamma: Measure) -> Form:
    """b± = ±(u0/2)(U, V) + α/√ε (AU, V) ∓ β (BŪ, V̄), as ± is minus the sign of U0·n."""
    robin = -k.un / 2 * U + impedance(k, r, U, Ubar)
    return inner(robin + sign(k.un) * dot(r.beta_B, Ubar), V) * gamma


def c_gamma(k: Coefficients, zeta_upwind: Expr, V: Expr, gamma: Measure) -> Form:
    """The term of c± on γ. Unless both sides use the upwind ζ, the fixed point is wrong."""
    return -k.gravity * zeta_upwind * dot(V, k.n) * gamma


def enters(k: Coefficients) -> Expr:
    """1 where the current enters, and 0 where it leaves."""
    return (1 - sign(k.un)) / 2


def carried_height(k: Coefficients, U: Expr) -> Expr:
    """Hu/u0: the height that the current would need to carry as much water as U does."""
    return k.depth * dot(U, k.n) / k.un


def robin_operator(
    k: Coefficients, r: Robin, U: Expr, Ubar: Expr, zeta: Expr, V: Expr, chi: Expr, gamma: Measure
) -> Form:
    """The left side's terms on Γ."""
    form = b(k, r, U, Ubar, V, gamma)
    if r.paper:
        # Upstream the upwind ζ is the subdomain's own. Downstream it is ζ_b = (B^ζ - ū)/u0, whose
        # part in ū is here; `recursion.incoming` has the rest.
        upwind = (1 - enters(k)) * zeta - enters(k) * carried_height(k, Ubar)
        form -= c_gamma(k, upwind, V, gamma) + inflow(k, -carried_height(k, U), chi, gamma)
    return form


def held(
    k: Coefficients, r: Robin, U: Expr, Ubar: Expr, zeta: Expr, V: Expr, chi: Expr, gamma: Measure
) -> Form:
    """<B±X, V> for a given state X, with its inflow: a first guess, or an open boundary's data."""
    stress = k.viscosity * k.along(k.n, U) - (0 if r.paper else k.gravity) * zeta * k.n
    return inner(stress, V) * gamma + b(k, r, U, Ubar, V, gamma) + inflow(k, zeta, chi, gamma)


def clamped(k: Coefficients, U: Expr, zeta: Expr, V: Expr, chi: Expr, gamma: Measure) -> Form:
    """The push of the sea outside on a boundary where ζ is its own, and what the current brings."""
    return c_gamma(k, zeta, V, gamma) + inflow(k, zeta, chi, gamma) + carried_in(k, U, V, gamma)


def carried_in(k: Coefficients, U: Expr, V: Expr, gamma: Measure) -> Form:
    """|u0| (U, V) where the current enters."""
    return (k.leaving - k.un) * inner(U, V) * gamma


# On a wall


def wall(
    k: Coefficients, penalty: Expr, U: Expr, zeta: Expr, V: Expr, chi: Expr, coast: Measure
) -> Form:
    """Free slip on any coast.

    The flux through the wall is taken out of the ζ equation and its adjoint out of c, which keeps
    mass and energy exact. Nitsche's terms impose U·n = 0 against the viscous stress.
    """
    Un = dot(U, k.n)
    stress = k.viscosity * dot(k.along(k.n, U), k.n) * dot(V, k.n)
    held_still = nitsche(k, penalty, Un, V) - stress
    return (held_still - k.depth * Un * chi) * coast - c_gamma(k, zeta, V, coast)


def nitsche(k: Coefficients, penalty: Expr, misfit: Expr, V: Expr) -> Expr:
    """What acts on the amount by which U·n misses its given value."""
    return k.viscosity * misfit * dot(penalty * V - k.along(k.n, V), k.n)
