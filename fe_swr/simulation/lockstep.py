"""One macro step of the full equations, with the explicit work of all subdomains in lockstep."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeVar

from fe_swr.arrays import Array
from fe_swr.discrete.layout import State
from fe_swr.mesh.partition.patch import Patch
from fe_swr.schwarz.messages import Coroutine, in_lockstep
from fe_swr.schwarz.network import Network
from fe_swr.schwarz.protocol import Explicit

T = TypeVar("T")


class MacroStep:
    """The stages of `Explicit`, for this rank's subdomains. `rounds` counts their exchanges."""

    def __init__(
        self,
        number: int,
        subdomains: Mapping[int, Explicit],
        states: Mapping[int, State],
        patches: Sequence[Patch],
        network: Network,
    ) -> None:
        self._patches, self._network, self.rounds = patches, network, 0
        self._starts = [
            (index, own, states[index], number * network.rates[index])
            for index, own in subdomains.items()
        ]

    def _together(self, coroutines: Mapping[int, Coroutine[T]]) -> dict[int, T]:
        results, rounds = in_lockstep(coroutines, self._patches, self._network.exchange)
        self.rounds += rounds
        return results

    def before(self) -> None:
        """Work out the explicit terms of each subdomain's first step."""
        self._together({i: own.before(state, first) for i, own, state, first in self._starts})

    def rehearse(self, data: Array) -> float:
        """Work out those of the later steps. Give the steps that this solved, in sweeps."""
        parts, rates = self._network.parts(data, 1), self._network.rates
        self._together(
            {i: own.rehearse(state, first, parts[i]) for i, own, state, first in self._starts}
        )
        return sum(rate - 1 for rate in rates) / sum(rates)

    def after(self) -> dict[int, list[State]]:
        """The complete state after each step, once the linear steps are solved."""
        parts = max(self._network.rates)
        return self._together(
            {i: own.after(state, first, parts) for i, own, state, first in self._starts}
        )
