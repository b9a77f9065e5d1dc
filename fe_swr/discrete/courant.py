"""The rates in each cell that limit the explicit terms. Times the step they are Courant numbers."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.layering import Layering

_VERLET = 1.5  # the largest ωΔt of an internal wave that the step keeps from growing
EXPLICIT = 0.3  # the Courant number of advection that is stable with no viscosity
THROUGH_LEVELS = 1.5  # that of the flux through the levels, which is so fast only at a front


def advection_rate(base: BaseMesh, degree: int, speed: Array) -> Array:
    """Nodes crossed in a unit of time."""
    return speed * degree / base.spacings


def explicit_limit(base: BaseMesh, degree: int, speed: Array, viscosity: Array) -> Array:
    """The Courant number C up to which advection may be explicit.

    The shortest waves grow as C⁴, and viscosity damps them as C over the cell's Peclet number.
    """
    damping = viscosity * degree / np.maximum(speed * base.spacings, 1e-100)
    return np.asarray(np.cbrt(damping).clip(EXPLICIT, 1.0))


def internal_speed(jumps: Array, depth: Array, layering: Layering) -> Array:
    """That of the fastest internal wave, from the jumps of b between layers, [column, jump].

    This is the first mode's, by a few steps of the power method.
    """
    if not jumps.size:
        return np.zeros(len(depth))
    sigma = 1 + layering.edges[1:-1]
    green = np.minimum.outer(sigma, sigma) * (1 - np.maximum.outer(sigma, sigma))
    weights, shape = np.maximum(jumps, 0), np.broadcast_to(np.sin(np.pi * sigma), jumps.shape)
    for _ in range(4):
        lifted = (weights * shape) @ green
        square = lifted.max(axis=1)
        shape = lifted / np.maximum(square, 1e-300)[:, None]
    return np.sqrt(square * depth)


def internal_rate(base: BaseMesh, degree: int, speed: Array) -> Array:
    """The frequency of the shortest internal wave, over the highest that is stable."""
    wavenumber = np.sqrt(12 if degree == 1 else 60) * max(degree / 2, 1) ** 1.5 / base.spacings
    return speed * wavenumber / _VERLET
