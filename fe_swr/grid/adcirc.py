"""ADCIRC's fort.14 and SCHISM's gr3, which have the same layout."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.text import decoded
from fe_swr.case.values import MAGNITUDES
from fe_swr.errors import InputError
from fe_swr.grid.base import BaseMesh
from fe_swr.grid.drawing import Drawing, among, of_one_shape

ALL_OPEN, ALL_LAND = -3, -4  # curves beside the open boundaries' own numbers
_PLAIN_LAND = (0, 1, 10, 11, 20, 21)  # ADCIRC's types of mainland and island with no flow
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE | re.ASCII)


class _Lines:
    """The file's lines in turn, after its title. What follows a line's numbers is a comment."""

    def __init__(self, text: str) -> None:
        self._lines, self.number = text.split("\n"), 1

    def is_at_end(self) -> bool:
        while self.number < len(self._lines) and not self._lines[self.number].strip():
            self.number += 1
        return self.number >= len(self._lines)

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.number}: {message}")

    def numbers(self, what: str, least: int) -> list[float]:
        if self.is_at_end():
            self.number = len("\n".join(self._lines).rstrip().split("\n"))
            raise self.error(f"the file ends here, before {what}; it is cut short")
        line = self._lines[self.number]
        self.number += 1
        content = re.split("[!=#]", line)[0]
        if re.search(r"\d,\d", content) and re.search(r"\d[\s;]+[-\d]", content):
            raise self.error(f"{line.strip()[:60]!r} has a decimal comma; write a point")
        found = []
        for word in content.replace(",", " ").split():
            if not _NUMBER.fullmatch(word):
                break
            found.append(float(word.lower().replace("d", "e")))
        if len(found) < least or not all(abs(value) < MAGNITUDES[1] for value in found):
            raise self.error(f"{line.strip()[:60]!r} should be {what}")
        return found

    def counts(self, what: str, least: int) -> list[int]:
        """Whole numbers that are not negative, as far as the line has them."""
        found = self.numbers(what, least)
        whole = [int(value) for value in found]
        if whole[:least] != found[:least] or min(whole[:least]) < 0:
            raise self.error(f"this should be {what}, in whole numbers")
        return whole


def read_adcirc(data: bytes, needs_boundaries: bool) -> Drawing:
    """Nodes with depths, triangles or quadrilaterals, and the open and land boundaries."""
    try:
        lines = _Lines(decoded(data))
    except InputError:  # Only its title and comments can be in another code page
        lines = _Lines(decoded(data.decode("ascii", errors="replace").encode()))
    cells, nodes = lines.counts("the counts of elements and nodes of a fort.14 or gr3 mesh", 2)[:2]
    if not cells or not nodes:
        raise lines.error("it has no elements")
    places: dict[float, int] = {}
    rows = []
    for index in range(nodes):
        tag, *row = lines.numbers(f"node {index + 1} of {nodes}: a number, x, y and a depth", 4)
        if len(row) > 3 and row[0] in (3, 4) and all(value.is_integer() for value in row):
            raise lines.error(f"this is an element, but line 2 promises {nodes} nodes")
        if places.setdefault(tag, index) != index:
            raise lines.error(f"node {tag:g} is given twice")
        rows.append(row[:3])

    def vertices(tags: list[int]) -> list[int]:
        if missing := [tag for tag in tags if tag not in places]:
            raise lines.error(f"there is no node {missing[0]}")
        return [places[tag] for tag in tags]

    faces = []
    for index in range(cells):
        what = f"element {index + 1} of {cells}: a number, a count of 3 or 4, and its nodes"
        _, count, *corners = lines.counts(what, 5)
        if count not in (3, 4) or len(set(corners[:count])) < count:
            raise lines.error(f"this should be {what}")
        faces.append(vertices(corners[:count]))
    table, points = of_one_shape(faces), np.array(rows)
    curves: dict[int, Array] = {}
    notices: list[str] = []
    if needs_boundaries or not lines.is_at_end():
        base = BaseMesh(points[:, :2], table)
        coast = base.vertices(base.boundary)
        for number, (path, line, _) in enumerate(_boundaries(lines, "open", vertices), 1):
            curves[number] = np.column_stack([path[:-1], path[1:]])
            if len(stray := np.flatnonzero(~among(curves[number], coast))):
                raise InputError(
                    f"line {line + stray[0] + 2}: this node of open boundary {number} is not next "
                    "to the one before it on the mesh's edge"
                )
            if len(path) > 2 and among(closing := np.array([[path[-1], path[0]]]), coast)[0]:
                curves[number] = np.vstack([curves[number], closing])
        kinds = {kind for _, _, kind in _boundaries(lines, "land", vertices)} - {*_PLAIN_LAND}
        if kinds:
            notices.append(f"its rivers or weirs, of the types {sorted(kinds)}, are taken as walls")
        opens = np.vstack([coast[:0], *curves.values()])
        curves |= {ALL_OPEN: opens, ALL_LAND: coast[~among(coast, opens)]}
    return Drawing(
        points[:, :2],
        table,
        np.zeros(len(table), dtype=int),
        {tag: segments for tag, segments in curves.items() if len(segments)},
        {
            tag: name
            for tag, name in ((ALL_OPEN, "open"), (ALL_LAND, "land"))
            if len(curves.get(tag, ()))
        },
        depth=points[:, 2],
        open_curves=tuple(tag for tag, segments in curves.items() if tag > 0 and len(segments)),
        notices=notices,
    ).without_unused_points()


def _boundaries(
    lines: _Lines, kind: str, vertices: Callable[[list[int]], list[int]]
) -> list[tuple[list[int], int, int]]:
    """Each boundary's vertices, the line of its heading, and its type."""
    count = lines.counts(f"the count of {kind} boundaries", 1)[0]
    total = lines.counts(f"the count of {kind} boundary nodes", 1)[0]
    total_line, found = lines.number, []
    for number in range(1, count + 1):
        length, *more = lines.counts(f"the count of nodes of {kind} boundary {number}", 1)
        line, what = lines.number, f"a node of {kind} boundary {number}, which has {length}"
        path = [vertices(lines.counts(what, 1)[:1])[0] for _ in range(length)]
        found.append((path, line, more[0] if more else 0))
    listed = sum(len(path) for path, _, _ in found)
    if kind == "open" and listed != total:  # Programs count land's nodes in several ways
        raise InputError(f"line {total_line}: it promises {total} open nodes, and lists {listed}")
    return found
