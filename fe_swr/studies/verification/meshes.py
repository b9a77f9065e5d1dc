"""The mesh files of the experiments that need triangles or slivers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.polygons import grid_cells

SLIVER = 0.005  # its width over that of the other cells


def with_sliver(lines: Array) -> Array:
    """Evenly spaced grid lines, with the one after the first third moved up to its neighbour."""
    moved, index = lines.copy(), len(lines) // 3
    moved[index + 1] = lines[index] + SLIVER * (lines[1] - lines[0])
    return moved


def _triangles(rows: int, columns: int) -> Array:
    return np.asarray(grid_cells(rows, columns)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))


def write_mesh(
    file: Path | str,
    points: Iterable[Any],
    cells: Sequence[Any] | Array,
    groups: Sequence[int] | None = None,
    curves: Mapping[int, Iterable[Any]] | None = None,
) -> str:
    """A Gmsh 2.2 file. `curves` maps a physical curve to its segments; vertices count from 0."""
    nodes = [" ".join(map(str, [n, *point, 0][:4])) for n, point in enumerate(points, 1)]
    listed = [(tag, pair) for tag, pairs in (curves or {}).items() for pair in pairs]
    listed += zip(groups or [1] * len(cells), cells, strict=True)
    elements = [
        f"{n} {len(corners) - 1} 2 {tag} 1 " + " ".join(str(corner + 1) for corner in corners)
        for n, (tag, corners) in enumerate(listed, 1)
    ]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes, "$EndNodes"]
    lines += ["$Elements", len(elements), *elements, "$EndElements", ""]
    Path(file).write_text("\n".join(map(str, lines)), encoding="utf-8")
    return str(file)


def write_channel(file: Path, length: float, cells: int) -> str:
    """Triangles of uneven shape, three across, with a row of slivers. Its ends are 1 and 2."""
    spacing = length / cells
    x, y = np.meshgrid(with_sliver(np.linspace(0, length, cells + 1)), spacing * np.arange(4))
    y[1:-1] += spacing * np.array([[0.2], [-0.1]]) * np.sin(7 * x[0] / spacing)
    numbers = np.arange(x.size).reshape(x.shape)
    ends = {tag: pairwise(nodes) for tag, nodes in enumerate(numbers.T[[0, -1]], 1)}
    return write_mesh(
        file, np.column_stack([x.ravel(), y.ravel()]), _triangles(*x.shape), None, ends
    )


def write_shaken_square(file: Path, half_width: float, cells: int) -> str:
    """A square about the origin, of twice cells² triangles whose inner vertices are moved."""
    points = np.stack(np.meshgrid(*[np.linspace(-half_width, half_width, cells + 1)] * 2), axis=-1)
    moves = np.random.default_rng(0).uniform(-0.15, 0.15, (cells - 1, cells - 1, 2))
    points[1:-1, 1:-1] += moves * 2 * half_width / cells
    return write_mesh(file, points.reshape(-1, 2), _triangles(cells + 1, cells + 1))


def write_annulus(file: Path, radii: Array, curvature: float) -> None:
    """A fort.14 of a quarter annulus with the depth curvature r², open on its outer arc."""
    rings = len(radii) - 1
    r, angle = np.meshgrid(radii, np.linspace(0, np.pi / 2, 4 * rings // 3 + 1))
    nodes = np.column_stack(
        [(r * np.cos(angle)).ravel(), (r * np.sin(angle)).ravel(), curvature * r.ravel() ** 2]
    )
    cells = 1 + _triangles(*r.shape)
    arc = (rings + 1) * np.arange(1, len(r) + 1)
    lines = ["Quarter annulus", f"{len(cells)} {len(nodes)}"]
    lines += ["{} {!r} {!r} {!r}".format(n, *node) for n, node in enumerate(nodes.tolist(), 1)]
    lines += ["{} 3 {} {} {}".format(n, *cell) for n, cell in enumerate(cells.tolist(), 1)]
    file.write_text("\n".join(map(str, [*lines, 1, len(arc), len(arc), *arc, 0, 0, ""])))
