"""Runs that the released commits stored, in each of their formats, open whole and go on.

Each folder's `continued.nc` and `continued-stations.nc` are what its commit itself wrote on
resuming the run for as long again. Its terms took the depth at rest for the water's thickness.
"""

import json

import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, drift
from seas import copied

import fe_swr
from fe_swr.output import checkpoint
from fe_swr.output.result import groups_of
from fe_swr.simulation.simulation import Simulation

# The formats of the checkpoint, the fields and the stations.
FORMATS = {
    "format-2": (2, 2, None),
    "format-2-nested": (2, 2, 1),
    "format-3-tracers": (3, 2, None),
    "format-3-tide": (2, 3, 2),
    "format-4-friction": (4, 2, None),
    "format-5-closure": (5, 4, 3),
}


def assert_alike(found, file, within=0.0):
    """Every field of a file, in each subdomain, is at the start of those that were found."""
    with xr.open_datatree(file, decode_times=False) as tree:
        released = [node.dataset for node in tree.leaves]
        for ours, theirs in zip(groups_of(found).values(), released, strict=True):
            names = [name for name, field in theirs.data_vars.items() if "time" in field.dims]
            assert {"u", "v", "zeta"} <= set(names)
            for name in names:
                known = theirs[name].values
                gap = abs(ours[name].values[: len(known)] - known).max()
                assert gap <= within * abs(known).max(), name


def arrays_of(state):
    earlier = arrays_of(state.previous) if state.previous else []
    return [state.velocity, state.zeta, *state.fields.values(), *earlier]


@pytest.mark.parametrize("name", FORMATS)
def test_a_stored_run_has_the_formats_that_it_stands_for(name):
    folder, (of_state, fields, stations) = ROOT / "tests/stored" / name, FORMATS[name]
    with np.load(folder / "checkpoint.npz") as archive:
        assert json.loads(str(archive["header"]))["format"] == of_state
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
def test_a_stored_run_goes_on_from_exactly_its_state(monkeypatch, name):
    advance, started = Simulation.advance, []

    def watched(simulation, *arguments, **named):
        if not started:
            for index, state in simulation.states.items():
                packed = checkpoint.pack(simulation.subdomains[index].layout, state)
                started.extend(array.tobytes() for array in arrays_of(packed))
        return advance(simulation, *arguments, **named)

    monkeypatch.setattr(Simulation, "advance", watched)
    folder, resumed = ROOT / "tests/stored" / name, fe_swr.run(copied(name), "out", resume=True)
    with np.load(folder / "checkpoint.npz") as archive:
        stored = {key: archive[key].tobytes() for key in archive if key != "header"}
    assert [key for key, numbers in stored.items() if numbers not in started] == []
    assert_alike(resumed.fields, folder / "fields.nc")
    # The thickness has changed the equations by about ζ/H.
    for found, file in (resumed.fields, "continued"), (resumed.stations, "continued-stations"):
        if (folder / f"{file}.nc").exists():
            assert_alike(found, folder / f"{file}.nc", within=0.02)


@pytest.mark.parametrize(
    ("name", "totals"),
    [("format-2", ["volume", "heat", "salt"]), ("format-4-friction", ["volume"])],
)
def test_a_stored_basin_keeps_its_totals_as_it_goes_on(name, totals):
    fields = fe_swr.run(copied(name), "out", resume=True).fields
    assert max(drift(fields[total]) for total in totals) < 1e-12


def test_a_stored_river_goes_on_bringing_its_dye():
    """It brings 1 m²/s. A trace has reached the open end, and leaves."""
    fields = fe_swr.run(copied("format-3-tracers"), "out", resume=True).fields
    assert np.diff(fields.total_dye) == pytest.approx(np.diff(fields.time), rel=2e-3)


def test_a_stored_tide_has_the_harmonics_that_its_release_found():
    copied("format-3-tide")
    found = fe_swr.harmonics("out", since=7452)
    with xr.open_dataset("out/harmonics.nc") as released:
        for name in "zeta_amplitude", "zeta_phase", "station_amplitude", "station_phase":
            assert found[name].values == pytest.approx(released[name].values, rel=1e-9)
