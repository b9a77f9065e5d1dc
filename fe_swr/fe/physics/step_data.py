"""What the case gives to one step of the full equations, and the bounds that the tracers keep."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.prisms import Prisms
from fe_swr.discrete.state import State, Tracers
from fe_swr.fe.assembly.symbols import Symbols
from fe_swr.fe.assembly.tendency import Values
from fe_swr.fe.equations.boundaries import conditions_of
from fe_swr.fe.physics.inputs import Input
from fe_swr.fe.physics.sponge import Relaxation, tracers_outside
from fe_swr.problem.problem import Problem
from fe_swr.schwarz.messages import Coroutine, Times, largest

_SIGNS = np.array([-1, 1])  # With these, both of a tracer's bounds are maxima
_MARGIN = 1.5  # on the dilution in a step, as the water's thickness changes meanwhile


class Inflow(NamedTuple):
    """What the water brings in through one boundary."""

    label: int
    facets: Array
    memory: float  # see `BoundaryCondition`
    nodes: Array  # of ζ, in the cells along it
    tracers: Tracers  # at those


def nodes_along(layout: Layout, facets: Array) -> Array:
    """The nodes of ζ in the cells that have some facets, in rising order."""
    return np.asarray(layout.zeta.table[np.unique(facets[:, 0])].ravel())


class StepData(NamedTuple):
    """It holds for the time t(number + θ)."""

    number: int
    times: Times
    values: Values  # of the time, and of `s.given`
    gains: Tracers  # from the case's sources, in half of the step
    inflows: list[Inflow]
    sponge: list[Relaxation]


class StepReader:
    """`wanted` are the placeholders that the terms read. The run has so many `steps`."""

    def __init__(
        self,
        problem: Problem,
        symbols: Symbols,
        prisms: Prisms,
        inputs: Sequence[Input],
        wanted: Collection[Any],
        steps: int,
    ) -> None:
        assert problem.full is not None
        self._s, self._prisms, self._tracers = symbols.s, prisms, problem.full.tracers
        self._steps, self._dt, self._theta = steps, problem.end / steps, problem.theta
        self._inputs = [
            (each, placeholder)
            for each in inputs
            for placeholder in getattr(symbols.s.given, each.datum.name)
            if placeholder in wanted
        ]
        self._sources = {
            name: prisms.sampled(own.source.at)
            for name, own in self._tracers.items()
            if not own.source.is_zero
        }
        self._inflows, layout, conditions = [], prisms.layout, conditions_of(problem)
        for marker, label in symbols.spaces.labels.of_markers.items():
            facets = layout.patch.mesh.boundaries[marker]
            nodes = nodes_along(layout, facets)
            if brought := conditions[marker].tracers:
                sources = {name: prisms.sampled(own.at, nodes) for name, own in brought.items()}
                self._inflows.append(
                    (Inflow(label, facets, conditions[marker].memory, nodes, {}), sources)
                )
        self._sponge = problem.sponge and tracers_outside(problem.sponge, prisms)

    def with_initial_tracers(self, state: State) -> State:
        """The bounds are this subdomain's own."""
        sampled = self._prisms.sampled
        tracers = {name: sampled(own.initial.at)(0.0).copy() for name, own in self._tracers.items()}
        bounds = np.reshape([(own.min(), own.max()) for own in tracers.values()], (-1, 2))
        return State(state.velocity, state.zeta, state.previous, tracers, bounds)

    def __call__(self, number: int) -> StepData:
        """The data of a step."""
        t = (number + self._theta) * self._dt
        inflows = [
            inflow._replace(tracers={name: values(t) for name, values in sources.items()})
            for inflow, sources in self._inflows
        ]
        return StepData(
            number=number,
            times=(Fraction(number, self._steps), Fraction(number + 1, self._steps)),
            values=self._values(t),
            gains={name: self._dt / 2 * source(t) for name, source in self._sources.items()},
            inflows=inflows,
            sponge=self._sponge(t) if self._sponge else [],
        )

    def _values(self, t: float) -> Values:
        layout, values = self._prisms.layout, dict[Any, Any]({self._s.t: t})
        for (datum, cells, label), placeholder in self._inputs:
            velocity, zeta = datum.at(t)
            key = placeholder if label is None else (placeholder, label)
            if placeholder.ufl_shape:
                field = values.setdefault(key, layout.zero().velocity)
                field[cells.nodes] = in_depth(layout.column.modes, velocity)
            else:
                values.setdefault(key, np.zeros(layout.zeta.size))[cells.zeta_nodes] = zeta
        return values

    def bounds(self, state: State, data: Sequence[StepData]) -> Coroutine[Array]:
        """The whole sea's, widened by what the sources and the inflow may do in some steps."""
        if not state.tracers:
            return state.bounds
        reach, widening = _SIGNS * state.bounds, np.zeros_like(state.bounds)
        outside: list[Inflow | Relaxation] = [own for step in data for own in step.inflows]
        outside += [own for step in data for own in step.sponge]
        for index, name in enumerate(state.tracers):
            for gains in (step.gains[name] for step in data if name in step.gains):
                widening[index] += 2 * np.maximum([-gains.min(), gains.max()], 0)
            for brought in (own.tracers[name] for own in outside):
                reach[index] = np.maximum(reach[index], [-brought.min(), brought.max()])
        times = data[0].times[0], data[-1].times[1]
        found = yield from largest("bounds", times, [reach, widening, self._dilution(state, data)])
        reach, widening, dilution = found
        bounds = _SIGNS * (reach + widening)
        diluted, concentrated = bounds * np.exp(-dilution[:, :1]), bounds * np.exp(dilution[:, 1:])
        return np.asarray(_SIGNS * np.max(_SIGNS * np.array([diluted, concentrated]), axis=0))

    def _dilution(self, state: State, data: Sequence[StepData]) -> Array:
        """For each tracer, the most of the highest layer that rain adds and evaporation takes."""
        shares, key = np.zeros(2), self._s.given.freshwater.zeta
        for rain in (step.values[key] for step in data if key in step.values):
            layer = (self._prisms.layout.zeta.depths + state.zeta) * self._prisms.layering.shares[
                -1
            ]
            added = _MARGIN * self._dt * rain / layer
            shares += np.maximum([added.max(), -added.min()], 0)
        is_left_behind = [own.record.in_fresh_water is not None for own in self._tracers.values()]
        return np.outer(is_left_behind, shares)


def widened(bounds: Array, tracers: Tracers) -> Array:
    """The bounds, widened to hold some tracers."""
    ranges = np.array([(own.min(), own.max()) for own in tracers.values()])
    return np.asarray(_SIGNS * np.maximum(_SIGNS * bounds, _SIGNS * ranges))


def covering(bounds: Array, tracers: Tracers, times: Times, stage: str) -> Coroutine[Array]:
    """The same for the tracers of the whole sea."""
    reach = yield from largest(f"{stage}: ranges", times, _SIGNS * widened(bounds, tracers))
    return np.asarray(_SIGNS * reach)


def beyond_boundaries(
    placeholder: Any, inflows: Sequence[Inflow], values: Sequence[Array], nodes: int
) -> Values:
    """The values of a placeholder beyond the boundaries, from those at each inflow's nodes."""
    fields: dict[Any, Array] = {}
    for inflow, own in zip(inflows, values, strict=True):
        field = fields.setdefault((placeholder, inflow.label), np.zeros((nodes, own.shape[1])))
        field[inflow.nodes] = own
    return fields
