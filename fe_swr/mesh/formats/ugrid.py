"""A sea's mesh from NetCDF after the UGRID conventions, with its depths and its boundaries."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.frame import DEGREES, metres_in, read_crs
from fe_swr.data.netcdf import numbers_in, numbers_of, opened, read, text_of
from fe_swr.data.request import FileField
from fe_swr.data.resolve import ugrid
from fe_swr.data.resolve.mapping import in_metres
from fe_swr.data.resolve.variable import fields_among, meaning_of, ranked, sign_of_bottom
from fe_swr.data.units import converted, is_angle
from fe_swr.errors import InputError
from fe_swr.mesh.raw import RawMesh, of_one_shape
from fe_swr.mesh.soundness import place

_LOOSE_NAMES = r"(.*_)?(depth|bathymetry|node_z|bed_?level)"
# Delft3D FM's `edge_type` has "boundary" for an open edge, beside these two.
_DELFT_COAST, _DELFT_DAM = "boundary_closed", "internal_closed"


def read_ugrid(file: Path, crs: str | None = None) -> RawMesh:
    """The nodes and faces, with the depths and the flagged edges that the file has.

    Lengths come in the unit of `crs`, or else in metres.
    """
    with opened(file) as dataset:
        variables = dataset.variables
        if len(meshes := ugrid.meshes_in(variables)) != 1:
            raise InputError(f"it must have one UGRID mesh with faces, and has {len(meshes)}")
        axes, given_crs = ugrid.node_axes(variables, meshes[0]), crs and read_crs(crs)
        points = np.column_stack([in_metres(numbers_in(axis), axis, given_crs) for axis in axes])
        in_degrees = is_angle(text_of(axes[0], "units"))
        if in_degrees and given_crs and given_crs.is_projected:
            raise InputError(
                f"its nodes are in degrees, but mesh.crs is {given_crs.name}; remove that"
            )
        of_faces, faces = ugrid.connectivity(variables, meshes[0], "face")
        cells = of_one_shape(points, ugrid.listed(faces))
        bare = RawMesh(
            points / metres_in(given_crs),
            cells,
            np.zeros(len(cells), dtype=int),
            {},
            {},
            depth=_depth(file, variables, axes[0], of_faces, faces),
            crs=DEGREES if in_degrees else None,
        )
        return _with_flags(bare, variables, meshes[0]).without_unused_points()


def _with_flags(raw: RawMesh, variables: ugrid.Variables, mesh: Any) -> RawMesh:
    """The mesh with a curve for each value of a variable of flags on its edges."""
    for kind in "boundary", "edge":
        if text_of(mesh, f"{kind}_node_connectivity") not in variables:
            continue
        dimension, edges = ugrid.connectivity(variables, mesh, kind)
        for flags in variables.values():
            meanings = text_of(flags, "flag_meanings").split()
            if not meanings or flags.dimensions != (dimension,):
                continue
            values, tags = numbers_in(flags), numbers_of(flags, "flag_values").astype(int).tolist()
            names = {tag: word for tag, word in zip(tags, meanings, strict=False) if tag in values}
            curves = {tag: edges[values == tag] for tag in names}
            is_open = "open" + "|^boundary$" * (_DELFT_COAST in meanings)
            opens = tuple(tag for tag, name in names.items() if re.search(is_open, name.lower()))
            dams = [curves[tag] for tag, name in names.items() if name == _DELFT_DAM]
            notices = [
                f"water passes through its thin dams: {len(dam)} edge(s), as at "
                f"{place(raw.points[dam[0]].mean(axis=0))}; cut each out as a strip of land"
                for dam in dams
            ]
            return replace(raw, curves=curves, names=names, open_curves=opens, notices=notices)
    return raw


def _depth(
    file: Path, variables: ugrid.Variables, x: Any, of_faces: str, faces: Array
) -> Array | None:
    """The depth at each node. Where a node has none, it is the mean of the faces' round it."""
    on_nodes, on_faces = (
        _bottom(file, variables, dimension) for dimension in (x.dimensions[0], of_faces)
    )
    if on_faces is None:
        return on_nodes
    face, corner = np.nonzero((faces >= 0) & np.isfinite(on_faces)[:, None])
    total, touching = (np.bincount(faces[face, corner], w, x.size) for w in (on_faces[face], None))
    means = np.where(touching > 0, total / np.maximum(touching, 1), np.nan)
    return means if on_nodes is None else np.where(np.isfinite(on_nodes), on_nodes, means)


def _bottom(file: Path, variables: ugrid.Variables, dimension: str) -> Array | None:
    """The depths along a dimension, from the likeliest variable that has any values."""
    there = {
        name: variable
        for name, variable in variables.items()
        if variable.dimensions == (dimension,)
    }
    names = [name for rank in ranked(fields_among(there), "depth") for name in rank]
    names += [
        name
        for name, variable in there.items()
        if re.fullmatch(_LOOSE_NAMES, name.lower())
        or text_of(variable, "standard_name").startswith("depth")
    ]
    for variable in map(there.__getitem__, names):
        values = converted(read(variable).numbers, text_of(variable, "units"), "m", variable.name)
        if np.isfinite(values).any():
            request = FileField(file)
            sign = sign_of_bottom(variable, request, meaning_of(variable, request, "depth"))
            return -values if sign == "up" else values
    return None
