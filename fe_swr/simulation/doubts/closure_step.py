"""Is the step too long for the closure? Its turbulence then lags, and the layers slide."""

from __future__ import annotations

import math

import numpy as np

from fe_swr.discrete.column import in_depth
from fe_swr.simulation.doubts.question import Doubt, Sighting, shorter_steps, when_and_where
from fe_swr.simulation.setup.decomposition import Decomposition
from fe_swr.turbulence.closure import TKE

# Turbulence grows from nothing in some 50 times 1/|∂zU|. A shear that has outlasted that within one
# step, and that no stratification protects, should have left a jump of about 1.5 √k between layers.
# A closure that lags by three times that still catches up, so it is doubted from four times.
_TURNS, _RICHARDSON, _JUMP = 200.0, 0.1, 10.0
_ADVISED_TURNS = 25.0
_SLOWEST = 0.05  # m/s: a smaller jump does not matter


class ClosureStep:
    """A `Question` for a sea with a closure that carries the turbulent kinetic energy k."""

    def __init__(self, cut: Decomposition) -> None:
        self._cut = cut

    def measure(self, seen: Sighting) -> Doubt | None:
        """The edge with the most shear that should be turbulent and is not, if there is one."""
        cut, column, state = self._cut, seen.layout.column, seen.state
        full, unit = cut.problem.full, cut.problem.scales
        if full is None or column.layers < 2 or TKE not in state.turbulence:
            return None
        dt = cut.case.time.end / cut.resolutions[seen.subdomain].steps
        velocity = state.velocity[seen.layout.velocity.table[:, -1]]  # at one node of each cell
        differences = in_depth(np.diff(column.layer_means, axis=0), velocity)
        jump = unit.speed * np.hypot(differences[..., 0], differences[..., 1])
        if jump.max() < _SLOWEST:
            return None
        distance = unit.depth * np.outer(seen.depths, np.diff(column.layering.middles))
        turns = dt * jump / distance
        slides = (turns > _TURNS) & (jump > _SLOWEST)
        slides &= jump > _JUMP * np.sqrt(state.turbulence[TKE][:, 1:-1])
        if slides.any() and full.is_buoyant:
            means = {name: seen.layer_means(name) for name in full.active}
            excess = full.stratification(means, np.outer(seen.depths, column.layering.edges))
            slides &= full.ocean.gravity * excess * distance < _RICHARDSON * jump**2
        if not slides.any():
            return None
        cell, edge = np.unravel_index((turns * slides).argmax(), turns.shape)
        factor = math.ceil(math.sqrt(turns[cell, edge] / _ADVISED_TURNS))  # The jump falls with dt
        text = (
            f"a step of {dt:g} s is too long for the closure: "
            f"{when_and_where(cut, seen.subdomain, int(cell), seen.time)} two layers slide past "
            f"each other at {jump[cell, edge]:.2g} m/s with hardly any turbulence between them; "
            f"{shorter_steps(cut, factor)}, or make the thinnest layers thicker"
        )
        return Doubt(seen.time, float(turns[cell, edge]), text)

    def judge(self, index: int, time: float, measured: Doubt | None) -> Doubt | None:
        """The doubt that a subdomain's step is too long for the closure, if it has one."""
        return measured
