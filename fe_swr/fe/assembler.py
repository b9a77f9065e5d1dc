"""Assembles the forms on one extruded patch, into SciPy matrices in the lattices' numbering.

With no `layers` the mesh is a *sheet*: one layer, on which U is constant in z. Its matrices are
the horizontal factors of the full ones, at a small part of the cost.

Rows and columns hold u and v at each node (and level) in turn, and then ζ.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import Any

import firedrake as fd
import loopy
import numpy as np
import ufl
from firedrake.assemble import TwoFormAssembler
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.case.problem import Equations
from fe_swr.fe import forms
from fe_swr.fe.meshes import element, extruded, numbering
from fe_swr.grid.column import Column
from fe_swr.grid.lattice import Lattice
from fe_swr.grid.layout import Layout
from fe_swr.grid.patch import Patch
from fe_swr.theory.conditions import Condition

OPEN, WALL, FIRST_SEAM, FIRST_PORT = 1, 2, 3, 5  # facet labels
NITSCHE = 4.0  # times (degree + 1)² over the cell's width; enough on triangles and quadrilaterals


def components(nodes: Array) -> Array:
    """The rows of u and v at each of these nodes in turn."""
    return np.add.outer(2 * nodes, [0, 1]).ravel()


class _Matrix:
    """A form on elements of at most some degree, which is exact on affine cells.

    Calling it assembles the form with its constants' present values.
    """

    def __init__(self, form: forms.Form, degree: int) -> None:
        usual = {"quadrature_degree": 2 * degree + 1}
        integrals = [
            part.reconstruct(metadata=usual | part.metadata()) for part in form.integrals()
        ]
        self._assembler = TwoFormAssembler(ufl.Form(integrals), mat_type="aij")
        self._tensor: Any = None

    def __call__(self) -> Sparse:
        with loopy.CacheMode(False):  # Firedrake keeps its kernels; a second cache only costs time
            self._tensor = self._assembler.assemble(tensor=self._tensor)
        matrix = self._tensor.petscmat
        result = sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.getSize())
        result.eliminate_zeros()
        return result


@cache
def vertical(layers: int, degree: int) -> tuple[Column, Array]:
    """The vertical modes, and the matrix of (U, V) on the bottom in those modes."""
    mesh = fd.IntervalMesh(layers, 1.0, comm=fd.COMM_SELF)
    space = fd.FunctionSpace(mesh, "CG", degree)
    U, V = fd.TrialFunction(space), fd.TestFunction(space)
    order = np.argsort(fd.Function(space).interpolate(fd.SpatialCoordinate(mesh)[0]).dat.data_ro)
    mass, shear, bottom = (
        _Matrix(form, degree)().toarray()[np.ix_(order, order)]
        for form in (forms.mass(U, V), forms.shear(U, V), forms.mass(U, V, fd.ds(1)))
    )
    column = Column.of(mass, shear, degree)
    return column, column.modes.T @ bottom @ column.modes


def port_labels(patch: Patch) -> list[int]:
    """A label for each port. Ports that share no vertex and no cell are assembled together."""
    touched: list[set[int]] = []
    labels = []
    for port in patch.ports:
        mine = {*patch.plan.vertices(port.facets).ravel().tolist(), *(~port.facets[:, 0]).tolist()}
        colour = next((i for i, seen in enumerate(touched) if not seen & mine), len(touched))
        touched[colour : colour + 1] = [mine.union(*touched[colour : colour + 1])]
        labels.append(FIRST_PORT + colour)
    return labels


class Assembler:
    """The forms of one patch. Their constants can be changed without building them again."""

    def __init__(self, layout: Layout, data: Lattice, layers: int | None = None) -> None:
        patch, plan = layout.patch, layout.patch.plan
        labels = {OPEN: plan.open, WALL: plan.wall}
        labels |= {FIRST_SEAM + i: np.vstack(seam) for i, seam in enumerate(plan.seams)}
        for label, port in zip(port_labels(patch), patch.ports, strict=True):
            labels[label] = np.vstack([labels.get(label, port.facets[:0]), port.facets])
        self.mesh = mesh = extruded(plan, labels, layers or 1)
        self.degree = degree = layout.velocity.degree
        levels = layers * degree + 1 if layers else 1
        velocity = element(mesh, layout.velocity, degree if layers else 0)
        V = fd.VectorFunctionSpace(mesh, velocity, dim=2)
        nodes = numbering(V, layout.velocity, levels)
        size = 2 * levels * layout.velocity.size

        def mixed(lattice: Lattice) -> tuple[Any, Array, Sparse]:
            Q = fd.FunctionSpace(mesh, element(mesh, lattice))
            cells = numbering(Q, lattice)
            places = np.concatenate([components(nodes), size + cells])
            entries = np.ones(len(places)), places, np.arange(len(places) + 1)
            return V * Q, cells, sparse.csr_array(entries, shape=(len(places), size + lattice.size))

        self.states, cells, self._to_state = mixed(layout.zeta)
        self.data, self._to_data = self.states, self._to_state
        if data.degree != layout.zeta.degree:
            self.data, _, self._to_data = mixed(data)
        self.width = fd.Function(self.states.sub(1).collapse())
        self.width.dat.data[:] = plan.widths[cells // len(layout.zeta.reference)]
        self.penalty = NITSCHE * (degree + 1) ** 2 / self.width
        constants = {item.name: fd.Constant(0.0) for item in fields(Equations)}
        self.k = forms.Coefficients(mesh, **constants | {"current": fd.Constant([0.0, 0.0])})
        self._robin = [*(fd.Constant(0.0) for _ in range(4)), fd.Constant(np.zeros((2, 2)))]
        self._mean = fd.Constant(0.0)
        self._forms: dict[Any, _Matrix] = {}

    def _matrix(
        self, key: Any, build: Callable[..., forms.Form], rows: Any, columns: Any
    ) -> Sparse:
        if key not in self._forms:
            form = build(*fd.TrialFunctions(columns), *fd.TestFunctions(rows))
            self._forms[key] = _Matrix(form, self.degree)
        left, right = (
            self._to_state if s is self.states else self._to_data for s in (rows, columns)
        )
        return sparse.csr_array(left.T @ self._forms[key]() @ right)

    def _square(self, key: Any, build: Callable[..., forms.Form]) -> Sparse:
        return self._matrix(key, build, self.states, self.states)

    def use(self, equations: Equations) -> None:
        """Set the coefficients for the matrices that follow."""
        for name, value in vars(equations).items():
            getattr(self.k, name).assign(value)

    def mass(self) -> Sparse:
        """(U, V) + (ζ, χ)."""
        return self._square(
            "mass", lambda U, zeta, V, chi: forms.mass(U, V) + forms.mass(zeta, chi)
        )

    def interior(self) -> Sparse:
        """`forms.interior`."""
        return self._square("interior", lambda *arguments: forms.interior(self.k, *arguments))

    def hidden_divergence(self) -> Sparse:
        """`forms.hidden_divergence`, on the sheet."""
        return self._square(
            "hidden divergence",
            lambda U, zeta, V, chi: forms.hidden_divergence(self.k, self.width, self.degree, U, V),
        )

    def wall(self) -> Sparse:
        """`forms.wall`."""
        return self._square(
            "wall",
            lambda U, zeta, V, chi: forms.wall(
                self.k, self.penalty, U, zeta, V, chi, fd.ds_v(WALL)
            ),
        )

    def inflow(self, label: int) -> Sparse:
        """`forms.inflow` on the facets with this label."""
        return self._square(
            ("inflow", label),
            lambda U, zeta, V, chi: forms.inflow(self.k, zeta, chi, fd.ds_v(label)),
        )

    def robin(
        self, form: Callable[..., forms.Form], label: int, condition: Condition, barotropic: bool
    ) -> Sparse:
        """One of the forms on Γ, with Ū = U for the barotropic mode and Ū = 0 for the others."""
        values = condition.damping, condition.turning, condition.wave, condition.upwinding
        for constant, value in zip(self._robin, (*values, condition.barotropic()), strict=True):
            constant.assign(value)
        self._mean.assign(float(barotropic))
        robin = forms.Robin(condition.kind == "paper", *self._robin)
        return self._matrix(
            (form, label, robin.paper),
            lambda U, *rest: form(self.k, robin, U, self._mean * U, *rest, fd.ds_v(label)),
            self.data if form in (forms.outgoing, forms.pairing) else self.states,
            self.data if form in (forms.incoming, forms.pairing) else self.states,
        )


_SHEETS: dict[Any, Assembler] = {}
_KEPT_SHEETS, _KEPT_CELLS = 16, 5000


def sheet(layout: Layout, data: Lattice) -> Assembler:
    """The sheet of a patch. Small ones are kept: equal strips and reruns share them."""
    patch, plan = layout.patch, layout.patch.plan
    if len(plan.cells) > _KEPT_CELLS:
        return Assembler(layout, data)
    extent = np.ptp(plan.points, axis=0)
    facets = [plan.open, plan.wall, *(s[0] for s in plan.seams), *(p.facets for p in patch.ports)]
    key = (
        tuple(f"{size:.13e}" for size in extent),
        ((plan.points - plan.points.min(axis=0)) / extent).round(13).tobytes(),
        tuple(array.tobytes() for array in (plan.cells, *facets)),
        (len(plan.seams), layout.velocity.degree, layout.zeta.degree, data.degree),
    )
    _SHEETS[key] = _SHEETS.pop(key) if key in _SHEETS else Assembler(layout, data)
    if len(_SHEETS) > _KEPT_SHEETS:
        del _SHEETS[next(iter(_SHEETS))]
    return _SHEETS[key]
