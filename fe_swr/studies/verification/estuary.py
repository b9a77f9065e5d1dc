"""The measures of the bundled estuary, for `verify` to judge."""

from __future__ import annotations

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fe_swr.case.load import load_case
from fe_swr.output.result import Result
from fe_swr.simulation.run import run
from fe_swr.studies.verification.linear_cases import Changes

TIDE, SEA = 43200.0, 30.0  # its period, and the salinity outside
_STEPS, _SAVED = 144, 12  # in each tide


class Wedge(NamedTuple):
    """What the last tide of a run shows, and the budgets of all of it."""

    change: float  # the largest of the salinity in that tide, over the sea's
    at_the_bed: float  # the tidal mean of u on top of the lowest layer, halfway along the wedge
    volume: float  # what the budget misses, over what has come in through the mouth
    salt: float


def estuary(tides: int, changes: Changes) -> Result:
    """A run of so many tides, with a station at its mouth."""
    time = {"time.end": tides * TIDE, "time.steps": tides * _STEPS, "time.windows": 1}
    saved = {"output.every": _STEPS // _SAVED, "station": [{"name": "mouth", "at": 0}]}
    return run(load_case("estuary", time | saved | changes))


def wedge_of(result: Result) -> Wedge:
    """See `Wedge`."""
    fields = result.fields
    change = abs(fields.salinity[-1] - fields.salinity[-1 - _SAVED]).max() / SEA
    mean = fields.isel(time=slice(-_SAVED, None)).mean("time")
    halfway = np.flatnonzero(mean.salinity[0].values > SEA / 2)[-1]
    return Wedge(float(change), float(mean.u[1, halfway]), *_budgets(result))


def _budgets(result: Result) -> tuple[float, float]:
    """The flux of salt is summed from the mouth's station, by the trapezoidal rule."""
    mouth, fields = result.stations.squeeze("station"), result.fields
    times, salinity = mouth.time.values, mouth.salinity.mean("layer").values
    tide = 4 * np.sin(2 * math.pi * (times[1:] + times[:-1]) / (2 * TIDE)) * np.diff(times)
    entering = tide - 0.4 * np.diff(times)
    carried = np.where(entering > 0, SEA, (salinity[1:] + salinity[:-1]) / 2)
    density, flood = result.summary["case"]["ocean"]["density"], entering.clip(min=0).sum()

    def gain(total: Any) -> float:
        return float(total[-1] - total[0])

    volume = gain(fields.volume) - tide.sum()
    salt = gain(fields.salt) * 1000 / density - entering @ carried
    return float(abs(volume) / flood), float(abs(salt) / (SEA * flood))


@cache
def wedge() -> Wedge:
    """That of 16 days, undivided."""
    return wedge_of(estuary(32, {"schwarz": None}))


def split_gap(tides: int, changes: Changes) -> float:
    """The largest difference of salinity between a split run and the undivided, over the sea's."""
    split, whole = (
        estuary(tides, changes | {"schwarz": own}).fields.salinity
        for own in ({"subdomains": 2, "tolerance": 1e-12}, None)
    )
    return float(abs(split - whole).max() / SEA)
