"""Carries arrays between neighbouring subdomains; on several ranks, through a PetscSF."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping

import numpy as np

from fe_swr.arrays import Array
from fe_swr.libraries import petsc
from fe_swr.schwarz.ranks import Ranks

Address = tuple[int, int]  # a subdomain, and the number of one of its interfaces
Parcels = Mapping[Address, Array]


class Exchange:
    """`mine` are this rank's subdomains. Every rank must make the same calls."""

    def __init__(self, ranks: Ranks, mine: range) -> None:
        self.ranks, self.mine = ranks, mine
        self._routes: dict[Hashable, _Route] = {}

    def send(self, kind: Hashable, parcels: Parcels) -> Parcels:
        """Send parcels, and give those for this rank. Those of one kind keep their shapes."""
        if self.ranks.comm is None:
            return parcels
        if kind not in self._routes:
            self._routes[kind] = _Route(self.ranks, self.mine, parcels)
        return self._routes[kind].carry(parcels)


class _Route:
    """Each rank's parcels, end to end, are the roots. Of a team, only the first rank is heard."""

    def __init__(self, ranks: Ranks, mine: range, parcels: Parcels) -> None:
        api, leaves = petsc(), [np.zeros((0, 2), dtype=int)]
        self._sent = list(parcels)
        self._shapes: dict[Address, tuple[int, ...]] = {}
        listed = ranks.each(lambda: {address: parcel.shape for address, parcel in parcels.items()})
        for rank, shapes in enumerate(listed):
            first = 0
            for address, shape in shapes.items():
                size = math.prod(shape)
                if address[0] in mine and address not in self._shapes:
                    self._shapes[address] = shape
                    leaves.append(np.column_stack([np.full(size, rank), first + np.arange(size)]))
                first += size
        self._ends = np.cumsum([len(part) for part in leaves])
        self._forest = api.SF().create(ranks.comm)
        roots = sum(parcel.size for parcel in parcels.values())
        self._forest.setGraph(roots, None, np.vstack(leaves).astype(api.IntType).ravel())

    def carry(self, parcels: Parcels) -> Parcels:
        from mpi4py import MPI

        roots = np.concatenate([np.zeros(0), *(parcels[address].ravel() for address in self._sent)])
        leaves = np.empty(self._ends[-1])
        self._forest.bcastBegin(MPI.DOUBLE, roots, leaves, MPI.REPLACE)
        self._forest.bcastEnd(MPI.DOUBLE, roots, leaves, MPI.REPLACE)
        parts = np.split(leaves, self._ends[1:-1])
        return {
            address: part.reshape(shape)
            for (address, shape), part in zip(self._shapes.items(), parts, strict=False)
        }
