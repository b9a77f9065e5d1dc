"""How a design is iterated: its acceleration, and how much time is iterated at once.

Impulse responses cost one solve of a span for each entry of the interface data, and then serve
every span. So where the entries are many (in 3D, or with friction) a short span keeps them cheap.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fe_swr.simulation import limits

if TYPE_CHECKING:
    from fe_swr.simulation.design import Design

UNDIVIDED_SPAN = 20  # steps between writes when there is nothing to iterate
LONGEST_SPAN = 100  # steps; a longer transparent span only makes its set-up dearer
SHORT_SPAN = 10  # steps; a shorter one spends more on exchanging data than it saves on set-up
SETUP_SHARE = 0.1  # of one sweep of the whole run, aimed at when a window is divided anyway
KERNEL_BYTES = 1e9  # the span is shortened to keep the impulse responses below this


@dataclass(frozen=True)
class Strategy:
    """What `schwarz.acceleration` and `schwarz.span` come to."""

    acceleration: str
    span: int  # in beats
    entries: list[int]  # of each subdomain's data in one mode; in 3D an upper bound
    kernel_bytes: float = 0.0  # for each beat of a span
    mixing: bool = False  # the kernels hold friction's mixing of vertical modes
    krylov: bool = False


def _entries(design: Design) -> list[int]:
    counts = []
    for patch, own in zip(design.patches, design.resolutions, strict=True):
        each, count = own.degree * (patch.plan.dimension - 1), 0
        for port in patch.ports:
            entering = patch.plan.crossing(port.facets, design.problem.equations.current) < 0
            count += 2 * (each * len(port.facets) + 1) + (each + 1) * int(entering.sum())
        counts.append(count)
    return counts


def _even(design: Design, limit: float) -> int:
    """The longest span when a window is divided evenly into spans of at most `limit` beats."""
    window = design.window_beats
    return -(-window // -(-window // int(np.clip(limit, 1, window))))


def choose(design: Design) -> Strategy:
    """Resolve "auto" for a design."""
    schwarz, window, entries = design.case.schwarz, design.window_beats, _entries(design)
    asked = None
    if isinstance(schwarz.span, int):
        asked = _even(design, schwarz.span * design.beats // design.base.steps)
    if not design.is_split:
        return Strategy("none", asked or _even(design, UNDIVIDED_SPAN), entries)

    # The set-up is to cost at most 4 sweeps of a window for two subdomains, and 6 for more.
    budget = (4 if len(design.patches) == 2 else 6) * window
    levels = np.array([own.levels for own in design.resolutions], dtype=float)
    drag = bool(design.problem.equations.drag)
    sizes = 8 * (np.array(entries) + 1.0) ** 2 * levels * design.rates
    mixing = drag and (levels * entries).max() * (asked or 1) <= budget
    mixing = bool(mixing and (sizes * levels).sum() * (asked or 1) <= KERNEL_BYTES / 10)
    impulses = max(*levels * entries, 1) if mixing else max(*entries, 1)
    kernel_bytes = float((sizes * levels if mixing else sizes).sum())

    acceleration = schwarz.acceleration
    if acceleration == "auto":
        # Plain GMRES can need hundreds of sweeps, so it is only for kernels that do not fit.
        if kernel_bytes * (2 + 8 * max(design.rates)) > limits.room():
            return Strategy("gmres", asked or 1, entries, krylov=True)
        acceleration = "transparent"
    if acceleration != "transparent":
        return Strategy(acceleration, asked or window, entries, krylov=acceleration == "gmres")
    limit = min(budget / impulses, LONGEST_SPAN / max(design.rates), KERNEL_BYTES / kernel_bytes)
    if limit < window:
        limit = min(
            limit, max(SETUP_SHARE * design.beats / impulses, SHORT_SPAN / max(design.rates))
        )
    krylov = drag and not mixing
    if krylov:  # A frictionless kernel is nearest the truth over the shortest time
        limit = 1
    return Strategy(
        acceleration, asked or _even(design, limit), entries, kernel_bytes, mixing, krylov
    )
