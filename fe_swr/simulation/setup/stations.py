"""Finds each station's subdomain, and reads states there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.data.frame import Frame
from fe_swr.data.tables.places import labels_in, positions_in
from fe_swr.data.tables.table import read_table
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.state import State
from fe_swr.errors import InputError, blaming, listed
from fe_swr.mesh import shapes
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.locate import cells_at, nearest_on, reference_points
from fe_swr.mesh.partition.patch import Patch
from fe_swr.mesh.soundness import place
from fe_swr.output.series import Snapshots
from fe_swr.output.stations import Places
from fe_swr.problem.problem import Problem
from fe_swr.turbulence.closure import DIFFUSIVITY, TKE, VISCOSITY

_MOST_CELLS = 2  # by which a station may lie beyond the coast
_REACH = 0.01  # of a cell: so near the coast, it is put on it without a word
_INWARDS = 1e-9  # of the way to its cell's middle, so that every cut gives a station the same ζ


class _Asked(NamedTuple):
    """A station as the case gives it."""

    name: str
    at: Sequence[float]
    table: str = ""  # the key and the file that list it, if it is one of many


def _asked(case: Case, frame: Frame, dimension: int, warnings: list[str]) -> list[_Asked]:
    found = []
    for index, station in enumerate(case.station):
        for file in station.file.files if station.file else ():
            assert station.file is not None
            with blaming(title := f"station.{index}.file: {file}"):
                table = read_table(file, station.file)
                rows = zip(labels_in(table), positions_in(table, frame.crs, dimension), strict=True)
            found += [_Asked(name, at.tolist(), title) for name, at in rows]
            warnings += [f"{title}: {notice}" for notice in table.notices]
        if station.name and station.at:
            if len(station.at) != dimension:
                raise InputError(f"station '{station.name}': `at` must hold {dimension} number(s)")
            found.append(_Asked(station.name, station.at))
    firsts: dict[str, _Asked] = {}
    for each in found:
        if list((first := firsts.setdefault(each.name, each)).at) != list(each.at):
            raise InputError(
                f"{each.table or first.table}: two stations are called '{each.name}'; rename one, "
                "or take the names from another column with `variable`"
            )
    return list(firsts.values())


def place_stations(
    case: Case, problem: Problem, whole: BaseMesh, patches: Sequence[Patch], warnings: list[str]
) -> Places:
    """Where the stations are. One just beyond the coast is moved to it, with a warning.

    One that is further out is refused; or, if it is a row of a table, left out with a warning.
    """
    frame, length, metres = problem.frame, problem.scales.length, " m" * bool(case.ocean)
    stations = _asked(case, frame, whole.dimension, warnings)
    asked = np.reshape([station.at for station in stations], (-1, whole.dimension))
    positions = np.nan_to_num(frame.points_on_plane(asked) / length, posinf=1e30, neginf=-1e30)
    native, is_kept = asked.copy(), np.ones(len(stations), dtype=bool)
    moved, left_out = defaultdict[str, list[float]](list), defaultdict[str, list[str]](list)
    owners, inside, depths = _owned(whole, patches, positions)
    for index in np.flatnonzero(owners < 0):
        station, position = stations[index], positions[index].copy()
        shores = (nearest_on(patch.core, patch.core.boundary, position) for patch in patches)
        shore = min(shores, key=lambda each: each.distance)
        coast = nearest_on(whole, whole.boundary, position)  # and not a subdomain's own island
        positions[index], native[index] = shore.point, _native(frame, length * shore.point)
        is_kept[index] = all(each.distance <= _MOST_CELLS * each.size for each in (shore, coast))
        title = f"station '{station.name}': {place(station.at)} is outside the mesh"
        if station.table and is_kept[index]:
            moved[station.table].append(shore.distance * length)
        elif station.table:
            left_out[station.table].append(station.name)
        elif is_kept[index]:
            distance = f"{shore.distance * length:.4g}{metres}"
            warnings.append(f"{title}; it is moved by {distance}, to {place(native[index])}")
        else:
            raise InputError(f"{title}; the nearest water is at {place(native[index])}")
    if not is_kept.any():
        raise InputError(f"{stations[0].table}: all its places are outside the mesh; check them")
    warnings += [
        f"{table}: {len(distances)} of its places are just outside the mesh, and are moved to the "
        f"nearest water, by up to {max(distances):.4g}{metres}"
        for table, distances in moved.items()
    ]
    warnings += [
        f"{table}: {len(stations)} of its places are outside the mesh, and are left out: "
        f"{listed(stations)}"
        for table, stations in left_out.items()
    ]
    if (owners < 0).any():
        owners, inside, depths = _owned(whole, patches, positions[is_kept])
    names = [station.name for station in compress(stations, is_kept)]
    depth = None if whole.depth is None else depths
    return Places(names, native[is_kept], inside, depth, owners, asked[is_kept])


def in_patches(places: Places, whole: BaseMesh, patches: Sequence[Patch]) -> Places:
    """The same places, once the whole mesh has been cut."""
    return places._replace(owners=_owned(whole, patches, places.positions)[0])


def _native(frame: Frame, point: Array) -> Array:
    if len(point) == 1:
        return point
    x, y = frame.to_native(*point)
    return np.array([frame.as_written(x), y])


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
            holders, inside, under = _located(patch.core, positions[chosen])
            owners[chosen[holders >= 0]] = index
            positions[chosen], depths[chosen] = inside, under
    return owners, positions, depths


def _located(base: BaseMesh, positions: Array) -> tuple[Array, Array, Array]:
    """Each position's cell, or -1; the position just inside that cell; and the depth there."""
    cells = cells_at(base, positions, _REACH)
    found, inside, depths = cells[cells >= 0], positions.copy(), np.zeros(len(cells))
    if len(found):
        reference = reference_points(base, found, positions[cells >= 0])
        weights = shapes.basis(base.shape, 1, reference).clip(min=0)
        weights /= weights.sum(axis=1, keepdims=True)
        depths[cells >= 0] = (weights * base.bed[base.cells[found]]).sum(axis=1)
        weights += _INWARDS * (1 / base.shape - weights)
        inside[cells >= 0] = np.einsum("sc,sca->sa", weights, base.corners[found])
    return cells, inside, depths


