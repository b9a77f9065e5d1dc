"""What the questions about a running sea share."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

from fe_swr.arrays import Array
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.state import State
from fe_swr.simulation.setup.decomposition import Decomposition


class Sighting(NamedTuple):
    """One subdomain after a step. `time` is in seconds."""

    subdomain: int
    time: float
    layout: Layout
    state: State

    def layer_means(self, tracer: str) -> Array:
        """A tracer's mean over the nodes of each cell, as [column, layer]."""
        shape = len(self.layout.zeta.table), -1, self.layout.column.layers, 2
        return self.state.tracers[tracer].reshape(shape).mean(axis=(1, 3))

    @property
    def depths(self) -> Array:
        """The dimensionless depth of each column."""
        base = self.layout.patch.mesh
        return base.depths[base.cells].mean(axis=1)


class Doubt(NamedTuple):
    """A warning. Of several of one kind, the earliest and then the worst is given."""

    time: float
    badness: float
    text: str


class Question(Protocol):
    """A check of a run's own sense, which is made at each step."""

    def measure(self, seen: Sighting) -> Any:
        """What matters in a state, which may be that of a sweep that is yet to converge."""

    def judge(self, index: int, time: float, measured: Any) -> Doubt | None:
        """The doubt that a converged step raises. The steps of a subdomain come in order."""


def when_and_where(cut: Decomposition, index: int, cell: int, time: float) -> str:
    """The time in seconds and the place of a subdomain's cell, for a message."""
    return f"at t = {time:g} s at {cut.place_of(cut.patches[index].mesh.middles[cell])}"


def shorter_steps(cut: Decomposition, factor: int) -> str:
    """The advice to take so many times as many steps."""
    advice = f"set time.steps = {factor * cut.case.time.steps}"
    if any(table.steps for table in cut.case.subdomain):
        advice += f", with each subdomain's steps times {factor}"
    return advice
