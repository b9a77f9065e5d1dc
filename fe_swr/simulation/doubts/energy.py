"""Has the energy of a closed sea grown, with nothing to drive it?"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.output.series import Snapshot
from fe_swr.simulation.doubts.question import Doubt, shorter_steps
from fe_swr.simulation.setup.decomposition import Decomposition

_SHARE = 0.1  # of the most kinetic energy so far: a smaller gain is the discretisation's usual one
# Upwinding and the limiter mix a stratified sea, which lifts its heavy water at any step. They may
# add this share of the kinetic energy as the flow crosses a cell, but no more than the second in a
# step.
_IN_A_CROSSING, _IN_A_STEP = 0.25, 0.01
_STILL = 0.01  # m/s. A gain that could not give the whole sea this speed does not matter


class Budget(NamedTuple):
    """One subdomain's at a saved time. It is dimensionless."""

    energy: float
    kinetic: float  # roughly, from the vertices
    volume: float
    mixing_power: float  # the most by which mixing can lift its heavy water, in a unit of time
    fastest: float
    place: Array  # of that


def is_left_alone(cut: Decomposition) -> bool:
    """Whether a sea of the full equations has no source of energy but its own mixing."""
    problem, full = cut.problem, cut.problem.full
    if full is None or cut.terms or cut.given_closure or problem.is_forced or problem.rivers:
        return False
    return not len(cut.whole.outer) and all(
        tracer.source.is_zero for tracer in full.active.values()
    )


def budget_of(cut: Decomposition, index: int, frame: Snapshot) -> Budget:
    """The budget of a subdomain, from what is saved of it."""
    full, base = cut.problem.full, cut.patches[index].core
    assert full is not None
    squares, volume = (frame["U"] ** 2).sum(axis=0), float(frame["volume"])
    place = base.points[squares.max(axis=0).argmax()]
    kinetic, fastest = volume * squares.mean() / 2, math.sqrt(squares.max())
    power = 0.0
    if "density" in frame:
        resolution = cut.resolutions[index]
        # The layers' means do not reach to the bed and the surface.
        contrast = np.ptp(frame["density"]) / (np.ptp(resolution.layering.middles) or 1)
        crossings, steps = fastest / base.widths.min(), resolution.steps / cut.problem.end
        power = full.vertical_diffusivity * contrast * base.areas.sum()
        power += kinetic * min(_IN_A_CROSSING * crossings, _IN_A_STEP * steps)
    return Budget(float(frame["energy"]), kinetic, volume, power, fastest, place)


class Energy:
    """Follows the whole sea's energy through the saved times."""

    def __init__(self, cut: Decomposition) -> None:
        self._cut, self._time = cut, 0.0
        self._allowed, self._most_kinetic, self._power = math.inf, 0.0, 0.0

    def judge(self, budgets: Mapping[tuple[int, int], Budget]) -> Doubt | None:
        """The first doubt that some budgets raise. They are given by subdomain and step."""
        cut, by_macro_step = self._cut, defaultdict(list)
        for (index, step), budget in budgets.items():
            if step % cut.rates[index] == 0:
                by_macro_step[step // cut.rates[index]].append(budget)
        for macro_step, parts in sorted(by_macro_step.items()):
            time = cut.problem.end * macro_step / cut.macro_steps
            if len(parts) == len(cut.patches) and (doubt := self._at(time, parts)):
                return doubt
        return None

    def _at(self, time: float, parts: list[Budget]) -> Doubt | None:
        cut, unit = self._cut, self._cut.problem.scales
        energy, kinetic, volume, power = np.sum([part[:4] for part in parts], axis=0)
        supplied = max(power, self._power) * (time - self._time)
        self._allowed = min(self._allowed + supplied, energy)
        self._time, self._power = time, power
        self._most_kinetic = max(self._most_kinetic, kinetic)
        gain, least = energy - self._allowed, volume * (_STILL / unit.speed) ** 2 / 2
        if not (gain > _SHARE * self._most_kinetic and min(gain, self._most_kinetic) > least):
            return None
        fastest = max(parts, key=lambda each: each.fastest)
        text = (
            f"the energy grows with no forcing: by t = {time * unit.time:g} s it has gained "
            f"{gain / self._most_kinetic:.0%} of the flow's kinetic energy, and the current is "
            f"{fastest.fastest * unit.speed:.3g} m/s at {cut.place_of(fastest.place)}; "
            f"{shorter_steps(cut, 4)}, and if it still grows, refine the mesh"
        )
        return Doubt(time * unit.time, gain, text)
