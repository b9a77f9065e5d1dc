"""The explicit work of the full equations, before and after one linear step.

Before it, U and ζ at mid-step are extrapolated, and half a step of the tracers gives the density
there, as in Verlet's scheme. The explicit terms are then a known load, so the step is the linear
problem's own. After it, the flux that moved the surface carries the tracers.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.fine import FineScales
from fe_swr.discrete.layout import State
from fe_swr.discrete.prisms import ThicknessMass
from fe_swr.discrete.profile import Profile
from fe_swr.discrete.sampling import Sampler
from fe_swr.fe.assembly.explicit import Explicit
from fe_swr.fe.equations import full_terms
from fe_swr.fe.physics.stability import StabilityCheck
from fe_swr.fe.stepping.linear import FiniteElements
from fe_swr.fe.stepping.tracers import TracerStep
from fe_swr.fe.stepping.transport import Known, Tracers, Transport, held_by
from fe_swr.problem.full import Full
from fe_swr.schwarz.messages import Coroutine, Times, parts_of


class Estimate(NamedTuple):
    """The flow at the middle of a step, as far as it is known before."""

    step: int
    velocity: Array  # at the levels
    zeta: Array
    zeta_beyond: Array  # the links


class Plan(NamedTuple):
    """What the work before a step leaves for the step, and for the work after it."""

    estimate: Estimate
    force: Array  # the explicit terms of momentum, in the vertical modes
    known: Known
    start: State  # that it was made from
    tracers: Tracers  # after half a step of their sources and of vertical diffusion
    bounds: Array


class Completed(NamedTuple):
    """A state with its tracers."""

    state: State
    water: ThicknessMass
    left: Array  # through the links in the step, as [link node, the volume and then each tracer]


class FullStep:
    """`steps` is the count of them in the run."""

    def __init__(
        self, linear: FiniteElements, full: Full, reference: Profile | None, steps: int
    ) -> None:
        self._linear, self._full, self._steps = linear, full, steps
        self._layout, problem, operators = linear.layout, linear.problem, linear.operators
        self._dt, self._theta = linear.dt, problem.theta
        self.explicit = explicit = Explicit(self._layout, problem, full)
        self._prisms, self._links = explicit.prisms, explicit.links
        divergence = operators.stiffness.mean[operators.split :, : operators.split]
        self._transport = Transport(explicit, full, divergence)
        self._monitor = StabilityCheck(self._prisms, full, self._dt)
        self._fine = FineScales(self._layout)

        self._volume_source = None
        if not problem.forcing.zeta.is_zero:
            self._volume_source = Sampler(self._layout).surface_of(problem.forcing.zeta.at)
        self._coast, by_the_sea = None, np.zeros(0, dtype=int)
        if len(outer := self._layout.patch.mesh.outer):
            self._coast = Sampler(self._layout, outer[:, 0])
            self._sea, by_the_sea = self._coast.state_of(problem.outside), self._coast.zeta_nodes
        self.tracers = TracerStep(
            explicit, self._transport, full, by_the_sea, self._dt, self._theta
        )
        self._filled: Estimate | None = None
        self._at_rest = self._force_at_rest(reference) if reference else 0.0

    def _force_at_rest(self, reference: Profile) -> Array:
        """The discrete pressure force in a sea that has one profile everywhere.

        The true force is zero there. So this is the error of levels that slope, and is taken out.
        """
        self._weigh(reference(self._prisms.places[2]))
        return self.explicit.assemble(full_terms.baroclinic_pressure)

    def _load_of(self, b: Array) -> Array:
        from_bottom = b @ self._prisms.from_bottom
        return np.asarray(from_bottom[:, -1:] - from_bottom)

    def _weigh(self, b: Array) -> None:
        self.explicit.fill(self.explicit.s.b, b)
        self.explicit.fill(self.explicit.s.load, self._load_of(b))

    def times(self, step: int, count: int = 1) -> Times:
        """When some steps begin and end, as fractions of the run."""
        return Fraction(step, self._steps), Fraction(step + count, self._steps)

    def load(self, plan: Plan) -> State:
        """The explicit terms, for the left side of the linear step."""
        through_links = self._links.scattered(plan.known.outward)
        return State(plan.force, plan.known.inside.sum(axis=1) + through_links)

    def planned(self, state: State, step: int, bounds: Array) -> Coroutine[Plan]:
        """The work before a step."""
        times, now, monitor = self.times(step), step * self._dt, self._monitor
        middle = state.towards(state.previous or state, -self._theta)
        water = monitor.water_under(state.zeta, now)
        monitor.water_under(middle.zeta, now)
        beyond = yield from self._beyond("zeta", times, middle.zeta[:, None])
        estimate = Estimate(step, self.explicit.nodal(middle.velocity), middle.zeta, beyond)
        if self._full.tracers and self._full.horizontal_diffusivity:
            narrowness = np.repeat(self.explicit.narrowness, len(self._layout.zeta.reference))
            beyond = yield from self._beyond("narrowness", times, narrowness[:, None])
            self.explicit.fill_links("narrowness", beyond)
        self._fill(estimate)
        known = yield from self._surface_flux(step)
        motion = self._transport.motion(middle.velocity, known)
        monitor.before(state, estimate.velocity, motion.omega, water, now)

        tracers = self.tracers.first_half(state, step, water, bounds)
        force = self._momentum_terms(estimate.velocity)
        if self._full.is_buoyant:
            half = self._theta * self._dt
            moved = yield from self._transport.euler("middle", times, tracers, water, motion, half)
            halfway = self._prisms.under(state.zeta + half * motion.rise)
            force += yield from self._pressure_force(held_by(halfway, moved.tracers, bounds), times)
        force = in_depth(self._layout.column.modes.T, force)
        return Plan(estimate, force, known, state, tracers, bounds)

    def _beyond(self, kind: str, times: Times, field: Array) -> Coroutine[Array]:
        """The neighbours' values of a field, on the links."""
        traces = np.broadcast_to(field, self._prisms.shape)[self._links.nodes]
        return (yield from self._links.beyond(kind, "middle", times, traces))

    def _fill(self, estimate: Estimate) -> None:
        """Give the terms' Functions the estimates and the data of a step."""
        explicit, s = self.explicit, self.explicit.s
        t = (estimate.step + self._theta) * self._dt
        self._filled = estimate
        explicit.fill(s.U_known, estimate.velocity)
        explicit.fill(s.zeta, estimate.zeta)
        explicit.fill_links("zeta", estimate.zeta_beyond)
        if self._volume_source:
            explicit.fill(s.f, self._volume_source(t))
        if self._coast:
            velocity = self._layout.zero().velocity
            velocity[self._coast.nodes] = self._sea(t).velocity
            explicit.fill(s.U_outside, explicit.nodal(velocity))
            self.tracers.read_outside(estimate.step)

    def _surface_flux(self, step: int) -> Coroutine[Known]:
        """∇·(ζU) and f. A linear subdomain has no ζU of its own, but shares a nonlinear one's."""
        explicit, prisms = self.explicit, self._prisms
        inside, across = np.zeros(prisms.shape), np.zeros((len(self._links.nodes), prisms.shape[1]))
        if self._full.ocean.nonlinear:
            inside = explicit.assemble(full_terms.finite_amplitude)
            across = explicit.at_links(full_terms.finite_amplitude_on)
        added: Array | float = 0.0
        if self._volume_source:
            source = self._volume_source((step + self._theta) * self._dt)
            added = prisms.evenly(prisms.plain.times(source))
        outward = across.sum(axis=1, keepdims=True)
        excess = yield from self._links.excess("volume", self.times(step), outward)
        return Known(inside, across, -excess[:, 0], added)

    def _momentum_terms(self, velocity: Array) -> Array:
        explicit, force = self.explicit, np.zeros_like(velocity)
        if self._full.ocean.nonlinear:
            force += explicit.assemble(full_terms.advection)
        if self._full.ocean.nonlinear and self._full.ocean.smagorinsky:
            explicit.fill(explicit.s.U_fine, self._fine.of(velocity))
            force += explicit.assemble(full_terms.stabilisation)
        if self._full.quadratic_drag:
            force += explicit.assemble(full_terms.quadratic_drag)
        return force

    def _pressure_force(self, tracers: Tracers, times: Times) -> Coroutine[Array]:
        explicit, b = self.explicit, self._full.excess_density(tracers, self._prisms.places[2])
        self._weigh(b)
        explicit.fill_links("b", (yield from self._beyond("b", times, b)))
        inside = explicit.assemble(full_terms.baroclinic_pressure) - self._at_rest
        if self._coast:
            nodes, beyond = self._coast.zeta_nodes, np.zeros_like(b)
            outside = {name: own[nodes] for name, own in self._transport.outside.items()}
            beyond[nodes] = self._full.excess_density(outside, self._prisms.places[2][nodes])
            explicit.fill(explicit.s.load_outside, self._load_of(beyond))
            inside += explicit.assemble(full_terms.pressure_outside)
        return sum(explicit.on_links(full_terms.baroclinic_pressure_on).values(), inside)

    def completed(
        self, plan: Plan, state: State, stepped: State, parts: int = 1
    ) -> Coroutine[Completed]:
        """The work after a step. The tracers move in `parts`, to keep pace with shorter steps."""
        step, monitor = plan.estimate.step, self._monitor
        now = (step + 1) * self._dt
        water = monitor.water_under(stepped.zeta, now)
        monitor.after(state.previous or state, state, stepped, now)
        if not self._full.tracers:
            return Completed(stepped, water, np.zeros((len(self._links.nodes), 1)))
        if self._filled is not plan.estimate:
            self._fill(plan.estimate)
        tracers = plan.tracers
        if state is not plan.start:  # The plan was made from a rehearsal
            before = self._prisms.under(state.zeta)
            tracers = self.tracers.first_half(state, step, before, plan.bounds)

        transport = self._transport
        motion = transport.motion(self._linear.midway(state, stepped).velocity, plan.known)
        crossing = monitor.crossing(motion.velocity)
        needed = transport.substeps(crossing, motion, water, self._dt)
        monitor.require_few(needed, crossing, now)
        dt, left = self._dt / parts, []
        for index, times in enumerate(parts_of(self.times(step), parts)):
            zeta = state.zeta + index * dt * motion.rise
            tracers, crossed = yield from transport.carried(
                times, tracers, plan.bounds, zeta, motion, dt, needed / parts
            )
            left.append(crossed)
        volume = self._dt * transport.volume_leaving(motion)
        tracers = self.tracers.second_half(tracers, step, stepped.zeta, water, plan.bounds)
        whole = replace(stepped, tracers=tracers, bounds=plan.bounds)
        return Completed(whole, water, np.column_stack([volume, np.sum(left, axis=0)]))
