"""Files whose names and attributes mislead, as real producers write them."""

from pathlib import Path

import numpy as np
import pytest
from files import LAT, LON, MAP, ROMS, ROMS_GRID, clock, depths, design, said, value, write

import fe_swr

OPEN = {"boundary.x": "open", "open.zeta": "in.nc"}


@pytest.mark.parametrize(
    ("units", "stored"),
    [
        ("10**2 Pa", 1e3),
        ("10 ** 2 Pa", 1e3),
        ("10^2 Pa", 1e3),
        ("10**-3 MPa", 100),
        ("10² Pa", 1e3),
        ("kg m**-1 s**-2", 1e5),
        ("N m**(-2)", 1e5),
        ("N m^{-2}", 1e5),
        ("kN·m⁻²", 100),
        ("10**1 mb", 100),
    ],
)
def test_a_power_in_units_stays_a_power(units, stored):
    write({"pressure": (MAP, float(stored), {"units": units})})
    assert value(design({"forcing.pressure": "in.nc"}), "forcing.pressure") == pytest.approx(1e5)


@pytest.mark.parametrize(
    ("name", "stored", "marks"),
    [
        ("elevation", -80, {"standard_name": "geoid_height_above_reference_ellipsoid"}),
        (
            "bathymetry",
            80,
            {"standard_name": "bathymetry_below_datum", "long_name": "Bathymetry (depth)"},
        ),
        ("topo", -80, {"standard_name": "surface_altitude", "long_name": "topography"}),
    ],
)
def test_a_bed_is_known_in_spite_of_a_stray_standard_name(name, stored, marks):
    write({name: (MAP, float(stored), marks), f"{name}_max": (MAP, 1.0)})
    assert depths(design({"ocean.depth": "in.nc"})) == pytest.approx(80)


@pytest.mark.parametrize(
    ("key", "name", "standard_name"),
    [
        ("forcing.wind_speed_u", "Uwind", "surface_x_wind"),
        ("initial.zeta", "zeta", "sea_surface_elevation_anomaly"),
        ("forcing.wind_u", "sustr", "surface_x_momentum_stress"),
        ("forcing.pressure", "Pair", "surface_air_pressure"),
    ],
)
def test_roms_is_read_by_its_habits_whatever_it_calls_its_fields(key, name, standard_name):
    write({name: (ROMS, 8.0, {"standard_name": standard_name})}, grid=ROMS_GRID)
    found = design({key: "in.nc"})
    assert (value(found, key), found.warnings) == (pytest.approx(8), [])


@pytest.mark.parametrize(
    ("names", "marks"),
    [
        (("topo_lon", "topo_lat"), ({}, {"units": "degrees_north"})),
        (("topo_lon", "topo_lat"), ({}, {})),
        (("a", "b"), ({"units": "degrees_east"}, {})),
        (("a", "b"), ({"units": "degrees"}, {"units": "degrees"})),
        (("a", "b"), ({}, {})),
    ],
)
def test_coordinates_that_the_case_names_need_no_attributes(names, marks):
    axes = {names[0]: ("i", LON, marks[0]), names[1]: ("j", LAT, marks[1])}
    write({"depth": (("j", "i"), 10 * LON + LAT[:, None])}, grid=axes)
    found = design({"ocean.depth": {"file": "in.nc", "coordinates": " ".join(names)}})
    assert (depths(found).min(), depths(found).max()) == pytest.approx((83, 104))


MONTHS = 365.25 * (np.arange(12) + 0.5) / 12


@pytest.mark.parametrize(
    ("axis", "times", "marks", "level"),
    [
        ("ssh_time", MONTHS, {"units": "days since 2000-01-01", "cycle_length": 365.25}, 0.07),
        (
            "ssh_time",
            86400 * MONTHS,
            {"units": "seconds since 1900-01-01", "cycle_length": 31557600},
            0.07,
        ),
        (
            "ssh_time",
            np.arange(15.0, 360, 30),
            {"units": "days since 2000-01-01", "cycle_length": 360},
            0.07,
        ),
        (
            "ssh_time",
            np.arange(0.0, 24, 2),
            {"units": "hours since 2000-01-01 04:00", "cycle_length": 24},
            0.11,
        ),
        ("zeta_time", MONTHS, {"units": "days", "cycle_length": 365.25}, 0.07),
        ("height_time", MONTHS, {"cycle_length": 365.25}, 0.07),
        ("ztime", MONTHS, {"units": "days", "cycle_length": 365.25}, 0.07),
    ],
)
def test_a_cycle_of_roms_repeats_whatever_its_axis_is_called_or_counts_from(
    axis, times, marks, level
):
    levels = 0.01 * np.arange(1, 13).reshape(-1, 1, 1)
    write({axis: (axis, times, marks), "zeta": ((axis, *ROMS), levels)}, grid=ROMS_GRID)
    found = design(OPEN, {"time.start": "2020-07-16"})
    assert value(found, "open.zeta") == pytest.approx(level, abs=1e-3)


