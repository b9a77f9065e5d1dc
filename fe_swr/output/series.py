"""What the NetCDF results share: groups that grow in time, window by window."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.data.calendars import NOMINAL
from fe_swr.data.frame import Globe, metres_in
from fe_swr.data.units import AS_TYPED, for_udunits
from fe_swr.libraries import __version__
from fe_swr.mesh.partition.patch import Resolution
from fe_swr.problem.fields import FieldRecord, in_space
from fe_swr.problem.problem import Problem

_BATCH_VALUES = 100_000  # of one field, copied at once
_SLACK = 1e-3  # of a step

Snapshot = dict[str, Array]  # "U" as [component, z, place], "zeta", and what the full equations add
Snapshots = dict[tuple[int, int], Snapshot]  # by subdomain and step


def is_saved(step: Any, every: int, steps: int) -> Any:
    """Whether the fields of a step, or of each in an array, are saved."""
    return (step % every == 0) | (step == steps)


def open_netcdf(file: Path, mode: str = "r") -> Any:
    """A `netCDF4.Dataset` that gives plain arrays."""
    import netCDF4

    dataset = netCDF4.Dataset(file, mode)
    dataset.set_auto_mask(False)
    return dataset


def position_names(crs: Any, axis: str) -> tuple[str, str]:
    """The units and the standard name of a mesh's own x or y."""
    if crs is not None and crs.is_geographic:
        return ("degrees_east", "longitude") if axis == "x" else ("degrees_north", "latitude")
    metres = metres_in(crs)
    return "m" if metres == 1 else f"{metres!r} m", f"projection_{axis}_coordinate"


@dataclass(frozen=True)
class Group:
    """One group of a file, and where each of its subdomains' values of U and of ζ go."""

    name: str  # empty for the root
    resolution: Resolution
    members: Mapping[int, tuple[Array | slice, Array | slice]]

    def within(self, dataset: Any) -> Any:
        """This group of an open file."""
        return dataset[self.name] if self.name else dataset


G = TypeVar("G", bound=Group)


