"""The rates in each cell that limit the explicit terms. Times the step they are Courant numbers."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fe_swr.arrays import Array, row_maxima
from fe_swr.discrete.layout import Layout
from fe_swr.mesh.base import BaseMesh, planar
from fe_swr.mesh.layering import Layering
from fe_swr.problem.problem import Problem, Source

_VERLET = 1.5  # the largest ωΔt of an internal wave that the step keeps from growing
EXPLICIT = 0.3  # the Courant number of advection that is stable with no viscosity
THROUGH_LEVELS = 1.5  # that of the flux through the levels, which is so fast only at a front


def advection_rate(base: BaseMesh, degree: int, speed: Array) -> Array:
    """Nodes crossed in a unit of time."""
    return speed * degree / base.spacings


def explicit_limit(spacing: Array, speed: Array, viscosity: Array) -> Array:
    """The Courant number C up to which advection may be explicit, for a `spacing` of the nodes.

    The shortest waves grow as C⁴, and viscosity damps them as C over the cell's Peclet number.
    """
    damping = viscosity / np.maximum(speed * spacing, 1e-100)
    return np.asarray(np.cbrt(damping).clip(EXPLICIT, 1.0))


def internal_speed(jumps: Array, depth: Array, layering: Layering) -> Array:
    """The fastest internal wave's speed, from the jumps of b between layers, [column, jump].

    This is the first mode's, by a few steps of the power method.
    """
    if not jumps.size:
        return np.zeros(len(depth))
    sigma = 1 + layering.edges[1:-1]
    green = np.minimum.outer(sigma, sigma) * (1 - np.maximum.outer(sigma, sigma))
    weights, shape = np.maximum(jumps, 0), np.broadcast_to(np.sin(np.pi * sigma), jumps.shape)
    for _ in range(4):
        lifted = (weights * shape) @ green
        square = row_maxima(lifted)
        shape = lifted / np.maximum(square, 1e-300)[:, None]
    return np.sqrt(square * depth)


def speed_in(
    problem: Problem, water: Mapping[str, Source], where: Array, depths: Array, layering: Layering
) -> Array:
    """The fastest internal wave's speed at the start, for some tracers in some columns."""
    full = problem.full
    z = np.outer(depths, layering.middles)
    thickness = depths + problem.start_level
    assert full is not None
    means = {name: water[name](*planar(where[:, None]), z) + 0 * z for name in full.active}
    jumps = full.stratification(means, np.outer(thickness, layering.edges))
    return internal_speed(jumps, thickness, layering)


def speeds_on_boundaries(problem: Problem, layout: Layout) -> Array:
    """The internal waves' speed at the corners of the cells along a sea: the greater side's."""
    base, full, layering = layout.patch.mesh, problem.full, layout.column.layering
    speeds = np.zeros(base.cells.shape)
    for marker in problem.seas.keys() & base.boundaries.keys() if full and full.is_buoyant else ():
        assert full is not None
        cells = base.boundaries[marker][:, 0]
        positions = base.corners_in_period()[cells].reshape(-1, base.dimension)
        for water in full.initial, problem.seas[marker].tracers:
            found = speed_in(
                problem, water, positions, base.depths[base.cells[cells]].ravel(), layering
            )
            speeds[cells] = np.maximum(speeds[cells], found.reshape(len(cells), -1))
    return speeds


def internal_rate(base: BaseMesh, degree: int, speed: Array) -> Array:
    """The frequency of the shortest internal wave, over the highest that is stable."""
    wavenumber = np.sqrt(12 if degree == 1 else 60) * max(degree / 2, 1) ** 1.5 / base.spacings
    return speed * wavenumber / _VERLET
