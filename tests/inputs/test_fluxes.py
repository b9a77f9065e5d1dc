"""Fluxes and rivers from files: their direction, the time that they are over, and their land."""

import numpy as np
import pytest
from files import (
    LON,
    MAP,
    ROMS,
    ROMS_GRID,
    clock,
    design,
    over_time,
    said,
    sea,
    value,
    vector,
    write,
)

import fe_swr

WARM = {"initial.temperature": 10}
HOURS = clock([0, 1, 2, 3])
IN_TIME = ("time", *MAP)
UPWARD = "surface_upward_latent_heat_flux"
MM_A_DAY = 1e-3 / 86400


def flux(key, variables, given="in.nc", t=900.0, more=None, axis=HOURS):
    write(axis | variables)
    found = design(WARM, {f"forcing.{key}": given}, more or {})
    return value(found, f"forcing.{key}", t=t), said(found)


def steady(name, size, **marks):
    return {name: (IN_TIME, float(size), marks)}


@pytest.mark.parametrize(
    ("key", "name", "stored", "marks", "meant"),
    [
        ("heat_flux", "slhf", -540e3, {"units": "J m**-2", "standard_name": UPWARD}, -150),
        (
            "heat_flux",
            "str",
            -180e3,
            {"units": "J m**-2", "standard_name": "surface_net_upward_longwave_flux"},
            -50,
        ),
        ("heat_flux", "avg_ishf", -20, {"units": "W m**-2", "standard_name": "unknown"}, -20),
        ("heat_flux", "hfls", 150, {"units": "W m-2", "standard_name": UPWARD}, -150),
        ("heat_flux", "lhtfl", 150, {"units": "W/m^2"}, -150),
        ("heat_flux", "q", 80, {"long_name": "heat loss of the ocean"}, -80),
        (
            "heat_flux",
            "q",
            80,
            {"long_name": "heat flux", "positive_value": "upward flux, cooling"},
            -80,
        ),
        ("heat_flux", "q", 80, {"long_name": "heat flux, positive downward"}, 80),
        ("shortwave", "nswrs", -200, {"units": "W/m^2"}, 200),
        ("freshwater", "swflux", 0.1, {"units": "centimeter day-1"}, -MM_A_DAY),
        (
            "freshwater",
            "w",
            1,
            {"units": "mm/day", "long_name": "Evaporation minus precipitation"},
            -MM_A_DAY,
        ),
        (
            "freshwater",
            "w",
            1,
            {"units": "mm/day", "long_name": "freshwater flux (P − E)"},
            MM_A_DAY,
        ),
        ("freshwater", "w", 1, {"units": "mm/day", "positive_value": "net evaporation"}, -MM_A_DAY),
        ("freshwater", "emp", 1e-4, {"units": "kg/m2/s"}, -1e-7),
        (
            "freshwater",
            "e",
            -3.6e-4,
            {"units": "m of water equivalent", "long_name": "Evaporation"},
            -1e-7,
        ),
        ("freshwater", "e", 1, {"units": "mm/day", "long_name": "evaporation rate"}, -MM_A_DAY),
        ("wind_u", "uflx", -0.1, {"units": "N/m^2"}, 0.1),
    ],
)
def test_a_flux_counts_into_the_sea(key, name, stored, marks, meant):
    found = flux(key, steady(name, stored, **marks), {"file": "in.nc", "variable": name})
    assert found == (pytest.approx(meant), "")


def test_a_turbulent_flux_with_no_direction_is_warned_of_until_the_case_gives_one():
    latent, given = (
        steady("q", 80, long_name="latent heat flux"),
        {"file": "in.nc", "variable": "q"},
    )
    assert "write positive =" in flux("heat_flux", latent, given)[1]
    assert flux("heat_flux", latent, given | {"positive": "up"}) == (pytest.approx(-80), "")


ERA5 = {
    name: (IN_TIME, size, {"units": units, "long_name": title})
    for name, size, units, title in [
        ("ssr", 720e3, "J m**-2", ""),
        ("slhf", -540e3, "J m**-2", ""),
        ("sshf", -72e3, "J m**-2", ""),
        ("str", -180e3, "J m**-2", ""),
        ("tp", 3.6e-4, "m", "Total precipitation"),
        ("e", -1.08e-4, "m of water equivalent", "Evaporation"),
        ("ewss", 360.0, "N m**-2 s", ""),
        ("avg_inss", -0.05, "N m**-2", ""),
    ]
}


