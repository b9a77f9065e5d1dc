"""The generic length scale closure of Umlauf and Burchard (2003), after Warner et al. (2005).

    Dk/Dt = ∂z(ν/σk ∂zk) + P + B - ε
    Dψ/Dt = ∂z(ν/σψ ∂zψ) + (ψ/k) (c1 P + c3 B - c2 ε)

with P = νM², B = -κN², ψ = kᵐ/l and ε = cμ0³ k^(3/2)/l. The unknowns are on the inner edges.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.turbulence.closure import KARMAN, TKE, Columns, Mixing
from fe_swr.turbulence.stability_functions import (
    NEUTRAL,
    flux_richardson_number,
    stability_functions,
)
from fe_swr.turbulence.tridiagonal import solved
from fe_swr.turbulence.walls import WallGrid

LEAST_ENERGY, LEAST_DISSIPATION = 1e-8, 1e-12  # m²/s² and m²/s³
GALPERIN = 0.53  # In stable water l is at most this times √(2k)/N
STEADY_RICHARDSON = 0.25  # at which turbulence in a uniform shear neither grows nor decays
_CHARNOCK, _SMOOTHEST = 1400 / 9.81, 0.02  # The surface's z0 over u*², and its least, in metres
_INNER, _ENDS = np.s_[:, 1:-1], np.s_[:, [0, -1]]
_MOST_SUBSTEPS = 20
DISSIPATION = "dissipation"


class _Inner(NamedTuple):
    """The fields on the inner edges."""

    k: Array
    epsilon: Array
    viscosity: Array
    diffusivity: Array


@dataclass(frozen=True)
class LengthScale:
    """The generic length-scale closure, which carries k and ε as k-ε or k-ω does."""

    power: float  # m
    schmidt: float  # σk
    c1: float
    c2: float
    longest_substep: float  # s. With longer ones a wind's mixed layer deepens too slowly

    @property
    def schmidt_of_psi(self) -> float:
        """The σψ that gives the law of the wall."""
        return (KARMAN / NEUTRAL) ** 2 / (self.c2 - self.c1)

    @cached_property
    def c3_if_stable(self) -> float:
        """The one that gives `STEADY_RICHARDSON`."""
        return self.c2 - (self.c2 - self.c1) / flux_richardson_number(STEADY_RICHARDSON)

    @property
    def c3_if_unstable(self) -> float:
        """The one that is 1 in the equation for ε, as ψ is ε times k to the power m - 3/2."""
        return self.power - 0.5

    def __call__(self, columns: Columns) -> Mixing:
        """One step of both equations, in as many substeps as a front needs to advance."""
        shape = columns.height[_INNER].shape
        if not (columns.carried and shape[1]):
            least = (np.full(shape, least) for least in (LEAST_ENERGY, LEAST_DISSIPATION))
            return _with_walls(columns, _limited(columns, *least))
        k, epsilon = columns.carried[TKE][_INNER], columns.carried[DISSIPATION][_INNER]
        acted = _Inner(k, epsilon, columns.viscosity[_INNER], columns.diffusivity[_INNER])
        count = min(math.ceil(columns.dt / self.longest_substep - 1e-6) or 1, _MOST_SUBSTEPS)
        first = limited = _limited(columns, k, epsilon) if count > 1 else acted
        grid = WallGrid.of(columns.height, _roughnesses(columns))
        shear, yielding = columns.shear[_INNER] * grid.of_shear**2, columns.dt / grid.volumes**2
        for _ in range(count):
            # The coefficients are those that acted on the flow, with what they have gained since.
            # A viscosity that has grown would have worn the shear down meanwhile.
            viscosity = np.maximum(acted.viscosity + limited.viscosity - first.viscosity, 0)
            diffusivity = np.maximum(acted.diffusivity + limited.diffusivity - first.diffusivity, 0)
            kept = (1 + yielding * acted.viscosity) / (1 + yielding * viscosity)
            sources = viscosity * shear * kept**2, -diffusivity * columns.stratification[_INNER]
            now = limited._replace(viscosity=viscosity)
            limited = _limited(columns, *self._stepped(now, *sources, grid, columns.dt / count))
        return _with_walls(columns, limited)

    def _stepped(
        self, now: _Inner, production: Array, buoyancy: Array, grid: WallGrid, dt: float
    ) -> tuple[Array, Array]:
        """k and ε, with no flux of k through the ends, and the flux of ψ of a wall's layer."""
        k, epsilon, viscosity, _ = now
        gain, loss = np.maximum(buoyancy, 0), np.maximum(-buoyancy, 0)
        exchange = dt * (viscosity[:, 1:] + viscosity[:, :-1]) / (2 * grid.distances)

        amounts = dt * grid.volumes
        source, decay = amounts * (production + gain), amounts * (epsilon + loss) / k
        new_k = _implicit(k, grid.volumes, exchange / self.schmidt, source, decay)
        new_k = np.maximum(new_k, LEAST_ENERGY)

        psi = self._psi_over_epsilon(k) * epsilon
        c3 = self.c3_if_stable
        schmidt = self.schmidt_of_psi
        amounts = amounts * grid.of_source / k
        by_buoyancy = self.c3_if_unstable * gain + max(-c3, 0) * loss
        source = amounts * psi * (self.c1 * production + by_buoyancy)
        decay = amounts * (self.c2 * epsilon + max(c3, 0) * loss)
        inflow = NEUTRAL * new_k[_ENDS] ** (self.power + 0.5) / (schmidt * grid.from_walls)
        for end in 0, -1:
            source[:, end] += dt * inflow[:, end]
        new_psi = _implicit(psi, grid.volumes, grid.of_flux * exchange / schmidt, source, decay)
        return new_k, new_psi / self._psi_over_epsilon(new_k)

    def _psi_over_epsilon(self, k: Array) -> Array:
        return np.asarray(k ** (self.power - 1.5) / NEUTRAL**3)


