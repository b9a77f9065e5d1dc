"""Writes `stations.nc`: the fields at some named places, at every step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.data.results import groups_in
from fe_swr.mesh.base import planar
from fe_swr.mesh.partition.patch import Resolution
from fe_swr.output.result import STATIONS
from fe_swr.output.series import Group, Series, Snapshots, position_names, put
from fe_swr.problem.fields import in_space
from fe_swr.problem.problem import Problem

# In the second, z may have one level. The third adds a closure's fields, and the fourth the
# thickness of a sea that may dry.
LAYERED_FORMAT, MEAN_FORMAT, MIXING_FORMAT, FORMAT = 1, 2, 3, 4


class Places(NamedTuple):
    """The stations' names and positions."""

    names: list[str]
    native: Array  # in the mesh's own coordinates
    positions: Array  # dimensionless, on the plane
    depths: Array | None
    owners: Array  # each one's subdomain
    asked: Array  # as the case gives them


@dataclass(frozen=True)
class _Some(Group):
    chosen: Array  # which of the stations


class StationLayout(Series[_Some]):
    """Stations in subdomains with different steps or layers are in a group for each."""

    file = STATIONS

    def __init__(
        self, case: Case, problem: Problem, places: Places, resolutions: Sequence[Resolution]
    ) -> None:
        super().__init__(case, problem, every=1)
        self.attributes = {"Conventions": "CF-1.11", "title": "Hydrostatic flow at some stations"}
        self.attributes["featureType"] = "timeSeriesProfile"
        self.in_layers = in_space(problem.fields, "tracer")
        self.places, owners = places, np.unique(places.owners).tolist()
        rows = {index: np.flatnonzero(places.owners == index) for index in owners}
        owning = [resolutions[index] for index in owners]
        self.version = (
            MEAN_FORMAT if any(subdomain.depth_averaged for subdomain in owning) else LAYERED_FORMAT
        )
        if self.on_edges:
            self.version = MIXING_FORMAT
        if self.in_columns:
            self.version = FORMAT
        if len({subdomain.saved_axes for subdomain in owning}) == 1:
            members = {index: (row, row) for index, row in rows.items()}
            self.groups = [_Some("", resolutions[owners[0]], members, np.arange(len(places.names)))]
        else:
            self.groups = [
                _Some(f"subdomain_{i}", resolutions[i], {i: (slice(None), slice(None))}, row)
                for i, row in rows.items()
            ]

    def define(self, place: Any, group: _Some) -> None:
        """Define a group's stations and variables in the file."""
        places, chosen, where = self.places, group.chosen, ("station",)
        place.createDimension("station", len(chosen))
        names = place.createVariable("station", str, where)
        names.setncatts({"long_name": "name of the station", "cf_role": "timeseries_id"})
        names[:] = np.array(places.names, dtype=object)[chosen]
        axes = "xy"[: places.native.shape[1]]
        for axis, values in zip(axes, places.native[chosen].T, strict=True):
            units, name = position_names(self.frame.crs, axis)
            self.variable(place, axis, where, units, axis, standard_name=name)[:] = values
        more = {"coordinates": " ".join(axes)}
        if self.frame.crs is not None:
            more["coordinates"] += " " + self.define_degrees(
                place, "", where, places.positions[chosen]
            )
            more["grid_mapping"] = "crs"
        depths = None if places.depths is None else places.depths[chosen]
        self.define_levels(place, group.resolution, depths, where, "zeta", **more)
        self.define_velocity(place, where, **more)
        self.define_layers(place, where, "depth", **more)
        for record in self.fields["zeta"], *self.in_columns.values():
            self.define_field(place, record, where, **more)

    def _copy_group(
        self, group: _Some, source: Any, target: Any, since: float, until: float
    ) -> None:
        """A station that was added on resuming has NaN before then. Its group may be new too."""
        names = target["station"][:].tolist()
        for held in groups_in(source):
            places = {name: index for index, name in enumerate(held["station"][:])}
            if not places.keys() & set(names):
                continue
            chosen = np.array([places.get(name, -1) for name in names])
            for columns in self._batches(group, held, target, since, until):
                if not len(target["time"]):
                    self._blank(group, target, int(columns["step"][0]))
                picked = {
                    name: np.where(chosen < 0, np.nan, column[..., chosen])
                    if column.ndim > 1
                    else column
                    for name, column in columns.items()
                }
                put(target, picked)

    def fill_to(self, dataset: Any, until: float) -> None:
        """Fill the groups whose stations were added to a run that then took no step."""
        for group in self.groups:
            if not len((place := group.within(dataset))["time"]):
                self._blank(group, place, round(until * group.resolution.steps) + 1)

    def _blank(self, group: _Some, place: Any, count: int) -> None:
        """Fill an empty group with NaN for so many steps."""
        steps = np.arange(count)
        columns = {
            name: np.broadcast_to(np.nan, (count, *variable.shape[1:]))
            for name, variable in place.variables.items()
            if variable.dimensions[:1] == ("time",)
        }
        if count:
            times = self.case.time.end * steps / group.resolution.steps
            put(place, columns | {"time": times, "step": steps})

    def values(self, group: _Some, steps: Sequence[int], frames: Snapshots) -> dict[str, Array]:
        """A group's series at some steps, as they are written."""
        east = self.frame.east(*planar(self.places.positions[group.chosen] * self.scales.length))
        return self.gathered(group, steps, frames, east, (len(group.chosen),) * 2)
