"""Where a field's horizontal points are: on lines, on a curved grid or on a UGRID mesh."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.description import Axis, Curved, Lines, Positions, Unstructured, require_distinct
from fe_swr.data.frame import DEGREES, from_degrees_to, near_longitude, read_crs
from fe_swr.data.netcdf import numbers_in, text_of
from fe_swr.data.resolve import ugrid
from fe_swr.data.resolve.coordinates import Coordinates, Line, indices_alone, only, role_of
from fe_swr.data.resolve.mapping import in_metres, mapping_of
from fe_swr.data.resolve.producers import ROMS, X_DIMENSIONS, Y_DIMENSIONS
from fe_swr.data.resolve.selection import labels_along, unpicked
from fe_swr.data.units import is_angle
from fe_swr.errors import InputError, blaming

_ON_GLOBE, _ON_PLANE = ("longitude", "latitude"), ("x", "y")
_ROMS_NAMES = {_ON_GLOBE: ("lon_rho", "lat_rho"), _ON_PLANE: ("x_rho", "y_rho")}
_NEEDS_CRS = "its grid is in longitude and latitude; set mesh.crs"


def positions_of(found: Coordinates, mesh_crs: Any) -> Positions:
    """A field's own projection is preferred to its points' degrees, unless they contradict it."""
    if found.request.crs:
        read_crs(found.request.crs)  # A slip in it is refused even where it is not needed
    if not found.horizontal:
        return Lines({})
    if unstructured := _unstructured(found, mesh_crs):
        return unstructured
    if mesh_crs is None:
        return _on_a_plane(found)
    if degrees := _lines(found, _ON_GLOBE, read_crs(DEGREES)):
        return degrees
    curved = _curved(found, _ON_GLOBE, read_crs(DEGREES))
    try:
        crs = _crs(found)
    except InputError:
        if curved is None:
            raise
        crs = None
    lines = _lines(found, _ON_PLANE, crs, mesh_crs)
    if curved and not (lines and crs and (found.request.crs or _agree(lines, curved))):
        return curved
    return lines or _curved(found, _ON_PLANE, crs, mesh_crs) or _refuse(found, has_crs=True)


def _on_a_plane(found: Coordinates) -> Positions:
    """x and y are the mesh's own. A mapping or latitudes serve only to tell north."""
    try:
        crs = _crs(found)
    except InputError:
        crs = None
    crs = crs if crs and crs.is_projected else None
    if lines := _lines(found, _ON_PLANE, crs):
        degrees = None if crs else _pair(found, _ON_GLOBE, lines.dimensions)
        return Lines(lines.axes, crs, degrees[1] if degrees else None)
    return _curved(found, _ON_PLANE, crs) or _refuse(found, has_crs=False)


def _crs(found: Coordinates, x: Any = None) -> Any:
    if found.request.crs:
        return read_crs(found.request.crs)
    lines = (line for name in found.horizontal for line in found.lines(name))
    xs = [x] if x is not None else [line.variable for line in lines if line.role == "x"]
    return mapping_of(found.field, found.variables, xs[0] if xs else found.field)


def _lines(
    found: Coordinates, roles: tuple[str, str], crs: Any, mesh_crs: Any = None
) -> Lines | None:
    """The grid, if each horizontal dimension has a coordinate in one of two roles."""
    chosen_crs = crs or mesh_crs
    in_degrees, axes = bool(chosen_crs and chosen_crs.is_geographic), {}
    for name in found.horizontal:
        fitting = [
            line
            for line in found.lines(name)
            if line.role in roles
            and not line.holds_indices(found.si and not in_degrees)
            and _may_be(line.variable, in_degrees)
        ]
        _require_a_grid(name, fitting)
        line = only(fitting)
        if line is None or (key := "xy"[roles.index(line.role)]) in axes:
            return None
        if not line.is_declared and _is_declared_otherwise(found, line.role):
            return None
        axes[key] = _axis(found, line, name, chosen_crs)
    return Lines(axes, crs)


