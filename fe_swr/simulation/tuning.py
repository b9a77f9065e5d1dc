"""The search for the α and β of the paper's conditions that leave the least error."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass

import numpy as np

from fe_swr.arrays import Array
from fe_swr.schwarz.iteration import History
from fe_swr.schwarz.ranks import Ranks
from fe_swr.simulation.design import Design
from fe_swr.simulation.simulation import Simulation
from fe_swr.theory.conditions import Condition, taylor_alpha, taylor_beta

_LOG = logging.getLogger("fe_swr")
TUNING_SWEEPS = 6
_REACH = math.log(100.0)  # of the search, either way from Taylor's values
_ROUND_OFF = 1e-14


@dataclass(frozen=True)
class Optimum:
    """The best α and β over Taylor's, and the error that each pair leaves."""

    alpha_ratio: float
    beta_ratio: float
    error: float
    taylor_error: float


class Landscape:
    """The error after a set number of plain sweeps over the first span, as α and β vary.

    On unequal grids no undivided run is the limit, so the interface residual stands in. With zero
    data the error is taken over the second sweep's: an extreme α makes the response to the guess
    small without converging at all.
    """

    def __init__(self, design: Design, sweeps: int, ranks: Ranks | None = None) -> None:
        same = design.one_grid and set(design.resolutions) == {design.base}
        plain = {"acceleration": "none", "tolerance": 0, "max_sweeps": sweeps, "compare": same}
        changes = {f"schwarz.{key}": value for key, value in plain.items()}
        self.design, self.ranks = design.changed(changes), ranks
        equations = design.problem.equations
        self.taylor = taylor_alpha(equations), taylor_beta(equations)
        self.sweeps_spent = 0
        self._latest: Simulation | None = None

    def condition(self, alpha_ratio: float, beta_ratio: float) -> Condition:
        """The paper's condition with these multiples of Taylor's α and β."""
        return self.design.condition(alpha_ratio * self.taylor[0], beta_ratio * self.taylor[1])

    def history(self, design: Design, condition: Condition) -> History:
        """The iteration of a design's first span."""
        earlier = self._latest if self._latest and self._latest.design is design else None
        self._latest = Simulation(design, self.ranks, condition, earlier)
        history = self._latest.advance(*next(design.windows())[0])
        self.sweeps_spent += len(history.residuals) + (design.case.schwarz.compare and not earlier)
        return history

    def __call__(self, alpha_ratio: float, beta_ratio: float = 1.0) -> float:
        """The error after the last sweep, with α and β at these ratios to the paper's."""
        history = self.history(self.design, self.condition(alpha_ratio, beta_ratio))
        if history.failed:
            return math.inf
        errors, problem = history.errors or history.residuals, self.design.problem
        if len(errors) > 2 and all(
            source.is_zero for source in (*problem.initial, *problem.drivers)
        ):
            return errors[-1] / (errors[1] or 1.0)
        return errors[-1]

    def minimise(self, with_beta: bool = True) -> Optimum:
        """Nelder-Mead on the logarithms, from Taylor's values, which it can only improve on."""
        from scipy.optimize import minimize

        def objective(logs: Array) -> float:
            return math.log(np.clip(self(*np.exp(logs)), _ROUND_OFF, 1e300))

        size = 1 + with_beta
        simplex = np.vstack([np.zeros(size), 0.4 * np.eye(size)])
        found = minimize(
            objective,
            simplex[0],
            method="Nelder-Mead",
            bounds=[(-_REACH, _REACH)] * size,
            options={"initial_simplex": simplex, "xatol": 0.02, "fatol": 0.02, "maxfev": 40 * size},
        )
        alpha, beta = map(float, [*np.exp(found.x), 1.0][:2])
        return Optimum(alpha, beta, self(alpha, beta), self(1.0))


def _tuned_condition(design: Design, ranks: Ranks) -> tuple[Condition, int]:
    """The "optimized" condition for a case's own data, and the sweeps that finding it took.

    The tuned values then race Taylor's on the case as it stands, and are kept only if they win.
    """
    schwarz = design.case.schwarz
    sweeps = min(TUNING_SWEEPS, schwarz.max_sweeps) if schwarz.tolerance else schwarz.max_sweeps
    landscape = Landscape(design, sweeps, ranks)
    best = landscape.minimise()

    def score(condition: Condition) -> tuple[bool, int, float]:
        history = landscape.history(design, condition)
        if history.failed:  # To diverge sooner is no merit
            return True, 0, history.residuals[-1] * history.growth ** (1 / len(history.residuals))
        return False, len(history.residuals), history.residuals[-1]

    condition = landscape.condition(best.alpha_ratio, best.beta_ratio)
    if schwarz.tolerance:
        condition = min(design.condition(), condition, key=score)
    return condition, landscape.sweeps_spent


def start(design: Design, ranks: Ranks) -> Simulation:
    """The design's simulation at t = 0, with its conditions tuned if they are "optimized"."""
    condition, spent = None, 0
    if design.is_split and design.transmission == "optimized":
        _LOG.info("tuning the transmission conditions")
        condition, spent = _tuned_condition(design, ranks)
    simulation = Simulation(design, ranks, condition)
    simulation.setup_sweeps += spent
    simulation.setup_macro_steps += spent * next(design.windows())[0][1]
    return simulation
