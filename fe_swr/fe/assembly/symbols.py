"""The `Variables` of one mesh, and the integrals that terms make of them.

Each field is a placeholder: an empty Function, which the assembler replaces with a trial or test
function, or with zero, or fills with values. So one statement of a term yields its matrices, its
loads and its explicit tendency.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeAlias, cast

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.replace import Replacer
from ufl.corealg.map_dag import map_expr_dag

from fe_swr.arrays import Array
from fe_swr.discrete.courant import speeds_on_boundaries
from fe_swr.discrete.level_part import has_level_part
from fe_swr.errors import InputError, nearest
from fe_swr.fe.assembly.labels import CLAMPED, OPEN, WALL
from fe_swr.fe.assembly.spaces import Space, Spaces
from fe_swr.fe.equations import forms, friction, transport
from fe_swr.fe.equations.variables import Bed, Beyond, Fields, Given, Layer, Level, Variables, Water
from fe_swr.fe.kernels import kernel
from fe_swr.problem.fields import in_space
from fe_swr.problem.problem import Problem, Source
from fe_swr.problem.scales import Scales
from fe_swr.theory.conditions import Condition, characteristic

Integral: TypeAlias = Any
TOP, BOTTOM, SIDE = kernel.TOP, kernel.BOTTOM, kernel.SIDES


def label_of(integral: Integral) -> int | None:
    """The label of the facets that an integral is over, if it is over some alone."""
    label = integral.subdomain_id()
    return label if integral.integral_type() == SIDE and isinstance(label, int) else None


def integrals_of(form: forms.Form) -> list[Integral]:
    """A form's integrals, with every derivative taken down to the fields."""
    return list(expand_derivatives(form).integrals()) if isinstance(form, ufl.Form) else []


def replaced(integrals: Iterable[Integral], mapping: dict[Any, Any]) -> list[Integral]:
    """The integrals with some expressions replaced, and without those that then vanish."""
    replacer = Replacer(mapping)
    changed = (own.reconstruct(map_expr_dag(replacer, own.integrand())) for own in integrals)
    return [own for own in changed if not isinstance(own.integrand(), ufl.classes.Zero)]


def fields_in(integral: Integral) -> set[Any]:
    """The Functions that an integral holds."""
    return set(extract_coefficients(integral.integrand()))


def with_degree(integral: Integral, degree: int, flat: bool = False) -> Integral:
    """An integral with a rule that is exact for a mass matrix of this degree, unless it has one.

    If it is `flat`, nothing in it depends on z, and one point in a layer will do.
    """
    rule = integral.metadata().get("quadrature_degree", 2 * degree + 1)
    rule = (rule, 1) if flat and isinstance(rule, int) else rule
    return integral.reconstruct(metadata=integral.metadata() | {"quadrature_degree": rule})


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


class _Tracers(dict[str, forms.Expr]):
    def __missing__(self, name: str) -> forms.Expr:
        hint = nearest(str(name), self) if self else "it has none"
        raise InputError(f"the case has no tracer {name!r}; {hint}")


