"""Hands states to the user as Firedrake Functions: at each sweep, each saved time and the end."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.state import State
from fe_swr.errors import InputError
from fe_swr.output import checkpoint
from fe_swr.output.series import is_saved
from fe_swr.schwarz.ranks import Ranks
from fe_swr.simulation.design import Design
from fe_swr.simulation.observer import Look
from fe_swr.simulation.setup.decomposition import Decomposition

Functions = list[dict[str, Any]]  # for each subdomain, its fields by name
Callback = Callable[[float, Functions], object]


class AsFunctions:
    """Puts states on extruded meshes, which are made when they are first needed."""

    def __init__(self, cut: Decomposition) -> None:
        self._cut = cut
        self._spaces: dict[int, Any] = {}

    def __call__(self, states: Mapping[int, State]) -> Functions:
        """New Functions with the values of every subdomain's state."""
        return [self._spaces_of(index).functions(states[index]) for index in sorted(states)]

    def from_checkpoint(self, packed: Callable[[int], State]) -> Functions:
        """The Functions of the states in a checkpoint."""
        indices = range(len(self._cut.patches))
        return self({i: checkpoint.unpack(self._spaces_of(i).layout, packed(i)) for i in indices})

    def _spaces_of(self, index: int) -> Any:
        from fe_swr.fe.assembly.spaces import Spaces
        from fe_swr.fe.stepping.linear import layout_of
        from fe_swr.fv.scheme import column

        if index not in self._spaces:
            patch, resolution = self._cut.patches[index], self._cut.resolutions[index]
            is_volumes = resolution.scheme == "fv"
            layout = (
                Layout(patch, 1, 0, column(resolution.nz, resolution.edges))
                if is_volumes
                else layout_of(patch, resolution)
            )
            self._spaces[index] = Spaces(layout, self._cut.problem)
        return self._spaces[index]


@dataclass(frozen=True, eq=False)
class SweepReport:
    """What `on_sweep` is told. The data are those of all the subdomains, in one flat vector."""

    number: int  # from 1, in each span
    span: tuple[float, float]  # the times between which it has solved
    residual: float
    error: float | None  # against the undivided run, with schwarz.compare
    received: Array  # the data that it has solved with
    data: Array  # those that it has made of them
    _convert: Callable[[], Functions] = field(repr=False)

    @cached_property
    def functions(self) -> Functions:
        """Each subdomain's fields at the end of the span."""
        return self._convert()


def tell_user(
    on_sweep: Callable[[SweepReport], object], design: Design, convert: AsFunctions, look: Look
) -> None:
    """Call `on_sweep` on every rank, with all the subdomains."""
    sweep, history, ranks = look.sweep, look.history, look.sweep.ranks

    def whole(vector: Array) -> Array:
        parts = ranks.merged(lambda: sweep.network.parts(vector, sweep.macro_steps))
        return np.concatenate([parts[index].ravel() for index in sorted(parts)])

    report = SweepReport(
        len(history.residuals),
        (design.time_of(sweep.first), design.time_of(sweep.first + sweep.macro_steps)),
        history.residuals[-1],
        history.errors[-1] if history.errors else None,
        whole(look.received),
        whole(look.swept.data),
        partial(convert, ranks.merged(lambda: look.swept.states)),
    )
    ranks.locally(partial(on_sweep, report))


class Callbacks:
    """Keeps the states that a span's saved times need, and calls once the span has converged.

    A subdomain with no step at such a time is interpolated between its two nearest.
    """

    def __init__(
        self,
        callbacks: Sequence[Callback],
        cut: Decomposition,
        ranks: Ranks,
        convert: Callable[[Mapping[int, State]], Functions],
    ) -> None:
        if not isinstance(callbacks, Sequence) or not all(map(callable, callbacks)):
            raise InputError("callbacks must be a list of functions of t and the Functions")
        self._callbacks, self._cut, self._ranks, self._convert = callbacks, cut, ranks, convert
        self._steps = [resolution.steps for resolution in cut.resolutions]
        self._times: list[Fraction] = []  # as fractions of the run
        self._needed: set[tuple[int, int]] = set()
        self._kept: dict[tuple[int, int], State] = {}

    def begin(self, first: int, macro_steps: int, states: Mapping[int, State]) -> None:
        """Start a span from this rank's states. The first span also has t = 0."""
        if not self._callbacks:
            return
        cut, times = self._cut, set()
        for rate, steps in zip(cut.rates, self._steps, strict=True):
            span = range(first * rate + bool(first), (first + macro_steps) * rate + 1)
            times |= {Fraction(k, steps) for k in span if is_saved(k, cut.case.output.every, steps)}
        self._times = sorted(times)
        self._needed = {
            (index, nearest(time * self._steps[index]))
            for index in states
            for time in times
            for nearest in (math.floor, math.ceil)
        }
        self._kept = {(index, first * cut.rates[index]): state for index, state in states.items()}

    def keep(self, index: int, step: int, state: Callable[[], State]) -> None:
        """Hear of a step of the latest sweep."""
        if (index, step) in self._needed:
            self._kept[index, step] = state()

    def call(self) -> None:
        """Call every callback on every rank, with all the subdomains."""
        for time in self._times:
            states = self._ranks.merged(partial(self._at, time))
            functions = self._convert(states)
            t = self._cut.case.time.end * time.numerator / time.denominator
            for callback in self._callbacks:
                self._ranks.locally(partial(callback, t, functions))
        if self._times and self._cut.terms:
            self._ranks.locally(self._cut.terms.fingerprint.require_unchanged)

    def _at(self, time: Fraction) -> dict[int, State]:
        found = {}
        for index in {index for index, _ in self._kept}:
            step = time * self._steps[index]
            before, after = (
                self._kept[index, nearest(step)] for nearest in (math.floor, math.ceil)
            )
            found[index] = before.towards(after, float(step % 1))
        return found
