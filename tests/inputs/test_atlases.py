"""Whole atlases in their producers' layouts, and each one's astronomy."""

from pathlib import Path

import numpy as np
import pytest
from files import DEGREES, LAT, LON, MAP, ROMS, ROMS_GRID, design, said, sea, value, write

import fe_swr
from fe_swr.data.tides.constituents import constituent, period_of

SHELF = {"boundary.x": "open", "time": {"start": "2024-01-01", "end": 3600, "steps": 4}}
WAVES = {"M2": (1.0, 120.0), "S2": (0.3, 160.0), "K1": (0.1, 40.0)}
WET = np.ones((4, 5))
WET[:2, 3:] = 0  # One end of the eastern boundary touches this land
BY_HAND = {"phase_from": "greenwich", "given_as": "level"}
TIMES = np.arange(0, 2e5, 7e3)


def outside(found, times=TIMES, x=5.0, y=53.1):
    unit = found.problem.scales
    point = np.divide(found.problem.frame.to_plane(x, y), unit.length)
    height = found.problem.sea.tide_at(*point)
    return np.ravel([height(t / unit.time) for t in times]) * unit.depth


def by_hand(astronomy, waves=WAVES):
    tides = [
        {"name": name, "amplitude": size, "phase": lag, "astronomy": astronomy, **BY_HAND}
        for name, (size, lag) in waves.items()
    ]
    return outside(design(SHELF, {"tide": tides}))


def polar(size, lag, land, **marks):
    return {
        "amplitude": (MAP, np.where(WET, 100 * size, land), {"units": "cm", **marks}),
        "phase": (MAP, np.where(WET, lag, land), {"units": "degrees"}),
    }


def fes(land=np.nan):
    for name, wave in WAVES.items():
        write(polar(*wave, land), f"{name.lower()}_fes2022.nc")
    return "*_fes2022.nc", "fes"


def eot():
    for index, (name, wave) in enumerate(WAVES.items()):
        title = f"Ocean tide amplitude component at {name} frequency"
        parts = {"real": (MAP, 1.0), "imag": (MAP, 1.0)}
        write(
            polar(*wave, 0.0, long_name=title, _FillValue=0.0) | parts,
            f"{index}.nc",
            project="EOT20",
        )
    return "?.nc", "fes"


def got():
    for index, (name, wave) in enumerate(WAVES.items()):
        write(polar(*wave, 0.0), f"{index}.nc", Constituent=name)
    return "?.nc", "got"


def letters(names):
    return np.array([list(name.lower().ljust(4)) for name in names], "S1")


def tpxo_atlas():
    axes = {
        "lon_z": ("nx", LON, {"units": "degree_east"}),
        "lat_z": ("ny", LAT, {"units": "degree_north"}),
    }
    for index, (name, (size, lag)) in enumerate(WAVES.items()):
        whole, marks = 1e3 * size * np.exp(-1j * np.radians(lag)) * WET.T, {"units": "millimeter"}
        parts = {"hRe": (("nx", "ny"), whole.real, marks), "hIm": (("nx", "ny"), whole.imag, marks)}
        write(parts | {"con": ("nct", letters([name])[0])}, f"h_{index}.nc", axes)
    return "h_*.nc", "tpxo"


def stacked(which, wet):
    return np.multiply.outer([wave[which] for wave in WAVES.values()], wet)


def tpxo_whole():
    lon, lat = np.meshgrid(LON, LAT, indexing="ij")
    axes = {
        "lon_z": (("nx", "ny"), lon, {"units": "degree_east"}),
        "lat_z": (("nx", "ny"), lat, {"units": "degree_north"}),
    }
    parts = {
        "con": (("nc", "nct"), letters(WAVES)),
        "ha": (("nc", "nx", "ny"), stacked(0, WET.T), {"units": "meter"}),
        "hp": (("nc", "nx", "ny"), stacked(1, WET.T), {"units": "degree GMT"}),
    }
    return write(parts, grid=axes), "tpxo"


