"""Looks on at each full sweep: shows its steps to a listener, and measures its error."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array, slices
from fe_swr.discrete.state import State
from fe_swr.errors import InputError
from fe_swr.schwarz.iteration import History
from fe_swr.schwarz.messages import Replay
from fe_swr.schwarz.sweep import Sweep, Swept
from fe_swr.simulation.reference import Reference, relative_error

# Hears of every step of every full sweep: the subdomain, the step, and a way to get the state.
Listener = Callable[[int, int, Callable[[], State]], None]
Report = Callable[[tuple[int, int], History], None]  # of a span: its first macro step, and how many
_STILL = 1e-7  # a dimensionless flow below this is measured against this, and not against itself


class Look(NamedTuple):
    """One full sweep, as this rank has it."""

    sweep: Sweep
    received: Array
    swept: Swept
    history: History


class Handles(NamedTuple):
    """A user's hold on the iteration: what sees every sweep, and the first data at t = 0."""

    look: Callable[[Look], None] | None = None
    guess: Any = None


def own_part(sweep: Sweep, data: Any) -> Array:
    """This rank's part of a user's vector of all the subdomains' data."""
    network, steps = sweep.network, sweep.macro_steps
    sides = zip(network.borders, network.rates, strict=True)
    reads = [np.tile(border.receives.ravel(), steps * rate) for border, rate in sides]
    slots, given = slices([len(each) for each in reads]), np.asarray(data)
    if given.dtype.kind not in "fiu" or not np.isfinite(given).all():
        raise InputError("interface data must be an array of finite real numbers")
    if given.shape != (slots[-1].stop,):
        raise InputError(
            f"the interface data of the first span are {slots[-1].stop} numbers in a flat array, "
            f"and not of the shape {given.shape}; interface_problem(case).guess is such an array"
        )
    return np.concatenate([1.0 * given[slots[index]] * reads[index] for index in network.mine])


class Audience(NamedTuple):
    """All that attends to the iteration of a span."""

    listener: Listener
    report: Report | None = None
    handles: Handles = Handles()


class SweepObserver:
    """An `iteration.Observer`. With a `replay`, it also measures how far the states still move."""

    def __init__(
        self,
        sweep: Sweep,
        reference: Reference | None,
        listener: Listener,
        report: Report | None = None,
        replay: Replay | None = None,
        look: Callable[[Look], None] | None = None,
    ) -> None:
        self._sweep = sweep
        self._reference = reference
        self._listener = listener
        self._replay = replay
        self._report, self._look = report, look
        self.comparing = bool(reference or look)
        self._last: Mapping[int, State] = {}

    def report(self, history: History) -> None:
        """Tell of the latest sweep."""
        if self._report:
            self._report((self._sweep.first, self._sweep.macro_steps), history)
        if self._look:
            self._look(Look(self._sweep, *self._latest, history))

    def sweep(self, data: Array) -> tuple[Swept, float | None]:
        """Sweep once with these data, and give its error against any undivided run."""
        ranks, reference = self._sweep.ranks, self._reference
        squares = {index: np.zeros(2) for index in self._sweep.subdomains}

        def watch(index: int, step: int, state: Callable[[], State]) -> None:
            self._listener(index, step, state)
            if reference:
                squares[index] += reference.squares(index, step, state())

        swept = self._sweep(data, watches={index: partial(watch, index) for index in squares})
        self._latest = data, swept
        if self._replay:
            self._replay.turn()
            swept.change = float(ranks.largest(self._change(swept)))
            self._last = swept.states
        if not reference:
            return swept, None
        return swept, relative_error(np.sum(list(ranks.merged(lambda: squares).values()), axis=0))

    def _change(self, swept: Swept) -> float:
        changes = [0.0 if self._last else 1.0]
        for index, old in self._last.items():
            new, size = swept.states[index], max(swept.size, _STILL)
            changes += [_root_mean_square(a - b) / size for a, b in zip(new, old, strict=True)]
            for name, (low, high) in zip(new.tracers, new.bounds, strict=True):
                spread = max(high - low, 1e-3 * abs(high), _STILL)
                changes.append(_root_mean_square(new.tracers[name] - old.tracers[name]) / spread)
        return max(changes)


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
