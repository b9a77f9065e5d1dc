"""Keeps the volume and the tracers exact where a shore meets unlike grids, steps or models.

Such sides cannot limit their flux together. So a side that runs dry holds back water which the
other has already taken in. That is little, and is taken back from the whole of the wet sea.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.prisms import ThicknessMass
from fe_swr.discrete.state import BOUNDS
from fe_swr.fe.physics.continuity import Shoreline
from fe_swr.fe.stepping.step import Step, Workspace
from fe_swr.fe.tracers.balance import Unreturned
from fe_swr.schwarz.messages import Times


class _LeftSoFar(NamedTuple):
    """The volume that has left through the links, summed over some times."""

    volume: float
    times: Times


class ShoreBalance:
    """Sums what leaves through the links, and evens it out after the macro step's last step."""

    def __init__(self, space: Workspace) -> None:
        self._prisms, self._neighbourhood = space.prisms, space.neighbourhood

    def __call__(self, step: Step) -> None:
        """Raise the wet sea by one height, and mend each tracer where its bounds leave room."""
        left, times = step[Shoreline].through_links, step.times
        if step.earlier:
            before = step.earlier[_LeftSoFar]
            left, times = left + before.volume, (before.times[0], times[1])
        step.leave(_LeftSoFar(left, times))
        if step.remaining > 1:
            return
        prisms, is_wet, water = self._prisms, ~step[Shoreline].cells, step[ThicknessMass]
        lost, area = self._summed(
            step, "volume", times, [left, float(prisms.plain.volumes @ is_wet)]
        )
        assert step.flow is not None
        rise = prisms.by_node(is_wet)[:, 0] * (lost / area if area else 0.0)
        step.flow = replace(step.flow, zeta=step.flow.zeta + rise)
        step.leave(risen := prisms.under(step.flow.zeta))

        tracers = {}
        for index, (name, tracer) in enumerate(step.tracers.items()):
            low, high = step.fields[BOUNDS][index]
            room = np.maximum((tracer - low) * (high - tracer), 0)
            owed = step[Unreturned].contents[index] + water.total(tracer) - risen.total(tracer)
            owed, capacity = self._summed(step, name, times, [owed, risen.total(room)])
            fits = abs(owed) * (high - low) < capacity
            tracers[name] = tracer + room * (owed / capacity) if fits else tracer
        step.tracers = tracers

    def _summed(self, step: Step, kind: str, times: Times, numbers: list[float]) -> Array:
        """The sums of some numbers over all the subdomains."""
        table = np.full((self._neighbourhood.patches, len(numbers)), -np.inf)
        table[self._neighbourhood.number] = numbers
        return np.asarray(step.neighbours.largest(f"balance of {kind}", times, table).sum(axis=0))
