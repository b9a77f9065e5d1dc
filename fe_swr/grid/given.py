"""Cuts a mesh that was given in place of the case's, with the case's boundaries on it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fe_swr.case.model import Case
from fe_swr.errors import InputError
from fe_swr.grid.base import BaseMesh
from fe_swr.grid.gmsh import Drawing
from fe_swr.grid.patch import Patch
from fe_swr.grid.regions import cut_drawing
from fe_swr.grid.strips import cut_box


def cut_given(
    case: Case, drawing: Drawing, periodic: bool, length: float
) -> tuple[BaseMesh, list[Patch]]:
    """The whole base mesh and its patches, in units of `length`.

    The keys of [boundary] are markers, or x and y for the sides of the bounding box.
    """
    by_marker = any(key not in ("x", "y") for key in case.boundary)
    schemes = {own.scheme for own in case.subdomain} | {case.solver.scheme}
    needs_box = "fv" in schemes or case.schwarz.overlap or any(own.nx for own in case.subdomain)
    is_interval = drawing.points.shape[1] == 1
    if needs_box and not (is_interval and _is_uniform(drawing)):
        raise InputError(
            'mesh: the "fv" scheme, "dirichlet" transmission and subdomain.nx need equal intervals '
            "or the case's own box"
        )
    if is_interval:
        ends = ("periodic",) * 2 if periodic else _ends(case, drawing, by_marker)
        return cut_box(case, length, drawing.points[:, 0], ends)
    if "periodic" in case.boundary.values():
        raise InputError('boundary: the given mesh is not periodic; use "open" or "wall"')
    is_box = case.mesh.x is not None and not by_marker
    if is_box:  # as on the case's own box
        case = replace(case, boundary={"x": "open"} | case.boundary)
    return cut_drawing(case, _with_sides(drawing), length, prefer_axes=is_box)


def _is_uniform(interval: Drawing) -> bool:
    sizes = np.diff(interval.points[:, 0])
    return bool(np.ptp(sizes) <= 1e-9 * sizes.max())


def _ends(case: Case, interval: Drawing, by_marker: bool) -> tuple[str, ...]:
    """The kinds of an interval's western and eastern ends."""
    ends = [case.boundary.get("x", "wall" if by_marker else "open")] * 2
    known = {str(marker): vertices for marker, vertices in interval.curves.items()}
    for key, kind in case.boundary.items():
        if key in known and kind != "periodic":
            for vertex in known[key].ravel():
                ends[int(vertex > 0)] = kind
        elif key not in ("x", "y"):
            raise InputError(
                f"boundary.{key}: the given mesh has the markers {', '.join(known)}, which can be "
                '"open" or "wall"'
            )
    return tuple(ends)


def _with_sides(drawing: Drawing) -> Drawing:
    """The drawing with two more curves, x and y: the edges on those sides of its bounding box."""
    points, cells = drawing.points, drawing.cells
    edges = np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2)
    curves, names = dict(drawing.curves), dict(drawing.names)
    for axis, name in enumerate("xy"):
        along, slack = points[edges, axis], 1e-9 * np.ptp(points[:, axis])
        at_side = (along.max(axis=1) < along.min() + slack) | (
            along.min(axis=1) > along.max() - slack
        )
        curves[-1 - axis], names[-1 - axis] = edges[at_side], name
    return replace(drawing, curves=curves, names=names)