@pytest.mark.parametrize(
    "calendar",
    ["proleptic_julian", "gregorian_proleptic", "Proleptic Gregorian", "365.25 days in every year"],
)
def test_the_calendars_of_roms(calendar):
    marks = {"units": "days since 1968-05-23 00:00:00 GMT", "calendar": calendar}
    write(
        {"time": ("time", [18849.0, 18851.0], marks), "zeta": (("time", *MAP), [[[0.0]], [[1.0]]])}
    )
    assert value(design(OPEN), "open.zeta") == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("kept", "ends", "short_of"),
    [
        (slice(29, 32), (14, 19), ["bed"]),
        (slice(0, 3), (13, 18), ["surface"]),
        (slice(10, 13), (14, 18), ["bed", "surface"]),
    ],
)
def test_an_extract_of_some_sloping_levels_is_not_extrapolated(kept, ends, short_of):
    s = ((np.arange(32) + 0.5) / 32 - 1)[kept]
    levels = {"s_rho": ("s_rho", s), "Cs_r": ("s_rho", s), "hc": ((), 10.0), "Vtransform": ((), 2)}
    water = {"temp": (("s_rho", *ROMS), np.reshape([14.0, 16, 18], (3, 1, 1))), "h": (ROMS, 50.0)}
    write(levels | water, grid=ROMS_GRID)
    found = design({"initial.temperature": "in.nc", "mesh.nz": 8})
    assert found.inputs["initial.temperature"]["range"] == pytest.approx(ends)
    assert [end for end in ("bed", "surface") if f"short of the {end}" in said(found)] == short_of


X, Y = (each.ravel() for each in np.meshgrid(1e3 * np.arange(3), 1e3 * np.arange(2)))
TOPOLOGY = {
    "cf_role": "mesh_topology",
    "node_coordinates": "node_x node_y",
    "face_node_connectivity": "faces",
}
DELFT = clock([0, 1]) | {
    "mesh2d": ((), 0, TOPOLOGY),
    "node_x": ("node", X, {"units": "m"}),
    "node_y": ("node", Y, {"units": "m"}),
    "faces": (("face", "corner"), [[0, 1, 4, 3], [1, 2, 5, 4]]),
}
ON_MAP = {"mesh": {"file": "in.nc", "nz": 2}, "boundary": {}, "ocean": {"depth": 10, "coriolis": 0}}
LEVEL = {"standard_name": "sea_surface_height", "units": "m"}
WATER_LEVEL = {"mesh2d_s1": (("time", "face"), 0.5, LEVEL)}
CLASSES = {"flag_values": np.arange(1, 5, dtype="i1"), "flag_meanings": "a b c d"}
BED = {"mesh2d_flowelem_bl": ("face", [-5.0, -8.0], {"standard_name": "altitude"})}


@pytest.mark.parametrize(
    "variables",
    [
        WATER_LEVEL | {"mesh2d_s0": (("time", "face"), 0.4, LEVEL)},
        WATER_LEVEL | {"highest": ("face", 0.9, LEVEL)},
        WATER_LEVEL | BED,
        {
            "level": (("time", "node"), 0.5, LEVEL),
            "bed": ("node", X / 1e3 + Y / 300, {"positive": "down"}),
        },
        {
            "classes": (("time", "face"), 3, LEVEL | CLASSES),
            "level": (("time", "face"), 0.5, LEVEL),
        },
    ],
    ids=["the step before", "a maximum", "a bed on faces", "a bed on nodes", "classes too"],
)
def test_the_water_level_of_a_map_file_is_found_among_its_like(variables):
    write(DELFT | variables, grid={})
    assert value(
        design(ON_MAP, {"initial.zeta": "in.nc"}), "initial.zeta", 500, 500
    ) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("key", "name", "marks"),
    [
        ("initial.zeta", "mesh2d_s1", CLASSES),
        ("initial.u", "u", {"flag_masks": [1, 2]}),
        ("ocean.depth", "depth", CLASSES),
    ],
)
def test_classes_are_no_measurements(key, name, marks):
    write(DELFT | {name: (("time", "face"), np.int8(3), marks)}, grid={})
    with pytest.raises(fe_swr.InputError, match=f"'{name}' holds the numbers of classes"):
        design(ON_MAP, {key: "in.nc"})


