"""Cuts any base mesh into patches, given the subdomain that owns each cell."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from fe_swr.arrays import Array
from fe_swr.mesh.base import BaseMesh, without_empty
from fe_swr.mesh.partition.patch import Interface, Patch


def cut(whole: BaseMesh, owners: Array, straight: bool = False) -> list[Patch]:
    """A patch for each owner, in rising order, with its cells and vertices in the whole's order.

    A mortar needs `straight` interfaces, as its data are continuous and a pressure's are not.
    """
    owners = np.unique(owners, return_inverse=True)[1]
    members = [np.flatnonzero(owners == index) for index in range(owners.max() + 1)]
    local = np.zeros(len(owners), dtype=int)
    for cells in members:
        local[cells] = np.arange(len(cells))

    def within(index: int, facets: Array) -> Array:
        """Those of some facets that a patch has, with its own numbers of the cells."""
        inside = facets[owners[facets[:, 0]] == index]
        return np.column_stack([local[inside[:, 0]], inside[:, 1]])

    def still_periodic(index: int) -> Iterator[tuple[Array, Array]]:
        for low, high in whole.periodic:
            has_both = (owners[low[:, 0]] == index) & (owners[high[:, 0]] == index)
            if has_both.any():
                yield within(index, low[has_both]), within(index, high[has_both])

    # A patch lists the interfaces that it reads backwards first, so a strip has west before east.
    pieces = _pieces(whole, owners, straight) if len(members) > 1 else []
    sides: list[list[tuple[int, int]]] = [[] for _ in members]  # (piece, which side of it)
    for side in 1, 0:
        for number, pairs in enumerate(pieces):
            sides[owners[pairs[0, side, 0]]].append((number, side))

    def interface(index: int, number: int, side: int) -> Interface:
        pairs = pieces[number]
        neighbour, facets = int(owners[pairs[0, 1 - side, 0]]), within(index, pairs[:, side])
        partner = sides[neighbour].index((number, 1 - side))
        return Interface(neighbour, partner, facets, facets, flipped=bool(side))

    patches = []
    for index, cells in enumerate(members):
        vertices, table = np.unique(whole.cells[cells], return_inverse=True)
        base = BaseMesh(
            whole.points[vertices],
            table.reshape(len(cells), -1),
            without_empty(
                {each: within(index, boundary) for each, boundary in whole.boundaries.items()}
            ),
            periodic=tuple(still_periodic(index)),
            periods=whole.periods,
            walls_on_axes=whole.walls_on_axes,
            depth=None if whole.depth is None else whole.depth[vertices],
        )
        interfaces = tuple(interface(index, *side) for side in sides[index])
        everything = np.arange(len(cells)), np.arange(len(vertices))
        patches.append(Patch(base, interfaces, base, *everything, cells, vertices))
    return patches


def _between_owners(whole: BaseMesh, owners: Array) -> Iterator[tuple[Array, bool]]:
    """Each pair of facets that two owners share, and whether it is across a periodic boundary."""
    for pair in whole.neighbours[np.diff(owners[whole.neighbours[..., 0]])[:, 0] != 0]:
        yield pair[np.argsort(owners[pair[:, 0]])], False
    for low, high in whole.periodic:
        pairs = np.stack([high, low], axis=1)
        yield from ((pair, True) for pair in pairs[owners[high[:, 0]] != owners[low[:, 0]]])


def _pieces(whole: BaseMesh, owners: Array, straight: bool) -> list[Array]:
    """The pairs of facets of each interface. A cell's second facet goes to another interface."""
    pieces: dict[tuple[int, ...], list[Array]] = defaultdict(list)
    taken: dict[tuple[int, ...], set[int]] = defaultdict(set)
    for pair, wraps in _between_owners(whole, owners):
        direction = np.rint(1e9 * whole.normals(pair[:1])[0]).astype(int) if straight else ()
        kind = *owners[pair[:, 0]].tolist(), wraps, *direction
        cells, piece = set(pair[:, 0].tolist()), 0
        while cells & taken[*kind, piece]:
            piece += 1
        taken[*kind, piece] |= cells
        pieces[*kind, piece].append(pair)
    return [np.array(pieces[key]) for key in sorted(pieces)]
