"""Each cell's water after a step, which is never negative, and the surface that goes with it.

The mean of ζ in a cell is the level of the flat surface that holds its water. So the state needs no
other field. The linear step takes a cell's wet share as fixed, and so gets that level only nearly.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.state import State
from fe_swr.fe.kernels.product import Product
from fe_swr.fe.physics.continuity import Shoreline
from fe_swr.fe.shore.outflow import OutflowLimit
from fe_swr.fe.stepping.step import Step, Workspace
from fe_swr.mesh import shapes


class ShoreWater:
    """Settles the water at the start of a run, and after each linear step."""

    def __init__(self, space: Workspace) -> None:
        assert space.prisms.storage is not None
        self._prisms, self._storage, self._linear = space.prisms, space.prisms.storage, space.linear
        self._limit, self._sources = OutflowLimit(space), space.sources
        # From the depth mean of Q to the rate at which it would lower a wet sea.
        self._sinking = Product(space.prisms.plain.inverse @ space.linear.operators.divergence)

    def at_start(self, state: State) -> State:
        """The first state, with the water that its surface has above the bed."""
        nodes = self._prisms.layout.zeta
        basis = shapes.basis(nodes.mesh.shape, nodes.degree, self._storage.points)
        water = self._storage.water_under_slopes(state.zeta[nodes.table] @ basis.T)
        return State(state.velocity, self._surface(water, state.zeta), fields=state.fields)

    def __call__(self, step: Step) -> None:
        """Limit the step's `flux`, move its surface by that flux, and leave a `Shoreline`."""
        prisms, old, solved = self._prisms, step.state, step.flow
        assert solved and solved.previous
        flux, gained = step.flux.of(self._linear.midway(old, solved))[:, 0], 0 * old.zeta
        if self._sources:
            gained = -step.dt * prisms.plain.solved(self._sources(step.values).sum(axis=1))
        at_hand = np.maximum(prisms.water_under(old.zeta) + prisms.cell_means(gained), 0)
        change, water, through_links = self._limit(step, flux, at_hand)
        assert step.flux.known is not None
        known = step.flux.known.copy()
        known[:, 0] += change
        step.flux = step.flux._replace(known=known)

        by_flux, by_change = self._sinking(np.column_stack([flux.ravel(), change.ravel()])).T
        unlimited = old.zeta + gained - step.dt * by_flux
        zeta = self._surface(water, unlimited - step.dt * by_change)
        cells = prisms.on_shore(old.zeta) | prisms.on_shore(zeta)
        step.leave(Shoreline(cells, prisms.holding(zeta, cells, water), through_links))

        # A sponge and a user's terms move the surface too, where the sea stays wet.
        others = solved.zeta - solved.previous.zeta - (unlimited - old.zeta)
        zeta = zeta + others * ~prisms.by_node(cells)[:, 0]
        step.flow = replace(solved, zeta=zeta, previous=State(old.velocity, old.zeta))

    def _surface(self, water: Array, zeta: Array) -> Array:
        """The surface that holds some water, with the slopes of `zeta` as far as a cell is wet."""
        prisms, levels = self._prisms, self._storage.level_of(water)
        kept = self._storage.wet_share(levels) * np.minimum(water / prisms.film, 1)
        slopes = zeta.reshape(len(water), -1) - prisms.cell_means(zeta)[:, None]
        return np.asarray((levels[:, None] + kept[:, None] * slopes).ravel())
