"""The amplitude and phase of each of the tide's constituents in a run, by least squares."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case import tides, values
from fe_swr.errors import InputError, NotConvergedError, blaming
from fe_swr.output.files import atomically, make_folder
from fe_swr.output.result import FIELDS, STATIONS, Result, groups_of, load_result, seconds_of

FORMAT = 1
_WORST_CONDITION = 20.0  # of the fit; constituents that a record separates give about 1.4
_BATCH = 16  # times that are read at once
_PLACING = ("mesh", "location", "grid_mapping")  # the attributes that say where a field lies


class _Wave(NamedTuple):
    """A constituent that is to be fitted."""

    period: float
    phase_from: str
    turning: Callable[[Array], Array]


def harmonics(
    run: Result | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    constituents: Sequence[str | float] = (),
    since: float | None = None,
    phase_from: str | None = None,
) -> Any:
    """Fit a mean and the tide's constituents to ζ, u and v, and to the stations' ζ.

    `constituents` are names or periods, by default the case's. The fit starts at t = `since`, by
    default halfway from the end of the ramps. Phases are from the "start" or at "greenwich", by
    default as the case's are. With `out`, write `harmonics.nc` and its maps there.
    """
    import xarray

    result = run if isinstance(run, Result) else load_result(run)
    if not result.converged:
        raise NotConvergedError("the run did not converge, so its tide means nothing")
    case = result.summary["case"]
    periods = _periods(constituents, case.get("tide", []))
    waves = {name: _wave(name, own, phase_from, result.summary) for name, own in periods.items()}
    if since is None:
        ramp = max((tide["ramp"] for tide in case.get("tide", [])), default=0.0)
        since = (min(ramp, case["time"]["end"]) + case["time"]["end"]) / 2

    def fitted(data: Any, names: Sequence[str], file: str) -> dict[str, Any]:
        with blaming(file):
            return {path: _fit(own, names, waves, since) for path, own in groups_of(data).items()}

    groups = fitted(result.fields, ("zeta", "u", "v"), FIELDS)
    if result.stations is not None:
        for path, part in fitted(result.stations, ("zeta",), STATIONS).items():
            named = _at_stations(part)
            groups[path] = groups[path].merge(named) if path in groups else named
    found = groups["/"] if list(groups) == ["/"] else xarray.DataTree.from_dict(groups)
    found.attrs = {name: result.fields.attrs[name] for name in ("Conventions", "source", "history")}
    found.attrs |= {"title": "The tide's amplitudes and phases"}
    found.attrs |= {"fe_swr_harmonics_format": FORMAT, "since": since}
    if out is not None:
        _write(found, result, waves, Path(out))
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


def _wave(name: str, period: float, asked: str | None, summary: Mapping[str, Any]) -> _Wave:
    """Unless asked, one of the case's is fitted as it was given, and another as the first was."""
    case = summary["case"]
    given = {t.get("name", "").upper(): t.get("phase_from", "start") for t in case.get("tide", [])}
    is_named = not re.fullmatch(r"[\d.E+-]+", name)
    usual = next(iter(given.values()), "start") if is_named else "start"
    with blaming("phase_from"):
        phase_from = values.choice("start", "greenwich")(asked or given.get(name, usual))
    if phase_from == "start":
        return _Wave(period, phase_from, tides.turning_from_start(period))
    if "start" not in case["time"] or not is_named:
        raise InputError("Greenwich phases need a run with time.start, and constituents by name")
    centre = summary["method"].get("plane", {}).get("centre")
    latitude = tides.latitude_of(centre, case["ocean"].get("latitude"))
    turning = tides.turning_at_greenwich(name, values.date(case["time"]["start"]), latitude)
    return _Wave(tides.period_of(name), phase_from, turning)


