"""Experiments with known answers over bathymetry and on the β-plane, for `verify` to judge."""

from __future__ import annotations

import math
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.load import load_case
from fe_swr.case.model import Case
from fe_swr.simulation.run import run
from fe_swr.studies.harmonics import harmonics
from fe_swr.studies.solution import Solution, exact_solution
from fe_swr.studies.verification.linear_cases import INVISCID, Changes
from fe_swr.studies.verification.meshes import with_sliver, write_annulus
from fe_swr.theory import basins
from fe_swr.theory.exact import Exact

RADII, CURVATURE = (60960.0, 152400.0), 3.048 / 60960.0**2
FREQUENCY, AMPLITUDE, DAMPING = 1.405257e-4, 0.3048, 1e-4
PERIOD = 2 * math.pi / FREQUENCY
WELL_MIXED = 1e4  # a vertical viscosity at which a drag r damps the whole column at the rate r/H


def annulus_case(folder: Path, rings: int, changes: Changes, sliver: bool = False) -> Case:
    """Seven periods from rest, after which the start has died away, in two subdomains."""
    radii = np.linspace(*RADII, rings + 1)
    write_annulus(folder / "annulus.14", with_sliver(radii) if sliver else radii, CURVATURE)
    drag = f"{DAMPING * CURVATURE} * (x^2 + y^2)"
    viscosities = {"horizontal_viscosity": 0, "vertical_viscosity": WELL_MIXED}
    tables = {
        "ocean": {"depth": "mesh", "coriolis": 0, "bottom_drag": drag, **viscosities},
        "mesh": {"file": folder / "annulus.14", "nz": 1},
        "boundary": {"open": "clamped"},
        "time": {"end": 7 * PERIOD, "steps": 7 * 4 * rings},
        "tide": [{"period": PERIOD, "amplitude": AMPLITUDE, "ramp": 2 * PERIOD}],
        "station": [{"name": "inner arc", "at": [RADII[0] / math.sqrt(2)] * 2}],
        "schwarz": {"subdomains": 2},
    }
    return load_case(tables, changes)


@cache
def annulus_errors(rings: int) -> tuple[float, float, float]:
    """The tide's relative error over all cells; on the inner arc, that of its size and lag."""
    with tempfile.TemporaryDirectory() as folder:
        tide = harmonics(run(annulus_case(Path(folder), rings, {})), since=6 * PERIOD).squeeze()

    def exact(r: Array) -> Array:
        return AMPLITUDE * basins.annulus_tide(r, RADII, CURVATURE, FREQUENCY, DAMPING, 9.81)[0]

    found = tide.zeta_amplitude.values * np.exp(-1j * np.radians(tide.zeta_phase.values))
    everywhere = exact(np.hypot(tide.x_cell.values, tide.y_cell.values))
    inner = exact(np.array(RADII[0]))
    return (
        float(np.linalg.norm(found - everywhere) / np.linalg.norm(everywhere)),
        float(abs(tide.station_amplitude / abs(inner) - 1)),
        float(abs(tide.station_phase + np.angle(inner, deg=True))),
    )


def annulus_order() -> float:
    """From 6 rings to 12."""
    return math.log2(annulus_errors(6)[0] / annulus_errors(12)[0])


