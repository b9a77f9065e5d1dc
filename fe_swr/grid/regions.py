"""Cuts a Gmsh mesh into regions: by position, by physical surface or with METIS."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.errors import InputError, nearest
from fe_swr.grid.gmsh import Drawing, among
from fe_swr.grid.patch import Patch, Port
from fe_swr.grid.plan import Plan


def cut_drawing(case: Case, drawing: Drawing, length: float) -> tuple[Plan, list[Patch]]:
    """The whole plan and its regions, in units of `length`."""
    bare = Plan(drawing.points / length, drawing.cells)
    order = np.argsort(bare.edges.ravel(), kind="stable")
    facets = np.column_stack(np.divmod(order, bare.shape))
    shared = np.flatnonzero(np.diff(bare.edges.ravel()[order]) == 0)
    pairs = np.stack([facets[shared], facets[shared + 1]], axis=1)
    outer = np.delete(facets, np.concatenate([shared, shared + 1]), axis=0)
    is_open = _open_facets(case, drawing, bare.vertices(outer))
    whole = Plan(bare.points, bare.cells, outer[is_open], outer[~is_open])
    owner = np.unique(_owners(case, drawing, pairs[..., 0]), return_inverse=True)[1]
    members = [np.flatnonzero(owner == index) for index in range(owner.max() + 1)]
    local = np.zeros(len(owner), dtype=int)
    for cells in members:
        local[cells] = np.arange(len(cells))

    def within(index: int, some: Array) -> Array:
        some = some[owner[some[:, 0]] == index]
        return np.column_stack([local[some[:, 0]], some[:, 1]])

    ports: list[list[Port]] = [[] for _ in members]
    for (one, other, _), joined in sorted(_interfaces(pairs, owner).items()):
        near, far = within(one, joined[:, 0]), within(other, joined[:, 1])
        ports[one].append(Port(other, len(ports[other]), near, near, flipped=False))
        ports[other].append(Port(one, len(ports[one]) - 1, far, far, flipped=True))
    patches = []
    for index, cells in enumerate(members):
        vertices, table = np.unique(whole.cells[cells], return_inverse=True)
        plan = Plan(
            whole.points[vertices],
            table.reshape(len(cells), -1),
            within(index, whole.open),
            within(index, whole.wall),
        )
        own = np.arange(len(cells)), np.arange(len(vertices))
        patches.append(Patch(plan, tuple(ports[index]), plan, *own, cells, vertices))
    return whole, patches


def _interfaces(pairs: Array, owner: Array) -> dict[tuple[int, int, int], Array]:
    """Facet pairs by (region, higher region, piece). A cell's second facet opens a new piece."""
    pieces: dict[tuple[int, int, int], list[Array]] = defaultdict(list)
    taken: dict[tuple[int, int, int], set[int]] = defaultdict(set)
    for found in pairs[owner[pairs[:, 0, 0]] != owner[pairs[:, 1, 0]]]:
        pair = found[np.argsort(owner[found[:, 0]])]
        one, other = owner[pair[:, 0]].tolist()
        cells, piece = set(pair[:, 0].tolist()), 0
        while cells & taken[one, other, piece]:
            piece += 1
        taken[one, other, piece] |= cells
        pieces[one, other, piece].append(pair)
    return {key: np.array(found) for key, found in pieces.items()}


def _open_facets(case: Case, drawing: Drawing, segments: Array) -> Array:
    """Which boundary segments are open. One that the case does not name is a wall."""
    known = {str(tag): tag for tag in drawing.curves} | drawing.names
    kinds = np.full(len(segments), "", dtype=object)
    for name, kind in case.boundary.items():
        if name not in known:
            hint = nearest(name, known) if known else "add Physical Curves to the .geo file"
            raise InputError(f"boundary.{name}: the mesh has no such physical curve; {hint}")
        chosen = among(segments, drawing.curves.get(known[name], segments[:0]))
        if not chosen.any():
            raise InputError(f"boundary.{name}: that curve is not on the boundary; remove the key")
        if set(kinds[chosen]) - {"", kind}:
            raise InputError(f"boundary.{name}: it shares edges with a curve of another kind")
        kinds[chosen] = kind
    return np.asarray(kinds == "open")


def _owners(case: Case, drawing: Drawing, neighbours: Array) -> Array:
    """A region's label for each cell."""
    count, cuts = case.schwarz.subdomains, case.schwarz.interfaces
    if isinstance(count, int):
        return _metis(count, len(drawing.cells), neighbours)
    if count == "surfaces" or cuts is None:
        return drawing.surfaces
    owner = np.searchsorted(sorted(cuts), drawing.points[drawing.cells, 0].mean(axis=1))
    if len(np.unique(owner)) <= len(cuts):
        x = drawing.points[:, 0]
        raise InputError(
            "schwarz.interfaces: a subdomain would have no cells; choose positions between "
            f"{x.min():g} and {x.max():g}, at least a cell apart"
        )
    return owner


def _metis(count: int, cells: int, neighbours: Array) -> Array:
    import pymetis
    from scipy.sparse import csr_array

    graph = csr_array((np.ones(len(neighbours)), tuple(neighbours.T)), shape=(cells, cells))
    graph = graph + graph.T
    owner = np.zeros(cells, dtype=int)
    if 1 < count <= cells:
        adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
        owner = np.asarray(pymetis.part_graph(count, adjacency, recursive=True)[1])
    if len(np.unique(owner)) < count:
        raise InputError(f"schwarz.subdomains: {cells} cells are too few for {count}; lower it")
    return owner
