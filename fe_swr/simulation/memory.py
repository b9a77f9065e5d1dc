"""An estimate of a run's memory, made before any of it is allocated."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from fe_swr.grid.patch import Resolution
from fe_swr.grid.plan import Plan
from fe_swr.schwarz.krylov import RESTART

if TYPE_CHECKING:
    from fe_swr.simulation.design import Design

_STEP_ARRAYS = 10  # copies of a state that are alive at once


def of_cells(cells: int, own: Resolution) -> float:
    """The least that so many columns of cells need."""
    return cells * (500.0 + 32 * _STEP_ARRAYS * own.nz)


def nodes(plan: Plan, own: Resolution) -> float:
    """About how many nodes U has on one level."""
    return float(len(plan.cells) * own.degree**plan.dimension / (2 if plan.shape == 3 else 1) + 1)


def _state(plan: Plan, own: Resolution) -> float:
    return 16 * nodes(plan, own) * own.levels


def _subdomain(plan: Plan, own: Resolution, design: Design) -> float:
    """Factors, matrices and states. The fill is that of nested dissection, fitted to runs."""
    count, levels = nodes(plan, own), own.levels
    row = 3.0 * own.degree if plan.dimension == 1 else 9.0 * own.degree
    fill = row if plan.dimension == 1 else max(row, 4.5 * math.log2(count))
    if own.scheme == "fv" or design.case.solver.path == "assembled":
        coupled = levels * (levels if plan.dimension == 2 else min(levels, 12))
    else:
        coupled = levels + 6 + (30 + levels if design.problem.equations.drag else 0)
    matrices = 3 * row * (levels + 20)
    return 36 * count * (fill * coupled + matrices) + _STEP_ARRAYS * _state(plan, own)


def of_run(design: Design) -> float:
    """The peak bytes of all subdomains together, beyond the libraries."""
    case, span, total = design.case, design.strategy.span, 0.0
    strategy = design.strategy
    vectors = 10 + (min(RESTART, case.schwarz.max_sweeps) if strategy.krylov else 0)
    parts = zip(design.patches, design.resolutions, design.rates, strategy.entries, strict=True)
    for patch, own, rate, entries in parts:
        frames = span * rate / case.output.every + 2
        total += _subdomain(patch.plan, own, design)
        total += 2 * frames * 16 * len(patch.vertices) * (own.nz + 1)
        total += vectors * 8 * span * rate * entries * own.levels
    total += strategy.kernel_bytes * (2 * span + 8 * max(design.rates))
    if case.schwarz.compare:
        steps = span * design.base.steps / design.beats + 2
        total += _subdomain(design.whole, design.base, design)
        total += steps * _state(design.whole, design.base)
    return total
