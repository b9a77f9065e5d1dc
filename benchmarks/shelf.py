"""An invented tidal shelf, with about as many cells as a real model of the European one."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.polygons import grid_cells

_CASE = """\
[ocean]
depth = "mesh"
minimum_depth = 10.0
nonlinear = true
quadratic_drag = 2.5e-3
[mesh]
file = "shelf.gr3"
crs = "EPSG:4326"
depth_averaged = true
[boundary]
open = "clamped"
[time]
end = 223200.0  # five periods
steps = 124
advection = "implicit"
[open]
zeta = "0.8 * tanh(t / 3e4)^2 * sin(2 * pi * t / 44712 - (y - 48) / 8)"
[output]
every = 25
picture = false
"""
_NODES = 160  # along each side of the square that holds the sea


def depth(x: Array, y: Array) -> Array:
    """In the unit square: an ocean in the west, and a shelf with an island, banks and two gulfs."""

    def hump(east: float, north: float, long: float, wide: float) -> Array:
        return np.asarray(np.exp(-(((x - east) / long) ** 2) - ((y - north) / wide) ** 2))

    ocean = 1500 * (1 - np.tanh((x - 0.15 - 0.05 * np.sin(5 * y)) / 0.03))
    coast = 0.72 + 0.26 * (hump(x, 0.25, 1, 0.09) + hump(x, 0.7, 1, 0.14)) + 0.02 * np.sin(23 * y)
    shelf = 110 * np.tanh((coast - x) / 0.25)
    banks = 150 * hump(0.45, 0.5, 0.07, 0.13) + 55 * hump(0.66, 0.75, 0.05, 0.04)
    return np.asarray(ocean + shelf - banks)


def write_shelf(folder: Path) -> Path:
    """Write its mesh and its case, and give the case. The western edge is open."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, _NODES)] * 2))
    depths, squares = depth(x, y), grid_cells(_NODES, _NODES)
    squares = squares[depths[squares].max(axis=1) > 0]
    triangles = squares[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3) + 1
    nodes = zip(-12 + 18 * x, 48 + 12 * y, depths, strict=True)
    lines = ["an invented shelf", f"{len(triangles)} {len(x)}"]
    lines += [f"{n} {east:.6f} {north:.6f} {d:.3f}" for n, (east, north, d) in enumerate(nodes, 1)]
    lines += [f"{n} 3 {a} {b} {c}" for n, (a, b, c) in enumerate(triangles, 1)]
    lines += map(str, [1, _NODES, _NODES, *np.flatnonzero(x == 0) + 1, 0, 0])
    (folder / "shelf.gr3").write_text("\n".join(lines))
    (case := folder / "shelf.toml").write_text(_CASE)
    return case
