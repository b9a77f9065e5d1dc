"""Experiments in which the shoreline moves, for `verify` to judge."""

from __future__ import annotations

import math
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from fe_swr.arrays import Array
from fe_swr.case.load import load_case
from fe_swr.case.model import Case
from fe_swr.mesh import shapes
from fe_swr.simulation.run import run
from fe_swr.studies.verification.linear_cases import Changes
from fe_swr.studies.verification.meshes import write_shaken_square
from fe_swr.theory.shores import BeachWave, Bowl

DRYING = {"drying": True, "coriolis": 0, "horizontal_viscosity": 0}
BOWL, WAVE = Bowl(), BeachWave(0.6)


def bowl_case(folder: Path, cells: int, changes: Changes) -> Case:
    """One turn of Thacker's bowl, on irregular triangles."""
    depth, offset = BOWL.depth, BOWL.offset
    tables = {
        "ocean": DRYING | {"depth": f"{depth} * (1 - x^2 - y^2)", "film": 1e-3},
        "mesh": {"file": write_shaken_square(folder / "bowl.msh", 2.0, cells)},
        "time": {"end": 2 * math.pi / BOWL.frequency, "steps": 5 * cells // 2},
        "initial": {"zeta": f"{depth * offset} * (2 * x - {offset})", "v": offset * BOWL.frequency},
        "output": {"every": 5 * cells // 2},
    }
    return load_case(tables, {"mesh.depth_averaged": True, **changes})


@cache
def bowl_error(cells: int) -> float:
    """The relative error in L¹ of the cells' thickness."""
    with tempfile.TemporaryDirectory() as folder:
        fields = run(bowl_case(Path(folder), cells, {})).fields
    corners = np.column_stack([fields.x, fields.y])[fields.face_nodes.values]
    points, weights = shapes.gauss(3, 6)
    x, y = np.moveaxis(shapes.basis(3, 1, points) @ corners, -1, 0)
    exact = BOWL.thickness(x, y, 0.0) @ weights / weights.sum()
    areas = abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    return float(abs(fields.thickness.values[-1] - exact) @ areas / (exact @ areas))


# Carrier and Greenspan's wave

_OFFSHORE, _INLAND = -3.5, 0.5


def wave_case(cells: int, changes: Changes) -> Case:
    """A period and a half of the wave, from its highest run-up, on a slice with an open end."""
    top = float(WAVE.shoreline(np.zeros(())))
    fit = Chebyshev.interpolate(lambda x: WAVE(x, np.zeros(()))[1], 30, [_OFFSHORE, top])
    shift, factor = fit.mapparms()
    angle = f"acos(max(-1, min(1, {shift} + {factor} * x)))"
    surface = " + ".join(f"{size:.9f} * cos({n} * {angle})" for n, size in enumerate(fit.coef))
    u, zeta = WAVE(np.array(_OFFSHORE), np.linspace(0, math.pi, 32, endpoint=False))
    tables = {
        "ocean": DRYING | {"depth": "-x", "gravity": 1, "film": 1e-3},
        "mesh": {"x": [_OFFSHORE, _INLAND], "nx": cells, "degree": 2, "depth_averaged": True},
        "boundary": {"x": ["open", "wall"]},
        "time": {"end": 1.5 * math.pi, "steps": 3 * cells // 2},
        "initial": {"zeta": surface},
        "open": {"u": _fourier_series(u), "zeta": _fourier_series(zeta)},
    }
    return load_case(tables, changes)


def _fourier_series(values: Array) -> str:
    """The formula in t of some evenly spaced values over the period π."""
    mean, *others = np.fft.rfft(values)[:6] / len(values)
    terms = [
        f"{2 * abs(size):.9f} * cos({2 * n} * t + {np.angle(size):.9f})"
        for n, size in enumerate(others, 1)
    ]
    return " + ".join([f"{mean.real:.9f}", *terms])


@cache
def wave_errors(cells: int) -> tuple[float, float]:
    """The mean errors of the thickness and of the shoreline, each over the run-up.

    The shoreline is where the level of the last wet cell meets the bed.
    """
    fields = run(wave_case(cells, {})).fields
    edges, t = fields.x.values, fields.time.values
    points, weights = shapes.gauss(2, 8)
    x = edges[:-1, None] + np.diff(edges)[:, None] * points[:, 0]
    exact = np.maximum(WAVE(x, t[:, None, None])[1] - x, 0) @ weights
    last_wet = (fields.thickness.values > 1e-3).cumprod(axis=1).sum(axis=1) - 1
    shoreline = fields.zeta.values[np.arange(len(t)), last_wet]  # On this bed, x is the height
    errors = fields.thickness.values - exact, shoreline - WAVE.shoreline(t)
    of_thickness, of_shoreline = (float(abs(each).mean() / (WAVE.size / 4)) for each in errors)
    return of_thickness, of_shoreline


# Balzano's beaches

LENGTH, SILL, FILM = 13800.0, -5 / 6, 0.05
BEACHES = {
    "plain": "x / 2760",
    "terrace": "where(x < 4600, min(x / 2760, 1.25), min(1.25 + (x - 4600) / 1380, x / 2760))",
    "pond": "where(x < 4600, min(x / 2760, 2.5 - x / 2760), min(x / 920 - 25 / 6, x / 2760))",
}


def beach_case(name: str, changes: Changes) -> Case:
    """Two tides of 2 m on a beach, at steps of 600 s. The pond's sea falls once, and stays low."""
    is_pond = name == "pond"
    tide = "2 * cos(pi * min(t / 21600, 1))" if is_pond else "2 * sin(2 * pi * t / 43200)"
    grid = {"x": [0, LENGTH], "nx": 24, "y": [0, LENGTH / 12], "ny": 2, "cells": "triangle"}
    tables = {
        "ocean": DRYING | {"depth": BEACHES[name], "manning": 0.02},
        "mesh": grid | {"depth_averaged": True},
        "boundary": {"x": ["wall", "clamped"], "y": "wall"},
        "time": {"end": 360000, "steps": 600} if is_pond else {"end": 86400, "steps": 144},
        "initial": {"zeta": 2 * is_pond},
        "open": {"zeta": tide},
    }
    return load_case(tables, changes)


class Beach(NamedTuple):
    """What became of one of the beaches, in metres."""

    wiggle: float
    pond: float  # how far its last level is from the sill


@cache
def beach(name: str, layers: int) -> Beach:
    """A wiggle is a wet cell's level beyond both of its wet neighbours', with the next beyond both
    of its own the other way. The greatest at any time is the height of the lesser step."""
    with_layers = {"mesh.depth_averaged": False, "mesh.nz": layers, "ocean.closure": "k-epsilon"}
    fields = run(beach_case(name, with_layers if layers else {})).fields
    levels = fields.zeta.where(fields.thickness > FILM).mean("y_cell", skipna=False).values
    rises = np.diff(levels)
    one, two, three = rises[:, :-2], rises[:, 1:-1], rises[:, 2:]
    is_zigzag = (one * two < 0) & (two * three < 0)
    wiggle = abs(np.array([one, two, three])).min(axis=0)[is_zigzag].max(initial=0)
    in_pond = fields.zeta[-1].sel(x_cell=3300, method="nearest")
    return Beach(float(wiggle), abs(float(in_pond.mean()) - SILL))
