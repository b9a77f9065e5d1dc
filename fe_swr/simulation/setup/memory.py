"""An estimate of a run's memory, made before any of it is allocated."""

from __future__ import annotations

import math

from fe_swr.mesh import shapes
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.partition.patch import Patch, Resolution
from fe_swr.schwarz.acceleration.krylov import RESTART
from fe_swr.schwarz.acceleration.recycling import MOST_DIRECTIONS
from fe_swr.simulation.setup.decomposition import Decomposition
from fe_swr.simulation.setup.strategy import Strategy

_STEP_ARRAYS = 10  # copies of a state that are alive at once


def _state(base: BaseMesh, resolution: Resolution) -> float:
    return 16 * resolution.nodes_on(base) * resolution.levels


def _tracer_count(cut: Decomposition) -> int:
    return max(
        len(problem.full.tracers) if problem.full else 0 for problem in (cut.problem, *cut.problems)
    )


def _tracers(base: BaseMesh, resolution: Resolution, cut: Decomposition) -> float:
    """The bytes of one state's tracers, which have two values in a layer at each node of ζ."""
    nodes = len(base.cells) * len(shapes.nodes(base.shape, resolution.zeta_degree))
    return 16 * nodes * resolution.nz * _tracer_count(cut)


def _frame(patch: Patch, resolution: Resolution, cut: Decomposition) -> float:
    velocity = 16 * len(patch.vertices) * resolution.saved_levels
    return velocity + 8 * len(patch.cells) * resolution.nz * _tracer_count(cut)


def _factor_count(levels: int, cut: Decomposition) -> int:
    """Each vertical mode has a factor, but under implicit advection all the shear shares one."""
    if cut.problem.advection == "implicit":
        return min(levels, 2)
    return levels + (10 + levels // 2 if cut.mixes_modes else 0)


def _subdomain(base: BaseMesh, resolution: Resolution, cut: Decomposition) -> float:
    """Factors, matrices and states. The fill is that of nested dissection, fitted to runs."""
    count, levels = resolution.nodes_on(base), resolution.levels
    row = 3.0 * resolution.degree if base.dimension == 1 else 9.0 * resolution.degree
    fill = row if base.dimension == 1 else max(row, 4.5 * math.log2(count))
    if resolution.scheme == "fv" or cut.case.solver.path == "assembled":
        coupled = levels * (levels if base.dimension == 2 else min(levels, 12))
        matrices = 36 * (fill * coupled + 3 * row * (levels + 20))
    else:
        matrices = 64 * fill * _factor_count(levels, cut) + 500 * row
    states = _STEP_ARRAYS * (8 if cut.problem.full else 1)
    carried = states * _state(base, resolution) + _STEP_ARRAYS * _tracers(base, resolution, cut)
    return count * matrices + carried


def saved_in_a_macro_step(cut: Decomposition) -> float:
    """About how many bytes of frames all subdomains save."""
    parts = zip(cut.patches, cut.resolutions, cut.rates, strict=True)
    return (
        sum(rate * _frame(patch, resolution, cut) for patch, resolution, rate in parts)
        / cut.case.output.every
    )


def of_run(cut: Decomposition, strategy: Strategy) -> float:
    """The peak bytes of all subdomains together, beyond the libraries."""
    case, span, total = cut.case, strategy.span, 0.0
    vectors = 10 + (min(RESTART, case.schwarz.max_sweeps) if strategy.krylov else 0)
    vectors += 2 * MOST_DIRECTIONS * strategy.recycles
    parts = zip(cut.patches, cut.resolutions, cut.rates, strategy.entries, strict=True)
    for patch, resolution, rate, entries in parts:
        frames = span * rate / case.output.every + 2
        total += _subdomain(patch.mesh, resolution, cut)
        total += 2 * frames * _frame(patch, resolution, cut)
        total += vectors * 8 * span * rate * entries * resolution.levels
    total += strategy.kernels.peak(span, max(cut.rates))
    if case.schwarz.compare:
        steps = span * cut.base.steps / cut.macro_steps + 2
        total += _subdomain(cut.whole, cut.base, cut)
        total += steps * (_state(cut.whole, cut.base) + _tracers(cut.whole, cut.base, cut))
    return total
