"""A mesh that was given in place of the case's, with the case's boundaries on it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fe_swr.case.model import Case
from fe_swr.errors import InputError
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.boxes import box_of, ends_of
from fe_swr.mesh.marking import base_mesh_of, side_of
from fe_swr.mesh.raw import RawMesh

_SIDES = {"x": ("x (west)", "x (east)"), "y": ("y (south)", "y (north)")}


def imported(case: Case, raw: RawMesh, periodic: bool) -> BaseMesh:
    """The keys of [boundary] are markers, or x and y for the sides of the bounding box."""
    by_marker = any(key not in ("x", "y") for key in case.boundary)
    schemes = {table.scheme for table in case.subdomain} | {case.solver.scheme}
    needs_box = "fv" in schemes or case.schwarz.overlap or any(table.nx for table in case.subdomain)
    is_interval = raw.points.shape[1] == 1
    if needs_box and not (is_interval and _is_uniform(raw)):
        raise InputError(
            'mesh: the "fv" scheme, "dirichlet" transmission and subdomain.nx need equal intervals '
            "or the case's own box"
        )
    if is_interval:
        ends = ("periodic",) * 2 if periodic else _ends(case, raw, by_marker)
        return box_of(case, raw.points[:, 0], ends)
    is_box = case.mesh.x is not None and not by_marker
    boundary = {key: kind for key, kind in case.boundary.items() if key not in ("x", "y")}
    for axis in "xy":
        if axis in case.boundary or (is_box and axis == "x"):  # as on the case's own box
            boundary |= zip(_SIDES[axis], ends_of(case, axis, "open"), strict=True)
    if "periodic" in boundary.values():
        raise InputError('boundary: the given mesh is not periodic; use "open" or "wall"')
    base = base_mesh_of(replace(case, boundary=boundary), _with_sides(raw))
    return replace(base, walls_on_axes=is_box)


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
    for axis, sides in _SIDES.items():
        for end, name in enumerate(sides):
            tag = min([0, *curves]) - 1
            curves[tag], names[tag] = side_of(points, edges, f"{axis}{end}"), name
    return replace(raw, curves=curves, names=names)