def _implicit(field: Array, volumes: Array, exchange: Array, source: Array, decay: Array) -> Array:
    """A field after a step, whose sinks are a `decay` of itself, so it stays positive (Patankar).

    That acts on twice the new value less the old. Otherwise long steps flip between two states.
    """
    return solved(exchange, volumes + 2 * decay, (volumes + decay) * field + source)


def _limited(columns: Columns, k: Array, epsilon: Array) -> _Inner:
    """The fields once l is within the depth, and within Galperin's rule."""
    stratification = columns.stratification[_INNER]
    buoyant = np.sqrt(np.maximum(stratification, 0) / (2 * k)) / GALPERIN
    least = NEUTRAL**3 * k * np.sqrt(k) * np.maximum(buoyant, 1 / columns.height[:, -1:])
    epsilon = np.maximum(epsilon, np.maximum(least, LEAST_DISSIPATION))
    time = k / epsilon
    return _Inner(
        k, epsilon, *(c * k * time for c in stability_functions(time**2 * stratification))
    )


def _roughnesses(columns: Columns) -> Array:
    """z0 of the bed and of the surface, as [column, 2]."""
    surface = np.maximum(_CHARNOCK * columns.surface_friction**2, _SMOOTHEST)
    return np.hstack([columns.roughness, surface])


def _with_walls(columns: Columns, inner: _Inner) -> Mixing:
    """The fields of the inner edges, with those of the law of the wall on the two ends.

    An end's viscosity also makes up its layer's mean to that law's. Without that, a stress would
    drive only the skin of a thick layer that has still water beyond it. The diffusivity does not,
    as that would stir such a layer over a slope.
    """
    k, epsilon, viscosity, diffusivity = inner
    friction = np.hstack([columns.bed_friction, columns.surface_friction])
    roughness, layers = _roughnesses(columns), np.diff(columns.height)[_ENDS]
    end_k = np.maximum((friction / NEUTRAL) ** 2, LEAST_ENERGY)
    end_epsilon = NEUTRAL**3 * end_k**1.5 / (KARMAN * roughness)
    lacking = KARMAN * friction * layers - (viscosity[_ENDS] if viscosity.size else 0)
    on_wall = KARMAN * friction * roughness

    def whole(ends: Array, between: Array) -> Array:
        return np.hstack([ends[:, :1], between, ends[:, 1:]])

    carried = {TKE: whole(end_k, k), DISSIPATION: whole(end_epsilon, epsilon)}
    return Mixing(
        whole(np.maximum(on_wall, lacking), viscosity), whole(on_wall, diffusivity), carried
    )


CLOSURES = {
    "k-epsilon": LengthScale(power=1.5, schmidt=1.0, c1=1.44, c2=1.92, longest_substep=600.0),
    "k-omega": LengthScale(power=0.5, schmidt=2.0, c1=0.555, c2=0.833, longest_substep=100.0),
}
