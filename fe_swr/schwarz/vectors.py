"""Interface data as a distributed PETSc `Vec`, in which each rank has its own subdomains' part."""

from __future__ import annotations

from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.libraries import petsc
from fe_swr.schwarz.ranks import Ranks


class Vectors:
    """All ranks of a team hold their subdomain's part, but it is the first that owns it."""

    def __init__(self, ranks: Ranks | None = None, count: int = 1) -> None:
        self.ranks = ranks = ranks or Ranks()
        self._team = ranks.comm.Split(ranks.share_of(count)[0]) if ranks.size > count else None
        self.owns = self._team is None or self._team.rank == 0

    @property
    def comm(self) -> Any:
        """The communicator of the Vecs."""
        return self.ranks.comm or petsc().COMM_SELF

    def owned(self, part: Array) -> Array:
        """What this rank has of the Vec."""
        return part if self.owns else part[:0]

    def held(self, owned: Array, size: int) -> Array:
        """This rank's part of a vector, as a new array, from the entries that it owns."""
        part = owned.copy() if self.owns else np.empty(size)
        if self._team:
            self._team.Bcast(part)
        return part

    def dot(self, rows: Array, part: Array) -> Array:
        """The products of one or more vectors with another."""
        return self.ranks.summed(rows @ part * self.owns)

    def norm(self, part: Array) -> float:
        """The 2-norm of the whole vector, from each rank's part."""
        return float(np.sqrt(self.dot(part, part)))