@cache
def gyre_errors(name: str, cells: int) -> tuple[float, float]:
    """The relative errors of Stommel's or Munk's largest transport, and of U in L²."""
    side, depth, beta, wind = 1e6, 1000.0, 2e-11, 0.1
    damping, viscosity = (2e-6, 0.0) if name == "Stommel" else (0.0, 2e4)
    ocean = {"depth": depth, "coriolis": f"1e-4 + {beta} * y", "bottom_drag": damping * depth}
    tables = {
        "ocean": ocean | {"horizontal_viscosity": viscosity, "vertical_viscosity": WELL_MIXED},
        "mesh": {"x": [0, side], "nx": cells, "y": [0, side], "ny": cells, "nz": 1},
        "boundary": {"x": "wall", "y": "wall"},
        "time": {"end": 6e7, "steps": 30, "theta": 1},  # Long implicit steps reach the steady state
        "forcing": {"wind_u": f"-{wind} * cos(pi * y / {side})"},
        "schwarz": {"subdomains": 2},
    }
    solution = Solution(load_case(tables))
    unit, size, k = solution.design.problem.scales, wind / 1025 / depth, math.pi / side

    def exact(positions: Array, z: Array, t: float) -> tuple[Array, Array]:
        x, y = unit.length * positions.T
        along, slope = basins.gyre(x, side, beta, damping, viscosity)
        velocity = np.column_stack([-k * along * np.cos(k * y), slope * np.sin(k * y)])
        return (size / unit.speed * velocity)[:, None].repeat(len(z), axis=1), 0 * x

    x = (np.arange(2000) + 0.5) * side / 2000
    middle = np.column_stack([x, 0 * x + side / 2]) / unit.length
    found, known = (
        each(middle, np.array([-0.5]), 0.0)[0][:, 0, 1].cumsum().max() for each in (solution, exact)
    )
    return float(abs(found / known - 1)), _velocity_error(solution, exact)


def _velocity_error(solution: Solution, exact: Exact | None) -> float:
    return math.hypot(*solution.distance(exact)[:2]) / math.hypot(*solution.distance()[:2])


def transport_error(name: str) -> float:
    """The error of a gyre's largest transport, on 32 cells."""
    return gyre_errors(name, 32)[0]


def gyre_order(name: str) -> float:
    """The order of U's error in a gyre, from 16 cells to 32."""
    return math.log2(gyre_errors(name, 16)[1] / gyre_errors(name, 32)[1])


@cache
def topographic_error(cells: int) -> float:
    """The relative error of U after a period of a topographic Rossby wave, at 100 times gravity."""
    width, scale, f = 1e5, 5e4, 1e-4
    k = across = math.pi / width
    frequency = basins.topographic_frequency(f, k, across, scale)

    def wave(phase: str) -> dict[str, str]:
        grows = f"0.1 * exp(y / {2 * scale})"
        slope = f"(cos({across} * y) - sin({across} * y) / {2 * scale * across})"
        return {
            "u": f"-{grows} * {slope} * cos({phase})",
            "v": f"-{grows} * sin({across} * y) * sin({phase})",
        }

    tables = {
        "ocean": {"depth": f"1000 * exp(-y / {scale})", "coriolis": f, "gravity": 981, **INVISCID},
        "mesh": {"x": [0, 2 * width], "nx": 2 * cells, "y": [0, width], "ny": cells, "nz": 1},
        "boundary": {"x": "periodic", "y": "wall"},
        "time": {"end": 2 * math.pi / abs(frequency), "steps": 6 * cells},
        "initial": wave(f"{k} * x"),
        "exact": wave(f"{k} * x - {frequency} * t"),
        "schwarz": {"subdomains": 2},
    }
    solution = Solution(load_case(tables))
    return _velocity_error(solution, exact_solution(solution.design))


def topographic_order() -> float:
    """From 8 cells across to 16."""
    return math.log2(topographic_error(8) / topographic_error(16))


# A slice of varying depth with every coefficient varying, a tide, a wind and a low.
SLOPE = {
    "ocean": {
        "depth": "30 + 20 * cos(pi * x / 4e4)",
        "coriolis": "1e-3 * (1 + x / 4e4)",
        "horizontal_viscosity": "2000 + x / 20",
        "vertical_viscosity": "0.05 * (1 + x / 4e4)",
        "bottom_drag": "2e-3 * (1 + x / 2e4)",
    },
    "mesh": {"x": [0, 4e4], "nx": 20, "nz": 2},
    "boundary": {"x": ["open", "clamped"]},
    "time": {"end": 2000, "steps": 200},
    "initial": {"zeta": "0.2 * exp(-((x - 2e4) / 6e3)^2)", "v": "0.002 * z * sin(pi * x / 4e4)^2"},
    "forcing": {"wind_v": "0.5", "pressure": "101325 - 1000 * exp(-((x - 15e3 - 5 * t) / 6e3)^2)"},
    "tide": [{"period": 4000, "amplitude": 0.1, "ramp": 1000}],
}
