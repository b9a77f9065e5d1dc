"""Carries interface data to the neighbours, by L² projection in z and t between unequal grids."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.mesh.partition.patch import Patch
from fe_swr.schwarz.exchange import Exchange
from fe_swr.schwarz.protocol import Border
from fe_swr.schwarz.ranks import Ranks
from fe_swr.schwarz.vectors import Vectors


@lru_cache(maxsize=64)
def time_projection(target: int, source: int) -> Sparse:
    """The L² projection between piecewise constants on two uniform grids of one interval."""
    breaks = np.union1d(np.arange(target + 1) * source, np.arange(source + 1) * target)
    entries = np.diff(breaks) / source, (breaks[:-1] // source, breaks[:-1] // target)
    return sparse.csr_array(entries, shape=(target, source))


@dataclass(frozen=True, eq=False)
class Link:
    """The flow of data into one interface."""

    source: int
    target: int
    interface: int  # of the target
    sent: slice
    received: slice
    vertical: Array | None  # [target mode, source mode], or None for equal columns
    mask: Array

    def carry(self, sent: Array, in_time: Sparse | None) -> Array:
        """The target's data, from all that the source sent."""
        data = sent[..., self.sent]
        if in_time is not None:
            data = (in_time @ data.reshape(len(data), -1)).reshape(-1, *data.shape[1:])
        return np.asarray((data if self.vertical is None else self.vertical @ data) * self.mask)


class Network:
    """This rank's subdomains' interface data as one flat vector, and the links that they feed.

    Time is counted in macro steps: the intervals at whose ends all the subdomains' steps meet.
    """

    def __init__(
        self,
        patches: Sequence[Patch],
        borders: Sequence[Border],
        rates: Sequence[int],
        ranks: Ranks | None = None,
    ) -> None:
        ranks = ranks or Ranks()
        self.borders, self.rates = borders, rates  # `rates`: each subdomain's steps in a macro step
        self.ranks, self.mine = ranks, ranks.share_of(len(patches))
        self.exchange, self.vectors = Exchange(ranks, self.mine), Vectors(ranks, len(patches))
        self.has_cross_point = any(patch.has_cross_point for patch in patches)
        self.has_data = any(border.receives.size for border in borders)
        self.links = [
            Link(
                index,
                side.neighbour,
                side.partner,
                slot,
                borders[side.neighbour].slots[side.partner],
                borders[side.neighbour].column.projection(borders[index].column),
                borders[side.neighbour].receives[:, borders[side.neighbour].slots[side.partner]],
            )
            for index in self.mine
            for side, slot in zip(patches[index].interfaces, borders[index].slots, strict=True)
        ]
        self._ends = np.cumsum([rates[i] * borders[i].receives.size for i in self.mine])

    def zeros(self, macro_steps: int) -> Array:
        """A vector of no data."""
        return np.zeros(macro_steps * self._ends[-1])

    def parts(self, vector: Array, macro_steps: int) -> dict[int, Array]:
        """Views of each subdomain's part, as [step, mode, entry]."""
        parts = zip(self.mine, np.split(vector, macro_steps * self._ends[:-1]), strict=True)
        return {
            index: part.reshape(
                macro_steps * self.rates[index], *self.borders[index].receives.shape
            )
            for index, part in parts
        }

    def split(self, vector: Array, macro_steps: int) -> list[Array]:
        """`parts` as a list, as version 0.1 has it."""
        return list(self.parts(vector, macro_steps).values())

    def arrivals(
        self, kind: Hashable, carried: Mapping[Link, Array]
    ) -> list[tuple[int, slice, Array]]:
        """Send data along some links. Give what comes here, with its subdomain and its entries."""
        parcels = {(link.target, link.interface): data for link, data in carried.items()}
        return [
            (target, self.borders[target].slots[interface], data)
            for (target, interface), data in self.exchange.send(kind, parcels).items()
        ]

    def deliver(
        self,
        sent: Mapping[int, Array],
        parts: Mapping[int, Array],
        macro_steps: int,
        stage: int = -1,
    ) -> None:
        """Write what all subdomains sent, or those of one stage, into their neighbours' parts."""
        carried = {}
        for link in self.links:
            if link.source in sent:
                steps = macro_steps * self.rates[link.target], macro_steps * self.rates[link.source]
                in_time = None if steps[0] == steps[1] else time_projection(*steps)
                carried[link] = link.carry(sent[link.source], in_time)
        for target, entries, data in self.arrivals((macro_steps, stage), carried):
            parts[target][..., entries] = data

    def size(self, vector: Array, macro_steps: int) -> float:
        """The root mean square of (W, ζ) on the subdomain where that is largest."""
        parts = [part for part in self.parts(vector, macro_steps).values() if part.size]
        square = np.max([3 * (part**2).mean() * part.shape[1] for part in parts], initial=0)
        return float(np.sqrt(self.ranks.largest(square)))
