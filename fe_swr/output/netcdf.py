"""Writes `fields.nc`: CF NetCDF, with UGRID for a mesh from a file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.case.problem import Scales
from fe_swr.grid.base import BaseMesh
from fe_swr.grid.patch import Patch, Resolution
from fe_swr.libraries import __version__

FORMAT = 1
_BATCH_VALUES = 100_000  # of one field, copied at once
# CF wants a time in seconds from some date, though a run has none. UDUNITS ignores letter case, and
# in capitals xarray leaves the numbers as they are.
_TIME = {
    "units": "seconds SINCE 2000-01-01",
    "standard_name": "time",
    "calendar": "365_day",  # which, unlike the standard one, knows no leap seconds
    "axis": "T",
}
VARIABLES = ("time", "step", "u", "v", "zeta")  # those that grow with time

# By (subdomain, step): U as [component, z, vertex], and the cell means of ζ.
Frames = dict[tuple[int, int], tuple[Array, Array]]


def is_saved(step: Any, every: int, steps: int) -> Any:
    """Whether the fields of a step, or of each in an array, are saved."""
    return (step % every == 0) | (step == steps)


def open_netcdf(file: Path, mode: str = "r") -> Any:
    """A `netCDF4.Dataset` that gives plain arrays."""
    import netCDF4

    dataset = netCDF4.Dataset(file, mode)
    dataset.set_auto_mask(False)
    return dataset


@dataclass(frozen=True)
class Group:
    """One grid of the file, and where each of its subdomains' vertices and cells go."""

    name: str  # empty for the root
    mesh: BaseMesh
    resolution: Resolution
    members: dict[int, tuple[Array | slice, Array | slice]]

    def within(self, dataset: Any) -> Any:
        """This group of an open file."""
        return dataset[self.name] if self.name else dataset


