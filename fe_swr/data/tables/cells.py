"""Splits a table's text into cells, and finds its heading among any titles and comments."""

from __future__ import annotations

import io
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from fe_swr.data.encoding import decoded
from fe_swr.data.tables import words
from fe_swr.errors import InputError

_SEPARATORS = ("\t", ";", "|", ",", " ")  # Of two that fit equally, the first is taken
_SAMPLED_LINES = 300
_COMMENT = re.compile(r"\s*(#+|%|!|//)\s*")
_FOOTER = re.compile(r"(grand )?(totals?|sum|mean|average|source|notes?)\b.*", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|mean|average):?", re.IGNORECASE)
_LEADING = re.compile("|".join([words.TIME, words.YEAR, words.LONGITUDE, words.X]))


class Row(NamedTuple):
    """A table's row that is not empty. Its cells end with the last that holds anything."""

    line: int
    cells: list[str]
    is_comment: bool = False

    def has_value_in(self, column: int) -> bool:
        """Whether that cell holds a number or a date."""
        return not self.is_comment and any(map(words.is_value, self.cells[column : column + 1]))


class Cells(NamedTuple):
    """A table's text, in its parts. Without a heading, `headings` count from "1"."""

    separator: str
    headings: list[str]
    units: list[str]  # from a row under the headings, if there is one
    rows: list[Row]
    notices: list[str]


def cells_of(file: Path, separator: str | None) -> Cells:
    """The parts of a file. Unless its separator is given, that which finds most values is taken."""
    lines = _text(file).split("\n")
    if stated := re.fullmatch(r'"?sep=(.)"?\W*', lines[0]):  # Excel's own first line
        lines[0], separator = "", separator or stated[1]
    separator = separator or max(_SEPARATORS, key=lambda each: _count_of_values(lines, each))
    rows = _split(lines, separator)
    heading, key = _heading_among(rows)
    below = [row for row in rows if heading is None or row.line > heading.line]
    below = [row for row in below if heading is None or row.cells != heading.cells]
    filled = [index for index, row in enumerate(below) if _is_data(row, key, heading is not None)]
    if not filled:
        raise InputError("it has no row of numbers or dates; is it a table?")
    above = below[: filled[0]]
    body = below[filled[0] : filled[-1] + 1]
    after = below[filled[-1] + 1 :]
    left_out = [row for row in after if not row.is_comment and row.cells[1:]]
    body = [row for row in body if not row.is_comment]
    if separator == " ":
        body = [_with_whole_dates(row, heading) for row in body]
    headings = heading.cells if heading else [str(n + 1) for n in range(len(body[0].cells))]
    for row in body:
        _require_width(row, len(headings), separator)
    notices = [f"its line {row.line} is taken as no part of the table" for row in left_out[:1]]
    units = [words.as_units(cell) for cell in above[0].cells] if heading and above else []
    return Cells(separator, headings, units, body, notices)


def _text(file: Path) -> str:
    if not file.is_file():
        raise InputError("no such file; paths are relative to the case file")
    data = file.read_bytes()
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is a spreadsheet's own file, or an archive; save the table as CSV")
    try:
        text = decoded(data)
    except InputError:
        text = re.sub(r"\r\n?", "\n", data.decode("latin-1"))
    if re.search("[\0-\x08]", text.rstrip("\0")):
        raise InputError("it is neither NetCDF nor a table in text; convert it to one of those")
    return text.rstrip("\0").translate({0x202F: " ", 0x2009: " ", 0x200B: ""})


def _split(lines: list[str], separator: str) -> list[Row]:
    import pandas

    marks = [_COMMENT.match(line) for line in lines]
    bare = [
        line[mark.end() :].replace('"', "") if mark else line
        for line, mark in zip(lines, marks, strict=True)
    ]
    width = max(len(line.split(None if separator == " " else separator)) for line in bare) + 1
    try:
        frame = pandas.read_csv(
            io.StringIO("\n".join(bare) + "\n"),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
        )
    except pandas.errors.ParserError as error:
        raise InputError(
            f"cannot split it into cells; is a quotation mark missing? ({error})"
        ) from None
    rows, index = [], 0
    for written in frame.to_numpy().tolist():
        cells = [" ".join(cell.split()) for cell in written]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(index + 1, cells, bool(marks[index])))
        index += 1 + "".join(written).count("\n")  # A cell in quotes may hold several lines
    return rows


