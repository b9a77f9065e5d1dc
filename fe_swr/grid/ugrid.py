"""Two-dimensional meshes in NetCDF, after the UGRID conventions."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.axes import role_of
from fe_swr.data.netcdf import converted, is_elevation, opened, read, text_of, variable_named
from fe_swr.errors import InputError
from fe_swr.grid.drawing import Drawing, of_one_shape

_BOTTOM_NAMES = r"(.*_)?(depth|bathymetry|node_z|bed_?level)|h"
_BOTTOM_STANDARD_NAMES = r"sea_floor_depth.*|depth.*|(bedrock_)?altitude"


def read_ugrid(file: Path) -> Drawing:
    """The nodes and faces, with the depths and the flagged boundary edges that the file has."""
    with opened(file) as dataset:
        meshes = [
            each
            for each in dataset.variables.values()
            if text_of(each, "cf_role") == "mesh_topology"
            and text_of(each, "face_node_connectivity")
        ]
        if len(meshes) != 1:
            raise InputError(f"it must have one UGRID mesh with faces, and has {len(meshes)}")
        (mesh,) = meshes
        axes = [variable_named(dataset, name) for name in text_of(mesh, "node_coordinates").split()]
        if len(axes) < 2 or axes[0].ndim != 1 or axes[0].shape != axes[1].shape:
            raise InputError(f"'{mesh.name}' must name the nodes' x and y in `node_coordinates`")
        x, y = axes[1::-1] if role_of(axes[0]) in ("y", "latitude") else axes[:2]
        in_degrees = text_of(x, "units").lower().startswith("deg")
        columns = [read(axis).numbers for axis in (x, y)]
        if not in_degrees and text_of(x, "units") != "1":
            columns = [converted(values, x, "m") for values in columns]
        table = _connectivity(dataset, mesh, "face", x.size)
        faces = [[node for node in row if node >= 0] for row in table.tolist()]
        if bad := [row for row, face in enumerate(faces) if len(set(face)) < max(3, len(face))]:
            raise InputError(f"face {bad[0]}, counting from 0, has too few different nodes")
        curves, names = _flagged(dataset, mesh, x.size)
        cells = of_one_shape(faces)
        return Drawing(
            np.column_stack(columns),
            cells,
            np.zeros(len(cells), dtype=int),
            curves,
            names,
            depth=_depth(dataset, x.dimensions, table),
            open_curves=tuple(tag for tag, name in names.items() if "open" in name.lower()),
            crs="EPSG:4326" if in_degrees else None,
        ).without_unused_points()


def _connectivity(dataset: Any, mesh: Any, kind: str, nodes: int) -> Array:
    """The nodes of each face or boundary edge, from 0, and -1 where a row has no more."""
    variable = variable_named(dataset, text_of(mesh, f"{kind}_node_connectivity"))
    if variable.ndim != 2:
        raise InputError(f"'{variable.name}' must have two dimensions")
    table = read(variable).numbers
    if variable.dimensions[1] == text_of(mesh, f"{kind}_dimension"):
        table = table.T
    table = np.where(table < 0, np.nan, table) - float(getattr(variable, "start_index", 0))
    if len(bad := np.flatnonzero(((table < 0) | (table >= nodes)).any(axis=1))):
        raise InputError(
            f"row {bad[0]} of '{variable.name}' names a node that is not among its {nodes}; check "
            "its `start_index` and `_FillValue`"
        )
    return np.nan_to_num(table, nan=-1).astype(int)


def _flagged(dataset: Any, mesh: Any, nodes: int) -> tuple[dict[int, Array], dict[int, str]]:
    """The boundary's edges by the value of a variable with `flag_values`, and their meanings."""
    for kind in "boundary", "edge":
        if (name := text_of(mesh, f"{kind}_node_connectivity")) not in dataset.variables:
            continue
        edges = _connectivity(dataset, mesh, kind, nodes)
        for flags in dataset.variables.values():
            meanings = text_of(flags, "flag_meanings").split()
            if (
                meanings
                and flags.shape == (len(edges),)
                and flags.dimensions[0] in dataset[name].dimensions
            ):
                values = read(flags).numbers
                tags = np.ravel(getattr(flags, "flag_values", [])).astype(int).tolist()
                names = {
                    tag: word for tag, word in zip(tags, meanings, strict=False) if tag in values
                }
                return {tag: edges[values == tag] for tag in names}, names
    return {}, {}


def _depth(dataset: Any, on_nodes: tuple[str, ...], faces: Array) -> Array | None:
    """The depth at each node; from the faces round it, if it is given on those."""
    fitting = [
        variable
        for name, variable in dataset.variables.items()
        if re.fullmatch(_BOTTOM_STANDARD_NAMES, text_of(variable, "standard_name"))
        or re.fullmatch(_BOTTOM_NAMES, name.lower())
    ]
    found = [each for each in fitting if each.dimensions == on_nodes]
    found += [each for each in fitting if each.shape == (len(faces),) and each not in found]
    if not found:
        return None
    values = converted(read(found[0]).numbers, found[0], "m") * (
        -1 if is_elevation(found[0]) else 1
    )
    if found[0].dimensions == on_nodes:
        return values
    face, corner = np.nonzero(faces >= 0)
    count = len(dataset.dimensions[on_nodes[0]])
    total, touching = (np.bincount(faces[face, corner], w, count) for w in (values[face], None))
    return total / np.maximum(touching, 1)
