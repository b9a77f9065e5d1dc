"""Mixing within each column: vertical diffusion, and convection where it is statically unstable."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

import firedrake as fd
import numpy as np
from scipy import linalg

from fe_swr.arrays import Array
from fe_swr.discrete.prisms import Prisms, ThicknessMass
from fe_swr.problem.full import Full

_PENALTY = 4.0  # over the thickness of a layer
_FULLY_UNSTABLE = 1e-9  # -N² in 1/s². Below it convection is weaker, so that it sets in smoothly


@cache
def _decay(layers: int) -> tuple[Array, Array, Array]:
    """The eigenvalues of -∂σσ by interior penalty, and the maps to and from its modes."""
    mesh = fd.IntervalMesh(layers, 1.0, comm=fd.COMM_SELF)
    space = fd.FunctionSpace(mesh, "DG", 1, variant="equispaced")
    T, phi, n = fd.TrialFunction(space), fd.TestFunction(space), fd.FacetNormal(mesh)[0]
    jumps = fd.Constant(_PENALTY * layers) * fd.jump(T) * fd.jump(phi)
    fluxes = (fd.avg(T.dx(0)) * fd.jump(phi) + fd.avg(phi.dx(0)) * fd.jump(T)) * n("+")
    forms = T.dx(0) * phi.dx(0) * fd.dx + (jumps - fluxes) * fd.dS, T * phi * fd.dx
    height = fd.Function(space).interpolate(fd.SpatialCoordinate(mesh)[0]).dat.data_ro
    cells = space.cell_node_map().values
    order = cells.ravel()[
        np.argsort((height[cells] + height[cells].mean(axis=1, keepdims=True)).ravel())
    ]
    stiffness, mass = (fd.assemble(form).petscmat[:, :][np.ix_(order, order)] for form in forms)
    rates, modes = linalg.eigh(stiffness, mass)
    return rates[1:], (mass @ modes)[:, 1:], modes.T[1:]


def diffused(tracer: Array, thickness: Array, amount: float) -> Array:
    """After diffusion for a time whose product with the diffusivity is `amount`; exact in time."""
    if not amount:
        return tracer
    rates, to_modes, from_modes = _decay(tracer.shape[1] // 2)
    departure = tracer - tracer.mean(axis=1, keepdims=True)
    change = (
        departure @ to_modes * np.expm1(-amount * rates / thickness[:, None] ** 2)
    ) @ from_modes
    return tracer + (change - change.mean(axis=1, keepdims=True))


def convected(
    full: Full, prisms: Prisms, water: ThicknessMass, tracers: Mapping[str, Array], dt: float
) -> dict[str, Array]:
    """The tracers after an implicit step of strong diffusion between unstable layers."""
    if not (full.is_buoyant and full.convective_diffusivity and prisms.layers > 1):
        return dict(tracers)
    means = {name: water.means(values) for name, values in tracers.items()}
    thickness = water.volumes / prisms.plain.volumes
    height = thickness[:, None] / prisms.layers
    instability = -full.stratification(means, thickness) / height * full.ocean.gravity / full.depth
    strength = np.clip(instability / _FULLY_UNSTABLE - 1, 0, 1)
    if not len(columns := np.flatnonzero(strength.any(axis=1))):
        return dict(tracers)

    exchange = (strength * full.convective_diffusivity * dt / height**2)[columns]  # κΔt/Δz²
    kept = _slopes_kept(exchange)[:, None, :, None]
    mixed = {}
    for name, values in tracers.items():
        cells = values.reshape(prisms.by_cell).copy()
        middle = cells[columns].mean(axis=-1, keepdims=True)
        change = _change_of_means(exchange, means[name][columns])[:, None, :, None]
        cells[columns] = middle + change + kept * (cells[columns] - middle)
        mixed[name] = cells.reshape(values.shape)
    return mixed


def _below_and_above(exchange: Array) -> tuple[Array, Array]:
    """From [column, between two layers] to each layer's two sides; the bed and the top have 0."""
    return np.pad(exchange, ((0, 0), (1, 0))), np.pad(exchange, ((0, 0), (0, 1)))


def _change_of_means(exchange: Array, means: Array) -> Array:
    """By backward Euler. One tridiagonal system holds all the columns, which do not meet."""
    below, above = _below_and_above(exchange)
    bands = np.stack([-below.ravel(), 1 + (below + above).ravel(), -above.ravel()])
    through_bottom, through_top = _below_and_above(exchange * np.diff(means))
    gains = (through_top - through_bottom).ravel()
    change = linalg.solve_banded((1, 1), bands, gains).reshape(means.shape)
    return change - change.mean(axis=1, keepdims=True)  # Round-off must not add to a column


def _slopes_kept(exchange: Array) -> Array:
    """The share of each layer's slope in z that is left after that step.

    Diffusion flattens a line within a layer at the rate 12κ/Δz², as a slope's stiffness is 1/Δz
    where its mass is Δz/12. A layer takes the lesser κ of its two sides. The lowest and the highest
    have only one side, and take half of its κ.
    """
    within = np.minimum(*_below_and_above(exchange))
    within[:, [0, -1]] = exchange[:, [0, -1]] / 2
    return 1 / (1 + 12 * within)
