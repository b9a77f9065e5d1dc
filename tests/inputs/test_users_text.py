"""Names and units that a user types stay as typed, in files that other programs can read."""

from pathlib import Path

import pytest

import fe_swr

BASIN = {
    "ocean": {"depth": 20, "coriolis": 0},
    "mesh": {"x": [0, 30e3], "nx": 3, "nz": 4, "degree": 2},
    "boundary": {"x": "wall"},
    "time": {"start": "2020-01-01", "end": 600, "steps": 2},
    "output": {"picture": False},
}
UNITS = ["US$ per 100% of $", "days since release", "seconds", "psu", r"$\nope{$", "µmol/kg", "pH"]
NAMES = ["_north", "東京\u3000港", "Le\xa0Havre", "a $1 $", "south"]


def run(changes):
    return fe_swr.run(fe_swr.load_case(BASIN, changes), "out")


def tracers(units):
    return [{"name": f"t{n}", "initial": 1, "units": own} for n, own in enumerate(units)]


@pytest.mark.long
def test_they_are_read_back_and_drawn_as_typed(monkeypatch):
    from matplotlib.figure import Figure

    stations = [{"name": name, "at": [2e3 * (n + 1)]} for n, name in enumerate(NAMES)]
    result = run({"tracer": tracers(UNITS), "station": stations})
    for found in result.fields, result.stations:
        own = [found[f"t{n}"] for n in range(len(UNITS))]
        assert [each.units for each in own] == UNITS
        assert [float(each.mean()) for each in own] == pytest.approx([1] * len(UNITS))
    assert list(result.stations.station.values) == NAMES

    legends, save = [], Figure.savefig

    def saving(figure, *words, **more):
        shown = filter(None, (axes.get_legend() for axes in figure.axes))
        legends.extend([text.get_text() for text in own.get_texts()] for own in shown)
        save(figure, *words, **more)

    monkeypatch.setattr(Figure, "savefig", saving)
    assert {"water.png", "history.png", "stations.png"} <= {
        file.name for file in fe_swr.plot("out")
    }
    assert [name.replace("$", r"\$") for name in NAMES] in legends


@pytest.mark.parametrize("name", ["dissipation", "tke", "edge", "station", "total_salinity"])
def test_a_tracers_name_is_its_own_or_is_refused(name):
    changes = {"ocean.closure": "k-epsilon", "station": [{"name": "a", "at": [2e3]}]}
    changes |= {"initial.salinity": 35, "tracer": [{"name": name, "initial": 3}]}
    if name == "dissipation":
        assert run(changes).stations[name].values == pytest.approx(3)
    else:
        with pytest.raises(fe_swr.InputError, match=f"'{name}' is taken"):
            run(changes)


@pytest.mark.long
def test_every_file_of_a_run_passes_the_cf_checker():
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    changes = {
        "ocean.depth": "20 + x / 3e3",
        "ocean.closure": "k-epsilon",
        "tracer": tracers(UNITS),
    }
    changes |= {"tide": [{"name": "M2", "amplitude": 0.1, "phase_from": "start"}]}
    changes |= {"boundary.x": ["wall", "clamped"], "time.end": 89424, "time.steps": 48}
    fe_swr.harmonics(run(changes | {"station": [{"name": "a", "at": [2e3]}]}), "out")
    CheckSuite.load_all_available_checkers()
    for name in "fields", "stations", "harmonics":
        passed, crashed = ComplianceChecker.run_checker(
            f"out/{name}.nc", ["cf:1.11"], 0, "lenient", output_filename="report.txt"
        )
        assert passed and not crashed, Path("report.txt").read_text()
