"""A variable's coordinates, and which of its dimensions are time, the vertical and horizontal."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.netcdf import holds_numbers, numbers_in, text_of, variable_named
from fe_swr.data.request import FileField
from fe_swr.data.resolve.producers import ERA5_VERSIONS, ROMS, ROMS_LEVELS, ROMS_STAGGERED
from fe_swr.data.resolve.selection import Selection, selected
from fe_swr.data.units import converts, is_angle, spelled
from fe_swr.errors import InputError

# cf-xarray's names for coordinates and axes, the more telling first, with ours.
_ROLES = {"longitude": "longitude", "latitude": "latitude", "T": "t", "X": "x", "Y": "y"}
_ROLES |= {"Z": "z", "vertical": "z"}
_MARKS = ("standard_name", "units", "axis", "positive", "cartesian_axis", "_CoordinateAxisType")
# Guesses by name that cf-xarray does not make, or makes otherwise: to it "zeta_time" is a z.
_GUESSES = {"easting": "x", "northing": "y", r".*_time": "t"}
_GUESSES |= {r".*_lon(g|gitude)?": "longitude", r".*_lat(itude)?": "latitude"}
_PAIRS = ("longitude", "latitude"), ("x", "y")
_PLAIN_NAMES = r"(nav_)?(lon|lat)(gitude|itude)?|(valid_|ocean_|scrum_)?time"


@cache
def _role(name: str, marks: tuple[tuple[str, str], ...], guess: bool) -> str | None:
    """What cf-xarray makes of a coordinate's attributes, or with `guess` of its name too."""
    import cf_xarray  # noqa: F401  (gives xarray its `cf` accessor)
    import xarray

    alone = xarray.Dataset(coords={name: (name, [0.0], dict(marks))})
    roles = []
    if guess:
        roles = [role for words, role in _GUESSES.items() if re.fullmatch(words, name.lower())]
        alone = alone.cf.guess_coord_axis()
    found = {*alone.cf.axes, *alone.cf.coordinates}
    roles += [role for key, role in _ROLES.items() if key in found]
    return roles[0] if roles else None


def role_of(variable: Any, guess: bool = True) -> str | None:
    """A variable's role: x, y, z, t, longitude or latitude. Attributes count before the name."""
    marks = {key: text_of(variable, key) for key in _MARKS}
    if " since " in marks["units"].lower():  # CF's mark of a time, under any name
        return "t"
    marks |= {"units": spelled(marks["units"]), "axis": marks["axis"].upper()}
    marks |= {"positive": marks["positive"].lower()}
    stated = tuple((key, text) for key, text in marks.items() if text)
    marked = _role("unnamed", stated, guess=False) if stated else None
    guessed = _role(variable.name, stated, guess=True) if guess and not marked else None
    if guessed == "z" and converts(marks["units"], "s"):  # Levels have no unit of time
        return "t" if "time" in variable.name.lower() else None
    return marked or guessed


def _roles_of_named(variables: list[Any], in_degrees: bool) -> dict[str, str]:
    """The roles of the two positions that `coordinates` names, where their attributes tell none.

    One is the other's partner. If neither is known, x or the longitude comes first.
    """
    roles = {each.name: role_of(each) for each in variables}
    horizontal = {name: role for name, role in roles.items() if role not in ("z", "t")}
    unknown = [name for name, role in horizontal.items() if role is None]
    if len(horizontal) != 2:
        return {}
    known = set(horizontal.values())
    pair = next((pair for pair in _PAIRS if known & set(pair)), _PAIRS[not in_degrees])
    return dict(zip(unknown, (role for role in pair if role not in known), strict=False))


class Coordinate(NamedTuple):
    """A variable that places a field's values."""

    variable: Any
    role: str
    is_declared: bool  # as a dimension's own, or in the field's `coordinates`


class Line(NamedTuple):
    """A coordinate that varies along one dimension alone."""

    variable: Any
    role: str
    is_declared: bool
    values: Array

    def holds_indices(self, needs_unit: bool) -> bool:
        """Whether it says that it counts cells, or counts them with no unit where one is due."""
        variable, values = self.variable, np.sort(self.values)
        title = f"{text_of(variable, 'standard_name')} {text_of(variable, 'long_name')}".lower()
        counts = values[0] in (0, 1) and (np.diff(values) == 1).all()
        if spelled(text_of(variable, "units")) not in ("", "1"):
            return False
        return "index" in title or "level_number" in title or (needs_unit and bool(counts))


