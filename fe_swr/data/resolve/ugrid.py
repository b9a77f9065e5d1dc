"""The nodes and the faces of a two-dimensional mesh in NetCDF, after the UGRID conventions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.netcdf import numbers_in, numbers_of, text_of, variable_named
from fe_swr.data.resolve.coordinates import role_of
from fe_swr.errors import InputError

Variables = Mapping[str, Any]


def meshes_in(variables: Variables) -> list[Any]:
    """The variables that describe a mesh with faces."""
    return [
        each
        for each in variables.values()
        if text_of(each, "cf_role") == "mesh_topology" and text_of(each, "face_node_connectivity")
    ]


def node_axes(variables: Variables, mesh: Any) -> tuple[Any, Any]:
    """The variables with the nodes' x and y."""
    axes = [variable_named(variables, name) for name in text_of(mesh, "node_coordinates").split()]
    if len(axes) < 2 or axes[0].ndim != 1 or axes[0].shape != axes[1].shape:
        raise InputError(f"'{mesh.name}' must name the nodes' x and y in `node_coordinates`")
    return (axes[1], axes[0]) if role_of(axes[0]) in ("y", "latitude") else (axes[0], axes[1])


def connectivity(variables: Variables, mesh: Any, kind: str) -> tuple[str, Array]:
    """The dimension of the faces or edges, and the nodes of each: from 0, and then -1."""
    variable = variable_named(variables, text_of(mesh, f"{kind}_node_connectivity"))
    if variable.ndim != 2:
        raise InputError(f"'{variable.name}' must have two dimensions")
    is_transposed = variable.dimensions[1] == text_of(mesh, f"{kind}_dimension")
    table = numbers_in(variable).T if is_transposed else numbers_in(variable)
    first, nodes = numbers_of(variable, "start_index").sum(), node_axes(variables, mesh)[0].size
    table = np.where(table < 0, np.nan, table) - first
    if len(bad := np.flatnonzero(((table < 0) | (table >= nodes)).any(axis=1))):
        raise InputError(
            f"row {bad[0]} of '{variable.name}' names a node that is not among its {nodes}; check "
            "its `start_index` and `_FillValue`"
        )
    return variable.dimensions[is_transposed], np.nan_to_num(table, nan=-1).astype(int)


def listed(faces: Array) -> list[list[int]]:
    """The nodes of each face, without the padding."""
    found = [[node for node in row if node >= 0] for row in faces.tolist()]
    if bad := [row for row, face in enumerate(found) if len(set(face)) < max(3, len(face))]:
        raise InputError(f"face {bad[0]}, counting from 0, has too few different nodes")
    return found