def side_by_side():
    parts = {
        f"{name}_{key}": own
        for name, wave in WAVES.items()
        for key, own in polar(*wave, np.nan).items()
    }
    return write(parts), "fes"


def wide_table():
    heading = ",".join(f"{name}_amp,{name}_phase" for name in WAVES)
    constants = ",".join(str(own) for wave in WAVES.values() for own in wave)
    rows = [f"{x},{y},{constants}" for x in (3, 5) for y in (53, 53.5, 54)]
    Path("points.csv").write_text("\n".join([f"lon,lat,{heading}", *rows]))
    return "points.csv", "fes"


def long_table():
    rows = [
        f"{x};{y};{name};{100 * size:.0f};{lag:.0f}"
        for x in (3, 5)
        for y in (53, 54)
        for name, (size, lag) in WAVES.items()
    ]
    Path("points.csv").write_text("\n".join(["lon;lat;constituent;amplitude (cm);phase", *rows]))
    return "points.csv", "fes"


LAYOUTS = [
    fes,
    lambda: fes(0.0),
    eot,
    got,
    tpxo_atlas,
    tpxo_whole,
    side_by_side,
    wide_table,
    long_table,
]


@pytest.mark.parametrize("make", LAYOUTS)
def test_an_atlas_gives_the_tide_of_its_constants_with_its_own_astronomy_and_land(make):
    files, astronomy = make()
    found = design(SHELF, {"tide": [{"atlas": files}]})
    assert outside(found) == pytest.approx(by_hand(astronomy), abs=1e-9)
    assert (len(found.whole.open), len(found.whole.clamped)) == (0, 8)
    assert len(found.warnings) == (not files.endswith("csv"))  # of its land
    some = design(SHELF, {"tide": [{"atlas": files, "names": ["k1"]}]})
    assert outside(some) == pytest.approx(by_hand(astronomy, {"K1": WAVES["K1"]}), abs=1e-9)
    with pytest.raises(fe_swr.InputError, match=r"does not hold O1; it has .*M2"):
        design(SHELF, {"tide": [{"atlas": files, "names": ["O1"]}]})


def roms(**more):
    periods = [period_of(name) / 3600 for name in WAVES]
    parts = {
        "tide_period": ("tide_period", periods, {"units": "hours"}),
        "tide_Eamp": (("tide_period", *ROMS), stacked(0, WET + 9 * (1 - WET)), {"units": "meter"}),
        "tide_Ephase": (("tide_period", *ROMS), stacked(1, WET), {"units": "degrees"}),
        "tide_Cphase": (("tide_period", *ROMS), 1.0),
        "mask_rho": (ROMS, WET),
    }
    return write(parts | more, grid=ROMS_GRID), "fes"


def test_the_phases_of_roms_count_from_its_own_date():
    since = TIMES + 1.5 * 86400
    known = sum(
        a * np.cos(2 * np.pi * since / period_of(n) - np.radians(g)) for n, (a, g) in WAVES.items()
    )
    roms(zero_phase_date=((), 20231230.5))
    assert outside(design(SHELF, {"tide": [{"atlas": "in.nc"}]})) == pytest.approx(known, abs=1e-9)
    roms()
    with pytest.raises(fe_swr.InputError, match="`time_origin`"):
        design(SHELF, {"tide": [{"atlas": "in.nc"}]})
    atlas = {"file": "in.nc", "time_origin": "2023-12-30T12:00"}
    assert outside(design(SHELF, {"tide": [{"atlas": atlas}]})) == pytest.approx(known, abs=1e-9)


@pytest.mark.parametrize(
    ("make", "file"),
    [(lambda: fes(0.0), "s2_fes2022.nc"), (got, "1.nc"), (tpxo_atlas, "h_1.nc")]
    + [(make, "in.nc") for make in (tpxo_whole, side_by_side, roms)],
)
def test_one_constituent_is_picked_by_its_name_and_its_land_is_left_out(make, file):
    make()
    found = design(SHELF, {"tide": [{"name": "S2", "amplitude": file, "phase": file, **BY_HAND}]})
    assert found.inputs["tide.0.amplitude"]["range"] == pytest.approx([0.3, 0.3])
    assert found.inputs["tide.0.phase"]["range"] == pytest.approx([160, 160])
    assert "masked where the mesh has water" in said(found)


