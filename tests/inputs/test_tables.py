"""Tables of series and of places, as spreadsheets and agencies save them."""

from pathlib import Path

import numpy as np
import pytest
from files import design, said, value
from hypothesis import given, settings
from hypothesis import strategies as st

import fe_swr
from fe_swr.data.request import FileField
from fe_swr.data.tables.table import read_table

RUN = {"time": {"start": "2020-02-13", "end": 86400, "steps": 2}}
NOON = 43200


def river(text, t=NOON, encoding="utf-8", **keys):
    Path("flow.csv").write_bytes(text.encode(encoding))
    found = design(RUN, {"river": [{"boundary": "x0", "discharge": {"file": "flow.csv", **keys}}]})
    return value(found, "river.0.discharge", t=t), said(found)


SAVED = {
    "clean": "time,flow\n2020-02-13,1000.5\n2020-02-14,1400.5\n",
    "semicolons and commas": "Datum;Abfluss\r\n13.02.2020;1000,5\r\n14.02.2020;1400,5\r\n",
    "thousands": "Datum;Abfluss\n13.02.2020;1.000,5\n14.02.2020;1.400,5",
    "quoted thousands": 'date,flow\n2020-02-13,"1,000.5"\n2020-02-14,"1,400.5"',
    "spaced thousands": "date;débit\n13/02/2020;1\u202f000,5\n14/02/2020;1\xa0400,5",
    "tabs": "date\tflow\n2/13/2020 12:00 AM\t1000.5\n2/14/2020 12:00 AM\t1400.5",
    "blanks": "# time flow\n  2020-02-13 00:00   1000.5\n  2020-02-14 00:00   1400.5\n",
    "no heading": "2020-02-13T00:00Z,1000.5\n2020-02-14T00:00Z,1400.5",
    "a title": "River Elbe, daily\nDate,2020-03-01\n\n,\n"
    "time,flow\n2020-02-13,1000.5\n\n,\n2020-02-14,1400.5\nTotal\n",
    "an unknown heading": "Pegel Neu Darchau\nTag;Wert\n13.2.20;1000,5\n14.2.20;1400,5",
    "Excel's hint": "sep=;\ntime;flow;\n2020-02-14;1400.5;\n2020-02-13;1000.5;\n",
    "a row of units": "time,flow\nUTC,l/s\n2020-02-13,1000500\n2020-02-14,1400500",
    "units in the heading": "time,Q (1000 m³/s)\n2020-02-13,1.0005\n2020-02-14,1.4005",
    "date and hour": "Date,Time,Flow\n13-Feb-2020,0:00,1000.5\n13-Feb-2020,24:00,1400.5",
    "a column for each part": "#YY MM DD hh mm Q\n#yr mo dy hr mn m3/s\n"
    "2020 02 13 00 00 1000.5\n2020 02 14 00 00 1400.5",
    "compact dates": "date,flow\n20200213,1000.5\n20200214,1400.5",
    "a spreadsheet's days": "Date,flow\n43874,1000.5\n43875,1400.5",
    "offsets": "time,flow\n2020-02-13 01:00+01:00,1000.5\n2020-02-13 19:00-05:00,1400.5",
    "a zone in the heading": "time (UTC+1),flow\n2020-02-13 01:00,1000.5\n2020-02-14 01:00,1400.5",
    "counted days": "time (days since 2020-02-12),flow\n1,1000.5\n2,1400.5",
    "months in words": 'date,flow\n"Feb 13, 2020",1000.5\n"February 14, 2020",1400.5',
    "a repeated row": "time,flow\n2020-02-13,1000.5\n"
    "time,flow\n2020-02-13,1000.5\n2020-02-14,1400.5",
    "flags beside it": ",time,discharge,quality\n0,2020-02-13,1000.5,1\n1,2020-02-14,1400.5,1",
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_a_table_gives_the_same_however_it_was_saved(text):
    assert river(text) == (pytest.approx(1200.5), "")


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16", "cp1252"])
def test_a_column_is_chosen_by_its_name_in_any_encoding(encoding):
    text = "date;Rhône (m³/s);Saône\n2020-02-13;10;1\n2020-02-14;20;2"
    assert river(text, encoding=encoding, variable="rhône")[0] == pytest.approx(15)


@pytest.mark.parametrize("gap", ["", "NaN", "NA", "-", "#N/A", "-999", "-9999.0"])
def test_a_gap_is_bridged_with_a_warning(gap):
    found, warned = river(f"time,flow\n2020-02-13,10\n2020-02-13 12:00,{gap}\n2020-02-14,20")
    assert (found, "1 missing value(s)" in warned) == (pytest.approx(15), True)


def test_the_tables_of_the_usgs():
    heading = (
        "agency_cd\tsite_no\tdatetime\ttz_cd\t69_00060\t69_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s"
    )
    rows = [f"USGS\t01646500\t2020-02-{day} 19:00\tEST\t1000\tA" for day in (12, 13)]
    text = "\n".join(["# Discharge, cubic feet per second", heading, *rows])
    assert river(text, variable="69_00060", time_zone="-05:00")[0] == pytest.approx(
        28.3168, abs=1e-4
    )


AMBIGUOUS = {
    "day_first": ("date,flow\n01/02/2020,0\n01/03/2020,2900", True, 1250),
    "decimal": ("date;flow\n2020-02-13;1.000\n2020-02-14;1.500", ",", 1250),
    "variable": ("date,Elbe,Ems\n2020-02-13,1000,1\n2020-02-14,1500,1", "Elbe", 1250),
    "time_zone": (
        "time (CET),flow\n2020-02-13 01:00,1000\n2020-02-14 01:00,1500",
        "Europe/Berlin",
        1250,
    ),
    "missing": ("date,flow\n2020-02-13,1000\n2020-02-13 06:00,Eis\n2020-02-14,1500", "Eis", 1250),
    "select": (
        "date,gauge,flow\n2020-02-13,a,1\n2020-02-13,b,1000\n2020-02-14,a,1\n2020-02-14,b,1500",
        {"gauge": "b"},
        1250,
    ),
}


@pytest.mark.parametrize("key", AMBIGUOUS)
def test_what_is_ambiguous_is_refused_with_the_key_that_settles_it(key):
    text, setting, meant = AMBIGUOUS[key]
    with pytest.raises(fe_swr.InputError, match=rf"river\.0\.discharge: .*flow\.csv: .*`{key}`"):
        river(text)
    assert river(text, **{key: setting})[0] == pytest.approx(meant)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,flow\n43874,1\n43875,2", "line 2: .* may be a spreadsheet's date or seconds"),
        ("time,flow\n2020-02-13,10,5\n2020-02-14,20,5", "line 2 has 3 cells"),
        ("time,flow\n2020-02-13,1\n2020-02-31,1\n2020-03-14,2", "line 3: '2020-02-31'.*no date"),
        ("time,flow\n2020-02-13,1\n,1\n2020-02-14,2", "line 3: ''.*no date"),
        ("time;flow\n2020-02-13;1,5\n2020-02-14;2.5", "line 3: '2.5'.*decimal mark"),
        ("time a b\n0 1 2\n86400 2", "blanks do not show which"),
        ("time,flow (kg)\n0,1\n86400,2", "cannot be converted"),
        ("time,flow\n", "no row of numbers"),
        ("", "no row of numbers"),
        ("PK\3\4", "save the table as CSV"),
        ("GRIB\0\0\1\2", "neither NetCDF nor a table"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(text, message):
    with pytest.raises(fe_swr.InputError, match=message):
        river(text)


def test_seconds_and_daily_means_and_several_files():
    assert river("time,discharge\n0,1.5\n86400,2.5")[0] == pytest.approx(2)
    assert river("t (h),Q\n0,1.5\n24,2.5")[0] == pytest.approx(2)
    assert river("date,flow\n2020-02-13,10\n2020-02-14,20", averaged="after")[0] == pytest.approx(
        10
    )
    for day in 13, 14:
        Path(f"level_{day}.csv").write_text(f"time,level_cm\n2020-02-{day},{day}")
    found = design(RUN, {"boundary.x": "clamped", "open.zeta": "level_*.csv"})
    assert value(found, "open.zeta", t=NOON) == pytest.approx(0.135)
    with pytest.raises(fe_swr.InputError, match="a table holds a series in time"):
        design({"ocean.depth": "level_13.csv"})


@settings(max_examples=40)
@given(
    st.lists(st.integers(-(10**8), 10**8), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), ("|", ",")]),
    st.sampled_from(["", "A title\n", "Station 7, east\n\n", "# a comment\n"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_numbers_survive_any_separator_mark_and_title(
    tmp_path_factory, hundredths, signs, title, end
):
    separator, decimal = signs
    rows = [
        f"{row}{separator}{own / 100:.2f}".replace(".", decimal)
        for row, own in enumerate(hundredths)
    ]
    file = tmp_path_factory.mktemp("tables") / "a.csv"
    file.write_bytes((title + "\n".join([f"time{separator}q", *rows])).replace("\n", end).encode())
    table = read_table(file, FileField(file))
    expected = [np.nan if own in (-99900, -99990, -99999) else own / 100 for own in hundredths]
    assert table.numbers(table.column("q")) == pytest.approx(expected, nan_ok=True)


PLACES = {
    "clean": "name,lon,lat\nHelgoland,3.5,53.25\nSüd,4.125,53.75",
    "ids first": "id,name,longitude,latitude\nHelgoland,a,3.5,53.25\nSüd,b,4.125,53.75",
    "continental": "Pegel der Nordsee;;\n\nStation;Lat (°N);Lon (°E)\n"
    "Helgoland;53,250;3,500\n;;\nSüd;53,750;4,125\n",
    "minutes": "name,lat,lon\nHelgoland,53°15'N,3°30'E\nSüd,53 45 00 N,4°7.5′ E",
    "the mesh's own": "name\tx\ty\nHelgoland\t3.5\t53.25\nSüd\t4.125\t53.75",
}


@pytest.mark.parametrize("text", PLACES.values(), ids=PLACES)
def test_a_table_gives_a_station_for_each_row(text):
    Path("gauges.csv").write_text(text, encoding="utf-8")
    found = design({"station": [{"name": "first", "at": [4, 53.5]}, {"file": "gauges.csv"}]})
    assert (found.stations.names, found.warnings) == (["first", "Helgoland", "Süd"], [])
    assert found.stations.native == pytest.approx(
        np.array([[4, 53.5], [3.5, 53.25], [4.125, 53.75]])
    )


def test_a_row_of_totals_is_no_station():
    Path("gauges.csv").write_text(PLACES["clean"] + "\nTotal,7.625,107", encoding="utf-8")
    found = design({"station": [{"file": "gauges.csv"}]})
    assert found.stations.names == ["Helgoland", "Süd"] and "its line 4" in said(found)


def test_rows_outside_the_mesh_are_moved_or_left_out_and_others_are_selected():
    Path("gauges.csv").write_text(
        "id,lon,lat,core\na,4,53.5,1\nb,5.1,53.5,1\nc,9,53.5,1\nd,4,53.6,0"
    )
    found = design({"station": [{"file": {"file": "gauges.csv", "select": {"core": 1}}}]})
    assert found.stations.names == ["a", "b"]
    assert found.stations.native[1] == pytest.approx([5, 53.5], abs=1e-3)
    assert "1 of its places are just outside" in said(found)
    assert "are left out: c" in said(found)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lon,lat\na,4,53.5\na,4,53.6", "two stations are called 'a'"),
        ("name,lon,lat\na,4,53.5\nb,4,\nc,4,53.6", "line 3.*no position"),
        ("name,lon,lat\na,4,530.5", "beyond 90 degrees"),
        ("name,lon,lat\na,53.5,4", "all its places are outside"),
        ("name,east,north\na,4,53.5", "needs columns for lon and lat"),
        ("lon,lat\n4,53.5", "no column `id` or `name`"),
    ],
)
def test_a_bad_table_of_stations_is_refused(text, message):
    Path("gauges.csv").write_text(text)
    with pytest.raises(fe_swr.InputError, match=rf"station\.0\.file: .*{message}"):
        design({"station": [{"file": "gauges.csv"}]})
