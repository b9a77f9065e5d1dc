"""All that the package takes from below Firedrake's public interface.

These calls reach into PyOP2, loopy and Firedrake's assemblers, which change between releases. No
other module names any of them, so this is the one file to mend after an upgrade.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import firedrake as fd
import loopy
import ufl
from firedrake.assemble import get_assembler
from pyop2.compilation import load

from fe_swr.arrays import Array


def add_compiler_flag(flag: str) -> None:
    """Compile all further C with a flag, which so becomes a part of its key in the cache."""
    options = fd.parameters["pyop2_options"]  # PyOP2 is given these again with the first mesh
    if flag not in options["cflags"]:
        options["cflags"] = f"{options['cflags']} {flag}"


def compiled_library(source: str) -> Any:
    """Some C as a ctypes library, through Firedrake's compiler and its cache on disk."""
    return load(source, "c", cppargs=("-O2",), ldargs=("-lm",), comm=fd.COMM_SELF)


class CellNodes(NamedTuple):
    """Firedrake's numbers for the nodes of a function space's cells."""

    lowest: Array  # [cell, node]; on an extruded mesh, of the cells on the bottom
    to_next_layer: Array  # [node]: what to add for the cell above


def cell_nodes(space: Any) -> CellNodes:
    """The numbers of the nodes in each cell of a function space."""
    cell_map = space.cell_node_map()
    return CellNodes(cell_map.values, cell_map.offset)


def marker_numbers(mesh: Any, label: str) -> list[int]:
    """The markers that this rank's part of a mesh has under "Cell Sets" or "Face Sets"."""
    plex = mesh.topology_dm
    return list(plex.getLabelIdIS(label).indices) if plex.hasLabel(label) else []


def on_mesh(function: Any, mesh: Any) -> Any:
    """A Function that shares its numbers with another, on a mesh of the same cells."""
    space = fd.FunctionSpace(mesh, function.ufl_element())
    return fd.Function(space, val=function.dat, name=function.name())


def assembled_once(form: ufl.Form, mat_type: str, is_small: bool) -> Any:
    """The PETSc matrix of a form. The kernel of a small element is not worth optimising."""
    options = {"form_compiler_parameters": {"mode": "vanilla"}} if is_small else {}
    with loopy.CacheMode(False):  # Firedrake keeps its kernels; a second cache only costs time
        return fd.assemble(form, mat_type=mat_type, **options).petscmat


class MatrixAssembler:
    """Assembles a bilinear form again and again, into the same PETSc matrix."""

    def __init__(self, form: ufl.Form, mat_type: str) -> None:
        self._assembler = get_assembler(form, mat_type=mat_type)
        self._matrix = self._assembler.allocate()

    def __call__(self) -> Any:
        """The matrix for the values that the form's Functions have now."""
        return self._assembler.assemble(self._matrix).petscmat


class VectorAssembler:
    """Assembles a linear form again and again, without the symbolic work of `assemble`."""

    def __init__(self, form: ufl.Form, space: Any) -> None:
        self._assembler, self._vector = get_assembler(form), fd.Cofunction(space.dual())

    def __call__(self) -> Any:
        """The Cofunction for the values that the form's Functions have now."""
        self._vector.dat.zero()
        self._assembler.execute_parloops(self._vector)
        return self._vector
