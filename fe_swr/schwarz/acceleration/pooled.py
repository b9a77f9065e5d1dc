"""The system (I - T) g = r for one step's interface data, where all subdomains have one grid.

It is made from the subdomains' responses at every step, so it must be quick to set up. Each rank
factorises it for itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from fe_swr.arrays import Array, slices
from fe_swr.schwarz.acceleration.transparent import CROSS_POINT_SHIFT

_DENSE = 0.15  # the share of entries from which a dense matrix is factorised sooner


class Side(NamedTuple):
    """Some entries of one subdomain's data. Its neighbours have the same, in the same order."""

    number: int  # of the subdomain
    partners: Sequence[tuple[int, int]]  # for each interface: the neighbour, and its own interface
    has_cross_point: bool
    interfaces: Array  # that of each entry
    receives: Array  # whether it reads each
    response: Array  # [entry sent, entry read]

    def part(self, chosen: Array) -> Side:
        """The side with only some of its entries."""
        return self._replace(
            interfaces=self.interfaces[chosen],
            receives=self.receives[chosen],
            response=self.response[np.ix_(chosen, chosen)],
        )


class InterfaceSystem:
    """From what each subdomain sends under data of 0, to the data on which all agree."""

    def __init__(self, sides: Sequence[Side]) -> None:
        self._parts = slices([len(side.receives) for side in sides])
        self._receives = np.concatenate([side.receives for side in sides])[:, None]
        self._sources = np.zeros(size := len(self._receives), dtype=int)  # the entry that each gets
        for side, part in zip(sides, self._parts, strict=True):
            for interface, (neighbour, partner) in enumerate(side.partners):
                theirs = np.flatnonzero(sides[neighbour].interfaces == partner)
                self._sources[part][side.interfaces == interface] = (
                    self._parts[neighbour].start + theirs
                )
        self._responses = [side.response for side in sides]
        self._is_shifted = any(side.has_cross_point for side in sides)
        weights = self._receives * (1 - CROSS_POINT_SHIFT * self._is_shifted)
        if sum(response.size for response in self._responses) >= _DENSE * size**2:
            sweep = weights * linalg.block_diag(*self._responses)[self._sources]
            factors = linalg.lu_factor(np.eye(size) - sweep, True, check_finite=False)
            self._solve = lambda right: linalg.lu_solve(factors, right, check_finite=False)
        else:
            responses = sparse.csr_array(sparse.block_diag(self._responses))
            sweep = sparse.diags_array(weights[:, 0]) @ responses[self._sources]
            self._solve = splu((sparse.eye_array(size) - sweep).tocsc()).solve

    def __call__(self, sent: Sequence[Array]) -> list[Array]:
        """Each subdomain's data, as [entry, mode]."""
        data = self._solve(right := self._arriving(sent))
        if self._is_shifted:  # This takes the shift's error out again
            echoes = zip(self._responses, self._parts, strict=True)
            swept = self._arriving([response @ data[part] for response, part in echoes])
            data += self._solve(right + swept - data)
        return [data[part] for part in self._parts]

    def _arriving(self, sent: Sequence[Array]) -> Array:
        return np.asarray(self._receives * np.concatenate(sent)[self._sources])
