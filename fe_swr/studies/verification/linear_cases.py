"""Experiments with known answers. Each returns one number for `verify` to judge."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fe_swr.case.load import change_case, load_case
from fe_swr.case.model import Case
from fe_swr.simulation.run import run
from fe_swr.studies.refine import refine, refined
from fe_swr.studies.solution import Solution, exact_solution
from fe_swr.theory import exact

Changes = dict[str, Any]
INVISCID = {"horizontal_viscosity": 0, "vertical_viscosity": 0}
AUTO = {"schwarz.transmission": "auto", "schwarz.acceleration": "auto"}
SHEARED = {
    "physics.bottom_friction": 2.0,
    "initial.u": "exp(-4 * x**2) * (1 + z)**2 * (1 - 2 * z)",
    "forcing.wind_v": "0.5 * sin(2 * t)",
}
# A resolved version of the step: its rotation and its front are slow enough for the grid.
SMOOTH_STEP = {
    "schwarz": None,
    "physics.rossby": 0.2,
    "initial.zeta": "0.5 - 0.5 * tanh(3 * (x + 0.5))",
    "mesh.nz": 4,
    "time.steps": 60,
}


def element(degree: int, zeta_degree: int) -> Changes:
    """The keys that choose an element pair."""
    return {"mesh.degree": degree, "mesh.zeta_degree": zeta_degree}


def least_order(case: Case, levels: int = 3) -> float:
    """The least of the orders of u, v and ζ between the last two grids."""
    return float(refine(case, levels=levels, against="exact").orders[-1].min())


def fourier_order(changes: Changes) -> float:
    """A barotropic and a baroclinic mode, with current, rotation and viscosity, across a cut."""
    return least_order(load_case("wave", {"mesh.nx": 32, "time.steps": 32, **changes}))


def cubic_order() -> float:
    """The order of CG3/DG2 on smooth modes, in steps so short that only the cells' size counts."""
    changes = {"time.steps": 2000, "mesh.nx": 8, "mesh.nz": 2} | element(3, 2)
    study = refine(load_case("wave", changes), direction="space", against="exact", levels=3)
    return float(study.orders[-1].min())


def schemes_order(changes: Changes, tables: Changes | None = None) -> float:
    """The order at which the two schemes approach one another, by default on a smoothed step."""
    gaps = []
    for level in 2, 3:
        loaded = load_case(tables, changes) if tables else load_case("step", SMOOTH_STEP | changes)
        cases = (change_case(loaded, {"solver.scheme": scheme}) for scheme in ("fe", "fv"))
        elements, volumes = (Solution(refined(case, level)) for case in cases)
        gaps.append(elements.relative(volumes))
    return math.log2(gaps[0] / gaps[1])


def split_error(changes: Changes) -> float:
    """The error of the converged split run against the undivided one."""
    return Solution(load_case("step", SHEARED | {"schwarz.tolerance": 1e-13} | changes)).split_error


def _ring(physics: Changes, length: float, nx: int, end: float, steps: int, more: Changes) -> Case:
    tables = {
        "physics": physics,
        "mesh": {"x": [-length / 2, length / 2], "nx": nx, "nz": 1},
        "boundary": {"x": "periodic"},
        "time": {"end": end, "steps": steps},
        "schwarz": {"interfaces": [0.0]},
    }
    return load_case(tables, more)


def poincare_error(changes: Changes) -> float:
    """The relative error in the frequency ω = k u0 + √(f² + k²/Fr²) of a travelling wave."""
    k, f, u0, end = math.pi, 2.0, 0.5, 0.5
    frequency = math.hypot(f, k)
    wave = {
        "initial.zeta": "cos(pi * x)",
        "initial.u": f"{frequency / k} * cos(pi * x)",
        "initial.v": f"{f / k} * sin(pi * x)",
    }
    physics = {"rossby": 1 / f, "reynolds": math.inf, "current": [u0, 0]}
    last = run(_ring(physics, 2, 128, end, 500, wave | changes)).fields.isel(time=-1)
    phase = np.angle((last.zeta.values * np.exp(1j * k * last.x_cell.values)).sum())
    return float(abs(phase / end / (k * u0 + frequency) - 1))


