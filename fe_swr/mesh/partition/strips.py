"""Cuts an interval or a rectangle into strips along x."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case, SubdomainKeys
from fe_swr.errors import InputError
from fe_swr.mesh.base import BaseMesh, no_facets
from fe_swr.mesh.boxes import Box
from fe_swr.mesh.partition.patch import Interface, Patch


def cut_box(
    case: Case, given: Array | None = None, ends: tuple[str, ...] | None = None
) -> tuple[BaseMesh, list[Patch]]:
    """The whole base mesh and its strips from west to east, in the mesh's own coordinates.

    A slice's vertices and the kinds of its ends may be `given`, in place of the case's.
    """
    mesh = case.mesh
    spans = [(mesh.x, mesh.nx), (mesh.y, mesh.ny)]
    own = [np.linspace(*span, count + 1) for span, count in spans if span and count]
    axes = tuple(own if given is None else [given])
    for name, axis in zip("xy", axes, strict=False):
        if np.diff(axis).min() <= 1e-10 * abs(axis).max():
            raise InputError(f"mesh.{name}: the cells are too small for their distance from 0")
    whole = Box(axes, 2 if len(axes) == 1 else 3 if mesh.cells == "triangle" else 4)
    sides = [
        ends or ends_of(case, "x", "open"),
        ends_of(case, "y", "wall" if mesh.crs else "periodic"),
    ]
    sides = sides[: len(axes)]
    if mesh.crs and any("periodic" in pair for pair in sides):
        raise InputError('boundary: a box with mesh.crs cannot be periodic; use "open" or "wall"')
    kinds = dict(zip(("west", "east", "south", "north"), itertools.chain(*sides), strict=False))
    periods = {i: (axes[i][0], axes[i][-1]) for i, pair in enumerate(sides) if "periodic" in pair}
    lines = _cut_lines(case, axes[0])
    count, ring = len(lines) - 1, 0 in periods and len(lines) > 2
    overlap = case.schwarz.overlap or 0
    if count > 1 and overlap >= np.diff(lines).min():
        raise InputError(
            f"schwarz.overlap: the narrowest subdomain has {np.diff(lines).min()} cells; "
            "overlap by fewer than that"
        )
    patches = []
    for index, (first, last) in enumerate(itertools.pairwise(lines)):
        west, east = ring or index > 0, ring or index < count - 1
        table = case.subdomain[index] if index < len(case.subdomain) else SubdomainKeys()
        nx = table.nx or (last - first) * ((table.refine or 1) if len(axes) == 1 else 1)
        x = np.linspace(axes[0][first], axes[0][last], nx + 1)
        if nx == last - first:
            x = axes[0][first : last + 1]
        reach = (x[1] - x[0]) * np.arange(1, overlap + 1)
        wider = np.concatenate(
            [x[0] - reach[::-1] if west else [], x, x[-1] + reach if east else []]
        )
        box, start = Box((wider, *axes[1:]), whole.shape), overlap * west
        interfaces = []
        if west:
            neighbour = (index - 1) % count
            facets = box.facets("west", 0), box.facets("west", 2 * overlap)
            interfaces.append(
                Interface(neighbour, int(ring or neighbour > 0), *facets, flipped=True)
            )
        if east:
            facets = box.facets("east", -1), box.facets("east", -1 - 2 * overlap)
            interfaces.append(Interface((index + 1) % count, 0, *facets, flipped=False))
        inner = {"west": west, "east": east}
        patches.append(
            Patch(
                box.base_mesh(
                    {way: kind for way, kind in kinds.items() if not inner.get(way)}, periods
                ),
                tuple(interfaces),
                Box((x, *axes[1:]), whole.shape).base_mesh({}, periods),
                box.cell_numbers[:, start : start + nx].ravel(),
                box.vertex_numbers[:, start : start + nx + 1].ravel(),
                whole.cell_numbers[:, first:last].ravel(),
                whole.vertex_numbers[:, first : last + 1].ravel(),
            )
        )
    return whole.base_mesh(kinds, periods), patches


def finer_strip(patch: Patch, factor: int) -> Patch:
    """A strip of a rectangle with no overlap, with each edge cut in so many."""
    base = patch.mesh
    old, new = (
        Box(base.axes, base.shape),
        Box(tuple(_finer(own, factor) for own in base.axes), base.shape),
    )
    listed = {"open": base.open, "wall": base.wall, "clamped": base.clamped}
    listed["periodic"] = np.vstack([no_facets(), *itertools.chain(*base.periodic)])
    kinds = {
        way: kind
        for way, end in (("west", 0), ("east", -1), ("south", 0), ("north", -1))
        for kind, facets in listed.items()
        if (facets == old.facets(way, end)[0]).all(axis=1).any()
    }
    sides = {True: new.facets("west", 0), False: new.facets("east", -1)}
    interfaces = tuple(
        replace(own, facets=sides[own.flipped], sends=sides[own.flipped])
        for own in patch.interfaces
    )
    return replace(
        patch,
        mesh=new.base_mesh(kinds, base.periods),
        interfaces=interfaces,
        core=new.base_mesh({}, base.periods),
        cells=new.cell_numbers.ravel(),
        vertices=new.vertex_numbers.ravel(),
    )


def _finer(lines: Array, factor: int) -> Array:
    numbers = np.arange(len(lines))
    return np.interp(np.arange(numbers[-1] * factor + 1) / factor, numbers, lines)


def ends_of(case: Case, axis: str, usual: str) -> tuple[str, str]:
    """The kinds of boundary at the low and the high end of an axis."""
    kind = case.boundary.get(axis, usual)
    return kind if isinstance(kind, tuple) else (kind, kind)


def _cut_lines(case: Case, x: Array) -> list[int]:
    """The grid lines at which the strips begin and end."""
    low, high, nx = x[0], x[-1], len(x) - 1
    if isinstance(count := case.schwarz.subdomains, int):
        if count > nx:
            raise InputError(f"schwarz.subdomains: {nx} cells in x allow at most {nx} subdomains")
        return [nx * index // count for index in range(count + 1)]
    lines, spacing = [0, nx], np.diff(x).min()
    for position in case.schwarz.interfaces or ():
        line = int(abs(x - position).argmin())
        if low < position < high and abs(position - x[line]) > 1e-6 * spacing:
            raise InputError(
                f"schwarz.interfaces: {position:g} is not on the grid; the nearest grid line is "
                f"{x[line]:.12g}"
            )
        if line in (0, nx):
            raise InputError(
                f"schwarz.interfaces: {position:g} is not inside the domain; "
                f"choose a grid line between {low:g} and {high:g}"
            )
        if line in lines:
            raise InputError(f"schwarz.interfaces: {position:g} is given twice; keep one")
        lines.append(line)
    return sorted(lines)
