"""Looks on at each full sweep: shows its steps to a listener, and measures its error."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.state import State
from fe_swr.schwarz.iteration import History
from fe_swr.schwarz.messages import Replay
from fe_swr.schwarz.sweep import Sweep, Swept
from fe_swr.simulation.reference import Reference, relative_error

# Hears of every step of every full sweep: the subdomain, the step, and a way to get the state.
Listener = Callable[[int, int, Callable[[], State]], None]
Report = Callable[[History], None]
_STILL = 1e-7  # a dimensionless flow below this is measured against this, and not against itself


class SweepObserver:
    """An `iteration.Observer`. With a `replay`, it also measures how far the states still move."""

    def __init__(
        self,
        sweep: Sweep,
        reference: Reference | None,
        listener: Listener,
        report: Report | None = None,
        replay: Replay | None = None,
    ) -> None:
        self._sweep = sweep
        self._reference = reference
        self._listener = listener
        self._replay = replay
        self.report = report or (lambda history: None)
        self.comparing = reference is not None
        self._last: Mapping[int, State] = {}

    def sweep(self, data: Array) -> tuple[Swept, float | None]:
        """Sweep once with these data, and give its error against any undivided run."""
        ranks, reference = self._sweep.ranks, self._reference
        squares = {index: np.zeros(2) for index in self._sweep.subdomains}

        def watch(index: int, step: int, state: Callable[[], State]) -> None:
            self._listener(index, step, state)
            if reference:
                squares[index] += reference.squares(index, step, state())

        swept = self._sweep(data, watches={index: partial(watch, index) for index in squares})
        if self._replay:
            self._replay.turn()
            swept.change = float(ranks.largest(self._change(swept)))
            self._last = swept.states
        if not self.comparing:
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
