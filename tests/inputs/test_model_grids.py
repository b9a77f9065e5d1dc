"""Fields on other models' grids: curved, projected, staggered, following the bottom, UGRID."""

import numpy as np
import pyproj
import pytest
from files import LAT, MAP, depths, design, said, sea, value, vector, write
from helpers import gap
from scipy.spatial import ConvexHull

import fe_swr
from fe_swr.data.polygons import grid_cells

EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
WINDS = dict.fromkeys(("forcing.wind_speed_u", "forcing.wind_speed_v"), "in.nc")
J, I = np.mgrid[-6.0:6, -6.0:6]  # noqa: E741


def turned(angle, i=I, j=J, spacing=0.5):
    """A grid about the sea's middle, whose x is turned anticlockwise from east."""
    place = spacing * (i + 1j * j) * np.exp(1j * np.radians(angle))
    return 4 + place.real / np.cos(np.radians(53.5)), 53.5 + place.imag


def curved(dimensions, lon, lat, names=("lon", "lat")):
    return {names[0]: (dimensions, lon, EAST), names[1]: (dimensions, lat, NORTH)}


def wind_of(found, **place):
    return vector(found, found.problem.surface.wind_speed, **place)


@pytest.mark.parametrize(
    ("names", "marks", "is_turned"),
    [
        (("eastward_wind", "northward_wind"), {"standard_name": "unknown"}, False),
        (("a", "b"), {"long_name": "zonal or meridional wind"}, False),
        (("u10", "v10"), {}, False),
        (("u10", "v10"), {"GRIB_uvRelativeToGrid": 1}, True),
        (("a", "b"), {"standard_name": "x_wind", "long_name": "Zonal wind"}, True),
        (("a", "b"), {}, True),
    ],
)
def test_a_component_is_on_the_compass_or_along_the_grid(names, marks, is_turned):
    parts = {name: (("y", "x"), size, marks) for name, size in zip(names, (10.0, 0.0), strict=True)}
    write(parts, grid=curved(("y", "x"), *turned(45)))
    given = {
        key: {"file": "in.nc", "variable": name} for key, name in zip(WINDS, names, strict=True)
    }
    assert wind_of(design(given)) == pytest.approx(10 * 1j ** (0.5 * is_turned), abs=0.1)


@pytest.mark.parametrize("falls", [False, True])
def test_a_curved_grid_may_have_x_first_or_falling(falls):
    order = slice(None, None, -1 if falls else 1)
    grid = curved(("a", "b"), *(own.T[order] for own in turned(0)))
    grid |= {"a": ("a", 5e4 * I[0, order], {"axis": "X", "units": "m"})}
    parts = {"x_wind": 10.0, "y_wind": 3.0}
    write({n: (("a", "b"), size, {"standard_name": n}) for n, size in parts.items()}, grid=grid)
    assert wind_of(design(WINDS)) == pytest.approx(10 + 3j, abs=0.1)


def test_positions_may_have_a_time_axis_but_must_not_move():
    axes, (lon, lat) = ("Time", "south_north", "west_east"), turned(10)
    for drift in 0, 1:
        grid = {"XTIME": ("Time", [0.0, 60], {"units": "minutes since 2020-01-01"})}
        grid |= curved(axes, np.array([lon, lon + drift]), lat, ("XLONG", "XLAT"))
        write({"PSFC": (axes, 1e5 + lon, {"coordinates": "XLONG XLAT XTIME"})}, grid=grid)
        if drift:
            with pytest.raises(fe_swr.InputError, match="move in time"):
                design({"forcing.pressure": "in.nc"})
        else:
            found = design({"forcing.pressure": "in.nc"})
            assert value(found, "forcing.pressure") == pytest.approx(1e5 + 4, abs=0.01)


def test_a_field_has_the_positions_that_it_names():
    axes, (lon, lat) = ("nlat", "nlon"), turned(5)
    grid = curved(axes, lon + 0.5, lat + 0.5, ("ULONG", "ULAT"))
    grid |= curved(axes, lon, lat, ("TLONG", "TLAT"))
    write({"zeta": (axes, lon - 4, {"coordinates": "TLONG TLAT"})}, grid=grid)
    assert value(design({"initial.zeta": "in.nc"}), "initial.zeta") == pytest.approx(0, abs=0.01)
    write({"zeta": (axes, lon - 4)}, grid=grid)
    with pytest.raises(fe_swr.InputError, match=r"'ULONG' and 'TLONG' .*`coordinates`"):
        design({"initial.zeta": "in.nc"})
    found = design({"initial.zeta": {"file": "in.nc", "coordinates": ["TLONG", "TLAT"]}})
    assert value(found, "initial.zeta") == pytest.approx(0, abs=0.01)


