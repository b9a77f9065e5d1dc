"""How fast a case's flow and waves are at the start, beside its step."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.discrete import courant
from fe_swr.mesh.base import BaseMesh, planar
from fe_swr.mesh.layering import Layering
from fe_swr.problem.problem import SHALLOW, FlowSources, Problem

MOST_SMOOTHING = 0.25  # which keeps fast waves from growing up to a Froude number of 0.5
_FOR_DENSITY = 0.02  # The excess weight of the surface's own rise is explicit too
_TYPICAL_SPEED = 1.0  # m/s, for a sea that starts from rest
_RESONANCE = 5.0  # by which a tide may grow inside
_OVER_A_SHORE = 40.0  # films
_LEAST_RISE, _MOST_RISE = 0.004, 0.4  # of D0 where it is thinnest, from one level to the next


def _middles(
    base: BaseMesh, cells: Array | slice = slice(None)
) -> tuple[Array, Array | float, Array]:
    """x and y as [cell, 1], and the depth there."""
    x, y = planar(base.middles[cells, None])
    return x, y, base.depths[base.cells[cells]].mean(axis=1, keepdims=True)


def _speeds(fields: FlowSources, x: Array, y: Array | float, depth: Array) -> Array:
    z = depth * np.linspace(-1, 0, 5)
    return (np.hypot(fields.u(x, y, z), fields.v(x, y, z)) + 0 * z).max(axis=1)


def _froude_number(problem: Problem, whole: BaseMesh) -> float:
    """The largest that the start and the boundaries suggest; infinite if forcing may raise it."""
    seas = problem.seas
    is_steady = all(source.is_steady for sea in seas.values() for source in sea.flow)
    if problem.is_forced or problem.rivers or not is_steady:
        return math.inf
    x, y, depth = _middles(whole)
    speed = _speeds(problem.initial, x, y, depth).max()
    level = problem.start_level
    height, tide = abs(problem.initial.zeta(x, y) - level).max(), 0.0
    for marker in seas.keys() & whole.boundaries.keys():
        sea, (x, y, depth) = seas[marker], _middles(whole, whole.boundaries[marker][:, 0])
        speed = max(speed, _speeds(sea.flow, x, y, depth).max())
        height = max(height, abs(sea.flow.zeta(x, y) - level).max())
        constituents = sea.tides.constituents if sea.tides else ()
        tide = max(
            tide, sum(abs(constituent.amplitude(x, y)).max() for constituent in constituents)
        )
    height += _RESONANCE * tide
    shallowest = whole.depths.min() + level
    return float(speed / math.sqrt(shallowest) + height / shallowest)


def smoothing_for(case: Case, problem: Problem, whole: BaseMesh) -> float:
    """The case's own, or else four times what its Froude number needs. A linear case has none."""
    if case.time.smoothing is not None or (full := problem.full) is None:
        return case.time.smoothing or 0.0
    if full.closure or problem.has_shore or (case.advects and case.time.advection == "implicit"):
        return MOST_SMOOTHING
    needed = 2 * _froude_number(problem, whole) if case.advects or full.drag else 0.0
    return min(MOST_SMOOTHING, max(needed, _FOR_DENSITY * full.is_buoyant))


def starts_with_a_shore(problem: Problem, meshes: Iterable[BaseMesh]) -> bool:
    """Whether a sea that may dry has shallow water or land, at rest or at the start."""
    for base in meshes if problem.film else ():
        surface = problem.initial.zeta(*planar(base.wrapped(base.points)))
        if (base.bed + np.minimum(surface, 0)).min() < SHALLOW * problem.film:
            return True
    return False


def for_a_shore(problem: Problem) -> dict[str, Any]:
    """What changes in a problem whose step becomes that for a shore.

    The flux interpolates DU/D0, so D0 is raised until it varies little over a shore's cells.
    """
    return {
        "has_shore": True,
        "reference_level": problem.start_level + _OVER_A_SHORE * problem.film,
    }


def start_level(problem: Problem, whole: BaseMesh, shallowest: float) -> float:
    """The mean of ζ at the start, if D follows ζ and a flat sea at that level covers the bed."""
    if not problem.thickness_moves or problem.initial.zeta.is_zero:
        return 0.0
    heights = np.broadcast_to(problem.initial.zeta(*planar(whole.middles)), whole.areas.shape)
    mean = float(np.average(heights, weights=whole.areas))
    return mean if shallowest + mean > 0 else 0.0


def raised_level(problem: Problem, shallowest: float, needed: float) -> float:
    """The lowest level for D0 that is at least the `needed` one, out of a fixed ladder of them.

    So the level does not depend on which subdomain asks first. The rungs lie far enough apart for a
    rising tide to need few.
    """
    thinnest, rise = shallowest + problem.start_level, max(problem.thickness_margin, _LEAST_RISE)
    while problem.start_level + rise * thinnest < needed:
        rise = min(4 * rise, (1 + _MOST_RISE) * (1 + rise) - 1)
    return problem.start_level + rise * thinnest


def internal_speeds(problem: Problem, base: BaseMesh, layering: Layering) -> Array:
    """The speed of the first internal mode in each cell."""
    full, depths = problem.full, base.depths[base.cells].mean(axis=1)
    if full is None or not full.is_buoyant:
        return np.zeros(len(depths))
    return courant.speed_in(problem, full.initial, base.middles, depths, layering)


def courant_numbers(
    problem: Problem, base: BaseMesh, degree: int, layering: Layering, dt: float
) -> dict[str, float]:
    """The largest at the start. Gravity waves are implicit, and the others limit the step."""
    x, y, depth = _middles(base)
    speed = _speeds(problem.initial, x, y, depth) + math.hypot(*problem.equations.current)
    rates = {
        "gravity waves": courant.advection_rate(
            base, degree, problem.equations.wave_speed * np.sqrt(depth[:, 0] + problem.start_level)
        ),
        "advection": courant.advection_rate(base, degree, speed),
    }
    if problem.full and problem.full.is_buoyant:
        rates["internal waves"] = courant.internal_rate(
            base, degree, internal_speeds(problem, base, layering)
        )
    return {name: dt * float(rate.max()) for name, rate in rates.items()}


class Limit(NamedTuple):
    """The longest step at which advection may be explicit in one cell."""

    step: float
    speed: float
    middle: Array
    spacing: float


def explicit_limits(problem: Problem, base: BaseMesh, degree: int, count: int) -> list[Limit]:
    """The longest explicit steps of the `count` cells that have the shortest.

    They are for the speeds at the start; or, if those are slower, for one that real tides reach.
    """
    x, y, depth = _middles(base)
    speed = np.maximum(_speeds(problem.initial, x, y, depth), _TYPICAL_SPEED / problem.scales.speed)
    viscosity = problem.coefficient_at("viscosity", base.middles)
    steps = courant.explicit_limit(base.spacings / degree, speed, viscosity)
    steps /= courant.advection_rate(base, degree, speed)
    return [
        Limit(
            float(steps[cell]), float(speed[cell]), base.middles[cell], float(base.spacings[cell])
        )
        for cell in np.argsort(steps, kind="stable")[:count]
    ]
