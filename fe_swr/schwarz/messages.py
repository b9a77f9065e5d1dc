"""What neighbours tell one another between the explicit stages of a step.

A subdomain's explicit work is a plain function, which is given a way to ask: it passes a `Message`
or some `Peaks`, and gets the reply. Over one macro step at a time all subdomains go in lockstep,
each in a greenlet that waits at every question until the others have asked it too. Over a longer
span each is answered from what its neighbours said in the sweep before, so the messages converge
with the interface data.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Generator, Mapping, Sequence
from contextvars import copy_context
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from greenlet import getcurrent, greenlet

from fe_swr.arrays import Array
from fe_swr.mesh.partition.patch import Patch
from fe_swr.schwarz.exchange import Exchange
from fe_swr.schwarz.ranks import Ranks

T = TypeVar("T")
Times = tuple[Fraction, Fraction]  # between which something holds, as fractions of the run


class Message(NamedTuple):
    """Values for each interface. The reply is the neighbours' values there."""

    name: str
    times: Times
    values: Sequence[Array]


class Peaks(NamedTuple):
    """Some numbers. The reply is the largest of every subdomain's."""

    name: str
    times: Times
    values: Array


class Pooled(NamedTuple):
    """Any value. The reply is what `combine` makes of all the subdomains', in their order.

    Only subdomains in lockstep can be answered so.
    """

    values: Any
    combine: Callable[[Sequence[Any]], Any]


Said = Message | Peaks
Coroutine = Generator[Said, Any, T]
Answer = Callable[[Any], Any]
Work = Callable[[Answer], T]


def echo(said: Said) -> Any:
    """The reply of neighbours that are just like the sender."""
    return said.values


def parts_of(times: Times, count: int) -> list[Times]:
    """An interval in equal parts."""
    start, end = times
    return list(pairwise(start + (end - start) * index / count for index in range(count + 1)))


def as_coroutine(work: Work[T]) -> Coroutine[T]:
    """Some work as a generator, which yields each of its questions and is sent the reply."""
    worker = greenlet(work)
    worker.gr_context = copy_context()  # NumPy's handling of errors goes with it
    said = worker.switch(getcurrent().switch)
    while not worker.dead:
        said = worker.switch((yield said))
    return said


def converse(coroutine: Coroutine[T], answer: Answer) -> T:
    """Take one subdomain's work to its end, with some answer to each of its questions."""
    try:
        message = next(coroutine)
        while True:
            message = coroutine.send(answer(message))
    except StopIteration as end:
        return end.value


class Lockstep:
    """Takes this rank's subdomains' work to its end, together with all the others.

    All say the same things in turn. `rounds` counts those that crossed the interfaces.
    """

    def __init__(self, patches: Sequence[Patch], exchange: Exchange) -> None:
        self._patches, self._exchange, self.rounds = patches, exchange, 0

    def __call__(self, works: Mapping[int, Work[T]]) -> dict[int, T]:
        """What each subdomain's work gives. That of an undivided sea answers itself."""
        if len(self._patches) == 1:
            return {i: self._exchange.ranks.locally(partial(w, echo)) for i, w in works.items()}
        coroutines = {index: as_coroutine(work) for index, work in works.items()}
        results: dict[int, T] = {}

        def advance(replies: Mapping[int, Any]) -> dict[int, Said]:
            said = {}
            for index, coroutine in coroutines.items():
                try:
                    said[index] = coroutine.send(replies[index])
                except StopIteration as end:
                    results[index] = end.value
            return said

        replies: dict[int, Any] = dict.fromkeys(coroutines)
        while said := self._exchange.ranks.locally(partial(advance, replies)):
            replies = self._replies(said)
        return results

    def _replies(self, said: Mapping[int, Any]) -> dict[int, Any]:
        first, parcels = next(iter(said.values())), {}
        if isinstance(first, Pooled):
            values = self._exchange.ranks.pooled({i: each.values for i, each in said.items()})
            return dict.fromkeys(said, first.combine([values[index] for index in sorted(values)]))
        if isinstance(first, Peaks):
            peaks = np.max([each.values for each in said.values()], axis=0)
            return dict.fromkeys(said, self._exchange.ranks.largest(peaks))
        for index, message in said.items():
            for side, values in zip(self._patches[index].interfaces, message.values, strict=True):
                parcels[side.neighbour, side.partner] = values
        heard = self._exchange.send(first.name, parcels)
        self.rounds += 1
        return {
            index: [heard[index, side] for side in range(len(message.values))]
            for index, message in said.items()
        }


class Replay:
    """Keeps the messages of one span's sweeps."""

    def __init__(self, patches: Sequence[Patch], ranks: Ranks) -> None:
        self._patches, self._ranks = patches, ranks
        self._heard: dict[int, dict[str, list[Said]]] = {}
        self._said: dict[int, dict[str, list[Said]]] = {}

    def answer(self, index: int, said: Said) -> Any:
        """Note a subdomain's message, and reply with the last sweep's, as means over its time."""
        self._said.setdefault(index, {}).setdefault(said.name, []).append(said)
        if not self._heard:
            return echo(said)
        if isinstance(said, Peaks):
            theirs = [each for other in self._heard for _, each in self._during(other, said)]
            return np.max([each.values for each in (said, *theirs)], axis=0)
        return [
            sum(
                share * each.values[side.partner]
                for share, each in self._during(side.neighbour, said)
            )
            for side in self._patches[index].interfaces
        ]

    def _during(self, index: int, said: Said) -> list[tuple[float, Said]]:
        """A subdomain's messages of the same name, each with its share of this one's time."""
        (start, end), earlier = said.times, self._heard[index][said.name]
        first = bisect_right(earlier, start, key=lambda each: each.times[1])
        last = bisect_left(earlier, end, key=lambda each: each.times[0])
        return [
            (float((min(end, each.times[1]) - max(start, each.times[0])) / (end - start)), each)
            for each in earlier[first:last]
        ]

    def turn(self) -> None:
        """End a sweep."""
        self._heard, self._said = self._ranks.merged(lambda: self._said), {}
