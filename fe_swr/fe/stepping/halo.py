"""A patch's *links*, which are its interfaces and its periodic sides, and what passes over them.

Values on the links are arrays [..., link node, level], with each link's nodes of ζ in turn.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fe_swr.arrays import Array, slices
from fe_swr.discrete import mortar
from fe_swr.discrete.prisms import Prisms
from fe_swr.discrete.vertices import Vertices
from fe_swr.fe.assembly.labels import Labels
from fe_swr.mesh.base import no_facets
from fe_swr.mesh.partition.patch import Resolution
from fe_swr.schwarz.messages import Answer, Message, Peaks, Times, echo

Send = Callable[[list[Array]], Sequence[Array]]  # from each interface's values to its neighbour's


class Neighbourhood(NamedTuple):
    """A patch's place among all the patches. The default is that of an undivided sea."""

    number: int = 0
    patches: int = 1
    colour: int = 0  # which no other patch round any of its vertices has
    colours: int = 1
    rounds: int = 0  # of messages, to pass a value all round a cross point
    beyond: Sequence[Resolution] = ()  # that of the neighbour on each interface
    has_unlike_sides: bool = False  # whether the sides of any interface may disagree on a flux
    is_in_lockstep: bool = True  # whether each message is answered at once


class Halo:
    """The nodes on a patch's links. D0 is the thickness under a flat surface at the `level`."""

    def __init__(
        self, prisms: Prisms, labels: Labels, neighbourhood: Neighbourhood, level: float
    ) -> None:
        self._prisms, layout, self.neighbourhood = prisms, prisms.layout, neighbourhood
        self._layerings = [beyond.layering for beyond in neighbourhood.beyond]
        interfaces, periodic = layout.patch.interfaces, layout.patch.mesh.periodic
        runs = [(interface.facets, interface.flipped) for interface in interfaces]
        runs += [run for one, other in periodic for run in ((one, False), (other, True))]
        each_link = [layout.zeta.on(*run) for run in runs]
        counts = [len(nodes) for nodes in each_link]
        self.nodes = np.concatenate([np.zeros(0, dtype=int), *each_link])
        self.facets = np.vstack([no_facets(), *(facets for facets, _ in runs)])
        layerings = [*self._layerings, *[prisms.layering] * (2 * len(periodic))]
        self.layers_beyond = np.repeat(
            [layering.count for layering in layerings], [len(facets) for facets, _ in runs]
        )
        cell_of = np.arange(layout.zeta.size) // len(layout.zeta.reference)
        self.beside = np.flatnonzero(np.isin(cell_of, cell_of[self.nodes]))  # their cells' nodes
        in_turn = [*labels.of_interfaces, *(label for pair in labels.of_periodic for label in pair)]
        self._labelled = {label: np.repeat(in_turn, counts) == label for label in in_turn}
        slots = slices(counts)
        self._interfaces, self._periodic = slots[: len(interfaces)], slots[len(interfaces) :]
        self._mortars = [
            mortar.maps(layout.zeta, each, each.mortar.zeta_degree, level) if each.mortar else None
            for each in interfaces
        ]
        unlike = interfaces if neighbourhood.has_unlike_sides else ()
        self._hats = [mortar.hats(layout, each, level) for each in unlike]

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
            rows = self._labelled[label]
            moments[rows] = assembled[self.nodes[rows]]
        return moments

    def scattered(self, moments: Array) -> Array:
        """Moments on the links as moments on the patch."""
        on_patch = np.zeros((self._prisms.shape[0], *moments.shape[1:]))
        self.add_to(on_patch, moments)
        return on_patch

    def add_to(self, on_patch: Array, moments: Array) -> None:
        """Add moments on the links to those on the patch."""
        np.add.at(on_patch, self.nodes, moments)

    def values(self, name: str, on_links: Array) -> dict[Any, Array]:
        """A value for what lies beyond the links, by its name and each link's label."""
        fields = {}
        for label, rows in self._labelled.items():
            fields[name, label] = field = np.zeros(self._prisms.shape)
            field[self.nodes[rows]] = on_links[rows]
        return fields

    def across_periods(self, mine: Array, theirs: Array) -> Array:
        """`theirs`, in which each periodic side has the values of the opposite one."""
        for index, slot in enumerate(self._periodic):
            theirs[..., slot, :] = mine[..., self._periodic[index ^ 1], :]
        return theirs

    def exchanged(self, send: Send, mine: Array, moments: bool) -> Array:
        """Send some values on the links, and give those of the other side.

        Across a mortar, nodal values keep a constant, and horizontal `moments` keep their sum.
        """
        sent = [mine[..., slot, :] for slot in self._interfaces]
        for index, maps in enumerate(self._mortars):
            if maps:
                sent[index] = (maps.embedding.T if moments else maps.projection) @ sent[index]
        theirs = np.empty_like(mine)
        sides = zip(self._interfaces, self._mortars, self._layerings, send(sent), strict=True)
        for slot, maps, layering, heard in sides:
            if maps:
                heard = (maps.projection.T if moments else maps.embedding) @ heard
            if heard.shape[-1] == 2 * layering.count:  # It is not a first sweep's echo
                heard = self._prisms.projected(heard, layering)
            theirs[..., slot, :] = heard
        return self.across_periods(mine, theirs)

    @cached_property
    def vertices(self) -> Vertices:
        """The patch's vertices, to which discontinuous fields are averaged."""
        return Vertices(self._prisms.layout)

    @cached_property
    def _shared_vertices(self) -> tuple[Array, list[Array]]:
        """The vertices on the interfaces, and the places among them of each interface's."""
        interfaces = self._prisms.layout.patch.interfaces
        ends = [self.vertices.along(side.facets, side.flipped) for side in interfaces]
        shared = np.unique(np.concatenate([np.zeros(0, dtype=int), *ends]))
        return shared, [np.searchsorted(shared, vertices) for vertices in ends]

    def summed_at_vertices(self, rounds: Sequence[Send], sums: Array, by_level: bool) -> Array:
        """Add the sums of all the other patches that have a vertex, where their grids are alike.

        Each patch's stay apart under its colour, so that they can be passed on round a cross point.
        Values that are given `by_level` need like layers too.
        """
        interfaces, (shared, ends) = self._prisms.layout.patch.interfaces, self._shared_vertices
        known = np.full((len(shared), self.neighbourhood.colours, sums.shape[1]), -np.inf)
        known[:, self.neighbourhood.colour] = sums[shared]
        is_alike = [
            not interface.is_finer and (not by_level or layering == self._prisms.layering)
            for interface, layering in zip(interfaces, self._layerings, strict=True)
        ]
        for send in rounds:
            replies = send([known[places] for places in ends])
            for may_share, places, heard in zip(is_alike, ends, replies, strict=True):
                if may_share and heard.shape == known[places].shape:
                    known[places] = np.maximum(known[places], heard)
        result = sums.copy()
        result[shared] = np.where(known == -np.inf, 0, known).sum(axis=1)
        return result

    def excess(self, send: Send, outward: Array) -> Array:
        """This side's half of what leaves one side of an interface and does not reach the other.

        `outward` has the moments [link node, flux] of some fluxes, summed over the depth.
        """
        half, pairs = np.zeros_like(outward), list(zip(self._interfaces, self._hats, strict=True))
        sent = [hats.embedding.T @ outward[slot] for slot, hats in pairs]
        for (slot, hats), mine, theirs in zip(pairs, sent, send(sent), strict=True):
            half[slot] = hats.projection.T @ (mine + theirs) / 2
        return half