def _fit(data: Any, names: Sequence[str], waves: Mapping[str, _Wave], since: float) -> Any:
    times = seconds_of(data)
    rows, count = np.flatnonzero(times >= since), len(waves)
    design = np.ones((len(rows), 2 * count + 1))
    for index, wave in enumerate(waves.values() if len(rows) else ()):
        turning = wave.turning(times[rows])
        design[:, index], design[:, count + index] = turning.real, turning.imag
    if len(rows) < design.shape[1] or np.linalg.cond(design) > _WORST_CONDITION:
        raise InputError(
            f"its {len(rows)} times from t = {since:g} on cannot tell {', '.join(waves)} and the "
            "mean apart; run for longer, save more often, start earlier or fit fewer"
        )
    weights, batches = (
        np.linalg.pinv(design),
        np.split(np.arange(len(rows)), range(_BATCH, len(rows), _BATCH)),
    )

    def parts_of(field: Any) -> Any:
        return sum(np.tensordot(weights[:, some], field[rows[some]].values, 1) for some in batches)

    found = _frame_for(data, waves)
    for name in names:
        field, parts = data[name], parts_of(data[name])
        size, where = parts[:count] + 1j * parts[count:-1], ("constituent", *field.dims[1:])
        found[f"{name}_amplitude"] = where, abs(size), _like(field, "amplitude")
        lag = np.degrees(np.angle(size)) % 360
        found[f"{name}_phase"] = where, lag, _like(field, "phase lag") | {"units": "degrees"}
        found[f"{name}_mean"] = where[1:], parts[-1], _like(field, "mean")
    if "eta" in data:  # The levels' `formula_terms` name it
        found["eta"] = (
            data.eta.dims[1:],
            parts_of(data.eta)[-1],
            data.eta.attrs | _like(data.eta, "mean"),
        )
    return found


def _frame_for(data: Any, waves: Mapping[str, _Wave]) -> Any:
    """A dataset with the grid of some fields, and with the constituents."""
    found = data.drop_dims(["time", "layer"], errors="ignore").drop_encoding()
    found = found.assign_coords(constituent=("constituent", [*waves], {"long_name": "constituent"}))
    periods, origins, _ = zip(*waves.values(), strict=True)
    units = "1" if data.zeta.units == "1" else "s"
    found["period"] = "constituent", list(periods), {"long_name": "period", "units": units}
    title = "whether its phases count from the start, or are lags at Greenwich"
    found["phase_from"] = "constituent", list(origins), {"long_name": title}
    return found


def _like(field: Any, what: str) -> dict[str, str]:
    """The attributes of something that is fitted to a field."""
    kept = {key: field.attrs[key] for key in _PLACING if key in field.attrs}
    return kept | {"long_name": f"{what} of the {field.long_name}", "units": field.units}


def _at_stations(fitted: Any) -> Any:
    """The stations' part, under names that the fields' part does not have."""
    places = [name for name in ("x", "y", "longitude", "latitude") if name in fitted.variables]
    names = {f"zeta_{what}": f"station_{what}" for what in ("amplitude", "phase")}
    names |= {name: f"station_{name}" for name in places}
    named = fitted.reset_coords()[list(names)].rename(names)
    named.station.attrs.pop("cf_role", None)  # They are no longer series in time
    for variable in named.data_vars.values():
        variable.attrs.pop("grid_mapping", None)
    return named.set_coords([names[name] for name in places])


def _write(found: Any, result: Result, waves: Mapping[str, _Wave], out: Path) -> None:
    from fe_swr.output.pictures.plots import tide_maps

    make_folder(out)
    for group in getattr(found, "subtree", [found]):
        for variable in group.variables.values():
            variable.encoding["_FillValue"] = None  # CF allows none on a coordinate
    with atomically(out / "harmonics.nc") as draft:
        found.to_netcdf(draft)
    if result.folder is not None:
        groups = [each for each in getattr(found, "subtree", [found]) if "zeta_phase" in each]
        tide_maps(
            result.folder,
            {name: wave.phase_from for name, wave in waves.items()},
            [g.zeta_amplitude.values for g in groups],
            [g.zeta_phase.values for g in groups],
            out,
        )