def _require_a_grid(dimension: str, lines: list[Line]) -> None:
    """Points with both positions along one dimension would pass for an axis of the first."""
    varying = {line.role for line in lines if np.ptp(line.values)}
    if len(varying) > 1 and lines[0].variable.name != dimension:
        raise InputError(
            f"its '{dimension}' lists scattered points; give it on a grid, or on a mesh whose "
            "faces the file describes after UGRID; or pick one point for every place with `select`"
        )


def _is_declared_otherwise(found: Coordinates, role: str) -> bool:
    return any(each.role == role and each.is_declared for each in found.all)


def _may_be(variable: Any, in_degrees: bool) -> bool:
    units = text_of(variable, "units")
    return not units or is_angle(units) == in_degrees


def _axis(found: Coordinates, line: Line, dimension: str, crs: Any) -> Axis:
    variable, in_degrees = line.variable, bool(crs and crs.is_geographic)
    is_longitude = in_degrees and line.role in ("x", "longitude")
    require_distinct(line.values, f"the coordinate '{variable.name}'")
    given = in_metres(line.values, variable, crs, found.si)
    if is_longitude and np.ptp(unwrapped := np.unwrap(given, period=360)):
        given = unwrapped  # It may jump by a turn, and then hold both -180 and 180
    points, order = np.unique(given, return_index=True)
    reach = [1.5 * points[0] - 0.5 * points[1], 1.5 * points[-1] - 0.5 * points[-2]]
    bounds = found.variables.get(text_of(variable, "bounds"))
    if bounds is not None and bounds.shape[0] == len(given):
        edges = in_metres(numbers_in(bounds), variable, crs, found.si).reshape(len(given), -1)
        edges = near_longitude(edges, given[:, None]) if is_longitude else edges
        reach = [*edges[np.isfinite(edges)], *points]
    low, high = float(min(reach)), float(max(reach))
    return Axis(line.role, dimension, points, order, low, high, is_longitude)


def _pair(
    found: Coordinates, roles: tuple[str, str], dimensions: tuple[str, ...], crs: Any = None
) -> tuple[Array, Array] | None:
    """The two coordinates of a grid's points. ROMS's staggered ones may have to be derived."""
    if len(dimensions) != 2:
        return None
    spanning = [each for each in found.all if set(dimensions) <= set(each.variable.dimensions)]
    axes = [only([each for each in spanning if each.role == role]) for role in roles]
    options = [[each.variable for each in axes]] if all(axes) else []
    if ROMS.wrote(found.field) and set(_ROMS_NAMES[roles]) <= set(found.variables):
        options.append([found.variables[name] for name in _ROMS_NAMES[roles]])
    for pair in options:
        for variable in pair:
            _require_still(found, variable)
        x = found.beside(pair[0], dimensions, period=360 if roles == _ON_GLOBE else 0)
        y = found.beside(pair[1], dimensions)
        if len(np.unique(x[np.isfinite(x)])) > 1:  # Some extracts leave them all zero
            if roles == _ON_GLOBE:
                return x, y
            return in_metres(x, pair[0], crs, found.si), in_metres(y, pair[1], crs, found.si)
    return None


def _require_still(found: Coordinates, variable: Any) -> None:
    if times := [name for name in found.in_time if name in variable.dimensions]:
        first, last = (numbers_in(variable, dict.fromkeys(times, row)) for row in (0, -1))
        if not np.array_equal(first, last, equal_nan=True):
            raise InputError(f"its positions '{variable.name}' move in time, which cannot be read")


