"""What a linear step does on its interfaces beyond a first-order condition with no overlap.

The vectors here are those of `linear.py`: the step has `found` Y from the `past` X. With the weight
θ of the new state, its terms have acted on θY, and its rate is (Y - X/θ)/Δt.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.state import State
from fe_swr.fe.assembly.interfaces import OverlapData
from fe_swr.fe.assembly.kronecker import ByMode, components
from fe_swr.fe.assembly.operators import Operators
from fe_swr.fe.stepping.loads import Rows


class Timing(NamedTuple):
    """What a coupling must know of its step."""

    dt: float
    theta: float
    basis: Array  # the solver's vertical one
    summed: Callable[[Array], Array]  # over the ranks that share out that basis


class Coupling(Protocol):
    """Interface data are [mode, entry]. What it gives is added to the usual data."""

    def act(self, right: Array, past: Array, received: Array) -> None:
        """Change the right side of a step."""

    def sent(self, found: Array, past: Array) -> Array:
        """Its part of the neighbours' next data."""

    def held(self, state: State) -> Array | float:
        """Its part of the data that a steady state satisfies."""


def further_coupling(operators: Operators, timing: Timing) -> Coupling | None:
    """The one that a subdomain needs, if any."""
    if isinstance(operators.data, OverlapData):
        return None if operators.symbols.s.overlaps else Overlap(operators, operators.data, timing)
    return OwnImpedance(operators, timing) if operators.excess else None


class _Traces:
    """Reads some rows of U from a step's vectors, as [mode, row]. The rows must be sorted."""

    def __init__(self, rows: Array, split: int, timing: Timing) -> None:
        self.rows, self._timing, self._places = rows, timing, Rows(rows, split, timing.basis)

    def __call__(self, flat: Array) -> Array:
        return self._timing.summed(self._timing.basis @ flat[self._places.velocity])

    def rate(self, found: Array, past: Array) -> Array:
        return (self(found) - self(past) / self._timing.theta) / self._timing.dt

    def of_state(self, state: State) -> Array:
        return np.asarray(state.velocity[self._places.nodes, :, self._places.components].T)

    def add(self, flat: Array, values: Array) -> None:
        flat[self._places.velocity] += self._timing.basis.T @ values

    def clear(self, flat: Array) -> None:
        flat[self._places.velocity] = 0.0


class OwnImpedance:
    """A Λ of each side's own, which is the characteristic Λ₀ plus an excess E.

    The matrix has this side's E. With g = Λ₀W, the update gⱼ = -gᵢ + (Λᵢ + Λⱼ) U is the usual
    W → -W + 2U, plus Λ₀⁻¹ (Eᵢ + Eⱼ) U.
    """

    def __init__(self, operators: Operators, timing: Timing) -> None:
        data, self._column, self._timing = operators.data, operators.layout.column, timing
        rows = np.unique(data.entries[data.entries < operators.split])
        self._traces = _Traces(rows, operators.split, timing)
        assert operators.excess
        self._on_past = ByMode.of(operators.excess.on_rate).part(rows, rows)

        excess_of, labels = cache(operators.excess_of), operators.symbols.spaces.labels
        sides = zip(operators.layout.patch.interfaces, labels.of_interfaces, strict=True)
        pairs = [
            (excess_of(None, label), excess_of(side.neighbour, label)) for side, label in sides
        ]
        self._held, self._from_state, self._from_rate = (
            data.of_moments(each).part(slice(None), rows)
            for each in (
                [own.on_state for own, _ in pairs],
                [own.on_state + other.on_state for own, other in pairs],
                [own.on_rate + other.on_rate for own, other in pairs],
            )
        )

    def act(self, right: Array, past: Array, received: Array) -> None:
        """Add what Λ's derivative in time has of the past."""
        before = self._traces(past) / (self._timing.theta * self._timing.dt)
        self._traces.add(right, self._on_past(before, self._column))

    def sent(self, found: Array, past: Array) -> Array:
        """Λ₀⁻¹ (Eᵢ + Eⱼ) U."""
        state, rate = self._timing.theta * self._traces(found), self._traces.rate(found, past)
        return self._from_state(state, self._column) + self._from_rate(rate, self._column)

    def held(self, state: State) -> Array:
        """Λ₀⁻¹ Eᵢ U."""
        return self._held(self._traces.of_state(state), self._column)


