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

    # One tridiagonal system holds all the columns, with no exchange from one to the next.
    exchange = (strength * full.convective_diffusivity * dt / height**2)[columns]
    below, above = np.pad(exchange, ((0, 0), (1, 0))), np.pad(exchange, ((0, 0), (0, 1)))
    bands = np.stack([-below.ravel(), 1 + (below + above).ravel(), -above.ravel()])
    flattening = 1 / (
        1 + 12 * np.minimum(below, above) + 6 * (below + above) * _at_ends(prisms.layers)
    )
    mixed = {}
    for name, values in tracers.items():
        before = means[name][columns]
        flux = np.diff(np.pad(exchange * np.diff(before), ((0, 0), (1, 1))))
        change = linalg.solve_banded((1, 1), bands, flux.ravel()).reshape(before.shape)
        change -= change.mean(axis=1, keepdims=True)
        cells = values.reshape(prisms.by_cell).copy()
        middle = cells[columns].mean(axis=-1, keepdims=True)
        tilt = flattening[:, None, :, None] * (cells[columns] - middle)
        cells[columns] = middle + change[:, None, :, None] + tilt
        mixed[name] = cells.reshape(values.shape)
    return mixed


def _at_ends(layers: int) -> Array:
    """1 for the lowest and the highest layer, which have only one neighbour to mix with."""
    return 1.0 * np.isin(np.arange(layers), (0, layers - 1))
