"""Writes `stations.nc`: the fields at some named places, at every step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.mesh.base import planar
from fe_swr.mesh.partition.patch import Resolution
from fe_swr.output.result import STATIONS
from fe_swr.output.series import Group, Series, Snapshots, position_names
from fe_swr.problem.fields import in_space
from fe_swr.problem.problem import Problem

# In the second, z may have one level. The third adds a closure's fields.
LAYERED_FORMAT, MEAN_FORMAT, FORMAT = 1, 2, 3


class Places(NamedTuple):
    """The stations."""

    names: list[str]
    native: Array  # as the case gives them
    positions: Array  # dimensionless, on the plane
    depths: Array | None
    owners: Array  # each one's subdomain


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
        self.version = MEAN_FORMAT if any(own.depth_averaged for own in owning) else LAYERED_FORMAT
        if self.on_edges:
            self.version = FORMAT
        if len({own.saved_axes for own in owning}) == 1:
            members = {index: (own, own) for index, own in rows.items()}
            self.groups = [_Some("", resolutions[owners[0]], members, np.arange(len(places.names)))]
        else:
            self.groups = [
                _Some(f"subdomain_{i}", resolutions[i], {i: (slice(None), slice(None))}, own)
                for i, own in rows.items()
            ]

    def define(self, place: Any, group: _Some) -> None:
        """See `Series`."""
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
        self.define_field(place, self.fields["zeta"], where, **more)

    def values(self, group: _Some, steps: Sequence[int], frames: Snapshots) -> dict[str, Array]:
        """See `Series`."""
        east = self.frame.east(*planar(self.places.positions[group.chosen] * self.scales.length))
        return self.gathered(group, steps, frames, east, (len(group.chosen),) * 2)