class Neighbours:
    """What a process can ask of the other subdomains. All must ask the same things in turn.

    Each question has a `kind`, and the `times` between which its values hold. The differences
    between the answers and this side's values are noted, for `frozen`.
    """

    def __init__(self, halo: Halo, ask: Answer) -> None:
        self.halo, self._ask, self._differences = halo, ask, dict[str, Array]()

    def _send(self, name: str, times: Times) -> Send:
        return lambda values: self._ask(Message(name, times, values))

    def largest(self, kind: str, times: Times, values: ArrayLike) -> Array:
        """The largest of every subdomain's numbers."""
        return np.asarray(self._ask(Peaks(kind, times, np.array(values, dtype=float))))

    def beyond(
        self, kind: str, stage: str, times: Times, mine: Array, moments: bool = False
    ) -> Array:
        """The other side's values on the links, or its `moments`, in return for this side's."""
        theirs = self.halo.exchanged(self._send(f"{stage}: {kind}", times), mine, moments)
        self._differences[kind] = theirs - mine
        return theirs

    def at_vertices(self, kind: str, times: Times, values: Array, by_level: bool = True) -> Array:
        """The means by area, round each vertex, of `values` at each corner of each cell."""
        sums = self.halo.vertices.sums(values)
        means = _means(self.summed(kind, times, sums, by_level))
        self._differences[f"{kind} at vertices"] = means - _means(sums)
        return means

    def summed(self, kind: str, times: Times, sums: Array, by_level: bool = False) -> Array:
        """Some values [vertex, kind of value], plus those of the others that have each vertex."""
        count = self.halo.neighbourhood.rounds
        rounds = [self._send(f"{kind} at vertices {index}", times) for index in range(count)]
        return self.halo.summed_at_vertices(rounds, sums, by_level) if rounds else sums

    def excess(self, kind: str, times: Times, outward: Array) -> Array:
        """This side's half of the `outward` moments on the links that do not reach the other."""
        return self.halo.excess(self._send(f"excess of {kind}", times), outward)

    def frozen(self) -> Neighbours:
        """Neighbours that are never asked, and are taken to differ as these last did."""
        return _Frozen(self.halo, dict(self._differences))


class _Frozen(Neighbours):
    def __init__(self, halo: Halo, differences: dict[str, Array]) -> None:
        super().__init__(halo, echo)
        self._differences = differences

    def beyond(
        self, kind: str, stage: str, times: Times, mine: Array, moments: bool = False
    ) -> Array:
        """What they have never been asked for is taken to be 0."""
        return self.halo.across_periods(mine, mine + self._differences.get(kind, -mine))

    def at_vertices(self, kind: str, times: Times, values: Array, by_level: bool = True) -> Array:
        difference = self._differences.get(f"{kind} at vertices", 0.0)
        return np.asarray(_means(self.halo.vertices.sums(values)) + difference)


def _means(sums: Array) -> Array:
    return np.asarray(sums[:, 1:] / sums[:, :1])
