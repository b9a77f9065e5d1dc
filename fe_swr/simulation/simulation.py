"""A design's subdomains and their states, advanced one span at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from fe_swr.arrays import Array
from fe_swr.grid.layout import State
from fe_swr.libraries import petsc
from fe_swr.output.series import Frames, is_saved
from fe_swr.schwarz.iteration import History, Iteration
from fe_swr.schwarz.krylov import Operator
from fe_swr.schwarz.network import Network
from fe_swr.schwarz.ranks import Ranks
from fe_swr.schwarz.sweep import Sweep, Swept
from fe_swr.schwarz.transparent import Transparent, impulse_response
from fe_swr.simulation import schemes
from fe_swr.simulation.design import Design
from fe_swr.simulation.reference import Reference, relative_error
from fe_swr.theory.conditions import Condition

# With cross points, data can swap for ever round them without moving the solution. This damps it.
CROSS_POINT_RELAXATION = 0.75
# Hears of every step of every full sweep: the subdomain, the step, and a way to get the state.
Listener = Callable[[int, int, Callable[[], State]], None]


class Simulation:
    """Holds this rank's subdomains alone. Every rank must make the same calls."""

    def __init__(
        self, design: Design, ranks: Ranks | None = None, condition: Condition | None = None
    ) -> None:
        self.design, self.ranks = design, ranks or Ranks()
        self.condition = condition or design.condition()
        if design.strategy.krylov or len(set(design.resolutions)) > 1:
            # GMRES will need PETSc. Started later, MPI's daemon would inherit an open file's lock.
            self.ranks.locally(petsc)
        team = schemes.team_of(design, self.ranks)
        build = partial(schemes.build, design, condition=self.condition, team=team)
        mine = self.ranks.share_of(len(design.patches))
        self.subdomains = self.ranks.locally(lambda: {index: build(index) for index in mine})
        self.states = self.ranks.locally(
            lambda: {index: own.initial_state() for index, own in self.subdomains.items()}
        )
        borders = self.ranks.merged(lambda: {i: own.border for i, own in self.subdomains.items()})
        self.network = Network(design.patches, [borders[i] for i in sorted(borders)], design.rates)
        self.reference = None
        if design.case.schwarz.compare:
            self.reference = self.ranks.locally(lambda: Reference(design, self.subdomains))
        self.setup_sweeps = 0.0
        self._kernels: list[Array] = []
        self._corrections: dict[int, Operator] = {}
        if design.strategy.acceleration == "transparent":
            found = self.ranks.merged(lambda: {index: self._kernel(index) for index in mine})
            self._kernels = [found[index][0] for index in sorted(found)]
            solves = max(count for _, count in found.values())
            self.setup_sweeps = solves * design.strategy.span / design.window_beats

    def _kernel(self, index: int) -> tuple[Array, int]:
        strategy = self.design.strategy
        model = self.subdomains[index].unmixed() if strategy.krylov else self.subdomains[index]
        return impulse_response(model, strategy.span * self.design.rates[index], strategy.mixing)

    def correction(self, beats: int) -> Operator:
        """The map from a span's residual to the change in its data."""
        if self._kernels:
            if beats not in self._corrections:
                self._corrections[beats] = Transparent(self.network, self._kernels, beats)
            return self._corrections[beats]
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
        beats: int,
        frames: Frames | None = None,
        report: Callable[[History], None] | None = None,
        listeners: Sequence[Listener] = (),
    ) -> History:
        """Iterate one span and move the states to its end, filling `frames` with what is saved."""
        design, schwarz = self.design, self.design.case.schwarz
        if reference := self.reference:
            self.ranks.locally(lambda: reference.cover(first, beats))
        sweep = Sweep(
            self.network, self.subdomains, self.ranks, self._stages(), self.states, first, beats
        )
        iteration = Iteration(
            schwarz.tolerance, schwarz.max_sweeps, design.strategy.krylov, self.correction(beats)
        )
        # As in the paper it is g = ΛW, and not W, that has size 1.
        size = 1 / self.condition.damping if self.condition.kind == "paper" else 1.0
        guess = sweep.guess(schwarz.guess, schwarz.seed, schwarz.periods, size)
        swept, history = iteration.run(
            sweep, guess, _Observer(self, sweep, frames, report, listeners)
        )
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


class _Observer:
    """An `iteration.Observer` that keeps the latest sweep's frames, and measures its error."""

    def __init__(
        self,
        simulation: Simulation,
        sweep: Sweep,
        frames: Frames | None,
        report: Callable[[History], None] | None,
        listeners: Sequence[Listener],
    ) -> None:
        self._listeners = listeners
        self._simulation, self._sweep, self._frames = simulation, sweep, frames
        self.report = report or (lambda history: None)
        self.comparing = simulation.reference is not None

    def sweep(self, data: Array) -> tuple[Swept, float | None]:
        simulation, frames = self._simulation, self._frames
        squares = {index: np.zeros(2) for index in simulation.subdomains}
        every = simulation.design.case.output.every

        def watch(index: int, step: int, state: Callable[[], State]) -> None:
            for listener in self._listeners:
                listener(index, step, state)
            if simulation.reference:
                squares[index] += simulation.reference.squares(index, step, state())
            if frames is not None and is_saved(
                step, every, simulation.design.resolutions[index].steps
            ):
                frames[index, step] = simulation.subdomains[index].layout.frame(state())

        swept = self._sweep(data, watches={index: partial(watch, index) for index in squares})
        if not self.comparing:
            return swept, None
        return swept, relative_error(
            np.sum(list(simulation.ranks.merged(lambda: squares).values()), axis=0)
        )
