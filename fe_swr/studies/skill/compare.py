"""Scores a finished run against gauges, and writes `skill.json` and `skill.png`."""

from __future__ import annotations

import glob
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.case import values
from fe_swr.data.request import FileField, Period
from fe_swr.errors import InputError, NotConvergedError, blaming, listed
from fe_swr.output.files import make_folder, write_json
from fe_swr.output.result import Result, load_result
from fe_swr.studies.skill.gauges import Found, Gauge, RunsSurface
from fe_swr.studies.skill.observations import Observations
from fe_swr.studies.skill.scores import score_constants, score_series
from fe_swr.studies.tables import table
from fe_swr.studies.tide_fit import RunsTide

FORMAT = 1
Files = str | os.PathLike[str] | Mapping[str, Any]


class Skill(dict[str, Any]):
    """The contents of `skill.json`. As text it is their table."""

    def __str__(self) -> str:
        unit = " (m)" * (self["units"] == "m")
        lines = []
        if self["constituents"]:
            rows = [
                {"constituent": name, "gauges": scores["gauges"]}
                | {f"{key}{unit}": f"{scores[key]:.3f}" for key in ("median", "rms", "largest")}
                | {f"mean amplitude{unit}": f"{scores['observed_amplitude']:.3f}"}
                | {f"its bias{unit}": f"{scores['amplitude_bias']:+.3f}"}
                | {"phase bias (°)": f"{scores['phase_bias']:+.1f}"}
                for name, scores in self["constituents"].items()
            ]
            lines += [
                f"complex errors, fitted from t = {self['since']['constituents']:.7g}:",
                table(rows),
            ]
        if self["series"]:
            keys = "bias", "rms", "centred_rms", "observed_peak", "model_peak"
            rows = [
                {"gauge": name, "samples": scores["samples"]}
                | {f"{key.replace('_', ' ')}{unit}": f"{scores[key]:.3f}" for key in keys}
                | {
                    "peak late by": format(
                        scores["model_peak_time"] - scores["observed_peak_time"], "+.7g"
                    )
                    + " s" * bool(unit)
                }
                for name, scores in self["series"].items()
            ]
            lines += [f"series, from t = {self['since']['series']:.7g}:", table(rows)]
        if moved := [gauge["moved"] for gauge in self["gauges"].values() if gauge["moved"]]:
            lines.append(
                f"{len(moved)} gauge(s) just beyond the coast are taken at the nearest water, "
                f"up to {max(moved):.4g}{' m' * bool(unit)} away"
            )
        if self["outside"]:
            lines.append(f"outside the mesh, and not scored: {', '.join(self['outside'])}")
        return "\n".join([*lines, *(f"warning: {text}" for text in self["warnings"])])


