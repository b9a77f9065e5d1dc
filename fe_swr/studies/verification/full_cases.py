"""Experiments with the full equations, for `verify` to judge."""

from __future__ import annotations

import cmath
import math
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import RectBivariateSpline

from fe_swr.arrays import Array
from fe_swr.case.load import load_case
from fe_swr.case.model import Case
from fe_swr.data.frame import Where
from fe_swr.discrete.prisms import Prisms
from fe_swr.mesh.base import BaseMesh, planar
from fe_swr.problem.problem import FlowSources, Source
from fe_swr.simulation.design import Design
from fe_swr.simulation.run import run
from fe_swr.studies.harmonics import harmonics
from fe_swr.studies.solution import Solution, exact_solution
from fe_swr.studies.verification import basin_cases
from fe_swr.studies.verification.linear_cases import INVISCID, Changes
from fe_swr.studies.verification.meshes import with_sliver
from fe_swr.theory import basins

FRONT_SPEED = math.sqrt(9.81 * 5 / 1000 * 20) / 2  # ½√(g'H), in m/s
SOLITON = 0.1567, 47.18  # its peak and its way west at t = 120, by Boyd's first order
ADCIRC = 0.616  # metres of M2 on the nonlinear annulus's inner arc
DRAG = 0.0025  # that case's C_d


class _Computed:
    """A `Field` from a function of x, y, z and t."""

    variables, reading, knots = frozenset("xyzt"), None, np.zeros(0)

    def __init__(self, function: Callable[..., Array]) -> None:
        self._function, self.notices = function, list[str]()

    def at(self, where: Where) -> Callable[[float], Array]:
        return partial(self._function, where.x, where.y, where.z)

    def direction(self, where: Where, which: int) -> Any:
        return 1j**which

    def fault(self, place: str) -> str:
        return f"it is not finite{place}"


def _squeeze(design: Design) -> None:
    """Make slivers of one row of a box's cells, which no key can do."""
    lines, source = np.unique(design.whole.points[:, 0]), design.bottoms[0].source
    assert source is not None

    def squeezed(base: BaseMesh) -> BaseMesh:
        points = base.points.copy()
        points[:, 0] = np.interp(points[:, 0], lines, with_sliver(lines))
        unit = design.problem.scales
        return replace(
            base, points=points, depth=source(*planar(points * unit.length)) / unit.depth
        )

    design.whole = squeezed(design.whole)
    design.patches = [
        replace(patch, mesh=squeezed(patch.mesh), core=squeezed(patch.core))
        for patch in design.patches
    ]