@pytest.mark.parametrize(
    ("key", "given", "meant"),
    [
        ("shortwave", "in.nc", 200),
        ("heat_flux", "in.nc", -220),
        ("heat_flux", {"file": "in.nc", "variable": ["slhf", "sshf"]}, -170),
        ("heat_flux", {"file": "in.nc", "variable": "slhf", "units": "J m-2 h-1"}, -150),
        ("freshwater", "in.nc", 0.7e-7),
        ("freshwater", {"file": "in.nc", "variable": "tp"}, 1e-7),
        ("wind_u", "in.nc", 0.1),
        ("wind_v", "in.nc", -0.05),
    ],
)
def test_era5s_sums_and_means_need_no_keys(key, given, meant):
    assert flux(key, ERA5, given) == (pytest.approx(meant), "")


def test_era5s_other_streams_have_their_own_intervals():
    sunlight = {"ssr": (IN_TIME, 200.0 * 86400, {"units": "J m**-2"})}
    assert flux("shortwave", sunlight, axis=clock([0, 744, 1440])) == (pytest.approx(200), "")
    sunlight = {"ssr": (IN_TIME, 200.0 * 3600, {"units": "J m**-2"})}
    found, warned = flux("shortwave", sunlight, axis=clock([0, 6, 12]))
    assert (found, "`interval`" in warned) == (pytest.approx(200), True)
    given = {"file": "in.nc", "interval": 21600}
    assert flux("shortwave", sunlight, given, axis=clock([0, 6, 12])) == (
        pytest.approx(200 / 6),
        "",
    )
    members = {
        "ssr": (
            ("number", *IN_TIME),
            np.reshape([1, 2], (2, 1, 1, 1)) * 108e4,
            {"units": "J m**-2"},
        )
    }
    given = {"file": "in.nc", "select": {"number": 1}}
    assert flux("shortwave", members, given, axis=clock([0, 3, 6])) == (pytest.approx(200), "")


def test_a_sum_over_an_unknown_time_is_refused_with_the_key_that_gives_it():
    rain, given = steady("rain", 3.6, units="kg m-2"), {"file": "in.nc", "variable": "rain"}
    with pytest.raises(fe_swr.InputError, match=r"is a sum over a time.*`averaged`"):
        flux("freshwater", rain, given)
    assert flux("freshwater", rain, given | {"averaged": "after"})[0] == pytest.approx(1e-6)


RISING = over_time([0, 100, 200, 300])
BOUNDS = {"ends": (("time", "two"), np.add.outer(np.arange(4.0), [-1, 0]))}


@pytest.mark.parametrize(
    ("name", "marks", "axis", "keys"),
    [
        ("avg_snswrf", {"GRIB_stepType": "avg"}, HOURS, {}),
        ("msnswrf", {}, HOURS, {}),
        (
            "q",
            {"cell_methods": "area: time: mean"},
            clock([0, 1, 2, 3], bounds="ends") | BOUNDS,
            {},
        ),
        (
            "q",
            {"cell_methods": "time: sum", "units": "W h m-2"},
            clock([-1, 0, 1, 2], bounds="ends") | BOUNDS,
            {},
        ),
        ("q", {}, HOURS, {"averaged": "before"}),
        ("q", {}, clock([-1, 0, 1, 2]), {"averaged": "after"}),
    ],
)
def test_a_mean_holds_through_its_interval_and_a_step_takes_its_own(name, marks, axis, keys):
    write(axis | {name: (IN_TIME, RISING, {"units": "W m-2"} | marks)})
    given = {"forcing.shortwave": {"file": "in.nc", "variable": name, **keys}, "time.end": 10800}
    for steps, means in (6, [100, 100, 200, 200, 300, 300]), (2, [400 / 3, 800 / 3]), (1, [200]):
        found = design(WARM, given, {"time.steps": steps})
        middles = (np.arange(steps) + 0.5) * 10800 / steps
        assert [value(found, "forcing.shortwave", t=t) for t in middles] == pytest.approx(means)


def test_a_states_means_are_linear_between_their_middles():
    axis = clock([0, 1, 2, 3], bounds="ends") | BOUNDS
    write(axis | {"zeta": (IN_TIME, RISING / 1000, {"cell_methods": "time: mean"})})
    found = design({"open.zeta": "in.nc", "boundary.x": "open"})
    assert value(found, "open.zeta", t=2700) == pytest.approx(0.125)


BASIN = {"mesh": {"x": [0, 4e4], "nx": 4, "nz": 1}, "ocean": {"depth": 20, "coriolis": 0}}


