"""A field's levels: at fixed heights, or following the bottom."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.description import Axis, Terrain, require_distinct
from fe_swr.data.netcdf import numbers_in, numbers_of, text_of
from fe_swr.data.resolve.coordinates import Coordinates, Line, indices_alone, only
from fe_swr.data.resolve.producers import ROMS_LEVELS, ROMS_TERMS
from fe_swr.data.units import converted
from fe_swr.errors import InputError

_SIGMA, _SONG_HAIDVOGEL = "ocean_sigma_coordinate", "ocean_s_coordinate"
_FIRST_FORM, _SECOND_FORM = "ocean_s_coordinate_g1", "ocean_s_coordinate_g2"


def levels_of(found: Coordinates, horizontal: tuple[str, ...]) -> Axis | Terrain | None:
    """None if it has no more than one. `horizontal` is the order of the positions' dimensions."""
    if (dimension := found.vertical) is None:
        return None
    lines = [line for line in found.lines(dimension) if line.role == "z"]
    following = [line.variable for line in lines if _follows_the_bottom(line.variable)]
    if following or dimension in ROMS_LEVELS:
        return _terrain(found, dimension, following[0] if following else None, horizontal)
    if (line := only([each for each in lines if not each.holds_indices(found.si)])) is None:
        raise indices_alone(dimension)
    return _fixed(found, line, dimension)


def only_level(found: Coordinates) -> str | None:
    """For a field with just one level, that level in words."""
    for variable, role, is_declared in found.all:
        if role == "z" and is_declared and variable.size == 1:
            value, units = float(numbers_in(variable).sum()), text_of(variable, "units")
            return f"{variable.name} = {value:.4g} {units}".strip()
    return None


def _follows_the_bottom(variable: Any) -> bool:
    return bool(
        text_of(variable, "formula_terms") or "ocean_" in text_of(variable, "standard_name")
    )


def _fixed(found: Coordinates, line: Line, dimension: str) -> Axis:
    variable = line.variable

    def in_metres(values: Array) -> Array:
        units = text_of(variable, "units")
        return converted(values, units, "m" if found.si else None, variable.name)

    given = in_metres(line.values)
    require_distinct(given, f"the coordinate '{variable.name}'")
    sign = _upwards(variable, given, found.request.positive)
    order = np.argsort(sign * given)
    points = sign * given[order]
    reach = [1.5 * points[0] - 0.5 * points[1], 1.5 * points[-1] - 0.5 * points[-2]]
    reach += _layer_edges(points)
    if (bounds := found.variables.get(text_of(variable, "bounds"))) is not None:
        edges = sign * in_metres(numbers_in(bounds))
        reach = [*edges[np.isfinite(edges)], *points]
    return Axis("z", dimension, points, order, float(min(reach)), float(max(reach)))


