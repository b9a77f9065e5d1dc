"""Shares an undivided sea among the ranks, by cutting it into parts that are coupled exactly.

The user's case, its results, its Functions and its checkpoint all stay those of one subdomain.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Schwarz, Solver
from fe_swr.discrete.layout import Layout, State
from fe_swr.errors import InputError
from fe_swr.mesh.partition.patch import Patch
from fe_swr.simulation.design import Design

FEWEST_CELLS = 1000  # in a part, over all its layers. With fewer, the messages outweigh the work
IMPULSES_IN_A_STEP = 2  # the most for each step of the run; a shorter run would not repay them


def in_parts(whole: Design, ranks: int) -> Design:
    """The design by which so many ranks run a case. It is `whole` unless a cut pays."""
    case, problem = whole.case, whole.problem
    count = min(ranks, len(whole.whole.cells) * whole.base.nz // FEWEST_CELLS)
    has_keys = case.subdomain or case.schwarz != Schwarz() or case.solver != Solver()
    if count < 2 or whole.is_split or has_keys or whole.terms or whole.models:
        return whole
    if not problem.full or problem.advection == "implicit":
        return whole
    try:
        cut = Design(case, whole.given_mesh, closure=whole.given_closure, parts=count)
    except InputError:  # The mesh is too narrow, or the parts need more memory than there is
        return whole
    repays = cut.strategy.kernels.impulses <= IMPULSES_IN_A_STEP * cut.macro_steps
    return cut if repays and not cut.strategy.krylov else whole


class _Rows(NamedTuple):
    """Those of each kind of array in the whole sea's state that one part has, in its own order."""

    velocity: Array
    zeta: Array
    cells: Array
    memory: Array


class Parts:
    """Passes between the states of a design's parts and that of the whole sea."""

    def __init__(self, cut: Design) -> None:
        self._cut = cut

    @cached_property
    def layout(self) -> Layout:
        """That of the whole sea."""
        from fe_swr.fe.stepping.linear import layout_of

        return layout_of(Patch.undivided(self._cut.whole), self._cut.base)

    @cached_property
    def _rows(self) -> list[_Rows]:
        from fe_swr.fe.stepping.linear import layout_of
        from fe_swr.fe.tracers.memory import remembering

        whole, found = self.layout, []
        remembered = remembering(self._cut.problem, whole)
        for patch in self._cut.patches:
            nodes, cells = layout_of(patch, self._cut.base).velocity, patch.whole_cells
            velocity = np.zeros(nodes.size, dtype=int)
            velocity[nodes.table] = whole.velocity.table[cells]
            zeta = whole.zeta.table[cells].ravel()
            found.append(_Rows(velocity, zeta, cells, np.flatnonzero(np.isin(remembered, zeta))))
        return found

    def part(self, index: int, state: State) -> State:
        """One part of the whole sea's state."""
        rows = self._rows[index]
        memory = state.memory if len(rows.memory) else {}
        return State(
            state.velocity[rows.velocity],
            state.zeta[rows.zeta],
            state.previous and self.part(index, state.previous),
            {name: own[rows.zeta] for name, own in state.tracers.items()},
            state.bounds,
            None if state.friction is None else state.friction[rows.velocity],
            None if state.profiles is None else state.profiles[rows.cells],
            {name: own[rows.cells] for name, own in state.turbulence.items()},
            {name: own[rows.memory] for name, own in memory.items()},
        )

    def joined(self, states: Mapping[int, State]) -> State:
        """The whole sea's state."""
        parts = [states[index] for index in range(len(self._rows))]
        velocity, zeta, cells, memory = zip(*self._rows, strict=True)
        previous = {index: own.previous for index, own in states.items() if own.previous}
        friction = [own.friction for own in parts if own.friction is not None]
        profiles = [own.profiles for own in parts if own.profiles is not None]
        lows, highs = np.array([own.bounds for own in parts]).T
        return State(
            _joined([own.velocity for own in parts], velocity),
            _joined([own.zeta for own in parts], zeta),
            self.joined(previous) if previous else None,
            _by_name([own.tracers for own in parts], zeta),
            np.column_stack([lows.min(axis=1), highs.max(axis=1)]),
            _joined(friction, velocity) if friction else None,
            _joined(profiles, cells) if profiles else None,
            _by_name([own.turbulence for own in parts], cells),
            _by_name([own.memory for own in parts], memory),
        )


def _joined(arrays: Sequence[Array], rows: Sequence[Array]) -> Array:
    places, values = np.concatenate(rows), np.concatenate(arrays)
    whole = np.empty((places.max() + 1, *values.shape[1:]))
    whole[places] = values
    return whole


def _by_name(fields: Sequence[Mapping[str, Array]], rows: Sequence[Array]) -> dict[str, Array]:
    """A part that has no rows need not have the fields."""
    having = [own for own in fields if own]
    names = having[0] if having else ()
    return {name: _joined([own[name] for own in having], rows) for name in names}
