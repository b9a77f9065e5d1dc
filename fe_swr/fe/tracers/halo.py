"""A patch's *links*, which are its interfaces and its periodic sides, and what passes over them.

Values on the links are arrays [..., link node, level], with each link's nodes of ζ in turn.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array, slices
from fe_swr.discrete import mortar
from fe_swr.discrete.prisms import Prisms
from fe_swr.discrete.vertices import Vertices
from fe_swr.fe.assembly.labels import Labels
from fe_swr.fe.assembly.tendency import Values
from fe_swr.mesh.base import no_facets
from fe_swr.mesh.layering import Layering
from fe_swr.schwarz.messages import Coroutine, Message, Times


class Seat(NamedTuple):
    """A patch's place among all the patches, and in their `Colouring`."""

    number: int = 0
    patches: int = 1
    colour: int = 0
    colours: int = 1
    rounds: int = 0
    beyond: Sequence[Layering] = ()  # the layers of the neighbour on each interface


class Halo:
    """If the sea has `unlike_sides`, they may disagree on a flux, and make up the difference."""

    def __init__(self, prisms: Prisms, labels: Labels, unlike_sides: bool, seat: Seat) -> None:
        self.seat = seat
        self._prisms, layout, self.unlike_sides = prisms, prisms.layout, unlike_sides
        interfaces, periodic = layout.patch.interfaces, layout.patch.mesh.periodic
        runs = [(interface.facets, interface.flipped) for interface in interfaces]
        runs += [run for one, other in periodic for run in ((one, False), (other, True))]
        each_link = [layout.zeta.on(*run) for run in runs]
        counts = [len(nodes) for nodes in each_link]
        self.nodes = np.concatenate([np.zeros(0, dtype=int), *each_link])
        self.facets = np.vstack([no_facets(), *(facets for facets, _ in runs)])
        layerings = [*seat.beyond, *[prisms.layering] * (2 * len(periodic))]
        self.layers_beyond = np.repeat(
            [own.count for own in layerings], [len(own) for own, _ in runs]
        )
        cell_of = np.arange(layout.zeta.size) // len(layout.zeta.reference)
        self.beside = np.flatnonzero(np.isin(cell_of, cell_of[self.nodes]))  # their cells' nodes
        in_turn = [*labels.of_interfaces, *(label for own in labels.of_periodic for label in own)]
        self._labelled = {label: np.repeat(in_turn, counts) == label for label in in_turn}
        slots = slices(counts)
        self._interfaces, self._periodic = slots[: len(interfaces)], slots[len(interfaces) :]
        self._mortars = [
            mortar.maps(layout.zeta, each, each.mortar.zeta_degree) if each.mortar else None
            for each in interfaces
        ]
        self._hats = [mortar.hats(layout, each) for each in interfaces if unlike_sides]

    def traces(self, field: Array) -> Array:
        """A field's values on the links. One that is [node, 1] is the same at every level."""
        return np.broadcast_to(field, self._prisms.shape)[self.nodes]

    def on_facets(self, values: Array) -> Array:
        """The mean of some values on the links over each of their `facets`."""
        per_facet = len(self.nodes) // len(self.facets) if len(self.facets) else 1
        by_facet = (*values.shape[:-2], len(self.facets), per_facet, values.shape[-1])
        return np.asarray(values.reshape(by_facet).mean(axis=-2))

    def gathered(self, by_label: Mapping[Any, Array]) -> Array:
        """The moments on the links, from those that were assembled for each label."""
        moments = np.zeros((len(self.nodes), self._prisms.shape[1]))
        for label, assembled in by_label.items():
            own = self._labelled[label]
            moments[own] = assembled[self.nodes[own]]
        return moments

    def scattered(self, moments: Array) -> Array:
        """Moments on the links as moments on the patch."""
        on_patch = np.zeros((self._prisms.shape[0], *moments.shape[1:]))
        self.add_to(on_patch, moments)
        return on_patch

    def add_to(self, on_patch: Array, moments: Array) -> None:
        """Add moments on the links to those on the patch."""
        np.add.at(on_patch, self.nodes, moments)

    def values(self, placeholder: Any, on_links: Array) -> Values:
        """Those of a placeholder for what lies beyond the links."""
        fields = {}
        for label, own in self._labelled.items():
            fields[placeholder, label] = field = np.zeros(self._prisms.shape)
            field[self.nodes[own]] = on_links[own]
        return fields

    def across_periods(self, own: Array, theirs: Array) -> Array:
        """`theirs`, in which each periodic side has the values of the opposite one."""
        for index, slot in enumerate(self._periodic):
            theirs[..., slot, :] = own[..., self._periodic[index ^ 1], :]
        return theirs

    def exchanged(self, name: str, times: Times, own: Array, moments: bool) -> Coroutine[Array]:
        """Send some values on the links, and give those of the other side.

        Across a mortar, nodal values keep a constant, and horizontal `moments` keep their sum.
        """
        sent = [own[..., slot, :] for slot in self._interfaces]
        for index, maps in enumerate(self._mortars):
            if maps:
                sent[index] = (maps.embedding.T if moments else maps.projection) @ sent[index]
        reply = yield Message(name, times, sent)
        theirs = np.empty_like(own)
        sides = zip(self._interfaces, self._mortars, self.seat.beyond, reply, strict=True)
        for slot, maps, layering, heard in sides:
            if maps:
                heard = (maps.projection.T if moments else maps.embedding) @ heard
            if heard.shape[-1] == 2 * layering.count:  # It is not a first sweep's echo
                heard = self._prisms.projected(heard, layering)
            theirs[..., slot, :] = heard
        return self.across_periods(own, theirs)

    @cached_property
    def vertices(self) -> Vertices:
        """The patch's own."""
        return Vertices(self._prisms.layout)

    @cached_property
    def _shared_vertices(self) -> tuple[Array, list[Array]]:
        """Those on the interfaces, and the places among them of each interface's."""
        interfaces = self._prisms.layout.patch.interfaces
        ends = [self.vertices.along(own.facets, own.flipped) for own in interfaces]
        shared = np.unique(np.concatenate([np.zeros(0, dtype=int), *ends]))
        return shared, [np.searchsorted(shared, own) for own in ends]

    def summed_at_vertices(self, kind: str, times: Times, sums: Array) -> Coroutine[Array]:
        """Add the sums of all the other patches that have a vertex, where their grids are alike.

        Each patch's stay apart under its colour, so that they can be passed on round a cross point.
        A field of more than one level needs like layers too.
        """
        interfaces, seat = self._prisms.layout.patch.interfaces, self.seat
        shared, ends = self._shared_vertices
        known = np.full((len(shared), seat.colours, sums.shape[1]), -np.inf)
        known[:, seat.colour] = sums[shared]
        is_alike = [
            not interface.is_finer and (sums.shape[1] == 2 or layering == self._prisms.layering)
            for interface, layering in zip(interfaces, seat.beyond, strict=True)
        ]
        for index in range(seat.rounds):
            reply = yield Message(
                f"{kind} at vertices {index}", times, [known[own] for own in ends]
            )
            for may_share, own, heard in zip(is_alike, ends, reply, strict=True):
                if may_share and heard.shape == known[own].shape:
                    known[own] = np.maximum(known[own], heard)
        result = sums.copy()
        result[shared] = np.where(known == -np.inf, 0, known).sum(axis=1)
        return result

    def excess(self, kind: str, times: Times, outward: Array) -> Coroutine[Array]:
        """This side's half of what leaves one side of an interface and does not reach the other.

        `outward` has the moments [link node, flux] of some fluxes, summed over the depth.
        """
        half = np.zeros_like(outward)
        if not self.unlike_sides:
            return half
        pairs = list(zip(self._interfaces, self._hats, strict=True))
        sent = [hats.embedding.T @ outward[slot] for slot, hats in pairs]
        reply = yield Message(f"excess of {kind}", times, sent)
        for (slot, hats), mine, theirs in zip(pairs, sent, reply, strict=True):
            half[slot] = hats.projection.T @ (mine + theirs) / 2
        return half


