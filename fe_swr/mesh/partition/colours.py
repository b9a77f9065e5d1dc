"""Colours the patches, so that those which meet at a vertex can tell their messages apart."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from fe_swr.mesh.partition.patch import Patch


class Colouring(NamedTuple):
    """No two patches that share a vertex have one colour."""

    colours: Sequence[int]
    rounds: int  # of messages between neighbours, after which all at a vertex have heard of all


def colouring_of(patches: Sequence[Patch]) -> Colouring:
    """Each patch in turn takes the first colour that is free."""
    at_vertex: dict[tuple[float, ...], set[int]] = defaultdict(set)
    for index, patch in enumerate(patches):
        for interface in patch.interfaces:
            points = patch.mesh.wrapped(patch.mesh.points[patch.mesh.vertices(interface.facets)])
            for point in points.reshape(-1, patch.mesh.dimension).round(9).tolist():
                at_vertex[tuple(point)] |= {index, interface.neighbour}
    meeting: dict[int, set[int]] = defaultdict(set)
    for together in at_vertex.values():
        for index in together:
            meeting[index] |= together
    colours: list[int] = []
    for index in range(len(patches)):
        taken = {colours[other] for other in meeting[index] if other < index}
        colours.append(next(colour for colour in count() if colour not in taken))
    return Colouring(colours, max(map(len, at_vertex.values()), default=1) - 1)