@pytest.mark.parametrize(
    ("make", "given"),
    [
        (got, "1.nc"),
        (eot, "1.nc"),
        (tpxo_atlas, "h_1.nc"),
        (tpxo_whole, "in.nc"),
        (side_by_side, "in.nc"),
        (side_by_side, {"file": "in.nc", "variable": "S2_amplitude"}),
    ],
)
def test_another_constituents_constants_are_refused(make, given):
    make()
    with pytest.raises(fe_swr.InputError, match=r"holds .*S2.*N2"):
        design(SHELF, {"tide": [{"name": "N2", "amplitude": given, **BY_HAND}]})


def test_a_file_that_is_only_named_after_another_constituent_is_warned_of():
    fes()
    found = design(SHELF, {"tide": [{"name": "M2", "amplitude": "s2_fes2022.nc", **BY_HAND}]})
    assert "holds S2, but the tide is M2" in said(found)


def test_a_tide_that_dies_out_at_one_phase_has_no_land():
    write({"amplitude": (MAP, np.clip(4 - LON, 0, 1)), "phase": (MAP, 0.0)})
    found = design(
        SHELF, {"tide": [{"name": "M2", "amplitude": "in.nc", "phase": "in.nc", **BY_HAND}]}
    )
    assert (value(found, "tide.0.amplitude", 5.0), found.warnings) == (pytest.approx(0), [])


def test_constants_are_interpolated_as_complex_numbers():
    """A wave that passes an amphidrome has a node there."""
    heights = (LAT - 53.5)[:, None] + 0.2j * np.ones(5)
    write(
        {"amplitude": (MAP, abs(heights)), "phase": (MAP, -np.angle(heights, deg=True))},
        "m2.nc",
        DEGREES,
    )
    rows = [
        f"{x},{y},{abs(y - 53.5 + 0.2j)},{-np.angle(y - 53.5 + 0.2j, deg=True)}"
        for y in (54, 53, 53.9)
        for x in (3, 5)
    ]
    Path("points.csv").write_text("\n".join(["lon,lat,M2_amp,M2_phase", *rows]))
    for atlas in "m2.nc", "points.csv":
        found = design(SHELF, {"tide": [{"atlas": atlas}]})
        constants = [
            value(found, f"tide.0.M2.{part}", 5.0, 53.5) for part in ("amplitude", "phase")
        ]
        assert constants == pytest.approx([0.2, 270], rel=1e-3)


def test_a_table_that_misses_a_boundary_is_refused():
    rows = [f"3,{53 + row / 20},1,0" for row in range(21)]
    Path("points.csv").write_text("\n".join(["lon,lat,M2_amp,M2_phase", *rows]))
    with pytest.raises(fe_swr.InputError, match=r"lie far from the open boundary at \(5, 5"):
        design(SHELF, {"tide": [{"atlas": "points.csv"}]})
    assert design(SHELF, {"tide": [{"atlas": "points.csv"}], "boundary.x": ["open", "wall"]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time.start": None}, "atlas needs time.start"),
        ({"tide.0.name": "M2"}, "name cannot go with an atlas"),
        ({"tide.0.atlas": "*.nc"}, "both .*m2_fes2022.nc and m2_load.nc hold M2"),
        ({"tide.0.atlas": "tide.nc"}, "nothing tells which constituent"),
        ({"tide.0.atlas": "wind.nc"}, "no amplitude and phase of the surface"),
        ({"tide.0.atlas": "none/*.nc"}, "no such file"),
    ],
)
def test_an_atlas_that_cannot_be_used_is_refused(changes, message):
    files, _ = fes()
    write(polar(1, 0, 0), "m2_load.nc" if "both" in message else "tide.nc")
    if "surface" in message:
        write({"Ua": (MAP, 1.0), "Ug": (MAP, 1.0)}, "wind.nc")
    with pytest.raises(fe_swr.InputError, match=message):
        design(SHELF, {"tide": [{"atlas": files}]}, changes)