def projected(x, y, units="m"):
    marks = {"units": units}
    return {
        "x": ("x", x, marks | {"standard_name": "projection_x_coordinate"}),
        "y": ("y", y, marks | {"standard_name": "projection_y_coordinate"}),
    }


ON_A_PLANE = {"mesh": {"x": [98e4, 102e4], "nx": 2, "y": [-2e4, 2e4], "ny": 2, "nz": 1}}
ON_A_PLANE |= {"ocean.latitude": 81, "mesh.cells": "triangle"}


@pytest.mark.parametrize("told_by", ["mapping", "degrees"])
def test_east_is_true_east_on_a_plane_too(told_by):
    x, y = np.arange(9e5, 11.1e5, 5e4), np.arange(1e5, -1.1e5, -5e4)
    grid, marks = projected(x, y), {}
    if told_by == "mapping":
        grid["crs"], marks = ((), 0, pyproj.CRS("EPSG:3413").to_cf()), {"grid_mapping": "crs"}
    else:
        unproject = pyproj.Transformer.from_crs(3413, 4326, always_xy=True).transform
        grid |= curved(("y", "x"), *unproject(*np.meshgrid(x, y)))
    parts = {"eastward_wind": 10.0, "northward_wind": 0.0}
    write({n: (("y", "x"), v, marks | {"standard_name": n}) for n, v in parts.items()}, grid=grid)
    assert wind_of(design(ON_A_PLANE, WINDS), x=1e6, y=0) == pytest.approx(10j, abs=0.01)


def test_an_earlier_runs_east_is_turned_on_a_plane():
    brief = {"time": {"end": 1e-6, "steps": 1}, "boundary": {"x": "open", "y": "open"}}
    fe_swr.run(sea(ON_A_PLANE, brief, {"mesh.crs": "EPSG:3413", "initial.u": 1}), "out")
    found = design(ON_A_PLANE, brief, dict.fromkeys(("initial.u", "initial.v"), "out/fields.nc"))
    assert vector(found, found.problem.initial[:2], 1e6, 0) == pytest.approx(1j, abs=1e-3)


def test_a_false_easting_has_the_unit_of_x():
    x, y = np.arange(-500.0, 1501, 100), np.arange(-1000.0, 1001, 100)
    lambert = {"grid_mapping_name": "lambert_conformal_conic", "standard_parallel": 53.5}
    lambert |= {"longitude_of_central_meridian": 4.0, "latitude_of_projection_origin": 53.5}
    grid = projected(x, y, "km") | {"map": ((), 0, lambert | {"false_easting": 400.0})}
    write({"zeta": (("y", "x"), (x - 400) / 1e3, {"grid_mapping": "map"})}, grid=grid)
    assert value(design({"initial.zeta": "in.nc"}), "initial.zeta") == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("mapping", "more"),
    [
        ({"epsg": 32631}, {}),
        ({"EPSG_code": "EPSG:32631"}, {}),
        ({"epsg": 0}, {"crs": "EPSG:32631"}),
    ],
)
def test_a_mapping_is_read_by_its_code_or_refused(mapping, more):
    x, y = np.arange(2e5, 9.1e5, 5e4), np.arange(57e5, 61.1e5, 5e4)
    lon = pyproj.Transformer.from_crs(32631, 4326, always_xy=True).transform(*np.meshgrid(x, y))[0]
    grid = projected(x, y) | {"map": ((), 0, mapping | {"grid_mapping_name": "Unknown projected"})}
    write({"depth": (("y", "x"), 10 * lon, {"grid_mapping": "map"})}, grid=grid)
    found = design({"ocean.depth": {"file": "in.nc"} | more})
    assert depths(found) == pytest.approx(10 * found.whole.native[:, 0], abs=0.01)
    if more:
        with pytest.raises(fe_swr.InputError, match=r"`grid_mapping`, 'map'.*`crs`"):
            design({"ocean.depth": "in.nc"})


def test_a_rotated_longitude_is_an_angle():
    pole = {"grid_north_pole_latitude": 37.5, "grid_north_pole_longitude": 177.5}
    pole |= {"grid_mapping_name": "rotated_latitude_longitude"}
    rlon, marks = np.arange(355.0, 368), {"units": "degrees"}
    grid = {"rlon": ("rlon", rlon, marks | {"standard_name": "grid_longitude", "axis": "X"})}
    grid |= {"rlat": ("rlat", np.arange(-4.0, 6), marks | {"standard_name": "grid_latitude"})}
    write({"zeta": (("rlat", "rlon"), rlon, {"grid_mapping": "p"}), "p": ((), 0, pole)}, grid=grid)
    rotate = pyproj.Transformer.from_crs(4326, pyproj.CRS.from_cf(pole), always_xy=True).transform
    found = value(design({"initial.zeta": "in.nc"}), "initial.zeta")
    assert found == pytest.approx(360 + rotate(4, 53.5)[0])


