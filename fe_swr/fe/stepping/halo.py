"""A patch's *links*, which are its interfaces and its periodic sides, and what passes over them.

Values on the links are arrays [..., link node, level], with each link's nodes of ζ in turn.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete import mortar
from fe_swr.discrete.prisms import Prisms
from fe_swr.fe.assembly.kronecker import picking
from fe_swr.fe.assembly.meshes import labels_apart
from fe_swr.schwarz.messages import Coroutine, Message, Times


class Links:
    """Links with one label have no cell in common, and are assembled together."""

    def __init__(self, prisms: Prisms) -> None:
        self._prisms, layout = prisms, prisms.layout
        interfaces, periodic = layout.patch.interfaces, layout.patch.mesh.periodic
        runs = [(interface.facets, interface.flipped) for interface in interfaces]
        runs += [run for one, other in periodic for run in ((one, False), (other, True))]
        labels = labels_apart([set(facets[:, 0].tolist()) for facets, _ in runs])
        self.facets: dict[int, Array] = {}  # of each label
        for label, (facets, _) in zip(labels, runs, strict=True):
            self.facets[label] = np.vstack([self.facets.get(label, facets[:0]), facets])

        each_link = [layout.zeta.on(*run) for run in runs]
        counts = [len(nodes) for nodes in each_link]
        self.nodes = np.concatenate([np.zeros(0, dtype=int), *each_link])
        cell_of = np.arange(layout.zeta.size) // len(layout.zeta.reference)
        self.beside = np.flatnonzero(np.isin(cell_of, cell_of[self.nodes]))  # their cells' nodes
        self._labels = np.repeat(labels, counts)
        self._scatter = picking(self.nodes, layout.zeta.size).T.tocsr()
        slots = [slice(*ends) for ends in pairwise(np.cumsum([0, *counts]))]
        self._interfaces, self._periodic = slots[: len(interfaces)], slots[len(interfaces) :]
        self._mortars = [
            mortar.maps(layout.zeta, each, each.mortar.zeta_degree) if each.mortar else None
            for each in interfaces
        ]
        self._hats = [mortar.hats(layout, each) for each in interfaces]
        # By kind, at the latest exchange:
        self._jumps: dict[str, Array] = {}  # the neighbours' values less this side's
        self._excesses: dict[str, Array] = {}
        self._is_held = False

    @contextmanager
    def held(self) -> Iterator[None]:
        """Exchange nothing meanwhile, but take the two sides to differ as they last did."""
        self._is_held = True
        try:
            yield
        finally:
            self._is_held = False

    def gathered(self, by_label: Mapping[int, Array]) -> Array:
        """The moments on the links, from those that were assembled for each label."""
        moments = np.empty((len(self.nodes), self._prisms.shape[1]))
        for label, assembled in by_label.items():
            own = self._labels == label
            moments[own] = assembled[self.nodes[own]]
        return moments

    def scattered(self, moments: Array) -> Array:
        """Moments on the links as moments on the patch."""
        return np.asarray(self._scatter @ moments)

    def placed(self, label: int, values: Array) -> Array:
        """A field on the patch that has these values on the links of one label."""
        field, own = np.zeros(self._prisms.shape), self._labels == label
        field[self.nodes[own]] = values[own]
        return field

    def beyond(
        self, kind: str, stage: str, times: Times, own: Array, moments: bool = False
    ) -> Coroutine[Array]:
        """Send some values on the links, and give those of the other side.

        Across a mortar, nodal values keep a constant, and horizontal `moments` keep their sum.
        """
        if self._is_held:
            theirs = own + self._jumps[kind]
        else:
            theirs = yield from self._exchanged(f"{stage}: {kind}", times, own, moments)
        for index, slot in enumerate(self._periodic):
            theirs[..., slot, :] = own[..., self._periodic[index ^ 1], :]
        self._jumps[kind] = theirs - own
        return theirs

    def _exchanged(self, name: str, times: Times, own: Array, moments: bool) -> Coroutine[Array]:
        sent = [own[..., slot, :] for slot in self._interfaces]
        for index, maps in enumerate(self._mortars):
            if maps:
                sent[index] = (maps.embedding.T if moments else maps.projection) @ sent[index]
        reply = yield Message(name, times, sent)
        theirs = np.empty_like(own)
        for slot, maps, heard in zip(self._interfaces, self._mortars, reply, strict=True):
            if maps:
                heard = (maps.projection.T if moments else maps.embedding) @ heard
            theirs[..., slot, :] = self._prisms.projected(heard)
        return theirs

    def excess(self, kind: str, times: Times, outward: Array) -> Coroutine[Array]:
        """This side's half of what leaves one side of an interface and does not reach the other.

        `outward` has the moments [link node, flux] of some fluxes, summed over the depth.
        """
        if self._is_held:
            return self._excesses[kind]
        pairs = list(zip(self._interfaces, self._hats, strict=True))
        sent = [hats.embedding.T @ outward[slot] for slot, hats in pairs]
        reply = yield Message(f"excess of {kind}", times, sent)
        self._excesses[kind] = half = np.zeros_like(outward)
        for (slot, hats), mine, theirs in zip(pairs, sent, reply, strict=True):
            half[slot] = hats.projection.T @ (mine + theirs) / 2
        return half
