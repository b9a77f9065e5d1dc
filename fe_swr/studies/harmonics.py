"""The amplitude and phase of each of the tide's constituents in a run, by least squares."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case import tides
from fe_swr.errors import InputError, NotConvergedError, blaming
from fe_swr.output.files import atomically, make_folder
from fe_swr.output.result import FIELDS, STATIONS, Result, load_result

FORMAT = 1
_WORST_CONDITION = 20.0  # of the fit; constituents that a record separates give about 1.4
_BATCH = 16  # times that are read at once


def harmonics(
    run: Result | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    constituents: Sequence[str | float] = (),
    since: float | None = None,
) -> Any:
    """Fit a mean and amplitude·cos(2πt/period - phase) to ζ, u and v, and to the stations' ζ.

    `constituents` are names or periods, by default the case's. The fit starts at t = `since`, by
    default halfway from the end of the ramps. With `out`, write `harmonics.nc` and its maps there.
    """
    import xarray

    result = run if isinstance(run, Result) else load_result(run)
    if not result.converged:
        raise NotConvergedError("the run did not converge, so its tide means nothing")
    case = result.summary["case"]
    periods = _periods(constituents, case.get("tide", []))
    if since is None:
        ramp = max((tide["ramp"] for tide in case.get("tide", [])), default=0.0)
        since = (min(ramp, case["time"]["end"]) + case["time"]["end"]) / 2
    start = case["time"].get("start")

    def fitted(data: Any, names: Sequence[str], file: str) -> Any:
        parts = {
            f"/{name}": part.to_dataset() for name, part in getattr(data, "children", {}).items()
        }
        with blaming(file):
            return {
                path: _fit(part, names, periods, since, start)
                for path, part in (parts or {"/": data}).items()
            }

    groups = fitted(result.fields, ("zeta", "u", "v"), FIELDS)
    if result.stations is not None:
        for path, part in fitted(result.stations, ("zeta",), STATIONS).items():
            named = part.reset_coords()[["zeta_amplitude", "zeta_phase"]]
            named = named.rename(
                {name: name.replace("zeta", "station") for name in named.data_vars}
            )
            groups[path] = groups[path].merge(named) if path in groups else named
    found = groups["/"] if list(groups) == ["/"] else xarray.DataTree.from_dict(groups)
    found.attrs = {"Conventions": "CF-1.11", "fe_swr_harmonics_format": FORMAT, "since": since}
    if out is not None:
        _write(found, result, list(periods), Path(out))
    return found


def _periods(asked: Sequence[str | float], own: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """By name, or by the period's own digits."""
    known = {
        tide.get("name", f"{tide.get('period', 0):g}").upper(): tide.get("period")
        or tides.period_of(tide["name"])
        for tide in own
    }
    periods = {}
    for item in asked or known:
        word = str(item).upper()
        try:
            periods[word] = known.get(word) or float(word)
        except ValueError:
            periods[word] = tides.period_of(word)
    if not periods or not all(0 < period < math.inf for period in periods.values()):
        raise InputError("give the constituents, as names or as periods, or a [[tide]] in the case")
    return periods


def _seconds(data: Any, start: str | None) -> Array:
    times = data.time.values
    return (times - np.datetime64(start)) / np.timedelta64(1, "s") if start else times


def _fit(
    data: Any, names: Sequence[str], periods: dict[str, float], since: float, start: str | None
) -> Any:
    times = _seconds(data, start)
    rows = np.flatnonzero(times >= since)
    angles = 2 * np.pi * np.outer(times[rows], 1 / np.array(list(periods.values())))
    design = np.hstack([np.cos(angles), np.sin(angles), np.ones((len(rows), 1))])
    if len(rows) < design.shape[1] or np.linalg.cond(design) > _WORST_CONDITION:
        raise InputError(
            f"its {len(rows)} times from t = {since:g} on cannot tell {', '.join(periods)} and the "
            "mean apart; run for longer, save more often, start earlier or fit fewer"
        )
    weights, count = np.linalg.pinv(design), len(periods)
    found = data.drop_dims("time").drop_encoding().assign_coords(constituent=list(periods))
    found["period"] = "constituent", list(periods.values())
    for name in names:
        field = data[name]
        batches = (slice(first, first + _BATCH) for first in range(0, len(rows), _BATCH))
        parts: Any = sum(
            np.tensordot(weights[:, some], field[rows[some]].values, 1) for some in batches
        )
        wave, where = parts[:count] + 1j * parts[count:-1], ("constituent", *field.dims[1:])
        found[f"{name}_amplitude"] = where, abs(wave), {"units": field.units}
        found[f"{name}_phase"] = where, np.degrees(np.angle(wave)) % 360, {"units": "degrees"}
        found[f"{name}_mean"] = where[1:], parts[-1], {"units": field.units}
    return found


def _write(found: Any, result: Result, names: Sequence[str], out: Path) -> None:
    from fe_swr.output.pictures import tide_maps

    make_folder(out)
    with atomically(out / "harmonics.nc") as draft:
        found.to_netcdf(draft)
    if result.folder is not None:
        groups = [each for each in getattr(found, "subtree", [found]) if "zeta_phase" in each]
        tide_maps(
            result.folder,
            names,
            [g.zeta_amplitude.values for g in groups],
            [g.zeta_phase.values for g in groups],
            out,
        )
