"""A subdomain's response to impulses in its interface data.

A scheme is linear and time-invariant, so what a subdomain sends is the convolution of its data with
one impulse response. Without friction the vertical modes do not mix, so one impulse serves all of
them. With friction they form one group, in which each mode needs impulses of its own.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.state import State
from fe_swr.schwarz.protocol import Outcome, Solve, Subdomain

_ROUND_OFF = 1e-17  # of a response's peak. A baroclinic one falls below it within some cells


def impulse_response(
    subdomain: Subdomain, steps: int, mixing: bool, sheared: bool = True, solve: Solve | None = None
) -> tuple[Array, int]:
    """The response as [group of modes, entry read, lag, entry sent], and the solves that it took.

    Unless the flow can be `sheared`, only the depth mean is measured, and the rest left at zero.
    `solve` takes the place of the subdomain's own.
    """
    shape, receives = subdomain.border.receives.shape, subdomain.border.receives.copy()
    receives[1:] &= sheared
    receives = receives.reshape(1 if mixing else shape[0], -1)
    response = np.zeros((*receives.shape, steps, receives.shape[1]))
    rest, entries = subdomain.layout.zero(), np.flatnonzero(receives.any(axis=0))
    for entry in entries:
        data = np.zeros((steps, *receives.shape))
        data[0, :, entry] = receives[:, entry]
        sent = (solve or subdomain.solve)(rest, 0, data.reshape(steps, *shape), forced=False).sent
        response[:, entry] = sent.reshape(data.shape).swapaxes(0, 1)
    return response, len(entries)


class ImpulseResponse:
    """An `impulse_response` over so many steps. Data are [step, mode, entry], as ever."""

    def __init__(self, response: Array, steps: int) -> None:
        self._values = np.ascontiguousarray(response[:, :, :steps])
        self._groups, self._read, self._steps, self._sent = self._values.shape

    def _grouped(self, data: Array) -> Array:
        return data.reshape(-1, self._groups, self._read)

    def matrix(self, steps: int) -> Sparse:
        """The convolution over the first few steps, which is block Toeplitz."""
        on_the_diagonal = np.arange(self._groups), np.arange(self._groups + 1)
        total = sparse.csr_array((steps * self._groups * self._sent,) * 2)
        for lag in range(steps):
            blocks = self._values[:, :, lag].swapaxes(1, 2)  # [group, entry sent, entry read]
            sizes = abs(blocks)
            blocks = np.where(sizes < _ROUND_OFF * sizes.max(axis=1, keepdims=True), 0, blocks)
            at_this_lag = sparse.bsr_array((blocks, *on_the_diagonal)).tocsr()
            at_this_lag.eliminate_zeros()
            total = total + sparse.kron(np.eye(steps, k=-lag), at_this_lag, "csr")
        return total

    def silence(self) -> Array:
        """A record of nothing sent, as [group, step, entry]."""
        return np.zeros((self._groups, self._steps, self._sent))

    def add_response(self, data: Array, first: int, record: Array) -> None:
        """Add to a record all that the data of some steps will send, from step number `first`."""
        for step, impulses in enumerate(self._grouped(data), first):
            ahead = self._values[:, :, : self._steps - step].reshape(self._groups, self._read, -1)
            record[:, step:] += (impulses[:, None] @ ahead).reshape(self._groups, -1, self._sent)

    @cached_property
    def _spectrum(self) -> Array:
        return np.fft.rfft(self._values, 2 * self._steps, axis=2)

    def convolved(self, data: Array) -> Array:
        """What the data of all the steps send."""
        spectrum = np.fft.rfft(self._grouped(data), 2 * self._steps, axis=0)
        product = np.einsum("fgr,grfs->fgs", spectrum, self._spectrum)
        return np.fft.irfft(product, axis=0)[: self._steps].reshape(data.shape)


class ByConvolution:
    """A subdomain over one span, which after its first solve only convolves its data.

    What it sends is exact. Its state stays that of the first solve, so it only tells how an
    iteration would go.
    """

    def __init__(self, subdomain: Subdomain, response: ImpulseResponse) -> None:
        self._subdomain, self._response = subdomain, response
        self._with_no_data: Outcome | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._subdomain, name)

    def solve(
        self, state: State, first: int, data: Array, forced: bool = True, watch: object = None
    ) -> Outcome:
        """As `Subdomain.solve`, for the same state every time."""
        sent = self._response.convolved(data)
        if not forced:
            return Outcome(state, sent, False)
        if self._with_no_data is None:
            solved = self._subdomain.solve(state, first, data)
            self._with_no_data = solved._replace(sent=solved.sent - sent)
        return self._with_no_data._replace(sent=self._with_no_data.sent + sent)