def _count_of_values(lines: list[str], separator: str) -> int:
    sample = [line for line in lines[-_SAMPLED_LINES:] if not _COMMENT.match(line)]
    try:
        rows = _split(sample or [""], separator)
    except InputError:
        return 0
    return sum(words.is_value(cell) for row in rows for cell in row.cells)


def _heading_among(rows: list[Row]) -> tuple[Row | None, int]:
    """The row of headings if there is one, and a column that every row of data should fill.

    It is the row that names a time or a position and has the most values under that name. If no
    row names one, it is the last row above the values.
    """
    named = [(index, key) for index, row in enumerate(rows) if (key := _leading_column(row)) >= 0]
    counts = {}
    for index, key in named:
        others = (i for i, _ in named if i > index and rows[i].cells != rows[index].cells)
        counts[index, key] = sum(row.has_value_in(key) for row in rows[index : next(others, None)])
    if any(counts.values()):
        index, key = max(counts, key=counts.__getitem__)
        return rows[index], key

    data = [row for row in rows if _is_data(row, 0, has_heading=True)]
    if not data:
        return None, 0
    key = next(column for column in range(len(data[-1].cells)) if data[-1].has_value_in(column))
    first = next(index for index, row in enumerate(rows) if row.has_value_in(key))
    above = [row for row in rows[:first] if row.cells[1:]][-2:]
    if above[1:] and len(above[0].cells) >= len(above[1].cells) and _holds_units(above[1]):
        return above[0], key
    return (above[-1] if above else None), key


def _leading_column(row: Row) -> int:
    """The first in which a row names a time or a position; -1 if it is no such heading."""
    if not row.cells[1:] or any(map(words.DATE.fullmatch, row.cells[:2])):
        return -1
    for column, cell in enumerate(row.cells):
        if cell[:1].isdigit() or not _LEADING.fullmatch(words.word_of(cell)):
            continue
        # Gauges' numbers may head columns of a series, but a station called "X" is no heading.
        if (column == 0 and cell[1:]) or not any(map(words.is_value, row.cells)):
            return column
    return -1


def _holds_units(row: Row) -> bool:
    return all(words.as_units(cell) for cell in row.cells[1:] if cell)


def _is_data(row: Row, key: int, has_heading: bool) -> bool:
    if _TOTAL.fullmatch(row.cells[0]):
        return False
    if row.has_value_in(key) or not has_heading:
        return row.has_value_in(key)
    has_values = any(map(row.has_value_in, range(len(row.cells))))
    return has_values and not _FOOTER.fullmatch(row.cells[0])


def _with_whole_dates(row: Row, heading: Row | None) -> Row:
    """Blanks part a date from its hour, though the two have one heading."""
    cells = row.cells
    if heading is None or len(cells) > len(heading.cells):
        for index, pair in enumerate(map(" ".join, pairwise(cells))):
            if ":" in cells[index + 1] and words.DATE.fullmatch(pair):
                return row._replace(cells=[*cells[:index], pair, *cells[index + 2 :]])
    return row


def _require_width(row: Row, width: int, separator: str) -> None:
    count = len(row.cells)
    if count > width:
        raise InputError(
            f"line {row.line} has {count} cells, but the table has {width} columns; put a name or "
            "a number that holds the separator in quotes, or give the right `separator`"
        )
    if 1 < count < width and separator == " ":
        raise InputError(
            f"line {row.line} has {count} cells for {width} columns, and blanks do not show which "
            "are missing; write NaN in those, or give the right `separator`"
        )