@pytest.mark.parametrize("steps", [48, 5])
def test_a_basin_gains_just_what_daily_means_bring(steps):
    ends = {"ends": (("time", "two"), 24 * np.add.outer(np.arange(5.0), [0, 1]))}
    flow = {"discharge": ("time", [1.0, 3, 5, 7, 9], {"cell_methods": "time: mean"})}
    write(clock(24 * np.arange(5), bounds="ends") | ends | flow, grid={})
    time = {"start": "2020-01-02", "end": 172800, "steps": steps}
    river = [{"boundary": "x0", "discharge": "in.nc"}]
    zeta = fe_swr.run(sea(BASIN, {"time": time, "river": river})).fields.zeta
    assert zeta[-1].mean().item() * 4e4 == pytest.approx((3 + 5) * 86400, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "marks", "keys", "at_the_surface"),
    [
        ("shflux", {}, {}, -150),
        ("qt", {}, {}, -150),
        ("q", {"long_name": "Net surface heat flux"}, {}, -150),
        ("q", {"standard_name": "surface_upward_heat_flux_in_air"}, {}, -250),
        ("q", {}, {"with_sunlight": True}, -150),
        ("qns", {}, {}, 50),
        ("q", {"long_name": "net non-solar heat flux"}, {}, 50),
        ("q", {"long_name": "net longwave heat flux"}, {}, 50),
        ("shflux", {}, {"with_sunlight": False}, 50),
    ],
)
def test_the_sunlight_is_taken_off_a_flux_that_holds_it(name, marks, keys, at_the_surface):
    given, variables = {"file": "in.nc", "variable": name, **keys}, steady(name, 50, **marks)
    found = flux("heat_flux", variables, given, more={"forcing.shortwave": 200})
    assert found == (pytest.approx(at_the_surface), "")
    assert abs(flux("heat_flux", variables, given)[0]) == pytest.approx(50)


WET = np.tile(1.0 * (LON < 4.9), (4, 1))


@pytest.mark.parametrize(
    ("key", "name", "size"),
    [
        ("heat_flux", "shflux", -200),
        ("wind_u", "sustr", 0.1),
        ("pressure", "Pair", 1e5),
        ("wind_speed_u", "Uwind", 8),
    ],
)
def test_an_ocean_models_land_is_no_forcing_of_zero(key, name, size):
    write({name: (ROMS, size * WET), "mask_rho": (ROMS, WET)}, grid=ROMS_GRID)
    found = design(WARM, {f"forcing.{key}": "in.nc"})
    assert found.inputs[f"forcing.{key}"]["range"] == pytest.approx([size, size])
    assert "masked where the mesh has water" in said(found)


def test_the_air_keeps_its_values_over_land():
    land = {"lsm": (MAP, 1 - WET, {"standard_name": "land_binary_mask"})}
    write(land | {"u10": (MAP, 4 + 4 * WET)})
    found = design({"forcing.wind_speed_u": "in.nc"})
    assert (found.inputs["forcing.wind_speed_u"]["range"][0], found.warnings) == (
        pytest.approx(4),
        [],
    )


@pytest.mark.parametrize(
    ("name", "marks", "is_warned"),
    [
        ("sp", {"standard_name": "surface_air_pressure"}, True),
        ("sp", {}, True),
        ("pressure", {"long_name": "Surface Pressure"}, True),
        ("msl", {}, False),
        ("pressure", {"standard_name": "air_pressure_at_mean_sea_level"}, False),
    ],
)
def test_the_pressure_on_the_ground_is_warned_of(name, marks, is_warned):
    assert ("`msl`" in flux("pressure", steady(name, 1e5, **marks))[1]) == is_warned


GAUGES = clock([0, 24]) | {
    "discharge": (("time", "station"), [[40.0, 250, 900]], {"units": "m3 s-1"}),
    "temperature": (("time", "station"), [[4.0, 5, 6]]),
    "station_name": ("station", ["north", "east", "south"], {"cf_role": "timeseries_id"}),
    "lon": ("station", [4.2, 5.0, 3.4], {"units": "degrees_east"}),
    "lat": ("station", [54.0, 53.25, 53.0], {"units": "degrees_north"}),
}


def river(discharge, **keys):
    place = {} if "at" in keys else {"boundary": "x1"}
    return design(WARM, {"river": [{"discharge": discharge, **place, **keys}]})


