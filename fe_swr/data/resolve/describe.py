"""From a case's key and its files to a `Description`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.data import calendars
from fe_swr.data.description import Axis, Description, Meaning, Record, Terrain, Times
from fe_swr.data.means import lengths_of_sums
from fe_swr.data.netcdf import numbers_in, opened, text_of, title_of_variable, variable_named
from fe_swr.data.request import FLUXES, FileField, Wanted
from fe_swr.data.resolve import dates, fluxes, land, positions, variable, vertical
from fe_swr.data.resolve.coordinates import Coordinates
from fe_swr.data.units import converted
from fe_swr.errors import InputError, blaming

_VALID = {"valid_range", "valid_min", "valid_max"}


def describe(request: FileField, wanted: Wanted, mesh_crs: Any) -> Description:
    """The first file tells all but the times of the others, which must be like it."""
    with ExitStack() as stack:
        shared = {}
        if request.grid:
            with blaming(f"its grid {request.grid}"):
                shared = stack.enter_context(opened(request.grid)).variables
        variables = stack.enter_context(opened(request.files[0])).variables
        field = variable.chosen(variables, request, wanted)
        found = Coordinates(field, shared | variables, request, wanted.si)
        meaning = variable.meaning_of(field, request, wanted.name)
        placed = positions.positions_of(found, mesh_crs)
        if found.vertical:
            wanted.require_z_allowed(field.name)
        levels = vertical.levels_of(found, placed.dimensions)
        records, times = _records(found, shared, wanted)
        positive, title = _positive(found, meaning, wanted), title_of_variable(field)
        notices = [*fluxes.averaging_of(found)[1], *_about_levels(found, levels, wanted)]
        if placed.dimensions or wanted.name != "pressure":  # A buoy's is at sea level
            notices += fluxes.notices_about(wanted.name, meaning, title, positive)
        if wanted.name == "depth" and variable.is_water_thickness(field):
            notices.append(
                f"'{field.name}' is the depth under the moving surface, and not that at rest; "
                "name the bed with `variable`, if the file has it"
            )
        if _is_an_unmarked_climatology(times, request, wanted):
            times = dates.as_yearly(times)
            notices.append(
                "it has the months of one year, which do not cover the run, so it is taken as a "
                "climatology; say so with `climatology = true`"
            )
        # CROCO names its stresses eastward and northward, though they lie along its grid.
        may_be_turned = bool(request.standard_name) or not found.staggered
        return Description(
            variable=field.name,
            meaning=meaning,
            positive=positive,
            on_compass=may_be_turned and variable.is_on_compass(field, meaning),
            positions=placed,
            levels=levels,
            mask=land.mask_of(found, wanted, placed.dimensions),
            records=records,
            times=times,
            has_valid_range=bool(_VALID & set(field.ncattrs())),
            notices=tuple(notices),
            holds_sunlight=fluxes.holds_sunlight(request, meaning, title),
            selected=", ".join(found.selection.told) or None,
        )


def _positive(found: Coordinates, meaning: Meaning, wanted: Wanted) -> str | None:
    if wanted.name == "depth":
        return variable.sign_of_bottom(found.field, found.request, meaning)
    if wanted.name in FLUXES and not wanted.is_rate:
        return fluxes.direction_of(found.field, found.request, meaning)
    return None


def _records(
    first: Coordinates, shared: dict[str, Any], wanted: Wanted
) -> tuple[tuple[Record, ...], Times]:
    request = first.request
    parts = [_in_one_file(request.files[0], first, wanted)]
    for file in request.files[1:]:
        with blaming(file.name), opened(file) as dataset:
            field = variable_named(dataset.variables, first.field.name)
            found = Coordinates(field, shared | dataset.variables, request, wanted.si)
            _require_same_grid(first, found)
            parts.append(_in_one_file(file, found, wanted))
    times, rows = dates.joined([part for _, part in parts])
    records = [record for part, _ in parts for record in part]
    return tuple(records[row] for row in rows), times


def _in_one_file(file: Path, found: Coordinates, wanted: Wanted) -> tuple[list[Record], Times]:
    field, request = found.field, found.request
    units, (averaging, _) = request.units or text_of(field, "units"), fluxes.averaging_of(found)
    indices = list(np.ndindex(*(found.sizes[name] for name in found.in_time)))
    times = dates.times_of(found.time, len(indices), request, wanted, averaging)
    lengths = lengths_of_sums(field.name, units, wanted.unit, times, averaging)
    if lengths is None:
        converted(np.zeros(1), units, wanted.unit, field.name)
    fixed = found.fixed_indices
    records = [
        Record(
            file,
            fixed | dict(zip(found.in_time, index, strict=True)),
            units,
            None if lengths is None else float(lengths[row]),
            found.other_version,
        )
        for row, index in enumerate(indices)
    ]
    return records, times


def _require_same_grid(first: Coordinates, other: Coordinates) -> None:
    """The sizes in space must agree, and so must the corners of each coordinate."""

    def outline(found: Coordinates) -> dict[str, Any]:
        in_space = [*found.horizontal, *filter(None, [found.vertical])]
        known: dict[str, Any] = {name: found.sizes[name] for name in in_space}
        for each, role, _ in found.all:
            if role != "t" and set(each.dimensions) & set(in_space):
                ends = (dict.fromkeys(each.dimensions, end) for end in (0, -1))
                known[f"values of {each.name}"] = [numbers_in(each, end) for end in ends]
        return known

    one, two = outline(first), outline(other)
    sizes_agree = (
        set(first.horizontal) == set(other.horizontal) and first.vertical == other.vertical
    )
    if not sizes_agree or not all(
        np.allclose(one[name], two[name], rtol=1e-6, equal_nan=True) for name in {*one} & {*two}
    ):
        raise InputError(f"its grid is not that of {first.request.files[0].name}")


def _about_levels(
    found: Coordinates, levels: Axis | Terrain | None, wanted: Wanted
) -> Iterator[str]:
    name = found.field.name
    if wanted.takes_z and not levels and (level := vertical.only_level(found)):
        yield f"'{name}' has only the level {level}, which stands for the whole column"
    if isinstance(levels, Terrain):
        for end, which, reaches in zip(
            ("bed", "surface"), ("lowest", "highest"), levels.reaches, strict=True
        ):
            if not reaches:
                yield (
                    f"'{name}' has only some of its model's levels, which stop short of the {end}; "
                    f"the {which} value goes on to there, so extract them all"
                )


def _is_an_unmarked_climatology(times: Times, request: FileField, wanted: Wanted) -> bool:
    """Whether it counts the twelve months or four seasons of a year, and misses the run."""
    if times.kind != "dated" or not times.in_months or request.climatology is not None:
        return False
    if not wanted.period.start or len(times.values) not in (4, 12):
        return False
    months = np.sort(calendars.to_months(times.values, times.calendar))
    fills_a_year = np.allclose(np.diff(months), 12 / len(months), atol=0.1)
    return fills_a_year and not dates.covers(times, wanted.period)
