"""Small NetCDF files in the shapes that models write, and a small sea to read them on."""

import netCDF4
import numpy as np

import fe_swr
from fe_swr.problem.sources import vector_at
from fe_swr.simulation.design import Design

SEA = {
    "ocean": {"depth": 50},
    "mesh": {"x": [3, 5], "nx": 4, "y": [53, 54], "ny": 4, "nz": 2, "crs": "EPSG:4326"},
    "boundary": {"x": "wall"},
    "time": {"start": "2020-01-01", "end": 3600, "steps": 2},
    "output": {"picture": False},
}
LON, LAT = np.arange(2.0, 7), np.arange(52.0, 56)
MAP = ("lat", "lon")
DEGREES = {
    "lon": ("lon", LON, {"units": "degrees_east"}),
    "lat": ("lat", LAT, {"units": "degrees_north"}),
}
ROMS = ("eta_rho", "xi_rho")
ROMS_GRID = {
    "lon_rho": (ROMS, np.tile(LON, (4, 1)), {"units": "degree_east"}),
    "lat_rho": (ROMS, LAT[:, None], {"units": "degree_north"}),
}
ALONG_X = {"x": ("x", [0.0, 64e3], {"units": "m"})}


def write(variables, file="in.nc", grid=DEGREES, **attributes):
    """Each variable is (dimensions, values[, attributes]). The values are stored as they are."""
    with netCDF4.Dataset(file, "w") as dataset:
        dataset.setncatts(attributes)
        for name, (dimensions, values, *more) in (grid | variables).items():
            dimensions = (dimensions,) if isinstance(dimensions, str) else dimensions
            values, marks = np.asarray(values), dict(*more)
            for dimension, size in zip(dimensions[::-1], values.shape[::-1], strict=False):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            fill = marks.pop("_FillValue", None)
            kind = str if values.dtype.kind == "U" else values.dtype
            variable = dataset.createVariable(name, kind, dimensions, fill_value=fill)
            whole = np.broadcast_to(values, variable.shape)
            variable[...] = whole.astype(object) if kind is str else whole
            variable.setncatts(marks)
    return file


def clock(hours, name="time", **more):
    """A time axis, from the start of `SEA`."""
    return {name: (name, np.array(hours, float), {"units": "hours since 2020-01-01", **more})}


def over_time(values):
    """One value for each record, on `MAP`."""
    return np.reshape(values, (-1, 1, 1)).astype(float)


def sea(*changes):
    return fe_swr.load_case(SEA, {key: value for part in changes for key, value in part.items()})


def design(*changes):
    return Design(sea(*changes))


def said(found):
    return " ".join(found.warnings)


def _dimensionless(found, x, y, z):
    unit = found.problem.scales
    x, y = found.problem.frame.to_plane(np.asarray(x, float), np.asarray(y, float))
    return x / unit.length, y / unit.length, np.asarray(z) / unit.depth


def value(found, key, x=4.0, y=53.5, z=0.0, t=0.0):
    """A design's field at a point of the mesh's own coordinates, in the case's units."""
    (source,) = (each for each in found.problem.sources if each.key == key)
    return source(*_dimensionless(found, x, y, z), t / found.problem.scales.time) * source.unit


def vector(found, pair, x=4.0, y=53.5, z=0.0):
    """The same for two components, as eastward plus i times northward."""
    point, length = _dimensionless(found, x, y, z), found.problem.scales.length
    east = found.problem.frame.east(point[0] * length, point[1] * length)
    return vector_at(*pair, *point)(0.0) @ [1, 1j] / east * pair[0].unit


def depths(found):
    return found.whole.depth * found.problem.scales.depth
