"""Assembles integrals into dimensionless SciPy matrices, in a layout's order."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from scipy import linalg, sparse
from ufl.corealg.traversal import unique_pre_traversal

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.column import Column
from fe_swr.fe.assembly.kronecker import KroneckerOperator, added, padded, picking
from fe_swr.fe.assembly.labels import kind_of
from fe_swr.fe.assembly.meshes import upright
from fe_swr.fe.assembly.spaces import Space
from fe_swr.fe.assembly.symbols import (
    BOTTOM,
    TOP,
    Integral,
    Symbols,
    fields_in,
    label_of,
    replaced,
    zeros,
)
from fe_swr.fe.equations.variables import Fields
from fe_swr.fe.internals import assembled_once
from fe_swr.mesh.layering import Layering

U, UBAR, ZETA = range(3)  # the parts of `Fields`
_PENALTY = 4.0  # of a tracer's jump between layers, over their thickness


def _csr(form: ufl.Form, blocks: bool = False, is_small: bool = True) -> Sparse:
    """A form's matrix, in Firedrake's order."""
    matrix = assembled_once(form, "baij" if blocks else "aij", is_small)
    result = sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.getSize())
    matrix.destroy()
    result.eliminate_zeros()
    return result


def _upwards(space: Any) -> Array:
    """The order of a space's nodes on an upright line, from the bottom up and layer by layer."""
    height = fd.Function(space).interpolate(fd.SpatialCoordinate(space.mesh())[0])
    middle = fd.Function(fd.FunctionSpace(space.mesh(), "DG", 0)).interpolate(height)
    is_continuous = space.ufl_element().sobolev_space == ufl.H1
    key = height if is_continuous else fd.Function(space).interpolate(height + middle)
    return np.argsort(key.dat.data_ro)


def _dense(form: ufl.Form, order: Array) -> Array:
    return _csr(form).toarray()[np.ix_(order, order)]


@cache
def vertical(layers: int, degree: int, edges: tuple[float, ...] = ()) -> tuple[Column, Array]:
    """The vertical modes, and the matrix of (U, V) on the bottom in those modes."""
    if not degree:
        return Column.depth_averaged(), np.ones((1, 1))
    mesh = upright(layering := Layering(layers, edges))
    space = fd.FunctionSpace(mesh, "CG", degree, variant="equispaced")
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    forms = u * v * fd.dx, u.dx(0) * v.dx(0) * fd.dx
    mass, shear = (_dense(form, _upwards(space)) for form in forms)
    column = Column.of(layering, mass, shear)
    return column, np.outer(column.modes[0], column.modes[0])


@cache
def vertical_diffusion(layering: Layering) -> tuple[Array, Array, Array]:
    """The eigenvalues of -∂σσ on a tracer, by interior penalty; the maps to and from its modes."""
    mesh = upright(layering)
    space = fd.FunctionSpace(mesh, "DG", 1, variant="equispaced")
    T, phi, n = fd.TrialFunction(space), fd.TestFunction(space), fd.FacetNormal(mesh)[0]
    jumps = fd.avg(_PENALTY / fd.CellVolume(mesh)) * fd.jump(T) * fd.jump(phi)
    fluxes = (fd.avg(T.dx(0)) * fd.jump(phi) + fd.avg(phi.dx(0)) * fd.jump(T)) * n("+")
    forms = T.dx(0) * phi.dx(0) * fd.dx + (jumps - fluxes) * fd.dS, T * phi * fd.dx
    stiffness, mass = (_dense(form, _upwards(space)) for form in forms)
    rates, modes = linalg.eigh(stiffness, mass)
    return rates[1:], (mass @ modes)[:, 1:], modes.T[1:]