def _manufactured(cells: int, across: int, changes: Changes) -> Design:
    from fe_swr.theory import manufactured

    known, fields, sources = manufactured.solution(across)
    period, ocean = [0, 2 * math.pi], {"depth": str(known.depth), "coriolis": str(known.coriolis)}
    tables = {
        "ocean": ocean | manufactured.COEFFICIENTS | {"gravity": 1, "nonlinear": True},
        "mesh": {"x": period, "nx": cells, "nz": cells // 4, "degree": 2},
        "boundary": {"x": "periodic"},
        "time": {"end": 1.0, "steps": cells, "smoothing": 0.25},
        "initial": {"temperature": 0, "salinity": 0},
        "exact": {"u": 0},
        "schwarz": {"subdomains": 2},
    }
    in_3d = {"mesh.y": period, "mesh.ny": cells, "boundary.y": "periodic"} if across else {}
    design = Design(load_case(tables, in_3d | changes))
    problem, full = design.problem, design.problem.full
    assert full is not None and problem.exact is not None

    def using(source: Source, function: Callable[..., Array]) -> Source:
        return replace(source, given=_Computed(function))

    def all_of(given: FlowSources, functions: dict[str, Any]) -> FlowSources:
        return FlowSources(*map(using, given, (functions[name] for name in ("u", "v", "zeta"))))

    tracers = {
        name: tracer._replace(
            initial=using(tracer.initial, fields[name]), source=using(tracer.source, sources[name])
        )
        for name, tracer in full.tracers.items()
    }
    design.problem = replace(
        problem,
        initial=all_of(problem.initial, fields),
        exact=all_of(problem.exact, fields),
        forcing=all_of(problem.forcing, sources),
        full=replace(full, tracers=tracers),
    )
    return design


def manufactured_errors(cells: int, across: int, changes: Changes, sliver: bool = False) -> Array:
    """The root mean square errors of u, v, ζ, temperature and salinity, with every term on."""
    design = _manufactured(cells, across, changes)
    if sliver:
        _squeeze(design)
    solution = Solution(design)
    assert design.problem.full is not None
    squares = np.zeros(2)
    for layout, state in zip(solution.layouts, solution.states, strict=True):
        prisms = Prisms(layout)
        for row, (name, tracer) in enumerate(design.problem.full.tracers.items()):
            error = state.tracers[name] - tracer.initial.at(*prisms.places)(design.problem.end)
            squares[row] += prisms.plain.total(error**2) / design.whole.sizes.sum()
    return np.append(solution.distance(exact_solution(design)), np.sqrt(squares))


def manufactured_order(cells: int, across: int, changes: Changes) -> float:
    """The least of their orders in space and time, from so many cells to twice as many."""
    coarse, fine = (manufactured_errors(count, across, changes) for count in (cells, 2 * cells))
    return float(np.log2(coarse / fine).min())


def seiche_case(cells: int, changes: Changes) -> Case:
    """1¼ periods of the first internal mode at constant N, with gravity and 1/α times 1000."""
    length, depth, buoyancy_frequency, gravity, gradient = 1e4, 100.0, 1e-2, 9810.0, 0.1
    frequency, rise = buoyancy_frequency * depth / length, 1e-4
    along, down = f"pi * x / {length}", f"pi * z / {depth}"
    expansion = buoyancy_frequency**2 / (gravity * gradient)
    speed = rise * frequency * length / depth
    ocean = {"depth": depth, "coriolis": 0, "gravity": gravity, "thermal_expansion": expansion}
    tables = {
        "ocean": ocean | INVISCID | {"nonlinear": True},
        "mesh": {"x": [0, length], "nx": cells, "nz": cells // 2, "degree": 2},
        "boundary": {"x": "wall"},
        "time": {"end": 2.25 * math.pi / frequency, "steps": 16 * cells},
        "initial": {"temperature": f"15 + {gradient} * (z - {rise} * cos({along}) * sin({down}))"},
        "exact": {"u": f"{speed} * sin({along}) * cos({down}) * sin({frequency} * t)"},
        "schwarz": {"subdomains": 2},
    }
    return load_case(tables, changes)


def seiche_error(cells: int, changes: Changes) -> float:
    """The relative error of u."""
    solution = Solution(seiche_case(cells, changes))
    return float(solution.distance(exact_solution(solution.design))[0] / solution.distance()[0])


def seiche_order(changes: Changes) -> float:
    """From 8 cells to 16."""
    return math.log2(seiche_error(8, changes) / seiche_error(16, changes))


def seamount_case(changes: Changes) -> Case:
    """A day at rest round the seamount of Beckmann and Haidvogel (1993), in cells of 10 km."""
    side, depth = [-1.6e5, 1.6e5], "5000 - 4500 * exp(-(x^2 + y^2) / 4e4^2)"
    ocean = {"depth": depth, "coriolis": 1e-4, "nonlinear": True}
    tables = {
        "ocean": ocean | {"horizontal_viscosity": 100, "vertical_viscosity": 1e-4},
        "mesh": {"x": side, "nx": 32, "y": side, "ny": 32, "nz": 10},
        "boundary": {"x": "periodic", "y": "wall"},
        "time": {"end": 86400, "steps": 144},
        "initial": {"temperature": "5 + 15 * exp(z / 500)"},
        "schwarz": {"subdomains": 2},
        "output": {"every": 144},
    }
    return load_case(tables, changes)


def seamount_speed(changes: Changes) -> float:
    """The largest at the end, in m/s."""
    last = run(seamount_case(changes)).fields.isel(time=-1)
    return float(np.hypot(last.u, last.v).max())


def seamount_speed_misled(changes: Changes) -> float:
    """The seamount's false current at the vertices, with a reference of twice the true scale."""
    design = Design(seamount_case(changes))
    design.reference = design.changed({"initial.temperature": "5 + 15 * exp(z / 1000)"}).reference
    velocity, _ = Solution(design)(design.whole.points, np.linspace(-1, 0, design.base.nz + 1))
    return float(np.linalg.norm(velocity, axis=-1).max() * design.problem.scales.speed)


def front_speed(fields: Any) -> float:
    """The mean speed of the lock exchange's cold front along the bottom, in m/s."""
    bottom = fields.temperature.isel(time=-1, layer=0).values.reshape(-1, fields.x_cell.size)
    cold = np.flatnonzero(bottom.mean(axis=0) < 17.5)[-1]
    pair = slice(cold, cold + 2)
    front = np.interp(17.5, bottom.mean(axis=0)[pair], fields.x_cell.values[pair])
    return float(front - 32e3) / float(fields.time[-1])


def spurious_mixing(fields: Any) -> float:
    """The relative rise of the reference potential energy in a flat box, from the cells' means."""
    depth = -float(fields.z[0])

    def when_sorted(row: int) -> float:
        density = fields.density.values[row]
        volumes = np.broadcast_to(depth + fields.zeta.values[row], density.shape) / density.size
        heavy_first = np.argsort(-density, axis=None)
        slabs = volumes.ravel()[heavy_first]
        return float((density.ravel()[heavy_first] * slabs) @ (slabs.cumsum() - slabs / 2))

    return when_sorted(-1) / when_sorted(0) - 1


@cache
def lock_exchange(viscosity: float) -> tuple[float, float]:
    """The relative error of the front's speed, and the spurious mixing."""
    steps = 1020 if viscosity >= 100 else 3060
    changes = {"ocean.horizontal_viscosity": viscosity, "time.steps": steps, "output.every": steps}
    fields = run(load_case("lock", changes | {"schwarz": None})).fields
    return abs(front_speed(fields) / FRONT_SPEED - 1), spurious_mixing(fields)


@cache
def soliton_errors(cells: int) -> tuple[float, float]:
    """The relative errors of the peak of Boyd's equatorial soliton, and of its way west."""
    width = 0.395
    shape = f"{0.771 * width**2} / cosh({width} * x)^2 * exp(-y^2 / 2)"
    tables = {
        "ocean": {"depth": 1, "gravity": 1, "coriolis": "y", "nonlinear": True, **INVISCID},
        "mesh": {"x": [-24, 24], "nx": 2 * cells, "y": [-12, 12], "ny": cells, "nz": 1},
        "boundary": {"x": "periodic", "y": "wall"},
        "time": {"end": 120, "steps": 8 * cells, "advection": "explicit"},
        "initial": {
            "zeta": f"{shape} * (6 * y^2 + 3) / 4",
            "u": f"{shape} * (6 * y^2 - 9) / 4",
            "v": f"{-4 * width} * y * tanh({width} * x) * {shape}",
        },
        "schwarz": {"subdomains": 2},
    }
    solution = Solution(load_case(tables))
    unit = solution.design.problem.scales
    # A smooth surface through the cells' middles, as ζ jumps at their edges.
    x = (np.arange(2 * cells) + 0.5) * 24 / cells - 24
    y = (np.arange(cells) + 0.5) * 24 / cells - 12
    middles = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2) / unit.length
    zeta = unit.depth * solution(middles, np.zeros(1))[1].reshape(len(x), len(y))
    near = np.linspace(-8, 8, 1601)
    fine = RectBivariateSpline(x, y, zeta)(near, np.linspace(0, 3, 301))
    way = 48 - near[fine.max(axis=1).argmax()]
    return float(abs(fine.max() / SOLITON[0] - 1)), float(abs(way / SOLITON[1] - 1))


def annulus_tide(rings: int, changes: Changes, sliver: bool = False) -> tuple[float, float]:
    """The size of the nonlinear tide on the inner arc, and its lag in degrees."""
    sea = {"ocean.bottom_drag": 0, "ocean.quadratic_drag": DRAG, "ocean.nonlinear": True}
    sea |= {"time.end": 8 * basin_cases.PERIOD, "time.steps": 8 * 12 * rings}
    with tempfile.TemporaryDirectory() as folder:
        result = run(basin_cases.annulus_case(Path(folder), rings, sea | changes, sliver))
        tide = harmonics(result, since=7 * basin_cases.PERIOD).squeeze()
    return float(tide.station_amplitude), float(tide.station_phase)


@cache
def radial_tide() -> complex:
    """The nonlinear tide in the annulus, from the radial equations."""
    return basins.nonlinear_annulus_tide(
        basin_cases.RADII,
        basin_cases.CURVATURE,
        basin_cases.FREQUENCY,
        basin_cases.AMPLITUDE,
        DRAG,
        9.81,
    )


@cache
def annulus_errors(rings: int) -> tuple[float, float, float]:
    """The tide's size's relative error against ADCIRC's; then that and its lag's in degrees,
    against a radial solution that has converged."""
    (size, lag), radial = annulus_tide(rings, {}), radial_tide()
    return (
        abs(size / ADCIRC - 1),
        abs(size / abs(radial) - 1),
        abs(lag + math.degrees(cmath.phase(radial))),
    )


def vortex_drain(changes: Changes) -> float:
    """What the added viscosity changes in the vortex's surface in 5 days, in relative L²."""
    brief = {"subdomain": [], "time": {"end": 432000, "steps": 640}, "output.every": 640}
    usual, without = (
        run(load_case("vortex", brief | changes | viscosity)).fields.zeta[-1].values
        for viscosity in ({}, {"ocean.smagorinsky": 0})
    )
    return float(np.linalg.norm(usual - without) / np.linalg.norm(without))
