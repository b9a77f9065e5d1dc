"""A tide through an inlet at long steps: against explicit steps, and split against undivided.

Usage: scripts/python -m benchmarks.tide [PART ...] [--mesh FILE --bay X Y] [--set KEY=VALUE ...]
It runs the bundled `inlet`, or a mesh with depths whose open edges take the same tide.
Leave the machine otherwise idle.
"""

from __future__ import annotations

import argparse
import json
import math
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fe_swr
from benchmarks.processes import ROOT, Changes, package_at, python, steps_in_turn
from benchmarks.speed import Row, row
from fe_swr.studies.tables import table

RELEASED = "f47bf386e8869f0707ca7c74efdda5fde9781d93"
PERIOD = 44712.0
LAYERS = {"mesh.depth_averaged": False, "mesh.nz": 10}
LAYERS |= {"ocean.vertical_viscosity": 1e-2, "ocean.vertical_diffusivity": 1e-3}
_JOB = """
import contextlib, json, sys, fe_swr
with contextlib.suppress(fe_swr.NotConvergedError):
    fe_swr.run(fe_swr.load_case(*json.loads(sys.argv[1])), sys.argv[2])
"""


class Sea(NamedTuple):
    """A case with only the keys that the released commit knows, and the steps to take in it."""

    tables: dict[str, Any]
    changes: Changes
    step: float
    explicit_step: float  # the longest that is stable with one layer


def sea_of(options: argparse.Namespace) -> Sea:
    """The inlet, or the user's mesh in its place."""
    tables = tomllib.loads((ROOT / "fe_swr/cases/inlet.toml").read_text(encoding="utf-8"))
    del tables["tide"], tables["time"], tables["schwarz"]
    tables["mesh"] = {"file": str(options.mesh or ROOT / "meshes/inlet.msh")}
    tables["open"] = {"zeta": f"0.45 * tanh(t / 21600) * sin(2 * pi * t / {PERIOD})"}
    tables["station"] = [{"name": "bay", "at": options.bay}]
    if options.mesh:
        tables["ocean"] |= {"depth": "mesh", "minimum_depth": 2.0}
        tables["boundary"] = {"open": "clamped"}
        del tables["ocean"]["latitude"]
    pairs = (setting.split("=", 1) for setting in options.set)
    changes = {key: json.loads(value) for key, value in pairs}
    return Sea(tables, changes, options.step, options.explicit_step)


def solved(
    sea: Sea, changes: Changes, end: float, step: float, ranks: int = 1, package: Path = ROOT
) -> Any:
    """The result of a process of its own, after a short one that fills the compile caches."""
    for steps in 2, round(end / step):
        keys = {"time.end": steps * step, "time.steps": steps}
        keys["output"] = {"every": steps, "picture": False}
        case = json.dumps([sea.tables, keys | sea.changes | changes])
        with tempfile.TemporaryDirectory() as folder:
            python("-c", _JOB, case, folder, ranks=ranks, package=package)
            result = fe_swr.load_result(folder, in_memory=True)
    if not result.converged:
        raise RuntimeError(f"steps of {step:g} s failed: {result.summary['status']}")
    return result


def seconds(result: Any) -> float:
    """Those of the set-up and the solve."""
    return float(result.summary["seconds"]["setup"] + result.summary["seconds"]["solve"])


def tide_in_bay(result: Any) -> tuple[float, float]:
    """The amplitude over the last period, and the degrees by which it follows the boundary's."""
    zeta = result.stations.zeta.values[:, 0]
    end = result.summary["case"]["time"]["end"]
    phases = 2 * math.pi / PERIOD * np.linspace(0, end, len(zeta))
    last = phases > phases[-1] - 2 * math.pi + 1e-9
    wave = 2j * (zeta * np.exp(-1j * phases))[last].mean()
    return float(abs(wave)), float(-np.angle(wave, deg=True))


def _implicit(subdomains: int = 1) -> Changes:
    keys = {"mesh.depth_averaged": True, "time.advection": "implicit"}
    return keys | {"schwarz.subdomains": subdomains}


