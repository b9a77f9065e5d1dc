"""The loop that a Firedrake user would write, for a walled interval or rectangle.

It shares only the forms with the package. It has Firedrake's own meshes, interpolation and boundary
conditions, and a reused `LinearVariationalSolver` with a constant Jacobian and MUMPS.
"""

from __future__ import annotations

from collections.abc import Callable

import firedrake as fd
import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.fe.equations import forms
from fe_swr.fe.user.expressions import to_ufl
from fe_swr.problem.problem import Equations, Scales

Damping = Callable[[forms.Expr, forms.Expr], forms.Expr]  # a rate, from x and z
MUMPS = {
    "mat_type": "aij",
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
}


def by_vertex(velocity: fd.Function) -> Array:
    """A velocity of degree 1 as [component, z, vertex], in the order of `fields.nc`."""
    mesh = velocity.function_space().mesh()
    *across, z = mesh.coordinates.dat.data_ro.round(6).T
    return velocity.dat.data_ro[np.lexsort([z, *across])].reshape(-1, mesh.layers, 2).T


class Baseline:
    """CG1/DG0 for a case whose domain begins at the origin. Its depth may be a formula."""

    def __init__(self, case: Case, damping: Damping | None = None) -> None:
        grid, theta = case.mesh, fd.Constant(case.time.theta)
        if grid.is_slice:
            base = fd.IntervalMesh(grid.nx, grid.x[1])
        else:
            base = fd.RectangleMesh(grid.nx, grid.ny, grid.x[1], grid.y[1], quadrilateral=True)
        self.mesh = mesh = fd.ExtrudedMesh(base, grid.nz)
        velocities = fd.VectorFunctionSpace(mesh, "CG", 1, dim=2)
        surfaces = fd.FunctionSpace(mesh, "DG", 0, vfamily="R", vdegree=0)
        space = velocities * surfaces
        self.old, self.new = fd.Function(space), fd.Function(space)
        walls = [fd.DirichletBC(space.sub(0).sub(0), 0, (1, 2))]
        walls += [] if grid.is_slice else [fd.DirichletBC(space.sub(0).sub(1), 0, (3, 4))]

        *across, height = fd.SpatialCoordinate(mesh)
        at, depth = dict(zip("xy", across, strict=False)), 1
        scales = Scales.of(case, 1.0)
        if case.ocean:
            depth = fd.Function(fd.FunctionSpace(mesh, "CG", 1, vfamily="R", vdegree=0))
            depth.interpolate(to_ufl(case.ocean.depth, **at))
        at["z"] = (height - 1) * depth  # The mesh's own height is 1 + σ
        start = [to_ufl(getattr(case.initial, name), **at) for name in ("u", "v", "zeta")]
        self.old.sub(0).interpolate(fd.as_vector(start[:2]))
        trial, test = fd.TrialFunction(surfaces), fd.TestFunction(surfaces)
        zeta, dx = fd.Function(surfaces), fd.dx(degree=7)
        fd.solve(trial * test * dx == start[2] * test * dx, zeta, solver_parameters=MUMPS)
        self.old.sub(1).assign(zeta)
        for wall in walls:
            wall.apply(self.old)

        numbers = vars(Equations.of(case, scales).in_units(scales))
        constants = {name: fd.Constant(value) for name, value in numbers.items()}
        k = forms.Coefficients(mesh, **constants, depth=depth)
        V, chi = fd.TestFunctions(space)
        rate = fd.Constant(case.time.steps / case.time.end)

        def side(U: forms.Expr, zeta: forms.Expr, weight: forms.Expr) -> forms.Form:
            mass = forms.mass(U, V, k.dx) + forms.mass(zeta, chi, k.dA)
            terms = forms.interior(k, U, zeta, V, chi)
            if damping:
                terms += forms.mass(damping(at["x"], at["z"]) * U, V, k.dx)
            return rate * mass + weight * terms

        problem = fd.LinearVariationalProblem(
            side(*fd.TrialFunctions(space), theta),
            side(*fd.split(self.old), theta - 1),
            self.new,
            bcs=walls,
            constant_jacobian=True,
            form_compiler_parameters={"quadrature_degree": 3},
        )
        self.solver = fd.LinearVariationalSolver(problem, solver_parameters=MUMPS)

    def step(self) -> None:
        """Advance by one step."""
        self.solver.solve()
        self.old.assign(self.new)

    def velocity(self) -> Array:
        """U as [component, z, vertex], in the order of `fields.nc`."""
        return by_vertex(self.old.sub(0))
