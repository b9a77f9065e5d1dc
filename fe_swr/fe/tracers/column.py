"""What acts on the tracers within each column: half a step of it before their transport, and half
after. The second half goes in the reverse order, which makes the whole of second order (Strang).
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.prisms import Prisms, ThicknessMass, limited
from fe_swr.discrete.state import State, Tracers
from fe_swr.fe.assembly.tendency import Tendency, values_of
from fe_swr.fe.assembly.term_list import TermList
from fe_swr.fe.physics import mixing
from fe_swr.fe.physics.stability import StabilityCheck
from fe_swr.fe.physics.step_data import StepData
from fe_swr.problem.full import Full


class ColumnStep:
    """The case's sources, the terms with the treatment "column", the sponge, and mixing."""

    def __init__(
        self, terms: TermList, prisms: Prisms, full: Full, check: StabilityCheck, dt: float
    ) -> None:
        self._symbols, self._prisms, self._full = terms.symbols, prisms, full
        self._check, self._dt, s = check, dt, terms.symbols.s
        parts = terms.parts("column", "tracer")
        tendencies = {
            name: Tendency.by_level(
                terms.symbols, [own for own in parts if own.term.tracer == name]
            )
            for name in full.tracers
        }
        self._terms = {name: tendency for name, tendency in tendencies.items() if tendency}
        self.reads = {field for own in self._terms.values() for field in own.reads}
        self._reads_tracers = not self.reads.isdisjoint([s.T, *s.tracers.values()])

    def first_half(
        self, state: State, data: StepData, water: ThicknessMass, bounds: Array
    ) -> Tracers:
        """The tracers of the state from which a step starts, ready to be carried."""
        tracers = _added(self._relaxed(dict(state.tracers), data), data.gains)
        if not (data.sponge or data.gains or self._terms or self._full.vertical_diffusivity):
            return {name: self._prisms.as_held(own) for name, own in tracers.items()}
        tracers = self._stepped(tracers, state, data, water)
        return limited(water, self._diffused(tracers, state.zeta), self._holding(tracers, bounds))

    def second_half(
        self,
        tracers: Tracers,
        flow: State,
        data: StepData,
        water: ThicknessMass,
        bounds: Array,
        diffusivity: Array | None,
    ) -> Tracers:
        """The tracers at the end of a step, whose `flow` is known.

        Last comes a whole step of a closure's `diffusivity`, or with none, of convection.
        """
        tracers = self._diffused(tracers, flow.zeta)
        if self._terms:  # The diffusion's overshoots must not pass for theirs
            tracers = limited(water, tracers, bounds)
        tracers = _added(self._stepped(tracers, flow, data, water), data.gains)
        tracers, prisms = self._relaxed(tracers, data), self._prisms
        if diffusivity is None:
            mixed = mixing.convected(self._full, prisms, water, tracers, self._dt)
        else:
            amounts, thickness = self._dt * diffusivity, prisms.layout.zeta.depths + flow.zeta
            stirred = mixing.stirred(prisms, np.array(list(tracers.values())), thickness, amounts)
            mixed = dict(zip(tracers, stirred, strict=True))
        return limited(water, mixed, self._holding(tracers, bounds))

    def _relaxed(self, tracers: Tracers, data: StepData) -> Tracers:
        """After half a step in the sponge, which is exact in time."""
        if not data.sponge:
            return tracers
        tracers = {name: own.copy() for name, own in tracers.items()}
        for nodes, rates, outside in data.sponge:
            share = -np.expm1(-rates * self._dt / 2)
            for name, own in tracers.items():
                own[nodes] += share * (outside[name] - own[nodes])
        return tracers

    def _diffused(self, tracers: Tracers, zeta: Array) -> Tracers:
        tracers = {name: self._prisms.as_held(own) for name, own in tracers.items()}
        amount = self._full.vertical_diffusivity * self._dt / 2
        thickness = self._prisms.layout.zeta.depths + zeta
        return {
            name: mixing.diffused(self._prisms, own, thickness, amount)
            for name, own in tracers.items()
        }

    def _stepped(
        self, tracers: Tracers, flow: State, data: StepData, water: ThicknessMass
    ) -> Tracers:
        """The tracers after half a step of the terms, by Heun's method."""
        if not self._terms:
            return tracers
        s, t = self._symbols.s, data.values[self._symbols.s.t]
        fixed = {**data.values, **values_of(self._symbols, flow, t)}

        def changes(now: Tracers) -> Tracers:
            values = fixed | {s.tracers[name]: own for name, own in now.items()}
            moments = {name: own(values | {s.T: now[name]}) for name, own in self._terms.items()}
            to_levels = -self._dt / 2 * self._prisms.vertical_inverse
            held = self._prisms.as_held
            return {name: held(water.solved(own @ to_levels)) for name, own in moments.items()}

        first = changes(tracers)
        second = changes(_added(tracers, first)) if self._reads_tracers else first
        for name in first:
            self._check.require_gentle(tracers[name], first[name], second[name], t)
        return _added(tracers, {name: (first[name] + second[name]) / 2 for name in first})

    def _holding(self, tracers: Tracers, bounds: Array) -> Iterable[Any]:
        """The bounds, widened in each column to hold what the terms have made there.

        No other column has a say, so the answer does not depend on how the sea is cut.
        """
        for (name, values), (low, high) in zip(tracers.items(), bounds, strict=True):
            if name in self._terms:
                columns = values.reshape(self._prisms.by_cell[0], -1)
                low = np.minimum(low, columns.min(axis=1, keepdims=True))
                high = np.maximum(high, columns.max(axis=1, keepdims=True))
            yield low, high


def _added(tracers: Tracers, changes: Tracers) -> Tracers:
    return tracers | {name: tracers[name] + change for name, change in changes.items()}
