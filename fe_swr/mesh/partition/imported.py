"""Cuts a mesh that was given in place of the case's, with the case's boundaries on it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fe_swr.case.model import Case
from fe_swr.errors import InputError
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.partition.patch import Patch
from fe_swr.mesh.partition.regions import cut_drawing
from fe_swr.mesh.partition.strips import cut_box, ends_of
from fe_swr.mesh.raw import RawMesh

_SIDES = {"x": ("x (west)", "x (east)"), "y": ("y (south)", "y (north)")}


def cut_given(case: Case, raw: RawMesh, periodic: bool) -> tuple[BaseMesh, list[Patch]]:
    """The whole base mesh and its patches, in the mesh's own coordinates.

    The keys of [boundary] are markers, or x and y for the sides of the bounding box.
    """
    by_marker = any(key not in ("x", "y") for key in case.boundary)
    schemes = {own.scheme for own in case.subdomain} | {case.solver.scheme}
    needs_box = "fv" in schemes or case.schwarz.overlap or any(own.nx for own in case.subdomain)
    is_interval = raw.points.shape[1] == 1
    if needs_box and not (is_interval and _is_uniform(raw)):
        raise InputError(
            'mesh: the "fv" scheme, "dirichlet" transmission and subdomain.nx need equal intervals '
            "or the case's own box"
        )
    if is_interval:
        ends = ("periodic",) * 2 if periodic else _ends(case, raw, by_marker)
        return cut_box(case, raw.points[:, 0], ends)
    raw = replace(raw, crs=case.mesh.crs)
    is_box = case.mesh.x is not None and not by_marker
    boundary = {key: kind for key, kind in case.boundary.items() if key not in ("x", "y")}
    for axis in "xy":
        if axis in case.boundary or (is_box and axis == "x"):  # as on the case's own box
            boundary |= zip(_SIDES[axis], ends_of(case, axis, "open"), strict=True)
    if "periodic" in boundary.values():
        raise InputError('boundary: the given mesh is not periodic; use "open" or "wall"')
    prefer_axes = is_box and not case.mesh.crs
    return cut_drawing(replace(case, boundary=boundary), _with_sides(raw), prefer_axes)


def cut_box_into_regions(case: Case) -> tuple[BaseMesh, list[Patch]]:
    """The same for the case's own box, if its subdomains have outlines."""
    whole = cut_box(case)[0]
    if whole.periodic:
        raise InputError(
            "boundary: a sea with a box or a polygon in it cannot be periodic; set x and y to "
            '"open" or "wall", or cut it with schwarz.interfaces'
        )
    raw = RawMesh(whole.points, whole.cells, np.zeros(len(whole.cells), dtype=int), {}, {})
    return whole, cut_given(case, raw, periodic=False)[1]


def _is_uniform(interval: RawMesh) -> bool:
    sizes = np.diff(interval.points[:, 0])
    return bool(np.ptp(sizes) <= 1e-9 * sizes.max())


def _ends(case: Case, interval: RawMesh, by_marker: bool) -> tuple[str, ...]:
    """The kinds of an interval's western and eastern ends."""
    ends = list(ends_of(case, "x", "wall" if by_marker else "open"))
    known = {str(marker): vertices for marker, vertices in interval.curves.items()}
    for key, kind in case.boundary.items():
        if key in known and isinstance(kind, str) and kind != "periodic":
            for vertex in known[key].ravel():
                ends[int(vertex > 0)] = kind
        elif key not in ("x", "y"):
            raise InputError(
                f"boundary.{key}: the given mesh has the markers {', '.join(known)}, which can be "
                '"open" or "wall"'
            )
    return tuple(ends)


def _with_sides(raw: RawMesh) -> RawMesh:
    """The mesh with four more curves: the edges on each side of its bounding box."""
    points, cells = raw.points, raw.cells
    edges = np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2)
    curves, names = dict(raw.curves), dict(raw.names)
    for along, sides in zip(points[edges].transpose(2, 0, 1), _SIDES.values(), strict=True):
        for end, name in zip((along.min(), along.max()), sides, strict=True):
            tag = min([0, *curves]) - 1
            curves[tag] = edges[(abs(along - end) <= 1e-9 * np.ptp(along)).all(axis=1)]
            names[tag] = name
    return replace(raw, curves=curves, names=names)