def _upwards(variable: Any, points: Array, override: str | None) -> int:
    """1 if a vertical coordinate holds heights, and -1 if depths."""
    positive = override or text_of(variable, "positive").lower()
    title = f"{variable.name} {text_of(variable, 'standard_name')}".lower()
    if positive == "down" or (not positive and "depth" in title and points.max() > 0):
        return -1
    if points.min() >= 0:
        raise InputError(
            f"the levels '{variable.name}' are all at or above the surface; if they are depths, "
            'write positive = "down" beside `file`'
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


class _Terms:
    """The terms of a parametric coordinate: by its `formula_terms`, or else by ROMS's names."""

    def __init__(self, found: Coordinates, dimension: str, coordinate: Any | None) -> None:
        self._found, self._dimension = found, dimension
        text = "" if coordinate is None else text_of(coordinate, "formula_terms")
        stated = dict(re.findall(r"(\w+):\s*(\S+)", text.replace("bedlevel:", "depth:")))
        habits = ROMS_TERMS | ROMS_LEVELS[dimension] if dimension in ROMS_LEVELS else {}
        self._names = {term: (name, *habits.get(term, ())) for term, name in stated.items()}
        self._names = habits | self._names

    def lacking(self, what: str) -> InputError:
        """The error for levels that follow the bottom, but lack one of their terms."""
        return InputError(
            f"its levels '{self._dimension}' follow the bottom, but {what}; name a file that has "
            "what is missing with `grid`, or interpolate it to fixed depths"
        )

    def variable(self, term: str) -> Any:
        """A term that must be a variable."""
        for name in self._names.get(term, ()):
            if name in self._found.variables:
                return self._found.variables[name]
        names = " or ".join(map(repr, dict.fromkeys(self._names.get(term, ()))))
        raise self.lacking(f"it has no {names or '`formula_terms`'} for the term {term}")

    def numbers(self, term: str) -> Array:
        """A term that may also be an attribute of the file, as CROCO has it."""
        for name in self._names.get(term, ()):
            if name in self._found.variables:
                return numbers_in(self._found.variables[name]).ravel()
            if (values := numbers_of(self._found.field.group(), name)).size:
                return values.astype(float)
        return numbers_in(self.variable(term))


def _form_of(found: Coordinates, coordinate: Any | None) -> str:
    """The standard name of the levels; or the one that ROMS's switches stand for."""
    if coordinate is not None and (name := text_of(coordinate, "standard_name")):
        return name.removesuffix("_at_w_location")
    file, switch = found.field.group(), found.variables.get("Vtransform")
    number = numbers_of(file, "Vtransform") if switch is None else numbers_in(switch).ravel()
    if number.size:
        return _SECOND_FORM if round(number[0]) == 2 else _FIRST_FORM
    if kind := text_of(file, "VertCoordType"):
        return _FIRST_FORM if kind.upper() == "OLD" else _SECOND_FORM
    return ""


def _terrain(
    found: Coordinates, dimension: str, coordinate: Any | None, horizontal: tuple[str, ...]
) -> Terrain:
    terms, form = _Terms(found, dimension, coordinate), _form_of(found, coordinate)
    if form not in (_SIGMA, _SONG_HAIDVOGEL, _FIRST_FORM, _SECOND_FORM):
        what = f"{form} cannot be read" if form else "no `standard_name` or 'Vtransform' says how"
        raise terms.lacking(what)
    if form == _SIGMA:
        s = stretched = terms.numbers("sigma")
        critical = 0.0
    else:
        s, critical = terms.numbers("s"), float(terms.numbers("depth_c")[0])
        stretched = _song_haidvogel(s, terms) if form == _SONG_HAIDVOGEL else terms.numbers("C")
    count = found.sizes[dimension]
    if (len(s), len(stretched)) != (count, count) or not np.isfinite(s + stretched).all():
        raise terms.lacking(f"its stretching is not given for each of its {count} levels")
    if s.max() > 0 and dimension in ROMS_LEVELS:  # CROCO may number its levels there
        half = 0.5 if dimension == "s_rho" else 0.0
        s = np.linspace(half / count - 1, -half / count, count)
    floor = terms.variable("depth")
    bottom = found.beside(floor, horizontal)
    bottom = converted(bottom, text_of(floor, "units"), "m" if found.si else None, floor.name)
    if s.max() > 0 or not (bottom > 0).any():
        raise terms.lacking(f"they or the depth '{floor.name}' lie above the surface")
    order = np.argsort(s)
    second = form == _SECOND_FORM
    return Terrain(dimension, order, s[order], stretched[order], critical, second, bottom)


def _song_haidvogel(s: Array, terms: _Terms) -> Array:
    """The stretching of Song and Haidvogel (1994)."""
    a, b = terms.numbers("a")[0], terms.numbers("b")[0]
    near_the_bed = np.tanh(a * (s + 0.5)) / (2 * np.tanh(a / 2)) - 0.5
    return (1 - b) * np.sinh(a * s) / np.sinh(a) + b * near_the_bed if a else s
