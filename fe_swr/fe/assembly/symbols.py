"""The `Variables` of one mesh, and the integrals that terms make of them.

Each field is a placeholder: an empty Function, which the assembler replaces with a trial or test
function, or with zero. So one statement of a term yields its matrices, its loads and its residual.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeAlias

import firedrake as fd
import ufl
from ufl.algorithms import expand_derivatives

from fe_swr.fe.assembly.meshes import CLAMPED, FIRST_INTERFACE, FIRST_PERIODIC, OPEN, WALL
from fe_swr.fe.assembly.spaces import Spaces
from fe_swr.fe.equations import forms
from fe_swr.fe.equations.variables import Fields, Given, Variables
from fe_swr.problem.problem import Problem
from fe_swr.theory.conditions import Condition, characteristic

Integral: TypeAlias = Any
TOP, BOTTOM, SIDE = "exterior_facet_top", "exterior_facet_bottom", "exterior_facet_vert"


def label_of(integral: Integral) -> int | None:
    """The label of the facets that an integral is over, if it is over some alone."""
    label = integral.subdomain_id()
    return label if integral.integral_type() == SIDE and isinstance(label, int) else None


def integrals_of(form: forms.Form) -> list[Integral]:
    """A form's integrals, with every derivative taken down to the fields."""
    return list(expand_derivatives(form).integrals()) if isinstance(form, ufl.Form) else []


def replaced(integrals: Iterable[Integral], mapping: dict[Any, Any]) -> list[Integral]:
    """The integrals with some expressions replaced, and without those that then vanish."""
    return list(ufl.replace(ufl.Form(list(integrals)), mapping).integrals())


def zeros(fields: Iterable[forms.Expr]) -> dict[Any, Any]:
    """The replacement of these by zero."""
    return {field: ufl.zero(field.ufl_shape) for field in fields}


def _robin(condition: Condition, speed: float, wave_share: forms.Expr) -> forms.Robin:
    """`wave_share` is the local speed of gravity waves over that at the mean depth."""
    return forms.Robin(
        condition.kind == "paper",
        fd.Constant(speed * condition.damping),
        fd.Constant(speed * condition.turning),
        fd.Constant(speed * condition.wave) * (wave_share if condition.follows_depth else 1),
        fd.Constant(condition.upwinding),
        fd.Constant([[speed * entry for entry in row] for row in condition.barotropic()]),
    )


class Symbols:
    """`s`, with what the assembler must know of its placeholders.

    Forms are in the units of the case, and arrays are dimensionless. `units` holds the factor
    between the two for each placeholder.
    """

    def __init__(self, spaces: Spaces, problem: Problem, condition: Condition) -> None:
        self.spaces, self.units = spaces, dict[Any, float]()
        mesh, layout, unit = spaces.mesh, spaces.layout, problem.scales
        base, speed, height, time = layout.patch.mesh, unit.speed, unit.depth, unit.time
        area = unit.length**base.dimension
        self.state = self._fields(speed, height)
        self.test = self._fields(time / (speed * area * height), time / (height * area))
        given = Given(
            rate=self._fields(speed / time, height / time),
            forcing=self._fields(speed / time, height / time),
            wind=self._fields(speed * height / time, 0.0),
            outside=self._fields(speed, height),
            tide=self._fields(0.0, height),
            air=self._fields(0.0, height),
            opposite=self._fields(speed, height),
            received=self._fields(speed, height),
            sent=self._fields(speed, height),
        )
        *x, z = fd.SpatialCoordinate(mesh)
        k = self._coefficients(problem, z)
        self.sigma_gradient = [*(0 for _ in x), 1 / k.depth]
        wave_share = 1 if base.depth is None else ufl.sqrt(k.depth / fd.Constant(height))
        cell_depths = height * base.depths[base.cells].mean(axis=1)

        def measure(name: str, *label: int) -> ufl.Measure:
            return ufl.Measure(name, mesh, *label)

        def sides(first: int, last: float) -> tuple[ufl.Measure, ...]:
            labels = sorted(label for label in spaces.labels if first <= label <= last)
            return tuple(measure("ds_v", label) for label in labels)

        degree = layout.velocity.degree
        self.s = Variables(
            mesh,
            *self.state,
            V=self.test.U,
            Vbar=self.test.Ubar,
            chi=self.test.zeta / k.depth,
            x=ufl.as_vector(x),
            z=z,
            t=fd.Constant(0.0),
            dx=measure("dx"),
            ds_top=measure("ds_t"),
            ds_bottom=measure("ds_b"),
            ds_wall=measure("ds_v", WALL),
            ds_open=measure("ds_v", OPEN),
            ds_clamped=measure("ds_v", CLAMPED),
            k=k,
            given=given,
            width=spaces.cellwise(unit.length * base.widths),
            cell_depth=spaces.cellwise(cell_depths),
            degree=degree,
            penalises_divergence=base.shape == 4 and degree == layout.zeta.degree + 1 > 1,
            ds_weak_wall=() if base.walls_on_axes else sides(WALL, WALL),
            ds_periodic=sides(FIRST_PERIODIC, FIRST_INTERFACE - 1),
            ds_interfaces=sides(FIRST_INTERFACE, math.inf),
            overlaps=condition.kind == "dirichlet",
            open_robin=_robin(characteristic(problem.equations), speed, wave_share),
            robin=_robin(condition, speed, wave_share),
        )

    def retune(self, condition: Condition, speed: float) -> None:
        """Give the interfaces' Constants the values of another of the paper's conditions."""
        new = _robin(condition, speed, 1)
        for name in "damping", "turning", "beta_B":
            getattr(self.s.robin, name).assign(getattr(new, name).values())

    def _coefficients(self, problem: Problem, z: forms.Expr) -> forms.Coefficients:
        spaces, varying = self.spaces, problem.varying
        values = vars(problem.equations.in_units(problem.scales))
        constants = {
            name: fd.Constant(value) for name, value in values.items() if name not in varying
        }
        functions = {name: spaces.coefficient(source) for name, source in varying.items()}
        self.coefficients = constants | functions | {"depth": spaces.depth}
        self.vanishing = zeros(each for each in constants.values() if not each.values().any())
        self.in_height = {
            functions[name] for name in varying if "z" in varying[name].given.variables
        }
        k = forms.Coefficients(spaces.mesh, **self.coefficients)
        if spaces.layout.patch.mesh.depth is None:
            return k
        slopes = [k.depth.dx(axis) for axis in k.horizontal]
        stretch = ufl.sqrt(1 + sum(slope**2 for slope in slopes))  # The drag is for a level area
        tilt = () if spaces.one_layer else tuple(z / k.depth * slope for slope in slopes)
        return replace(k, drag=k.drag / stretch, tilt=tilt)

    def _fields(self, velocity_unit: float, surface_unit: float) -> Fields:
        fields = Fields(*(fd.Function(space.functions) for space in self.spaces.of_fields))
        self.units |= zip(fields, (velocity_unit, velocity_unit, surface_unit), strict=True)
        return fields
