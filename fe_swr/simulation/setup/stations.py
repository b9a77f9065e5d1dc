"""Finds each station's subdomain, and reads states there."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.data.frame import Frame
from fe_swr.discrete.layout import Layout, State
from fe_swr.errors import InputError
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.partition.patch import Patch
from fe_swr.mesh.soundness import place
from fe_swr.output.series import Snapshots
from fe_swr.output.stations import Places
from fe_swr.problem.problem import Problem

_MOST_CELLS = 2  # by which a station may lie beyond the coast
_INWARDS = 1e-9  # of the way to its cell's middle, so that every cut gives a station the same ζ


def place_stations(
    case: Case, problem: Problem, whole: BaseMesh, patches: Sequence[Patch], warnings: list[str]
) -> Places:
    """Where the stations are. One just beyond the coast is moved to it, with a warning."""
    frame, length = problem.frame, problem.scales.length
    for station in case.station:
        if len(station.at) != whole.dimension:
            raise InputError(
                f"station '{station.name}': `at` must hold {whole.dimension} number(s)"
            )
    native = np.reshape([station.at for station in case.station], (-1, whole.dimension))
    positions = np.nan_to_num(frame.points_on_plane(native) / length, posinf=1e30, neginf=-1e30)
    for index in np.flatnonzero(_owned(whole, patches, positions)[0] < 0):
        station, asked = case.station[index], positions[index].copy()
        shores = (_nearest_edge(patch.core, asked) for patch in patches)
        gap, size, positions[index] = min(shores, key=lambda shore: shore[0])
        native[index] = _native(frame, length * positions[index])
        to_coast, coast_size, _ = _nearest_edge(whole, asked)  # and not a subdomain's own island
        title = f"station '{station.name}': {place(station.at)} is outside the mesh"
        if gap > _MOST_CELLS * size or to_coast > _MOST_CELLS * coast_size:
            raise InputError(f"{title}; the nearest water is at {place(native[index])}")
        distance = f"{gap * length:.4g}" + " m" * bool(case.ocean)
        warnings.append(f"{title}; it is moved by {distance}, to {place(native[index])}")
    owners, positions, depths = _owned(whole, patches, positions)
    names = [station.name for station in case.station]
    return Places(names, native, positions, None if whole.depth is None else depths, owners)


def _native(frame: Frame, point: Array) -> Array:
    if len(point) == 1:
        return point
    x, y = frame.to_native(*point)
    return np.array([frame.as_written(x), y])


def _nearest_edge(base: BaseMesh, position: Array) -> tuple[float, float, Array]:
    """The distance to a mesh's boundary, the length of its edge or cell there, and the point."""
    if base.dimension == 1:
        end = -int(abs(position[0] - base.points[-1, 0]) < abs(position[0] - base.points[0, 0]))
        return float(abs(position - base.points[end])[0]), base.sizes[end], base.points[end]
    starts, ends = base.points[base.vertices(base.boundary)].swapaxes(0, 1)
    lengths = np.linalg.norm(ends - starts, axis=1)
    shares = ((position - starts) * (ends - starts)).sum(axis=1) / lengths**2
    nearest = starts + shares.clip(0, 1)[:, None] * (ends - starts)
    gaps = np.linalg.norm(nearest - position, axis=1)
    edge = gaps.argmin()
    return float(gaps[edge]), float(lengths[edge]), nearest[edge]


def _owned(
    whole: BaseMesh, patches: Sequence[Patch], positions: Array
) -> tuple[Array, Array, Array]:
    """Each position's subdomain, or -1; the position just inside its cell; and the depth there."""
    cells, positions, _ = _located(whole, positions)
    owners, depths = np.full(len(cells), -1), np.zeros(len(cells))
    # A subdomain's own mesh may have other depths than the whole one, and another coast.
    for index, patch in enumerate(patches):
        is_here = np.isin(cells, patch.whole_cells) | (cells < 0)
        if len(chosen := np.flatnonzero(is_here & (owners < 0))):
            own, inside, under = _located(patch.core, positions[chosen])
            owners[chosen[own >= 0]] = index
            positions[chosen], depths[chosen] = inside, under
    return owners, positions, depths


def _located(base: BaseMesh, positions: Array) -> tuple[Array, Array, Array]:
    """Each position's cell, or -1; the position just inside that cell; and the depth there."""
    if base.dimension == 1:
        cells, along = base.locate_on_slice(positions)
        cells = np.where(abs(along[:, 0] - 0.5) <= 0.5 + 1e-9, cells, -1)
        weights, nearest = np.hstack([1 - along, along]), positions
    else:
        from fe_swr.data.polygons import Polygons

        polygons = Polygons(base.points, base.cells)
        cells = polygons.locate(positions, reach=1e-2)
        weights = np.zeros((len(cells), base.shape))
        weights[cells >= 0] = polygons.corner_weights(cells[cells >= 0], positions[cells >= 0])
        exact = polygons.locate(positions, reach=0.0) >= 0
        on_edge = np.einsum("sc,sca->sa", weights, base.corners[cells])
        nearest = np.where(exact[:, None], positions, on_edge)
    inside = nearest + _INWARDS * (base.corners[cells].mean(axis=1) - nearest)
    depths = (weights * base.depths[base.cells[cells]]).sum(axis=1)
    return cells, np.where(cells[:, None] >= 0, inside, positions), depths


class Gauges:
    """Reads the stations in this rank's subdomains, into `frames`."""

    def __init__(self, places: Places | None, layouts: Mapping[int, Layout]) -> None:
        self.frames: Snapshots = {}
        self._probes = {}
        for index, layout in layouts.items():
            if places and len(positions := places.positions[places.owners == index]):
                levels = np.linspace(-1, 0, layout.column.layers + 1)
                self._probes[index] = layout.probe(*layout.locate(positions), levels)

    def read(self, index: int, step: int, state: Callable[[], State]) -> None:
        """Hear of a step of the latest sweep."""
        if index in self._probes:
            probe, now = self._probes[index], state()
            velocity, zeta = probe(now)
            ends = {name: (probe.zeta @ values).T for name, values in now.tracers.items()}
            means = {name: (own[::2] + own[1::2]) / 2 for name, own in ends.items()}
            self.frames[index, step] = {"U": velocity.T, "zeta": zeta, **means}
