"""Cuts an interval or a rectangle into strips along x."""

from __future__ import annotations

import itertools

import numpy as np

from fe_swr.case.model import Case
from fe_swr.errors import InputError
from fe_swr.grid.boxes import Box
from fe_swr.grid.patch import Patch, Port
from fe_swr.grid.plan import Plan


def cut_box(case: Case, length: float) -> tuple[Plan, list[Patch]]:
    """The whole plan and its strips from west to east, in units of `length`."""
    mesh = case.mesh
    spans = [(mesh.x, mesh.nx), (mesh.y, mesh.ny)]
    axes = tuple(np.linspace(*ends, count + 1) / length for ends, count in spans if ends and count)
    for name, axis in zip("xy", axes, strict=False):
        if np.diff(axis).min() <= 1e-10 * abs(axis).max():
            raise InputError(f"mesh.{name}: the cells are too small for their distance from 0")
    whole = Box(axes, 2 if mesh.is_slice else 3 if mesh.cells == "triangle" else 4)
    along = [case.boundary.get("x", "open"), case.boundary.get("y", "periodic")][: len(axes)]
    kinds = dict(
        zip(("west", "east", "south", "north"), np.repeat(along, 2).tolist(), strict=False)
    )
    periods = {i: (axes[i][0], axes[i][-1]) for i, kind in enumerate(along) if kind == "periodic"}
    lines = _cut_lines(case)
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
        nx = (case.subdomain[index].nx if index < len(case.subdomain) else None) or last - first
        x = np.linspace(axes[0][first], axes[0][last], nx + 1)
        if nx == last - first:
            x = axes[0][first : last + 1]
        reach = (x[1] - x[0]) * np.arange(1, overlap + 1)
        wider = np.concatenate(
            [x[0] - reach[::-1] if west else [], x, x[-1] + reach if east else []]
        )
        box, start = Box((wider, *axes[1:]), whole.shape), overlap * west
        ports = []
        if west:
            neighbour = (index - 1) % count
            sides = box.facets("west", 0), box.facets("west", 2 * overlap)
            ports.append(Port(neighbour, int(ring or neighbour > 0), *sides, flipped=True))
        if east:
            sides = box.facets("east", -1), box.facets("east", -1 - 2 * overlap)
            ports.append(Port((index + 1) % count, 0, *sides, flipped=False))
        inner = {"west": west, "east": east}
        patches.append(
            Patch(
                box.plan({way: kind for way, kind in kinds.items() if not inner.get(way)}, periods),
                tuple(ports),
                Box((x, *axes[1:]), whole.shape).plan({}, periods),
                box.cell_numbers[:, start : start + nx].ravel(),
                box.vertex_numbers[:, start : start + nx + 1].ravel(),
                whole.cell_numbers[:, first:last].ravel(),
                whole.vertex_numbers[:, first : last + 1].ravel(),
            )
        )
    return whole.plan(kinds, periods), patches


def _cut_lines(case: Case) -> list[int]:
    """The grid lines at which the strips begin and end."""
    assert case.mesh.x and case.mesh.nx
    (low, high), nx = case.mesh.x, case.mesh.nx
    if isinstance(count := case.schwarz.subdomains, int):
        if count > nx:
            raise InputError(f"schwarz.subdomains: {nx} cells in x allow at most {nx} subdomains")
        return [nx * index // count for index in range(count + 1)]
    lines, spacing = [0, nx], (high - low) / nx
    for position in case.schwarz.interfaces or ():
        line = round((position - low) / spacing) if low < position < high else 0
        if low < position < high and abs(position - low - line * spacing) > 1e-6 * spacing:
            raise InputError(
                f"schwarz.interfaces: {position:g} is not on the grid; the nearest grid line is "
                f"{low + line * spacing:.12g}"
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
