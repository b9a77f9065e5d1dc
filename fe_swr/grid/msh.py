"""The contents of a `.msh` file, through meshio.

In format 4.1 the physical groups are listed by geometrical entity. meshio keeps only an entity's
first group, and fails if some entities have none (Mesh.SaveAll), so that one section is read here.
"""

from __future__ import annotations

import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.errors import InputError

MAX_BYTES = 2_000_000_000


class Msh(NamedTuple):
    """Points, and blocks of (type, dimension, elements, physical tags; 0 for none)."""

    points: Array
    blocks: list[tuple[str, int, Array, Array]]
    curve_names: dict[str, int]


def read_msh(file: Path) -> Msh:
    """Read format 2.2 or 4.1, text or binary."""
    try:
        if file.stat().st_size > MAX_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_BYTES} bytes")
        data = file.read_bytes().removeprefix(b"\xef\xbb\xbf")
    except OSError as error:
        raise InputError(f"{error.strerror}; paths are relative to the case file") from None
    header = re.search(rb"\$MeshFormat\s+(2\S*|4\.1)\s+([01])\s+([48])", data[:10_000])
    if header is None:
        raise InputError("it is not a Gmsh mesh of format 2.2 or 4.1; save it as one")
    if b"$EndElements" not in data:
        raise InputError("it is cut short, or has no elements; save it again")
    if b"$PartitionedEntities" in data:
        raise InputError("it is partitioned; save it whole, and cut it with schwarz.subdomains")
    try:
        return _parse(data, binary=header[2] == b"1", size=f"u{int(header[3])}")
    except Exception as error:  # meshio fails on a damaged file in many ways
        raise InputError(f"it is damaged ({error!r:.100}); save it again from Gmsh") from None


def _parse(data: bytes, binary: bool, size: str) -> Msh:
    import meshio

    groups = None
    if section := re.search(rb"\$Entities\r?\n(.*?)\$EndEntities\r?\n", data, re.DOTALL):
        groups = _entity_groups(section[1], binary, size)
        data = data[: section.start()] + data[section.end() :]
    with tempfile.NamedTemporaryFile() as copy, contextlib.redirect_stderr(io.StringIO()):
        copy.write(data)
        copy.flush()
        mesh = meshio.gmsh.read(copy.name)
    blocks = []
    for index, block in enumerate(mesh.cells):
        if groups is not None and len(block):
            each = groups.get((block.dim, mesh.cell_data["gmsh:geometrical"][index][0])) or [0]
        else:
            each = mesh.cell_data.get("gmsh:physical", [])[index : index + 1] or [0]
        blocks += [(block.type, block.dim, block.data, np.full(len(block), tag)) for tag in each]
    names = {name: int(tag) for name, (tag, dimension) in mesh.field_data.items() if dimension == 1}
    return Msh(mesh.points, blocks, names)


def _entity_groups(section: bytes, binary: bool, size: str) -> dict[tuple[int, int], list[int]]:
    """The physical groups of each (dimension, entity)."""
    stream, words = io.BytesIO(section), iter(section.split())

    def take(kind: str, count: int) -> list[int]:
        if binary:
            values = np.frombuffer(stream.read(count * np.dtype(kind).itemsize), kind, count)
        else:
            values = np.array([float(next(words)) for _ in range(count)])
        return [] if kind == "f8" else values.astype(int).tolist()

    groups = {}
    for dimension, count in enumerate(take(size, 4)):
        for _ in range(count):
            (entity,) = take("i4", 1)
            take("f8", 6 if dimension else 3)  # its bounding box
            groups[dimension, entity] = take("i4", *take(size, 1))
            if dimension:
                take("i4", *take(size, 1))  # its boundary
    return groups