def compare(
    run: Result | str | os.PathLike[str],
    observations: Files | Sequence[Files],
    out: str | os.PathLike[str] | None = None,
    *,
    where: Mapping[str, str | float] | str | Sequence[str] = (),
    since: float | None = None,
    places: Files | None = None,
) -> Skill:
    """Score a run's surface against gauges' harmonic constants, or their series of the level.

    Each of `observations` is a file, or a dictionary of `file` and the keys beside it. `where`
    keeps the rows that have a value in a column, as in {"core": 1} or "core=1". `places` is a table
    of the positions of any series that are not stations of the run. The run counts from t =
    `since`: by default as in `harmonics` for constants, and from the end of the ramps for series.

    `skill.json` and `skill.png` are written to `out`, which is by default the run's own folder.
    """
    result = run if isinstance(run, Result) else load_result(run)
    if not result.converged:
        raise NotConvergedError("the run did not converge, so its scores would mean nothing")
    case, surface, tide = result.summary["case"], RunsSurface(result), RunsTide(result.summary)
    if since is not None and not 0 <= since < tide.end:
        raise InputError(f"since: must be from 0 to before the run's end, {tide.end:g}")
    unit = "m" if "ocean" in case else None
    observed = Observations(surface, Period(tide.start, tide.end), unit, _conditions(where))
    for files in observations if isinstance(observations, list | tuple) else [observations]:
        observed.read(_request(files))
    if places is not None:
        observed.place(_request(places))
    elif observed.unused or any(record.gauge.at is None for record in observed.series):
        for station in case.get("station", ()):  # The run's own tables may know other labels
            if "file" in station and all(
                map(Path.exists, (request := _request(station["file"])).files)
            ):
                observed.place(request)
    if observed.unused:
        raise InputError(f"where: no table has a column {listed(sorted(observed.unused))}")
    if not (observed.constants or observed.series):
        raise InputError("there is no gauge to compare with")

    skill = Skill(format=FORMAT, units=unit or "1", since={}, constituents={}, series={})
    skill |= {"gauges": {}, "outside": [], "warnings": observed.notices}
    curves: dict[str, Any] = {}
    if observed.constants:
        skill["since"]["constituents"] = start = tide.usual_since() if since is None else since
        observed.constants = [*_told_apart(observed.constants)]
        found = _found(skill, surface, [constant.gauge for constant in observed.constants], start)
        is_nonlinear = any(
            table.get("nonlinear") for table in (case.get("ocean", {}), *case["subdomain"])
        )
        skill["constituents"], warnings = score_constants(
            observed.constants, found, tide, start, is_nonlinear
        )
        skill["warnings"] += warnings
    if observed.series:
        skill["since"]["series"] = start = (
            tide.ramp * (tide.ramp < tide.end) if since is None else since
        )
        observed.series = [*_told_apart(observed.series)]
        found = _found(skill, surface, [record.gauge for record in observed.series], start)
        skill["series"], curves, warnings = score_series(observed.series, found, tide, start)
        if not skill["series"]:
            raise InputError(f"no series has measurements in the time of the run: {warnings[0]}")
        skill["warnings"] += warnings
    if folder := out or result.folder:
        from fe_swr.output.pictures.skill import draw_skill

        make_folder(Path(folder))
        write_json(Path(folder) / "skill.json", skill)
        draw_skill(skill, curves, surface.grids, surface.units, tide.start, Path(folder))
    return skill


def _request(files: Any) -> FileField:
    with blaming("observations"):
        request = values.file_field(dict(files) if isinstance(files, Mapping) else os.fspath(files))
    matching = (
        [file] if file.exists() else sorted(map(Path, glob.glob(str(file)))) or [file]
        for file in request.files
    )
    return replace(request, file=tuple(file for each in matching for file in each))


def _conditions(
    where: Mapping[str, str | float] | str | Sequence[str],
) -> Mapping[str, str | float]:
    if isinstance(where, Mapping):
        return where
    found: dict[str, str | float] = {}
    for condition in [where] if isinstance(where, str) else where:
        column, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where {condition}: write it as COLUMN=VALUE")
        found[column.strip()] = value.strip()
    return found


def _told_apart(observed: Sequence[Any]) -> Iterator[Any]:
    """The observations, with a number after the name of any gauge that repeats an earlier one's."""
    counts = Counter[str]()
    for observation in observed:
        counts[name := observation.gauge.name] += 1
        labels = [f"{name} ({counts[name]})"] * (counts[name] > 1) + list(observation.gauge.labels)
        yield observation._replace(gauge=observation.gauge._replace(labels=labels))


def _found(skill: Skill, surface: RunsSurface, gauges: Sequence[Gauge], since: float) -> Found:
    """Find some gauges in the run, and note in the scores where each is."""
    found, unplaced = surface.find(gauges, since), []
    for gauge, at, moved in zip(gauges, found.positions, found.moved.tolist(), strict=True):
        if not np.isfinite(at).all():
            unplaced.append(gauge.name)
        elif np.isfinite(moved):
            skill["gauges"][gauge.name] = {
                "labels": gauge.labels,
                "at": at.tolist(),
                "moved": moved,
            }
        else:
            skill["outside"].append(gauge.name)
    has = (
        f"its stations are {listed(surface.station_names)}"
        if surface.station_names
        else "it has none"
    )
    lacking = (
        f"{listed(unplaced)}: no station of the run is so called ({has}); give the gauges' "
        "positions as a table, with --places"
    )
    if not found.readings:
        raise InputError(
            lacking if unplaced else f"every gauge is outside the mesh: {listed(skill['outside'])}"
        )
    skill["warnings"] += [lacking] * bool(unplaced)
    return found
