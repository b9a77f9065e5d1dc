"""The times of a file's records: dates as people write them, several files and climatologies."""

import datetime

import numpy as np
import pytest
from files import DEGREES, MAP, design, said, sea, value, write
from helpers import cli, gap

import fe_swr

KEY, SERIES = "forcing.wind_speed_u", ("time", *MAP)
HOURS = np.arange(-24.0, 25, 6)


def series(times, values=None, file="in.nc", more=None, name="u10", **marks):
    """A field that by default equals its time coordinate."""
    values = np.reshape(times if values is None else values, (-1, 1, 1)).astype(float)
    return write({"time": ("time", times, marks), name: (SERIES, values)} | (more or {}), file)


def wind(given="in.nc", t=0.0, **changes):
    changes = {key.replace("_", "."): own for key, own in changes.items()}
    return value(design({KEY: given}, changes), KEY, t=t)


@pytest.mark.parametrize(
    ("origin", "at_the_start"),
    [
        ("2020-01-01 00:00:00 -6:00", -6),
        ("2020-01-01 00:00:00 -06:00", -6),
        ("2020-01-01T05:30:00+0530", 0),
        ("2020-1-1 0:0:0 +1", 1),
        ("2020-01-01 12", -12),
        ("2020-01-01  12:00:00", -12),
        ("2019-12-31T18:00Z", 6),
        ("2020-01-01 00:00:00.0 UTC", 0),
        ("2020-01-01 00:00:00 0:00", 0),
        ("2020-01", 0),
    ],
)
def test_a_date_is_read_whole(origin, at_the_start):
    assert wind(series(HOURS, units=f"hours since {origin}")) == pytest.approx(at_the_start)


@pytest.mark.parametrize(
    "origin", ["2020-01-01 00:00 CET", "20200101", "01-01-2020", "2020-01-01 1230", "the start"]
)
def test_a_date_that_cannot_be_read_whole_is_refused_and_can_be_given(origin):
    series(HOURS, units=f"hrs since {origin}")
    with pytest.raises(fe_swr.InputError, match=f"{origin}.*`time_origin`"):
        wind()
    assert wind({"file": "in.nc", "time_origin": "2020-01-01T00:00+01:00"}) == pytest.approx(1)


def test_means_reach_to_their_bounds():
    bounds = {"ends": (("time", "two"), [[0.0, 24], [24, 48]])}
    series([12.0, 36.0], more=bounds, units="hours since 2020-01-01", bounds="ends")
    assert [wind(t=t, time_end=172800) for t in (0, 86400, 172800)] == pytest.approx([12, 24, 36])
    with pytest.raises(fe_swr.InputError, match="covers the times from 2020-01-01 00:00:00"):
        wind(time_end=172900)


@pytest.mark.parametrize("has_valid_time", [True, False])
def test_a_forecast_holds_at_its_valid_time(has_valid_time):
    units = {"units": "hours since 2020-01-01"}
    more = {"step": ((), 12.0, {"units": "hours", "standard_name": "forecast_period"})}
    if has_valid_time:
        more["valid_time"] = "time", HOURS + 12, units | {"standard_name": "time"}
    series(HOURS, HOURS + 12, more=more, standard_name="forecast_reference_time", **units)
    assert wind(t=1800) == pytest.approx(0.5)


def test_forecasts_of_several_steps_make_one_series():
    valid, units = np.add.outer([-12.0, 0], [1.0, 7]), {"units": "hours since 2020-01-01"}
    write(
        {
            "time": ("time", [-12.0, 0], units | {"standard_name": "forecast_reference_time"}),
            "step": ("step", [1.0, 7], {"units": "hours", "standard_name": "forecast_period"}),
            "valid": (("time", "step"), valid, units | {"standard_name": "time"}),
            "u10": (("time", "step", *MAP), valid[..., None, None], {"coordinates": "valid"}),
        }
    )
    assert wind(t=1800) == pytest.approx(0.5)


@pytest.mark.parametrize("key", [KEY, "initial.u"])
def test_one_record_of_another_date_is_warned_of(key):
    given = {"file": series([6.0], units="hours since 2005-07-01"), "variable": "u10"}
    assert "one record, of 2005-07-01 06:00:00" in said(design({key: given}))
    if key == "initial.u":
        assert not design({key: given, "time.start": "2005-07-01T06:00"}).warnings


BOTH = {"initial.zeta": "in.nc", "open.zeta": "in.nc", "boundary.x": "open"}


@pytest.mark.parametrize(
    ("marks", "more"),
    [
        ({"base_date": [2019, 12, 31, 0]}, {}),
        ({"time_origin": "2019-12-31 00:00:00"}, {}),
        ({}, {"time_origin": datetime.date(2019, 12, 31)}),
    ],
)
def test_a_bare_unit_is_dated_by_its_origin(marks, more):
    given = {"file": series([0.0, 2.0], [0, 0.2], name="zeta", units="days", **marks)} | more
    found = design(BOTH, {"initial.zeta": given, "open.zeta": given})
    assert [value(found, f"{part}.zeta") for part in ("initial", "open")] == pytest.approx(
        [0.1] * 2
    )


