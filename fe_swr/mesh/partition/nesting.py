"""Regions inside a sea, and finer grids for them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import SubdomainKeys
from fe_swr.data.frame import Frame
from fe_swr.discrete.nodes import Nodes
from fe_swr.errors import InputError, blaming
from fe_swr.mesh import shapes
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.outlines import within
from fe_swr.mesh.partition.patch import Patch


def region_of_each(centres: Array, tables: Sequence[SubdomainKeys], in_degrees: bool) -> Array:
    """The last subdomain whose box or polygon holds each cell's centre; else the first."""
    owner = np.zeros(len(centres), dtype=int)
    for index, own in enumerate(tables[1:], 1):
        with blaming(f"subdomain.{index}"):
            owner[within(own.outline, centres, in_degrees)] = index
    for index in sorted(set(range(len(tables))) - set(owner.tolist())):
        raise InputError(
            f"subdomain.{index} would have no cells: a cell goes to the last box or polygon that "
            "holds its centre, so list a region after the one that it lies in"
        )
    return owner


def _children(shape: int, factor: int) -> Array:
    """The small cells within one, as [child, corner] of its nodes of degree `factor`."""
    lattice = np.rint(shapes.nodes(shape, factor) * factor).astype(int)
    number = {place: node for node, place in enumerate(map(tuple, lattice.tolist()))}
    patterns = [[(0, 0), (1, 0), (1, 1), (0, 1)]]
    if shape == 3:
        patterns = [[(0, 0), (1, 0), (0, 1)], [(1, 0), (1, 1), (0, 1)]]
    found = (
        [number.get((i + di, j + dj), -1) for di, dj in pattern]
        for i, j in np.ndindex(factor, factor)
        for pattern in patterns
    )
    return np.array([corners for corners in found if min(corners) >= 0])


def _on_sides(shape: int, factor: int, children: Array) -> Array:
    """The children's facets along each side of the cell, as [side, piece, (child, its side)]."""
    facets = {}
    for child, corners in enumerate(children.tolist()):
        for side, ends in enumerate(itertools.pairwise([*corners, corners[0]])):
            facets[ends] = child, side
    sides = shapes.side_nodes(shape, factor).tolist()
    return np.array([[facets[ends] for ends in itertools.pairwise(nodes)] for nodes in sides])


def subdivided(patch: Patch, factor: int, frame: Frame) -> Patch:
    """A patch in the mesh's own coordinates, with each edge cut in so many on the plane."""
    base = patch.mesh
    table, children = Nodes(base, factor, continuous=True).table, _children(base.shape, factor)
    weights = shapes.basis(base.shape, 1, shapes.nodes(base.shape, factor))
    pieces = _on_sides(base.shape, factor, children)

    def interpolated(values: Array) -> Array:
        result = np.zeros((table.max() + 1, *values.shape[1:]))
        result[table] = np.einsum("nc,kc...->kn...", weights, values[base.cells])
        return result

    def cut(facets: Array, flipped: bool = False) -> Array:
        found = pieces[facets[:, 1], :: -1 if flipped else 1].copy()
        found[..., 0] += len(children) * facets[:, :1]
        return found.reshape(-1, 2)

    on_plane = interpolated(np.column_stack(frame.to_plane(*base.points.T)))
    mesh = BaseMesh(
        np.column_stack(frame.to_native(*on_plane.T)),
        table[:, children].reshape(-1, base.shape),
        cut(base.open),
        cut(base.wall),
        walls_on_axes=base.walls_on_axes,
        clamped=cut(base.clamped),
        depth=None if base.depth is None else interpolated(base.depth),
    )
    interfaces = tuple(
        replace(own, facets=cut(own.facets, own.flipped), sends=cut(own.facets, own.flipped))
        for own in patch.interfaces
    )
    cells, vertices = np.arange(len(mesh.cells)), np.arange(len(mesh.points))
    return replace(
        patch, mesh=mesh, core=mesh, interfaces=interfaces, cells=cells, vertices=vertices
    )


def with_parents(patch: Patch, factor: int) -> Patch:
    """A refined patch, whose interfaces know which unrefined facet each of theirs lies in."""
    interfaces = (
        replace(own, parents=np.arange(len(own.facets)) // factor) for own in patch.interfaces
    )
    return replace(patch, interfaces=tuple(interfaces))


def aligned(patch: Patch, before: Patch) -> Patch:
    """A patch with its own grid or depth, whose interfaces keep their old line and depth.

    Both sides of an interface then have the same cross-section, whatever the bottom is like inside.
    """
    base, old = patch.mesh, before.mesh
    points, depths = base.points.copy(), base.depths.copy()
    for own, parent in zip(patch.interfaces, before.interfaces, strict=True):
        if base.dimension == 1:
            depths[base.vertices(own.facets)] = old.depths[old.vertices(parent.facets)]
            continue
        assert own.parents is not None
        ends, shares = own.shares(base, own.parents)
        first, last = old.vertices(parent.facets)[own.parents, :: -1 if own.flipped else 1].T
        for new, known in (points, old.points), (depths[:, None], old.depths[:, None]):
            rise = known[last] - known[first]
            new[ends] = known[first, None] + shares[..., None] * rise[:, None]
    moved: dict[str, Any] = {"points": points, "depth": None if base.depth is None else depths}
    return replace(patch, mesh=replace(base, **moved), core=replace(patch.core, **moved))
