"""The contents of a `.msh` file, after the "MSH file format" chapter of Gmsh's manual.

meshio cannot serve here. It fails on parametric nodes, on sparse node tags in binary files and on
names that are not UTF-8, and it keeps one physical group of each entity and of each name.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.errors import InputError

# For each count of corners, Gmsh's element types with their counts of nodes. Corners come first.
_TYPES = {
    1: {15: 1},
    2: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    3: {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45}
    | {45: 55, 46: 66, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30},
    4: {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20, 47: 49, 48: 64}
    | {49: 81, 50: 100, 51: 121, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40},
}
_CORNERS_AND_NODES = {
    kind: (corners, nodes) for corners, kinds in _TYPES.items() for kind, nodes in kinds.items()
}


class Block(NamedTuple):
    """Elements of one shape. An element is listed once for each physical group that it is in."""

    corners: Array  # [element, corner]
    groups: Array  # each element's physical group; 0 for none


class Msh(NamedTuple):
    """Points, the blocks that index them, and the name of each (dimension, physical group)."""

    points: Array
    blocks: list[Block]
    names: dict[tuple[int, int], str]


class _Numbers:
    """The numbers of one section in turn, whether it is text or binary."""

    def __init__(self, section: bytes, byte_order: str | None, size_bytes: int) -> None:
        self.binary = byte_order is not None
        self._section, self._at = section, 0
        self._words = np.array([] if self.binary else section.split(), dtype=float)
        codes = {"int": "i4", "size": f"u{size_bytes}", "real": "f8"}
        self._types = {kind: np.dtype((byte_order or "=") + code) for kind, code in codes.items()}

    def take(self, kind: str, count: int) -> Array:
        """The next values, each an "int", a "size" or a "real"."""
        if count < 0:
            raise ValueError("a count is negative")
        if self.binary:
            values = np.frombuffer(self._section, self._types[kind], count, self._at)
            self._at += values.nbytes
        else:
            values = self._words[self._at : self._at + count]
            self._at += count
        if len(values) < count:
            raise ValueError("it ends early")
        return values.astype(float if kind == "real" else np.int64)

    def whole(self, kind: str, count: int) -> list[int]:
        """The next numbers of a kind, as Python's integers."""
        return self.take(kind, count).tolist()

    def heading(self) -> int:
        """The count that opens a section of format 2, which is text even in a binary file."""
        if not self.binary:
            return self.whole("int", 1)[0]
        self._at = self._section.index(b"\n") + 1
        return int(self._section[: self._at])


def read_msh(data: bytes) -> Msh:
    """Read format 2.2 or 4.1, text or binary."""
    header = re.search(rb"(?s)\$MeshFormat\s+(2\S*|4\.1)\s+([01])\s+([48])\s+(.)", data[:10_000])
    if header is None:
        raise InputError("it is not a Gmsh mesh of format 2.2 or 4.1; save it as one")
    if b"$EndElements" not in data:
        raise InputError("it is cut short, or has no elements; save it again")
    byte_order = None
    if header[2] == b"1":  # The header then ends with the integer 1
        byte_order = "<" if header[4] == b"\x01" else ">"
    return _parse(data, header[1] == b"4.1", byte_order, int(header[3]))


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    """The name and the contents of each section."""
    opening, at = re.compile(rb"\$(\w+)[ \t]*(?:\r\n?|\n)"), 0
    while found := opening.search(data, at):
        closing = b"$End" + found[1]
        if (end := data.find(closing, found.end())) < 0:
            return
        yield found[1].decode(), data[found.end() : end]
        at = end + len(closing)


def _parse(data: bytes, format_4: bool, byte_order: str | None, size_bytes: int) -> Msh:
    names: dict[tuple[int, int], str] = {}
    groups: dict[tuple[int, int], list[int]] = {}
    nodes: list[tuple[Array, Array]] = []
    blocks: list[Block] = []
    for title, section in _sections(data):
        if title == "PartitionedEntities":
            raise InputError("it is partitioned; save it whole, and cut it with schwarz.subdomains")
        if title == "PhysicalNames":
            names |= _names(section)
        if title not in ("Entities", "Nodes", "ParametricNodes", "Elements"):
            continue
        try:
            with np.errstate(invalid="raise"):
                numbers = _Numbers(section, byte_order, size_bytes)
                if title == "Entities":
                    groups = _entity_groups(numbers)
                elif title == "Elements":
                    blocks += _elements_4(numbers, groups) if format_4 else _elements_2(numbers)
                else:
                    nodes += _nodes_4(numbers) if format_4 else _nodes_2(numbers, title != "Nodes")
        except InputError:
            raise
        except (ValueError, ArithmeticError) as error:
            raise InputError(
                f"its section ${title} is damaged ({error!s:.80}); save it again from Gmsh"
            ) from None
    if not nodes:
        raise InputError("it is damaged: it has no nodes; save it again from Gmsh")
    tags, points = (np.concatenate(part) for part in zip(*nodes, strict=True))
    return Msh(points, _by_position(blocks, tags), names)


