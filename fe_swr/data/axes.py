"""Finds which of a variable's dimensions are x, y, z and time, and the positions along them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.netcdf import converted, read, text_of
from fe_swr.errors import InputError

# cf-xarray's names for coordinates and axes, the more telling first, with ours.
_ROLES = {"longitude": "longitude", "latitude": "latitude", "T": "t", "X": "x", "Y": "y"}
_ROLES |= {"Z": "z", "vertical": "z"}
_SURVEY_AXES = {"easting": "X", "northing": "Y"}  # which cf-xarray does not guess


class Coordinate(NamedTuple):
    """A variable that gives positions along one dimension."""

    variable: Any
    role: str
    values: Array


@dataclass(frozen=True)
class Axis:
    """Increasing positions along one dimension, and the range for which they stand."""

    dimension: str
    points: Array
    order: Array  # each point's index in the file
    low: float
    high: float


def _role(name: str, attributes: dict[str, str], guess: bool) -> str | None:
    """What cf-xarray makes of a coordinate's attributes, or with `guess` of its name too."""
    import cf_xarray  # noqa: F401  (gives xarray its `cf` accessor)
    import xarray

    if " since " in attributes.get("units", "").lower():  # CF's mark of a time, under any name
        return "t"
    surveyed = _SURVEY_AXES.get(name.lower(), "") if guess else ""
    attributes = attributes | {
        "axis": attributes.get("axis", surveyed).upper(),
        "positive": attributes.get("positive", "").lower(),
    }
    marks = {key: text for key, text in attributes.items() if text and key != "coordinates"}
    alone = xarray.Dataset(coords={name: (name, [0.0], marks)})
    if guess:
        alone = alone.cf.guess_coord_axis()
    found = {*alone.cf.axes, *alone.cf.coordinates}
    return next((role for key, role in _ROLES.items() if key in found), None)


def role_of(variable: Any, guess: bool = True) -> str | None:
    """One of x, y, z, t, longitude and latitude. Attributes count before the name."""
    attributes = {key: text_of(variable, key) for key in variable.ncattrs()}
    marked = _role(variable.name, attributes, guess=False)
    return marked or (_role(variable.name, attributes, guess=True) if guess else None)


def _coordinates(field: Any, dimension: str) -> Iterator[Coordinate]:
    """The dimension's own coordinate, and then the others that vary along it alone."""
    declared = [dimension, *text_of(field, "coordinates").split()]
    others = field.group().variables
    for name in dict.fromkeys([*declared, *others]):
        variable = others.get(name)
        if variable is None or name == field.name or dimension not in variable.dimensions:
            continue
        spans = set(variable.dimensions)
        if len(spans) > (2 if name in declared else 1) or not spans <= set(field.dimensions):
            continue
        if np.dtype(variable.dtype).kind not in "iuf":
            continue
        if role := role_of(variable, guess=name in declared):
            along = np.moveaxis(read(variable).numbers, variable.dimensions.index(dimension), 0)
            along = along.reshape(len(along), -1)
            is_straight = (np.ptp(along, axis=1) <= 1e-6 * np.ptp(along)).all()
            if len(spans) == 1 or is_straight or role in ("longitude", "latitude"):
                yield Coordinate(variable, role, along[:, 0])


def _holds_indices(coordinate: Coordinate, si: bool) -> bool:
    """Whether it says that it counts cells, or counts them with no unit where one is due."""
    variable, values = coordinate.variable, np.sort(coordinate.values)
    title = f"{text_of(variable, 'standard_name')} {text_of(variable, 'long_name')}".lower()
    counts = values[0] in (0, 1) and (np.diff(values) == 1).all()
    if text_of(variable, "units") not in ("", "1"):
        return False
    return "index" in title or "level_number" in title or (si and bool(counts))


