"""The numbers in a table's cells, with a decimal point or a decimal comma."""

from __future__ import annotations

import re
from collections.abc import Iterable

from fe_swr.data.tables.words import NUMBER

_MISSING = re.compile(
    r"|-+|\.|\?|[–—]|n\.?/?a\.?|#n/a|-?nan|null|none|missing|mm|\*+", re.IGNORECASE
)
_FILLS = re.compile(r"-9{3,}([.,](0*|9+0*))?|-3276[78]([.,]0*)?")  # as agencies mark their gaps
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a mark that may part thousands


def is_missing(cell: str, own_mark: str | None = None) -> bool:
    """Whether a cell is empty, or marks a gap in a usual way or in the table's own."""
    if own_mark is not None and (cell == own_mark or _are_equal_numbers(cell, own_mark)):
        return True
    return bool(_MISSING.fullmatch(cell) or _FILLS.fullmatch(cell))


def _are_equal_numbers(one: str, other: str) -> bool:
    try:
        return float(one.replace(",", ".")) == float(other.replace(",", "."))
    except ValueError:
        return False


def decimal_marks(cells: Iterable[str]) -> dict[str, str]:
    """Each mark that some of the cells show to be the decimal one, with such a cell."""
    found: dict[str, str] = {}
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if marks and NUMBER.fullmatch(cell) and not may_be_thousands(cell):
            is_repeated = marks.count(marks[-1]) > 1
            found.setdefault(_other(marks[-1]) if is_repeated else marks[-1], cell)
    return found


def may_be_thousands(cell: str) -> bool:
    """Whether a cell is like "1,234", which is about one in some countries."""
    return bool(_EITHER.fullmatch(cell))


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def number_in(cell: str, decimal: str) -> float | None:
    """A cell's number under a decimal mark; None if it is none."""
    whole, mark, fraction = cell.lower().partition(decimal)
    groups = f"[ '{_other(decimal)}]"
    if re.search(groups, whole) and not re.fullmatch(rf"[-+]?\d{{1,3}}({groups}\d{{3}})+", whole):
        return None
    plain = re.sub(groups, "", whole) + "." * bool(mark) + fraction
    if not NUMBER.fullmatch(cell) or re.search("[ '.,]", fraction):
        return None
    return float(plain.replace("d", "e"))
