"""Short sums of poles, which stand in for a sum over all vertical modes."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from fe_swr.arrays import Array


def few_poles(rates: Array, weights: Array, least: float, accuracy: float) -> tuple[Array, Array]:
    """Fewer rates and weights with the same Σ weight²/(a + rate), wherever Re a ≥ `least`.

    This is a Galerkin projection on a rational Krylov space, grown where the error is worst.
    """
    line = least * (1 + 1j * np.append(0, np.geomspace(0.1, 1e3 * (1 + rates.max() / least), 200)))

    def function(rate: Array, weight: Array) -> Array:
        return np.asarray((weight**2 / np.add.outer(line, rate)).sum(axis=1))

    accuracy = max(accuracy, 1e-15 * rates.max() / least)  # The rates are no better known
    exact, space = function(rates, weights), weights[:, None] / np.linalg.norm(weights)
    while space.shape[1] < len(rates):
        few, vectors = linalg.eigh(space.T @ (rates[:, None] * space))
        found = few, vectors.T @ (space.T @ weights)
        error = abs(function(*found) / exact - 1)
        if error.max() <= accuracy:
            return found
        shift = abs(line[error.argmax()])
        space = linalg.qr(
            np.column_stack([space, space[:, -1] / (shift + rates)]), mode="economic"
        )[0]
    return rates, weights
