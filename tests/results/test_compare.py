"""Scores against gauges, whose measurements are here an exact standing wave with known errors."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from files import write
from helpers import cli
from PIL import Image

import fe_swr
from fe_swr.data.tides.constituents import period_of

LENGTH, DEPTH, DRAG, DAY = 0.6 * 111.3195e3, 50.0, 2e-3, 86400
WAVES = {"M2": 0.2 * np.exp(-1j * np.radians(100)), "K1": 0.1 * np.exp(-1j * np.radians(40))}
CHANNEL = {
    "ocean": {"depth": DEPTH, "coriolis": 0, "bottom_drag": DRAG},
    "mesh": {"x": [0, 0.6], "nx": 6, "y": [-0.05, 0.05], "ny": 1, "crs": "EPSG:4326"}
    | {"depth_averaged": True},
    "boundary": {"x": ["clamped", "wall"], "y": "wall"},
    "time": {"start": "2022-01-01", "end": 5 * DAY, "steps": 360},
    "tide": [
        {"name": name, "amplitude": abs(own), "phase": -np.angle(own, deg=True)}
        | {"phase_from": "start", "ramp": DAY}
        for name, own in WAVES.items()
    ],
    "station": [{"name": "head", "at": [0.57, 0.0]}],
    "output": {"every": 6, "picture": False},
}
GAUGES = {"mouth": 0.1, "middle": 0.33, "head": 0.57}


def constant(name, lon):
    speed = 2 * np.pi / period_of(name)
    k = np.sqrt(speed * (speed - 1j * DRAG / DEPTH) / (9.81 * DEPTH))
    return WAVES[name] * np.cos(k * LENGTH * (1 - lon / 0.6)) / np.cos(k * LENGTH)


def level(lon, times):
    waves = (constant(n, lon) * np.exp(2j * np.pi * times / period_of(n)) for n in WAVES)
    return sum(waves).real


def write_constants(factor=1, more=()):
    rows = ["name,lon,lat,core,M2_amp,M2_phase,K1_amp,K1_phase,O1_amp,O1_phase"]
    for gauge, lon in GAUGES.items():
        both = [factor * constant(name, lon) for name in WAVES]
        cells = [part for own in both for part in (abs(own), -np.angle(own, deg=True) % 360)]
        rows.append(",".join(map(str, [gauge, lon, 0, int(gauge != "mouth"), *cells, 0.1, 0])))
    Path("gauges.csv").write_text("\n".join([*rows, *more]))
    return "gauges.csv"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return fe_swr.run(fe_swr.load_case(CHANNEL), tmp_path_factory.mktemp("run") / "out").folder


@pytest.fixture
def score(folder, monkeypatch):
    monkeypatch.setattr("fe_swr.output.pictures.skill.draw_skill", lambda *_: None)
    return lambda *words, **more: fe_swr.compare(folder, *words, out="scores", **more)


def test_the_command_scores_constants_and_names_the_gauges_outside(folder, capsys):
    file = write_constants(more=["Far,5,5,1,1,0,1,0,,", "Quay,0.605,0,1,,,0.1,40,,"])
    status, table, _ = cli(capsys, "compare", folder, file, "--where", "core=1", "--out", "scores")
    skill = json.loads(Path("scores/skill.json").read_text())
    assert (status, skill["format"], skill["outside"]) == (0, 1, ["Far"])
    assert {name: own["gauges"] for name, own in skill["constituents"].items()} == {
        "M2": 2,
        "K1": 3,
    }
    assert skill["constituents"]["M2"]["largest"] < 1e-3
    assert skill["gauges"]["Quay"]["moved"] == pytest.approx(557, rel=0.1)
    assert "not scored: Far" in table and "M2" in table
    assert Image.open("scores/skill.png").size[0] > 500


def test_the_errors_are_distances_in_the_complex_plane(score):
    factor = 1.2 * np.exp(-1j * np.radians(30))  # The gauges are higher and later
    found = score(write_constants(factor))["constituents"]["M2"]
    sizes = abs(constant("M2", np.array([*GAUGES.values()])))
    errors = sizes * abs(1 - factor)
    known = {"median": np.median(errors), "rms": np.sqrt(np.mean(errors**2))}
    known |= {"largest": errors.max(), "amplitude_bias": -0.2 * sizes.mean()}
    assert {key: found[key] for key in known} == pytest.approx(known, abs=1e-3)
    assert found["phase_bias"] == pytest.approx(-30, abs=0.2)


TIMES = np.arange(-3600, 6 * DAY, 1500.0)
DATES = [datetime(2022, 1, 1) + timedelta(seconds=time) for time in TIMES]


def own_file():
    rows = [
        f"{d:%d.%m.%Y %H:%M};{100 * z + 10:.3f}"
        for d, z in zip(DATES, level(0.57, TIMES), strict=True)
    ]
    rows[200] = rows[200].split(";")[0] + ";"
    Path("head.csv").write_text("\n".join(["time;level (cm)", *rows]))
    return {"file": "head.csv", "day_first": True}, {}


def a_column_each():
    rows = [
        f"{d},{level(0.57, t) + 0.1},{level(0.33, t)}" for d, t in zip(DATES, TIMES, strict=True)
    ]
    Path("levels.csv").write_text("\n".join(["time,head,middle", *rows]))
    return "levels.csv", {"places": write_constants()}


def a_row_each():
    rows = [
        f"{name},{GAUGES[name]},0,{date},{level(GAUGES[name], t) + 0.1 * (name == 'head')}"
        for date, t in zip(DATES, TIMES, strict=True)
        for name in ("head", "middle")
    ]
    Path("levels.csv").write_text("\n".join(["station,lon,lat,time,water_level", *rows]))
    return "levels.csv", {}


def in_netcdf():
    parts = {
        "time": ("time", TIMES, {"units": "seconds since 2022-01-01"}),
        "lon": ((), 0.57, {"units": "degrees_east"}),
        "lat": ((), 0.0, {"units": "degrees_north"}),
        "SLEV": (
            "time",
            level(0.57, TIMES) + 0.1,
            {"units": "m", "standard_name": "water_surface_height_above_reference_datum"},
        ),
    }
    return write(parts, grid={}, platform_code="head"), {}


@pytest.mark.parametrize("make", [own_file, a_column_each, a_row_each, in_netcdf])
def test_series_are_scored_at_their_own_times(score, make):
    files, more = make()
    found = score(files, since=3 * DAY, **more)["series"]
    head = found["head"]
    assert (head["bias"], head["rms"]) == pytest.approx((-0.1, 0.1), abs=1e-3)
    assert head["centred_rms"] < 1e-3 and head["from"] == "stations.nc"
    assert head["samples"] == 115 - (make is own_file)
    if "levels" in str(files):
        assert found["middle"]["rms"] < 2e-3 and found["middle"]["from"] == "fields.nc"


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("name,lon,lat,M2_amp,M2_phase\nFar,5,5,1,0", {}, "every gauge is outside the mesh: Far"),
        (
            "name,lon,lat,O1_amp,O1_phase\nA,0.1,0,1,0",
            {},
            "gauges have O1, and the run's tide has M2",
        ),
        ("name,lon,lat,M2_amp\nA,0.1,0,1", {}, "only one of the amplitude and the phase of M2"),
        ("name,lon,lat,M2_amp,M2_phase\nA,0.1,0,1,0", {"where": "cor=1"}, "no table has a column"),
        ("name,lon,lat,M2_amp,M2_phase\nA,0.1,0,1,0", {"since": 1e9}, "since: must be"),
        (
            "time,a,b\n2022-01-02,1,1\n2022-01-03,2,1",
            {},
            "no station of the run is so called.*--places",
        ),
        (
            "time,head,b\n2021-01-02,1,1\n2021-01-03,2,1",
            {},
            "no series has measurements in the time",
        ),
    ],
)
def test_what_cannot_be_scored_is_refused(score, text, more, message):
    Path("gauges.csv").write_text(text)
    with pytest.raises(fe_swr.InputError, match=message):
        score("gauges.csv", **more)
    assert not Path("scores").exists()


def test_a_short_record_does_not_pass_for_one_that_parts_its_waves():
    """S2 is forced too. Left out, it would add its 0.1 m to M2, as the two start in phase."""
    tides = [CHANNEL["tide"][0], CHANNEL["tide"][0] | {"name": "S2", "amplitude": 0.1}]
    result = fe_swr.run(
        fe_swr.load_case(CHANNEL, {"tide": tides, "time": {"end": 4 * DAY, "steps": 288}})
    )
    assert "does not part S2 from M2, which takes 14.8 days" in fe_swr.harmonics(result).warnings
    alone = fe_swr.harmonics(result, constituents=["M2"])
    assert "it is inferred from M2" in alone.warnings
    assert alone.station_amplitude.item() == pytest.approx(abs(constant("M2", 0.57)), abs=2e-3)
    skill = fe_swr.compare(result, write_constants())
    assert list(skill["constituents"]) == ["M2"] and "inferred from M2" in str(skill)


@pytest.mark.long
def test_a_slice_that_is_cut_is_scored_in_every_subdomain():
    changes = {
        "mesh": {"x": [0, LENGTH], "nx": 6, "degree": 2, "depth_averaged": True},
        "station": [],
    }
    changes |= {"schwarz.interfaces": [LENGTH / 2], "subdomain": [{}, {"steps": 768}]}
    changes |= {"boundary.y": None, "time": {"end": 4 * DAY, "steps": 384}, "output.every": 4}
    known = {lon / 0.6 * LENGTH: constant("M2", lon) for lon in GAUGES.values()}
    rows = [f"{x},{abs(own)},{-np.angle(own, deg=True)}" for x, own in known.items()]
    Path("gauges.csv").write_text("\n".join(["x,M2_amp,M2_phase", *rows]))
    result = fe_swr.run(fe_swr.load_case(CHANNEL, changes))
    found = fe_swr.compare(result, "gauges.csv", "scores")["constituents"]["M2"]
    assert found["gauges"] == 3 and found["largest"] < 2e-3


def test_a_series_may_go_by_any_label_in_the_runs_table_of_stations():
    Path("places.csv").write_text("id,name,lon,lat,core\n1a,head,0.57,0,1\n2b,middle,0.33,0,0")
    changes = {
        "station": [{"file": "places.csv"}],
        "time": {"start": "2022-01-01", "end": 2 * DAY, "steps": 48},
    }
    found = fe_swr.compare(
        fe_swr.run(fe_swr.load_case(CHANNEL, changes)), a_column_each()[0], where="core=1"
    )
    assert {name: own["from"] for name, own in found["series"].items()} == {"head": "stations.nc"}
