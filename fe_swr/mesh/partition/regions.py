"""Cuts a Gmsh mesh into regions: by position, by physical surface or with METIS."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.data.frame import near_longitude
from fe_swr.errors import InputError, blaming, nearest
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.partition.nesting import region_of_each
from fe_swr.mesh.partition.patch import Interface, Patch
from fe_swr.mesh.raw import RawMesh, among
from fe_swr.mesh.soundness import place


def cut_drawing(
    case: Case, raw: RawMesh, prefer_axes: bool = False
) -> tuple[BaseMesh, list[Patch]]:
    """The whole base mesh and its regions, in the mesh's coordinates.

    With `prefer_axes`, walls that all run along x or y are imposed as on a box.
    """
    bare = BaseMesh(raw.points, raw.cells)
    order = np.argsort(bare.edges.ravel(), kind="stable")
    facets = np.column_stack(np.divmod(order, bare.shape))
    shared = np.flatnonzero(np.diff(bare.edges.ravel()[order]) == 0)
    pairs = np.stack([facets[shared], facets[shared + 1]], axis=1)
    outer = np.delete(facets, np.concatenate([shared, shared + 1]), axis=0)
    kinds = _kinds(case, raw, bare.vertices(outer), bare.vertices(pairs[:, 0]))
    opens, walls, clamped = (outer[kinds == kind] for kind in ("open", "wall", "clamped"))
    on_axes = prefer_axes and bool((abs(bare.normals(walls)).min(axis=1) < 1e-12).all())
    whole = replace(
        bare, open=opens, wall=walls, clamped=clamped, walls_on_axes=on_axes, depth=raw.depth
    )
    owner = np.unique(_owners(case, raw, pairs[..., 0]), return_inverse=True)[1]
    members = [np.flatnonzero(owner == index) for index in range(owner.max() + 1)]
    local = np.zeros(len(owner), dtype=int)
    for cells in members:
        local[cells] = np.arange(len(cells))

    def within(index: int, some: Array) -> Array:
        some = some[owner[some[:, 0]] == index]
        return np.column_stack([local[some[:, 0]], some[:, 1]])

    interfaces: list[list[Interface]] = [[] for _ in members]
    grids = {(own.refine or 1, own.file, own.degree, own.zeta_degree) for own in case.subdomain}
    pieces = _interfaces(
        bare, pairs, owner, straight=len(grids) > 1 or any(grid[1] for grid in grids)
    )
    for (one, other, *_), joined in sorted(pieces.items()):
        near, far = within(one, joined[:, 0]), within(other, joined[:, 1])
        interfaces[one].append(Interface(other, len(interfaces[other]), near, near, flipped=False))
        interfaces[other].append(Interface(one, len(interfaces[one]) - 1, far, far, flipped=True))
    patches = []
    for index, cells in enumerate(members):
        vertices, table = np.unique(whole.cells[cells], return_inverse=True)
        base = BaseMesh(
            whole.points[vertices],
            table.reshape(len(cells), -1),
            within(index, whole.open),
            within(index, whole.wall),
            walls_on_axes=on_axes,
            clamped=within(index, whole.clamped),
            depth=None if whole.depth is None else whole.depth[vertices],
        )
        own = np.arange(len(cells)), np.arange(len(vertices))
        patches.append(Patch(base, tuple(interfaces[index]), base, *own, cells, vertices))
    return whole, patches


def _interfaces(
    base: BaseMesh, pairs: Array, owner: Array, straight: bool
) -> dict[tuple[int, ...], Array]:
    """Facet pairs by (region, higher one, direction, piece). A cell's second facet opens a piece.

    A mortar's pieces must be `straight`, as its data are continuous and a pressure's are not.
    """
    pieces: dict[tuple[int, ...], list[Array]] = defaultdict(list)
    taken: dict[tuple[int, ...], set[int]] = defaultdict(set)
    for found in pairs[owner[pairs[:, 0, 0]] != owner[pairs[:, 1, 0]]]:
        pair = found[np.argsort(owner[found[:, 0]])]
        direction = np.rint(1e9 * base.normals(pair[:1])[0]).astype(int) if straight else ()
        cells, kind, piece = set(pair[:, 0].tolist()), (*owner[pair[:, 0]].tolist(), *direction), 0
        while cells & taken[*kind, piece]:
            piece += 1
        taken[*kind, piece] |= cells
        pieces[*kind, piece].append(pair)
    return {key: np.array(found) for key, found in pieces.items()}


def _kinds(case: Case, raw: RawMesh, outer: Array, inner: Array) -> Array:
    """The kind of each outer segment. One that neither the case nor the file opens is a wall."""
    kinds = np.full(len(outer), "", dtype=object)
    for name, kind in case.boundary.items():
        with blaming(f"boundary.{name}"):
            curve = _curve(raw, name)
            chosen, inside = among(outer, curve), inner[among(inner, curve)]
            if len(inside):
                raise InputError(
                    f"{len(inside)} edge(s) of that curve are not on the boundary but inside the "
                    f"mesh, as at {place(raw.points[inside[0]].mean(axis=0))}, and water would "
                    "pass through them; take them out of the curve, or cut a dam out of the mesh "
                    "as a strip of land"
                )
            if not chosen.any():
                raise InputError("that curve is not on the boundary; remove the key")
            if set(kinds[chosen]) - {"", kind}:
                raise InputError("it shares edges with a curve of another kind")
        kinds[chosen] = kind
    for tag in raw.open_curves:
        kinds[(kinds == "") & among(outer, raw.curves[tag])] = "open"
    return np.where(kinds == "", "wall", kinds)


def _curve(raw: RawMesh, key: str) -> Array:
    """The segments of the physical curve that has this name, in any letter case, or number."""
    names = {tag: name.lower() for tag, name in raw.names.items()}
    tags = sorted({*raw.curves, *names})
    found = [tag for tag in tags if names.get(tag) == key] or [t for t in tags if str(t) == key]
    if not found:
        known = [*(str(tag) for tag in tags if tag > 0), *names.values()]
        hint = nearest(key, known) if known else "it names none of its boundaries"
        raise InputError(f"the mesh has no such physical curve or marker; {hint}")
    if len(found) > 1:
        both = " and ".join(f"'{raw.names[tag]}' ({tag})" for tag in found)
        raise InputError(
            f"keys ignore letter case, so this is the name of {both}; use their numbers as keys"
        )
    if found[0] not in raw.curves:
        raise InputError(
            "that physical curve has no elements, as happens in format 2.2 with Mesh.SaveAll; "
            "save the mesh as format 4.1, or without SaveAll"
        )
    return raw.curves[found[0]]


def cuts_by_surface(case: Case) -> bool:
    """Whether the mesh file's physical surfaces are the subdomains."""
    count, cuts = case.schwarz.subdomains, case.schwarz.interfaces
    return count == "surfaces" or (count is None and cuts is None and not case.has_regions)


def _owners(case: Case, raw: RawMesh, neighbours: Array) -> Array:
    """A region's label for each cell."""
    count, cuts = case.schwarz.subdomains, case.schwarz.interfaces or ()
    if case.has_regions:
        centres = raw.points[raw.cells].mean(axis=1)
        return region_of_each(centres, case.subdomain, raw.in_degrees)
    if isinstance(count, int):
        return _metis(count, len(raw.cells), neighbours)
    if cuts_by_surface(case):
        return raw.surfaces
    if raw.in_degrees:
        cuts = tuple(near_longitude(cuts, raw.points[:, 0].mean()))
    owner = np.searchsorted(sorted(cuts), raw.points[raw.cells, 0].mean(axis=1))
    if len(np.unique(owner)) <= len(cuts):
        x = raw.points[:, 0]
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
