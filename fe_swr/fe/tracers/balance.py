"""Conserves the tracers across an interface whose two sides have unlike grids, steps or models.

Such sides agree on the flux of volume only against each hat function of the mortar. So what leaves
one side in a macro step need not all reach the other. Each takes back half of the difference.
"""

from __future__ import annotations

from typing import NamedTuple

from fe_swr.arrays import Array
from fe_swr.discrete.prisms import ThicknessMass, limited
from fe_swr.discrete.state import BOUNDS
from fe_swr.fe.physics.continuity import Shoreline
from fe_swr.fe.stepping.step import Step, Workspace
from fe_swr.fe.tracers.transport import Outflow
from fe_swr.schwarz.messages import Times


class _OutflowSoFar(NamedTuple):
    """An `Outflow` that is summed over some times."""

    amounts: Array
    times: Times


class Unreturned(NamedTuple):
    """For each tracer, what has left through the links in a macro step, less what came back."""

    contents: Array


class InterfaceBalance:
    """Sums what leaves through the links, and evens it out after the macro step's last step."""

    def __init__(self, space: Workspace) -> None:
        self._prisms = space.prisms
        self._halo, self._has_interfaces = space.halo, bool(space.layout.patch.interfaces)

    def __call__(self, step: Step) -> None:
        """Return this side's half of the excess to the cells along the interfaces.

        The volume's own excess is only the iteration's residual. It is left out, so that a constant
        stays exactly one. What a column cannot hold within the bounds goes to the others there.
        """
        amounts, times = step[Outflow].amounts, step.times
        if step.earlier:
            before = step.earlier[_OutflowSoFar]
            amounts, times = before.amounts + amounts, (before.times[0], times[1])
        step.leave(_OutflowSoFar(amounts, times))
        if step.remaining > 1:
            return
        halo, water, bounds = self._halo, step[ThicknessMass], step.fields[BOUNDS]
        volume, *excesses = step.neighbours.excess("tracers", times, amounts).T
        left, tracers = amounts[:, 1:].sum(axis=0), {}
        step.leave(Unreturned(left))
        if not self._has_interfaces:
            return
        if shore := step.get(Shoreline):  # Its cells may have no water to hold anything
            is_wet = ~self._prisms.by_node(shore.cells)[halo.nodes, 0]
            volume, excesses = volume * is_wet, [excess * is_wet for excess in excesses]
        for (name, values), excess in zip(step.tracers.items(), excesses, strict=True):
            returned = excess[:, None] - volume[:, None] * values[halo.nodes]
            tracers[name] = values + water.solved(halo.scattered(returned))
        tracers = limited(water, tracers, bounds)
        for name, (low, high) in zip(tracers, bounds, strict=True):
            tracers[name] = water.shared_out(tracers[name], low, high, halo.beside)
        if shore:
            held, now = ([*map(water.total, each.values())] for each in (step.tracers, tracers))
            step.leave(Unreturned(left + held - now))
        step.tracers = tracers
