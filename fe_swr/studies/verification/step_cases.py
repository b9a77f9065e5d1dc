"""Experiments with long steps and with the depth-averaged model, for `verify` to judge."""

from __future__ import annotations

import cmath
import math
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.formula import Formula
from fe_swr.case.load import load_case
from fe_swr.case.model import Case
from fe_swr.discrete import courant
from fe_swr.simulation.run import run
from fe_swr.studies.solution import Solution, exact_solution
from fe_swr.studies.verification import full_cases
from fe_swr.studies.verification.linear_cases import INVISCID, Changes
from fe_swr.studies.verification.meshes import write_channel
from fe_swr.theory.channels import steady_surface

GRAVITY = 9.81
IMPLICIT = {"time.advection": "implicit"}
DEPTH_AVERAGED = {"mesh.depth_averaged": True}


class Channel(NamedTuple):
    """A steady flow in SI units, from a river to a given level."""

    depth: str
    length: float
    discharge: float  # for a unit of width
    manning: float
    step: float


CHANNELS = {
    "backwater curve": Channel("2 + 3 * x / 2e4", 2e4, 3.0, 0.025, 3000.0),
    # After Goutal and Maurel (1997), with a smooth bump
    "flow over a bump": Channel("2 - 0.2 * exp(-((x - 10) / 2)^2)", 25.0, 4.42, 0.0, 2.0),
}


def channel_case(folder: Path, channel: Channel, cells: int, changes: Changes) -> Case:
    """A channel in two subdomains, which runs until it is steady."""
    width = 3 * channel.length / cells
    ocean = {"depth": channel.depth, "manning": channel.manning, "coriolis": 0, "nonlinear": True}
    tables = {
        "ocean": ocean | INVISCID,
        "mesh": {"file": write_channel(folder / "channel.msh", channel.length, cells)},
        "boundary": {"2": "clamped"},
        "river": [{"boundary": "1", "discharge": channel.discharge * width}],
        "time": {"end": 100 * channel.step, "steps": 100},
        "initial": {"u": f"{channel.discharge} / ({channel.depth})"},
        "schwarz": {"subdomains": 2},
    }
    return load_case(tables, DEPTH_AVERAGED | IMPLICIT | changes)


def channel_errors(name: str, cells: int, changes: Changes) -> Array:
    """The relative errors of U and of ζ in L², and then the largest Courant number."""
    channel = CHANNELS[name]
    with tempfile.TemporaryDirectory() as folder:
        solution = Solution(channel_case(Path(folder), channel, cells, changes))
    depth, unit = Formula.parse(channel.depth), solution.design.problem.scales
    surface = steady_surface(depth, channel.length, channel.discharge, channel.manning, GRAVITY)

    def exact(positions: Array, z: Array, t: float) -> tuple[Array, Array]:
        x = unit.length * positions[:, 0]
        zeta = surface(x)
        u = channel.discharge / (depth(x) + zeta) / unit.speed
        return np.broadcast_to(np.outer(u, [1, 0])[:, None], (len(x), len(z), 2)), zeta / unit.depth

    errors, sizes = solution.distance(exact), solution.distance()
    of_velocity = math.hypot(*errors[:2]) / sizes[0]
    return np.array([of_velocity, errors[2] / sizes[2], largest_courant_number(solution)])


def largest_courant_number(solution: Solution) -> float:
    """The largest Courant number of the depth mean's advection, at the end."""
    design, found = solution.design, []
    for layout, state, resolution in zip(
        solution.layouts, solution.states, design.resolutions, strict=True
    ):
        speeds = np.hypot(*state.velocity[:, 0].T)[layout.velocity.table].max(axis=1)
        rates = courant.advection_rate(layout.patch.mesh, resolution.degree, speeds)
        found.append(rates.max() * design.problem.end / resolution.steps)
    return float(max(found))


def order_of(errors: Callable[[int], Array | float], cells: int) -> float:
    """The least order from so many cells to twice as many."""
    return float(np.log2(np.divide(errors(cells), errors(2 * cells))).min())


def channel_order(name: str, cells: int) -> float:
    """The lesser order of U's and ζ's errors in a channel."""
    return order_of(lambda count: channel_errors(name, count, {})[:2], cells)


@cache
def annulus_error(rings: int) -> float:
    """The relative error of the nonlinear tide on the inner arc, with a ring of slivers."""
    changes = DEPTH_AVERAGED | IMPLICIT | {"time.steps": 32 * rings}
    size, lag = full_cases.annulus_tide(rings, changes, sliver=True)
    return abs(cmath.rect(size, -math.radians(lag)) / full_cases.radial_tide() - 1)


def manufactured_order() -> float:
    """The least of all the fields' on a slice with a sliver, from 16 cells to 64."""
    coarse, fine = (full_cases.manufactured_errors(n, 0, IMPLICIT, sliver=True) for n in (16, 64))
    return float(np.log2(coarse / fine).min() / 2)


def stream_case(changes: Changes) -> Case:
    """A force that holds 1 m/s on the bed, with a parabola up to 1.375 m/s on the surface."""
    tables = {
        "ocean": {"depth": 3, "coriolis": 0, "quadratic_drag": 2.5e-3},
        "mesh": {"x": [0, 4e4], "nx": 8, "degree": 2},
        "boundary": {"x": "periodic"},
        "time": {"end": 6e5, "steps": 60},
        "forcing": {"u": "2.5e-3 / 3"},
        "exact": {"u": "1.375 - 0.375 * (z / 3)^2"},
        "schwarz": {"subdomains": 2},
    }
    return load_case(tables, changes)


def exact_error(case: Case) -> float:
    """The relative error of (U, ζ) against the case's own exact solution."""
    solution = Solution(case)
    exact = exact_solution(solution.design)
    assert exact is not None
    return solution.relative(exact)


def crossing_case(cells: int, changes: Changes) -> Case:
    """A pulse runs from a depth-averaged sea through a region with layers, and out again."""
    speed = math.sqrt(GRAVITY * 20)
    start, later = (f"exp(-((x - 2e4 - {speed} * {t}) / 6e3)^2)" for t in ("0", "t"))
    tables = {
        "ocean": {"depth": 20, "coriolis": 0, "horizontal_viscosity": 0},
        "mesh": {"x": [0, 1e5], "nx": cells, "nz": 4, "degree": 2, "depth_averaged": True},
        "boundary": {"x": "open"},
        "time": {"end": 6e4 / speed, "steps": 2 * cells},
        "initial": {"zeta": start, "u": f"{speed / 20} * {start}"},
        "open": {"zeta": 0, "u": 0},
        "exact": {"zeta": later, "u": f"{speed / 20} * {later}"},
        "schwarz": {"interfaces": [4e4, 6e4]},
        "subdomain": [{}, {"depth_averaged": False, "refine": 2, "steps": 4 * cells}, {}],
    }
    return load_case(tables, changes)


def crossing_reflection(cells: int) -> float:
    """The highest wave that is left behind the region, over the pulse."""
    fields = run(crossing_case(cells, {})).fields
    return float(abs(fields["subdomain_0"].zeta[-1]).max())
