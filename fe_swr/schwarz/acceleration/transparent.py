"""Transparent conditions: the update g += (I - T)⁻¹ r, with T from the impulse responses."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse, slices
from fe_swr.schwarz.acceleration.direct import factorised
from fe_swr.schwarz.acceleration.krylov import RESTART, gmres
from fe_swr.schwarz.acceleration.response import ImpulseResponse
from fe_swr.schwarz.network import Link, Network, time_projection

Pair = tuple[int, int]
_LOG = logging.getLogger("fe_swr")
# Data that circulate round a cross point change nothing, so I - T is singular there without this.
CROSS_POINT_SHIFT = 1e-11
# A macro step is solved whole if the coarsest subdomain takes at most this many steps in it.
WHOLE_MACRO_STEP = 4


@dataclass(frozen=True)
class _Block:
    """The steps that forward substitution solves for at once.

    A time grid is named by its count of steps in the span, and a pair is (target, source).
    """

    steps: dict[int, slice]  # those of each grid that are in the block
    reach: dict[Pair, slice]  # the source's steps that overlap the target's
    from_reach: dict[Pair, Array]  # the projection from those to the target's
    within: dict[Pair, Array]  # the same from the source's steps that are in the block

    @classmethod
    def of(cls, grids: Sequence[int], index: int, count: int) -> _Block:
        """A part of a span cut into `count` equal ones, to the nearest step of each grid."""

        def nearest(grid: int, edge: int) -> int:
            return (2 * edge * grid + count) // (2 * count)

        steps = {grid: slice(nearest(grid, index), nearest(grid, index + 1)) for grid in grids}
        block = cls(steps, {}, {}, {})
        for target, source in itertools.product(grids, repeat=2):
            pair = target, source
            projection = time_projection(target, source)[steps[target]]
            block.reach[pair] = slice(projection.indices.min(), projection.indices.max() + 1)
            block.from_reach[pair] = projection[:, block.reach[pair]].toarray()
            block.within[pair] = projection[:, steps[source]].toarray()
        return block

    @cached_property
    def counts(self) -> dict[int, int]:
        """How many steps each grid has in it."""
        return {grid: step.stop - step.start for grid, step in self.steps.items()}

    @property
    def shape(self) -> bytes:
        """Blocks that are alike in this have the same matrix."""
        return b"|".join(projection.tobytes() for projection in self.within.values())


class Transparent:
    """Applies (I - T)⁻¹ over a span of `macro_steps`, with no subdomain solve.

    On equal grids T is block lower triangular, and forward substitution is exact. Projection
    between unequal grids mixes modes and looks ahead a little; then forward substitution
    preconditions GMRES on the responses.
    """

    def __init__(self, network: Network, responses: Mapping[int, Array], macro_steps: int) -> None:
        """`responses` are those of this rank's subdomains."""
        self.network, self.macro_steps = network, macro_steps
        self.steps = [macro_steps * rate for rate in network.rates]
        self.responses = {i: ImpulseResponse(each, self.steps[i]) for i, each in responses.items()}
        self.weight = 1 - CROSS_POINT_SHIFT * network.has_cross_point
        aligned = min(network.rates) <= WHOLE_MACRO_STEP
        mixing = network.ranks.largest(any(link.vertical is not None for link in network.links))
        self.direct = aligned and not mixing
        self._warned = False

        count = macro_steps if aligned else min(self.steps)
        self.blocks = [_Block.of(sorted(set(self.steps)), index, count) for index in range(count)]
        factors: dict[bytes, Callable[[Array], Array]] = {}
        for block in self.blocks:
            if block.shape not in factors:
                columns = network.ranks.locally(partial(self._columns, block))
                factors[block.shape] = factorised(columns, network.vectors)
        self._solvers = [factors[block.shape] for block in self.blocks]

    def __call__(self, residual: Array) -> Array:
        """The correction to the data."""
        vectors = self.network.vectors
        if self.direct or not 0 < vectors.norm(residual) < np.inf:
            return self._substitute(residual)
        found = gmres(self._one_less_t, self._substitute, residual, 1e-13, RESTART, None, vectors)
        if not found.converged and not self._warned:
            self._warned = True
            _LOG.warning(
                "warning: the interface solve between unequal grids stopped at a relative residual "
                "of %.1e, so more sweeps may be needed; a shorter schwarz.span helps",
                vectors.norm(residual - self._one_less_t(found.solution)) / vectors.norm(residual),
            )
        return found.solution

    def _one_less_t(self, vector: Array) -> Array:
        return vector - self._convolve(vector)

    def _pair(self, link: Link) -> Pair:
        return self.steps[link.target], self.steps[link.source]

    def _columns(self, block: _Block) -> Sparse:
        """This rank's columns of I - T within one block."""
        network, counts = self.network, [block.counts[grid] for grid in self.steps]
        sizes = (
            n * border.receives.size for n, border in zip(counts, network.borders, strict=True)
        )
        firsts = np.cumsum([0, *sizes])  # the first row of each subdomain's data
        low, high = firsts[network.mine.start], firsts[network.mine.stop]
        senders = {link.source for link in network.links}
        matrices = {index: self.responses[index].matrix(counts[index]) for index in senders}
        entries = [(np.ones(high - low), np.arange(low, high), np.arange(high - low))]
        for link in network.links:
            # The part of T from the source's data to the target's: its response, carried over.
            carrying = sparse.kron(block.within[self._pair(link)], self._route(link), "csr")
            part = (carrying @ matrices[link.source]).tocoo()
            rows, columns = part.row + firsts[link.target], part.col + firsts[link.source] - low
            entries.append((-self.weight * part.data, rows, columns))
        values, *places = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csc_array((values, places), shape=(firsts[-1], high - low))

    def _route(self, link: Link) -> Sparse:
        """A link as a matrix on one step's data, leaving out its mixing of vertical modes."""
        target, source = (self.network.borders[i].receives for i in (link.target, link.source))
        mode, entry = np.nonzero(link.mask[: len(source)])
        weights = np.ones(len(mode)) if link.vertical is None else link.vertical[mode, mode]
        rows = mode * target.shape[1] + link.received.start + entry
        columns = mode * source.shape[1] + link.sent.start + entry
        return sparse.csr_array((weights, (rows, columns)), shape=(target.size, source.size))

    def _substitute(self, residual: Array) -> Array:
        """Solve block by block. What each block's data will send later is kept in `sent`."""
        result = residual.copy()
        parts = self.network.parts(result, self.macro_steps)
        sent = {index: response.silence() for index, response in self.responses.items()}
        for block, solve in zip(self.blocks, self._solvers, strict=True):
            steps = {index: block.steps[self.steps[index]] for index in parts}
            here = {index: part[steps[index]] for index, part in parts.items()}  # views of `result`
            if block is not self.blocks[0]:
                self._add_history(block, sent, here)
            found = solve(np.concatenate([part.ravel() for part in here.values()]))
            places = slices([part.size for part in here.values()])
            for (index, part), place in zip(here.items(), places, strict=True):
                part[:] = found[place].reshape(part.shape)
                if block is not self.blocks[-1]:
                    self.responses[index].add_response(part, steps[index].start, sent[index])
        return result

    def _add_history(
        self, block: _Block, sent: Mapping[int, Array], here: Mapping[int, Array]
    ) -> None:
        """Add to a block's right sides what the earlier blocks' data send during it."""
        network, carried = self.network, {}
        for link in network.links:
            pair, shape = self._pair(link), network.borders[link.source].receives.shape
            by_step = sent[link.source][:, block.reach[pair]].swapaxes(0, 1).reshape(-1, *shape)
            carried[link] = link.carry(by_step, block.from_reach[pair])
        kind = self.macro_steps, tuple(block.counts.values())
        for target, entries, data in network.arrivals(kind, carried):
            here[target][..., entries] += data

    def _convolve(self, vector: Array) -> Array:
        """T applied to a vector."""
        network, result = self.network, np.zeros_like(vector)
        parts = network.parts(vector, self.macro_steps)
        sent = {index: self.responses[index].convolved(data) for index, data in parts.items()}
        network.deliver(sent, network.parts(result, self.macro_steps), self.macro_steps)
        return self.weight * result
