"""Writes `maxima.nc`: a run's highest surface and fastest flow, on the grid of its fields."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.output.files import atomically
from fe_swr.output.netcdf import FieldLayout, Grid
from fe_swr.output.result import FIELDS, MAXIMA, groups_of, placing_of

FORMAT = 1
_TITLES = {
    "zeta_max": "highest surface while the cell is wet",
    "time_of_zeta_max": "time since the start at which the surface is highest",
    "speed_max": "greatest speed of the depth mean while the cell is wet",
}


def write_maxima(folder: Path, layout: FieldLayout, maxima: Mapping[int, Array]) -> None:
    """`maxima` are each subdomain's, as [cell, ζ, its time and the speed], and dimensionless."""
    import xarray

    unit = layout.scales
    units = ("m", "s", "m s-1") if layout.case.ocean else ("1",) * 3
    with xarray.open_datatree(folder / FIELDS, engine="netcdf4", decode_times=False) as fields:
        groups = {}
        for grid, (path, data) in zip(layout.groups, groups_of(fields).items(), strict=True):
            values = _in_saved_cells(grid, maxima) * [unit.depth, unit.time, unit.speed]
            groups[path] = _with_maxima(data.to_dataset() if path == "/" else data, values, units)
        found = xarray.DataTree.from_dict(groups)
        found.attrs = {name: fields.attrs[name] for name in ("Conventions", "source", "history")}
        found.attrs |= {"title": "The maxima over every step", "fe_swr_maxima_format": FORMAT}
        with atomically(folder / MAXIMA) as draft:
            found.to_netcdf(draft)


def _in_saved_cells(grid: Grid, maxima: Mapping[int, Array]) -> Array:
    """The two triangles of a grid square are saved as one cell."""
    values = np.empty((len(grid.mesh.cells), 3))
    for index, (_, cells) in grid.members.items():
        values[cells] = maxima[index]
    if not (grid.mesh.axes and grid.mesh.shape == 3):
        return values
    one, other = values[::2], values[1::2]
    higher = np.where((np.fmax(one[:, 0], other[:, 0]) == one[:, 0])[:, None], one, other)
    return np.column_stack([higher[:, :2], np.fmax(one[:, 2], other[:, 2])])


def _with_maxima(data: Any, values: Array, units: tuple[str, ...]) -> Any:
    found = data.drop_dims(["time", "z", "layer", "edge"], errors="ignore").drop_encoding()
    for variable in found.variables.values():
        variable.encoding["_FillValue"] = None  # CF allows none on a coordinate
    placing = placing_of(data.zeta)
    for (name, title), column, unit in zip(_TITLES.items(), values.T, units, strict=True):
        attributes = placing | {"long_name": title, "units": unit}
        found[name] = data.zeta.dims[1:], column.reshape(data.zeta.shape[1:]), attributes
    return found
