"""The numbers by which Firedrake knows the sides of a patch.

Each number costs a compilation of its terms. So sides of one kind share one, unless they touch.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import count

import numpy as np

from fe_swr.arrays import Array
from fe_swr.mesh.partition.patch import Patch

KINDS = ("open", "wall", "clamped", "river", "periodic", "interface")
LINKS = ("periodic", "interface")  # the sides with a neighbour beyond them
OPEN, WALL, CLAMPED = 1, 2, 3  # the first labels of those kinds


def kind_of(label: int) -> str:
    """The kind of the sides that have a label, such as "wall" or "interface"."""
    return KINDS[(label - 1) % len(KINDS)]


class Labels:
    """`facets` are those of each label that the patch has."""

    def __init__(self, patch: Patch) -> None:
        self._base = base = patch.mesh
        self.facets: dict[int, Array] = {}
        self._touched: dict[int, set[int]] = defaultdict(set)
        # A boundary's data fill its cells, whose every vertex it so touches.
        self.of_markers = {
            marker: self._added(marker.kind, facets, base.cells[facets[:, 0]])
            for marker, facets in base.boundaries.items()
        }
        self.of_periodic = [
            [self._added("periodic", facets, facets[:0]) for facets in sides]
            for sides in base.periodic
        ]
        self.of_interfaces = [
            self._added("interface", interface.facets, base.vertices(interface.facets))
            for interface in patch.interfaces
        ]

    def _added(self, kind: str, facets: Array, vertices: Array) -> int:
        """The first label of a kind that touches neither these facets' cells nor some vertices."""
        touched = {*facets[:, 0].tolist(), *(len(self._base.cells) + vertices).ravel().tolist()}
        of_the_kind = count(KINDS.index(kind) + 1, len(KINDS))
        label = next(label for label in of_the_kind if not touched & self._touched[label])
        self._touched[label] |= touched
        self.facets[label] = np.vstack([self.facets.get(label, facets[:0]), facets])
        return label

    def of_kinds(self, *kinds: str) -> list[int]:
        """The patch's labels of some kinds."""
        return sorted(label for label in self.facets if kind_of(label) in kinds)
