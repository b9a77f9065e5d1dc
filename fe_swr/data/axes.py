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

    name: str
    dimension: str
    points: Array
    order: Array  # each point's index in the file
    low: float
    high: float

    def bracket(self, wanted: Array) -> tuple[Array, Array]:
        """The point below each position, and the share of the way to the next."""
        slack = 1e-6 * (self.high - self.low)
        if not self.low - slack <= np.min(wanted) <= np.max(wanted) <= self.high + slack:
            raise InputError(
                f"it covers {self.name} from {self.points[0]:g} to {self.points[-1]:g}, but the "
                f"mesh reaches from {np.min(wanted):g} to {np.max(wanted):g}; extend it, or check "
                "its units"
            )
        place = np.interp(wanted, self.points, np.arange(len(self.points)))
        below = np.minimum(np.asarray(place).astype(int), len(self.points) - 2)
        return below, place - below


def between_levels(columns: Array, below: Array, share: Array) -> Array:
    """Columns [..., level] at heights that `Axis.bracket` has placed, which broadcast with them."""
    shape = np.broadcast_shapes(columns.shape[:-1], below.shape)
    columns, below = (
        np.broadcast_to(columns, (*shape, columns.shape[-1])),
        np.broadcast_to(below, shape),
    )
    lower, upper = (np.take_along_axis(columns, below[..., None] + i, -1)[..., 0] for i in range(2))
    return lower + share * (upper - lower)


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
            if len(spans) == 1 or is_straight:
                yield Coordinate(variable, role, along[:, 0])


def _holds_indices(coordinate: Coordinate, si: bool) -> bool:
    """Whether it says that it counts cells, or counts them with no unit where one is due."""
    variable, values = coordinate.variable, np.sort(coordinate.values)
    title = f"{text_of(variable, 'standard_name')} {text_of(variable, 'long_name')}".lower()
    counts = values[0] in (0, 1) and (np.diff(values) == 1).all()
    if text_of(variable, "units") not in ("", "1"):
        return False
    return "index" in title or "level_number" in title or (si and bool(counts))


class Dimensions:
    """What each of a variable's dimensions is. Use it while the file is open, but for `fixed`."""

    def __init__(self, field: Any, si: bool) -> None:
        self._field, self._si = field, si
        self._single: list[str] = []
        self._horizontal: dict[str, list[Coordinate]] = {}
        self._time: str | None = None
        self.times: tuple[Any, int] = None, 1  # the coordinate, if there is one, and its length
        self.levels: Axis | None = None
        for name, size in zip(field.dimensions, field.shape, strict=True):
            found = list(_coordinates(field, name)) if size > 1 else []
            times = [
                each.variable for each in found if each.role == "t" and each.variable.ndim == 1
            ]
            if size == 1:
                self._single.append(name)
            elif times or (not found and _role(name, {}, guess=True) == "t"):
                self._time, self.times = name, (times[0] if times else None, size)
            elif any(each.role == "z" for each in found):
                self.levels = self._vertical(name, found)
            else:
                self._horizontal[name] = found

    def fixed(self, row: int) -> dict[str, int | slice]:
        """The index along each dimension that is not one of space, for a record."""
        chosen: dict[str, int | slice] = dict.fromkeys(self._single, 0)
        return chosen | {self._time: row} if self._time else chosen

    def _vertical(self, name: str, found: list[Coordinate]) -> Axis:
        for coordinate in found:
            variable = coordinate.variable
            if text_of(variable, "formula_terms") or "ocean_" in text_of(variable, "standard_name"):
                raise InputError(
                    f"its levels '{variable.name}' follow the bottom, which is not supported; "
                    "interpolate the file to fixed depths"
                )
            if coordinate.role == "z" and not _holds_indices(coordinate, self._si):
                if self.levels:
                    raise InputError(f"'{self._field.name}' has two vertical axes")
                return _axis(coordinate, name, "m" if self._si else None)
        raise _indices_alone(name)

    def axes(self, first: str, second: str, in_degrees: bool = False) -> dict[str, Axis] | None:
        """The horizontal axes as x and y, if each has a coordinate in one of these two roles."""
        axes, in_degrees = {}, in_degrees or first == "longitude"
        for name, found in self._horizontal.items():
            fitting = [
                each
                for each in found
                if each.role in (first, second)
                and not _holds_indices(each, self._si and not in_degrees)
                and _is_in_degrees(each.variable) in (None, in_degrees)
            ]
            if not fitting or (key := "xy"[fitting[0].role == second]) in axes:
                return None
            axes[key] = _axis(
                fitting[0], name, "degrees" if in_degrees else "m" if self._si else None
            )
        return axes

    def curved_degrees(self) -> tuple[Any, Any] | None:
        """The variables with the longitude and the latitude of each point, if there are such."""
        declared = text_of(self._field, "coordinates").split()
        found: dict[str | None, Any] = {}
        for name, variable in self._field.group().variables.items():
            if variable.ndim == 2 and set(variable.dimensions) == set(self._horizontal):
                found.setdefault(role_of(variable, guess=name in declared), variable)
        if "longitude" in found and "latitude" in found:
            return found["longitude"], found["latitude"]
        return None

    def why_unplaced(self, has_crs: bool) -> InputError:
        """Why the horizontal dimensions give no positions."""
        in_degrees = self.axes("longitude", "latitude") or self.curved_degrees()
        roles = {each.role for found in self._horizontal.values() for each in found}
        if not has_crs and (in_degrees or roles & {"longitude", "latitude"}):
            return InputError("its grid is in longitude and latitude; set mesh.crs")
        for name, found in self._horizontal.items():
            if not found:
                return InputError(
                    f"cannot tell which axis '{name}' is, as it holds no positions; give it a "
                    "coordinate variable called x, y or z, or one with an `axis` attribute"
                )
            if all(_holds_indices(each, self._si) for each in found):
                return _indices_alone(name)
        return InputError(
            "its axes cannot be placed on the mesh; give it longitudes and latitudes, or a "
            "`grid_mapping`"
        )


def _is_in_degrees(variable: Any) -> bool | None:
    """None if it has no units."""
    units = text_of(variable, "units").lower()
    return units.startswith("deg") if units else None


def _indices_alone(dimension: str) -> InputError:
    return InputError(
        f"its axis '{dimension}' holds grid indices, not positions; give it a coordinate with "
        "positions and their `units`"
    )


def _axis(coordinate: Coordinate, dimension: str, unit: str | None) -> Axis:
    variable = coordinate.variable

    def in_unit(values: Array) -> Array:
        return values if unit == "degrees" else converted(values, variable, unit)

    points = in_unit(coordinate.values)
    if coordinate.role == "longitude":  # It may jump by a turn at the date line
        points = np.unwrap(points, period=360)
    if not np.isfinite(points).all() or len(np.unique(points)) < len(points):
        raise InputError(f"the coordinate '{variable.name}' has missing or repeated values")
    sign = _upwards(variable, points) if coordinate.role == "z" else 1
    order = np.argsort(sign * points)
    points = sign * points[order]
    reach = [1.5 * points[0] - 0.5 * points[1], 1.5 * points[-1] - 0.5 * points[-2]]
    bounds = variable.group().variables.get(text_of(variable, "bounds"))
    if bounds is not None:
        edges = sign * in_unit(read(bounds).numbers)
        reach = [*edges[np.isfinite(edges)], *points]
    elif coordinate.role == "z":
        reach += _layer_edges(points)
    return Axis(coordinate.role, dimension, points, order, float(min(reach)), float(max(reach)))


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
