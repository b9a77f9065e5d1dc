"""Small seas that several test files run."""

import json
import shutil

from helpers import ROOT, case, gap, total_drift

import fe_swr
from fe_swr.output.result import groups_of

UNDIVIDED = {"schwarz": None}
# A surge over a bank, with rotation, drag and both tracers.
SURGE = {
    "ocean.depth": "20 - 10 * exp(-((x - 3e4) / 1e4)^2)",
    "ocean.coriolis": 1e-4,
    "ocean.quadratic_drag": 2.5e-3,
    "ocean.convective_diffusivity": 10,
    "mesh.nx": 16,
    "mesh.nz": 4,
    "time.end": 12000,
    "time.steps": 60,
    "time.windows": 2,
    "initial.zeta": "cos(pi * x / 64e3)",
    "initial.salinity": 34,
    "output.every": 10,
}
DIFFUSIVE = {"ocean.horizontal_diffusivity": 200, "ocean.vertical_diffusivity": 1e-3}
IN_3D = {"mesh.nx": 8, "mesh.y": [0, 32e3], "mesh.ny": 4, "mesh.nz": 2, "boundary.y": "wall"}


def lock(*changes):
    return fe_swr.run(case(*changes, name="lock")).fields


# A wind over a shelf, with a drag and a viscosity that vary from place to place.
SHELF = {
    "ocean": {"depth": "30 + x / 4e3", "coriolis": 1e-4, "bottom_drag": "2e-3 * (1 + x / 8e4)"},
    "mesh": {"x": [0, 8e4], "nx": 8, "nz": 4, "degree": 2},
    "boundary": {"x": ["wall", "open"]},
    "time": {"end": 2e4, "steps": 20},
    "forcing": {"wind_u": "0.2 * sin(t / 6e3)^2", "wind_v": "0.1 * tanh(t / 1e4)^2"},
    "schwarz": {"subdomains": 2, "tolerance": 1e-11},
    "output": {"every": 1000, "picture": False},
}


def shelf(*changes, **options):
    return fe_swr.run(case(*changes, name=SHELF), **options)


def surge(*changes, **options):
    return fe_swr.run(case(SURGE, DIFFUSIVE, *changes, name="lock"), **options)


def apart(one, other):
    warmer = abs(one.fields.temperature.values - other.fields.temperature.values).max()
    return max(gap(one.fields, other.fields), warmer / 25)


DYES = [
    {"name": "dye", "initial": "x < 32e3"},
    {"name": "NO3", "initial": "2 + z / 20", "units": "mmol m-3"},
    {"name": "one", "initial": 1},
]
DYED = SURGE | DIFFUSIVE | {"time.end": 2000, "time.steps": 10, "output.every": 5}
DYED |= {"output.picture": False, "tracer": DYES}
THREE = {"schwarz.interfaces": [20e3, 32e3]}
NESTED = {"subdomain": [{}, {"refine": 2, "nz": 3, "steps": 30}], "schwarz.tolerance": 1e-12}
# Water at rest in a ring, in which a tracer follows an ordinary equation at each point.
RING = {
    "ocean": {"depth": "20 + 5 * cos(pi * x / 32e3)", "coriolis": 0, "nonlinear": True},
    "mesh": {"x": [0, 64e3], "nx": 4, "nz": 2, "degree": 2},
    "boundary": {"x": "wall"},
    "time": {"end": 1e5, "steps": 10},
    "initial": {"zeta": 3},
    "output": {"every": 1000},
}


def dyed(*changes, **options):
    return fe_swr.run(case(DYED, *changes, name="lock"), **options)


def still(changes, terms):
    return fe_swr.run(fe_swr.load_case(RING, changes), terms=terms).fields


def copied(name):
    """The stored run in "out", with its case made twice as long."""
    shutil.copytree(ROOT / "tests/stored" / name, "out")
    for file in (ROOT / "tests/stored" / name).glob("wind*.nc"):
        shutil.copy(file, ".")
    with open("out/summary.json", encoding="utf-8") as stream:
        tables = json.load(stream)["case"]
    longer = {f"time.{key}": 2 * tables["time"][key] for key in ("end", "steps")}
    for index, subdomain in enumerate(tables.get("subdomain", [])):
        if "steps" in subdomain:
            longer[f"subdomain.{index}.steps"] = 2 * subdomain["steps"]
    return fe_swr.load_case(tables, longer)


# A closed basin whose seiche runs up a beach and round an island, with a uniform tracer and a dye.
BEACH = {
    "ocean": {
        "depth": "3 - x / 1000 - 3 * exp(-((x - 1500) / 500)^2 - ((y - 1400) / 500)^2)",
        "coriolis": 1e-4,
        "drying": True,
        "manning": 0.02,
        "horizontal_viscosity": 1.0,
    },
    "mesh": {"x": [0, 4e3], "nx": 8, "y": [0, 3e3], "ny": 6, "cells": "triangle"}
    | {"depth_averaged": True},
    "boundary": {"x": "wall", "y": "wall"},
    "time": {"end": 3000, "steps": 25},
    "initial": {"zeta": "0.6 - x / 2500"},
    "tracer": [{"name": "one", "initial": 1}, {"name": "dye", "initial": "y > 1500"}],
    "schwarz": {"tolerance": 1e-11},
    "output": {"picture": False},
}
LAYERS = {"mesh.depth_averaged": False, "mesh.nz": 3, "ocean.manning": None}
LAYERS |= {"ocean.quadratic_drag": 3e-3}


def beach(*changes, **options):
    return fe_swr.run(case(*changes, name=BEACH), **options)


def assert_budgets_hold(fields, tolerance=1e-13, overshoot=1e-11):
    """No water or dye is made or lost, none is negative, and the uniform tracer stays so."""
    assert total_drift(fields, "volume") < tolerance
    assert total_drift(fields, "total_dye") < tolerance
    for part in groups_of(fields).values():
        assert part.thickness.min() >= 0
        assert abs(part.one - 1).max() < 100 * tolerance
        assert abs(part.dye - 0.5).max() < 0.5 + max(overshoot, 100 * tolerance)