def along_longitudes(lon, bounded=False):
    grid = {"lon": ("lon", lon, EAST | {"bounds": "ends"}), "lat": ("lat", LAT, NORTH)}
    grid |= {"ends": (("lon", "two"), lon[:, None] + [-0.5, 0.5])} if bounded else {}
    return write({"depth": (MAP, 50 + 40 * np.sin(np.radians(lon)))}, grid=grid)


@pytest.mark.parametrize(
    "lon",
    [
        np.arange(-180.0, 181),
        np.arange(0.0, 360),
        np.r_[170.0:181, -180:-169],
        np.r_[-180.0:-169, 170:181],
    ],
    ids=["both ends", "from Greenwich", "across", "across and sorted"],
)
def test_longitudes_in_any_range_serve_a_sea_across_180(lon):
    found = design({"ocean.depth": along_longitudes(lon), "mesh.x": [178, 182]})
    assert depths(found) == pytest.approx(50 + 40 * np.sin(np.radians(found.whole.native[:, 0])))


def test_bounds_across_the_seam_do_not_widen_a_file():
    changes = {"ocean.depth": along_longitudes(np.arange(-4.0, 7) % 360, bounded=True)}
    assert depths(design(changes)).min() == pytest.approx(50 + 40 * np.sin(np.radians(3)))
    with pytest.raises(fe_swr.InputError, match="covers longitude"):
        design(changes, {"mesh.x": [-30, -28]})


ANGLE, CURRENT = 30, 0.3 + 0.1j
FROM_ROMS = ("u", "v", "zeta", "temperature", "salinity")


def warmth(z):
    return 12 + 0.05 * z


def roms(style, transform=2, profile=warmth):
    """A parent with a slope, land in the north-east that holds zeros, and a current that grows.

    Its levels' heights are those of the ROMS manual, under a surface at rest.
    """
    j, i = np.mgrid[-14.0:14, -15.0:15]
    (lon, lat), s = turned(ANGLE, i, j, 0.1), (np.arange(20) + 0.5) / 20 - 1
    h, is_wet = 100 + 4 * i, (lon < 4.9) | (lat < 53.9)
    stretched, hc, layers = np.sinh(3 * s) / np.sinh(3), 20.0, s[:, None, None]
    z = hc * layers + (h - hc) * stretched[:, None, None]
    if transform == 2:
        z = h * (hc * layers + h * stretched[:, None, None]) / (hc + h)
    rho, along = ("eta_rho", "xi_rho"), CURRENT * np.exp(-1j * np.radians(ANGLE)) * (lon - 3)
    at_u, at_v = (("eta_u", "xi_u"), ("eta_v", "xi_v"))
    if style == "croco":
        at_u, at_v = ("eta_rho", "xi_u"), ("eta_v", "xi_rho")
    u, v = (along.real[:, 1:] + along.real[:, :-1]) / 2, (along.imag[1:] + along.imag[:-1]) / 2
    grid = curved(rho, lon, lat, ("lon_rho", "lat_rho"))
    grid |= {"h": (rho, h, {"units": "meter"}), "mask_rho": (rho, 1.0 * is_wet)}
    fields = {
        "time": ("time", [0.0, 86400], {"units": "seconds since 2020-01-01"}),
        "temp": (("time", "s_rho", *rho), profile(z) * is_wet, {"units": "Celsius"}),
        "salt": (("time", "s_rho", *rho), 35.0 * is_wet),
        "zeta": (("time", *rho), 0.5 * is_wet),
        "u": (("time", "s_rho", *at_u), u * is_wet[:, 1:] * is_wet[:, :-1]),
        "v": (("time", "s_rho", *at_v), v * is_wet[1:] * is_wet[:-1]),
    }
    if style == "croco":  # Its grid is in another file, and its stretching in attributes
        grid["mask_rho"] += ({"standard_name": "land_binary_mask"},)  # So it says, with 1 for water
        fields["u"] += ({"standard_name": "eastward_sea_water_velocity"},)
        attributes = {"sc_r": s, "Cs_r": stretched, "hc": hc, "Vtransform": transform}
        write(fields, grid={}, **attributes)
        return {"file": "in.nc", "grid": write(grid, "grid.nc", {})}
    terms = {"formula_terms": "s: s_rho C: Cs_r eta: zeta depth: h depth_c: hc"}
    grid |= {"s_rho": ("s_rho", s, terms | {"standard_name": f"ocean_s_coordinate_g{transform}"})}
    grid |= {"Cs_r": ("s_rho", stretched), "hc": ((), hc)}
    if style == "roms":
        grid |= curved(at_u, *turned(ANGLE, i[:, 1:] - 0.5, j[:, 1:], 0.1), ("lon_u", "lat_u"))
    else:  # An extract that has lost them
        grid |= curved(at_u, 0 * u, 0 * u, ("lon_u", "lat_u"))
    return {"file": write(fields, grid=grid)}