class Neighbours:
    """Asks them for their values, and notes by how much those differed from this side's."""

    def __init__(self, halo: Halo) -> None:
        self._halo, self._differences = halo, dict[str, Array]()

    def beyond(
        self, kind: str, stage: str, times: Times, own: Array, moments: bool = False
    ) -> Coroutine[Array]:
        """See `Halo.exchanged`."""
        theirs = yield from self._halo.exchanged(f"{stage}: {kind}", times, own, moments)
        self._differences[kind] = theirs - own
        return theirs

    def excess(self, kind: str, times: Times, outward: Array) -> Coroutine[Array]:
        """See `Halo.excess`."""
        self._differences[kind] = half = yield from self._halo.excess(kind, times, outward)
        return half

    def at_vertices(self, kind: str, times: Times, field: Array) -> Coroutine[Array]:
        """The means of a field [node of ζ, ...] over the cells round each vertex, by area."""
        own = self._halo.vertices.sums(field)
        means = _means((yield from self._halo.summed_at_vertices(kind, times, own)))
        self._differences[f"{kind} at vertices"] = means - _means(own)
        return means

    def frozen(self) -> Neighbours:
        """Neighbours that are never asked, and are taken to differ as these last did."""
        twin = _Frozen(self._halo)
        twin._differences = dict(self._differences)
        return twin


class _Frozen(Neighbours):
    def beyond(
        self, kind: str, stage: str, times: Times, own: Array, moments: bool = False
    ) -> Coroutine[Array]:
        yield from ()  # What they have never been asked for is taken to be 0
        return self._halo.across_periods(own, own + self._differences.get(kind, -own))

    def excess(self, kind: str, times: Times, outward: Array) -> Coroutine[Array]:
        yield from ()
        return self._differences[kind]

    def at_vertices(self, kind: str, times: Times, field: Array) -> Coroutine[Array]:
        yield from ()
        return _means(self._halo.vertices.sums(field)) + self._differences[f"{kind} at vertices"]


def _means(sums: Array) -> Array:
    return np.asarray(sums[:, 1:] / sums[:, :1])
