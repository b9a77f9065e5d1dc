"""A table as named columns of text, whose numbers are read when they are wanted."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.request import FileField
from fe_swr.data.tables import numbers, words
from fe_swr.data.tables.cells import cells_of
from fe_swr.errors import InputError, listed


@dataclass(frozen=True, eq=False)
class Column:
    """The `heading` is as it was written, and the `name` is that without any `units`."""

    heading: str
    name: str
    units: str
    cells: Sequence[str]

    @property
    def word(self) -> str:
        """The name in lower case, with "_" between its words."""
        return words.word_of(self.name)

    @property
    def holds_numbers(self) -> bool:
        """Whether some cell holds one."""
        return any(map(words.NUMBER.fullmatch, self.cells))


@dataclass(frozen=True, eq=False)
class Table:
    """The rows that a `request` selects. `lines` are their numbers in the file."""

    request: FileField
    columns: Sequence[Column]
    lines: Sequence[int]
    is_continental: bool  # whether it is written as where a point parts the thousands
    notices: Sequence[str]

    def column(self, name: str) -> Column:
        """The column with this heading or name, in any letter case."""
        for spelling in str, str.casefold, words.word_of:
            fitting = [
                column
                for column in self.columns
                if spelling(name) in (spelling(column.heading), spelling(column.name))
            ]
            if fitting[1:]:
                raise InputError(f"{len(fitting)} of its columns are called '{name}'; rename one")
            if fitting:
                return fitting[0]
        raise InputError(f"it has no column '{name}'; it has {self.headings}")

    def find(self, *patterns: str) -> Column | None:
        """The column whose word fits the first of some patterns that any fits."""
        for pattern in patterns:
            fitting = [column for column in self.columns if re.fullmatch(pattern, column.word)]
            if fitting[1:]:
                both = " and ".join(f"'{column.heading}'" for column in fitting)
                raise InputError(f"its columns {both} could each be meant; rename all but one")
            if fitting:
                return fitting[0]
        return None

    @property
    def headings(self) -> str:
        """The first few, for a message."""
        return listed(column.heading for column in self.columns)

    def error(self, row: int, column: Column, what: str) -> InputError:
        """The refusal of one cell."""
        cell = column.cells[row]
        return InputError(f"line {self.lines[row]}: {cell!r:.40} under '{column.heading}' {what}")

    def rows(self, chosen: Sequence[int]) -> Table:
        """The table with some of its rows."""
        columns = [
            replace(column, cells=[column.cells[row] for row in chosen]) for column in self.columns
        ]
        return replace(self, columns=columns, lines=[self.lines[row] for row in chosen])

    def where(self, name: str, value: str | float) -> Table:
        """The table with the rows that have this word or number in a column."""
        column, wanted = self.column(name), _comparable(value)
        chosen = [row for row, cell in enumerate(column.cells) if _comparable(cell) == wanted]
        if not chosen:
            known = listed(dict.fromkeys(column.cells))
            raise InputError(f"no row has {value!r} under '{column.heading}'; it has {known}")
        return self.rows(chosen)

    def numbers(self, column: Column, is_small: bool = False) -> Array:
        """A column's numbers, with NaN where they are missing.

        If it `is_small`, as degrees or a tide's metres are, then no mark can part thousands.
        """
        decimal, found = self.request.decimal or self._decimal_of(column, is_small), []
        for row, cell in enumerate(column.cells):
            is_gap = numbers.is_missing(cell, self.request.missing)
            number = np.nan if is_gap else numbers.number_in(cell, decimal)
            if number is None or np.isinf(number):
                mend = "mend it, or if it marks a gap, give it as `missing`"
                if words.NUMBER.fullmatch(cell) and number is None:
                    mend = f'the decimal mark is "{decimal}" here; mend it, or set `decimal`'
                raise self.error(row, column, f"is not a number; {mend}")
            found.append(number)
        return np.array(found)

    @cached_property
    def _marks(self) -> list[str]:
        return list(numbers.decimal_marks(cell for column in self.columns for cell in column.cells))

    def _decimal_of(self, column: Column, is_small: bool) -> str:
        if marks := list(numbers.decimal_marks(column.cells)):
            return marks[0]
        doubtful = [row for row, cell in enumerate(column.cells) if numbers.may_be_thousands(cell)]
        if not doubtful:
            return "."
        mark = column.cells[doubtful[0]][-4]
        if len(self._marks) == 1 and not is_small:
            return self._marks[0]
        if is_small or (mark == "." and not self.is_continental):
            return mark
        raise self.error(
            doubtful[0], column, 'may be thousands or a fraction; set `decimal` to "." or ","'
        )


def _comparable(value: str | float) -> str | float:
    text = str(value).strip().casefold()
    try:
        return float(text.replace(",", ".")) if words.NUMBER.fullmatch(text) else text
    except ValueError:
        return text


def read_table(file: Path, request: FileField) -> Table:
    """Read a file of a request as a table, with the rows that the request selects."""
    cells, columns = cells_of(file, request.separator), []
    for index, heading in enumerate(cells.headings):
        name, units = words.name_and_units(heading)
        units = units or "".join(cells.units[index : index + 1])
        texts = ["".join(row.cells[index : index + 1]) for row in cells.rows]
        if heading or any(texts):
            columns.append(Column(heading, name, units, texts))
    has_dotted_dates = any(re.match(r"\d\d?\.\d\d?\.\d{4}", column.cells[0]) for column in columns)
    is_continental = cells.separator == ";" or has_dotted_dates
    table = Table(request, columns, [row.line for row in cells.rows], is_continental, cells.notices)
    for name, value in (request.select or {}).items():
        table = table.where(name, value)
    return table