def _by_position(blocks: list[Block], tags: Array) -> list[Block]:
    """The blocks with each node's tag replaced by its place in the file."""
    known, places, repeats = np.unique(tags, return_index=True, return_counts=True)
    if (repeats > 1).any():
        raise InputError(f"it is damaged: two nodes have the tag {known[repeats > 1][0]}")
    for block in blocks:
        if len(lost := block.corners[~np.isin(block.corners, known)]):
            raise InputError(f"it is damaged: an element has the node {lost[0]}, which is missing")
    return [Block(places[np.searchsorted(known, corners)], groups) for corners, groups in blocks]


def _names(section: bytes) -> dict[tuple[int, int], str]:
    """Gmsh copies a name's bytes from the `.geo` file, whatever its encoding."""
    names = {}
    for dimension, group, name in re.findall(rb'(\d)[ \t]+(\d+)[ \t]+"([^\r\n]*)"', section):
        try:
            text = name.decode("utf-8")
        except UnicodeDecodeError:
            text = name.decode("cp1252", errors="replace")
        names[int(dimension), int(group)] = text.strip()
    return names


def _corners_and_nodes(kind: int) -> tuple[int, int]:
    if kind not in _CORNERS_AND_NODES:
        raise InputError(
            f"it is a 3D mesh, or has elements of an unknown type ({kind}); mesh the sea surface "
            "alone (gmsh -2)"
        )
    return _CORNERS_AND_NODES[kind]


def _nodes_2(numbers: _Numbers, parametric: bool) -> Iterator[tuple[Array, Array]]:
    """Tags and positions."""
    for _ in range(numbers.heading()):
        yield numbers.take("int", 1), numbers.take("real", 3)[None]
        if parametric:
            dimension, _ = numbers.whole("int", 2)
            numbers.take("real", dimension if dimension < 3 else 0)


def _elements_2(numbers: _Numbers) -> Iterator[Block]:
    """A block for each run of elements of one type."""
    for _, run in itertools.groupby(_each_element_2(numbers), key=lambda element: element[0]):
        _, corners, groups = zip(*run, strict=True)
        yield Block(np.array(corners), np.abs(groups))


def _each_element_2(numbers: _Numbers) -> Iterator[tuple[int, list[int], int]]:
    """Type, corners and physical group, which is the first of an element's labels."""
    left = numbers.heading()
    while left > 0:
        if numbers.binary:  # One heading serves several elements, each led by its own number
            (kind, count, labels), lead = numbers.whole("int", 3), 1
        else:
            (_, kind, labels), count, lead = numbers.whole("int", 3), 1, 0
        if count < 1 or labels < 0:
            raise ValueError("a count is negative")
        corners, nodes = _corners_and_nodes(kind)
        for _ in range(count):
            row = numbers.whole("int", lead + labels + nodes)[lead:]
            yield kind, row[labels : labels + corners], row[0] if labels else 0
        left -= count


def _entity_groups(numbers: _Numbers) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each (dimension, entity) of format 4."""
    groups = {}
    for dimension, count in enumerate(numbers.whole("size", 4)):
        for _ in range(count):
            (entity,) = numbers.whole("int", 1)
            numbers.take("real", 6 if dimension else 3)  # its bounding box
            groups[dimension, entity] = numbers.whole("int", *numbers.whole("size", 1))
            if dimension:
                numbers.take("int", *numbers.whole("size", 1))  # its boundary
    return groups


def _nodes_4(numbers: _Numbers) -> Iterator[tuple[Array, Array]]:
    """Tags and positions."""
    for _ in range(numbers.whole("size", 4)[0]):
        dimension, _, parametric = numbers.whole("int", 3)
        (count,) = numbers.whole("size", 1)
        tags, width = numbers.take("size", count), 3 + (abs(dimension) if parametric else 0)
        yield tags, numbers.take("real", count * width).reshape(count, width)[:, :3]


def _elements_4(numbers: _Numbers, groups: dict[tuple[int, int], list[int]]) -> Iterator[Block]:
    """A block for each entity and each of its physical groups."""
    for _ in range(numbers.whole("size", 4)[0]):
        dimension, entity, kind = numbers.whole("int", 3)
        (count,) = numbers.whole("size", 1)
        corners, nodes = _corners_and_nodes(kind)
        rows = numbers.take("size", count * (1 + nodes)).reshape(count, 1 + nodes)
        for group in (groups.get((dimension, entity)) or [0]) if count else []:
            yield Block(rows[:, 1 : 1 + corners], np.full(count, abs(group)))