class Series(Generic[G]):
    """The layout of one file. `version` is its format."""

    file: str
    version: int
    attributes: dict[str, str]
    groups: Sequence[G]
    in_layers: dict[str, FieldRecord]

    def __init__(self, case: Case, problem: Problem, every: int) -> None:
        self.case, self.scales, self.frame, self.every = case, problem.scales, problem.frame, every
        self.fields, self.on_edges = problem.fields, in_space(problem.fields, "edges")
        self.in_columns = in_space(problem.fields, "columns")
        self.film = problem.film * self.scales.depth
        self._calendar = problem.calendars[0] if len(problem.calendars) == 1 else "standard"

    def define(self, place: Any, group: G) -> None:
        """Make a group's variables, apart from its times."""
        raise NotImplementedError

    def values(self, group: G, steps: Sequence[int], frames: Snapshots) -> dict[str, Array]:
        """The values at some steps of the variables that grow with time."""
        raise NotImplementedError

    def create(self, file: Path, converged: bool) -> Any:
        """An open file with no times yet."""
        dataset = open_netcdf(file, "w")
        dataset.setncatts(
            {
                **self.attributes,
                "source": f"fe_swr {__version__}",
                "history": "Written by fe_swr; the case is in summary.json",
                "fe_swr_format": np.int32(self.version),
                "converged": str(converged).lower(),
            }
        )
        for group in self.groups:
            place = dataset.createGroup(group.name) if group.name else dataset
            self._define_time(place)
            self.define(place, group)
        return dataset

    def _define_time(self, place: Any) -> None:
        # CF wants seconds from some date, also of a run that has none. UDUNITS ignores letter case,
        # and in capitals xarray leaves the numbers as they are. That calendar has no leap seconds.
        dates = {"units": NOMINAL, "calendar": "365_day"}
        if start := self.case.time.start:
            dates = {"units": f"seconds since {start}", "calendar": self._calendar}
        title = "time since the start" + ("" if self.case.ocean else "; dimensionless, not seconds")
        place.createDimension("time", None)
        time = place.createVariable("time", "f8", ("time",))
        time.setncatts({"long_name": title, "standard_name": "time", "axis": "T", **dates})
        place.createVariable("step", "i4", ("time",)).long_name = "steps since the start"

    def variable(
        self,
        place: Any,
        name: str,
        dimensions: tuple[str, ...],
        units: str,
        title: str,
        **more: str,
    ) -> Any:
        """A new variable. In a dimensionless case it has neither units nor a standard name."""
        variable = place.createVariable(name, "f8", dimensions)
        variable.set_var_chunk_cache(size=2**20)
        if not self.case.ocean:
            units, more = "1", {key: item for key, item in more.items() if key != "standard_name"}
        variable.setncatts({"long_name": title, "units": units, **more})
        return variable

    def define_levels(
        self,
        place: Any,
        resolution: Resolution,
        depths: Array | None,
        where: tuple[str, ...],
        surface: str,
        **more: str,
    ) -> None:
        """The vertical axis, and over bathymetry the depth. `surface` names ζ at those places."""
        place.createDimension("z", resolution.saved_levels)
        levels = resolution.layering.edges
        if resolution.depth_averaged:
            levels = np.array([-0.5])
        if depths is None:
            z = self.variable(place, "z", ("z",), "m", "height above the surface at rest")
            z[:] = levels * self.scales.depth
        else:
            z = self.variable(place, "z", ("z",), "1", "height over the depth")
            z.setncatts(_sigma("z", surface, "depth"))
            z[:] = levels
            self.define_depth(place, "depth", depths, where, **more)
        z.setncatts({"axis": "Z", "positive": "up"})

    def define_depth(
        self, place: Any, name: str, depths: Array, where: tuple[str, ...], **more: str
    ) -> None:
        """A variable with some dimensionless depths."""
        depth = self.variable(place, name, where, "m", "depth at rest", **more)
        depth.standard_name = "sea_floor_depth_below_geoid"
        depth[:] = depths.reshape(depth.shape) * self.scales.depth

    def define_layers(self, place: Any, where: tuple[str, ...], depth: str, **more: str) -> None:
        """The fields of `in_layers` and `on_edges`, each kind with an axis of its own.

        `depth` names the depth at their places, which the file has over bathymetry.
        """
        z = place["z"]
        edges = np.array([2 * z[0], 0.0]) if z.size == 1 else z[:]
        for name, title, heights, records in (
            ("layer", "at mid-layer", (edges[1:] + edges[:-1]) / 2, self.in_layers),
            ("edge", "at the edges of the layers", edges, self.on_edges),
        ):
            if not records:
                continue
            place.createDimension(name, len(heights))
            axis = self.variable(place, name, (name,), z.units, f"{z.long_name}, {title}")
            axis[:] = heights
            axis.setncatts({"axis": "Z", "positive": "up"})
            if depth in place.variables:
                axis.setncatts(_sigma(name, "zeta", depth))
            for record in records.values():
                self.define_field(place, record, (name, *where), **more)

    def define_field(
        self, place: Any, record: FieldRecord, where: tuple[str, ...], **more: str
    ) -> None:
        """A variable that grows with time."""
        units = record.units
        if record.standard_name:
            more["standard_name"] = record.standard_name
        if record.standard_name == "sea_water_absolute_salinity":
            units = "g kg-1"  # as CF spells 1e-3 for this name
        if units == "degC":
            more["units_metadata"] = "temperature: on_scale"
        if record.has_typed_units and for_udunits(units) != units:
            units, more[AS_TYPED] = for_udunits(units), units
        field = self.variable(place, record.name, ("time", *where), units, record.title, **more)
        if record.name in self.in_columns:
            field.setncatts({"film": self.film, "comment": "with less than `film`, a place is dry"})

    def define_degrees(self, place: Any, suffix: str, where: tuple[str, ...], points: Array) -> str:
        """The longitude and latitude of some dimensionless points, and the names of those two."""
        assert isinstance(self.frame, Globe)
        degrees = self.frame.degrees(*points.T * self.scales.length)
        for name, way, values in zip(
            ("longitude", "latitude"), ("east", "north"), degrees, strict=True
        ):
            variable = self.variable(
                place, name + suffix, where, f"degrees_{way}", name, standard_name=name
            )
            variable[:] = values.reshape(variable.shape)
        if "crs" not in place.variables:
            place.createVariable("crs", "i4").setncatts(self.frame.crs.to_cf())
        return f"longitude{suffix} latitude{suffix}"

    def define_velocity(self, place: Any, where: tuple[str, ...], **more: str) -> None:
        """u and v."""
        physics = self.case.ocean or self.case.physics
        assert physics is not None
        for name, axis, way, current in zip(
            "uv", "xy", ("east", "north"), physics.current, strict=True
        ):
            title = f"velocity along {axis}"
            attributes = {"standard_name": f"sea_water_{axis}_velocity"}
            if self.frame.crs is not None:
                title = f"{way}ward velocity"
                attributes = {"standard_name": f"{way}ward_sea_water_velocity"}
            if current:  # CF's name is for the water's whole velocity
                title += ", less the uniform current"
                attributes = {
                    "comment": "add the attribute uniform_current for the water's velocity"
                }
            if place["z"].size == 1:
                title = f"depth mean of the {title}"
                attributes = attributes | {"cell_methods": "z: mean"}
            record = replace(self.fields[name], title=title)
            self.define_field(place, record, ("z", *where), **attributes, **more)
            place[name].uniform_current = current

    def gathered(
        self, group: G, steps: Sequence[int], frames: Snapshots, east: Any, sizes: tuple[int, int]
    ) -> dict[str, Array]:
        """u, v and ζ from a group's subdomains, in the case's units and along its axes."""
        velocity = np.empty((len(steps), 2, group.resolution.saved_levels, sizes[0]))
        zeta = np.empty((len(steps), sizes[1]))
        for row, step in enumerate(steps):
            for index, (of_velocity, of_zeta) in group.members.items():
                frame = frames[index, step]
                velocity[row][..., of_velocity], zeta[row, of_zeta] = frame["U"], frame["zeta"]
        velocity *= self.fields["u"].size
        u, v = velocity.swapaxes(0, 1)
        if self.frame.crs is not None:
            u, v = u * east.real + v * east.imag, v * east.real - u * east.imag
        found = {"u": u, "v": v, "zeta": self.fields["zeta"].size * zeta}
        for name, record in (self.in_layers | self.on_edges).items():
            values = np.empty((len(steps), group.resolution.nz + (name in self.on_edges), sizes[1]))
            for row, step in enumerate(steps):
                for index, (_, of_zeta) in group.members.items():
                    values[row][:, of_zeta] = frames[index, step][name]
            found[name] = record.offset + record.size * values
        for name, record in self.in_columns.items():
            found[name] = np.empty_like(zeta)
            for row, step in enumerate(steps):
                for index, (_, of_zeta) in group.members.items():
                    found[name][row, of_zeta] = record.size * frames[index, step][name]
        return found

    def append(self, dataset: Any, frames: Snapshots) -> None:
        """Add frames, of whole steps, to an open file."""
        for group in self.groups:
            if steps := sorted({step for index, step in frames if index in group.members}):
                numbers = np.array(steps)
                times = self.case.time.end * numbers / group.resolution.steps
                columns = {"time": times, "step": numbers, **self.values(group, steps, frames)}
                put(group.within(dataset), columns)

    def copy(self, dataset: Any, sources: Sequence[tuple[Path, float]], since: float) -> None:
        """Fill an open file from others, each up to a fraction of the run, in order of time.

        Up to the fraction `since` the run had a longer step, and all that it saved is kept.
        """
        for file, until in sources:
            with open_netcdf(file) as source:
                for group in self.groups:
                    self._copy_group(group, source, group.within(dataset), since, until)

    def _copy_group(self, group: G, source: Any, target: Any, since: float, until: float) -> None:
        for columns in self._batches(group, group.within(source), target, since, until):
            put(target, columns)

    def fill_to(self, dataset: Any, until: float) -> None:
        """Complete an open file up to a fraction of the run, where that lacks some places' data."""

    def missing(self, dataset: Any, since: float, until: float) -> bool:
        """Whether an open file lacks a saved step between two fractions of the run."""
        for group in self.groups:
            due = np.arange(0, round(until * group.resolution.steps) + 1, self.every)
            due = due[due > since * group.resolution.steps + 0.5] if since else due
            if not np.isin(due, group.within(dataset)["step"][:]).all():
                return True
        return False

    def _batches(
        self, group: G, source: Any, target: Any, since: float, until: float
    ) -> Iterator[dict[str, Array]]:
        steps, end = group.resolution.steps, self.case.time.end
        reached = source["time"][:] * steps / end  # in the present steps
        done = target["time"][-1] * steps / end if len(target["time"]) else -1
        found = np.rint(reached).astype(int)
        wanted = (reached > done + _SLACK) & (reached <= until * steps + _SLACK)
        wanted &= is_saved(found, self.every, steps) | (reached <= since * steps + _SLACK)
        names = [name for name, each in target.variables.items() if "time" in each.dimensions]
        size = _BATCH_VALUES // int(np.prod(source["u"].shape[1:])) + 1
        for first in range(0, len(found), size):
            rows = slice(first, first + size)
            if wanted[rows].any():
                columns = {name: source[name][rows] for name in names} | {"step": found[rows]}
                yield {name: values[wanted[rows]] for name, values in columns.items()}


def _sigma(name: str, surface: str, depth: str) -> dict[str, str]:
    """The attributes by which a reader gives heights to some fractions of the depth."""
    return {
        "standard_name": "ocean_sigma_coordinate",
        "computed_standard_name": "altitude",
        "formula_terms": f"sigma: {name} eta: {surface} depth: {depth}",
    }


def put(place: Any, columns: Mapping[str, Array]) -> None:
    """Add rows to some variables of a group, along its time."""
    at = len(place.dimensions["time"])
    for name, values in columns.items():
        place[name][at : at + len(values)] = values.reshape(len(values), *place[name].shape[1:])
