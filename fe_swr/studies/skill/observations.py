"""Reads what gauges have measured: constants from tables, and series from tables or NetCDF."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.description import Gauged
from fe_swr.data.frame import DEGREES, transformer
from fe_swr.data.netcdf import holds_numbers, is_netcdf, numbers_in, opened, text_of
from fe_swr.data.readers.series import column_for, from_column, from_netcdf
from fe_swr.data.request import FileField, Period, Wanted
from fe_swr.data.resolve import selection, variable
from fe_swr.data.resolve.coordinates import Coordinates, role_of
from fe_swr.data.tables import clock, places, words
from fe_swr.data.tables.table import Table, read_table
from fe_swr.data.tides.tabled import constants_in, holds_constants
from fe_swr.errors import InputError, blaming
from fe_swr.studies.skill.gauges import Gauge, RunsSurface


class Constants(NamedTuple):
    """amplitude × exp(-i phase) at one gauge, by constituent."""

    gauge: Gauge
    values: dict[str, complex]


class Series(NamedTuple):
    """The level at one gauge."""

    gauge: Gauge
    measured: Gauged


@dataclass
class Observations:
    """Gathers the files' contents. `where` keeps the rows that have some values, in any table."""

    surface: RunsSurface
    period: Period
    unit: str | None
    where: Mapping[str, str | float]
    constants: list[Constants] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    unused: set[str] = field(init=False)  # the columns of `where` that no table has had

    def __post_init__(self) -> None:
        self.unused = set(self.where)

    @property
    def _wanted(self) -> Wanted:
        return Wanted("zeta", self.unit, self.period, takes_position=False, takes_a_series=True)

    def read(self, request: FileField) -> None:
        """Add the gauges of some files."""
        for file in request.files:
            with blaming(str(file)):
                if is_netcdf(file):
                    self.series += self._in_netcdf(file, request)
                    continue
                table = self._narrowed(read_table(file, request))
                self.notices += [f"{file}: {notice}" for notice in table.notices]
                if holds_constants(table):
                    self.constants += self._constants(table)
                else:
                    self.series += self._in_table(table)

    def place(self, request: FileField) -> None:
        """Give the series their positions from a table, and keep those that `where` keeps of it."""
        with blaming(request.title):
            whole = read_table(request.files[0], request)
            every, kept = (
                {label: gauge for gauge in self._gauges(table) for label in gauge.labels}
                for table in (whole, self._narrowed(whole))
            )
        self.series = [
            record._replace(gauge=_placed(record.gauge, kept.get(record.gauge.name)))
            for record in self.series
            if record.gauge.name in kept or record.gauge.name not in every
        ]

    def _narrowed(self, table: Table) -> Table:
        for name, value in self.where.items():
            if words.word_of(name) in (column.word for column in table.columns):
                table = table.where(name, value)
                self.unused.discard(name)
        return table

    def _gauges(self, table: Table) -> list[Gauge]:
        """A row that has no id and no name is called by its line."""
        positions = places.positions_in(table, self.surface.frame.crs, self.surface.dimension)
        columns = places.label_columns(table)
        return [
            Gauge(
                [column.cells[row] for column in columns if column.cells[row]] or [f"line {line}"],
                at,
            )
            for row, (line, at) in enumerate(zip(table.lines, positions, strict=True))
        ]

    def _constants(self, table: Table) -> Iterator[Constants]:
        found = constants_in(table, self.surface.frame.crs, self.surface.dimension, self.unit)
        for row, gauge in enumerate(self._gauges(found.places)):
            known = {
                name: value[row] for name, value in found.values.items() if np.isfinite(value[row])
            }
            yield Constants(gauge, known)

    def _in_table(self, table: Table) -> Iterator[Series]:
        """A column for each gauge; or one column of levels, with each row's gauge in another."""
        labels = places.label_columns(table)
        if not labels:
            yield from self._side_by_side(table)
            return
        for label in dict.fromkeys(labels[0].cells):
            rows = table.where(labels[0].heading, label)
            times, timing = clock.times_in(rows, self.unit is not None)
            gauge = Gauge([column.cells[0] for column in places.label_columns(rows)], None)
            if places.position_columns(rows):
                gauge = self._gauges(rows.rows([0]))[0]
            others = [*timing, *places.label_columns(rows), *places.position_columns(rows)]
            yield Series(
                gauge,
                from_column(rows, column_for(rows, others, self._wanted), times, self._wanted),
            )

    def _side_by_side(self, table: Table) -> Iterator[Series]:
        times, timing = clock.times_in(table, self.unit is not None)
        columns = [
            column for column in table.columns if column not in timing and column.holds_numbers
        ]
        stations = self.surface.station_names
        if isinstance(table.request.variable, str):
            columns = [table.column(table.request.variable)]
        levels = [
            column
            for column in columns
            if variable.is_usual_name(column.word, "zeta") or column.word == "zeta"
        ]
        if len(levels) == 1 and not {levels[0].name, levels[0].heading} & set(stations):
            # It is one gauge's own file, which is named after it, or else is of the only station.
            names = [table.request.files[0].stem, *stations[: len(stations) == 1]]
            name = next((name for name in names if name in stations), names[0])
            yield Series(Gauge([name], None), from_column(table, levels[0], times, self._wanted))
            return
        if not columns:
            raise InputError(f"it has neither constants nor a series, but {table.headings}")
        for column in columns:
            name = column.heading if column.heading in stations else column.name
            yield Series(Gauge([name], None), from_column(table, column, times, self._wanted))

    def _in_netcdf(self, file: Path, request: FileField) -> list[Series]:
        with opened(file) as dataset:
            level = variable.chosen(dataset.variables, request, self._wanted)
            along = Coordinates(level, dataset.variables, request, self.unit is not None).horizontal
            if along[1:]:
                raise InputError(f"'{level.name}' is a map, and no gauge's series")
            named = (
                text_of(dataset, key) for key in ("platform_code", "station_name", "platform_name")
            )
            gauges: dict[int | None, Gauge] = {
                None: Gauge([*filter(None, named), file.stem], self._position(dataset, {}))
            }
            if along:
                labels = list(selection.labels_along(dataset.variables, along[0]).values())
                count = dataset.dimensions[along[0]].size
                labels = labels or [[str(index) for index in range(count)]]
                gauges = {
                    index: Gauge(
                        [label[index] for label in labels],
                        self._position(dataset, {along[0]: index}),
                    )
                    for index in range(count)
                }
        found = []
        for index, gauge in gauges.items():
            selected = request
            if index is not None:
                entry = gauge.name if gauge.name != str(index) else index
                selected = replace(request, select={**(request.select or {}), along[0]: entry})
            found.append(Series(gauge, from_netcdf(file, selected, self._wanted)))
        return found

    def _position(self, dataset: Any, indices: Mapping[str, int]) -> Array | None:
        """The position of a file's gauge, which some files repeat for every time."""
        crs, found = self.surface.frame.crs, dict[str, Any]()
        for each in filter(holds_numbers, dataset.variables.values()):
            if set(indices) <= set(each.dimensions) and (
                role := role_of(each, guess=len(each.name) > 1)
            ):
                found.setdefault(role, each)
        roles = ("longitude", "latitude") if crs else "xy"[: self.surface.dimension]
        if not set(roles) <= set(found):
            return None
        axes = [float(np.nanmedian(numbers_in(found[role], indices))) for role in roles]
        return np.array(transformer(DEGREES, crs)(*axes) if crs else axes)


def _placed(gauge: Gauge, row: Gauge | None) -> Gauge:
    return Gauge(list(dict.fromkeys([*gauge.labels, *row.labels])), row.at) if row else gauge
