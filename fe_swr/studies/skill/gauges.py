"""Finds gauges in a finished run, and reads its surface there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array, Sparse
from fe_swr.data.frame import Frame, Globe
from fe_swr.data.polygons import Polygons
from fe_swr.data.results import SavedGroup, dryness_in
from fe_swr.output.result import FIELDS, STATIONS, Result, groups_of, seconds_of


class Gauge(NamedTuple):
    """A place of measurement."""

    labels: Sequence[str]  # its id and its name, as far as it has them
    at: Array | None  # in the mesh's own coordinates; None if it is known by a label alone

    @property
    def name(self) -> str:
        """The first of its labels."""
        return self.labels[0]


class Readings(NamedTuple):
    """The run's ζ at some gauges whose values are saved at the same times."""

    gauges: list[int]  # their places in the list that was asked for
    times: Array
    read: Callable[[Array], Array]  # from some rows of those times to [row, gauge]
    file: str
    is_dry: Callable[[Array], Array] | None = None  # in the same way, if the sea may dry


class Found(NamedTuple):
    """What a run has of some gauges."""

    readings: list[Readings]
    positions: Array  # of each, as [gauge, axis]; NaN if it is unknown
    moved: Array  # the distance from each to the mesh; infinite if it is too far to be scored


class _Station(NamedTuple):
    group: str
    column: int
    at: Array


class RunsSurface:
    """A run's ζ: at its stations for every step, and as cell means at its saved times."""

    def __init__(self, result: Result) -> None:
        self._fields = list(groups_of(result.fields).values())
        self._station_groups = {} if result.stations is None else groups_of(result.stations)
        self.grids = [SavedGroup(data) for data in self._fields]
        points = np.vstack([grid.points for grid in self.grids])
        self.dimension, self.units = points.shape[1], str(self._fields[0]["x"].units)
        self.frame = Globe(crs, *points.T) if (crs := self.grids[0].crs) else Frame()
        self._stations = {
            str(name): _Station(
                path, index, np.array([data[a].values[index] for a in "xy"[: self.dimension]])
            )
            for path, data in self._station_groups.items()
            for index, name in enumerate(data.station.values)
        }

    @property
    def station_names(self) -> list[str]:
        """The names of the run's stations."""
        return list(self._stations)

    def find(self, gauges: Sequence[Gauge], since: float) -> Found:
        """A gauge up to one cell beyond the coast counts as at the nearest water.

        It is read at the station of its name, if that is there and has values from `since` on.
        """
        stations = [self._station_of(gauge) for gauge in gauges]
        unknown = np.full(self.dimension, np.nan)
        positions = np.array(
            [
                gauge.at if gauge.at is not None else station.at if station else unknown
                for gauge, station in zip(gauges, stations, strict=True)
            ]
        )
        on_plane = self._on_plane(positions)
        placed = np.flatnonzero(np.isfinite(on_plane).all(axis=1))
        moved, readings = np.full(len(gauges), np.inf), list[Readings]()
        if not len(placed):
            return Found(readings, positions, moved)
        nearest = [self._nearest(grid, on_plane[placed]) for grid in self.grids]
        distances, reaches = (np.array([each[part] for each in nearest]) for part in (1, 2))
        owners, columns = distances.argmin(axis=0), np.arange(len(placed))
        distance, reach = distances[owners, columns], reaches[owners, columns]
        moved[placed] = np.where(distance <= reach, distance, np.inf)

        by_station: dict[str, dict[int, int]] = {}
        by_grid: dict[int, dict[int, int]] = {}
        for row, gauge in enumerate(placed.tolist()):
            if not np.isfinite(moved[gauge]):
                continue
            station = stations[gauge]
            if station and self._serves(station, on_plane[gauge], reach[row], since):
                by_station.setdefault(station.group, {})[gauge] = station.column
            else:
                by_grid.setdefault(int(owners[row]), {})[gauge] = row
        for path, indices in by_station.items():
            data = self._station_groups[path]
            chosen, dryness = list(indices.values()), dryness_in(data)
            read = data.zeta.values[:, chosen].__getitem__
            is_dry = dryness(slice(None))[:, chosen].__getitem__ if dryness else None
            readings.append(Readings(list(indices), seconds_of(data), read, STATIONS, is_dry))
        for owner, rows in by_grid.items():
            data, weights = self._fields[owner], nearest[owner][0][list(rows.values())]
            read, dryness = partial(_weighted, data.zeta.__getitem__, weights), dryness_in(data)
            is_dry = partial(_reads_any, dryness, weights) if dryness else None
            readings.append(Readings(list(rows), seconds_of(data), read, FIELDS, is_dry))
        return Found(readings, positions, moved)

    def _station_of(self, gauge: Gauge) -> _Station | None:
        return next(
            (self._stations[label] for label in gauge.labels if label in self._stations), None
        )

    def _serves(self, station: _Station, position: Array, reach: float, since: float) -> bool:
        data = self._station_groups[station.group]
        is_there = np.linalg.norm(self._on_plane(station.at[None])[0] - position) <= 2 * reach
        needed = data.zeta.values[seconds_of(data) >= since, station.column]
        return bool(is_there and np.isfinite(needed).all())

    def _on_plane(self, points: Array) -> Array:
        """The slice lies along y = 0."""
        return self.frame.points_on_plane(points) if self.dimension == 2 else points * [1, 0]

    def _nearest(self, grid: SavedGroup, positions: Array) -> tuple[Sparse, Array, Array]:
        """The cell means' weights at the nearest water, its distance, and that cell's size."""
        half_width = float(np.diff(grid.axes[0]).min()) / 4 if grid.is_slice else 0.0
        points, corners = grid.polygons(half_width)
        mesh = Polygons(self.frame.points_on_plane(points), corners)
        cells, inside = mesh.nearest(positions)
        outline = mesh.points[corners[cells]]
        longest = np.linalg.norm(outline - np.roll(outline, 1, axis=1), axis=-1).max(axis=1)
        return mesh.from_means(cells, inside), np.linalg.norm(inside - positions, axis=1), longest


def _weighted(in_cells: Callable[[Array], Any], weights: Sparse, rows: Array) -> Array:
    return np.asarray(weights @ np.asarray(in_cells(rows)).reshape(len(rows), -1).T).T


def _reads_any(is_dry: Callable[[Array], Array], weights: Sparse, rows: Array) -> Array:
    """Whether each gauge is read from a cell that is dry, and so has only the bed's height."""
    return _weighted(is_dry, abs(weights), rows) > 0