class Symbols:
    """`s`, with what the assemblers must know of its placeholders.

    Forms are in the units of the case, and arrays are dimensionless. `units` holds the factor
    between the two for each placeholder.
    """

    def __init__(self, spaces: Spaces, problem: Problem, condition: Condition) -> None:
        self.spaces, self.units = spaces, dict[Any, float]()
        self.space_of: dict[Any, Space] = {}
        self._held: dict[Any, Array] = {}  # what each was last filled with
        self._time = 0.0
        self.in_time: dict[Any, Callable[[float], Any]] = {}  # what moves a coefficient to a time
        mesh, layout, unit = spaces.mesh, spaces.layout, problem.scales
        base, speed, height, time = layout.patch.mesh, unit.speed, unit.depth, unit.time
        volume, degree = unit.length**base.dimension * height, layout.velocity.degree
        self.state = self._fields(speed, height)
        self.test = self._fields(time / (speed * volume), time / volume)
        *x, z = fd.SpatialCoordinate(mesh)
        k = self._coefficients(problem, z)
        self.sigma_gradient = [*(0 for _ in x), 1 / k.depth]
        wave_share = 1 if base.depth is None else ufl.sqrt(k.depth / fd.Constant(height))

        self.smooth_zeta = self._new(spaces.linear, height) if problem.full else None
        tracers = spaces.tracers if problem.full else spaces.surface
        names = in_space(problem.fields, "tracer")
        self.s = Variables(
            mesh,
            *self.state,
            V=self.test.U,
            Vbar=self.test.Ubar,
            chi=self.test.zeta / k.depth,
            T=self._new(tracers, 1.0),
            phi=self._new(tracers, time / volume),
            tracers=_Tracers({name: self._new(tracers, 1.0) for name in names}),
            x=ufl.as_vector(x),
            z=z,
            t=fd.Constant(0.0),
            dx=ufl.Measure("dx", mesh),
            ds_top=ufl.Measure("ds_t", mesh),
            ds_bottom=ufl.Measure("ds_b", mesh),
            ds_wall=self.side(WALL),
            ds_open=self.side(OPEN),
            ds_clamped=self.side(CLAMPED),
            k=k,
            given=self._given(unit),
            water=cast(Water, problem.full and self._water(problem)),
            layer=self._layer(bool(problem.full)),
            width=spaces.cellwise(unit.length * base.widths),
            cell_depth=spaces.cellwise(height * base.depths[base.cells].mean(axis=1)),
            degree=degree,
            penalises_divergence=base.shape == 4 and degree == layout.zeta.degree + 1 > 1,
            overlaps=condition.kind == "dirichlet",
            open_robin=_robin(characteristic(problem.equations), speed, wave_share),
            robin=_robin(condition, speed, wave_share),
            sponge_rate=problem.sponge
            and spaces.linear.given(problem.sponge.rates(base.corners_in_period()) / time),
            internal_speed=problem.full
            and spaces.linear.given(speed * speeds_on_boundaries(problem, layout)),
        )

    def side(self, label: int) -> ufl.Measure:
        """The measure of the sides with one label."""
        return ufl.Measure("ds_v", self.spaces.mesh, label)

    def fill(self, placeholder: Any, values: Array) -> None:
        """Give a placeholder the values of an array, which must not be changed afterwards."""
        if self._held.get(placeholder) is not values:
            self.space_of[placeholder].fill(placeholder, values, self.units[placeholder])
            self._held[placeholder] = values

    def zeros(self) -> dict[Any, Any]:
        """Values of zero for the time and for every placeholder."""
        return {self.s.t: 0.0} | {own: np.zeros(space.size) for own, space in self.space_of.items()}

    def set_time(self, t: float) -> None:
        """Give `s.t` a dimensionless time."""
        if t != self._time:
            self.s.t.assign(t * self.spaces.scales.time)
            self._time = t
            for move in self.in_time.values():
                move(t)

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
        functions = {name: self._coefficient(source) for name, source in varying.items()}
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

    def _coefficient(self, source: Source) -> Any:
        space, values = self.spaces.coefficient(source)
        function = space.given(values(0.0))
        if not source.is_steady:
            self.in_time[function] = lambda t: space.given(values(t), function)
        return function

    def _new(self, space: Space, unit: float) -> Any:
        placeholder = fd.Function(space.functions)
        self.space_of[placeholder], self.units[placeholder] = space, unit
        return placeholder

    def _fields(self, velocity_unit: float, surface_unit: float) -> Fields:
        units = velocity_unit, velocity_unit, surface_unit
        return Fields(*map(self._new, self.spaces.of_fields, units))

    def _given(self, unit: Scales) -> Given:
        speed, height, sinking = unit.speed, unit.depth, unit.depth / unit.time

        def vector(size: float) -> Fields:
            return Fields(U=self._new(self.spaces.velocity, size))

        def scalar(size: float) -> Fields:
            return Fields(zeta=self._new(self.spaces.surface, size))

        return Given(
            rate=self._fields(speed / unit.time, sinking),
            forcing=vector(speed / unit.time),
            source=scalar(sinking),
            wind=vector(speed * sinking),
            pressure=scalar(height),
            freshwater=scalar(sinking),
            heat_flux=scalar(sinking),
            shortwave=scalar(sinking),
            outside=self._fields(speed, height),
            tide=scalar(height),
            sponge=self._fields(speed, height),
            river=scalar(speed),
            opposite=scalar(height),
            received=self._fields(speed, height),
            sent=self._fields(speed, height),
        )

    def _layer(self, has_tracers: bool) -> Layer:
        if self.spaces.one_layer or not has_tracers:
            return Layer(fd.Constant(0.0), fd.Constant(-1.0))
        tracers, nodes = self.spaces.tracers, self.spaces.layout.zeta.size
        edges = self.spaces.layering.edges
        top, bottom = (np.tile(own.repeat(2), nodes) for own in (edges[1:], edges[:-1]))
        return Layer(tracers.given(top), tracers.given(bottom))

    def _bed(self, problem: Problem) -> Bed:
        """Only the column step tells the bed's velocity from U."""
        assert problem.full is not None
        drag, column, U = problem.full.drag, self.spaces.layout.column, self.state.U
        if friction.treatment(problem, not column.is_depth_averaged) == "column":
            U = self._new(self.spaces.mean, problem.scales.speed)
        coefficient = drag and self._coefficient(drag.coefficient)
        lowest = fd.Constant(column.layering.shares[0])
        is_logarithmic = bool(problem.full.closure) and not column.is_depth_averaged
        return Bed(drag.law if drag else None, coefficient, U, lowest, is_logarithmic)

    def _layer_share(self) -> forms.Expr:
        """On an edge it is the mean of the two layers' shares of the depth."""
        spaces = self.spaces
        if not spaces.layering.given:
            return fd.Constant(1 / spaces.layout.column.layers)
        on_edges = np.gradient(spaces.layering.edges)
        return spaces.edges.given(np.tile(on_edges, spaces.linear.nodes.size))

    def _level(self, weight: float) -> Level | None:
        spaces = self.spaces
        if spaces.one_layer or not has_level_part(spaces.layout):
            return None
        b, load = (self._new(own, weight) for own in (spaces.tracers, spaces.integrals))
        return Level(self._new(spaces.tracers, 1.0), b, load)

    def _water(self, problem: Problem) -> Water:
        full, unit, spaces, layout = problem.full, problem.scales, self.spaces, self.spaces.layout
        assert full is not None
        ocean, base, weight = full.ocean, layout.patch.mesh, unit.speed**2 / unit.depth
        return Water(
            # Matrices come from the mesh of one layer, and must be linear in U.
            W=self._new(spaces.velocity, unit.speed) if spaces.one_layer else self.state.U,
            U_flux=self._new(spaces.velocity, unit.speed),
            U_fine=self._new(spaces.velocity, unit.speed),
            omega=self._new(spaces.integrals, unit.depth / unit.time),
            omega_implicit=self._new(spaces.linear_integrals, unit.depth / unit.time),
            eddy_viscosity=self._new(spaces.edges, unit.depth**2 / unit.time),
            reach=self._new(spaces.surface, unit.length),
            b=self._new(spaces.tracers, weight),
            load=self._new(spaces.integrals, weight),
            beyond=Beyond(
                zeta=self._new(spaces.tracers, unit.depth),
                narrowness=self._new(spaces.tracers, 1 / unit.length),
                T=self._new(spaces.tracers, 1.0),
                b=self._new(spaces.tracers, weight),
                load=self._new(spaces.integrals, weight),
                is_depth_averaged=self._new(spaces.surface, 1.0),
            ),
            nonlinear=fd.Constant(float(ocean.nonlinear)),
            explicit_flux=fd.Constant(float(transport.has_explicit_flux(problem))),
            bed=self._bed(problem),
            smagorinsky=fd.Constant(ocean.smagorinsky),
            diffusivity=fd.Constant(ocean.horizontal_diffusivity),
            sunlight=fd.Constant(full.sunlight),
            spacing=spaces.cellwise(unit.length * base.spacings / layout.velocity.degree),
            level=self._level(weight),
            layer_share=self._layer_share(),
            narrowness=self._new(spaces.surface, 1 / unit.length),
        )