class FieldLayout:
    """How a case's frames are laid out in a file."""

    def __init__(
        self,
        case: Case,
        whole: BaseMesh,
        patches: Sequence[Patch],
        resolutions: Sequence[Resolution],
        one_grid: bool,
    ) -> None:
        self.case, self.scales = case, Scales.of(case)
        if one_grid:
            members: Any = {i: (p.whole_vertices, p.whole_cells) for i, p in enumerate(patches)}
            self.groups = [Group("", whole, resolutions[0], members)]
        else:
            self.groups = [
                Group(f"subdomain_{i}", patch.core, own, {i: (slice(None), slice(None))})
                for i, (patch, own) in enumerate(zip(patches, resolutions, strict=True))
            ]

    def create(self, file: Path, converged: bool) -> Any:
        """An open file with its grids and no times yet."""
        dataset = open_netcdf(file, "w")
        dataset.setncatts(
            {
                "Conventions": "CF-1.11" if self.groups[0].mesh.axes else "CF-1.11 UGRID-1.0",
                "title": "Linear hydrostatic free-surface flow",
                "source": f"fe_swr {__version__}",
                "history": "Written by fe_swr; the case is in summary.json",
                "fe_swr_format": np.int32(FORMAT),
                "converged": str(converged).lower(),
            }
        )
        for group in self.groups:
            self._define(dataset.createGroup(group.name) if group.name else dataset, group)
        return dataset

    def _variable(
        self,
        place: Any,
        name: str,
        dimensions: tuple[str, ...],
        units: str,
        title: str,
        **more: str,
    ) -> Any:
        variable = place.createVariable(name, "f8", dimensions)
        variable.set_var_chunk_cache(size=2**20)
        if not self.case.ocean:  # A standard name would promise physical units
            units, more = "1", {key: item for key, item in more.items() if key != "standard_name"}
        variable.setncatts({"long_name": title, "units": units, **more})
        return variable

    def _position(self, place: Any, name: str, dimension: str, axis: str, values: Array) -> None:
        if dimension not in place.dimensions:
            place.createDimension(dimension, len(values))
        of = "cell centres" if name.endswith("cell") else "vertices"
        more = {"standard_name": f"projection_{axis}_coordinate"}
        more |= {"axis": axis.upper()} if name == dimension and self.case.ocean else {}
        variable = self._variable(place, name, (dimension,), "m", f"{axis} of the {of}", **more)
        variable[:] = values * self.scales.length

    def _define(self, place: Any, group: Group) -> None:
        base, nz = group.mesh, group.resolution.nz
        place.createDimension("time", None)
        place.createDimension("z", nz + 1)
        title = "time since the start" + ("" if self.case.ocean else "; dimensionless, not seconds")
        place.createVariable("time", "f8", ("time",)).setncatts({"long_name": title, **_TIME})
        place.createVariable("step", "i4", ("time",)).long_name = "steps since the start"
        z = self._variable(place, "z", ("z",), "m", "height above the surface at rest", axis="Z")
        z.positive = "up"
        z[:] = np.linspace(-1, 0, nz + 1) * self.scales.depth
        on_vertices: dict[str, str] = {}
        on_cells: dict[str, str] = {}
        if base.axes:
            vertices = tuple("xy"[: len(base.axes)][::-1])
            cells = tuple(f"{axis}_cell" for axis in vertices)
            for axis, lines in zip("xy", base.axes, strict=False):
                self._position(place, axis, axis, axis, lines)
                self._position(
                    place, f"{axis}_cell", f"{axis}_cell", axis, (lines[1:] + lines[:-1]) / 2
                )
        else:
            vertices, cells = ("node",), ("face",)
            self._define_mesh(place, base)
            on_vertices = {"mesh": "mesh", "location": "node", "coordinates": "x y"}
            on_cells = {"mesh": "mesh", "location": "face", "coordinates": "x_cell y_cell"}
        physics = self.case.ocean or self.case.physics
        assert physics is not None
        for name, axis, current in zip("uv", "xy", physics.current, strict=True):
            title, more = f"velocity along {axis}", dict(on_vertices)
            if current:  # CF's name is for the water's whole velocity
                title += ", less the uniform current"
                more["comment"] = "add the attribute uniform_current for the water's velocity"
            else:
                more["standard_name"] = f"sea_water_{axis}_velocity"
            dimensions = ("time", "z", *vertices)
            self._variable(
                place, name, dimensions, "m s-1", title, **more
            ).uniform_current = current
        more = {"standard_name": "sea_surface_height_above_geoid", "cell_methods": "area: mean"}
        self._variable(place, "zeta", ("time", *cells), "m", "surface height", **more, **on_cells)

    def _define_mesh(self, place: Any, base: BaseMesh) -> None:
        for axis, nodes, centres in zip(
            "xy", base.points.T, base.corners.mean(axis=1).T, strict=True
        ):
            self._position(place, axis, "node", axis, nodes)
            self._position(place, f"{axis}_cell", "face", axis, centres)
        place.createDimension("corner", base.shape)
        faces = place.createVariable("face_nodes", "i4", ("face", "corner"))
        faces.setncatts(
            {
                "cf_role": "face_node_connectivity",
                "long_name": "vertices of each cell, anticlockwise",
                "start_index": np.int32(0),
            }
        )
        faces[:] = base.cells
        place.createVariable("mesh", "i4").setncatts(
            {
                "cf_role": "mesh_topology",
                "long_name": "horizontal mesh",
                "topology_dimension": np.int32(2),
                "node_coordinates": "x y",
                "face_coordinates": "x_cell y_cell",
                "face_node_connectivity": "face_nodes",
            }
        )

    def append(self, dataset: Any, frames: Frames) -> None:
        """Add frames, of whole steps, to an open file."""
        for group in self.groups:
            place, base = group.within(dataset), group.mesh
            steps = sorted({step for index, step in frames if index in group.members})
            if not steps:
                continue
            velocity = np.empty((len(steps), 2, group.resolution.nz + 1, len(base.points)))
            zeta = np.empty((len(steps), len(base.cells)))
            for row, step in enumerate(steps):
                for index, (vertices, cells) in group.members.items():
                    velocity[row][..., vertices], zeta[row, cells] = frames[index, step]
            velocity *= self.scales.speed
            u, v = velocity.reshape(len(steps), 2, *place["u"].shape[1:]).swapaxes(0, 1)
            # The two triangles of a grid square are saved as one cell.
            zeta = zeta.reshape(len(steps), *place["zeta"].shape[1:], -1).mean(axis=-1)
            times = self.case.time.end * np.array(steps) / group.resolution.steps
            _put(place, (times, steps, u, v, self.scales.depth * zeta))

    def copy(self, dataset: Any, sources: Sequence[tuple[Path, float]]) -> None:
        """Fill an open file from others, each up to a fraction of the run, in order of time."""
        for file, until in sources:
            with open_netcdf(file) as source:
                for group in self.groups:
                    place = group.within(dataset)
                    for columns in self._batches(group, group.within(source), place, until):
                        _put(place, columns)

    def missing(self, dataset: Any, until: float) -> bool:
        """Whether an open file lacks a saved step, up to a fraction of the run."""
        for group in self.groups:
            due = np.arange(0, round(until * group.resolution.steps) + 1, self.case.output.every)
            if not np.isin(due, group.within(dataset)["step"][:]).all():
                return True
        return False

    def _batches(self, group: Group, source: Any, target: Any, until: float) -> Iterator[list[Any]]:
        steps, found = group.resolution.steps, source["step"][:]
        done = target["step"][-1] if len(target["step"]) else -1
        wanted = (done < found) & (found <= round(until * steps))
        wanted &= is_saved(found, self.case.output.every, steps)
        size = _BATCH_VALUES // int(np.prod(source["u"].shape[1:])) + 1
        for first in range(0, len(found), size):
            rows = slice(first, first + size)
            if wanted[rows].any():
                yield [source[name][rows][wanted[rows]] for name in VARIABLES]


def _put(place: Any, columns: Sequence[Any]) -> None:
    at = len(place.dimensions["time"])
    for name, values in zip(VARIABLES, columns, strict=True):
        place[name][at : at + len(values)] = values
