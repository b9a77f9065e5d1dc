"""The driver: it takes a design's subdomains through the stages of each span of time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.state import State
from fe_swr.errors import Outgrown, PastExplicitLimit, UnstableError, blaming
from fe_swr.libraries import petsc
from fe_swr.output.series import Snapshot, Snapshots, is_saved
from fe_swr.schwarz.acceleration.accelerator import Accelerator
from fe_swr.schwarz.acceleration.renewal import DRY_SHIFT, Renewal
from fe_swr.schwarz.acceleration.response import impulse_response
from fe_swr.schwarz.iteration import History, Iteration
from fe_swr.schwarz.messages import Lockstep, Replay, Work
from fe_swr.schwarz.network import Network
from fe_swr.schwarz.protocol import Solve, Subdomain
from fe_swr.schwarz.ranks import Ranks
from fe_swr.schwarz.sweep import Sweep
from fe_swr.simulation import schemes
from fe_swr.simulation.design import Design
from fe_swr.simulation.observer import Audience, Handles, Listener, Report, SweepObserver, own_part
from fe_swr.simulation.reference import Reference
from fe_swr.theory.conditions import Condition

if TYPE_CHECKING:
    from fe_swr.fe.stepping.step import Step
    from fe_swr.fe.subdomain import FiniteElements


class Simulation:
    """Holds this rank's subdomains and their states. Every rank must make the same calls."""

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
            lambda: {index: each.initial_state() for index, each in self.subdomains.items()}
        )
        borders = self.ranks.merged(lambda: {i: each.border for i, each in self.subdomains.items()})
        in_order = [borders[index] for index in sorted(borders)]
        self.network = Network(design.patches, in_order, design.rates, self.ranks)
        self.reference: Reference | None = earlier.reference if earlier else None
        if design.case.schwarz.compare and not self.reference:
            self.reference = self.ranks.locally(lambda: Reference(design, self.subdomains))
        self.setup_sweeps = 0.0  # of the busiest subdomain, in sweeps of a window
        self.setup_macro_steps = 0.0  # of all, in macro steps of a sweep
        self._longest = design.macro_steps  # that a span may be, as far as it has converged
        self._measure_responses()

    # One span

    def _span(self, first: int, macro_steps: int, audience: Audience) -> History:
        """The step: prepare, predict, sweep and finish. With processes it is one macro step long.

        The linear model has no processes, so only its sweeps do anything, over a span of any
        length.
        """
        staged, rates = self._with_processes, self.design.rates
        together = Lockstep(self.design.patches, self.network.exchange)

        # 1. Prepare: the processes before the linear step give it its loads.
        starts = {index: (self.states[index], first * rates[index]) for index in staged}
        steps = together({i: partial(staged[i].prepare, *starts[i]) for i in staged})
        is_fresh = self._renewal is not None and self._renewal.is_due
        if is_fresh:  # A shore has moved so far that the sweeps need new impulse responses
            self._measure_responses(steps)

        # 2. Predict: a subdomain with several steps forecasts the loads of its later ones.
        guess, provisional_sweeps = None, 0
        if staged and max(rates) > 1:
            guess, provisional_sweeps = self._provisional_data(self._sweep(first, 1, steps))
            data = self.network.parts(guess, 1)
            with self.ranks.failing_together():
                for index, subdomain in staged.items():
                    steps[index] = subdomain.predict(steps[index], data[index])

        # 3. Sweep: the linear steps are repeated until the neighbours agree.
        flows: dict[int, dict[int, Callable[[], State]]] = {index: {} for index in staged}

        def keep_flow(index: int, step: int, flow: Callable[[], State]) -> None:
            flows[index][step] = flow

        of_sweeps = audience._replace(listener=keep_flow) if staged else audience
        sweep = self._sweep(first, macro_steps, steps)
        if self._is_joint:
            history = self._iterate_jointly(sweep, steps, of_sweeps)
        else:
            history = self._iterate(sweep, of_sweeps, guess)
        if self._renewal and history.failed and not is_fresh:
            provisional_sweeps += len(history.residuals)
            self._measure_responses(steps)
            history = self._iterate(sweep, of_sweeps, guess)
        if self._renewal:
            self._renewal.count(len(history.residuals))
        if not staged or history.verdict == "not finite":
            return history

        # 4. Finish: the processes after the linear step carry the tracers and the turbulence.
        stepped = {index: [flow() for flow in flows[index].values()] for index in staged}
        finishing = {i: partial(staged[i].finish, steps[i], stepped[i], max(rates)) for i in staged}
        for index, states in _finished(together, finishing, history).items():
            self.states[index] = states[-1]
            for step, state in zip(flows[index], states, strict=True):
                audience.listener(index, step, partial(replace, state))
        history.exchanges = together.rounds + provisional_sweeps
        history.predictor = provisional_sweeps + sum(rate - 1 for rate in rates) / sum(rates)
        return history

    def _replayed_span(self, first: int, macro_steps: int, audience: Audience) -> History:
        """A span in which the processes cannot go in lockstep, so that every sweep repeats them."""
        replay = Replay(self.design.patches, self.ranks)
        solves: dict[int, Solve] = {
            index: partial(subdomain.solve, ask=partial(replay.answer, index))
            for index, subdomain in self._with_processes.items()
        }
        sweep = replace(self._sweep(first, macro_steps, {}), solves=solves)
        try:
            return self._iterate(sweep, audience, replay=replay)
        except UnstableError as error:  # Only an iterate has failed, which says nothing of the sea
            return History([math.nan], verdict="diverged", instability=error)

    def advance(
        self,
        first: int,
        macro_steps: int,
        frames: Snapshots | None = None,
        report: Report | None = None,
        listeners: Sequence[Listener] = (),
        handles: Handles | None = None,
    ) -> History:
        """Move the states to the end of a span, and fill `frames` with what is saved of it.

        If the flow outgrows its step, the subdomains are built again for just that macro step,
        however long the spans are. If the full equations do not converge over several steps, the
        spans are halved. The history is that of the piece that failed, or took the most sweeps.
        """
        handles = handles or Handles()
        audience = Audience(partial(self._watch, frames, listeners), report, handles)
        end = stop = first + macro_steps
        spent, longest, passed = self.setup_macro_steps, self._longest, None
        tried, kept = list[tuple[History, int]](), list[History]()
        if self.design.starts_a_window(first):  # So that a resumed run is the unbroken one
            self.accelerator.recycler.cache_clear()
        while first < end and not (kept and kept[-1].failed):
            count = 1 if self._with_processes and not self.design.is_split else stop - first
            count, states = min(count, self._longest), self.states
            try:
                history = self._attempt(first, count, audience)
            except Outgrown as error:
                self.states = states
                stop = math.floor(
                    error.time / self.design.problem.end * self.design.macro_steps + 1e-6
                )
                if stop <= first:
                    passed, stop = error if isinstance(error, PastExplicitLimit) else passed, end
                    self.rebuild(self.design.beyond(error))
                continue
            tried.append((history, count))
            has_tolerance = self.design.case.schwarz.tolerance > 0
            if history.failed and count > 1 and self._with_processes and has_tolerance:
                self.states, self._longest = states, count // 2
                self.rebuild(self.design.with_span(self._longest))
                audience = audience._replace(handles=handles._replace(guess=None))
                continue
            kept.append(history)
            first, stop = first + count, end
        history = _summed_up(kept, tried, macro_steps)
        history.predictor += (self.setup_macro_steps - spent) / macro_steps
        history.passed, history.shortened = passed, self._longest * (self._longest < longest)
        return history

    def _attempt(self, first: int, macro_steps: int, audience: Audience) -> History:
        is_replayed = self._with_processes and (macro_steps > 1 or not self.design.has_nested_steps)
        try:
            if self.reference:
                self.ranks.locally(partial(self.reference.cover, first, macro_steps))
            if is_replayed:
                return self._replayed_span(first, macro_steps, audience)
            return self._span(first, macro_steps, audience)
        except UnstableError as error:
            return History([math.nan], verdict="unstable", instability=error)

    def finish(self) -> list[History]:
        """Run from t = 0 to the end, or to the first span that fails, saving nothing."""
        histories = []
        for spans in self.design.windows():
            for span in spans:
                histories.append(self.advance(*span))
                if histories[-1].failed:
                    return histories
        return histories

    # The sweeps

    def _sweep(self, first: int, macro_steps: int, steps: Mapping[int, Sequence[Step]]) -> Sweep:
        """The sweep of a span, with the loads of any prepared steps."""
        design, indices = self.design, list(range(len(self.design.patches)))
        order = [indices]  # Jacobi's: all at once
        if design.case.schwarz.order != "jacobi" and not self.accelerator.responses:
            order = [[i] for i in indices[:: -1 if design.problem.equations.current[0] < 0 else 1]]
        solves = {index: self._with_processes[index].linear_steps(steps[index]) for index in steps}
        span = self.states, first, macro_steps
        return Sweep(self.network, self.subdomains, self.ranks, order, *span, solves)

    def _guess(self, sweep: Sweep) -> Array:
        schwarz = self.design.case.schwarz
        # As in the paper it is g = ΛW, and not W, that has size 1.
        size = 1 / self.condition.damping if self.condition.kind == "paper" else 1.0
        return sweep.guess(schwarz.guess, schwarz.seed, schwarz.periods, size)

    def _iteration(self, sweep: Sweep, is_affine: bool = True) -> Iteration:
        schwarz, strategy = self.design.case.schwarz, self.design.strategy
        accelerator = self.accelerator
        # GMRES knows only the linear part of a sweep, which is no help while messages still change.
        krylov = strategy.krylov and (is_affine or not accelerator.responses)
        correction = accelerator.correction(sweep.macro_steps)
        recycler = accelerator.recycler(sweep.macro_steps) if strategy.recycles else None
        return Iteration(schwarz.tolerance, schwarz.max_sweeps, krylov, correction, recycler)

    def _iterate(
        self,
        sweep: Sweep,
        audience: Audience,
        guess: Array | None = None,
        replay: Replay | None = None,
    ) -> History:
        listener, report, handles = audience
        observer = SweepObserver(sweep, self.reference, listener, report, replay, handles.look)
        if handles.guess is not None and sweep.first == 0:
            with blaming("guess"):
                guess = own_part(sweep, handles.guess)
        guess = self._guess(sweep) if guess is None else guess
        swept, history = self._iteration(sweep, not replay).run(sweep, guess, observer)
        self.states = swept.states
        return history

    def _iterate_jointly(
        self,
        sweep: Sweep,
        steps: Mapping[int, Sequence[Step]],
        audience: Audience,
    ) -> History:
        """The sweeps of an implicit step on one grid, which are the iterations of its own solve.

        One more finds whether the neighbours agree, and needs no solve.
        """
        staged, schwarz = self._with_processes, self.design.case.schwarz
        works = {i: partial(staged[i].jointly, steps[i][0], schwarz.max_sweeps - 1) for i in staged}
        found = Lockstep(self.design.patches, self.network.exchange)(works)
        solves = {index: solve for index, (solve, _) in found.items()}
        data = np.concatenate([found[index][1].data.ravel() for index in sorted(found)])
        sweep = replace(sweep, solves=solves)
        observer = SweepObserver(sweep, self.reference, audience.listener, audience.report)
        errors = next(iter(found.values()))[1].errors
        so_far = History(list(errors), [math.nan] * len(errors) if self.reference else [])
        last = Iteration(schwarz.tolerance, len(errors) + 1, False, np.copy)
        swept, history = last.run(sweep, data, observer, so_far, errors[-1])
        self.states = swept.states
        return history

    def _provisional_data(self, sweep: Sweep) -> tuple[Array, int]:
        """The fixed point of a sweep as it now is, and the sweeps that it took."""
        iteration, guess = self._iteration(sweep), self._guess(sweep)
        if self.accelerator.responses and not iteration.krylov:
            return guess + iteration.correction(sweep(guess).data - guess), 1
        swept, history = iteration.run(sweep, guess, SweepObserver(sweep, None, lambda *_: None))
        return swept.data, len(history.residuals)

    # What is saved

    def frame(self, index: int, state: State) -> Snapshot:
        """What is saved of one subdomain's state."""
        frame = dict(zip(("U", "zeta"), self.subdomains[index].layout.frame(state), strict=True))
        staged = self._with_processes
        return frame | staged[index].diagnostics(state) if staged else frame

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

    # Setting up

    def rebuild(self, design: Design) -> None:
        """Go on with another way of stepping. The states and the interfaces stay as they are."""
        self.design = design
        self._build()
        self._measure_responses()

    def _build(self, earlier: Simulation | None = None) -> None:
        design, condition = self.design, self.condition

        def build(index: int) -> Any:
            if earlier and (retune := getattr(earlier.subdomains[index], "retune", None)):
                retune(condition)
                return earlier.subdomains[index]
            return schemes.subdomain(design, index, condition, self._team)

        mine = self.ranks.share_of(len(design.patches))
        built = self.ranks.locally(lambda: {index: build(index) for index in mine})
        self.subdomains: dict[int, Subdomain] = built
        self._with_processes: dict[int, FiniteElements] = built if design.has_processes else {}

    def _measure_responses(self, prepared: Mapping[int, Sequence[Step]] | None = None) -> None:
        """Those of the sea at rest; or with a shore, those of some `prepared` steps."""
        design, strategy, responses = self.design, self.design.strategy, dict[int, Array]()

        def measured(index: int) -> int:
            subdomain = self.subdomains[index]
            if prepared:
                solve = self._with_processes[index].linear_steps(prepared[index])
            else:
                solve = (subdomain.unmixed() if strategy.krylov else subdomain).solve
            steps = strategy.span * design.rates[index]
            responses[index], solves = impulse_response(
                subdomain, steps, strategy.mixing, design.may_shear, solve
            )
            if prepared:
                responses[index] *= 1 - DRY_SHIFT
            return solves

        self._is_joint = design.may_solve_jointly and not self.ranks.largest(
            not all(each.solver.may_join for each in self._with_processes.values())
        )
        is_transparent = strategy.acceleration == "transparent" and not self._is_joint
        self._renewal = Renewal() if is_transparent and design.problem.has_shore else None
        if is_transparent and (prepared or not self._renewal):
            solves = self.ranks.merged(lambda: {i: measured(i) for i in self.subdomains})
            self.setup_sweeps += max(solves.values()) * strategy.span / design.window_macro_steps
            steps = sum(count * design.rates[index] for index, count in solves.items())
            self.setup_macro_steps += strategy.span * steps / sum(design.rates)
            self._renewal = self._renewal and Renewal(max(solves.values()), 0)
        self.accelerator = Accelerator(self.network, responses, design.relaxation)


def _finished(
    together: Lockstep, works: Mapping[int, Work[list[State]]], history: History
) -> dict[int, list[State]]:
    """What the last stage gives. If the sweeps have not converged, its failure is theirs."""
    try:
        return together(works)
    except UnstableError as error:
        if history.has_converged:
            raise
        history.verdict = history.verdict if history.failed else "diverged"
        history.instability = error
        return {}


def _summed_up(kept: list[History], tried: list[tuple[History, int]], macro_steps: int) -> History:
    """The worst of a span's pieces, with the work of all that were `tried` for some macro steps."""
    worst = max(reversed(kept), key=lambda each: (each.failed, len(each.residuals)))
    work = sum((len(each.residuals) + each.predictor) * count for each, count in tried)
    exchanges = sum(len(each.residuals) + each.exchanges for each, _ in tried)
    sweeps = len(worst.residuals)
    return replace(worst, predictor=work / macro_steps - sweeps, exchanges=exchanges - sweeps)
