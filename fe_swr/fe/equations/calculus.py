"""The equations' coefficients, and the derivatives and measures in which every form is written.

The mesh is the plane of a map, times the level σ from -1 on the bed to 0 on the surface. Two
coefficients turn it into the sea. The water's thickness D gives ∂z = ∂σ/D. The map factor m, which
is a length on the plane over the true one, gives ∇h = m∇ and the area dx dy/m².

The equation for U holds for a unit of mass, and is tested with a steady weight D0. That is the
thickness of a sea at rest, so the gravity waves' matrix never changes. In the linear model D is D0.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, TypeAlias

from ufl import Coefficient, FacetNormal, Measure, as_vector, dot, inner, perp

Expr: TypeAlias = Any
Form: TypeAlias = Any


@dataclass(frozen=True)
class Weighted:
    """A measure of the mesh, times the factors that make it a true volume or area."""

    measure: Measure
    metric: Expr = 1  # 1/m² for an area on the map, and 1/m for a line
    thickness: Expr = 1

    def __rmul__(self, integrand: Expr) -> Form:
        return self.thickness * self.metric * integrand * self.measure

    @property
    def per_level(self) -> Weighted:
        """The measure for a unit of σ: an area in place of a volume, or a line for a section."""
        return replace(self, thickness=1)


@dataclass(frozen=True)
class Coefficients:
    """The equations' numbers as UFL expressions, with the geometry that they act on."""

    mesh: Any
    viscosity: Expr  # 1/Re
    vertical_viscosity: Expr  # 1/Re'
    drag: Expr  # α_b/Re'
    coriolis: Expr  # 1/ε
    gravity: Expr  # 1/Fr²
    current: Expr  # U0
    depth: Expr = 1  # the water's thickness D, which is 1 in the paper
    _: KW_ONLY
    reference: Expr = None  # D0, if it is not D
    scale: Expr = 1  # 1/m

    @property
    def D0(self) -> Expr:
        """The steady thickness by which the equation for U is weighted."""
        return self.depth if self.reference is None else self.reference

    # Measures

    @property
    def dx(self) -> Weighted:
        """The volume D0 dσ dA."""
        return Weighted(Measure("dx", self.mesh), self.scale**2, self.D0)

    @property
    def dA(self) -> Weighted:
        """The area dA, times dσ. An integral over it takes the depth mean."""
        return self.dx.per_level

    @property
    def ds_top(self) -> Weighted:
        """The surface, weighted so that a stress on it accelerates the water's whole thickness."""
        return self._for_a_stress("ds_t")

    @property
    def ds_bottom(self) -> Weighted:
        """The level area of the bed, weighted as the surface is."""
        return self._for_a_stress("ds_b")

    def _for_a_stress(self, kind: str) -> Weighted:
        weight = 1 if self.reference is None else self.D0 / self.depth
        return Weighted(Measure(kind, self.mesh), self.scale**2, weight)

    def ds_side(self, label: int | str = "everywhere") -> Weighted:
        """The upright section D0 dσ dl of the outer sides that have a label."""
        return Weighted(Measure("ds_v", self.mesh, label), self.scale, self.D0)

    @property
    def between_columns(self) -> Weighted:
        """The sides between two columns of cells, as dσ dl."""
        return Weighted(Measure("dS_v", self.mesh), self._scale_on_facets)

    @property
    def between_layers(self) -> Weighted:
        """The area dA of the facets between two layers."""
        return Weighted(Measure("dS_h", self.mesh), self._scale_on_facets**2)

    @property
    def _scale_on_facets(self) -> Expr:
        return self.scale("+") if isinstance(self.scale, Coefficient) else self.scale

    # Derivatives

    @property
    def horizontal(self) -> range:
        """The axes of the base mesh: x, or x and y."""
        return range(self.mesh.geometric_dimension - 1)

    def d(self, f: Expr, axis: int) -> Expr:
        """The derivative along a level. On the sphere a vector's has the turning of the axes."""
        derivative = f.dx(axis) / self.scale
        if not (f.ufl_shape and isinstance(self.scale, Coefficient)):
            return derivative
        turning = (-self.scale.dx(1), self.scale.dx(0))[axis] / self.scale**2  # ∂y m or -∂x m
        return derivative + turning * perp(f)

    def along(self, direction: Expr, f: Expr) -> Expr:
        """The horizontal derivative in a direction: direction·∇h f."""
        return sum(direction[i] * self.d(f, i) for i in self.horizontal)

    def gradients(self, f: Expr, g: Expr) -> Expr:
        """∇h f : ∇h g."""
        return sum(inner(self.d(f, i), self.d(g, i)) for i in self.horizontal)

    def div(self, U: Expr) -> Expr:
        """The horizontal divergence ∇h·U."""
        return sum(self.d(U, i)[i] for i in self.horizontal)

    def d_sigma(self, f: Expr) -> Expr:
        """The derivative ∂σ f across the levels."""
        return f.dx(len(self.horizontal))

    def up(self, f: Expr) -> Expr:
        """The vertical derivative ∂z f = ∂σ f/D."""
        return self.d_sigma(f) / self.depth

    # On a side

    @property
    def n(self) -> Expr:
        """The horizontal normal, with two components also on the slice."""
        normal = FacetNormal(self.mesh)
        return as_vector([normal[0], normal[1] if 1 in self.horizontal else 0])

    @property
    def un(self) -> Expr:
        """The current's outward component U0·n."""
        return dot(self.current, self.n)

    @property
    def leaving(self) -> Expr:
        """U0·n where the current leaves, and 0 where it enters."""
        return (self.un + abs(self.un)) / 2
