"""The errors of a run at gauges: in the tide's constants, and in series of the level."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from fe_swr.arrays import Array
from fe_swr.data import calendars
from fe_swr.data.tides.astronomy import Wave
from fe_swr.data.tides.constituents import is_constituent, period_of, spelling_of
from fe_swr.errors import InputError, listed
from fe_swr.output.result import FIELDS
from fe_swr.studies.skill.gauges import Found
from fe_swr.studies.skill.observations import Constants, Series
from fe_swr.studies.tide_fit import Fit, RunsTide

Entry = dict[str, Any]
_FEWEST = 3  # measurements within the run, for a series to be scored
_BATCH = 64  # saved times that are read at once


def score_constants(
    observed: Sequence[Constants], found: Found, tide: RunsTide, since: float, is_nonlinear: bool
) -> tuple[dict[str, Entry], list[str]]:
    """By constituent, the complex errors |model - observed| at the gauges; and any warnings."""
    measured = list(dict.fromkeys(name for observation in observed for name in observation.values))
    forced = [spelling_of(wave.label) for wave in tide.by_size]
    overtides = _overtides(tide, [n for n in measured if n not in forced]) if is_nonlinear else {}
    pairs: dict[str, dict[int, tuple[complex, complex]]] = {n: {} for n in (*forced, *overtides)}
    warnings: list[str] = []
    for readings in found.readings:
        fit = Fit(tide, readings.times, since, {}, overtides)
        warnings += [warning for warning in fit.warnings if warning not in warnings]
        if readings.is_dry:
            names = [observed[gauge].gauge.name for gauge in readings.gauges]
            warnings += fit.about_dry_gauges(names, readings.is_dry)
        for label, fitted in fit(readings.read, readings.is_dry)[0].items():
            for gauge, value in zip(readings.gauges, fitted.tolist(), strict=True):
                if (name := spelling_of(label)) in observed[gauge].values and np.isfinite(value):
                    pairs[name][gauge] = value, observed[gauge].values[name]
    scores = {name: _of_a_constituent(pair, observed) for name, pair in pairs.items() if pair}
    if not scores:
        raise InputError(
            f"the gauges have {listed(measured)}, and the run's tide has {listed(forced) or 'none'}"
            f", of which its record gives none of those{''.join(f'; {each}' for each in warnings)}"
        )
    if tide.start and not all(wave.wave.astronomy for wave in tide.forced):
        warnings.append(
            "the run's phases count from its start, and the gauges' are taken to do so too; for "
            'Greenwich phases, run with phase_from = "greenwich"'
        )
    return scores, warnings


def _overtides(tide: RunsTide, names: Sequence[str]) -> dict[str, Wave]:
    """The waves among `names` that a nonlinear sea makes of two or three of its largest."""
    speeds = [1 / wave.wave.period for wave in tide.by_size[:8]]
    sums = [
        sum(combination)
        for count in (2, 3)
        for combination in combinations_with_replacement(speeds, count)
    ]
    at_greenwich = any(wave.wave.astronomy for wave in tide.forced)
    return {
        name: tide.at_greenwich(name) if at_greenwich else Wave(name, period_of(name))
        for name in filter(is_constituent, names)
        if np.isclose(sums, 1 / period_of(name), rtol=1e-6, atol=0).any()
    }


def _of_a_constituent(
    pairs: dict[int, tuple[complex, complex]], observed: Sequence[Constants]
) -> Entry:
    gauges = sorted(pairs)
    model, measured = np.array([pairs[gauge] for gauge in gauges]).T
    errors = abs(model - measured)
    rows = [
        {
            "gauge": observed[gauge].gauge.name,
            "error": abs(pairs[gauge][0] - pairs[gauge][1]),
            **_polar("model", pairs[gauge][0]),
            **_polar("observed", pairs[gauge][1]),
        }
        for gauge in gauges
    ]
    return {
        "gauges": len(gauges),
        "median": float(np.median(errors)),
        "rms": _root_mean_square(errors),
        "largest": float(errors.max()),
        "observed_amplitude": float(abs(measured).mean()),
        "amplitude_bias": float((abs(model) - abs(measured)).mean()),
        "phase_bias": float(np.angle(model.conj() @ measured, deg=True)),
        "by_gauge": rows,
    }


def _polar(prefix: str, value: complex) -> Entry:
    lag = float(np.angle(np.conj(value), deg=True) % 360)
    return {f"{prefix}_amplitude": float(abs(value)), f"{prefix}_phase": lag}


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def score_series(
    observed: Sequence[Series], found: Found, tide: RunsTide, since: float
) -> tuple[dict[str, Entry], dict[str, list[Array]], list[str]]:
    """By gauge: the scores, and the times and levels of the model and of the gauge. Also warnings.

    The model is taken at the gauge's own times, by a cubic spline through its saved values.
    """
    scores, curves, warnings = {}, {}, []
    for readings in found.readings:
        batches = np.split(
            np.arange(len(readings.times)), range(_BATCH, len(readings.times), _BATCH)
        )
        saved = np.vstack([*map(readings.read, batches)])
        dry = np.vstack([*map(readings.is_dry, batches)]) if readings.is_dry else 0 * saved > 0
        for gauge, levels, is_dry in zip(readings.gauges, saved.T, dry.T, strict=True):
            name, is_saved = observed[gauge].gauge.name, np.isfinite(levels)
            model = readings.times[is_saved], levels[is_saved]
            times, measured = _within(observed[gauge], tide, max(since, model[0][0]), model[0][-1])
            if not (is_wet := np.interp(times, readings.times, is_dry) == 0).all():
                warnings.append(
                    f"{name} is dry in the run at {np.mean(~is_wet):.0%} of its measurements, "
                    "which are left out"
                )
                times, measured = times[is_wet], measured[is_wet]
            if len(times) < _FEWEST:
                warnings.append(
                    f"{name} has {len(times)} measurement(s) in the run, and is not scored"
                )
                continue
            if np.diff(model[0]).max() > 6 * np.median(np.diff(times)) and readings.file == FIELDS:
                warnings.append(
                    f"{name} is no station of the run, which is saved far less often than it was "
                    "measured; add a [[station]], or lower output.every"
                )
            scores[gauge] = _of_a_series(tide, times, measured, *model) | {"from": readings.file}
            curves[name] = [*model, times, measured]
    return {observed[gauge].gauge.name: scores[gauge] for gauge in sorted(scores)}, curves, warnings


def _within(series: Series, tide: RunsTide, first: float, last: float) -> tuple[Array, Array]:
    """A gauge's times as the run counts them, and its levels, as far as it has any in a period."""
    times, levels = series.measured.times, series.measured.values
    if times.kind not in ("dated", "undated"):
        raise InputError(f"{series.gauge.name}: its times cannot be read; {times.problem}")
    if times.kind == "dated" and tide.start is None:
        raise InputError(f"{series.gauge.name}: its times are dates, but the run has no time.start")
    offset = (
        calendars.start_in(tide.start, times.calendar)
        if tide.start and times.kind == "dated"
        else 0
    )
    run_times, slack = times.values - offset, 1e-9 * tide.end
    rows = np.flatnonzero(
        np.isfinite(levels) & (run_times >= first - slack) & (run_times <= last + slack)
    )
    rows = rows[run_times[rows].argsort()]
    return run_times[rows], levels[rows]


def _of_a_series(
    tide: RunsTide, times: Array, measured: Array, saved_times: Array, saved: Array
) -> Entry:
    model = CubicSpline(saved_times, saved)(times)
    errors, varies = model - measured, np.ptp(model) > 0 and np.ptp(measured) > 0
    between = (saved_times >= times[0]) & (saved_times <= times[-1])
    peaks = {
        "observed": (times, measured),
        "model": (np.append(times, saved_times[between]), np.append(model, saved[between])),
    }
    entry: Entry = {
        "samples": len(times),
        "bias": float(errors.mean()),
        "rms": _root_mean_square(errors),
        "centred_rms": float(errors.std()),
        "correlation": float(np.corrcoef(model, measured)[0, 1]) if varies else None,
    }
    for whose, (when, levels) in peaks.items():
        time = float(when[levels.argmax()])
        entry |= {f"{whose}_peak": float(levels.max()), f"{whose}_peak_time": time}
        if tide.start:
            entry[f"{whose}_peak_date"] = str(tide.start + timedelta(seconds=round(time)))
    return entry
