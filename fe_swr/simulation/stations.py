"""Finds each station's subdomain, and reads states there."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fe_swr.case.model import Case
from fe_swr.case.problem import Problem
from fe_swr.errors import InputError
from fe_swr.grid.base import BaseMesh
from fe_swr.grid.layout import Layout, State
from fe_swr.grid.patch import Patch
from fe_swr.grid.soundness import place
from fe_swr.output.series import Frames
from fe_swr.output.stations import Places

_INWARDS = 1e-9  # of the way to its cell's middle, so that every cut gives a station the same ζ


def place_stations(
    case: Case, problem: Problem, whole: BaseMesh, patches: Sequence[Patch]
) -> Places:
    """Where the stations are. One outside the mesh is refused."""
    for station in case.station:
        if len(station.at) != whole.dimension:
            raise InputError(
                f"station '{station.name}': `at` must hold {whole.dimension} number(s)"
            )
    native = np.reshape([station.at for station in case.station], (-1, whole.dimension))
    if whole.dimension == 1:
        positions = native / problem.scales.length
        cells, along = whole.locate_on_slice(positions)
        cells = np.where(abs(along[:, 0] - 0.5) <= 0.5 + 1e-9, cells, -1)
        weights = np.hstack([1 - along, along])
    else:
        from fe_swr.data.polygons import Polygons

        positions = np.column_stack(problem.frame.to_plane(*native.T)) / problem.scales.length
        polygons = Polygons(whole.points, whole.cells)
        cells = polygons.locate(np.nan_to_num(positions, posinf=1e30), reach=1e-2)
    for station, cell in zip(case.station, cells, strict=True):
        if cell < 0:
            raise InputError(f"station '{station.name}': {place(station.at)} is outside the mesh")
    if whole.dimension == 2:
        weights = polygons.corner_weights(cells, positions)
        exact = polygons.locate(positions, reach=0.0) >= 0
        on_edge = np.einsum("sc,sca->sa", weights, whole.corners[cells])
        positions = np.where(exact[:, None], positions, on_edge)
    owner = np.zeros(len(whole.cells), dtype=int)
    for index, patch in enumerate(patches):
        owner[patch.whole_cells] = index
    inside = positions + _INWARDS * (whole.corners[cells].mean(axis=1) - positions)
    depths = (
        None if whole.depth is None else (weights * whole.depth[whole.cells[cells]]).sum(axis=1)
    )
    return Places([station.name for station in case.station], native, inside, depths, owner[cells])


class Gauges:
    """Reads the stations in this rank's subdomains, into `frames`."""

    def __init__(self, places: Places | None, layouts: Mapping[int, Layout]) -> None:
        self.frames: Frames = {}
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
