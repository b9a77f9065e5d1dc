"""How a column is cut into layers. Each is the same share of the depth everywhere."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fe_swr.arrays import Array


@dataclass(frozen=True)
class Layering:
    """The layers from σ = -1 on the bed to 0. They are equal unless edges are `given`."""

    count: int
    given: tuple[float, ...] = ()

    @classmethod
    def between(cls, edges: Array) -> Layering:
        """The layers with these edges."""
        equal = cls(len(edges) - 1)
        is_equal = abs(edges - equal.edges).max() < 1e-14
        return equal if is_equal else cls(equal.count, (-1.0, *edges[1:-1].tolist(), 0.0))

    @classmethod
    def stretched(cls, count: int, surface: float, bottom: float) -> Layering:
        """Song and Haidvogel's (1994) stretching to the surface, then Shchepetkin's to the bed."""
        sigma = cls(count).edges
        if surface:
            sigma = np.sinh(surface * sigma) / np.sinh(surface)
        if bottom:
            sigma = -np.expm1(bottom * sigma) / np.expm1(-bottom)
        return cls.between(sigma)

    def resampled(self, count: int) -> Layering:
        """Another count of layers, which are thin and thick where these are."""
        return Layering.between(np.interp(Layering(count).edges, self._steps, self.edges))

    @property
    def _steps(self) -> Array:
        return np.linspace(-1, 0, self.count + 1)

    @cached_property
    def edges(self) -> Array:
        """The σ of the bed, of the faces between the layers, and of the surface."""
        return np.array(self.given) if self.given else self._steps

    @cached_property
    def shares(self) -> Array:
        """Each layer's share of the depth."""
        return np.diff(self.edges)

    @property
    def middles(self) -> Array:
        """The σ of the middle of each layer."""
        return self.edges[:-1] + self.shares / 2

    def divided(self, parts: int) -> Array:
        """The edges, with each layer cut into equal parts."""
        return np.interp(np.linspace(-1, 0, parts * self.count + 1), self._steps, self.edges)

    def locate(self, sigma: Array) -> tuple[Array, Array]:
        """The layer that holds each σ, and how far up it is in that, from 0 to 1."""
        layer = np.searchsorted(self.edges[1:-1], sigma, side="right")
        return layer, (sigma - self.edges[layer]) / self.shares[layer]
