"""Transparent conditions: the update g += (I - T)⁻¹ r, with T known from impulse responses.

A scheme is linear and time-invariant, so what a subdomain sends is the convolution of its data with
one kernel. Without friction the vertical modes do not mix, so one impulse serves all of them.
With friction they form one group, in which each mode needs impulses of its own.
"""

from __future__ import annotations

import itertools
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.schwarz.acceleration.direct import factorised
from fe_swr.schwarz.acceleration.krylov import RESTART, gmres
from fe_swr.schwarz.network import Link, Network, time_projection
from fe_swr.schwarz.protocol import Subdomain

_LOG = logging.getLogger("fe_swr")
# Data that circulate round a cross point change nothing, so I - T is singular there without this.
CROSS_POINT_SHIFT = 1e-11
# A macro step is solved whole if the coarsest subdomain takes at most this many steps in it.
WHOLE_MACRO_STEP = 4


def impulse_response(
    subdomain: Subdomain, steps: int, mixing: bool, sheared: bool = True
) -> tuple[Array, int]:
    """The kernel as [group of modes, entry read, lag, entry sent], and the solves that it took.

    Unless the flow can be `sheared`, only the depth mean is measured, and the rest left at zero.
    """
    shape, receives = subdomain.border.receives.shape, subdomain.border.receives.copy()
    receives[1:] &= sheared
    receives = receives.reshape(1 if mixing else shape[0], -1)
    kernel = np.zeros((*receives.shape, steps, receives.shape[1]))
    rest, entries = subdomain.layout.zero(), np.flatnonzero(receives.any(axis=0))
    for entry in entries:
        data = np.zeros((steps, *receives.shape))
        data[0, :, entry] = receives[:, entry]
        sent = subdomain.solve(rest, 0, data.reshape(steps, *shape), forced=False).sent
        kernel[:, entry] = sent.reshape(data.shape).swapaxes(0, 1)
    return kernel, len(entries)


@dataclass(frozen=True)
class _Block:
    """The steps that forward substitution solves for at once."""

    steps: dict[int, slice]  # by the count of a subdomain's steps in the span
    transfers: dict[
        tuple[int, int], tuple[slice, Array]
    ]  # the source's steps, and their projection
    solve: Callable[[Array], Array]
    counts: tuple[int, ...]


