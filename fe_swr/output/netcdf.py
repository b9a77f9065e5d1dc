"""Writes `fields.nc`: CF NetCDF, with UGRID for a mesh that is not a box."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.case.model import Case
from fe_swr.mesh.base import BaseMesh, planar
from fe_swr.mesh.partition.patch import Patch, Resolution
from fe_swr.output.result import FIELDS
from fe_swr.output.series import Group, Series, Snapshots, position_names
from fe_swr.problem.fields import SURFACE, in_space
from fe_swr.problem.problem import Problem

# The second adds σ levels, the globe, and the full equations' fields. In the third, z may have one
# level. The fourth adds a closure's fields, and the fifth the thickness of a sea that may dry. A
# file has the lowest format that holds it.
FLAT_FORMAT, LAYERED_FORMAT, MEAN_FORMAT, MIXING_FORMAT, FORMAT = 1, 2, 3, 4, 5
_NEXT_TO_NOTHING = 1e-100  # m of water. It weighs dry cells alike, and never beside a wet one


@dataclass(frozen=True)
class Grid(Group):
    """A group with its mesh."""

    mesh: BaseMesh
    east: Any  # at the vertices

    @cached_property
    def to_vertices(self) -> Sparse:
        """The mean, weighted by area, over the cells round each vertex."""
        mesh = self.mesh
        cells = np.repeat(np.arange(len(mesh.cells)), mesh.shape)
        areas = sparse.csr_array((mesh.areas[cells], (mesh.cells.ravel(), cells)))
        return sparse.diags_array(1 / areas.sum(axis=1)) @ areas


class FieldLayout(Series[Grid]):
    """How a case's frames are laid out in a file."""

    file = FIELDS

    def __init__(
        self,
        case: Case,
        problem: Problem,
        whole: BaseMesh,
        patches: Sequence[Patch],
        resolutions: Sequence[Resolution],
        one_grid: bool,
    ) -> None:
        super().__init__(case, problem, case.output.every)
        self.in_layers = in_space(problem.fields, "tracer", "layers")
        self._totals = in_space(problem.fields, "total")
        is_flat = whole.depth is None and self.frame.crs is None
        self.version = FLAT_FORMAT if is_flat and not problem.full else LAYERED_FORMAT
        if any(resolution.depth_averaged for resolution in resolutions):
            self.version = MEAN_FORMAT
        if self.on_edges:
            self.version = MIXING_FORMAT
        if self.in_columns:
            self.version = FORMAT
        on_axes = bool(whole.axes) and (one_grid or all(patch.core.axes for patch in patches))
        self.attributes = {
            "Conventions": "CF-1.11" if on_axes else "CF-1.11 UGRID-1.0",
            "title": "Hydrostatic free-surface flow",
        }

        def grid(name: str, mesh: BaseMesh, own: Resolution, members: Any) -> Grid:
            return Grid(
                name, own, members, mesh, self.frame.east(*planar(mesh.points * self.scales.length))
            )

        if one_grid:
            members = {i: (p.whole_vertices, p.whole_cells) for i, p in enumerate(patches)}
            self.groups = [grid("", whole, resolutions[0], members)]
        else:
            self.groups = [
                grid(f"subdomain_{i}", patch.core, resolution, {i: (slice(None), slice(None))})
                for i, (patch, resolution) in enumerate(zip(patches, resolutions, strict=True))
            ]

    def _position(self, place: Any, name: str, dimension: str, axis: str, values: Array) -> None:
        if dimension not in place.dimensions:
            place.createDimension(dimension, len(values))
        of = "cell centres" if name.endswith("cell") else "vertices"
        units, standard_name = position_names(self.frame.crs, axis)
        more = {"standard_name": standard_name}
        more |= {"axis": axis.upper()} if name == dimension and self.case.ocean else {}
        self.variable(place, name, (dimension,), units, f"{axis} of the {of}", **more)[:] = values

    def define(self, place: Any, group: Grid) -> None:
        """Define a group's mesh and variables in the file."""
        base = group.mesh
        on_vertices: dict[str, str] = {}
        on_cells: dict[str, str] = {}
        if base.axes:
            vertices = tuple("xy"[: len(base.axes)][::-1])
            cells = tuple(f"{axis}_cell" for axis in vertices)
            for axis, lines in zip("xy", base.axes, strict=False):
                self._position(place, axis, axis, axis, lines)
                middles = (lines[1:] + lines[:-1]) / 2
                self._position(place, f"{axis}_cell", f"{axis}_cell", axis, middles)
        else:
            vertices, cells = ("node",), ("face",)
            self._define_mesh(place, base)
            on_vertices = {"mesh": "mesh", "location": "node", "coordinates": "x y"}
            on_cells = {"mesh": "mesh", "location": "face", "coordinates": "x_cell y_cell"}
        if self.frame.crs is not None:
            centres = _by_saved_cell(base, base.corners.mean(axis=1).T).T
            for more, suffix, where, points in (
                (on_vertices, "", vertices, base.points),
                (on_cells, "_cell", cells, centres),
            ):
                names = self.define_degrees(place, suffix, where, points)
                more["coordinates"] = f"{more.get('coordinates', '')} {names}".strip()
                more["grid_mapping"] = "crs"
        self.define_levels(place, group.resolution, base.depth, vertices, "eta", **on_vertices)
        self.define_velocity(place, vertices, **on_vertices)
        for record in self.fields["zeta"], *self.in_columns.values():
            self.define_field(place, record, cells, cell_methods="area: mean", **on_cells)
        if self.in_layers and base.depth is not None:
            means = _by_saved_cell(base, base.depth[base.cells].mean(axis=1))
            self.define_depth(place, "depth_cell", means, cells, **on_cells)
        self.define_layers(place, cells, "depth_cell", **on_cells)
        for total in self._totals.values():
            self.define_field(place, total, ())
        if base.depth is not None:
            title = "surface height at the vertices: the mean of zeta round each"
            self.variable(
                place, "eta", ("time", *vertices), "m", title, standard_name=SURFACE, **on_vertices
            )

    def _define_mesh(self, place: Any, base: BaseMesh) -> None:
        assert base.native is not None
        centres = self.frame.to_native(*base.corners.mean(axis=1).T * self.scales.length)
        for axis, nodes, middles in zip("xy", base.native.T, centres, strict=True):
            if axis == "x":
                nodes, middles = self.frame.as_written(nodes), self.frame.as_written(middles)
            self._position(place, axis, "node", axis, nodes)
            self._position(place, f"{axis}_cell", "face", axis, middles)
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

    def values(self, group: Grid, steps: Sequence[int], frames: Snapshots) -> dict[str, Array]:
        """A group's fields at some steps, as they are written."""
        base = group.mesh
        found = self.gathered(group, steps, frames, group.east, (len(base.points), len(base.cells)))
        bed, zeta = self.scales.depth * base.bed, found["zeta"]
        if "thickness" in found:
            thickness = found["thickness"] + _NEXT_TO_NOTHING
            found |= _on_a_shore(group, bed, self.film, found)
        else:
            thickness = bed[base.cells].mean(axis=1) + zeta
            found |= {"zeta": _by_saved_cell(base, zeta), "eta": (group.to_vertices @ zeta.T).T}
        if base.depth is None:
            del found["eta"]
        for name in self.in_layers | self.on_edges:
            contents = _by_saved_cell(base, found[name] * thickness[:, None])
            found[name] = contents / _by_saved_cell(base, thickness[:, None])
        for name, total in self._totals.items():
            parts = [[frames[index, step][name] for index in group.members] for step in steps]
            found[name] = total.size * np.sum(parts, axis=1)
        return found


