"""The loop that a Firedrake user would write for the full equations, in a flat box with walls.

It has the package's terms, quadrature and time scheme, with one substep for the temperature. Each
stage is a reused `LinearVariationalSolver`: MUMPS for the step, and exact block solves elsewhere.
"""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import firedrake as fd
import numpy as np

from benchmarks.baseline import MUMPS, by_vertex
from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.fe.equations import boundaries, forms, momentum, transport
from fe_swr.fe.equations.expressions import to_ufl
from fe_swr.fe.equations.variables import Variables, Water
from fe_swr.problem.problem import Problem

_BY_COLUMN = {"ksp_type": "preonly", "pc_type": "ilu"}


def _solver(
    a: Any, L: Any, unknown: Any, fixed: tuple[str, ...] = (), constant: bool = True
) -> Any:
    rule = {"quadrature_degree": a.integrals()[0].metadata()["quadrature_degree"]}
    held = [fd.DirichletBC(unknown.function_space(), 0, side) for side in fixed]
    problem = fd.LinearVariationalProblem(
        a, L, unknown, bcs=held, constant_jacobian=constant, form_compiler_parameters=rule
    )
    return fd.LinearVariationalSolver(problem, solver_parameters=_BY_COLUMN)


class FullBaseline:
    """Dimensionless, like the terms. The case starts from rest, and has no `time.smoothing`."""

    def __init__(self, case: Case) -> None:
        assert case.ocean is not None
        problem, grid, degree = Problem.of(case), case.mesh, case.mesh.degree
        self._unit, self._dt = problem.scales, problem.end / case.time.steps
        self._degree = degree
        sides = grid.x[1] / self._unit.length, grid.y[1] / self._unit.length
        base = fd.RectangleMesh(grid.nx, grid.ny, *sides, quadrilateral=True)
        self.mesh = mesh = fd.ExtrudedMesh(base, grid.nz)
        mesh.coordinates.dat.data[:, 2] -= 1
        velocities = fd.VectorFunctionSpace(mesh, "CG", degree, dim=2, variant="equispaced")
        self._linear = fd.VectorFunctionSpace(mesh, "CG", 1, dim=2)
        surfaces, tracers, integrals = (
            fd.FunctionSpace(mesh, "DQ", degree - 1, vfamily=name, vdegree=up, variant="equispaced")
            for name, up in (("R", 0), ("DG", 1), ("CG", 2))
        )
        space = velocities * surfaces
        self.older, self.old, self.new, self._estimate = (fd.Function(space) for _ in range(4))
        self.T, self._found = fd.Function(tracers), fd.Function(tracers)
        x = fd.SpatialCoordinate(mesh)[0] * self._unit.length
        self.T.interpolate(to_ufl(case.initial.temperature, x=x))
        self._bounds = self.T.dat.data_ro.min(), self.T.dat.data_ro.max()

        numbers = {name: fd.Constant(value) for name, value in vars(problem.equations).items()}
        k, rate = forms.Coefficients(mesh, **numbers), fd.Constant(1 / self._dt)
        rule, (V, chi) = {"degree": 2 * degree + 1}, fd.TestFunctions(space)
        *x, z = fd.SpatialCoordinate(mesh)
        water = Water(*[None] * len(Water._fields))._replace(
            W=self._estimate.sub(0),
            nonlinear=fd.Constant(1.0),
            explicit_flux=fd.Constant(1.0),
            smagorinsky=fd.Constant(case.ocean.smagorinsky),
            spacing=fd.Constant(sides[0] / grid.nx / degree),
            U_flux=fd.Function(velocities),
            U_fine=fd.Function(velocities),
            omega=fd.Function(integrals),
            b=fd.Function(tracers),
            load=fd.Function(integrals),
        )
        self._flow = s = replace(
            Variables(*[None] * len(fields(Variables))),
            mesh=mesh,
            k=replace(k, depth=fd.Constant(1.0)),
            water=water,
            U=self._estimate.sub(0),
            zeta=self._estimate.sub(1),
            T=fd.Function(tracers),
            V=V,
            phi=fd.TestFunction(tracers),
            x=x,
            z=z,
            dx=fd.dx(**rule),
            ds=fd.ds_v(**rule),
        )
        self._expansion = case.ocean.thermal_expansion
        self._coarse = fd.Function(self._linear)
        self._rise, self._before, self._after = (fd.Function(surfaces) for _ in range(3))
        self._diagnosing_solvers(surfaces, integrals)
        self._tracer_solver(tracers)

        def side(U: Any, zeta: Any, weight: float) -> Any:
            mass = forms.mass(U, V) + forms.mass(zeta, chi)
            return rate * mass + weight * forms.interior(k, U, zeta, V, chi)

        explicit = momentum.advection(s) + momentum.added_viscosity(s)
        explicit += momentum.baroclinic_pressure(s) + boundaries.own_pressure(s)
        explicit += transport.finite_amplitude(replace(s, phi=chi))
        walls = [fd.DirichletBC(space.sub(0).sub(i), 0, (2 * i + 1, 2 * i + 2)) for i in (0, 1)]
        step = fd.LinearVariationalProblem(
            side(*fd.TrialFunctions(space), 0.5),
            side(*fd.split(self.old), -0.5) - explicit,
            self.new,
            bcs=walls,
            constant_jacobian=True,
            form_compiler_parameters={"quadrature_degree": rule["degree"]},
        )
        self._step = fd.LinearVariationalSolver(step, solver_parameters=MUMPS)

    def _diagnosing_solvers(self, surfaces: Any, integrals: Any) -> None:
        s, chi, psi = self._flow, fd.TestFunction(surfaces), fd.TestFunction(integrals).dx(2)
        # A tracer of 1, with no flux through the levels.
        water = replace(s, T=s.H, water=s.water._replace(omega=fd.Constant(0.0)))
        upwards = fd.TrialFunction(integrals).dx(2) * psi * s.dx
        spreading = [-transport.advection(replace(water, phi=test)) for test in (chi, psi)]
        self._rising = _solver(fd.TrialFunction(surfaces) * chi * s.dx, spreading[0], self._rise)
        self._omega = _solver(upwards, spreading[1], s.water.omega, ("top", "bottom"))
        self._load = _solver(upwards, -s.water.b * psi * s.dx, s.water.load, ("top",))

    def _tracer_solver(self, tracers: Any) -> None:
        s, self._length, self._blend = self._flow, fd.Constant(0.0), fd.Constant(0.0)
        stepped = (s.H + self._before) * s.T * s.phi * s.dx
        stepped -= self._length * transport.advection(s)
        start = (s.H + self.old.sub(1)) * self.T * s.phi * s.dx
        weighted = (s.H + self._after) * fd.TrialFunction(tracers) * s.phi * s.dx
        right = (1 - self._blend) * stepped + self._blend * start
        self._carrying = _solver(weighted, right, self._found, constant=False)
        self._weights = (s.H + self._after) * s.phi * s.dx

    def _stage(self, tracer: Any, length: float, blend: float = 0.0) -> Any:
        """A forward step from the surface `_before` to `_after`, limited to the first bounds."""
        self._flow.T.assign(tracer)
        self._length.assign(length)
        self._blend.assign(blend)
        self._carrying.solve()
        size = self._found.function_space().cell_node_map().arity
        values = self._found.dat.data.reshape(-1, size)
        weights = fd.assemble(self._weights).dat.data_ro.reshape(-1, size)
        mean = np.average(values, axis=1, weights=weights, keepdims=True)
        room = np.maximum(
            np.where(values > mean, self._bounds[1] - mean, mean - self._bounds[0]), 0
        )
        kept = (room / np.maximum(abs(values - mean), 1e-300)).min(axis=1, keepdims=True)
        values[:] = mean + np.minimum(kept, 1) * (values - mean)
        return self._found

    def step(self) -> None:
        """Advance by one step."""
        s, dt, zeta = self._flow, self._dt, self.old.sub(1)
        self._estimate.assign(1.5 * self.old - 0.5 * self.older)
        s.water.U_flux.assign(s.U)
        s.water.U_fine.assign(s.U)
        if self._degree > 1:
            s.water.U_fine.interpolate(s.U - self._coarse.interpolate(s.U))
        self._rising.solve()
        self._omega.solve()
        self._before.assign(zeta)
        self._after.assign(zeta + dt / 2 * self._rise)
        s.water.b.assign(-self._expansion * (self._stage(self.T, dt / 2) - 10))
        self._load.solve()
        self._step.solve()

        s.water.U_flux.assign(0.5 * (self.old.sub(0) + self.new.sub(0)))
        self._omega.solve()
        self._after.assign(self.new.sub(1))
        self._stage(self.T, dt)
        self._before.assign(self._after)
        self.T.assign(self._stage(self._found, dt, blend=0.5))
        self.older.assign(self.old)
        self.old.assign(self.new)

    def velocity(self) -> Array:
        """U as [component, z, vertex], in the order of `fields.nc`."""
        return self._unit.speed * by_vertex(self._coarse.interpolate(self.old.sub(0)))
