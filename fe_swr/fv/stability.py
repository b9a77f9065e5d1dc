"""The finite-volume scheme's limit on the time step, by von Neumann analysis.

ζ is explicit, so both the current and the gravity waves set a limit. With nothing to damp them,
gravity waves grow a little at any time step, so the limit is on the growth over the whole run.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fe_swr.fv.scheme import bed_of
from fe_swr.mesh.base import BaseMesh
from fe_swr.problem.problem import Equations, Problem

ALLOWED_GROWTH = 2.0


def worst_for_stability(problem: Problem, base: BaseMesh) -> Equations:
    """Constant coefficients with the fastest waves and the least viscosity of a slice."""
    bed, equations = bed_of(problem, base, np.zeros(1)), problem.equations
    gravity = equations.gravity * float(bed.depth.max())
    return replace(equations, gravity=gravity, viscosity=float(bed.viscosity.min()))


def log_growth(equations: Equations, dx: float, nx: int, end: float, steps: int) -> float:
    """The logarithm of the growth, over the run, of the worst barotropic wave on the grid."""
    angle = np.pi * np.union1d(np.linspace(0, 1, 65)[1:], np.geomspace(1 / max(nx, 2), 1, 64))
    dt, u0 = end / steps, equations.current[0]
    gradient = 2j * np.sin(angle / 2) / dx
    centred, lagged = np.zeros((2, len(angle), 3, 3), dtype=complex)
    diagonal = 1j * u0 * np.sin(angle) / dx - equations.viscosity * gradient**2
    centred[:, 0, 0] = centred[:, 1, 1] = diagonal
    centred[:, 0, 1], centred[:, 1, 0] = -equations.coriolis, equations.coriolis
    centred[:, 0, 2] = lagged[:, 2, 0] = equations.wave_speed * gradient  # for (u, v, ζ/Fr)
    lagged[:, 2, 2] = (abs(u0) * (1 - np.cos(angle)) + 1j * u0 * np.sin(angle)) / dx
    change = np.linalg.eigvals(np.linalg.solve(np.eye(3) / dt + centred / 2, -centred - lagged))
    return float(steps * np.log1p(np.max(2 * change.real + abs(change) ** 2, initial=0)) / 2)


def stable_steps(equations: Equations, dx: float, nx: int, end: float, steps: int) -> int:
    """`steps` if that many are stable; else a greater count that is, close to the least."""

    def stable(count: int) -> bool:
        return log_growth(equations, dx, nx, end, count) <= math.log(ALLOWED_GROWTH)

    low = high = steps
    while not stable(high) and high < 10**15:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if stable(middle) else (middle, high)
    return high
