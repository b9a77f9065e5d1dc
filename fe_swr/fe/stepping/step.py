"""One step of the full equations. `Step.__call__` is the whole of it, as docs/full.md tells it.

Each stage takes values and gives values. A stage that needs its neighbours is a coroutine, which
yields a message and is sent the reply; `schwarz/messages.py` runs those.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.fine import FineScales
from fe_swr.discrete.level_part import LevelPart, has_level_part
from fe_swr.discrete.prisms import Prisms, ThicknessMass
from fe_swr.discrete.profile import Profile
from fe_swr.discrete.state import BOUNDS, State, Tracers, at_place
from fe_swr.fe.assembly.tendency import FlowTendency, Values, values_of
from fe_swr.fe.physics.buoyancy import Buoyancy
from fe_swr.fe.physics.friction import Friction, Hindrance, Smoothed
from fe_swr.fe.physics.stability import Rates, StabilityCheck
from fe_swr.fe.physics.step_data import StepData, StepReader, covering, widened
from fe_swr.fe.stepping.implicit import ImplicitAdvection
from fe_swr.fe.stepping.linear import FiniteElements, Known
from fe_swr.fe.tracers.column import ColumnStep
from fe_swr.fe.tracers.halo import Halo, Neighbours, Seat
from fe_swr.fe.tracers.memory import Memory
from fe_swr.fe.tracers.transport import Current, Transport, held_by
from fe_swr.fe.tracers.turbulence import Flow, Shared, Turbulence
from fe_swr.fe.tracers.volume import Motion, Volume, VolumeFlux
from fe_swr.schwarz.messages import Coroutine, Times, parts_of
from fe_swr.schwarz.protocol import Outcome

_PREDICTED = 2.0  # the substeps that one forward step to mid-step may stand for


class Coupling(NamedTuple):
    """What a step must know of the whole sea, so that all subdomains take the same stages."""

    reference: Profile | None  # the weight of the water in a typical column
    unlike_sides: bool  # whether the two sides of some interface may disagree on a flux
    at_mid_step: Sequence[str]  # the tracers that are needed there, as for the density's pressure
    terms_move_tracers: bool  # whether a term may take a tracer beyond its bounds
    has_fast_cells: bool = False  # whether the tracers may be implicit in a few cells
    columns_read_surface: bool = False  # whether a column step does
    may_go_implicit: bool = False  # whether the caller takes a `PastExplicitLimit`
    seat: Seat = Seat()
    depth_averaged_beyond: Sequence[bool] = ()  # for each interface


class Tendencies(NamedTuple):
    """What `prepare` leaves for the other two stages."""

    data: StepData
    values: Values  # the estimates at mid-step
    known: Known  # for the linear step; its load lacks the terms of volume
    hindrance: Hindrance | None  # that of the column step
    flux: VolumeFlux
    rates: Rates
    bounds: Array
    tracers: Tracers | None  # after the first half of the column step; None if that is yet to do
    profiles: Array | None  # of the water's weight
    turbulence: Shared | None


class Finished(NamedTuple):
    """A state with its tracers."""

    state: State
    water: ThicknessMass
    times: Times  # of the step
    left: Array | None  # between unlike sides: [link node, the volume and then each tracer]


class Step:
    """A subdomain's step round its `linear` one, in a run of so many `steps`."""

    def __init__(self, linear: FiniteElements, coupling: Coupling, steps: int) -> None:
        problem, operators, layout = linear.problem, linear.operators, linear.layout
        assert problem.full is not None
        full, terms, symbols = problem.full, operators.extruded, operators.extruded.symbols
        self._linear, self.coupling, self._symbols = linear, coupling, symbols
        self._dt, self._theta = linear.dt, problem.theta
        self.prisms = prisms = Prisms(layout)
        self.halo = halo = Halo(prisms, symbols.spaces.labels, coupling.unlike_sides, coupling.seat)
        level = LevelPart(prisms) if has_level_part(layout) else None
        self.buoyancy = Buoyancy(symbols.s, prisms, full, coupling.reference, level)
        self._check = StabilityCheck(prisms, problem, self._dt, coupling.may_go_implicit)
        self._fine = FineScales(layout)
        self._narrowness = prisms.by_node(layout.narrowness)

        divergence = operators.stiffness.mean[operators.split :, : operators.split]
        estimated = [*terms.parts("explicit", "step"), *terms.parts("linearised", "step")]
        self._momentum = FlowTendency(symbols, estimated)
        self._friction = Friction(problem, operators, linear.inputs, self._dt)
        self._implicit, self._is_nonlinear = None, full.ocean.nonlinear
        if problem.advection == "implicit":
            self._implicit = ImplicitAdvection(linear, coupling.depth_averaged_beyond)
        self._volume = Volume(terms, prisms, halo, divergence)
        self._column = ColumnStep(terms, prisms, full, self._check, self._dt)
        self.transport = Transport(terms, prisms, halo, full, level)
        reads = (
            self._momentum.reads | self._volume.reads | self._column.reads | self.transport.reads
        )
        self.data = StepReader(problem, symbols, prisms, linear.inputs, reads, steps)
        self._memory = Memory(prisms, self.data(0), self._dt)
        self._turbulence = full.closure and Turbulence(problem, prisms, halo, self._dt)
        self._seconds = self._dt * problem.scales.time
        self._at_rest, self._level = layout.zero(), np.zeros(layout.patch.mesh.cells.size)
        if coupling.reference:
            at_rest = {**symbols.zeros(), **self.buoyancy.at_rest()}
            self._at_rest = self._momentum(at_rest, reading=symbols.s.water.b)

    def initial_state(self) -> State:
        """That of the case."""
        state = self.data.with_initial_tracers(self._linear.initial_state())
        return self._turbulence.at_start(state) if self._turbulence else state

    def __call__(
        self, state: State, number: int, received: Array
    ) -> Coroutine[tuple[Finished, Array]]:
        """One step with given interface data. Also give the data that are sent.

        A split run takes these same stages, and repeats `solve` in each of its sweeps.
        """
        data, neighbours = self.data(number), Neighbours(self.halo)
        bounds = yield from self.data.bounds(state, [data])
        tendencies = yield from self.prepare(state, data, bounds, neighbours)
        stepped, sent, _ = self.solve(state, tendencies, received)
        finished = yield from self.finish(state, tendencies, stepped, neighbours)
        return finished, sent[0]

    def prepare(
        self, state: State, data: StepData, bounds: Array, neighbours: Neighbours
    ) -> Coroutine[Tendencies]:
        """Work out the explicit terms, from estimates of all the fields at mid-step."""
        now, check, s = data.number * self._dt, self._check, self._symbols.s
        water = check.water_under(state.zeta, now)

        # 1. U and ζ are extrapolated (Adams-Bashforth 2). Their flux gives that through the levels.
        middle = State(*state).towards(state.previous or state, -self._theta)
        values = yield from self._flow_values(middle, data, neighbours)
        flux = yield from self._volume.flux(values, neighbours, data.times)
        surface, stretch = yield from self._smooth_surface(middle, data, neighbours)
        motion = self._volume.motion(middle.velocity, stretch, flux, values, values[s.U])
        rates = check.rates(state, values[s.U], motion.omega, water, now)
        check.water_under(middle.zeta, now, rates)

        # 2. Half a step of the tracers gives their values there, as in Verlet's scheme.
        tracers = self._column.first_half(state, data, water, bounds)
        profiles = self.buoyancy.profiles(state, self._seconds)
        of_tracers: Values = {}
        if self.coupling.at_mid_step:
            recalled = self._memory.recalled(data, state, bounds)
            current = self.transport.current(motion, recalled, neighbours)
            halfway = yield from self._halfway(tracers, state.zeta, water, current, data, bounds)
            of_tracers = yield from self._tracer_values(halfway, profiles, data, neighbours)

        # 3. The explicit terms are now known.
        omega, rest = yield from self._parted(motion.omega, rates, data, neighbours)
        force, zeta = self._momentum({**motion.values, **of_tracers, s.water.omega: omega})
        force, hindrance, solver, shared = force - self._at_rest.velocity, None, None, None

        # 4. The column step. With implicit advection, also the step's own matrix.
        if self._turbulence:
            shared = yield from self._turbulence.shared(state, data.times, neighbours)
        if self._friction:
            smoothed = Smoothed(surface, rest, shared.viscosity if shared else None)
            hindrance = self._friction(state, data.number, smoothed)
            force += self._linear.moments(hindrance.friction)
        if self._implicit:
            reach = check.reach(values[s.U], middle.velocity[:, 0], rates)
            fine = values.get(s.water.U_fine, values[s.U])
            solver, load = self._implicit(state, middle, fine, reach, stretch, values[s.t])
            force += load
        known = Known(State(force, zeta), solver, stretch)
        return Tendencies(
            data, values, known, hindrance, flux, rates, bounds, tracers, profiles, shared
        )

    def solve(self, state: State, tendencies: Tendencies, received: Array) -> Outcome:
        """Take the linear problem's own step, with the explicit terms as a load."""
        linear = self._linear.with_known([self.known(tendencies)])
        return linear.solve(state, tendencies.data.number, received[None])

    def known(self, tendencies: Tendencies) -> Known:
        """All that the linear step is given."""
        velocity, zeta = tendencies.known.load
        load = State(velocity, zeta + self._volume.load(tendencies.flux))
        return tendencies.known._replace(load=load)

    def finish(
        self,
        state: State,
        tendencies: Tendencies,
        stepped: State,
        neighbours: Neighbours,
        parts: int = 1,
    ) -> Coroutine[Finished]:
        """Move all that the water carries with the flow that was `stepped`, in so many `parts`.

        The parts keep pace with the shorter steps of other subdomains.
        """
        data, hindrance, turbulence = tendencies.data, tendencies.hindrance, self._turbulence
        friction, now = hindrance.friction if hindrance else None, (data.number + 1) * self._dt
        new, left = (
            State(
                stepped.velocity,
                stepped.zeta,
                stepped.previous,
                friction=friction,
                profiles=tendencies.profiles,
            ),
            None,
        )
        water = self._check.water_under(new.zeta, now, tendencies.rates)
        self._check.require_no_ringing(state, new, tendencies.rates, now)
        if not (state.tracers or turbulence):
            return Finished(new, water, data.times, None)
        velocity, stretch = self._linear.midway(state, new).velocity, tendencies.known.stretch
        motion = self._volume.motion(velocity, stretch, tendencies.flux, tendencies.values)

        if state.tracers:
            # 5. The very flux that moved the surface carries the tracers.
            carrying = self._carried(state, tendencies, motion, water, neighbours, parts)
            tracers, bounds, left = yield from carrying

            # 6. The second half of the tracers' column step.
            diffusivity = tendencies.turbulence.diffusivity if tendencies.turbulence else None
            tracers = self._column.second_half(tracers, new, data, water, bounds, diffusivity)
            if self.coupling.terms_move_tracers:
                bounds = widened(bounds, tracers)
            memory = self._memory.stepped(data, state, tracers, motion.velocity)
            new = new.with_fields(
                at_place("tracer", tracers) | at_place("boundary", memory) | {BOUNDS: bounds}
            )

        # 7. The closure gives the next step's viscosity and diffusivity.
        if turbulence and tendencies.turbulence:
            flow = Flow(motion, velocity, hindrance.stresses if hindrance else None)
            fields = turbulence.stepped(state, tendencies.turbulence, flow, new, water, now)
            new = new.with_fields(at_place("closure", fields))
        return Finished(new, water, data.times, left)

    def _carried(
        self,
        state: State,
        tendencies: Tendencies,
        motion: Motion,
        water: ThicknessMass,
        neighbours: Neighbours,
        parts: int,
    ) -> Coroutine[tuple[Tracers, Array, Array | None]]:
        """The tracers after their transport, their bounds, and the `left` of `Finished`."""
        data, bounds, tracers = tendencies.data, tendencies.bounds, tendencies.tracers
        now, check, transport = (data.number + 1) * self._dt, self._check, self.transport
        if tracers is None:
            tracers = self._column.first_half(state, data, self.prisms.under(state.zeta), bounds)
        current = transport.current(motion, self._memory.recalled(data, state, bounds), neighbours)
        crossing = check.crossing(motion.velocity)
        needed = transport.substeps(crossing, motion, water, self._dt)
        dt, left = self._dt / parts, []
        seat = self.coupling.seat if self.coupling.has_fast_cells else None
        for index, times in enumerate(parts_of(data.times, parts)):
            if self.coupling.terms_move_tracers:
                bounds = yield from covering(bounds, tracers, times, "start")
            zeta = state.zeta + index * dt * motion.rise
            pace = yield from transport.pace(needed / parts, dt, times, seat)
            check.require_few(pace.substeps, needed, tendencies.rates, now)
            tracers, crossed = yield from transport.carried(
                times, tracers, bounds, zeta, current, dt, pace
            )
            left.append(crossed)
        if not self.coupling.unlike_sides:
            return tracers, bounds, None
        volume = self._dt * transport.volume_leaving(current)
        return tracers, bounds, np.column_stack([volume, np.sum(left, axis=0)])

    def _flow_values(
        self, middle: State, data: StepData, neighbours: Neighbours
    ) -> Coroutine[Values]:
        """The values of a flow, with the step's data and the surface beyond the links."""
        s, halo = self._symbols.s, self.halo
        values = {**data.values, **values_of(self._symbols, middle, data.values[s.t])}
        if s.water.U_fine in self._momentum.reads:
            values[s.water.U_fine] = self._fine.of(values[s.U])
        traces = np.array([halo.traces(middle.zeta[:, None]), halo.traces(self._narrowness)])
        zeta, narrowness = yield from neighbours.beyond("surface", "middle", data.times, traces)
        values |= halo.values(s.water.beyond.zeta, zeta)
        if s.water.narrowness in self.transport.reads:
            values[s.water.narrowness] = self._narrowness
            values |= halo.values(s.water.beyond.narrowness, narrowness)
        return values

    def _smooth_surface(
        self, middle: State, data: StepData, neighbours: Neighbours
    ) -> Coroutine[tuple[Array, Array | None]]:
        """A continuous ζ at the cells' corners; and if the flux is implicit, D/H at U's nodes."""
        layout = self.prisms.layout
        if not (self._implicit or self.coupling.columns_read_surface):
            return self._level, None
        zeta = (yield from neighbours.at_vertices("surface", data.times, middle.zeta))[:, 0]
        vertices, stretch = self.halo.vertices, None
        if self._implicit and self._is_nonlinear:
            stretch = 1 + vertices.at_nodes(zeta) / layout.velocity.depths
        return vertices.at_corners(zeta), stretch

    def _parted(
        self, omega: Array, rates: Rates, data: StepData, neighbours: Neighbours
    ) -> Coroutine[tuple[Array, Array | None]]:
        """The explicit part of the flux through the levels, and the rest at the cells' corners."""
        if not self._implicit:
            return omega, None
        explicit = self.prisms.by_node(self._check.explicit_share(rates)) * omega
        rest = yield from neighbours.at_vertices("omega", data.times, omega - explicit)
        return explicit, self.halo.vertices.at_corners(rest)

    def _halfway(
        self,
        tracers: Tracers,
        zeta: Array,
        water: ThicknessMass,
        current: Current,
        data: StepData,
        bounds: Array,
    ) -> Coroutine[Tracers]:
        """Those `at_mid_step` after a forward step, from the `water` under this surface."""
        half, names = self._theta * self._dt, self.coupling.at_mid_step
        bounds = bounds[[list(tracers).index(name) for name in names]]
        tracers = {name: tracers[name] for name in names}
        if self.coupling.terms_move_tracers:
            bounds = yield from covering(bounds, tracers, data.times, "middle")
        moved = yield from self.transport.forward(
            "middle", data.times, tracers, water, current, half, again=False
        )
        later, contents = self.prisms.under(zeta + half * current.motion.rise), moved.tracers
        if self._implicit:  # A cell that is flushed many times over goes only part of the way
            crossing = self._check.crossing(current.motion.velocity)
            needed = self.transport.substeps(crossing, current.motion, water, half)
            share = self.prisms.by_node(_PREDICTED / np.maximum(needed, _PREDICTED))
            contents = {
                name: share * own + (1 - share) * later.times(tracers[name])
                for name, own in contents.items()
            }
        return held_by(later, contents, bounds)

    def _tracer_values(
        self, tracers: Tracers, profiles: Array | None, data: StepData, neighbours: Neighbours
    ) -> Coroutine[Values]:
        """The values of some tracers, with their weight on both sides of the links."""
        s, b = self._symbols.s, self.buoyancy.weight(tracers)
        beyond = yield from neighbours.beyond("b", "middle", data.times, self.halo.traces(b))
        return {
            **{s.tracers[name]: own for name, own in tracers.items()},
            **self.buoyancy.values(b, profiles, data.inflows),
            **self.halo.values(s.water.beyond.b, beyond),
        }
