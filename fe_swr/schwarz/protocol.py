"""What the iteration asks of a scheme.

A subdomain's interface data are one array [step, vertical mode, entry], at the times t(k+θ). Each
interface owns a run of entries: u and v at each of its nodes in turn, and then, if the current
crosses it, the values for ζ. Those are in mode 0 alone.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, runtime_checkable

from fe_swr.arrays import Array
from fe_swr.discrete.column import Column
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.state import State
from fe_swr.schwarz.messages import Answer, Coroutine

# Called after each step with the count of steps since t = 0, and a way to get the state then.
Watch = Callable[[int, Callable[[], State]], None]


class Outcome(NamedTuple):
    """One solve of one subdomain."""

    state: State
    sent: Array  # the neighbours' next data, laid out like the subdomain's own
    driven: bool  # whether any forcing acted


Solve = Callable[..., Outcome]  # with the arguments of `Subdomain.solve`


@dataclass(frozen=True, eq=False)
class Border:
    """The shape of a subdomain's interface data."""

    column: Column
    slots: tuple[slice, ...]  # each interface's entries
    receives: Array  # [mode, entry]: which data the subdomain reads


class Subdomain(Protocol):
    """A linear, time-invariant scheme on one patch."""

    layout: Layout
    border: Border

    def initial_state(self) -> State:
        """The state at t = 0."""

    def unmixed(self) -> Subdomain:
        """The nearest scheme in which the vertical modes do not mix, for unforced solves."""

    def held_data(self, state: State) -> Array:
        """The interface data [mode, entry] that this state satisfies."""

    def solve(
        self, state: State, first: int, data: Array, forced: bool = True, watch: Watch | None = None
    ) -> Outcome:
        """Take one step for each row of `data`, from step number `first`; leave `state` as it is.

        Unless `forced`, leave out the forcing, the wind and the sea beyond the open boundaries.
        """


@runtime_checkable
class Staged(Subdomain, Protocol):
    """A subdomain with processes, as `schemes.build` gives it to a program that drives it by hand.

    `solve` does all of that alone. The stages take one macro step together with all the others,
    so that only the linear steps need sweeps. What `prepare` gives is the subdomain's own affair.
    """

    def answered_by(self, answer: Answer) -> Subdomain:
        """A copy of the subdomain, whose `solve` asks `answer` in place of its neighbours."""

    def prepare(self, state: State, first: int) -> Coroutine[Any]:
        """Work out the explicit terms of step number `first`. For now they serve the later ones."""

    def predict(self, prepared: Any, state: State, data: Array) -> Coroutine[Any]:
        """Work out those of the later steps, by stepping with provisional data."""

    def linear_steps(self, prepared: Any) -> Subdomain:
        """The linear subdomain that has those terms as its loads."""

    def finish(
        self, prepared: Any, state: State, stepped: Sequence[State], parts: int
    ) -> Coroutine[list[State]]:
        """Complete the states of the linear steps. The shortest of all steps makes `parts`."""

    def diagnostics(self, state: State) -> dict[str, Array]:
        """What is saved beyond U and ζ, by name."""


@runtime_checkable
class Explicit(Staged, Protocol):
    """The stages of version 0.1. Between `before` and `after`, `solve` takes the linear steps."""

    def before(self, state: State, first: int) -> Coroutine[None]:
        """Take the stage `prepare`, and keep what it gives."""

    def rehearse(self, state: State, first: int, data: Array) -> Coroutine[None]:
        """Take the stage `predict`, and keep what it gives."""

    def after(self, state: State, first: int, parts: int) -> Coroutine[list[State]]:
        """Take the stage `finish`, with the flows of the latest `solve`."""