def _on_a_shore(
    grid: Grid, bed: Array, film: float, found: Mapping[str, Array]
) -> dict[str, Array]:
    """The surface and the flow as they are saved of a sea that may dry.

    A dry cell's level counts for nothing beside a wet one's. A dry vertex has its surface on the
    bed, and one under a mere film has no velocity.
    """
    zeta, thickness = found["zeta"], found["thickness"]
    weights = np.minimum(thickness, film) + _NEXT_TO_NOTHING
    level = (grid.to_vertices @ (weights * zeta).T / (grid.to_vertices @ weights.T)).T
    is_wet = (level + bed > 0) & ((grid.to_vertices @ thickness.T).T > 0)
    return {
        "zeta": _by_saved_cell(grid.mesh, weights * zeta) / _by_saved_cell(grid.mesh, weights),
        "thickness": _by_saved_cell(grid.mesh, thickness),
        "eta": np.where(is_wet, level, -bed),
        **{name: found[name] * (is_wet & (level + bed >= film))[:, None] for name in "uv"},
    }


def _by_saved_cell(base: BaseMesh, values: Array) -> Array:
    """Means along the last axis. The two triangles of a grid square are saved as one cell."""
    if not (base.axes and base.shape == 3):
        return values
    areas = base.areas.reshape(-1, 2)
    return (values.reshape(*values.shape[:-1], -1, 2) * areas).sum(axis=-1) / areas.sum(axis=1)
