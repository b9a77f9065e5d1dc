"""Exact solutions of the shallow-water equations whose shoreline moves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from fe_swr.arrays import Array

_ROUNDS = 200  # of the fixed-point iteration for Carrier and Greenspan's variables


@dataclass(frozen=True)
class Bowl:
    """Thacker (1981): a plane surface that circles in the bed depth (1 - r²/radius²).

    The water's centre goes round that of the bowl at the distance `offset`, from the x axis on.
    """

    depth: float = 0.1
    radius: float = 1.0
    offset: float = 0.5
    gravity: float = 9.81

    @property
    def frequency(self) -> float:
        """In radians."""
        return float(np.sqrt(2 * self.gravity * self.depth) / self.radius)

    def thickness(self, x: Array, y: Array, t: float) -> Array:
        """The water is the bowl's own shape, moved off its centre."""
        centre = self.offset * np.exp(1j * self.frequency * t)
        return np.maximum(self.depth * (1 - abs(x + 1j * y - centre) ** 2 / self.radius**2), 0)


@dataclass(frozen=True)
class BeachWave:
    """Carrier and Greenspan (1958): a standing wave of period π on the bed z = x, with g = 1.

    In their variables σ = 4√D and λ = 2(t + u) the equations are linear. The wave is at its highest
    at t = 0, and breaks if its `size` reaches 1:

        u = -size J1(σ)/σ sin λ,        ζ = size J0(σ)/4 cos λ - u²/2
    """

    size: float

    def _at(self, sigma: Array, phase: Array) -> tuple[Array, Array]:
        sigma = np.maximum(sigma, 1e-8)
        u = -self.size * special.j1(sigma) / sigma * np.sin(phase)
        return u, self.size * special.j0(sigma) / 4 * np.cos(phase) - u**2 / 2

    def __call__(self, x: Array, t: Array) -> tuple[Array, Array]:
        """u and ζ. On the dry beach they are those at the shoreline."""
        u = zeta = np.zeros(np.broadcast(x, t).shape)
        for _ in range(_ROUNDS):
            u, zeta = self._at(4 * np.sqrt(np.maximum(zeta - x, 0)), 2 * (t + u))
        return u, zeta

    def shoreline(self, t: Array) -> Array:
        """The x at which the water ends."""
        return self(np.array(1.0), t)[1]
