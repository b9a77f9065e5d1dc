"""Two-dimensional Gmsh meshes, with their physical groups."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.errors import InputError
from fe_swr.mesh.formats.msh import Block, Msh, read_msh
from fe_swr.mesh.raw import RawMesh


def read_gmsh(data: bytes, wants_depth: bool = False) -> RawMesh:
    """Read format 2.2 or 4.1, text or binary. Curved elements are straightened."""
    mesh = read_msh(data)
    listed, groups = _faces(mesh)
    # A cell is listed once for each group that it is in, and goes to the first.
    _, first, cell = np.unique(np.sort(listed), axis=0, return_index=True, return_inverse=True)
    shared = np.column_stack([groups[first][cell.ravel()], groups])
    overlaps = np.unique(shared[shared[:, 0] != shared[:, 1]], axis=0).tolist()
    first = np.sort(first)
    curves: dict[int, list[Array]] = {}
    for lines, tags in _of_shape(mesh, 2):
        for tag in np.unique(tags[tags != 0]).tolist():
            curves.setdefault(tag, []).append(lines[tags == tag])
    x, y, z = mesh.points[np.unique(listed)].T
    if not wants_depth and np.ptp(z) > 1e-9 * np.ptp([x, y]):
        raise InputError(
            f"its z runs from {z.min():g} to {z.max():g}; if that is the bathymetry, set "
            'ocean.depth = "mesh", and if not, mesh a flat map'
        )
    return RawMesh(
        mesh.points[:, :2],
        listed[first],
        groups[first],
        {tag: np.vstack(parts) for tag, parts in curves.items()},
        {tag: name for (dimension, tag), name in mesh.names.items() if dimension == 1},
        depth=mesh.points[:, 2] * np.sign(np.median(z)) if z.any() else None,
        overlaps=tuple((_surface_name(mesh, a), _surface_name(mesh, b)) for a, b in overlaps),
    ).without_unused_points()


def _of_shape(mesh: Msh, corners: int) -> list[Block]:
    return [block for block in mesh.blocks if block.corners.shape[1] == corners]


def _faces(mesh: Msh) -> Block:
    """All cells. Firedrake takes one shape, so the quadrilaterals of a mixed mesh are halved."""
    triangles, quadrilaterals = _of_shape(mesh, 3), _of_shape(mesh, 4)
    if triangles:
        for corners, groups in quadrilaterals:
            triangles += [Block(corners[:, half], groups) for half in ([0, 1, 2], [0, 2, 3])]
    if not (faces := triangles or quadrilaterals):
        raise InputError(
            "it has no triangles or quadrilaterals; mesh it with gmsh -2, and put the surface in a "
            "Physical Surface"
        )
    return Block(*(np.concatenate(part) for part in zip(*faces, strict=True)))


def _surface_name(mesh: Msh, tag: int) -> str:
    return f"'{mesh.names[2, tag]}' ({tag})" if (2, tag) in mesh.names else str(tag)
