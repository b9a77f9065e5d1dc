"""Limits the flux of volume, so that no cell gives more water than it has.

A cell that the linear step has overdrawn gives only a share of what leaves through its sides. The
flux is changed at the nodes inside those sides alone. So it stays one continuous field, which the
tracers follow as they follow any flux, and the volume stays exact.
"""

from __future__ import annotations

from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array
from fe_swr.fe.assembly.kronecker import components
from fe_swr.fe.stepping.step import Step, Workspace
from fe_swr.mesh import shapes

# An overdrawn cell keeps this share of the film, and so many times more in each further round.
# Water that goes round a vertex could otherwise be cut for ever.
_KEPT, _GROWTH = 1e-8, 1.4


class Limited(NamedTuple):
    """What the limit has made of a step."""

    change: Array  # of the depth mean of Q, as [node, component]
    water: Array  # that each cell is left with, as a mean thickness
    through_links: float  # the volume that has left the subdomain there


class OutflowLimit:
    """Fluxes through the sides are arrays [side, cell], and count outwards."""

    def __init__(self, space: Workspace) -> None:
        base, nodes, self._halo = space.layout.patch.mesh, space.layout.velocity, space.halo
        self._prisms, self._film = space.prisms, space.problem.film
        self._is_shared = not space.neighbourhood.has_unlike_sides
        sides, cells = np.divmod(np.arange(base.cells.size), len(base.cells))
        facets, by_side = np.column_stack([cells, sides]), (*base.cells.T.shape, -1)
        self._nodes = nodes.along(facets).reshape(by_side)
        self._normals = base.normals(facets).reshape(by_side)
        self._inside = slice(1, -1) if base.dimension == 2 else slice(None)

        # The section D0 dl that each node of a side stands for.
        points, weights = shapes.gauss(2, nodes.degree + 1)
        along = shapes.basis(2, nodes.degree, points)[:, [0, *range(2, nodes.degree + 1), 1]]
        linear = shapes.basis(2, 1, points).T
        if base.dimension == 1:
            weights, along, linear = np.ones(1), np.ones((1, 1)), np.ones((1, 1))
        ends, steady = base.vertices(facets), base.depths + space.problem.reference_level
        sections = ((steady[ends] @ linear) * (base.scales[ends] @ linear) * weights) @ along
        self._sections = sections.reshape(by_side) * base.lengths.T[..., None]
        self._sections[_places(np.vstack([base.wall, base.of_kind("river")]))] = 0.0
        entries = self._sections[..., None] * self._normals[:, :, None]
        starts = np.arange(0, entries.size + 1, entries[0, 0].size)
        self._through_sides = sparse.csr_array(
            (entries.ravel(), components(self._nodes.ravel()), starts),
            shape=(len(facets), 2 * nodes.size),
        )

        # What lies beyond each side: a cell, a facet of the links, or last of all the sea outside.
        self._links = _places(self._halo.facets)
        self._beyond = base.cells_beyond(or_else=np.full(base.cells.size, -1)).T.copy()
        self._beyond[self._links] = len(base.cells) + np.arange(len(self._halo.facets))

    def __call__(self, step: Step, flux: Array, at_hand: Array) -> Limited:
        """Limit a depth mean of Q, for cells that have some water `at_hand`."""
        areas = self._prisms.plain.volumes
        asked = step.dt * (self._through_sides @ flux.ravel()).reshape(self._beyond.shape)
        leaving, entering = np.maximum(asked, 0).sum(axis=0) / areas, np.maximum(-asked, 0) / areas
        shares = self._shares(step, at_hand, leaving, entering)
        own, beyond = shares[: len(areas)], shares[self._beyond]
        given = asked * np.where(asked > 0, own, beyond)
        change = self._carrying((given - asked) / step.dt, len(flux))
        water = at_hand + (beyond * entering).sum(axis=0) - own * leaving
        return Limited(change, water, given[self._links].sum())

    def _shares(self, step: Step, at_hand: Array, leaving: Array, entering: Array) -> Array:
        """The share that each cell gives, and then that of whatever else lies beyond a side.

        A cell that gets less may have to give less itself, so this takes several rounds.
        """
        shares, cells = np.ones(len(at_hand) + len(self._halo.facets) + 1), len(at_hand)
        at_risk = np.flatnonzero(leaving > at_hand)
        at_hand, leaving, entering = at_hand[at_risk], leaving[at_risk], entering[:, at_risk]
        beyond = self._beyond[:, at_risk]
        for rounds in count():
            has = at_hand + (shares[beyond] * entering).sum(axis=0)
            overdrawn = np.flatnonzero(shares[at_risk] * leaving > has)
            if not self._anywhere(step, rounds, len(overdrawn)):
                break
            spare = has[overdrawn] - _KEPT * _GROWTH**rounds * self._film
            shares[at_risk[overdrawn]] = np.maximum(spare, 0) / leaving[overdrawn]
            shares[cells:-1] = self._beyond_links(step, rounds, shares[:cells])
        return shares

    def _anywhere(self, step: Step, rounds: int, here: int) -> bool:
        if not self._is_shared:
            return bool(here)
        return bool(step.neighbours.largest(f"overdrawn {rounds}", step.times, [here])[0])

    def _beyond_links(self, step: Step, rounds: int, shares: Array) -> Array:
        """The share that the cell beyond each facet of the links gives."""
        halo = self._halo
        mine = shares[halo.nodes // self._prisms.by_cell[1], None].repeat(self._prisms.shape[1], 1)
        if self._is_shared:
            theirs = step.neighbours.beyond("shares", f"outflow {rounds}", step.times, mine)
        else:
            theirs = halo.across_periods(mine, np.ones_like(mine))
        return halo.on_facets(theirs)[:, 0]

    def _carrying(self, amounts: Array, nodes: int) -> Array:
        """The Q at the nodes inside the sides that carries some amounts through them."""
        sides, flux = np.nonzero(amounts), np.zeros((nodes, 2))
        across = amounts[sides] / self._sections[sides][:, self._inside].sum(axis=1)
        along_normals = across[:, None] * self._normals[sides]
        flux[self._nodes[sides][:, self._inside]] = along_normals[:, None]
        return flux


def _places(facets: Array) -> tuple[Array, Array]:
    """Those of some facets in an array [side, cell]."""
    return facets[:, 1], facets[:, 0]
