"""Convergence factors: what one Jacobi sweep between two half-planes does to one frequency."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fe_swr.arrays import Array
from fe_swr.problem.problem import Equations
from fe_swr.theory.conditions import Condition
from fe_swr.theory.symbols import baroclinic_roots, barotropic_modes

_LEAST_VISCOSITY = 1e-8  # stands for none


def _oriented(equations: Equations) -> Equations:
    """The equations, turned by π if need be so that u0 ≥ 0."""
    turn = -1 if equations.current[0] < 0 else 1
    current = turn * equations.current[0], turn * equations.current[1]
    return replace(equations, current=current, viscosity=max(equations.viscosity, _LEAST_VISCOSITY))


def baroclinic_factor(
    equations: Equations,
    condition: Condition,
    s: Array,
    n: int,
    eta: float = 0.0,
    overlap: float = 0.0,
) -> Array:
    """The factor for vertical mode n ≥ 1. `overlap` is the width that two subdomains share."""
    equations = _oriented(equations)
    roots = baroclinic_roots(equations, s, n, eta)
    half_gap = (roots[..., 1, :] - roots[..., 0, :]) / 2
    if condition.kind == "dirichlet":
        return np.asarray(np.exp(-half_gap.real * overlap).max(axis=-1))
    impedance = condition.damping_at(equations.current[0]) + condition.turning * np.array([1j, -1j])
    exact = equations.viscosity * half_gap
    return np.asarray(abs((impedance - exact) / (impedance + exact)).max(axis=-1))


def barotropic_factor(
    equations: Equations, condition: Condition, s: Array, eta: float = 0.0, overlap: float = 0.0
) -> Array:
    """The factor for the depth mean and ζ: the root of the spectral radius of two sweeps."""
    equations = _oriented(equations)
    roots, modes = barotropic_modes(equations, s, eta)
    west, east = (_data(equations, condition, roots, modes, normal) for normal in (1.0, -1.0))
    # The last two roots live in the western subdomain, and the others in the eastern.
    reach = np.exp(-np.sign(roots.real) * roots * overlap)[..., None, :]
    to_east = (east * reach)[..., -2:] @ np.linalg.pinv(west[..., -2:])
    to_west = (west * reach)[..., :-2] @ np.linalg.pinv(east[..., :-2])
    return np.asarray(np.sqrt(abs(np.linalg.eigvals(to_west @ to_east)).max(axis=-1)))


def _data(
    equations: Equations, condition: Condition, roots: Array, modes: Array, normal: float
) -> Array:
    """The condition's operator on each mode, for the side with this outward normal."""
    u0, velocity, zeta = equations.current[0], modes[..., :2, :], modes[..., 2:, :]
    data = velocity
    if condition.kind != "dirichlet":
        matrix = (condition.damping_at(u0) - u0 * normal / 2) * np.eye(2)
        matrix += [[condition.wave, -condition.turning], [condition.turning, 0]]
        matrix += normal * np.array(condition.barotropic())
        data = equations.viscosity * normal * roots[..., None, :] * velocity + matrix @ velocity
    if condition.kind == "characteristic":
        data[..., :1, :] -= equations.gravity * normal * zeta
    if u0 == 0 or normal > 0:
        return data
    inflow = zeta + velocity[..., :1, :] / u0 if condition.kind == "paper" else zeta
    return np.concatenate([data, inflow], axis=-2)


def stepped(frequency: Array, window: float, dt: float, theta: float) -> Array:
    """The s that the θ scheme sees in data exp(t/window + i frequency t).

    A finite window forgives what grows more slowly than that, which is why s is off the axis.
    """
    growth = np.exp((1 / window + 1j * frequency) * dt)
    return np.asarray((growth - 1) / (dt * (theta * growth + 1 - theta)))
