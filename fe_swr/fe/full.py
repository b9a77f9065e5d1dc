"""The subdomain of the full equations: explicit work before and after each linear step.

Before it, U and ζ at mid-step are extrapolated, and half a step of the tracers gives the density
there, as in Verlet's scheme. The explicit terms are then a known load, so the step is the linear
problem's own. After it, the flux that moved the surface carries the tracers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.full import Full
from fe_swr.case.sources import InTime, Source
from fe_swr.fe import full_terms, mixing
from fe_swr.fe.diagnostics import diagnostics
from fe_swr.fe.explicit import Explicit, Times
from fe_swr.fe.monitor import Monitor
from fe_swr.fe.subdomain import FiniteElements
from fe_swr.fe.transport import Known, Tracers, Transport, limited
from fe_swr.grid.base import BaseMesh, planar
from fe_swr.grid.column import in_depth
from fe_swr.grid.fine import FineScales
from fe_swr.grid.layout import State
from fe_swr.grid.sampling import Sampler
from fe_swr.schwarz.messages import Message, Reply, Talk, converse
from fe_swr.schwarz.protocol import Outcome, Watch


class _Prepared(NamedTuple):
    """What the work before a step leaves for the step, and for the work after it."""

    residual: State
    known: Known
    tracers: Tracers  # after half a step of their sources and of vertical diffusion
    bounds: Array
    gains: Tracers  # that half step's sources


class FullEquations:
    """A `schwarz.protocol.Explicit`, round the subdomain of the linear step."""

    def __init__(self, linear: FiniteElements, full: Full, whole: BaseMesh, steps: int) -> None:
        self.linear, self._full, self._steps = linear, full, steps
        self.layout, self.border, problem = linear.layout, linear.border, linear.problem
        self._dt, self._theta = linear.dt, problem.theta
        self._explicit = explicit = Explicit(self.layout, problem, full)
        self._prisms, operators = explicit.prisms, linear.operators
        divergence = operators.stiffness.mean[operators.split :, : operators.split]
        self._transport = Transport(explicit, full, divergence)
        self._monitor = Monitor(self._prisms, full, self._dt)
        self._fine = FineScales(self.layout)
        self.answer: Callable[[Message], Reply] = Message.echo
        self._prepared: _Prepared | None = None

        self._volume_source = None
        if not problem.forcing.zeta.is_zero:
            self._volume_source = Sampler(self.layout).surface_of(problem.forcing.zeta.at)
        self._sources = {name: self._at_nodes(own.source) for name, own in full.tracers.items()}
        self._coast = None
        if len(outer := self.layout.patch.mesh.outer):
            self._coast = coast = Sampler(self.layout, outer[:, 0])
            self._sea = coast.state_of(problem.outside)
            self._beyond = {
                name: self._at_nodes(own.outside, coast.zeta_nodes)
                for name, own in full.tracers.items()
            }
        self._at_rest = self._force_at_rest(whole) if full.is_buoyant else 0.0

    def _at_nodes(self, source: Source, nodes: Array | slice = slice(None)) -> InTime:
        x, y, z = np.broadcast_arrays(*self._prisms.places)
        values = source.at(x[nodes, :1], y[nodes, :1], z[nodes])
        return lambda t: np.broadcast_to(values(t), z[nodes].shape)

    def _force_at_rest(self, whole: BaseMesh) -> Array:
        """The discrete pressure force in a sea that is everywhere like its deepest column at first.

        The true force is zero there. So this is the error of levels that slope, and is taken out.
        """
        z, deepest = (
            self._prisms.places[2],
            planar(whole.wrapped(whole.points)[whole.depths.argmax()]),
        )
        profiles = {
            name: own.initial(*deepest, z) + 0 * z for name, own in self._full.tracers.items()
        }
        self._weigh(self._full.excess_density(profiles, z))
        return self._explicit.assemble(full_terms.baroclinic_pressure)

    def _weigh(self, b: Array) -> None:
        from_bottom = b @ self._prisms.from_bottom
        self._explicit.fill(self._explicit.s.b, b)
        self._explicit.fill(self._explicit.s.load, from_bottom[:, -1:] - from_bottom)

    def initial_state(self) -> State:
        """See `Subdomain`. The bounds are this subdomain's own until its first step."""
        tracers = {
            name: self._at_nodes(own.initial)(0.0).copy()
            for name, own in self._full.tracers.items()
        }
        bounds = np.reshape([(own.min(), own.max()) for own in tracers.values()], (-1, 2))
        return replace(self.linear.initial_state(), tracers=tracers, bounds=bounds)

    def unmixed(self) -> FiniteElements:
        """See `Subdomain`."""
        return self.linear.unmixed()

    def held_data(self, state: State) -> Array:
        """See `Subdomain`."""
        return self.linear.held_data(state)

    def diagnostics(self, state: State) -> dict[str, Array]:
        """See `Explicit`."""
        return diagnostics(self._explicit, self._full, state)

    def solve(
        self, state: State, first: int, data: Array, forced: bool = True, watch: Watch | None = None
    ) -> Outcome:
        """See `Subdomain`. Between `before` and `after` it is the linear step alone."""
        if not forced:
            return self.linear.solve(state, first, data, forced, watch)
        if self._prepared:
            return self.linear.solve(state, first, data, True, watch, self._prepared.residual)
        sent = np.empty_like(data)
        try:
            for k in range(len(data)):
                converse(self.before(state, first + k), self.answer)
                stepped, sent[k : k + 1], _ = self.solve(state, first + k, data[k : k + 1])
                state = converse(self.after(state, stepped, first + k), self.answer)
                if watch:
                    watch(first + k + 1, partial(replace, state))
        finally:
            self._prepared = None
        return Outcome(state, sent, driven=True)

    def _times(self, step: int) -> Times:
        return Fraction(step, self._steps), Fraction(step + 1, self._steps)

    def before(self, state: State, step: int) -> Talk[None]:
        """See `Explicit`."""
        explicit, s, times = self._explicit, self._explicit.s, self._times(step)
        now, middle = step * self._dt, (step + self._theta) * self._dt
        estimate = state.towards(state.previous or state, -self._theta)
        water = self._monitor.water_under(state.zeta, now)
        self._monitor.water_under(estimate.zeta, now)
        velocity = explicit.nodal(estimate.velocity)
        explicit.fill(s.U_known, velocity)
        explicit.fill(s.zeta, estimate.zeta)
        narrowness = np.repeat(explicit.narrowness, len(self.layout.zeta.reference))
        yield from explicit.share_traces(
            times, zeta=estimate.zeta[:, None], narrowness=narrowness[:, None]
        )
        inside, across = yield from self._surface_flux(times)
        known = Known(inside - self._added_volume(middle), across)
        motion = yield from self._transport.motion("estimated", times, estimate.velocity, known)
        self._monitor.before(state, velocity, motion.omega, water, now)
        self._read_outside(middle)

        tracers, bounds, gains = yield from self._first_half(state, times, middle)
        force = self._momentum_terms(velocity)
        if self._full.is_buoyant:
            half = self._theta * self._dt
            content = yield from self._transport.euler("half step", times, tracers, water, half)
            halfway = self._prisms.under(state.zeta + half * motion.rise)
            middles = limited(
                halfway, {name: halfway.solved(own) for name, own in content.items()}, bounds
            )
            force = force + (yield from self._pressure_force(middles, times))
        residual = State(in_depth(self.layout.column.modes.T, force), (inside + across).sum(axis=1))
        self._prepared = _Prepared(residual, known, tracers, bounds, gains)

    def _surface_flux(self, times: Times) -> Talk[tuple[Array, Array]]:
        """The moments of ∇·(ζU), apart from the links and through them.

        A linear subdomain has none of its own, but takes in what a nonlinear neighbour loses.
        """
        explicit, inside = self._explicit, np.zeros(self._prisms.shape)
        if self._full.ocean.nonlinear:
            inside = explicit.assemble(full_terms.finite_amplitude)
        leaving = explicit.on_links(full_terms.finite_amplitude_leaving)
        (across,) = yield from explicit.share_fluxes("surface", times, [leaving])
        return inside, across

    def _added_volume(self, t: float) -> Array | float:
        """The moments of f."""
        if self._volume_source is None:
            return 0.0
        source, prisms = self._volume_source(t), self._prisms
        self._explicit.fill(self._explicit.s.f, source)
        return np.outer(prisms.plain.times(source), prisms.vertical_mass.sum(axis=0))

    def _read_outside(self, t: float) -> None:
        if self._coast is None:
            return
        velocity = self.layout.zero().velocity
        velocity[self._coast.nodes] = self._sea(t).velocity
        self._explicit.fill(self._explicit.s.U_outside, self._explicit.nodal(velocity))
        self._transport.outside = outside = {
            name: np.zeros(self._prisms.shape) for name in self._beyond
        }
        for name, values in self._beyond.items():
            outside[name][self._coast.zeta_nodes] = values(t)

    def _first_half(
        self, state: State, times: Times, t: float
    ) -> Talk[tuple[Tracers, Array, Tracers]]:
        """The tracers after half of their sources and diffusion, their bounds, and those sources.

        The bounds are the whole sea's, widened by the sources and by the sea outside.
        """
        if not self._sources:
            return {}, state.bounds, {}
        gains = {name: self._dt / 2 * source(t) for name, source in self._sources.items()}
        peaks = []
        for name, (low, high) in zip(gains, state.bounds, strict=True):
            if self._coast is not None:
                outside = self._transport.outside[name][self._coast.zeta_nodes]
                low, high = min(low, outside.min()), max(high, outside.max())
            peaks += [-low, high, max(-gains[name].min(), 0), max(gains[name].max(), 0)]
        widest = yield from self._explicit.largest("bounds", times, peaks)
        reach, widening = widest.reshape(-1, 2, 2).swapaxes(0, 1)
        bounds = (reach + 2 * widening) * [-1, 1]
        tracers = {
            name: self._diffused(own + gains[name], state.zeta)
            for name, own in state.tracers.items()
        }
        return limited(self._prisms.under(state.zeta), tracers, bounds), bounds, gains

    def _diffused(self, tracer: Array, zeta: Array) -> Array:
        amount = self._full.vertical_diffusivity * self._dt / 2
        return mixing.diffused(tracer, self.layout.zeta.depths + zeta, amount)

    def _momentum_terms(self, velocity: Array) -> Array:
        explicit, force = self._explicit, np.zeros_like(velocity)
        if self._full.ocean.nonlinear:
            explicit.fill(explicit.s.U_fine, self._fine.of(velocity))
            force += explicit.assemble(full_terms.advection)
            force += explicit.assemble(full_terms.stabilisation)
        if self._full.quadratic_drag:
            force += explicit.assemble(full_terms.quadratic_drag)
        return force

    def _pressure_force(self, tracers: Tracers, times: Times) -> Talk[Array]:
        explicit, b = self._explicit, self._full.excess_density(tracers, self._prisms.places[2])
        self._weigh(b)
        yield from explicit.share_traces(times, b=b)
        inside = explicit.assemble(full_terms.baroclinic_pressure) - self._at_rest
        return sum(explicit.on_links(full_terms.baroclinic_pressure_on).values(), inside)

    def after(self, state: State, stepped: State, step: int) -> Talk[State]:
        """See `Explicit`."""
        prepared, self._prepared = self._prepared, None
        assert prepared is not None
        times, now, monitor = self._times(step), (step + 1) * self._dt, self._monitor
        water = monitor.water_under(stepped.zeta, now)
        monitor.after(state.previous or state, state, stepped, now)
        tracers, bounds = prepared.tracers, prepared.bounds
        if tracers:
            velocity = self.linear.midway(state, stepped).velocity
            motion = yield from self._transport.motion("final", times, velocity, prepared.known)
            crossing = monitor.crossing(self._explicit.nodal(velocity))
            needed = self._transport.substeps(crossing, motion, water, self._dt)
            monitor.require_few(needed, crossing, now)
            (needed,) = yield from self._explicit.largest("substeps", times, [needed])
            tracers = yield from self._transport.carried(
                times, tracers, bounds, state.zeta, motion.rise, self._dt, needed
            )
            tracers = {
                name: self._diffused(own, stepped.zeta) + prepared.gains[name]
                for name, own in tracers.items()
            }
            tracers = mixing.convected(self._full, self._prisms, water, tracers, self._dt)
        return replace(stepped, tracers=limited(water, tracers, bounds), bounds=bounds)