@pytest.mark.parametrize("transform", [1, 2])
@pytest.mark.parametrize("style", ["roms", "extract", "croco"])
def test_roms_output_is_unstaggered_turned_unmasked_and_given_heights(style, transform):
    given = roms(style, transform)
    floor = {"file": given.get("grid", "in.nc")}
    found = design({f"initial.{name}": given for name in FROM_ROMS}, {"ocean.depth": floor})
    z = np.linspace(-90, 0, 10)
    assert value(found, "initial.temperature", z=z) == pytest.approx(warmth(z))
    assert found.inputs["initial.salinity"]["range"] == pytest.approx([35, 35])
    assert found.inputs["initial.zeta"]["range"] == pytest.approx([0.5, 0.5])
    flow = vector(found, found.problem.initial[:2], z=-50)
    assert flow == pytest.approx(CURRENT, abs=2e-3)  # Half a cell out would be 0.02
    assert depths(found)[12] == pytest.approx(100, abs=0.1)
    assert "from the sea nearby" in said(found)


def test_sloping_levels_do_not_tilt_a_level_stratification():
    def thermocline(z):
        return 5 + 15 * np.exp(z / 30)

    found = design({"initial.temperature": roms("roms", profile=thermocline), "ocean.depth": 100})
    x, z = np.linspace(3, 5, 21)[:, None], np.linspace(-100, 0, 21)
    # In the west the parent is only 70 m deep. A line between two levels is out by Δz² T''/8,
    # and one that goes on through the top half layer by 3/8 Δz² T'', with Δz up to 3.5 m there.
    error = abs(value(found, "initial.temperature", x, z=z) - thermocline(z))
    assert error[:, :-1].max() < 0.05 and error[:, -1].max() < 0.1


@pytest.mark.long
def test_a_split_sea_reads_a_masked_parent_as_the_whole_one_does():
    changes = {f"initial.{name}": roms("roms") for name in ("u", "v", "zeta")}
    changes |= {"ocean.depth": 120, "mesh.cells": "triangle"}
    split = fe_swr.run(sea(changes, {"schwarz": {"subdomains": 4, "tolerance": 1e-12}})).fields
    assert gap(split, fe_swr.run(sea(changes)).fields) < 1e-10


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("ocean_sigma_coordinate", "sigma: lev eta: e depth: h"),
        ("ocean_s_coordinate", "s: lev eta: e depth: h a: a b: b depth_c: hc"),
    ],
)
def test_cfs_other_levels_that_follow_the_bottom(name, terms):
    s, h = np.linspace(0, -1, 6), np.broadcast_to(40.0 + 10 * np.arange(5), (4, 5))
    z = s[:, None, None] * h
    if "_s_" in name:
        stretched = 0.6 * np.sinh(4 * s) / np.sinh(4)
        stretched += 0.4 * (np.tanh(4 * (s + 0.5)) / (2 * np.tanh(2)) - 0.5)
        z = 10 * s[:, None, None] + (h - 10) * stretched[:, None, None]
    parts = {"lev": ("lev", s, {"standard_name": name, "formula_terms": terms}), "h": (MAP, h)}
    parts |= {"a": ((), 4.0), "b": ((), 0.4), "hc": ((), 10.0)}
    write(parts | {"temperature": (("lev", *MAP), warmth(z))})
    found = design({"initial.temperature": "in.nc"})
    assert value(found, "initial.temperature", z=-33) == pytest.approx(warmth(-33))


