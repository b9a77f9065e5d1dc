"""Sweeps to a residual of 1e-8 in 3D: the defaults, beside GMRES alone and the paper's conditions.

Usage: scripts/python -m benchmarks.basins [MESH ...]
With mesh files in metres, it counts the defaults' sweeps on those instead.
"""

from __future__ import annotations

import sys
from typing import Any

import fe_swr
from fe_swr.studies.solution import Solution
from fe_swr.studies.tables import table
from fe_swr.studies.verification.linear_cases import AUTO

OBLIQUE = {"mesh.y": [0, 2], "mesh.nx": 16, "mesh.ny": 8, "mesh.nz": 2, "mesh.degree": 2}
OBLIQUE |= {"initial.zeta": "cos(pi * (x + y))", "physics.current": [0.5, 0.3]}
CURRENT = {"physics.current": [0.3, 0], "physics.reynolds": 100, "time": {"end": 0.6, "steps": 24}}
HOURS = {"time": {"end": 11178, "steps": 24}}
CASES = {
    "oblique mode, quadrilaterals": ("wave", OBLIQUE),
    "oblique mode, triangles": ("wave", OBLIQUE | {"mesh.cells": "triangle"}),
    "Kelvin wave": ("channel", {}),
    "channel with a current": ("channel", CURRENT),
    "the same in 12 parts": ("channel", CURRENT | {"schwarz.subdomains": 12}),
    "bay, first 3 hours": ("bay", HOURS),
}
METHODS = {
    "defaults": AUTO | {"schwarz.compare": True},
    "gmres": {"schwarz.acceleration": "gmres"},
    "taylor": {"schwarz.transmission": "taylor", "schwarz.acceleration": "none"},
}


def measure(name: str, changes: dict[str, Any]) -> str:
    """The sweeps, with the set-up and the error if they are known."""
    try:
        found = Solution(fe_swr.load_case(name, changes | {"schwarz.max_sweeps": 60}))
    except fe_swr.InputError:
        return "does not apply"
    except fe_swr.NotConvergedError as failure:
        return "diverges" if "diverged" in str(failure) else "over 60"
    if found.design.case.schwarz.compare:
        return f"{found.sweeps} + {found.setup_sweeps:.1f} set-up, error {found.split_error:.0e}"
    return str(found.sweeps)


def on_mesh(file: str, subdomains: int, steps: int) -> int:
    """The sweeps of a wind-driven run with drag, in steps of 15 minutes."""
    tables = {
        "ocean": {"depth": 50.0, "coriolis": 1e-4, "bottom_drag": 1e-3},
        "mesh": {"file": file, "nz": 2},
        "time": {"end": 900.0 * steps, "steps": steps},
        "forcing": {"wind_u": 0.1},
        "schwarz": {"subdomains": subdomains},
    }
    return Solution(fe_swr.load_case(tables)).sweeps


if __name__ == "__main__":
    rows = [
        {"mesh": file, "subdomains": count}
        | {f"{steps} steps": on_mesh(file, count, steps) for steps in (1, 100)}
        for file in sys.argv[1:]
        for count in (2, 16)
    ] or [
        {"case": title, **{way: measure(name, changes | how) for way, how in METHODS.items()}}
        for title, (name, changes) in CASES.items()
    ]
    print(table(rows))
