"""How a decomposition is iterated: its acceleration, and how much time is iterated at once.

Impulse responses cost one solve of a span for each entry of the interface data, and then serve
every span. So where the entries are many (in 3D, or with friction) a short span keeps them cheap.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fe_swr.simulation import limits
from fe_swr.simulation.decomposition import Decomposition

UNDIVIDED_SPAN = 20  # steps between writes when there is nothing to iterate
LONGEST_SPAN = 100  # steps; a longer transparent span only makes its set-up dearer
SHORT_SPAN = 10  # steps; a shorter one spends more on exchanging data than it saves on set-up
SETUP_SHARE = 0.1  # of one sweep of the whole run, aimed at when a window is divided anyway
KERNEL_BYTES = 1e9  # the span is shortened to keep the impulse responses below this


@dataclass(frozen=True)
class Kernels:
    """What the subdomains' impulse responses cost."""

    impulses: float = 0.0  # of the subdomain that needs the most
    bytes: float = 0.0  # of all, for each beat of a span

    def peak(self, span: int, rate: int) -> float:
        """The bytes with their copies and their factors."""
        return self.bytes * (2 * span + 8 * rate)


@dataclass(frozen=True)
class Strategy:
    """What `schwarz.acceleration` and `schwarz.span` come to."""

    acceleration: str
    span: int  # in beats
    entries: list[int]  # of each subdomain's data in one mode; in 3D an upper bound
    kernels: Kernels = Kernels()
    mixing: bool = False  # the kernels hold the mixing of vertical modes
    krylov: bool = False


def _entries(cut: Decomposition) -> list[int]:
    counts = []
    for patch, own in zip(cut.patches, cut.resolutions, strict=True):
        each, count = own.degree * (patch.mesh.dimension - 1), 0
        for interface in patch.interfaces:
            entering = patch.mesh.crossing(interface.facets, cut.problem.equations.current) < 0
            count += 2 * (each * len(interface.facets) + 1) + (each + 1) * int(entering.sum())
        counts.append(count)
    return counts


def _kernels(cut: Decomposition, entries: list[int], mixing: bool) -> Kernels:
    """Modes that mix need an impulse each, and each then answers in all the others."""
    levels = np.array([own.levels for own in cut.resolutions], dtype=float)
    groups = levels if mixing else np.ones(len(levels))
    sizes = 8 * (np.array(entries) + 1.0) ** 2 * levels * groups * cut.rates
    return Kernels(max(1.0, *(groups * entries)), float(sizes.sum()))


def _even_span(window: int, longest: float) -> int:
    """The longest span when a window is divided evenly into spans of at most `longest` beats."""
    spans = math.ceil(window / max(1, math.floor(min(longest, window))))
    return math.ceil(window / spans)


def _longest_span(cut: Decomposition, kernels: Kernels, budget: float) -> float:
    """The longest transparent span that is worth its set-up, in beats."""
    rate = max(cut.rates)
    affordable = min(budget / kernels.impulses, LONGEST_SPAN / rate, KERNEL_BYTES / kernels.bytes)
    if affordable >= cut.window_beats:
        return affordable
    # The window must be divided anyway, so there is no need to spend the whole budget.
    thrifty = max(SETUP_SHARE * cut.beats / kernels.impulses, SHORT_SPAN / rate)
    return min(affordable, thrifty)


def choose(cut: Decomposition) -> Strategy:
    """Resolve "auto"."""
    schwarz, window, entries = cut.case.schwarz, cut.window_beats, _entries(cut)
    asked = None
    if isinstance(schwarz.span, int):
        asked = _even_span(window, schwarz.span * cut.beats // cut.base.steps)
    if not cut.is_split:
        return Strategy("none", asked or _even_span(window, UNDIVIDED_SPAN), entries)
    if cut.is_explicit:  # Over one step the explicit terms are known, and the sweep is affine
        asked = asked or 1
    if schwarz.acceleration in ("none", "gmres"):
        krylov = schwarz.acceleration == "gmres"
        return Strategy(schwarz.acceleration, asked or window, entries, krylov=krylov)

    # The set-up is to cost at most 4 sweeps of a window for two subdomains, and 6 for more.
    budget = (4 if len(cut.patches) == 2 else 6) * window
    exact, shortest = _kernels(cut, entries, mixing=True), asked or 1
    is_cheap = exact.impulses * shortest <= budget and exact.bytes * shortest <= KERNEL_BYTES / 10
    mixing = cut.mixes_modes and is_cheap
    kernels = _kernels(cut, entries, mixing)

    # Plain GMRES can need hundreds of sweeps, so it is only for kernels that do not fit.
    if schwarz.acceleration == "auto" and kernels.peak(1, max(cut.rates)) > limits.room():
        return Strategy("gmres", shortest, entries, krylov=True)
    if cut.mixes_modes and not mixing:  # Such kernels are nearest the truth over the shortest time
        return Strategy("transparent", shortest, entries, kernels, krylov=True)
    span = asked or _even_span(window, _longest_span(cut, kernels, budget))
    return Strategy("transparent", span, entries, kernels, mixing)