def flexible(variables):
    """Triangles and quadrilaterals, some of them clockwise, numbered from 1."""
    lon, lat = (own.ravel() for own in turned(0, spacing=0.3))
    quads = grid_cells(12, 12)
    halves = np.pad(
        quads[60:, [0, 1, 2, 0, 3, 2]].reshape(-1, 3), ((0, 0), (0, 1)), constant_values=-2
    )
    faces = np.vstack([quads[:60], halves])
    middles = [
        np.where(faces >= 0, own[faces], 0).sum(1) / (faces >= 0).sum(1) for own in (lon, lat)
    ]
    topology = {"cf_role": "mesh_topology", "node_coordinates": "x y"}
    grid = {"mesh": ((), 0, topology | {"face_node_connectivity": "faces"})}
    grid |= {"faces": (("face", "corner"), faces + 1, {"start_index": 1, "_FillValue": -1})}
    grid |= curved("node", lon, lat, ("x", "y")) | curved("face", *middles, ("fx", "fy"))
    return write(variables({"node": (lon, lat), "face": middles}), grid=grid)


@pytest.mark.parametrize("location", ["node", "face"])
def test_a_field_on_a_ugrid_mesh(location):
    def variables(places):
        (lon, lat), z = places[location], np.array([-60.0, 0])
        on = {"mesh": "mesh", "location": location}
        return {
            "time": ("time", [0.0, 2], {"units": "hours since 2020-01-01"}),
            "z": ("z", z, {"positive": "up", "units": "m"}),
            "zeta": (("time", location), [lon - lat, lon - lat + 2], on),
            "temperature": ((location, "z"), lon[:, None] + z / 10, on),
            "salinity": (location, np.where(lon < 4.8, 35, np.nan), on),
        }

    flexible(variables)
    tracers = dict.fromkeys(("initial.temperature", "initial.salinity", "open.zeta"), "in.nc")
    found, x = design(tracers, {"boundary.x": "open"}), np.linspace(3, 5, 9)
    assert value(found, "open.zeta", x, t=1800) == pytest.approx(x - 53, abs=2e-3)
    assert value(found, "initial.temperature", x, z=-30) == pytest.approx(x - 3, abs=2e-3)
    assert found.inputs["initial.salinity"]["range"] == pytest.approx([35, 35])
    with pytest.raises(fe_swr.InputError, match="does not cover the point"):
        design(tracers, {"mesh.x": [3, 9]})


def test_a_front_on_faces_does_not_overshoot():
    flexible(lambda places: {"salinity": ("face", 35.0 * (places["face"][0] > 4))})
    assert design({"initial.salinity": "in.nc"}).inputs["initial.salinity"]["range"] == [0, 35]


def test_a_mask_in_another_file_hides_a_seabed_of_zeros():
    depth, is_wet = np.array([5.0, 25, 45]), np.ones((3, 4, 5))
    is_wet[2, :, :3] = 0
    write({"tmask": (("t", "z", *MAP), is_wet[None])}, "mesh_mask.nc", grid={})
    levels = {"deptht": ("deptht", depth, {"positive": "down", "units": "m"})}
    write(levels | {"thetao": (("deptht", *MAP), warmth(-depth)[:, None, None] * is_wet)})
    given = {"file": "in.nc", "mask": "tmask", "grid": "mesh_mask.nc"}
    found = design({"initial.temperature": given})
    assert value(found, "initial.temperature", x=3, z=-40) == pytest.approx(warmth(-40))


def test_water_below_a_parents_deepest_bottom_is_warned_of():
    assert "goes on down" in said(design({"initial.temperature": roms("roms"), "ocean.depth": 900}))


def test_a_mesh_of_the_whole_globe_is_read_on_its_near_side():
    rays = np.random.default_rng(0).normal(size=(3000, 3))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    lon, lat = np.degrees([np.arctan2(rays[:, 1], rays[:, 0]), np.arcsin(rays[:, 2])])
    faces = ConvexHull(rays).simplices
    faces = faces[np.argsort(lat[faces].mean(axis=1))]  # The far side's come first
    topology = {"cf_role": "mesh_topology", "node_coordinates": "x y"}
    grid = {"mesh": ((), 0, topology | {"face_node_connectivity": "faces"})}
    grid |= {"faces": (("face", "corner"), faces)} | curved("node", lon, lat, ("x", "y"))
    found = design({"initial.zeta": write({"zeta": ("node", lat / 100)}, grid=grid)})
    assert value(found, "initial.zeta") == pytest.approx(0.535, abs=2e-3)


def test_scattered_points_do_not_pass_for_an_axis():
    lon, lat = np.random.default_rng(0).uniform([2, 52], [6, 55], (50, 2)).T
    write({"zeta": ("node", lat, {"coordinates": "lon lat"})}, grid=curved("node", lon, lat))
    with pytest.raises(fe_swr.InputError, match="scattered points"):
        design({"initial.zeta": "in.nc"})
