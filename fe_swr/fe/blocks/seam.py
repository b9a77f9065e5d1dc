"""Solves with every subdomain's factors at once, where all have one grid and one step.

The factors have the interface's nodes last. So the first sweep's traces, the response to any data,
and the second sweep's change all take only the factors' last rows, and two sweeps cost one solve.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.blocks.factors import BlockFactors
from fe_swr.fe.blocks.pattern import Region
from fe_swr.schwarz.acceleration.pooled import InterfaceSystem, Side

# From this subdomain's value, and a function of all subdomains' values, to what that gives.
Pool = Callable[[Any, Callable[[Sequence[Any]], Any]], Any]


class Seam(NamedTuple):
    """The transmission condition on some or all of the interfaces' nodes. Data are [entry, mode].

    The matrices are always those of all the nodes, with u and v at each in turn.
    """

    nodes: Array
    rows: Array  # their places in the matrices
    entries: Array  # the numbers of the data's entries
    places: Array  # the node of each
    side: Side  # with the part of what is sent that comes from the data
    pushing: Sparse  # from the data to the right side
    tracing: Sparse  # from the velocity to what is sent
    pushed: Array | None = None  # any factors on those two, for each node of the patch
    traced: Array | None = None

    def within(self, region: Region) -> Seam:
        """The part that is in a region."""
        has_node, has_entry = region.is_inside[self.nodes], region.is_inside[self.places]
        return self._replace(
            nodes=self.nodes[has_node],
            rows=self.rows[has_node.repeat(2)],
            entries=self.entries[has_entry],
            places=self.places[has_entry],
            side=self.side.part(has_entry),
        )

    def push(self, data: Array) -> Array:
        """The right side at its nodes."""
        right = as_velocity(_part_times(self.pushing, self.rows, self.entries, data))
        return right if self.pushed is None else right * self.pushed[self.nodes, None, None]

    def trace(self, velocity: Array) -> Array:
        """What a velocity at its nodes sends."""
        if self.traced is not None:
            velocity = velocity * self.traced[self.nodes, None, None]
        return _part_times(self.tracing, self.entries, self.rows, as_rows(velocity))


def _part_times(matrix: Sparse, rows: Array, columns: Array, values: Array) -> Array:
    """`matrix[rows][:, columns] @ values`, without the cost of cutting that part out."""
    padded = np.zeros((matrix.shape[1], values.shape[1]))
    padded[columns] = values
    return np.asarray(matrix @ padded)[rows]


def as_velocity(rows: Array) -> Array:
    """From [u and v at each node, mode] to a new array [node, mode, component]."""
    return rows.reshape(len(rows) // 2, 2, rows.shape[1]).swapaxes(1, 2).copy()


def as_rows(velocity: Array) -> Array:
    """From [node, mode, component] to [u and v at each node, mode]."""
    return velocity.swapaxes(1, 2).reshape(2 * len(velocity), velocity.shape[1])


class Joint(NamedTuple):
    """A subdomain's part in a solve that all take together. By default it is alone."""

    at_rest: Seam | None = None
    now: Seam | None = None  # with the step's own factors
    sent: Array | None = None  # what it sends whatever its velocity
    pool: Pool = lambda value, combine: combine([value])
    most: float = np.inf  # iterations

    def summed(self, numbers: Sequence[float]) -> Array:
        """The sums over all the subdomains."""
        return np.asarray(self.pool(np.array(numbers), sum))


class JoinedFactors:
    """Some factors, with the system for the data on their `seam`, if they have one."""

    def __init__(self, factors: BlockFactors, seam: Seam | None, pool: Pool) -> None:
        self._factors, self._seam, self._first = factors, seam, factors.region.first_shared
        if seam:
            to_impulses = factors.backward(factors.forward(seam.push(np.eye(len(seam.entries)))))
            response = seam.side.response + seam.trace(to_impulses)
            self._system = pool(seam.side._replace(response=response), InterfaceSystem)

    def __call__(self, right: Array, sent: Array, pool: Pool) -> tuple[Array, Array]:
        """The velocity, in place of the `right` side, and the data. `sent` is sent in any case."""
        factors, seam, data = self._factors, self._seam, sent
        shared = factors.forward(right)[self._first :]
        if seam:
            sent = sent + seam.trace(factors.backward(shared.copy()))
            data = pool(sent, self._system)[seam.side.number]
            shared += factors.forward(seam.push(data))
        return factors.backward(right), data