def inertial_error(changes: Changes) -> float:
    """The largest error in u + iv = exp(-ift) over one period."""
    fields = run(_ring({"rossby": 0.5}, 8, 8, math.pi, 200, {"initial.u": 1} | changes)).fields
    return float(abs(fields.u + 1j * fields.v - np.exp(-2j * fields.time)).max())


def adjustment_error(changes: Changes) -> float:
    """The error in the jet and the surface that a step leaves. Implicit Euler damps the waves."""
    more = {"boundary.x": "wall", "time.theta": 1, "initial.zeta": "-sign(x)"}
    physics = {"rossby": 0.5, "reynolds": math.inf}
    solution = Solution(_ring(physics, 16, 640, 100, 40, more | changes))
    x = np.linspace(-3, 3, 100)
    velocity, zeta = solution(x[:, None], np.zeros(1))
    v_known, zeta_known = exact.adjusted_step(solution.design.problem.equations, x)
    return float(abs(np.array([*velocity[:, 0].T, zeta]) - [0 * x, v_known, zeta_known]).max())


def ekman_error(changes: Changes) -> float:
    """The error in the steady spiral under a wind, relative to the speed at the surface."""
    more = {"mesh.nz": 40, "forcing.wind_u": 1}
    solution = Solution(_ring({"rossby": 0.02, "bottom_friction": 5}, 8, 4, 8, 800, more | changes))
    z = np.linspace(-1, 0, 41)
    known = exact.ekman_spiral(solution.design.problem.equations, 1.0, z)
    return float(abs(solution(np.array([[1.0]]), z)[0][0] @ [1, 1j] - known).max() / abs(known[-1]))


def eddy_case(changes: Changes) -> Case:
    """A steady geostrophic eddy of 160 km in a walled sea of 1000 km, for 75 days."""
    hump = "exp(-((x - 5e5)**2 + (y - 5e5)**2) / 1.6e5**2)"
    swirl = f"2 * 9.81 / 1e-4 / 1.6e5**2 * {hump}"
    eddy = {"zeta": hump, "u": f"(y - 5e5) * {swirl}", "v": f"(5e5 - x) * {swirl}"}
    tables = {
        "ocean": {"depth": 1000.0, "coriolis": 1e-4, **INVISCID},
        "mesh": {"x": [0, 1e6], "nx": 20, "y": [0, 1e6], "ny": 20, "nz": 1},
        "boundary": {"x": "wall", "y": "wall"},
        "time": {"end": 75 * 86400, "steps": 1800},
        "initial": eddy,
        "exact": eddy,
    }
    return load_case(tables, changes)


def eddy_errors(changes: Changes) -> tuple[float, float]:
    """The relative L² errors of the eddy's U and ζ at the end."""
    solution = Solution(eddy_case(changes))
    errors, sizes = solution.distance(exact_solution(solution.design)), solution.distance()
    return math.hypot(*errors[:2]) / math.hypot(*sizes[:2]), float(errors[2] / sizes[2])


def eddy_error(changes: Changes) -> float:
    """The error of U in the geostrophic eddy."""
    return eddy_errors(changes)[0]


def inertia_gravity_case() -> Case:
    """The inertia-gravity wave of E3SM's Polaris suite, on its coarsest grid of 200 km."""
    depth, f, gravity = 1000.0, 1e-4, 9.80616
    width, height = 1e7, 1e7 * math.sqrt(3) / 2
    kx, ky = 4 * math.pi / width, 4 * math.pi / height
    omega = math.sqrt(f**2 + gravity * depth * (kx**2 + ky**2))
    size = gravity / (omega**2 - f**2)

    def fields(phase: str) -> dict[str, str]:
        return {
            "zeta": f"cos({phase})",
            "u": f"{size * omega * kx} * cos({phase}) - {size * f * ky} * sin({phase})",
            "v": f"{size * omega * ky} * cos({phase}) + {size * f * kx} * sin({phase})",
        }

    return load_case(
        {
            "ocean": {"depth": depth, "coriolis": f, "gravity": gravity, **INVISCID},
            "mesh": {"x": [0, width], "nx": 50, "y": [0, height], "ny": 43, "nz": 1},
            "boundary": {"x": "periodic", "y": "periodic"},
            "time": {"end": 36000, "steps": 60},
            "initial": fields(f"{kx} * x + {ky} * y"),
            "exact": fields(f"{kx} * x + {ky} * y - {omega} * t"),
        }
    )
