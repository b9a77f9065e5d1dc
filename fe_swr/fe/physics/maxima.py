"""The highest surface and the fastest flow that each column has had, at any step."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.state import MAXIMA, State
from fe_swr.fe.stepping.step import Step, Workspace


class Maxima:
    """Keeps the field `MAXIMA`. A column counts only while it is wet, and has NaN until then."""

    def __init__(self, space: Workspace) -> None:
        self._prisms, self._nodes = space.prisms, space.layout.velocity.table

    def at_start(self, state: State) -> State:
        """The first state, with its own values as the maxima."""
        none = np.full((len(self._nodes), 3), np.nan)
        return state.with_fields({MAXIMA: self._raised(none, state, 0.0)})

    def __call__(self, step: Step) -> None:
        """Raise the maxima to the values at the step's end."""
        step.fields[MAXIMA] = self._raised(step.state.fields[MAXIMA], step.new, step.end)

    def _raised(self, maxima: Array, state: State, time: float) -> Array:
        prisms, (highest, when, fastest) = self._prisms, maxima.T
        level = prisms.cell_means(state.zeta)
        speed = np.hypot(*state.velocity[:, 0].T)[self._nodes].mean(axis=1)
        if prisms.storage:
            is_dry = prisms.water_under(state.zeta) < prisms.film
            level[is_dry] = speed[is_dry] = np.nan
        now_highest = np.fmax(highest, level)
        when = np.where((now_highest == level) & (now_highest != highest), time, when)
        return np.column_stack([now_highest, when, np.fmax(fastest, speed)])