@pytest.mark.parametrize("name", ["mesh2d_waterdepth", "thickness"])
def test_the_waters_thickness_gives_way_to_a_bed(name):
    marks = {"standard_name": "sea_floor_depth_below_sea_surface"}
    thickness = {name: (("time", "face"), [[5.0, 8.0], [6.5, 9.5]], marks)}
    write(DELFT | thickness | BED, grid={})
    found = design(ON_MAP, {"ocean.depth": "in.nc"})
    assert (depths(found).min(), depths(found).max(), found.warnings) == (5, pytest.approx(8), [])
    write(DELFT | thickness, grid={})
    assert "under the moving surface" in said(design(ON_MAP, {"ocean.depth": "in.nc"}))


def write_square(opens, lands):
    """A fort.14 of 4 × 4 nodes. Each land boundary is its type and its nodes."""
    firsts = [4 * j + i + 1 for j in range(3) for i in range(3)]
    lines = ["a sea", "9 16", *(f"{n + 1} {n % 4 * 1e3} {n // 4 * 1e3} 10" for n in range(16))]
    lines += [f"{n} 4 {k} {k + 1} {k + 5} {k + 4}" for n, k in enumerate(firsts, 1)]
    lines += [
        len(opens),
        sum(map(len, opens)),
        *(each for own in opens for each in (len(own), *own)),
    ]
    lines += [
        len(lands),
        0,
        *(each for kind, own in lands for each in (f"{len(own)} {kind}", *own)),
    ]
    Path("fort.14").write_text("\n".join(map(str, lines)))
    return {
        "mesh": {"file": "fort.14", "nz": 1},
        "boundary": {},
        "ocean": {"depth": "mesh", "coriolis": 0},
    }


@pytest.mark.parametrize("kind", [32, 2, 52, 122])
def test_every_boundary_with_a_given_flux_is_a_river_in_the_files_order(kind):
    square = write_square([[13, 9, 5, 1]], [(kind, [1, 2, 3, 4]), (22, [4, 8])])
    rivers = [{"boundary": name, "discharge": 100} for name in ("river1", "river2")]
    report = str(fe_swr.check(design(square, {"river": rivers}).case))
    assert "river.0: 3 edge(s), with a cross-section of 3e+04" in report
    assert ("river.1: 1 edge(s)" in report, "radiation" in report) == (True, False)


M2 = {"tide": [{"name": "M2", "amplitude": 1, "given_as": "level", "phase_from": "start"}]}


@pytest.mark.parametrize(
    ("changes", "is_warned"),
    [
        (M2, True),
        ({"open.zeta": "sin(t / 7e3)"}, True),
        (M2 | {"river": [{"boundary": 2, "discharge": 10}]}, False),
        (M2 | {"open_boundary": [{"boundary": 2, "tides": False}]}, False),
        (M2 | {"boundary": {"2": "open"}}, False),
        ({}, False),
    ],
)
def test_one_tide_on_several_open_boundaries_is_warned_of(changes, is_warned):
    square = write_square([[13, 9, 5, 1], [8, 12]], [])
    report = fe_swr.check(design(square, {"time.steps": 4}, changes).case)
    assert any("[[river]] with boundary = 2" in text for text in report.warnings) == is_warned
    assert "open boundary 1: 3 edge(s)" in str(report)
    assert "open boundary 2: 1 edge(s) about (3000, 1500)" in str(report)


@pytest.mark.parametrize("least", ["20 + 10 * (x - 3)", "in.nc"])
@pytest.mark.parametrize("depth", [25, "25 + 0 * y"])
def test_the_minimum_depth_may_vary(depth, least):
    write({"depth": (MAP, 20 + 10 * (LON - 3))})
    found = design({"ocean.depth": depth, "ocean.minimum_depth": least})
    assert depths(found) == pytest.approx(np.maximum(25, 20 + 10 * (found.whole.native[:, 0] - 3)))
    with pytest.raises(fe_swr.InputError, match=r"minimum_depth.*leaves no water"):
        design({"ocean.depth": "x - 4", "ocean.minimum_depth": "x - 4"})