def test_a_file_with_no_dates_says_which_records_it_gave():
    series([0.0, 2.0], [0, 0.2], name="zeta", units="days")
    told = said(design(BOTH))
    assert "takes the latest of 2 records, of t = 172800" in told
    assert "its times count from time.start" in told
    assert "may not meet at the boundary" in said(design(BOTH, {"time.start": None}))


def test_a_stale_valid_range_does_not_hide_a_time():
    stale = {"units": "hours since 2020-01-01", "valid_min": 0.0, "valid_max": 0.0}
    changes = {"initial.zeta": series([0.0, 24.0], [0.1, 0.2], name="zeta", **stale)}
    for start, height in (None, 0.2), ("2020-01-01T12:00", 0.15):
        found = design(changes, {"time.start": start})
        assert value(found, "initial.zeta") == pytest.approx(height)


def daily_files(days=(0, 1, 2)):
    """Each has its own origin and unit, and repeats the last time of the one before."""
    for day in days:
        hours, scale = np.arange(0.0, 25, 6), 100 if day == 1 else 1
        marks = {"units": "cm s-1" if day == 1 else "m/s"}
        write(
            {
                "time": ("time", hours, {"units": f"hours since 2020-01-0{day + 1}"}),
                "u10": (SERIES, scale * (24 * day + hours)[:, None, None], marks),
            },
            f"day_{2 - day}.nc",
        )


@pytest.mark.parametrize(
    "given",
    [
        "day_*.nc",
        ["day_1.nc", "day_0.nc", "day_2.nc"],
        {"file": "day_?.nc", "variable": "u10"},
        {"file": ["day_[01].nc", "day_2.nc"]},
    ],
    ids=str,
)
def test_several_files_are_one_record_in_time(given):
    daily_files()
    found = design({KEY: given, "time.end": 72 * 3600})
    hours = [0, 21, 24, 25, 47, 50, 72]
    assert [value(found, KEY, t=3600 * hour) for hour in hours] == pytest.approx(hours)
    assert (len(found.inputs[KEY]["files"]), found.warnings) == (3, [])


def test_files_of_one_time_each_need_no_time_axis():
    for hour in range(3):
        when = ((), float(hour), {"units": "hours since 2020-01-01"})
        write({"time": when, "u10": (MAP, float(hour), {"coordinates": "time"})}, f"at_{hour}.nc")
    assert wind("at_*.nc", t=900) == pytest.approx(0.25)


def test_a_missing_file_of_a_pattern_is_warned_of():
    daily_files((0, 2))
    told = said(design({KEY: "day_*.nc", "time.end": 72 * 3600}))
    assert "no record between 2020-01-02 00:00:00 and 2020-01-03 00:00:00" in told


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"more": {"lon": ("lon", np.arange(2.5, 7), DEGREES["lon"][2])}}, "grid is not that of"),
        ({"calendar": "noleap"}, "different ways or calendars"),
        ({"name": "v10"}, "b.nc: it has no variable 'u10'"),
        ({"units": "hours since 2020-01-01"}, "just the same times"),
    ],
)
def test_files_that_are_not_one_series_are_refused(other, message):
    series(HOURS, file="a.nc", units="hours since 2020-01-01")
    series(HOURS, file="b.nc", **{"units": "hours since 2020-01-04"} | other)
    with pytest.raises(fe_swr.InputError, match=message):
        wind(["a.nc", "b.nc"])


SLICE = {"mesh": {"x": [0, 1e5], "nx": 4, "nz": 1}, "ocean.coriolis": 0}


def test_a_run_on_several_files_resumes_only_with_the_same_ones():
    def write_hour(hour, level):
        when = "time", [float(hour)], {"units": "hours since 2020-01-01"}
        write({"time": when, "u10": ("time", [level])}, f"at_{hour}.nc", grid={})

    for hour in range(3):
        write_hour(hour, 5.0 * hour)
    changes = SLICE, {KEY: "at_*.nc", "time.steps": 8}
    longer = {"time.end": 7200, "time.steps": 16}
    fe_swr.run(sea(*changes), "out")
    resumed = fe_swr.run(sea(*changes, longer), "out", resume=True).fields
    assert gap(resumed, fe_swr.run(sea(*changes, longer, {KEY: "t / 720"})).fields) < 1e-12
    write_hour(1, 6.0)
    with pytest.raises(fe_swr.InputError, match=rf"{KEY}: \S*at_1.nc has changed"):
        fe_swr.run(sea(*changes, longer), "out", resume=True)


MIDDLES = np.arange(12) + 0.5