def find_axes(field: Any, si: bool) -> tuple[dict[str, Axis], dict[str, int]]:
    """A variable's axes in space, and along each other dimension the index to read.

    Of several times that is the latest.
    """
    axes, chosen = {}, {}
    for dimension, size in zip(field.dimensions, field.shape, strict=True):
        found = list(_coordinates(field, dimension)) if size > 1 else []
        times = [each.values for each in found if each.role == "t"]
        if times:
            chosen[dimension] = int(np.nan_to_num(times[0], nan=-np.inf).argmax())
        elif size == 1 or (not found and _role(dimension, {}, guess=True) == "t"):
            chosen[dimension] = size - 1
        else:
            coordinate = _with_positions(found, dimension, si)
            if coordinate.role in axes:
                raise InputError(f"'{field.name}' has two axes that are both {coordinate.role}")
            axes[coordinate.role] = _axis(coordinate, dimension, "m" if si else None)
    return axes, chosen


def _with_positions(found: list[Coordinate], dimension: str, si: bool) -> Coordinate:
    """The first coordinate that holds lengths, or else an error that says why none does."""
    for coordinate in found:
        variable = coordinate.variable
        if text_of(variable, "formula_terms") or "ocean_" in text_of(variable, "standard_name"):
            raise InputError(
                f"its levels '{variable.name}' follow the bottom, and bathymetry is not supported; "
                "interpolate the file to fixed depths"
            )
        if coordinate.role in ("x", "y", "z") and not _holds_indices(coordinate, si):
            return coordinate
    if any(coordinate.role in ("longitude", "latitude") for coordinate in found):
        raise InputError(
            f"its axis '{dimension}' has only longitudes or latitudes, and projections are not "
            "supported; regrid the file to the mesh's x and y"
        )
    if found:
        raise InputError(
            f"its axis '{dimension}' holds grid indices, not positions; give it a coordinate "
            "with positions and their `units`"
        )
    raise InputError(
        f"cannot tell which axis '{dimension}' is, as it holds no positions on a rectilinear "
        "grid; give it a coordinate variable called x, y or z, or one with an `axis` attribute"
    )


def _axis(coordinate: Coordinate, dimension: str, unit: str | None) -> Axis:
    variable = coordinate.variable
    points = converted(coordinate.values, variable, unit)
    if not np.isfinite(points).all() or len(np.unique(points)) < len(points):
        raise InputError(f"the coordinate '{variable.name}' has missing or repeated values")
    sign = _upwards(variable, points) if coordinate.role == "z" else 1
    order = np.argsort(sign * points)
    points = sign * points[order]
    reach = [1.5 * points[0] - 0.5 * points[1], 1.5 * points[-1] - 0.5 * points[-2]]
    bounds = variable.group().variables.get(text_of(variable, "bounds"))
    if bounds is not None:
        edges = sign * converted(read(bounds).numbers, variable, unit)
        reach = [*edges[np.isfinite(edges)], *points]
    elif coordinate.role == "z":
        reach += _layer_edges(points)
    return Axis(dimension, points, order, float(min(reach)), float(max(reach)))


def _upwards(variable: Any, points: Array) -> int:
    """1 if a vertical coordinate holds heights, and -1 if depths."""
    positive = text_of(variable, "positive").lower()
    title = f"{variable.name} {text_of(variable, 'standard_name')}".lower()
    if positive == "down" or (not positive and "depth" in title and points.max() > 0):
        return -1
    if points.min() >= 0:
        raise InputError(
            f"the levels '{variable.name}' are all at or above the surface; if they are depths, "
            'give them the attribute positive = "down"'
        )
    return 1


def _layer_edges(levels: Array) -> list[float]:
    """The edges of layers from the surface down with these middles; none if no layers fit."""
    edges = [0.0]
    for middle in levels[::-1].tolist():
        edges.append(2 * middle - edges[-1])
    thickness = -np.diff(edges)
    # A top layer that is far thicker than the next means that the levels start in mid-water.
    return edges if (thickness > 0).all() and thickness[0] < 2 * thickness[1] else []
