"""The sea at rest, on which a user writes terms, and the way from there to the solver's mesh.

A user's mesh has the height z = σH as its last axis, and plain UFL measures and gradients. The
solver's has σ. Each integral is pulled back by the chain rule, and is then like any built-in one.
On the sphere that also gives its measures and its gradients their true sizes.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NoReturn

import firedrake as fd
import numpy as np
import ufl
from ufl import classes
from ufl.corealg.traversal import unique_post_traversal

from fe_swr.discrete.layout import Layout
from fe_swr.errors import InputError
from fe_swr.fe.assembly.assembler import vertical
from fe_swr.fe.assembly.labels import CLAMPED, OPEN, WALL
from fe_swr.fe.assembly.spaces import Spaces
from fe_swr.fe.assembly.symbols import Integral, Symbols, TracersByName, integrals_of
from fe_swr.fe.equations.calculus import Coefficients, Expr
from fe_swr.fe.equations.variables import Fields
from fe_swr.fe.internals import on_mesh
from fe_swr.fe.kernels.kernel import BETWEEN_COLUMNS, BETWEEN_LAYERS, CELLS, SIDES
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.partition.patch import Patch, Resolution
from fe_swr.problem.problem import Problem
from fe_swr.theory.conditions import Condition


@dataclass(frozen=True)
class _CoefficientsAtRest(Coefficients):
    """`s.k` on a mesh whose last axis is z."""

    tilt: tuple[Expr, ...] = field(default=(), kw_only=True)  # ∇h z along a level, if it slopes

    def d(self, f: Expr, axis: int) -> Expr:
        return f.dx(axis) + self.tilt[axis] * self.up(f) if self.tilt else f.dx(axis)

    def div(self, U: Expr) -> Expr:
        return sum(self.d(U[i], i) for i in self.horizontal)

    def up(self, f: Expr) -> Expr:
        return f.dx(len(self.horizontal))

    @property
    def dx(self) -> Any:
        return ufl.Measure("dx", self.mesh)

    def _for_a_stress(self, kind: str) -> Any:
        return ufl.Measure(kind, self.mesh)


def on_one_cell(
    whole: BaseMesh, resolution: Resolution, problem: Problem, condition: Condition
) -> Symbols:
    """The symbols of a sea's first cell alone, on which a user's forms are quick to check."""
    depth = None if whole.depth is None else whole.depths[whole.cells[0]]
    cell = BaseMesh(whole.corners[0], np.arange(whole.shape)[None], depth=depth)
    column = vertical(1, resolution.degree)[0]
    layout = Layout(Patch.undivided(cell), resolution.degree, resolution.zeta_degree, column)
    return Symbols(Spaces(layout, problem), problem, condition)


class _Withheld:
    def __getattr__(self, name: str) -> NoReturn:
        raise InputError("s.given and s.water serve the built-in terms alone")


class SeaAtRest:
    """`s` as a user's terms get it. Its fields stand for those of some `Symbols`."""

    def __init__(self, symbols: Symbols) -> None:
        self.spaces, self._solvers = symbols.spaces, symbols.s
        self._originals: dict[Any, Expr] = {}  # of each field here, on the solver's mesh
        self.field = cache(self._new_field)
        s, mesh = symbols.s, symbols.spaces.mesh_at_rest
        self.state, self.test = (Fields(*map(self.field, f)) for f in (symbols.state, symbols.test))
        self.coefficients = {name: self.field(each) for name, each in symbols.coefficients.items()}
        self.in_height = set(map(self.field, symbols.in_height))
        if s.k.D0 is not s.H:  # The equation for U is weighted by D0, where a user's term has H
            for test in self.test.U, self.test.Ubar:
                self._originals[test] = s.k.D0 / s.H * self._originals[test]
        if s.film is not None:  # They do not act on a dry cell's tracers
            self._originals[self.field(s.phi)] = s.wetness(s.D_cell) * s.phi

        *x, z = fd.SpatialCoordinate(mesh)
        k, withheld = _CoefficientsAtRest(mesh, **self.coefficients), _Withheld()
        self._slopes = [0 for _ in x]
        if isinstance(s.H, ufl.Coefficient):
            self._slopes = [s.k.d(s.H, axis) for axis in k.horizontal]
            slopes = [k.depth.dx(axis) for axis in k.horizontal]
            stretch = ufl.sqrt(1 + sum(slope**2 for slope in slopes))  # Drag is for a level area
            tilt = () if self.spaces.one_layer else tuple(z / k.depth * slope for slope in slopes)
            k = replace(k, drag=k.drag / stretch, tilt=tilt)
        sides = {"ds_wall": WALL, "ds_open": OPEN, "ds_clamped": CLAMPED}
        changes: dict[str, Any] = {
            **self.state._asdict(),
            **{"V": self.test.U, "Vbar": self.test.Ubar, "chi": self.test.zeta / k.depth},
            **{name: self.field(getattr(s, name)) for name in ("T", "phi", "H", "width")},
            **{"x": ufl.as_vector(x), "z": z, "sigma": z / k.depth, "D": k.depth + self.state.zeta},
            **{"dx": k.dx, "ds_top": k.ds_top, "ds_bottom": k.ds_bottom},
            **{name: ufl.Measure("ds_v", mesh, label) for name, label in sides.items()},
            **{"given": withheld, "water": withheld},
        }
        tracers = TracersByName({name: self.field(tracer) for name, tracer in s.tracers.items()})
        self.s = replace(s, mesh=mesh, k=k, tracers=tracers, **changes)

    def _new_field(self, original: Expr) -> Expr:
        """A Function of the solver's as it is on the mesh at rest. A Constant is on any mesh."""
        if not isinstance(original, ufl.Coefficient):
            return original
        function = on_mesh(original, self.spaces.mesh_at_rest)
        self._originals[function] = original
        return function

    def pulled_back(self, integral: Integral) -> list[Integral]:
        """A user's integral, moved to the solver's mesh. Its derivatives must be expanded."""
        kind, found = integral.integral_type(), dict[Any, Expr]()
        for node in unique_post_traversal(integral.integrand()):
            operands = [found[operand] for operand in node.ufl_operands]
            if isinstance(node, classes.Grad):
                found[node] = self._gradient(*operands)
            else:
                found[node] = type(node)(*operands) if operands else self._terminal(node, kind)
        size = self._size(kind)
        if kind in (BETWEEN_COLUMNS, BETWEEN_LAYERS):
            size = size("+")
        moved = integral.reconstruct(size * found[integral.integrand()], domain=self._solvers.mesh)
        return integrals_of(ufl.Form([moved]))

    def _gradient(self, f: Expr) -> Expr:
        """The gradient at one height, with its last part along z."""
        s, indices = self._solvers, ufl.indices(len(f.ufl_shape))
        upwards = s.k.d_sigma(f) / s.H
        tilts = [0 if self.spaces.one_layer else s.sigma * slope for slope in self._slopes]
        parts = [f.dx(axis) / s.k.scale - tilt * upwards for axis, tilt in enumerate(tilts)]
        axis = ufl.Index()
        return ufl.as_tensor(ufl.as_tensor([*parts, upwards])[axis, *indices], (*indices, axis))

    @property
    def _upward(self) -> Expr:
        """The normal of a level, with a length of its area over that of its shadow."""
        return ufl.as_vector([*(-self._solvers.sigma * slope for slope in self._slopes), 1])

    def _size(self, kind: str) -> Expr:
        """The true size at rest of a measure, over its size on the solver's mesh."""
        s = self._solvers
        if kind in (CELLS, SIDES, BETWEEN_COLUMNS):
            return s.H * s.k.scale ** (2 if kind == CELLS else 1)
        return ufl.sqrt(ufl.dot(self._upward, self._upward)) * s.k.scale**2

    def _terminal(self, node: Any, kind: str) -> Expr:
        s = self._solvers
        if isinstance(node, ufl.Coefficient):
            return self._originals[node] if node in self._originals else on_mesh(node, s.mesh)
        if not isinstance(node, classes.GeometricQuantity):
            return node
        if isinstance(node, classes.SpatialCoordinate):
            return ufl.as_vector([*s.x, s.z])
        if isinstance(node, classes.FacetNormal):
            normal, upward = ufl.FacetNormal(s.mesh), self._upward
            if kind in (SIDES, BETWEEN_COLUMNS):
                return normal
            return normal[len(s.x)] * upward / ufl.sqrt(ufl.dot(upward, upward))
        if isinstance(node, classes.FacetArea):
            return self._size(kind) * ufl.FacetArea(s.mesh)
        if node.ufl_shape or not isinstance(node, classes.GeometricCellQuantity):
            raise InputError(f"it cannot have {type(node).__name__}; use s.x, s.z and s.k.n")
        means = fd.FunctionSpace(self.s.mesh, self.spaces.cell_means.functions.ufl_element())
        return on_mesh(fd.Function(means).interpolate(node), s.mesh)
