"""Carries the tracers with the very flux that moves the surface, so that a constant stays one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array, Sparse
from fe_swr.case.full import Full
from fe_swr.fe import full_terms
from fe_swr.fe.explicit import Explicit, Times
from fe_swr.grid.prisms import Weighted
from fe_swr.schwarz.messages import Talk

Tracers = dict[str, Array]
COURANT = 0.9  # of a substep, over the limit 1/(2 degree + 1) of Runge-Kutta DG


class Known(NamedTuple):
    """The moments of ∇·(ζU) - f, which are known before a step."""

    inside: Array
    across: Array  # the part that passes through the links


class Motion(NamedTuple):
    """How a flux moves the water."""

    rise: Array  # ∂tζ
    omega: Array  # [node of ζ, bottom, middle and top of the layers]


class Transport:
    """`divergence` is the linear step's matrix of (∇·(HŪ), χ)."""

    def __init__(self, explicit: Explicit, full: Full, divergence: Sparse) -> None:
        self._explicit, self._full, self._divergence = explicit, full, divergence
        self._prisms = explicit.prisms
        self.outside: Mapping[str, Array] = {}

    def motion(self, name: str, times: Times, velocity: Array, known: Known) -> Talk[Motion]:
        """Make HU the linear flux."""
        explicit, prisms, s = self._explicit, self._prisms, self._explicit.s
        explicit.fill(s.U, explicit.nodal(velocity))
        by_row = velocity.swapaxes(1, 2).reshape(self._divergence.shape[1], -1)
        spreading = self._divergence @ by_row @ prisms.of_modes + known.inside
        if self._full.tracers:  # Through a link passes what its two sides say leaves them
            explicit.fill(s.T, np.ones(prisms.shape))
            leaving = explicit.on_links(full_terms.leaving)
            (net,) = yield from explicit.share_fluxes(f"{name} volume", times, [leaving])
            spreading += net - sum(explicit.on_links(full_terms.through).values())
        else:
            spreading += known.across
        nodal = prisms.plain.solved(spreading @ prisms.vertical_inverse)
        rise = -nodal.mean(axis=1)
        omega = -(nodal + rise[:, None]) @ prisms.from_bottom
        explicit.fill(s.omega, omega)
        return Motion(rise, omega)

    def euler(
        self, name: str, times: Times, tracers: Tracers, water: Weighted, dt: float
    ) -> Talk[Tracers]:
        """Each tracer's content after a forward step, as horizontal moments."""
        explicit, s = self._explicit, self._explicit.s
        inside, leaving = [], []
        for tracer, values in tracers.items():
            explicit.fill(s.T, values)
            if self.outside:
                explicit.fill(s.T_outside, self.outside[tracer])
            inside.append(explicit.tracer_terms(bool(self._full.horizontal_diffusivity)))
            leaving.append(explicit.on_links(full_terms.leaving))
        across = yield from explicit.share_fluxes(name, times, leaving)
        return {
            tracer: water.times(values) - dt * (own + net) @ self._prisms.vertical_inverse
            for (tracer, values), own, net in zip(tracers.items(), inside, across, strict=True)
        }

    def substeps(self, crossing: Array, motion: Motion, water: Weighted, dt: float) -> float:
        """How many a step needs here. `crossing` is the rate at which water crosses each cell."""
        prisms, layout = self._prisms, self._explicit.layout
        through_levels = abs(motion.omega).reshape(len(crossing), -1).max(axis=1) / water.least
        narrowness = self._explicit.narrowness
        diffusing = layout.patch.mesh.dimension * self._full.horizontal_diffusivity * narrowness**2
        rate = (2 * layout.zeta.degree + 1) * crossing + 3 * prisms.layers * through_levels
        return float((rate + 2 * diffusing).max()) * dt / COURANT

    def carried(
        self,
        times: Times,
        tracers: Tracers,
        bounds: Array,
        zeta: Array,
        rise: Array,
        dt: float,
        needed: float,
    ) -> Talk[Tracers]:
        """The tracers after a step, in substeps of the two-stage SSP Runge-Kutta method."""
        count = max(1, math.ceil(needed - 1e-6))
        (start, end), step, before = times, dt / count, self._prisms.under(zeta)
        for index in range(count):
            part = (
                start + (end - start) * index / count,
                start + (end - start) * (index + 1) / count,
            )
            after = self._prisms.under(zeta + (index + 1) * step * rise)
            content = yield from self.euler("first stage", part, tracers, before, step)
            halfway = limited(
                after, {name: after.solved(own) for name, own in content.items()}, bounds
            )
            content = yield from self.euler("second stage", part, halfway, after, step)
            means = {name: (before.times(tracers[name]) + own) / 2 for name, own in content.items()}
            tracers = limited(
                after, {name: after.solved(own) for name, own in means.items()}, bounds
            )
            before = after
        return tracers


def limited(water: Weighted, tracers: Tracers, bounds: Array) -> Tracers:
    """Each tracer within its row of `bounds`."""
    pairs = zip(tracers.items(), bounds, strict=True)
    return {name: water.limited(values, low, high) for (name, values), (low, high) in pairs}
