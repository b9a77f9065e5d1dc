"""A user's own model in the place of a subdomain."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.state import State
from fe_swr.errors import InputError
from fe_swr.schwarz.protocol import Outcome, Subdomain, Watch

if TYPE_CHECKING:
    from fe_swr.problem.problem import Equations
    from fe_swr.theory.conditions import Condition


@dataclass(frozen=True)
class Setting:
    """What a model is told of its subdomain. All of it is dimensionless."""

    layout: Layout
    equations: Equations
    condition: Condition
    dt: float


class Model(Protocol):
    """A scheme that is linear, and the same at every step."""

    def step(self, state: State, data: Array, t: float | None) -> tuple[State, Array]:
        """Step from the time t, with the data [mode, entry]; give the new state and what is sent.

        If t is None, leave out all forcing. `state` must be left as it is.
        """


Models = Mapping[int, Callable[[Setting], Model]]


def check_models(models: Models, count: int, is_explicit: bool) -> None:
    """Refuse those that cannot be coupled."""
    if not isinstance(models, Mapping) or not all(map(callable, models.values())):
        raise InputError("models must map a subdomain's number to a function of its setting")
    for index in models.keys() - set(range(count)):
        raise InputError(
            f"models: there is no subdomain {index!r}; they count from 0 to {count - 1}"
        )
    if models and is_explicit:
        raise InputError("models can only be coupled to linear equations, with no explicit term")


class Coupled:
    """A `schwarz.protocol.Subdomain`, with the layout and the start of the one it replaces."""

    def __init__(self, replaced: Subdomain, model: Model, dt: float) -> None:
        self.layout = replaced.layout
        self.border = replaced.border
        self._model = model
        self._dt = dt
        self._replaced = replaced

    def initial_state(self) -> State:
        """The initial state of the subdomain that the model replaces."""
        return self._replaced.initial_state()

    def held_data(self, state: State) -> Array:
        """A first guess of the interface data: those that the replaced subdomain would hold."""
        return self._replaced.held_data(state)

    def unmixed(self) -> Coupled:
        """The model itself. If it does mix the vertical modes, that only takes more sweeps."""
        return self

    def solve(
        self, state: State, first: int, data: Array, forced: bool = True, watch: Watch | None = None
    ) -> Outcome:
        """Let the user's model take a step for each row of the interface `data`."""
        sent, shapes = np.empty_like(data), [array.shape for array in (*state, data[0])]
        for k, received in enumerate(data):
            t = (first + k) * self._dt if forced else None
            state, answer = self._model.step(state, received.copy(), t)
            if (found := [np.shape(array) for array in (*state, answer)]) != shapes:
                raise InputError(f"models: a step gave U, ζ and data as {found}, and not {shapes}")
            sent[k] = answer
            if watch:
                watch(first + k + 1, partial(replace, state))
        return Outcome(state, sent, driven=forced)