@cache
def layer_tensors(degree: int) -> Array:
    """(f ∂zU, ∂zV) and (f ∂zU, V) in a layer of thickness 1, as [which, level of f, of V, of U]."""
    mesh = fd.IntervalMesh(1, 1.0, comm=fd.COMM_SELF)
    space = fd.FunctionSpace(mesh, "CG", degree, variant="equispaced")
    u, v, f = fd.TrialFunction(space), fd.TestFunction(space), fd.Function(space)
    order = _upwards(space)
    tensors = np.zeros((2, *[degree + 1] * 3))
    for level, node in enumerate(order):
        f.dat.data[:] = np.arange(degree + 1) == node
        for which, tested in enumerate([v.dx(0), v]):
            tensors[which, level] = _dense(f * u.dx(0) * tested * fd.dx, order)
    return tensors


class _Entry(NamedTuple):
    """An integral, with what tells without any symbolic work that a block of it is empty."""

    integral: Integral
    fields: set[Any]
    acting: set[Any]  # the fields that are left once the coefficients that are zero are put in
    differentiated: set[Any]

    @classmethod
    def of(cls, integral: Integral, symbols: Symbols) -> _Entry:
        nodes = list(unique_pre_traversal(integral.integrand()))
        fields = acting = symbols.units.keys() & nodes
        if vanishing := zeros(symbols.vanishing.keys() & nodes):
            acting = {
                field for rest in replaced([integral], vanishing) for field in fields_in(rest)
            }
        gradients = (node for node in nodes if isinstance(node, ufl.classes.Grad))
        return cls(integral, fields, acting, {node.ufl_operands[0] for node in gradients})