class Gauges:
    """Reads the stations in this rank's subdomains, into `frames`.

    If the sea `dries`, a station on dry land has the height of the bed, and no flow.
    """

    def __init__(
        self, places: Places | None, layouts: Mapping[int, Layout], dries: bool = False
    ) -> None:
        self.frames: Snapshots = {}
        self._probes, self._beds = {}, {}
        for index, layout in layouts.items():
            if places and len(positions := places.positions[places.owners == index]):
                levels = layout.column.levels[layout.column.saved]
                cells, reference = layout.locate(positions)
                self._probes[index] = layout.probe(cells, reference, levels), cells
                if dries:
                    base = layout.patch.mesh
                    corners = shapes.basis(base.shape, 1, reference)
                    self._beds[index] = (corners * base.bed[base.cells[cells]]).sum(axis=1)

    def read(self, index: int, step: int, state: Callable[[], State]) -> None:
        """Hear of a step of the latest sweep."""
        if index in self._probes:
            (probe, cells), now = self._probes[index], state()
            velocity, zeta = probe(now)
            ends = {name: (probe.zeta @ values).T for name, values in now.tracers.items()}
            means = {name: (end[::2] + end[1::2]) / 2 for name, end in ends.items()}
            saved = now.turbulence.keys() & {TKE, VISCOSITY, DIFFUSIVITY}
            means |= {name: now.turbulence[name][cells].T for name in saved}
            if (bed := self._beds.get(index)) is not None:
                means["thickness"] = np.maximum(bed + zeta, 0)
                zeta, velocity = np.maximum(zeta, -bed), velocity * (bed + zeta > 0)[:, None, None]
            self.frames[index, step] = {"U": velocity.T, "zeta": zeta, **means}
