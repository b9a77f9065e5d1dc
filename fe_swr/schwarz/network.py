"""Carries interface data to the neighbours, by L² projection in z and t between unequal grids."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.grid.patch import Patch
from fe_swr.schwarz.protocol import Border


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
    """All subdomains' interface data as one flat vector, which every rank holds.

    Time is counted in beats: the intervals at whose ends all the subdomains' steps meet.
    """

    def __init__(
        self, patches: Sequence[Patch], borders: Sequence[Border], rates: Sequence[int]
    ) -> None:
        self.borders, self.rates = borders, rates  # `rates`: each subdomain's steps in a beat
        self.has_cross_point = any(patch.has_cross_point for patch in patches)
        self.links = [
            Link(
                interface.neighbour,
                index,
                borders[interface.neighbour].slots[interface.partner],
                slot,
                border.column.projection(borders[interface.neighbour].column),
                border.receives[:, slot],
            )
            for index, (patch, border) in enumerate(zip(patches, borders, strict=True))
            for interface, slot in zip(patch.interfaces, border.slots, strict=True)
        ]
        self._leaving: list[list[Link]] = [[] for _ in patches]
        for link in self.links:
            self._leaving[link.source].append(link)
        self._ends = np.cumsum([r * b.receives.size for r, b in zip(rates, borders, strict=True)])

    def zeros(self, beats: int) -> Array:
        """A vector of no data."""
        return np.zeros(beats * self._ends[-1])

    def split(self, vector: Array, beats: int) -> list[Array]:
        """Views of each subdomain's part, as [step, mode, entry]."""
        parts = zip(
            np.split(vector, beats * self._ends[:-1]), self.rates, self.borders, strict=True
        )
        return [part.reshape(beats * rate, *b.receives.shape) for part, rate, b in parts]

    def deliver(self, source: int, sent: Array, data: Sequence[Array]) -> None:
        """Write what one subdomain sent into its neighbours' parts."""
        for link in self._leaving[source]:
            steps = len(data[link.target]), len(sent)
            in_time = None if steps[0] == steps[1] else time_projection(*steps)
            data[link.target][..., link.received] = link.carry(sent, in_time)

    def size(self, vector: Array, beats: int) -> float:
        """The root mean square of (W, ζ) on the subdomain where that is largest."""
        parts = [part for part in self.split(vector, beats) if part.size]
        return float(np.sqrt(np.max([3 * (p**2).mean() * p.shape[1] for p in parts], initial=0)))