class Assembler:
    """The matrices of some integrals with respect to any of the fields that they are linear in.

    `level` says that nothing in them depends on z, so that one layer needs one quadrature point.
    """

    def __init__(self, symbols: Symbols, integrals: Iterable[Integral], level: bool = True) -> None:
        self.symbols, self.spaces = symbols, symbols.spaces
        self._kept: dict[Hashable, Callable[[], Sparse]] | None = None
        flat = level and self.spaces.one_layer
        self._entries = [_Entry.of(symbols.with_rule(each, flat), symbols) for each in integrals]

    def keep_blocks(self) -> None:
        """From now on make each block's forms once, and assemble again only those on interfaces."""
        self._kept = self._kept or {}

    def separated(
        self,
        inputs: Fields,
        label: int | None = None,
        rows: Space | None = None,
        columns: Space | None = None,
    ) -> KroneckerOperator:
        """The operator on `inputs`, from the mesh of one layer; with a `label`, on those facets.

        `rows` and `columns` may give χ and the input's ζ another space than the state's.
        """
        velocity, surface = self.spaces.velocity, self.spaces.surface
        tests = (velocity, velocity, rows or surface)
        trials = (velocity, velocity, columns or surface)

        def block(row: int, column: int, shear: bool = False, kind: str | None = None) -> Sparse:
            chosen = [
                entry
                for entry in self._entries
                if label in (None, label_of(entry.integral))
                and kind in (None, _kind(entry.integral))
            ]
            pair = self.symbols.test[row], inputs[column]
            return self._block(chosen, *pair, tests[row], trials[column], shear)

        # On one layer U is its own mean, so every block but that of (V, U) is one of the mean's.
        on_mean = [
            [
                added(block(UBAR, UBAR), block(UBAR, U), block(U, UBAR)),
                added(block(U, ZETA), block(UBAR, ZETA)),
            ],
            [added(block(ZETA, U), block(ZETA, UBAR)), block(ZETA, ZETA)],
        ]
        return KroneckerOperator(
            each=block(U, U, kind="column"),
            shear=block(U, U, shear=True, kind="column"),
            bottom=block(U, U, kind=BOTTOM),
            top=block(U, U, kind=TOP),
            mean=sparse.block_array(on_mean, format="csr"),
        )

    def extruded(self, inputs: Fields, label: int | None = None) -> Sparse:
        """The matrix on `inputs` from the whole mesh, for U at every level and then ζ."""
        spaces, column = self.spaces.of_fields, self.spaces.layout.column
        chosen = [entry for entry in self._entries if label in (None, label_of(entry.integral))]
        size, nodes = spaces[U].size + spaces[ZETA].size, self.spaces.layout.velocity.size
        averaging = sparse.kron(
            sparse.eye_array(nodes), np.kron(column.weights[:, :1].T, np.eye(2))
        )
        parts = (
            sparse.eye_array(spaces[U].size, size, format="csr"),
            padded(averaging, (spaces[UBAR].size, size)),
            sparse.eye_array(spaces[ZETA].size, size, k=spaces[U].size, format="csr"),
        )
        total = sparse.csr_array((size, size))
        for i, j in itertools.product(range(3), repeat=2):
            block = self._block(chosen, self.symbols.test[i], inputs[j], spaces[i], spaces[j])
            if block.nnz:
                total = total + parts[i].T @ block @ parts[j]
        return total

    def _block(
        self,
        entries: Sequence[_Entry],
        test: Any,
        field: Any,
        rows: Space,
        columns: Space,
        shear: bool = False,
    ) -> Sparse:
        """The matrix between two placeholders. With `shear`, the factor of (∂σ·, ∂σ·) in it."""
        pair = {test, field}
        present = [
            entry for entry in entries if pair <= (entry.differentiated if shear else entry.fields)
        ]
        # Each label is assembled alone and whole, so that few forms serve every patch and case.
        labels = {label_of(entry.integral) for entry in present if pair <= entry.acting}
        if not (present := [entry for entry in present if label_of(entry.integral) in labels]):
            return sparse.csr_array((rows.size, columns.size))
        if self._kept is None:
            return self._assembling(present, test, field, rows, columns, shear)()
        key = (*map(id, present), test, field, rows, columns, shear)
        if key not in self._kept:
            self._kept[key] = self._assembling(present, test, field, rows, columns, shear)
        return self._kept[key]()

    def _assembling(
        self,
        present: list[_Entry],
        test: Any,
        field: Any,
        rows: Space,
        columns: Space,
        shear: bool,
    ) -> Callable[[], Sparse]:
        symbols = self.symbols
        mapping = zeros(set().union(*(entry.fields for entry in present)))
        arguments = {
            test: fd.TestFunction(rows.functions),
            field: fd.TrialFunction(columns.functions),
        }
        if shear:  # The fields are those that vanish here, and grow by one for each unit of σ
            for placeholder, argument in arguments.items():
                slopes = [[part * rise for rise in symbols.sigma_gradient] for part in argument]
                mapping[ufl.grad(placeholder)] = ufl.as_matrix(slopes)
        else:
            mapping |= arguments
        by_label: dict[int | None, list[Integral]] = {}
        for integral in replaced([entry.integral for entry in present], mapping):
            by_label.setdefault(label_of(integral), []).append(integral)
        is_square = rows.functions.value_shape == columns.functions.value_shape == (2,)

        def matrix(form: ufl.Form) -> Sparse:
            found = _csr(form, blocks=is_square, is_small=self.spaces.one_layer)
            found.data *= symbols.units[test] * symbols.units[field]
            return renumbered(found, rows, columns)

        fixed, on_interfaces = sparse.csr_array((rows.size, columns.size)), []
        for label, group in by_label.items():
            if label and kind_of(label) == "interface":
                on_interfaces.append(ufl.Form(group))
            else:
                fixed = added(fixed, matrix(ufl.Form(group)))
        return lambda: added(fixed, *map(matrix, on_interfaces))


def renumbered(matrix: Sparse, rows: Space, columns: Space) -> Sparse:
    """From Firedrake's order to the layout's, in which a periodic boundary's nodes are joined."""
    entries = (
        matrix.data,
        columns.places[matrix.indices].astype(matrix.indices.dtype),
        matrix.indptr,
    )
    result = sparse.csr_array(entries, shape=(len(rows.places), columns.size))
    if len(rows.places) > rows.size:
        result = picking(rows.places, rows.size).T.tocsr() @ result
    else:
        result = result[np.argsort(rows.places)]
    result.sum_duplicates()
    return result


def _kind(integral: Integral) -> str:
    kind = integral.integral_type()
    return kind if kind in (TOP, BOTTOM) else "column"
