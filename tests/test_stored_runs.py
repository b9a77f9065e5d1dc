"""Runs that commit 059c778 stored, in each of its formats, open and go on as they did there.

Each folder's `continued.nc` and `continued-stations.nc` are what that commit itself wrote on
resuming the run for as long again.
"""

import json
import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import ROOT

import fe_swr

# The formats of the checkpoint, the fields and the stations.
FORMATS = {
    "format-3-tracers": (3, 2, None),
    "format-3-tide": (2, 3, 2),
    "format-4-friction": (4, 2, None),
    "format-5-closure": (5, 4, 3),
}


def copied(name):
    """The stored run in "out", with its case made twice as long."""
    shutil.copytree(ROOT / "tests/stored" / name, "out")
    for file in (ROOT / "tests/stored" / name).glob("wind*.nc"):
        shutil.copy(file, ".")
    with open("out/summary.json", encoding="utf-8") as stream:
        tables = json.load(stream)["case"]
    longer = {f"time.{key}": 2 * tables["time"][key] for key in ("end", "steps")}
    return fe_swr.load_case(tables, longer)


def assert_alike(found, file):
    with xr.open_dataset(file, decode_times=False) as released:
        fields = [name for name, own in released.data_vars.items() if "time" in own.dims]
        assert {"u", "v", "zeta"} <= set(fields)
        for name in fields:
            known = released[name].values
            assert abs(found[name].values - known).max() <= 1e-8 * abs(known).max(), name


@pytest.mark.parametrize("name", FORMATS)
def test_a_stored_run_has_the_formats_that_it_stands_for(name):
    folder, (checkpoint, fields, stations) = ROOT / "tests/stored" / name, FORMATS[name]
    with np.load(folder / "checkpoint.npz") as archive:
        assert json.loads(str(archive["header"]))["format"] == checkpoint
    for file, number in ("fields.nc", fields), ("stations.nc", stations):
        assert (folder / file).exists() == bool(number)
        if number:
            with netCDF4.Dataset(folder / file) as dataset:
                assert dataset.fe_swr_format == number


@pytest.mark.parametrize("name", FORMATS)
def test_a_stored_run_opens_whole(name):
    copied(name)
    result = fe_swr.load_result("out", in_memory=True)
    assert_alike(result.fields, "out/fields.nc")
    if FORMATS[name][2]:
        assert_alike(result.stations, "out/stations.nc")


@pytest.mark.parametrize("name", FORMATS)
def test_a_stored_run_goes_on_as_its_release_did(name):
    resumed = fe_swr.run(copied(name), "out", resume=True)
    assert_alike(resumed.fields, "out/continued.nc")
    if FORMATS[name][2]:
        assert_alike(resumed.stations, "out/continued-stations.nc")


def test_a_stored_tide_has_the_harmonics_that_its_release_found():
    copied("format-3-tide")
    found = fe_swr.harmonics("out", since=7452)
    with xr.open_dataset("out/harmonics.nc") as released:
        for name in "zeta_amplitude", "zeta_phase", "station_amplitude", "station_phase":
            assert found[name].values == pytest.approx(released[name].values, rel=1e-9)
