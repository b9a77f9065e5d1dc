"""What neighbours tell one another between the explicit stages of a step.

A subdomain's explicit work is a generator, which yields a `Message` and is sent a `Reply`. Over one
step at a time all subdomains go in lockstep. Over a longer span each is answered from what its
neighbours said in the sweep before, so the messages converge with the interface data.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Generator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from fe_swr.arrays import Array
from fe_swr.grid.patch import Patch
from fe_swr.schwarz.post import Post
from fe_swr.schwarz.ranks import Ranks

T = TypeVar("T")


class Reply(NamedTuple):
    """The neighbours' values for each interface, and the largest of every subdomain's peaks."""

    values: Sequence[Array]
    peaks: Array


class Message(NamedTuple):
    """Values for each interface, or else some peaks. It holds between two fractions of the run."""

    name: str
    times: tuple[Fraction, Fraction]
    values: Sequence[Array]
    peaks: Array

    def echo(self) -> Reply:
        """The reply of neighbours that are just like the sender."""
        return Reply(self.values, self.peaks)


Talk = Generator[Message, Reply, T]


def converse(talk: Talk[T], answer: Callable[[Message], Reply]) -> T:
    """Take one subdomain's work to its end."""
    try:
        message = next(talk)
        while True:
            message = talk.send(answer(message))
    except StopIteration as end:
        return end.value


def in_lockstep(
    talks: Mapping[int, Talk[T]], patches: Sequence[Patch], post: Post
) -> tuple[dict[int, T], int]:
    """Take this rank's subdomains' work to its end, together with all the others.

    All say the same things in turn. Also give the count of rounds that crossed the interfaces.
    """
    results: dict[int, T] = {}

    def advance(replies: Mapping[int, Reply]) -> dict[int, Message]:
        said = {}
        for index, talk in talks.items():
            try:
                said[index] = talk.send(replies[index]) if replies else next(talk)
            except StopIteration as end:
                results[index] = end.value
        return said

    replies: dict[int, Reply] = {}
    rounds = 0
    while said := post.ranks.locally(partial(advance, replies)):
        first, parcels = next(iter(said.values())), {}
        peaks = np.max([message.peaks for message in said.values()], axis=0)
        if peaks.size:
            replies = dict.fromkeys(talks, Reply((), post.ranks.largest(peaks)))
            continue
        for index, message in said.items():
            for side, values in zip(patches[index].interfaces, message.values, strict=True):
                parcels[side.neighbour, side.partner] = values
        heard, rounds = post.exchange(first.name, parcels), rounds + 1
        replies = {
            index: Reply([heard[index, side] for side in range(len(message.values))], peaks)
            for index, message in said.items()
        }
    return results, rounds


class Replay:
    """Keeps the messages of one span's sweeps."""

    def __init__(self, patches: Sequence[Patch], ranks: Ranks) -> None:
        self._patches, self._ranks = patches, ranks
        self._heard: dict[int, dict[str, list[Message]]] = {}
        self._said: dict[int, dict[str, list[Message]]] = {}

    def answer(self, index: int, message: Message) -> Reply:
        """Note a subdomain's message, and reply with the last sweep's, as means over its time."""
        self._said.setdefault(index, {}).setdefault(message.name, []).append(message)
        if not self._heard:
            return message.echo()
        values = [
            sum(
                share * each.values[side.partner]
                for share, each in self._during(side.neighbour, message)
            )
            for side in (self._patches[index].interfaces if message.values else ())
        ]
        peaks = message.peaks
        for other in self._heard if peaks.size else ():
            peaks = np.max(
                [peaks, *(each.peaks for _, each in self._during(other, message))], axis=0
            )
        return Reply(list(map(np.asarray, values)), peaks)

    def _during(self, index: int, message: Message) -> list[tuple[float, Message]]:
        """A subdomain's messages of the same name, each with its share of this one's time."""
        (start, end), earlier = message.times, self._heard[index][message.name]
        first = bisect_right(earlier, start, key=lambda each: each.times[1])
        last = bisect_left(earlier, end, key=lambda each: each.times[0])
        return [
            (float((min(end, each.times[1]) - max(start, each.times[0])) / (end - start)), each)
            for each in earlier[first:last]
        ]

    def turn(self) -> None:
        """End a sweep."""
        self._heard, self._said = self._ranks.merged(lambda: self._said), {}
