"""Who solves which subdomain under MPI, and how all ranks come to share an error.

A serial run never imports MPI for this.
"""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from fe_swr.errors import FeSwrError
from fe_swr.libraries import petsc_errors

T = TypeVar("T")
_LAUNCHER_SIGNS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK")


class Ranks:
    """The ranks of a communicator, or with None this process alone."""

    def __init__(self, comm: Any = None) -> None:
        self.comm: Any = comm if comm is not None and comm.size > 1 else None
        self.size: int = comm.size if self.comm else 1
        self.rank: int = comm.rank if self.comm else 0
        if self.comm:
            from mpi4py.util import pkl5

            self._large = pkl5.Intracomm(comm)  # A plain message holds at most 2 GiB

    @classmethod
    def world(cls) -> Ranks:
        """All the ranks that were started together."""
        if "mpi4py.MPI" in sys.modules or any(name in os.environ for name in _LAUNCHER_SIGNS):
            from mpi4py import MPI

            return cls(MPI.COMM_WORLD)
        return cls()

    def share_of(self, count: int) -> range:
        """This rank's subdomains: a run of them, or one that it shares with its team."""
        first = self.rank * count // self.size
        return range(first, max(first + 1, (self.rank + 1) * count // self.size))

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on the first rank; an empty list on the others."""
        return list(self._large.gather(value) or []) if self.comm else [value]

    def each(self, work: Callable[[], T]) -> list[T]:
        """Do the work on every rank, and give all the results to all. If one fails, all raise."""
        work = petsc_errors()(work)
        if self.comm is None:
            return [work()]
        result: Any
        try:
            result = work()
        except (FeSwrError, OSError, MemoryError) as error:
            result = error
        except Exception:  # The others may be waiting anywhere
            traceback.print_exc()
            self.comm.Abort(1)
        results: list[T] = self._large.allgather(result)
        for result in results:
            if isinstance(result, Exception):
                raise result
        return results

    def locally(self, work: Callable[[], T]) -> T:
        """Do the work on every rank, and keep the result here. If one fails, all raise."""
        kept: list[T] = []
        self.each(lambda: kept.append(work()))
        return kept[0]

    def on_first(self, work: Callable[[], T]) -> T:
        """Do the work on the first rank, and give its result or its error to all."""
        results: list[Any] = self.each(work if self.rank == 0 else lambda: None)
        return results[0]

    def merged(self, work: Callable[[], dict[int, T]]) -> dict[int, T]:
        """Do the work on every rank, and merge its results by subdomain."""
        return {index: item for part in self.each(work)[::-1] for index, item in part.items()}
