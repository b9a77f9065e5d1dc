"""Mixing within each column: diffusion, a closure's stirring, and convection."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.prisms import Prisms, ThicknessMass
from fe_swr.fe.assembly.assembler import vertical_diffusion
from fe_swr.problem.full import Full
from fe_swr.turbulence.tridiagonal import below_and_above, solved

_FULLY_UNSTABLE = 1e-9  # -N² in 1/s². Below it convection is weaker, so that it sets in smoothly


def diffused(prisms: Prisms, tracer: Array, thickness: Array, amount: float) -> Array:
    """After diffusion for a time whose product with the diffusivity is `amount`; exact in time."""
    if not amount:
        return tracer
    rates, to_modes, from_modes = vertical_diffusion(prisms.layering)
    departure = tracer - tracer @ prisms.shares[:, None]
    change = (
        departure @ to_modes * np.expm1(-amount * rates / thickness[:, None] ** 2)
    ) @ from_modes
    return tracer + (change - change @ prisms.shares[:, None])


def convected(
    full: Full, prisms: Prisms, water: ThicknessMass, tracers: Mapping[str, Array], dt: float
) -> dict[str, Array]:
    """The tracers after an implicit step of strong diffusion between unstable layers."""
    if not (full.is_buoyant and full.convective_diffusivity and prisms.layers > 1):
        return dict(tracers)
    means = {name: water.means(values) for name, values in tracers.items()}
    edges = np.outer(water.thickness, prisms.layering.edges)
    heights, distances = np.diff(edges), (edges[:, 2:] - edges[:, :-2]) / 2
    instability = -full.stratification(means, edges) / distances * full.ocean.gravity / full.depth
    strength = np.clip(instability / _FULLY_UNSTABLE - 1, 0, 1)
    if not len(columns := np.flatnonzero(strength.any(axis=1))):
        return dict(tracers)

    amounts, heights = strength[columns] * full.convective_diffusivity * dt, heights[columns]
    kept = _slopes_kept(amounts, heights)[:, None, :, None]
    mixed = {}
    for name, values in tracers.items():
        cells = values.reshape(prisms.by_cell).copy()
        middle = cells[columns].mean(axis=-1, keepdims=True)
        change = _change_of_means(amounts / distances[columns], heights, means[name][columns])
        cells[columns] = middle + change[:, None, :, None] + kept * (cells[columns] - middle)
        mixed[name] = cells.reshape(values.shape)
    return mixed


def stirred(prisms: Prisms, tracers: Array, thickness: Array, amounts: Array) -> Array:
    """After an implicit step of a diffusivity that varies. `amounts` are κΔt, as [node, edge].

    The layers' means exchange two-point fluxes, and each slope follows the fluxes on its two sides.
    So a straight profile stays straight. `tracers` are [..., node, level], and share one matrix.
    """
    heights = np.outer(thickness, prisms.layering.shares)
    exchange = amounts[:, 1:-1] / np.outer(thickness, np.diff(prisms.layering.middles))
    bottom, top = tracers[..., ::2], tracers[..., 1::2]
    means = (bottom + top) / 2
    means += _change_of_means(exchange, heights, means)
    fluxes = np.add(*below_and_above(exchange * np.diff(means)))
    flattening = 6 * (amounts[:, 1:] + amounts[:, :-1]) / heights**2
    half_rise = (top - bottom + 6 * fluxes / heights) / (1 + flattening) / 2
    return np.stack([means - half_rise, means + half_rise], axis=-1).reshape(tracers.shape)


def _change_of_means(exchange: Array, heights: Array, means: Array) -> Array:
    """By backward Euler. `exchange` is κΔt over the layers' distance."""
    through_bottom, through_top = below_and_above(exchange * np.diff(means))
    change = solved(exchange, heights, through_top - through_bottom)
    excess = (change * heights).sum(axis=-1, keepdims=True)  # Round-off must not add to a column
    return np.asarray(change - excess / heights.sum(axis=-1, keepdims=True))


def _slopes_kept(amounts: Array, heights: Array) -> Array:
    """The share of each layer's slope in z that is left after that step. `amounts` are κΔt.

    Diffusion flattens a line within a layer at the rate 12κ/Δz², as a slope's stiffness is 1/Δz
    where its mass is Δz/12. A layer takes the lesser κ of its two sides. The lowest and the highest
    have only one side, and take half of its κ.
    """
    within = np.minimum(*below_and_above(amounts))
    within[:, [0, -1]] = amounts[:, [0, -1]] / 2
    return 1 / (1 + 12 * within / heights**2)
