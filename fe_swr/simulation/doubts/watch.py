"""Asks the questions of each step of a run, and gives each kind of warning once."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any

from fe_swr.discrete.layout import Layout
from fe_swr.discrete.state import State
from fe_swr.output.series import Snapshots
from fe_swr.schwarz.ranks import Ranks
from fe_swr.simulation.doubts import energy
from fe_swr.simulation.doubts.closure_step import ClosureStep
from fe_swr.simulation.doubts.freezing import Freezing
from fe_swr.simulation.doubts.overturning import Overturning
from fe_swr.simulation.doubts.question import Doubt, Question, Sighting
from fe_swr.simulation.setup.decomposition import Decomposition


class Watch:
    """Watches this rank's subdomains, but for the kinds of doubt that are already `known`."""

    def __init__(
        self,
        cut: Decomposition,
        layouts: Mapping[int, Layout],
        ranks: Ranks,
        known: Collection[str],
    ) -> None:
        self._cut, self._layouts, self._ranks = cut, layouts, ranks
        full, questions = cut.problem.full, dict[str, Question]()
        if full and "temperature" in full.tracers:
            questions["freezing"] = Freezing(cut)
        if full and full.is_buoyant:
            questions["overturning"] = Overturning(cut)
        if full and full.closure:
            questions["closure"] = ClosureStep(cut)
        self._questions = {
            kind: question for kind, question in questions.items() if kind not in known
        }
        has_budget = energy.is_left_alone(cut) and "energy" not in known
        self._energy = energy.Energy(cut) if has_budget else None
        self._measured: dict[tuple[int, float], dict[str, Any]] = {}

    def hear(self, index: int, step: int, state: Callable[[], State]) -> None:
        """Hear of a step of the latest sweep."""
        if self._questions:
            time = self._cut.case.time.end * step / self._cut.resolutions[index].steps
            seen = Sighting(index, time, self._layouts[index], state())
            self._measured[index, time] = {
                k: question.measure(seen) for k, question in self._questions.items()
            }

    def doubts(self, frames: Snapshots) -> dict[str, str]:
        """By kind, the new warnings of a span that has converged. Every rank must call it."""
        found: dict[str, Doubt] = {}
        if self._questions:
            raised = [each for own in self._ranks.each(self._judged) for each in own]
            for kind, doubt in sorted(raised, key=lambda each: (each[1].time, -each[1].badness)):
                found.setdefault(kind, doubt)
        if self._energy:
            mine = {
                key: energy.budget_of(self._cut, key[0], frame) for key, frame in frames.items()
            }
            budgets = {
                key: measures
                for part in self._ranks.each(mine.copy)
                for key, measures in part.items()
            }
            if grown := self._energy.judge(budgets):
                found["energy"], self._energy = grown, None
        self._questions = {
            kind: question for kind, question in self._questions.items() if kind not in found
        }
        return {kind: doubt.text for kind, doubt in found.items()}

    def _judged(self) -> list[tuple[str, Doubt]]:
        measured, self._measured = self._measured, {}
        return [
            (kind, doubt)
            for (index, time), measures in sorted(measured.items())
            for kind, value in measures.items()
            if (doubt := self._questions[kind].judge(index, time, value))
        ]
