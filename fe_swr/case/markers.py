"""The names by which a mesh's outer edges find their boundary conditions."""

from __future__ import annotations

from typing import NamedTuple


class Marker(NamedTuple):
    """A part of the boundary that has one condition."""

    kind: str  # "wall", "open", "clamped" or "river"
    table: str = ""  # such as "river.0", if a table of the case gives it data of its own


WALL, OPEN, CLAMPED = Marker("wall"), Marker("open"), Marker("clamped")