@pytest.mark.parametrize(
    ("select", "more", "meant"),
    [
        ({"station": "east"}, {}, 250),
        ({"station_name": "SOUTH"}, {}, 900),
        ({"station": 0}, {}, 40),
        ({"station": 7002}, {"station": ("station", [7001, 7002, 7003])}, 250),
        (
            {"station": "b"},
            {"code": (("station", "n"), np.array([["a", " "], ["b", " "], ["c", "d"]], "S1"))},
            250,
        ),
    ],
)
def test_a_gauge_is_selected_by_its_label_or_its_number(select, more, meant):
    write(GAUGES | more, grid={})
    assert value(river({"file": "in.nc", "select": select}), "river.0.discharge") == pytest.approx(
        meant
    )


def test_a_river_with_a_place_takes_the_gauge_there_unless_that_is_in_doubt():
    write(GAUGES, grid={})
    found = river("in.nc", at=[5.0, 53.25], temperature="in.nc")
    assert [
        value(found, f"river.0.{key}") for key in ("discharge", "temperature")
    ] == pytest.approx([250, 5])
    assert "east" in found.inputs["river.0.discharge"]["selected"]
    for keys in {"at": [5.0, 53.75]}, {}:
        with pytest.raises(fe_swr.InputError, match=r'select = \{station = "north"\}.*east, south'):
            river("in.nc", **keys)
    for select, message in (
        ({"station": "west"}, "no entry 'west'"),
        ({"site": 0}, "no axis 'site'"),
    ):
        with pytest.raises(fe_swr.InputError, match=message):
            river({"file": "in.nc", "select": select})


@pytest.mark.parametrize(
    ("name", "stored", "positive", "meant", "warning"),
    [
        ("river_transport", [-500, -500], None, 500, "ROMS signs"),
        ("river_transport", [500, 500], None, 500, ""),
        ("river_transport", [-500, -500], "out", 500, ""),
        ("river_transport", [-500, -500], "in", -500, ""),
        ("river_transport", [-500, 100], "up", 500, ""),
        ("discharge", [-500, -500], None, -500, "drains the sea"),
    ],
)
def test_a_river_does_not_drain_the_sea_unasked(name, stored, positive, meant, warning):
    write(clock([0, 24]) | {name: (("time", "river"), np.reshape(stored, (2, 1)) * 1.0)}, grid={})
    found = river({"file": "in.nc", "positive": positive})
    assert value(found, "river.0.discharge") == pytest.approx(meant)
    assert warning in said(found) and bool(warning) == bool(found.warnings)


def test_a_river_of_roms_with_both_signs_is_asked_for_its_own():
    write(clock([0, 24]) | {"river_transport": ("time", [-500.0, 100.0])}, grid={})
    with pytest.raises(fe_swr.InputError, match='positive = "in" or "out"'):
        river("in.nc")


def test_each_time_of_an_old_era5_file_is_read_from_the_version_that_has_it():
    wind = np.array([[3, np.nan], [np.nan, 5]])[..., None, None]
    write(clock([0, 1]) | {"expver": ("expver", [1, 5]), "u10": (("time", "expver", *MAP), wind)})
    found = design({"forcing.wind_speed_u": "in.nc"})
    assert value(found, "forcing.wind_speed_u", t=1800) == pytest.approx(4)


@pytest.mark.parametrize(
    "marks",
    [
        lambda way, axis: {"standard_name": f"grid_{way}_wind", "long_name": "zonal wind in 10m"},
        lambda way, axis: {"standard_name": f"{way}_wind", "GRIB_uvRelativeToGrid": 1},
        lambda way, axis: {
            "long_name": f"grid-relative {way} wind",
            "standard_name": f"{axis}_wind",
        },
    ],
)
def test_a_wind_that_is_eastward_on_its_own_grid_is_turned(marks):
    pole = {"grid_mapping_name": "rotated_latitude_longitude"}
    pole |= {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    grid = {
        f"r{name[:3]}": (
            f"r{name[:3]}",
            np.arange(-20.0, 20),
            {"units": "degrees", "standard_name": f"grid_{name}"},
        )
        for name in ("longitude", "latitude")
    }
    winds = {
        name: (("rlat", "rlon"), size, {"grid_mapping": "pole", **marks(way, axis)})
        for name, way, axis, size in [("U", "eastward", "x", 10.0), ("V", "northward", "y", 0.0)]
    }
    write(winds | {"pole": ((), 0, pole)}, grid=grid)
    found = design({"forcing.wind_speed_u": "in.nc", "forcing.wind_speed_v": "in.nc"})
    assert vector(found, found.problem.surface.wind_speed) == pytest.approx(9.82 + 1.88j, abs=0.01)
