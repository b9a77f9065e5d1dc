"""Experiments with stratified seas: the closure, sloping levels and open boundaries."""

from __future__ import annotations

import math
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.load import load_case
from fe_swr.case.model import Case
from fe_swr.data.polygons import grid_cells
from fe_swr.simulation.run import run
from fe_swr.studies.verification.linear_cases import INVISCID, Changes
from fe_swr.studies.verification.meshes import write_mesh
from fe_swr.turbulence.closure import KARMAN

GRAVITY, EXPANSION, DENSITY = 9.81, 2e-4, 1025.0  # as a case has them by default
STRETCHED = {"mesh.stretching": {"surface": 5.0, "bottom": 1.0}}
SPONGE = {"sponge.width": 30e3}


def column_tables(depth: float, layers: int, end: float, steps: int) -> dict[str, Any]:
    """The tables of a sea that is the same everywhere."""
    ocean = {"depth": depth, "coriolis": 0, "closure": "k-epsilon"}
    return {
        "ocean": ocean | {"vertical_viscosity": 1e-6, "vertical_diffusivity": 1e-7},
        "mesh": {"x": [0, 1e6], "nx": 2, "nz": layers, "degree": 2},
        "boundary": {"x": "periodic"},
        "time": {"end": end, "steps": steps},
        "output": {"every": steps},
    }


def log_layer_error(changes: Changes) -> float:
    """The largest relative error of a steady stream against the law of the wall, above the bed."""
    depth, slope, roughness = 15.0, 1e-5, 1.5e-3
    stream = {"forcing.u": GRAVITY * slope, "ocean.roughness": roughness}
    fields = run(load_case(column_tables(depth, 20, 86400, 288), stream | changes)).fields
    found = fields.u.isel(time=-1, x=0, z=slice(1, None))
    law = math.sqrt(GRAVITY * depth * slope) / KARMAN * np.log1p((found.z + depth) / roughness)
    return float(abs(found / law - 1).max())


def mixed_depth(step: float, changes: Changes) -> float:
    """The depth of Kato and Phillips's wind-mixed layer, where k > 1e-5 m²/s², over Price's."""
    friction, frequency, end = 0.01, 0.01, 30 * 3600
    blown = {
        "forcing.wind_u": DENSITY * friction**2,
        "initial.temperature": f"20 + {frequency**2 / (GRAVITY * EXPANSION)} * z",
    }
    fields = run(load_case(column_tables(50, 50, end, round(end / step)), blown | changes)).fields
    energy = fields.tke.isel(time=-1, x_cell=0).values
    still = np.flatnonzero(energy < 1e-5)[-1]
    pair = slice(still, still + 2)
    depth = -np.interp(1e-5, energy[pair], fields.edge.values[pair])
    return float(depth / (1.05 * friction * math.sqrt(end / frequency)))


@cache
def entrainment_errors(closure: str) -> tuple[float, float]:
    """At steps of 60 s against Price's depth, and at steps of 600 s against those of 60 s."""
    short, long = (mixed_depth(step, {"ocean.closure": closure}) for step in (60, 600))
    return abs(short - 1), abs(long / short - 1)


def basins_case(folder: Path, changes: Changes, cells: int = 24) -> Case:
    """A day at rest in two basins, each with Beckmann and Haidvogel's seamount, in 10 km cells."""
    side = np.linspace(-5e3 * cells, 5e3 * cells, cells + 1)
    square = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    points = np.vstack([square + np.array([middle, 0]) for middle in (-1.5e5, 1.5e5)])
    quadrilaterals = grid_cells(cells + 1, cells + 1)
    both = np.vstack([quadrilaterals, quadrilaterals + len(square)])
    ocean = {"depth": "5000 - 4500 * exp(-((abs(x) - 1.5e5)^2 + y^2) / 4e4^2)", "coriolis": 1e-4}
    tables = {
        "ocean": ocean | {"nonlinear": True, "vertical_viscosity": 1e-4},
        "mesh": {"file": write_mesh(folder / "basins.msh", points, both), "nz": 12},
        "time": {"end": 86400, "steps": 192},
        "initial": {"temperature": "where(x < 0, 5 + 15 * exp(z / 500), 2 + 8 * exp(z / 1500))"},
        "output": {"every": 192},
    }
    return load_case(tables, STRETCHED | changes)


def basins_speed(changes: Changes, cells: int = 24) -> float:
    """The largest at the end, in m/s."""
    with tempfile.TemporaryDirectory() as folder:
        last = run(basins_case(Path(folder), changes, cells)).fields.isel(time=-1)
    return float(np.hypot(last.u, last.v).max())


def pulse_case(lengths: int, changes: Changes, mode: int = 1) -> Case:
    """An internal pulse that runs until it is 50 km past x = 120 km, in so many times that."""
    depth, frequency, rise = 500.0, 5e-3, 1.0
    speed = frequency * depth / (mode * math.pi)
    pulse, down = f"{rise} * exp(-((x - 50e3) / 12e3)^2)", f"{mode} * pi * z / {depth}"
    gradient = frequency**2 / (GRAVITY * EXPANSION)
    tables = {
        "ocean": {"depth": depth, "coriolis": 0, **INVISCID},
        "mesh": {"x": [0, 120e3 * lengths], "nx": 40 * lengths, "nz": 8, "degree": 2},
        "boundary": {"x": ["wall", "open"]},
        "time": {"end": 120e3 / speed, "steps": 300 * mode},
        "initial": {
            "temperature": f"15 + {gradient} * (z - {pulse} * sin({down}))",
            "u": f"{frequency} * {pulse} * cos({down})",
        },
        "output": {"every": 300 * mode},
    }
    return load_case(tables, changes)


def left_behind(changes: Changes, mode: int = 1) -> float:
    """The L² norm of u less that in a channel three times as long, over the pulse's own."""
    short = run(pulse_case(1, changes, mode)).fields.u.values
    long = _in_long_channel(mode)[:, : short.shape[-1]]
    return float(np.linalg.norm(short[-1] - long) / np.linalg.norm(short[0]))


@cache
def _in_long_channel(mode: int) -> Array:
    return np.asarray(run(pulse_case(3, {}, mode)).fields.u.values[-1])
