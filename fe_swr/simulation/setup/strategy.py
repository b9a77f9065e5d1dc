"""How a decomposition is iterated: its acceleration, and how much time is iterated at once.

"auto" follows from one model of the cost, counted in steps of the largest subdomain:

    sweeps × (steps + exchange × steps / span) + impulses × span

Each impulse is one solve of a span, and then serves every span. The kernel is the one with the
least work, which is that cost without the exchanges. The span is the one with the least cost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fe_swr.simulation.setup import limits
from fe_swr.simulation.setup.decomposition import Decomposition

UNDIVIDED_SPAN = 20  # steps between writes when there is nothing to iterate
EXACT_SWEEPS, KRYLOV_SWEEPS = 2, 6  # with the true kernel, and with one whose modes do not mix
EXCHANGE = 1e5  # a sweep's fixed cost, as the unknowns that could be stepped in that time
# The limits within which the model chooses:
LONGEST_SPAN = 100  # steps; beyond it the convolution with the kernels costs more than the steps
KERNEL_BYTES = 1e9  # and a tenth of it if the modes mix, as those kernels' factors are dense


@dataclass(frozen=True)
class Kernels:
    """What the subdomains' impulse responses cost."""

    impulses: float = 0.0  # of the subdomain that needs the most
    bytes: float = 0.0  # of all, for each macro step of a span

    def peak(self, span: int, rate: int) -> float:
        """The bytes with their copies and their factors."""
        return self.bytes * (2 * span + 8 * rate)


@dataclass(frozen=True)
class Strategy:
    """What `schwarz.acceleration` and `schwarz.span` come to."""

    acceleration: str
    span: int  # in macro steps
    entries: list[int]  # of each subdomain's data in one mode; in 3D an upper bound
    kernels: Kernels = Kernels()
    mixing: bool = False  # the kernels hold the mixing of vertical modes
    krylov: bool = False
    recycles: bool = False  # GMRES keeps its directions from span to span


def _entries(cut: Decomposition) -> list[int]:
    counts = []
    for patch, resolution in zip(cut.patches, cut.resolutions, strict=True):
        count = 0
        for interface in patch.interfaces:
            facets, degree = interface.facets, resolution.degree
            if mortar := interface.mortar:
                facets, degree = facets[np.diff(mortar.facets, prepend=-1) > 0], mortar.degree
            each = degree * (patch.mesh.dimension - 1)
            entering = patch.mesh.crossing(facets, cut.problem.equations.current) < 0
            count += 2 * (each * len(facets) + 1) + (each + 1) * int(entering.sum())
        if patch.overlaps and cut.transmission != "dirichlet":  # They are a whole column of cells
            count *= 3 * (resolution.degree + 1)
        counts.append(count)
    return counts


def _kernels(cut: Decomposition, entries: list[int], mixing: bool) -> Kernels:
    """Modes that mix need an impulse each, and each then answers in all the others."""
    levels = np.array([resolution.levels for resolution in cut.resolutions], dtype=float)
    groups = levels if mixing else np.ones(len(levels))
    sizes = 8 * (np.array(entries) + 1.0) ** 2 * levels * groups * cut.rates
    return Kernels(max(1.0, *(groups * entries)), float(sizes.sum()))


def _even_span(window: int, longest: float) -> int:
    """The longest span when a window is divided evenly into spans of at most `longest`."""
    spans = math.ceil(window / max(1, math.floor(min(longest, window))))
    return math.ceil(window / spans)


def _best_span(cut: Decomposition, kernels: Kernels) -> int:
    """In macro steps. Its set-up is at most 4 sweeps of a window, or 6 beyond two subdomains."""
    rate, sizes = max(cut.rates), zip(cut.patches, cut.resolutions, strict=True)
    exchange = EXCHANGE / max(
        2 * resolution.nodes_on(patch.mesh) * resolution.levels for patch, resolution in sizes
    )
    cheapest = math.sqrt(EXACT_SWEEPS * exchange * cut.macro_steps / (rate * kernels.impulses))
    budget = (4 if len(cut.patches) == 2 else 6) * cut.window_macro_steps / kernels.impulses
    longest = min(cheapest, budget, LONGEST_SPAN / rate, KERNEL_BYTES / kernels.bytes)
    return _even_span(cut.window_macro_steps, longest)


def choose(cut: Decomposition) -> Strategy:
    """How the iteration is accelerated and how long its spans are, with "auto" resolved."""
    schwarz, window, entries = cut.case.schwarz, cut.window_macro_steps, _entries(cut)
    asked = None
    if isinstance(schwarz.span, int):
        asked = _even_span(window, schwarz.span * cut.macro_steps // cut.base.steps)
    if not cut.is_split:
        return Strategy("none", asked or _even_span(window, UNDIVIDED_SPAN), entries)
    if cut.is_explicit:  # Over one step the explicit terms are known, and the sweep is affine
        asked = asked or 1
    if schwarz.acceleration in ("none", "gmres"):
        krylov = schwarz.acceleration == "gmres"
        return Strategy(schwarz.acceleration, asked or window, entries, krylov=krylov)

    shortest = asked or 1
    mixed, unmixed = _kernels(cut, entries, mixing=True), _kernels(cut, entries, mixing=False)
    exact_work = EXACT_SWEEPS * cut.macro_steps + mixed.impulses * shortest
    krylov_work = KRYLOV_SWEEPS * cut.macro_steps + unmixed.impulses * shortest
    fits = mixed.bytes * shortest <= KERNEL_BYTES / 10
    mixing = cut.mixes_modes and exact_work <= krylov_work and fits
    kernels = mixed if mixing else unmixed

    # Plain GMRES can need hundreds of sweeps, so it is only for kernels that do not fit.
    if schwarz.acceleration == "auto" and kernels.peak(1, max(cut.rates)) > limits.room():
        return Strategy("gmres", shortest, entries, krylov=True)
    if cut.problem.advection == "implicit":  # The kernels are those of the sea at rest
        return Strategy("transparent", shortest, entries, unmixed, krylov=True)
    if cut.mixes_modes and not mixing:  # Such kernels are nearest the truth over the shortest time
        recycles = shortest < window
        return Strategy("transparent", shortest, entries, kernels, krylov=True, recycles=recycles)
    return Strategy("transparent", asked or _best_span(cut, kernels), entries, kernels, mixing)