# f and V + u on 2024-01-01. Those of FES are pyfes's; the others are by Doodson's numbers.
ARGUMENTS = [
    ("S1", None, 1.0, 180.0),
    ("S1", "got", 1.0, 180.0),
    ("S1", "tpxo", 1.0, 90.0),
    ("MF", None, 1.43, 305.0),
    ("MM", None, 0.88, 176.0),
    ("R2", None, 1.0, 177.0),
    ("J1", None, 1.16, 182.5),
    ("SA", "fes", 1.0, 280.0),
    ("SA", "got", 1.0, 357.0),
    ("M3", "fes", 0.95, 11.0),
    ("M3", "utide", 0.95, 191.0),
]


@pytest.mark.parametrize(("name", "astronomy", "factor", "argument"), ARGUMENTS)
def test_each_astronomy_has_its_own_factors_at_any_latitude(name, astronomy, factor, argument):
    tide = {"name": name, "amplitude": 1, **BY_HAND} | (
        {"astronomy": astronomy} if astronomy else {}
    )
    for latitudes in [0.5, 1.5], [-1.5, -0.5], [53, 54]:
        found = design(SHELF, {"tide": [tide], "mesh.y": latitudes})
        turning = found.problem.sea.tides.turning(0.0).item()
        assert abs(turning) == pytest.approx(factor, abs=0.006)
        assert np.angle(turning, deg=True) % 360 == pytest.approx(argument, abs=0.6)
        assert ("set astronomy" in said(found)) == (name == "S1" and astronomy is None)


@pytest.mark.parametrize(
    ("name", "degrees_an_hour"),
    [
        ("LAM2", 29.4556253),
        ("Lambda2", 29.4556253),
        ("la2", 29.4556253),
        ("λ₂", 29.4556253),
        ("2MK3", 42.9271398),
        ("Mtm", 1.6424078),
        ("MSqm", 2.1139287),
        ("RHO", 13.4715145),
        ("sigma1", 12.9271398),
        ("ST36", 26.4079379),
    ],
)
def test_other_spellings_and_other_waves_are_known_with_their_speeds(name, degrees_an_hour):
    assert 360 * 3600 / period_of(name) == pytest.approx(degrees_an_hour, abs=2e-5)
    turning = design(
        SHELF, {"tide": [{"name": name, "amplitude": 1, **BY_HAND}]}
    ).problem.sea.tides.turning
    turned = np.angle(turning(3600.0) / turning(0.0), deg=True).item()
    assert turned == pytest.approx(degrees_an_hour, abs=0.01)


@pytest.mark.parametrize("name", ["LM3", "MX2", "3MK2", "MTN"])
def test_an_unknown_name_gets_no_other_wave_as_a_hint(name):
    with pytest.raises(fe_swr.InputError, match=f"no constituent is called '{name}'; the usual"):
        constituent(name)


@pytest.mark.parametrize("count", [50, 400])
def test_the_work_on_many_constituents_grows_with_their_count(count, monkeypatch):
    from fe_swr.problem.tides import Tides

    listings, sources = [], Tides.sources.fget
    monkeypatch.setattr(Tides, "sources", property(lambda own: listings.append(1) or sources(own)))
    tides = [{"period": 1e5 + index, "amplitude": 1e-3} for index in range(count)]
    assert len(fe_swr.check(sea(SHELF, {"tide": tides})).inputs) == count
    assert len(listings) < 40


def test_a_constituent_whose_column_is_empty_is_not_dropped():
    Path("points.csv").write_text(
        "lon,lat,M2_amp,M2_phase,S2_amp,S2_phase\n3,53,1,0,1,\n5,54,1,0,1,"
    )
    with pytest.raises(fe_swr.InputError, match="none of its points has both constants of S2"):
        design(SHELF, {"tide": [{"atlas": "points.csv"}]})