@pytest.mark.parametrize(
    ("times", "marks", "more"),
    [
        (MIDDLES, {"units": "months since 1955-01-01", "climatology": "ends"}, {}),
        (MIDDLES + 372, {"units": "months since 1955-01-01 00:00:00"}, {}),
        (MIDDLES, {"units": "months since 0000-01-01"}, {}),
        (30 * MIDDLES, {"units": "days since 0001-01-01", "calendar": "360_day"}, {}),
        (30 * MIDDLES, {"units": "days", "cycle_length": 360.0}, {}),
        (
            30 * MIDDLES,
            {"units": "days since 1990-1-1", "calendar": "360_day"},
            {"climatology": True},
        ),
        (np.arange(1, 13), {"units": "month"}, {}),
    ],
    ids=lambda own: str(own)[:45],
)
def test_a_climatology_comes_round_every_year(times, marks, more):
    given = {"file": series(times, np.arange(1.0, 13), **marks)} | more
    assert wind(given) == pytest.approx(6.5)  # midway from December to January
    assert wind(given, time_start="0001-06-16") == pytest.approx(6)
    assert wind(given, time_start="1987-06-16") == pytest.approx(6)
    assert wind(given, 366 * 86400, time_end=4e7) == pytest.approx(
        6.5, abs=2.3 if "calendar" in marks else 1e-9
    )


def test_months_since_a_date_are_the_calendars():
    series(np.arange(36.0), units="months since 2019-01-01")
    assert wind(time_start="2020-03-01") == pytest.approx(14)
    with pytest.raises(fe_swr.InputError, match="`climatology = true`"):
        wind(time_start="2030-03-01")


PARENT = SLICE | {"time.end": 86400, "time.steps": 24, "forcing.zeta": "1 / 86400"}


@pytest.mark.parametrize(
    ("start", "height", "told"),
    [("2020-01-01T06:00", 0.25, ""), ("2021-01-01", 1, "from its last"), (None, 1, "")],
)
def test_a_child_starts_from_its_parent_at_its_own_date(start, height, told):
    fe_swr.run(sea(PARENT), "parent")
    found = design(
        SLICE, {"time.start": start, "time.steps": 9, "initial.zeta": "parent/fields.nc"}
    )
    assert value(found, "initial.zeta", 5e4, 0) == pytest.approx(height)
    assert told in said(found) and bool(found.warnings) == bool(told)


def test_a_child_reads_a_parent_that_ran_in_two_folders():
    fe_swr.run(sea(PARENT), "day_1")
    later = {"time.start": "2020-01-02", "initial.zeta": "day_1/fields.nc"}
    fe_swr.run(sea(PARENT, later), "day_2")
    child = {"time": {"start": "2020-01-01T12:00", "end": 86400, "steps": 240}}
    found = design(SLICE, child, {"boundary.x": "open", "open.zeta": "day_*/fields.nc"})
    assert value(found, "open.zeta", 0, 0, t=86400) == pytest.approx(1.5)


@pytest.mark.parametrize(("start", "calendar"), [("0101-01-01", None), ("2020-02-28", "noleap")])
def test_results_of_any_year_keep_the_forcings_calendar_and_can_be_studied(capsys, start, calendar):
    tide = {"tide": [{"name": "M2", "amplitude": 0.5, "phase_from": "start"}]}
    changes = (
        SLICE | tide | {"boundary.x": ["clamped", "wall"], "station": [{"name": "a", "at": 0}]}
    )
    changes |= {"time": {"start": start, "end": 4 * 44712, "steps": 48}}
    plain = fe_swr.harmonics(fe_swr.run(sea(changes, {"time.start": None})))
    if calendar:
        days = "time", [0.0, 9.0], {"units": f"days since {start}", "calendar": calendar}
        changes[KEY] = write({"time": days, "u10": ("time", [0.0, 0.0])}, grid={})
    result = fe_swr.run(sea(changes), "out")
    assert str(result.fields.time.values[-1])[5:10] == ("03-02" if calendar else "01-03")
    assert result.stations.time.encoding["calendar"] == (calendar or "standard")
    assert np.allclose(fe_swr.harmonics(result).zeta_amplitude, plain.zeta_amplitude)
    assert fe_swr.regrid(result, times=[44712]).zeta.shape[0] == 1
    assert cli(capsys, "harmonics", "out")[0] == 0


def test_a_gauges_record_serves_as_the_sea_outside():
    axes, marks = ("TIME", "DEPTH"), {"coordinates": "TIME DEPH"}
    marks |= {"standard_name": "water_surface_height_above_reference_datum"}
    grid = {"TIME": ("TIME", HOURS, {"units": "hours since 2020-01-01"})}
    grid |= {"DEPH": (axes, 0 * HOURS[:, None], {"positive": "down", "axis": "Z"})}
    found = design({"open.zeta": write({"SLEV": (axes, HOURS[:, None], marks)}, grid=grid)})
    assert value(found, "open.zeta", t=1800) == pytest.approx(0.5)