def released(sea: Sea) -> Iterator[Row]:
    """One and a half periods: depth-averaged, against the released commit with one layer."""
    well_mixed = {"mesh.nz": 1, "ocean.vertical_viscosity": 1.0}
    with package_at(RELEASED) as package:
        old = solved(sea, well_mixed, 1.5 * PERIOD, sea.explicit_step, package=package)
    for step in sea.step, 2 * sea.step:
        new, name = solved(sea, _implicit(), 1.5 * PERIOD, step), f"steps of {step:.0f} s"
        slow, fast = (own.summary["seconds"]["solve"] for own in (old, new))
        detail = f"{slow:.0f} s / {fast:.1f} s; with the set-up {seconds(old) / seconds(new):.0f}"
        yield row(f"{name}: speed over the released commit", slow / fast, ">= 40", detail)
        ours, theirs = tide_in_bay(new), tide_in_bay(old)
        detail = " against ".join("{:.4f} m at {:.1f}°".format(*own) for own in (ours, theirs))
        yield row(f"{name}: error of the bay's M2", abs(ours[0] / theirs[0] - 1), "<= 0.03", detail)


def layers(sea: Sea) -> Iterator[Row]:
    """A period with 10 layers and salt, against explicit steps of half the length for one layer.

    A few of those are timed at the start, where they are cheapest.
    """
    _, north = sea.tables["station"][0]["at"]
    width = 0.02 if sea.changes.get("mesh.crs") == "EPSG:4326" else 2e3
    salt = {"initial.salinity": f"31 - 2 * tanh((y - {north - width}) / {width})"}
    salt |= {"open.salinity": 33} | LAYERS
    long, short, few = PERIOD / 120, sea.explicit_step / 2, 30
    fast = solved(sea, _implicit() | salt, PERIOD, long).summary["seconds"]["solve"]
    slow = (
        solved(sea, salt, few * short, short).summary["seconds"]["solve"] * PERIOD / (few * short)
    )
    detail = f"{slow:.0f} s / {fast:.0f} s; steps of {short:.1f} s and {long:.0f} s"
    yield row("10 layers and salt: speed over explicit", slow / fast, ">= 8", detail)


def _effort(split: Any, whole: Any) -> str:
    summary = split.summary
    times = f"{seconds(split):.1f} s / {seconds(whole):.1f} s"
    return f"{times}; at most {summary['sweeps']} sweeps, work {summary['work']:.1f}"


def splitting(sea: Sea) -> Iterator[Row]:
    """Six periods, depth-averaged."""
    whole, split, parallel = (
        solved(sea, _implicit(count), 6 * PERIOD, sea.step, ranks)
        for count, ranks in ((1, 1), (4, 1), (4, 2))
    )
    ratio = seconds(split) / seconds(whole)
    yield row("4 subdomains over undivided", ratio, "<= 1.5", _effort(split, whole))
    detail = f"{seconds(split):.1f} s / {seconds(parallel):.1f} s"
    yield row("4 subdomains: 1 rank over 2", seconds(split) / seconds(parallel), ">= 1.6", detail)


def column(sea: Sea) -> Iterator[Row]:
    """Three periods of the linear equations on 4 layers, with linear drag in the column step."""
    linear = {"ocean.nonlinear": False, "ocean.quadratic_drag": 0, "ocean.bottom_drag": 1e-3}
    linear |= {"mesh.nz": 4, "time.friction": "column"}
    whole, split = (
        solved(sea, linear | {"schwarz.subdomains": count}, 3 * PERIOD, sea.step)
        for count in (1, 4)
    )
    ratio = seconds(split) / seconds(whole)
    yield row("linear drag: 4 subdomains over undivided", ratio, "<= 2.5", _effort(split, whole))
    yield row("linear drag: sweeps", split.summary["sweeps"], "<= 2")


def staying_wet(sea: Sea) -> Iterator[Row]:
    """Half a period of a sea that never dries, with the key `drying` and without it."""
    keys = {"time.end": PERIOD / 2, "time.steps": (steps := round(PERIOD / 2 / sea.step))}
    keys |= sea.changes | _implicit()
    cases = [fe_swr.load_case(sea.tables, keys | {"ocean.drying": key}) for key in (True, False)]
    with_key, without = steps_in_turn(cases, warming=2, timed=steps - 2)
    detail = f"{1e3 * with_key:.1f} ms / {1e3 * without:.1f} ms"
    yield row("a step with the key over one without", with_key / without, "<= 1.15", detail)


PARTS = {part.__name__: part for part in (released, layers, splitting, column, staying_wet)}


def main() -> None:
    """Print a table for each part."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--mesh", type=lambda name: Path(name).resolve())
    parser.add_argument("--bay", nargs=2, type=float, default=[-2000.0, 2800.0])
    parser.add_argument("--step", type=float, default=PERIOD / 48)
    parser.add_argument("--explicit-step", type=float, default=PERIOD / 4800)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=JSON")
    options = parser.parse_args()
    for part in options.parts or PARTS:
        print(table(list(PARTS[part](sea_of(options)))), flush=True)


if __name__ == "__main__":
    main()
