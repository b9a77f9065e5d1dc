"""Lets the flood bring back what left on the ebb.

Beyond each cell of a boundary that remembers lies a body of water of the same size. What flows
out flushes it, and meanwhile it fades into the sea outside. A state holds its difference from that
sea, so a sea that changes is followed with no lag.
"""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array, slices
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.prisms import Prisms
from fe_swr.discrete.state import State, Tracers
from fe_swr.fe.equations.boundaries import conditions_of
from fe_swr.fe.physics.step_data import StepData, nodes_along
from fe_swr.fe.tracers.sides import Sides
from fe_swr.problem.problem import Problem


def remembering(problem: Problem, layout: Layout) -> Array:
    """The node of ζ for each row of a state's memory."""
    conditions = conditions_of(problem)
    runs = [
        nodes_along(layout, facets)
        for marker, facets in layout.patch.mesh.boundaries.items()
        if conditions[marker].tracers and conditions[marker].memory
    ]
    return np.concatenate([np.zeros(0, dtype=int), *runs])


class Memory:
    """Its arrays hold the nodes of each such boundary in turn. `data` are those of any step."""

    def __init__(self, prisms: Prisms, data: StepData, dt: float) -> None:
        self._prisms, self._dt = prisms, dt
        self._which = [index for index, own in enumerate(data.inflows) if own.memory]
        inflows = [data.inflows[index] for index in self._which]
        self._slots = slices([len(own.nodes) for own in inflows])
        self._sides = [Sides(prisms.layout, own.facets) for own in inflows]

    def recalled(self, data: StepData, state: State, bounds: Array) -> StepData:
        """The data with what the water brings in, once it has been remembered."""
        if not state.memory:
            return data
        inflows = list(data.inflows)
        for index, slot in zip(self._which, self._slots, strict=True):
            tracers = {
                name: (inflows[index].tracers[name] + state.memory[name][slot]).clip(*limits)
                for name, limits in zip(state.tracers, bounds, strict=True)
            }
            inflows[index] = inflows[index]._replace(tracers=tracers)
        return data._replace(inflows=inflows)

    def stepped(self, data: StepData, state: State, tracers: Tracers, velocity: Array) -> Tracers:
        """That at the end of a step from `state`, whose flow has left these tracers."""
        prisms, parts = self._prisms, {name: list[Array]() for name in tracers if self._which}
        for index, slot, sides in zip(self._which, self._slots, self._sides, strict=True):
            inflow = data.inflows[index]
            leaving = np.zeros((prisms.by_cell[0], prisms.layers + 1))
            np.add.at(leaving, inflow.facets[:, 0], sides.flushing(velocity).clip(min=0))
            flushing = leaving[inflow.nodes // prisms.by_cell[1]] @ prisms.from_edges
            rate = flushing + 1 / inflow.memory
            for name, own in parts.items():
                inside = (state.tracers[name] + tracers[name])[inflow.nodes] / 2
                aim = flushing / rate * (inside - inflow.tracers[name])
                before = state.memory[name][slot] if state.memory else 0.0
                own.append(aim + (before - aim) * np.exp(-rate * self._dt))
        return {name: np.vstack(own) for name, own in parts.items()}
