"""Keeps the methods of `schwarz.protocol.Explicit` working, for programs of version 0.1."""

from __future__ import annotations

from collections.abc import Callable

from fe_swr.arrays import Array
from fe_swr.discrete.state import State
from fe_swr.fe.stepping.full import FullEquations, Prepared
from fe_swr.schwarz.messages import Coroutine
from fe_swr.schwarz.protocol import Outcome, Watch


class WithReleasedStages(FullEquations):
    """It keeps what the stages of `Staged` give, and hands it from one to the next."""

    _prepared: Prepared | None = None

    def before(self, state: State, first: int) -> Coroutine[None]:
        """See `Explicit`."""
        self._prepared = yield from self.prepare(state, first)

    def rehearse(self, state: State, first: int, data: Array) -> Coroutine[None]:
        """See `Explicit`."""
        assert self._prepared is not None
        self._prepared = yield from self.predict(self._prepared, state, data)

    def solve(
        self, state: State, first: int, data: Array, forced: bool = True, watch: Watch | None = None
    ) -> Outcome:
        """See `Explicit`."""
        if not (forced and self._prepared):
            return super().solve(state, first, data, forced, watch)
        self._stepped: list[State] = []

        def keep(step: int, state: Callable[[], State]) -> None:
            self._stepped.append(state())
            if watch:
                watch(step, state)

        return self.linear_steps(self._prepared).solve(state, first, data, forced, keep)

    def after(self, state: State, first: int, parts: int) -> Coroutine[list[State]]:
        """See `Explicit`."""
        prepared, self._prepared = self._prepared, None
        assert prepared is not None
        return (yield from self.finish(prepared, state, self._stepped, parts))
