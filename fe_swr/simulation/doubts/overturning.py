"""Has heavy water lain on light water for a day? In the sea it would sink within hours."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.simulation.doubts.question import Doubt, Sighting, when_and_where
from fe_swr.simulation.setup.decomposition import Decomposition

_HOUR, _DAY = 3600.0, 86400.0
_HEAVIER = 1e-4  # as a share of the density; it is about that of half a kelvin


class Overturning:
    """A `Question` for a sea whose density varies. It looks about once an hour."""

    def __init__(self, cut: Decomposition) -> None:
        self._cut = cut
        self._last_stable: dict[int, Array] = {}  # the time, for each subdomain's columns

    def measure(self, seen: Sighting) -> Array | None:
        """How much heavier than the one below it each column's worst layer is."""
        full, column = self._cut.problem.full, seen.layout.column
        dt = self._cut.case.time.end / self._cut.resolutions[seen.subdomain].steps
        if full is None or column.layers < 2 or seen.time // _HOUR == (seen.time - dt) // _HOUR:
            return None
        means = {name: seen.layer_means(name) for name in full.active}
        return -full.stratification(means, np.outer(seen.depths, column.layering.edges)).min(axis=1)

    def judge(self, index: int, time: float, measured: Array | None) -> Doubt | None:
        """The doubt that a subdomain's columns stay unstable, if it has one."""
        if measured is None:
            return None
        last_stable = self._last_stable.setdefault(index, np.full(len(measured), time))
        last_stable[measured < _HEAVIER] = time
        excess = np.where(time - last_stable >= _DAY, measured, 0.0)
        if not excess.any():
            return None
        cut, cell = self._cut, int(excess.argmax())
        has_closure = bool(cut.case.ocean and cut.case.ocean.closure)
        mend = (
            "raise time.steps or mesh.nz" if has_closure else "raise ocean.convective_diffusivity"
        )
        text = (
            f"the water has been upside down for a day {when_and_where(cut, index, cell, time)}, "
            f"with a layer {excess[cell] * cut.problem.scales.density:.2g} kg/m³ heavier than the "
            f"one below it; {mend}"
        )
        return Doubt(time, float(excess[cell]), text)