class Overlap:
    """A Robin or Ventcell condition on an interface that lies within the neighbour.

    The equations for U on the interface are the stress plus ΛU, with some loads. The condition is
    that they give the same for the neighbour's solution as for this side's, so the loads drop out.
    """

    def __init__(self, operators: Operators, data: OverlapData, timing: Timing) -> None:
        self._layout, self._split, self._timing = operators.layout, operators.split, timing
        layout, split = operators.layout, operators.split
        ends = np.vstack([interface.facets for interface in layout.patch.interfaces])
        is_end = np.isin(np.arange(operators.size), components(layout.velocity.on(ends)))
        is_end &= operators.free
        self._ends = _Traces(np.flatnonzero(is_end), split, timing)

        self._mass, self._stiffness = operators.mass, operators.stiffness
        if excess := operators.excess:
            self._mass, self._stiffness = (
                self._mass + excess.on_rate,
                self._stiffness + excess.on_state,
            )
        self._mass, self._stiffness = self._mass.in_rows(is_end), self._stiffness.in_rows(is_end)
        self._inseparable = None if operators.separates else operators.inseparable_matrix()
        # The paper's inflow of ζ holds U too, whose two sides' values must then cancel.
        labels = operators.symbols.spaces.labels.of_kinds("interface")
        on_sides = [operators.acting_on(operators.symbols.state, label) for label in labels]
        self._inflow = sum(each.mean for each in on_sides[1:]) + on_sides[0].mean
        self._inflow = self._inflow[split:, :split]

        self._rows, (self._is_velocity, self._is_rate, self._is_zeta) = (
            data.entries,
            map(data.in_run, range(3)),
        )
        self._near = _Traces(np.unique(self._rows[self._is_velocity]), split, timing)
        sent, self._in_order = np.unique(data.rows(sends=True)[self._is_rate], return_inverse=True)
        self._sent = _Traces(sent, split, timing)

    def _velocity(self, rows: Array, values: Array) -> Array:
        """A velocity that has some values [mode, row], and is 0 elsewhere."""
        velocity = self._layout.zero().velocity
        velocity[rows // 2, :, rows % 2] = values.T
        return velocity

    def act(self, right: Array, past: Array, received: Array) -> None:
        """Replace the right side on the interfaces with what the neighbours' solution gives."""
        column, zeta = self._layout.column, self._layout.zero().zeta
        velocity, rate = (
            self._velocity(self._rows[chosen], received[:, chosen])
            for chosen in (self._is_velocity, self._is_rate)
        )
        before = self._near(past) / (self._timing.theta * self._timing.dt)
        rate += self._velocity(self._near.rows, before)
        moments = self._mass.apply(column, State(rate, zeta)).velocity
        zeta[self._rows[self._is_zeta] - self._split] = received[0, self._is_zeta]
        moments += self._stiffness.apply(column, State(velocity, zeta)).velocity
        if self._inseparable is not None:
            at_levels = self._inseparable @ np.append(in_depth(column.modes, velocity), zeta)
            moments += in_depth(column.modes.T, at_levels[: velocity.size].reshape(velocity.shape))
        self._ends.clear(right)
        self._ends.add(right, self._ends.of_state(State(moments, zeta)))
        right[-len(zeta) :] += self._inflow @ velocity[:, 0].ravel()

    def sent(self, found: Array, past: Array) -> Array:
        """∂tU, in the column of cells in which each neighbour ends."""
        sent = np.zeros((self._layout.column.size, len(self._rows)))
        sent[:, self._is_rate] = self._sent.rate(found, past)[:, self._in_order]
        return sent

    def held(self, state: State) -> float:
        """A steady state has no rate."""
        return 0.0
