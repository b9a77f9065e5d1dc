"""One time step of one subdomain, as its processes see it.

A *process* is a function of a `Step`. Those before the linear step read the state and leave loads;
those after it read the new flow and update the state's other fields. `fe/sequence.py` lists them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from fe_swr.arrays import Array
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.prisms import Prisms
from fe_swr.discrete.state import Record, State, Tracers, at_place
from fe_swr.fe.assembly.tendency import Tendency
from fe_swr.fe.assembly.term_list import TermList
from fe_swr.fe.blocks.pattern import Region
from fe_swr.fe.solvers.changing import Change
from fe_swr.fe.solvers.solver import StepSolver
from fe_swr.fe.stepping.halo import Halo, Neighbourhood, Neighbours
from fe_swr.fe.stepping.inputs import Input
from fe_swr.fe.stepping.linear import ExplicitLoad, LinearStep, VolumeFlux, Weights
from fe_swr.problem.full import Full
from fe_swr.problem.problem import Problem
from fe_swr.schwarz.messages import Times

T = TypeVar("T")


class Estimate(NamedTuple):
    """U and ζ at mid-step, and D/D0 at each node of U if that is not 1."""

    flow: State
    ratio: Array | None = None


class FastRegion(NamedTuple):
    """Where a step with implicit advection changes its matrix."""

    region: Region
    cells: Array  # whether each has a part in that change
    share: Array  # of the linearised terms that is implicit, at each node of U


@dataclass
class Step:
    """What is known so far of the step from one state. All of it is dimensionless."""

    number: int
    dt: float
    t: float  # the time t(number + θ), at which the terms are evaluated
    times: Times  # the step's two ends, as fractions of the run
    state: State  # at its start
    neighbours: Neighbours
    earlier: Step | None = None  # the step before it in the same macro step
    remaining: int = 1  # the steps from its start to the end of the macro step
    parts: int = 1  # how many of the sea's shortest steps it holds
    is_predicted: bool = False  # whether the processes before the linear step saw only a forecast

    # The processes fill in the rest.
    fields: dict[Record, Array] = field(default_factory=dict)  # of the new state; at first the old
    values: dict[Any, Any] = field(default_factory=dict)  # what the terms read, by name
    results: dict[type, Any] = field(default_factory=dict)  # for later processes, by their type
    load: State | None = None  # the explicit terms against V and χ, on the left side
    change: Change | None = None  # of the linear step's matrix
    solver: StepSolver | None = None  # of the changed matrix
    flux: VolumeFlux = VolumeFlux()
    weights: Weights | None = None
    flow: State | None = None  # U and ζ after the linear step

    @property
    def start(self) -> float:
        """The time at the start."""
        return self.number * self.dt

    @property
    def end(self) -> float:
        """The time at the end."""
        return (self.number + 1) * self.dt

    def leave(self, result: object) -> None:
        """Keep a result for later processes, which ask for it by its type: `step[Rates]`."""
        self.results[type(result)] = result

    def __getitem__(self, kind: type[T]) -> T:
        return self.results[kind]

    def get(self, kind: type[T]) -> T | None:
        """The result of some type, if a process has left one."""
        return self.results.get(kind)

    def add_load(self, velocity: Array, zeta: Array | float = 0.0) -> None:
        """Add the moments of an explicit term: [node, mode, component] for V, and those for χ."""
        old_velocity, old_zeta = self.load or (None, 0 * self.state.zeta)
        total = velocity if old_velocity is None else old_velocity + velocity
        self.load = State(total, old_zeta + zeta)

    @property
    def explicit(self) -> ExplicitLoad:
        """All that the processes have given to the linear step."""
        return ExplicitLoad(self.load, self.solver, self.flux, self.weights)

    @property
    def tracers(self) -> Tracers:
        """The tracers as the latest process has left them."""
        return {name: values for (name, place), values in self.fields.items() if place == "tracer"}

    @tracers.setter
    def tracers(self, tracers: Mapping[str, Array]) -> None:
        self.fields |= at_place("tracer", tracers)

    @property
    def new(self) -> State:
        """The state at the end, as far as the processes after the linear step have made it."""
        assert self.flow is not None, "the linear step has not been taken"
        return State(self.flow.velocity, self.flow.zeta, self.flow.previous, fields=self.fields)

    def after(self, flow: State, **changes: Any) -> Step:
        """A copy for the processes after the linear step, which has given this `flow`."""
        fields, values, results = dict(self.fields), dict(self.values), dict(self.results)
        return replace(self, flow=flow, fields=fields, values=values, results=results, **changes)


Process = Callable[[Step], None]


class Processes(NamedTuple):
    """What a subdomain does round its linear step. The linear model does nothing."""

    before: Sequence[Process] = ()
    after: Sequence[Process] = ()
    at_start: Sequence[Callable[[State], State]] = ()  # They add their fields to the first state


@dataclass(frozen=True)
class Workspace:
    """A subdomain, as a process is given it when it is made. The run has so many `steps`."""

    linear: LinearStep
    inputs: Sequence[Input]
    neighbourhood: Neighbourhood
    steps: int

    @property
    def problem(self) -> Problem:
        """The dimensionless problem, with its `scales`."""
        return self.linear.operators.problem

    @property
    def full(self) -> Full:
        """What the full equations add to the problem."""
        assert self.problem.full is not None
        return self.problem.full

    @property
    def layout(self) -> Layout:
        """Where the numbers of a state sit."""
        return self.linear.layout

    @property
    def is_layered(self) -> bool:
        """Whether U has more than its depth mean."""
        return not self.layout.column.is_depth_averaged

    @property
    def terms(self) -> TermList:
        """Every term, on the mesh with all its layers."""
        return self.linear.operators.extruded

    @cached_property
    def prisms(self) -> Prisms:
        """The geometry and the integrals of the tracers' space."""
        return Prisms(self.layout, self.problem.film if self.problem.has_shore else 0.0)

    @cached_property
    def sources(self) -> Tendency:
        """The sources of volume at each level, on the left side."""
        return Tendency.by_level(self.terms.symbols, self.terms.parts("implicit", "volume"))

    @cached_property
    def halo(self) -> Halo:
        """The sides over which values pass to the neighbours."""
        labels = self.linear.operators.symbols.spaces.labels
        return Halo(self.prisms, labels, self.neighbourhood, self.problem.reference_level)