def only(candidates: list[Any]) -> Any:
    """The first that is declared; or else the one that there is; or None."""
    declared = [each for each in candidates if each.is_declared]
    if not declared and len(candidates) > 1:
        names = " and ".join(f"'{each.variable.name}'" for each in candidates)
        raise InputError(
            f"{names} could each be its {candidates[0].role}; name its own with `coordinates`"
        )
    return (declared or candidates or [None])[0]


def indices_alone(dimension: str) -> InputError:
    """The refusal of an axis with no positions."""
    return InputError(
        f"its axis '{dimension}' holds grid indices, not positions; give it a coordinate with "
        "positions and their `units`, or name a file that has those with `grid`"
    )


class Coordinates:
    """A field's coordinates, among the `variables` of its files, which must stay open."""

    def __init__(
        self,
        field: Any,
        variables: Mapping[str, Any],
        request: FileField,
        si: bool,
        selection: Selection | None = None,
    ) -> None:
        """A dimension from which an entry is selected, by default by the case, has the size 1."""
        self.field, self.variables, self.request, self.si = field, variables, request, si
        self.selection = selection or selected(field, variables, request.select or {})
        self.sizes = dict(zip(field.dimensions, field.shape, strict=True))
        self.sizes |= dict.fromkeys(self.selection.indices, 1)
        self.other_version = None
        if self.sizes.get(ERA5_VERSIONS) == 2:
            self.sizes[ERA5_VERSIONS], self.other_version = 1, {ERA5_VERSIONS: 1}
        self.all = list(self._candidates())
        self.lines = cache(self._lines)

    @property
    def fixed_indices(self) -> dict[str, int]:
        """The index along each dimension that is neither one of space nor one of several times."""
        return {name: 0 for name, size in self.sizes.items() if size == 1} | self.selection.indices

    def _candidates(self) -> Iterator[Coordinate]:
        """The declared ones first."""
        field, variables = self.field, self.variables
        declared = [*field.dimensions, *text_of(field, "coordinates").split()]
        told = {}
        if self.request.coordinates:
            named = [variable_named(variables, name) for name in self.request.coordinates.split()]
            declared = [*(each.name for each in named), *field.dimensions]
            told = _roles_of_named(named, any(is_angle(text_of(n, "units")) for n in named))
        for name in dict.fromkeys([*declared, *variables]):
            variable = variables.get(name)
            if variable is None or name == field.name or not holds_numbers(variable):
                continue
            sizes = zip(variable.dimensions, variable.shape, strict=True)
            if not all(self.sizes.get(dimension, 1) == size for dimension, size in sizes):
                continue
            is_plain = bool(re.fullmatch(_PLAIN_NAMES, name.lower()))
            if name in declared or is_plain or set(variable.dimensions) & set(field.dimensions):
                role = told.get(name) or role_of(variable, guess=name in declared or is_plain)
                if role and not text_of(variable, "standard_name").startswith("sea_floor"):
                    yield Coordinate(variable, role, name in declared)

    def _lines(self, dimension: str) -> list[Line]:
        found = []
        for variable, role, is_declared in self.all:
            spans = [name for name in variable.dimensions if self.sizes.get(name, 1) > 1]
            if dimension in spans and len(spans) <= (2 if is_declared else 1):
                along = np.moveaxis(numbers_in(variable), variable.dimensions.index(dimension), 0)
                along = along.reshape(len(along), -1)
                is_straight = (np.ptp(along, axis=1) < 1e-6 * np.ptp(along)).all()
                if len(spans) == 1 or is_straight:
                    found.append(Line(variable, role, is_declared, along[:, 0]))
        return found

    @cached_property
    def time(self) -> Any | None:
        """The variable with the time for which each record holds, or else that of its issue."""

        def doubt(each: Coordinate) -> tuple[bool, ...]:
            name, units = (text_of(each.variable, key) for key in ("standard_name", "units"))
            return (
                name == "forecast_reference_time",
                each.variable.size == 1,
                " since " not in units.lower(),
                not each.is_declared,
                name != "time",
            )

        def may_be_time(variable: Any) -> bool:
            spans = [name for name in variable.dimensions if self.sizes.get(name, 1) > 1]
            roles = {line.role for name in spans for line in self.lines(name) if line.is_declared}
            is_its_own = variable.dimensions == (variable.name,)  # A gauge's depth may lie along it
            is_lead_time = text_of(variable, "standard_name") == "forecast_period"
            return (is_its_own or roles <= {"t"}) and not is_lead_time

        times = [each for each in self.all if each.role == "t" and may_be_time(each.variable)]
        return min(times, key=doubt).variable if times else None

    @cached_property
    def in_time(self) -> tuple[str, ...]:
        """The dimensions of several records."""
        several = [name for name, size in self.sizes.items() if size > 1]
        if self.time is not None and self.time.size > 1:
            return tuple(name for name in self.time.dimensions if name in several)
        bare = [name for name in several if not self.lines(name)]
        return tuple(name for name in bare if _role(name, (), guess=True) == "t")[:1]

    @cached_property
    def vertical(self) -> str | None:
        """The dimension of several levels."""
        found = [name for name in self._in_space if self._is_vertical(name)]
        if len(found) > 1:
            raise InputError(f"'{self.field.name}' has two vertical axes")
        return found[0] if found else None

    @cached_property
    def horizontal(self) -> tuple[str, ...]:
        """The other dimensions that are longer than 1."""
        return tuple(name for name in self._in_space if name != self.vertical)

    @property
    def _in_space(self) -> list[str]:
        return [name for name, size in self.sizes.items() if size > 1 and name not in self.in_time]

    def _is_vertical(self, dimension: str) -> bool:
        if dimension in ROMS_LEVELS:
            return True
        for each in self.all:  # A dimension of positions may have a bottom along it
            spans = each.variable.dimensions
            if each.role not in ("z", "t") and dimension in spans:
                return False
        if dimension in self._listing_places:
            return False
        return any(line.role == "z" for line in self.lines(dimension))

    @cached_property
    def _listing_places(self) -> set[str]:
        """The dimensions of a mesh's nodes and faces, or of gauges. Heights there are a bed's."""
        listing = [each for each in self.variables.values() if text_of(each, "cf_role")]
        for mesh in list(listing):
            keys = "face_node_connectivity", "node_coordinates"
            names = " ".join(text_of(mesh, key) for key in keys).split()
            listing += [self.variables[name] for name in names if name in self.variables]
        return {name for each in listing for name in each.dimensions}

    @cached_property
    def staggered(self) -> list[str]:
        """The dimensions along which ROMS's points lie midway between those of its tracers."""
        return [name for name in self.horizontal if re.fullmatch(ROMS_STAGGERED, name)]

    def beside(self, variable: Any, dimensions: tuple[str, ...], period: float = 0.0) -> Array:
        """Another variable at the field's points, along some of the field's dimensions.

        Along any others it is read at the first index. One on ROMS's tracer points is averaged to
        the field's, with its values taken as the same after any `period`.
        """
        misfit = InputError(f"'{variable.name}' is not on the grid of '{self.field.name}'")
        twins = {name: twin for name in dimensions if (twin := self.twin(variable, name))}
        if len(twins) < len(dimensions):
            raise misfit
        first = {name: 0 for name in variable.dimensions if name not in twins.values()}
        kept = [name for name in variable.dimensions if name not in first]
        values = numbers_in(variable, first).transpose([kept.index(n) for n in twins.values()])
        for axis, (name, twin) in enumerate(twins.items()):
            if name != twin and name in self.staggered:
                whole = np.unwrap(values, period=period, axis=axis) if period else values
                values = _midway(whole, axis, self.sizes[name])
        if values.shape != tuple(self.sizes[name] for name in dimensions):
            raise misfit
        return values

    def twin(self, variable: Any, dimension: str) -> str | None:
        """The dimension of another variable that stands for one of the field's, if it has one."""
        if dimension in variable.dimensions:
            return dimension
        if dimension == self.vertical:  # NEMO's mask has its own name for the levels
            sizes = zip(variable.dimensions[:-2], variable.shape, strict=False)
            return next((name for name, size in sizes if size == self.sizes[dimension]), None)
        at_tracers = f"{dimension.rpartition('_')[0]}_rho"
        return at_tracers if ROMS.wrote(self.field) and at_tracers in variable.dimensions else None


def _midway(values: Array, axis: int, count: int) -> Array:
    """The means of neighbours. An extract with one range on every axis has one more of them."""
    values = np.moveaxis(values, axis, 0)
    if count == len(values):
        values = np.concatenate([values, 2 * values[-1:] - values[-2:-1]])
    return np.moveaxis((values[1:] + values[:-1]) / 2, 0, axis)
