"""A design's subdomains and their states, advanced one span at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from fe_swr.arrays import Array
from fe_swr.discrete.state import State
from fe_swr.errors import PastExplicitLimit, UnstableError
from fe_swr.libraries import petsc
from fe_swr.output.series import Snapshot, Snapshots, is_saved
from fe_swr.schwarz.acceleration.kernel import impulse_response
from fe_swr.schwarz.acceleration.krylov import Operator
from fe_swr.schwarz.acceleration.recycling import Recycler
from fe_swr.schwarz.acceleration.transparent import Transparent
from fe_swr.schwarz.iteration import History, Iteration
from fe_swr.schwarz.messages import Lockstep, Replay
from fe_swr.schwarz.network import Network
from fe_swr.schwarz.protocol import Staged, Subdomain
from fe_swr.schwarz.ranks import Ranks
from fe_swr.schwarz.sweep import Sweep
from fe_swr.simulation import schemes
from fe_swr.simulation.design import Design
from fe_swr.simulation.observer import Listener, Report, SweepObserver
from fe_swr.simulation.reference import Reference
from fe_swr.theory.conditions import Condition

# With cross points, data can swap for ever round them without moving the solution. This damps it.
CROSS_POINT_RELAXATION = 0.75


def _unheard(index: int, step: int, state: Callable[[], State]) -> None:
    """The listener to steps that are not yet complete."""


class Simulation:
    """Holds this rank's subdomains alone. Every rank must make the same calls."""

    def __init__(
        self,
        design: Design,
        ranks: Ranks | None = None,
        condition: Condition | None = None,
        earlier: Simulation | None = None,
    ) -> None:
        """An `earlier` one of the same design, with other α and β, gives up its subdomains."""
        self.design, self.ranks = design, ranks or Ranks()
        self.condition = condition or design.condition()
        if design.strategy.krylov or len(set(design.resolutions)) > 1 or self.ranks.comm:
            # These will need PETSc. Started later, MPI's daemon would inherit an open file's lock.
            self.ranks.locally(petsc)
        self._team: Any = earlier._team if earlier else schemes.team_of(design, self.ranks)
        self._build(earlier)
        self.states = self.ranks.locally(
            lambda: {index: own.initial_state() for index, own in self.subdomains.items()}
        )
        borders = self.ranks.merged(lambda: {i: own.border for i, own in self.subdomains.items()})
        in_order = [borders[index] for index in sorted(borders)]
        self.network = Network(design.patches, in_order, design.rates, self.ranks)
        self.reference: Reference | None = earlier.reference if earlier else None
        if design.case.schwarz.compare and not self.reference:
            self.reference = self.ranks.locally(lambda: Reference(design, self.subdomains))
        self.setup_sweeps = 0.0  # of the busiest subdomain, in sweeps of a window
        self.setup_macro_steps = 0.0  # of all, in macro steps of a sweep
        self._measure_kernels()

    def _build(self, earlier: Simulation | None = None) -> None:
        design, condition = self.design, self.condition

        def build(index: int) -> Subdomain:
            if earlier and (retune := getattr(earlier.subdomains[index], "retune", None)):
                retune(condition)
                return earlier.subdomains[index]
            return schemes.build(design, index, condition, self._team, may_go_implicit=True)

        mine = self.ranks.share_of(len(design.patches))
        self.subdomains: dict[int, Subdomain] = self.ranks.locally(
            lambda: {index: build(index) for index in mine}
        )
        self._staged = {i: own for i, own in self.subdomains.items() if isinstance(own, Staged)}

    def go_implicit(self) -> None:
        """Take implicit advection from now on. The states and the interfaces stay as they are."""
        self.design = self.design.with_implicit_advection()
        self._build()
        self._measure_kernels()

    def _measure_kernels(self) -> None:
        design, strategy = self.design, self.design.strategy
        self._kernels: dict[int, Array] = {}
        self._corrections: dict[int, Operator] = {}
        self._recyclers: dict[int, Recycler] = {}
        if strategy.acceleration != "transparent":
            return

        def measured(index: int) -> int:
            own = self.subdomains[index]
            model = own.unmixed() if strategy.krylov else own
            steps = strategy.span * design.rates[index]
            self._kernels[index], solves = impulse_response(
                model, steps, strategy.mixing, design.may_shear
            )
            return solves

        solves = self.ranks.merged(lambda: {index: measured(index) for index in self.subdomains})
        self.setup_sweeps += max(solves.values()) * strategy.span / design.window_macro_steps
        steps = sum(count * design.rates[index] for index, count in solves.items())
        self.setup_macro_steps += strategy.span * steps / sum(design.rates)

    def _recycler(self, macro_steps: int) -> Recycler | None:
        if not self.design.strategy.recycles:
            return None
        if macro_steps not in self._recyclers:
            self._recyclers[macro_steps] = Recycler(
                self.network.vectors, self.network.zeros(macro_steps).size
            )
        return self._recyclers[macro_steps]

    def correction(self, macro_steps: int) -> Operator:
        """The map from a span's residual to the change in its data."""
        if self._kernels:
            if macro_steps not in self._corrections:
                self._corrections[macro_steps] = Transparent(
                    self.network, self._kernels, macro_steps
                )
            return self._corrections[macro_steps]
        weight = CROSS_POINT_RELAXATION if self.network.has_cross_point else 1.0
        return lambda residual: weight * residual

    def _stages(self) -> list[list[int]]:
        design, indices = self.design, list(range(len(self.design.patches)))
        if design.case.schwarz.order == "jacobi" or self._kernels:
            return [indices]
        return [[i] for i in indices[:: -1 if design.problem.equations.current[0] < 0 else 1]]

    def advance(
        self,
        first: int,
        macro_steps: int,
        frames: Snapshots | None = None,
        report: Report | None = None,
        listeners: Sequence[Listener] = (),
    ) -> History:
        """Iterate one span and move the states to its end, filling `frames` with what is saved."""
        watch = partial(self._watch, frames, listeners)
        return self._advance(first, macro_steps, watch, report)

    def _advance(
        self, first: int, macro_steps: int, watch: Listener, report: Report | None
    ) -> History:
        """Explicit advection ends at the very step that passes its limit, whatever the spans."""
        try:
            return self._span(first, macro_steps, watch, report)
        except PastExplicitLimit as error:
            passed = error
        last = math.floor(passed.time / self.design.problem.end * self.design.macro_steps + 1e-6)
        before = self._advance(first, last - first, watch, report) if last > first else History()
        if before.failed:
            return before
        spent = self.setup_macro_steps
        if not before.passed:
            self.go_implicit()
        history = self._span(last, first + macro_steps - last, watch, report)
        history.passed = before.passed or passed
        history.predictor += before.predictor + (self.setup_macro_steps - spent) / macro_steps
        return history

    def _span(
        self, first: int, macro_steps: int, watch: Listener, report: Report | None
    ) -> History:
        if self.design.starts_a_window(first):  # So that a resumed run is the unbroken one
            self._recyclers.clear()
        try:
            if reference := self.reference:
                self.ranks.locally(lambda: reference.cover(first, macro_steps))
            if not self._staged or not self.design.is_split:
                return self._iterate(
                    self._sweep(self.subdomains, first, macro_steps), watch, report
                )
            if macro_steps == 1 and self.design.has_nested_steps:
                return self._macro_step(first, watch, report)
            replay = Replay(self.design.patches, self.ranks)
            alone = {
                i: own.answered_by(partial(replay.answer, i)) for i, own in self._staged.items()
            }
            return self._iterate(
                self._sweep(alone, first, macro_steps), watch, report, replay=replay
            )
        except UnstableError as error:
            return History([math.nan], verdict="unstable", instability=error)

    def frame(self, index: int, state: State) -> Snapshot:
        """What is saved of one subdomain's state."""
        frame = dict(zip(("U", "zeta"), self.subdomains[index].layout.frame(state), strict=True))
        return frame | self._staged[index].diagnostics(state) if self._staged else frame

    def _watch(
        self,
        frames: Snapshots | None,
        listeners: Sequence[Listener],
        index: int,
        step: int,
        state: Callable[[], State],
    ) -> None:
        for listener in listeners:
            listener(index, step, state)
        every, steps = self.design.case.output.every, self.design.resolutions[index].steps
        if frames is not None and is_saved(step, every, steps):
            frames[index, step] = self.frame(index, state())

    def _macro_step(self, number: int, watch: Listener, report: Report | None) -> History:
        """One macro step of the full equations. Its stages go in lockstep, but for the sweeps."""
        staged, starts, rates = self._staged, self.states, self.design.rates
        together = Lockstep(self.design.patches, self.network.exchange)

        def sweep_with(prepared: Mapping[int, Any]) -> Sweep:
            linear = {i: own.linear_steps(prepared[i]) for i, own in staged.items()}
            return self._sweep(linear, number, 1)

        prepared = together(
            {i: own.prepare(starts[i], number * rates[i]) for i, own in staged.items()}
        )
        guess, sweeps = None, 0
        if max(rates) > 1:  # The later of a subdomain's steps need predicted states
            guess, sweeps = self._provisional_data(sweep_with(prepared))
            data = self.network.parts(guess, 1)
            prepared = together(
                {i: staged[i].predict(prepared[i], starts[i], data[i]) for i in staged}
            )

        stepped: dict[int, dict[int, Callable[[], State]]] = {index: {} for index in staged}

        def keep(index: int, step: int, state: Callable[[], State]) -> None:
            stepped[index][step] = state

        history = self._iterate(sweep_with(prepared), keep, report, guess)
        if history.verdict != "not finite":
            flows = {i: [state() for state in own.values()] for i, own in stepped.items()}
            stages = {
                i: staged[i].finish(prepared[i], starts[i], flows[i], max(rates)) for i in staged
            }
            for index, states in together(stages).items():
                self.states[index] = states[-1]
                for step, state in zip(stepped[index], states, strict=True):
                    watch(index, step, partial(replace, state))
        history.exchanges = together.rounds + sweeps
        history.predictor = sweeps + sum(rate - 1 for rate in rates) / sum(rates)
        return history

    def _provisional_data(self, sweep: Sweep) -> tuple[Array, int]:
        """The fixed point of a sweep as it now is, and the sweeps that it took."""
        iteration, guess = self._iteration(sweep), self._guess(sweep)
        if self._kernels and not iteration.krylov:
            return guess + iteration.correction(sweep(guess).data - guess), 1
        swept, history = iteration.run(sweep, guess, SweepObserver(sweep, None, _unheard))
        return swept.data, len(history.residuals)

    def _sweep(self, subdomains: Mapping[int, Subdomain], first: int, macro_steps: int) -> Sweep:
        stages = self._stages()
        return Sweep(self.network, subdomains, self.ranks, stages, self.states, first, macro_steps)

    def _guess(self, sweep: Sweep) -> Array:
        schwarz = self.design.case.schwarz
        # As in the paper it is g = ΛW, and not W, that has size 1.
        size = 1 / self.condition.damping if self.condition.kind == "paper" else 1.0
        return sweep.guess(schwarz.guess, schwarz.seed, schwarz.periods, size)

    def _iteration(self, sweep: Sweep, is_affine: bool = True) -> Iteration:
        schwarz = self.design.case.schwarz
        # GMRES knows only the linear part of a sweep, which is no help while messages still change.
        krylov = self.design.strategy.krylov and (is_affine or not self._kernels)
        correction, recycler = self.correction(sweep.macro_steps), self._recycler(sweep.macro_steps)
        return Iteration(schwarz.tolerance, schwarz.max_sweeps, krylov, correction, recycler)

    def _iterate(
        self,
        sweep: Sweep,
        watch: Listener,
        report: Report | None,
        guess: Array | None = None,
        replay: Replay | None = None,
    ) -> History:
        observer = SweepObserver(sweep, self.reference, watch, report, replay)
        guess = self._guess(sweep) if guess is None else guess
        swept, history = self._iteration(sweep, not replay).run(sweep, guess, observer)
        self.states = swept.states
        return history

    def finish(self) -> list[History]:
        """Run from t = 0 to the end, or to the first span that fails, saving nothing."""
        histories = []
        for spans in self.design.windows():
            for span in spans:
                histories.append(self.advance(*span))
                if histories[-1].failed:
                    return histories
        return histories
