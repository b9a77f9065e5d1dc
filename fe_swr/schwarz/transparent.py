"""Transparent conditions: the update g += (I - T)⁻¹ r, with T known from impulse responses.

A scheme is linear and time-invariant, so what a subdomain sends is the convolution of its data with
one kernel. Without friction the vertical modes do not mix, so one impulse serves all of them.
With friction they form one group, in which each mode needs impulses of its own.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fe_swr.arrays import Array, Sparse
from fe_swr.schwarz.krylov import RESTART, gmres
from fe_swr.schwarz.network import Link, Network, time_projection
from fe_swr.schwarz.protocol import Subdomain

_LOG = logging.getLogger("fe_swr")
# Data that circulate round a cross point change nothing, so I - T is singular there without this.
CROSS_POINT_SHIFT = 1e-11
# A beat is solved whole if the coarsest subdomain takes at most this many steps in it.
WHOLE_BEAT = 4


def impulse_response(subdomain: Subdomain, steps: int, mixing: bool) -> tuple[Array, int]:
    """The kernel as [group of modes, entry read, lag, entry sent], and the solves that it took."""
    shape = subdomain.border.receives.shape
    receives = subdomain.border.receives.reshape(1 if mixing else shape[0], -1)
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

    steps: list[slice]  # of each subdomain
    transfers: list[tuple[slice, Array]]  # of each link: the source's steps, and their projection
    factor: Any


class Transparent:
    """Applies (I - T)⁻¹ over a span of `beats`, with no subdomain solve.

    On equal grids T is block lower triangular, and forward substitution is exact. Projection
    between unequal grids mixes modes and looks ahead a little; then forward substitution
    preconditions GMRES on the kernels.
    """

    def __init__(self, network: Network, kernels: Sequence[Array], beats: int) -> None:
        self.network, self.beats = network, beats
        self.steps = [beats * rate for rate in network.rates]
        self.kernels = [
            np.ascontiguousarray(kernel[:, :, :steps])
            for kernel, steps in zip(kernels, self.steps, strict=True)
        ]
        self.weight = 1 - CROSS_POINT_SHIFT * network.has_cross_point
        aligned = min(network.rates) <= WHOLE_BEAT
        self.direct = aligned and all(link.vertical is None for link in network.links)
        self._warned = False
        self._factors: dict[bytes, Any] = {}
        self._responses: dict[tuple[int, int], Sparse] = {}
        self._routes = [self._route(link) for link in network.links]
        count = beats if aligned else min(self.steps)
        self.blocks = [self._block(index, count) for index in range(count)]
        self._responses.clear()

    def __call__(self, residual: Array) -> Array:
        """The correction to the data."""
        if self.direct or not residual.any() or not np.isfinite(residual).all():
            return self._substitute(residual)
        found = gmres(self._one_less_t, self._substitute, residual, 1e-13, RESTART)
        if not found.converged and not self._warned:
            self._warned = True
            left = np.linalg.norm(residual - self._one_less_t(found.solution))
            _LOG.warning(
                "warning: the interface solve between unequal grids stopped at a relative residual "
                "of %.1e, so more sweeps may be needed; a shorter schwarz.span helps",
                left / np.linalg.norm(residual),
            )
        return found.solution

    def _one_less_t(self, vector: Array) -> Array:
        return vector - self._convolve(vector)

    def _block(self, index: int, count: int) -> _Block:
        bounds = [
            [(2 * i * n + count) // (2 * count) for i in (index, index + 1)] for n in self.steps
        ]
        steps = [slice(*bound) for bound in bounds]
        transfers, inside = [], []
        for link in self.network.links:
            rows = time_projection(self.steps[link.target], self.steps[link.source])
            rows = rows[steps[link.target]]
            reach = slice(rows.indices.min(), rows.indices.max() + 1)
            transfers.append((reach, rows[:, reach].toarray()))
            inside.append(rows[:, steps[link.source]].toarray())
        key = b"|".join(part.tobytes() for part in inside)
        if key not in self._factors:
            self._factors[key] = self._factorise([end - start for start, end in bounds], inside)
        return _Block(steps, transfers, self._factors[key])

    def _factorise(self, counts: list[int], in_time: list[Array]) -> Any:
        """I - T within one block."""
        table = np.full((len(counts),) * 2, None, dtype=object)
        for index, (count, border) in enumerate(zip(counts, self.network.borders, strict=True)):
            table[index, index] = sparse.eye_array(count * border.receives.size)
        for link, route, projection in zip(self.network.links, self._routes, in_time, strict=True):
            carried = sparse.kron(-self.weight * projection, route, format="csr")
            part = carried @ self._response(link.source, counts[link.source])
            old = table[link.target, link.source]
            table[link.target, link.source] = part if old is None else old + part
        return splu(sparse.block_array(table, format="csc"))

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
        result = residual.copy()
        parts = self.network.split(result, self.beats)
        sent = [np.zeros((len(kernel), *kernel.shape[2:])) for kernel in self.kernels]
        for block in self.blocks:
            here = [part[steps] for part, steps in zip(parts, block.steps, strict=True)]
            for link, (reach, in_time) in zip(self.network.links, block.transfers, strict=True):
                history = sent[link.source][:, reach].swapaxes(0, 1)
                history = history.reshape(-1, *parts[link.source].shape[1:])
                here[link.target][..., link.received] += link.carry(history, in_time)
            found = block.factor.solve(np.concatenate([part.ravel() for part in here]))
            for part, steps, kernel, out in zip(here, block.steps, self.kernels, sent, strict=True):
                part[:], found = found[: part.size].reshape(part.shape), found[part.size :]
                for step, data in enumerate(part.reshape(-1, *kernel.shape[:2]), steps.start):
                    ahead = kernel[:, :, : out.shape[1] - step].reshape(*data.shape, -1)
                    out[:, step:] += (data[:, None] @ ahead).reshape(out[:, step:].shape)
        return result

    @cached_property
    def _spectra(self) -> list[Array]:
        return [np.fft.rfft(kernel, 2 * kernel.shape[2], axis=2) for kernel in self.kernels]

    def _convolve(self, vector: Array) -> Array:
        """T applied to a vector."""
        result = np.zeros_like(vector)
        parts = self.network.split(result, self.beats)
        for index, data in enumerate(self.network.split(vector, self.beats)):
            grouped = data.reshape(-1, *self.kernels[index].shape[:2])
            spectrum = np.fft.rfft(grouped, 2 * len(data), axis=0)
            product = np.einsum("fmi,mifo->fmo", spectrum, self._spectra[index])
            sent = np.fft.irfft(product, axis=0)[: len(data)]
            self.network.deliver(index, sent.reshape(data.shape), parts)
        return self.weight * result