def _curved(
    found: Coordinates, roles: tuple[str, str], crs: Any, mesh_crs: Any = None
) -> Curved | None:
    if len(found.horizontal) != 2:
        return None
    first, last = found.horizontal
    is_x_first = _way_of(found, first) == "x" or _way_of(found, last) == "y"
    dimensions = (last, first) if is_x_first else (first, last)
    if (pair := _pair(found, roles, dimensions, crs or mesh_crs)) is None:
        return None
    xs = [line.values for line in found.lines(dimensions[1]) if line.role == "x"]
    x_falls = bool(xs and xs[0][0] > xs[0][-1])
    return Curved(dimensions, *pair, crs, x_falls, bool(found.staggered))


def _way_of(found: Coordinates, dimension: str) -> str | None:
    """Whether a curved grid's dimension is its x or its y, if anything tells."""
    ways = [line.role for line in found.lines(dimension) if line.role in _ON_PLANE]
    names = {"x": X_DIMENSIONS, "y": Y_DIMENSIONS}
    ways += [way for way, words in names.items() if re.fullmatch(words, dimension.lower())]
    return ways[0] if ways else None


def _agree(lines: Lines, curved: Curved) -> bool:
    """Whether a projection puts the grid's corners within a tenth of a cell of their degrees."""
    project = from_degrees_to(lines.crs)
    for end in 0, -1:
        corner = {axis.dimension: int(axis.order[end]) for axis in lines.axes.values()}
        index = tuple(corner[name] for name in curved.dimensions)
        for value, role in zip(project(curved.x[index], curved.y[index]), "xy", strict=True):
            axis = lines.axes[role]
            miss = value - axis.points[end]
            miss = near_longitude(miss, 0) if axis.is_longitude else miss
            if abs(miss) > 0.1 * np.diff(axis.points).min():
                return False
    return True


def _unstructured(found: Coordinates, mesh_crs: Any) -> Unstructured | None:
    field, variables = found.field, found.variables
    for mesh in ugrid.meshes_in(variables):
        if text_of(field, "mesh") not in ("", mesh.name):
            continue
        x, y = ugrid.node_axes(variables, mesh)
        of_faces, faces = ugrid.connectivity(variables, mesh, "face")
        if found.horizontal not in (x.dimensions, (of_faces,)):
            continue
        in_degrees = is_angle(text_of(x, "units")) or role_of(x, guess=False) == "longitude"
        if in_degrees and mesh_crs is None:
            raise InputError(_NEEDS_CRS)
        crs = read_crs(DEGREES) if in_degrees else mesh_crs and _crs(found, x)
        columns = [in_metres(numbers_in(axis), axis, crs or mesh_crs, found.si) for axis in (x, y)]
        on_nodes = found.horizontal == x.dimensions
        return Unstructured(found.horizontal, np.column_stack(columns), faces, on_nodes, crs)
    if text_of(field, "location") == "edge":
        raise InputError(f"'{field.name}' is on a mesh's edges; give one on its nodes or faces")
    return None


def _refuse(found: Coordinates, has_crs: bool) -> Positions:
    """Say why the horizontal dimensions give no positions."""
    on_globe = any(each.role in _ON_GLOBE and each.variable.size > 1 for each in found.all)
    if not has_crs and (on_globe or "lon_rho" in found.variables):
        raise InputError(_NEEDS_CRS)
    placed = {name for each in found.all for name in each.variable.dimensions}
    for name in found.horizontal:
        is_further = len(found.horizontal) > 2 or labels_along(found.variables, name)
        if name not in placed and placed & set(found.horizontal) and is_further:
            with blaming(f"cannot tell which axis '{name}' is"):
                raise unpicked(found.field, found.variables, name)
    for name in found.horizontal:
        if not (lines := found.lines(name)):
            raise InputError(
                f"cannot tell which axis '{name}' is, as it holds no positions; name the variables "
                "that have them with `coordinates`, and any other file that holds those with `grid`"
            )
        if all(line.holds_indices(found.si) for line in lines):
            raise indices_alone(name)
    raise InputError(
        "its axes cannot be placed on the mesh; give it longitudes and latitudes, or give their "
        "projection as `crs`"
    )
