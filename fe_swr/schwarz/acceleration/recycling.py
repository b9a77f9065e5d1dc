"""Keeps GMRES's directions from one span for the next, as the operator never changes (GCRO)."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from fe_swr.arrays import Array
from fe_swr.schwarz.acceleration.krylov import Monitor, Operator, gmres
from fe_swr.schwarz.vectors import Vectors

MOST_DIRECTIONS = 300
_NEW = 1e-6  # the least share of an image that must lie outside the space for it to be kept
_LARGEST = 1e6  # direction for an image of size 1. Round-off spoils the images of larger ones


class Recycler:
    """Directions Z with orthonormal images C = A Z. The best solution in them is Z Cᵀ r."""

    def __init__(self, vectors: Vectors, size: int) -> None:
        self._vectors, self._count = vectors, 0
        self._directions, self._images = np.empty((2, MOST_DIRECTIONS, size))

    def _split(self, image: Array, count: int) -> tuple[Array, Array]:
        """A direction whose image is the part in the first so many, and the rest."""
        weights = self._vectors.dot(self._images[:count], image)
        return weights @ self._directions[:count], image - weights @ self._images[:count]

    def _keep(self, direction: Array, image: Array) -> None:
        size = self._vectors.norm(image)
        for _ in range(2):
            known, image = self._split(image, self._count)
            direction = direction - known
        new = self._vectors.norm(image)
        least = max(_NEW * size, self._vectors.norm(direction) / _LARGEST)
        if self._count < MOST_DIRECTIONS and least < new < np.inf:
            self._directions[self._count], self._images[self._count] = direction / new, image / new
            self._count += 1

    def solve(
        self,
        operator: Operator,
        preconditioner: Operator,
        right: Array,
        reduction: float,
        products: int,
        monitor: Monitor,
    ) -> Array:
        """One cycle of `gmres`, on what the kept directions leave of the right side."""
        vectors, count = self._vectors, self._count
        start, rest = self._split(right, count)
        left = vectors.norm(rest) / vectors.norm(right)
        if left <= reduction:
            return start
        tried: list[tuple[Array, Array]] = []  # GMRES's vectors, and the direction for each

        def deflated(vector: Array) -> Array:
            direction = preconditioner(vector)
            known, image = self._split(operator(direction), count)
            tried.append((vector, direction - known))
            self._keep(direction - known, image)
            return image

        def solution(combination: Callable[[], Array]) -> Array:
            if not tried:
                return start
            basis, directions = map(np.array, zip(*tried, strict=True))
            gram = np.array([vectors.dot(basis, row) for row in basis])
            if not np.isfinite(found := vectors.dot(basis, combination())).all():
                return np.full_like(right, np.nan)
            return np.asarray(start + np.linalg.lstsq(gram, found)[0] @ directions)

        def report(reduced: float, iterate: Callable[[], Array]) -> None:
            monitor(left * reduced, partial(solution, iterate))

        cycle = gmres(deflated, lambda x: x, rest, reduction / left, products, report, vectors)
        return solution(lambda: cycle.solution)