class Transparent:
    """Applies (I - T)⁻¹ over a span of `macro_steps`, with no subdomain solve.

    On equal grids T is block lower triangular, and forward substitution is exact. Projection
    between unequal grids mixes modes and looks ahead a little; then forward substitution
    preconditions GMRES on the kernels.
    """

    def __init__(self, network: Network, kernels: Mapping[int, Array], macro_steps: int) -> None:
        """`kernels` are those of this rank's subdomains."""
        self.network, self.macro_steps = network, macro_steps
        self.steps = [macro_steps * rate for rate in network.rates]
        self.kernels = {
            index: np.ascontiguousarray(kernel[:, :, : self.steps[index]])
            for index, kernel in kernels.items()
        }
        self.weight = 1 - CROSS_POINT_SHIFT * network.has_cross_point
        aligned = min(network.rates) <= WHOLE_MACRO_STEP
        mixing = network.ranks.largest(any(link.vertical is not None for link in network.links))
        self.direct = aligned and not mixing
        self._warned = False
        self._factors: dict[bytes, Callable[[Array], Array]] = {}
        self._responses: dict[tuple[int, int], Sparse] = {}
        count = macro_steps if aligned else min(self.steps)
        self.blocks = [self._block(index, count) for index in range(count)]
        self._responses.clear()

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

    def _pair(self, link: Link) -> tuple[int, int]:
        return self.steps[link.target], self.steps[link.source]

    def _block(self, index: int, count: int) -> _Block:
        steps = {
            n: slice(*((2 * i * n + count) // (2 * count) for i in (index, index + 1)))
            for n in sorted(set(self.steps))
        }
        transfers, inside = {}, {}
        for target, source in itertools.product(steps, repeat=2):
            rows = time_projection(target, source)[steps[target]]
            reach = slice(rows.indices.min(), rows.indices.max() + 1)
            transfers[target, source] = reach, rows[:, reach].toarray()
            inside[target, source] = rows[:, steps[source]].toarray()
        key = b"|".join(part.tobytes() for part in inside.values())
        if key not in self._factors:
            columns = self.network.ranks.locally(lambda: self._columns(inside))
            self._factors[key] = factorised(columns, self.network.vectors)
        counts = tuple(own.stop - own.start for own in steps.values())
        return _Block(steps, transfers, self._factors[key], counts)

    def _columns(self, in_time: Mapping[tuple[int, int], Array]) -> Sparse:
        """This rank's columns of I - T within one block."""
        network = self.network
        counts = [len(in_time[n, n]) for n in self.steps]
        sizes = (n * own.receives.size for n, own in zip(counts, network.borders, strict=True))
        firsts = np.cumsum([0, *sizes])
        low, high = firsts[network.mine.start], firsts[network.mine.stop]
        entries = [(np.ones(high - low), np.arange(low, high), np.arange(high - low))]
        for link in network.links:
            carried = sparse.kron(
                -self.weight * in_time[self._pair(link)], self._route(link), "csr"
            )
            part = (carried @ self._response(link.source, counts[link.source])).tocoo()
            rows, columns = part.row + firsts[link.target], part.col + firsts[link.source] - low
            entries.append((part.data, rows, columns))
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

    def _response(self, index: int, count: int) -> Sparse:
        """A subdomain's convolution over so many steps, as a matrix."""
        if (index, count) not in self._responses:
            lags = self.kernels[index][:, :, :count].transpose(2, 0, 3, 1)
            at_lag = [sparse.bsr_array((k, np.arange(len(k)), np.arange(len(k) + 1))) for k in lags]
            terms = (
                sparse.kron(np.eye(count, k=-lag), k.tocsr(), "csr") for lag, k in enumerate(at_lag)
            )
            self._responses[index, count] = sum(terms)
        return self._responses[index, count]

    def _substitute(self, residual: Array) -> Array:
        network, result = self.network, residual.copy()
        parts = network.parts(result, self.macro_steps)
        sent = {i: np.zeros((len(own), *own.shape[2:])) for i, own in self.kernels.items()}
        for number, block in enumerate(self.blocks):
            here = {i: part[block.steps[self.steps[i]]] for i, part in parts.items()}
            if number:
                carried = {
                    link: self._history(link, block, sent[link.source]) for link in network.links
                }
                for target, entries, data in network.arrivals(
                    (self.macro_steps, block.counts), carried
                ):
                    here[target][..., entries] += data
            found = block.solve(np.concatenate([part.ravel() for part in here.values()]))
            for index, part in here.items():
                part[:], found = found[: part.size].reshape(part.shape), found[part.size :]
                if number + 1 < len(self.blocks):
                    self._add_response(
                        index, part, block.steps[self.steps[index]].start, sent[index]
                    )
        return result

    def _history(self, link: Link, block: _Block, sent: Array) -> Array:
        """What the earlier blocks' data send along a link during this one."""
        reach, in_time = block.transfers[self._pair(link)]
        shape = self.network.borders[link.source].receives.shape
        return link.carry(sent[:, reach].swapaxes(0, 1).reshape(-1, *shape), in_time)

    def _add_response(self, index: int, part: Array, first: int, sent: Array) -> None:
        kernel = self.kernels[index]
        for step, data in enumerate(part.reshape(-1, *kernel.shape[:2]), first):
            ahead = kernel[:, :, : sent.shape[1] - step].reshape(*data.shape, -1)
            sent[:, step:] += (data[:, None] @ ahead).reshape(sent[:, step:].shape)

    @cached_property
    def _spectra(self) -> dict[int, Array]:
        return {i: np.fft.rfft(own, 2 * own.shape[2], axis=2) for i, own in self.kernels.items()}

    def _convolve(self, vector: Array) -> Array:
        """T applied to a vector."""
        result, sent = np.zeros_like(vector), {}
        for index, data in self.network.parts(vector, self.macro_steps).items():
            grouped = data.reshape(-1, *self.kernels[index].shape[:2])
            spectrum = np.fft.rfft(grouped, 2 * len(data), axis=0)
            product = np.einsum("fmi,mifo->fmo", spectrum, self._spectra[index])
            sent[index] = np.fft.irfft(product, axis=0)[: len(data)].reshape(data.shape)
        self.network.deliver(sent, self.network.parts(result, self.macro_steps), self.macro_steps)
        return self.weight * result
