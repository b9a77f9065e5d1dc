"""The refusals that need the mesh. None of them compiles anything."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.problem import Source
from fe_swr.errors import InputError
from fe_swr.fv.stability import stable_steps
from fe_swr.grid import shapes
from fe_swr.grid.plan import planar

if TYPE_CHECKING:
    from fe_swr.simulation.design import Design

_SAMPLED_TIMES, _SAMPLED_POINTS = 5000, 20


def check_geometry(design: Design) -> None:
    """The current must run along walls, and the transmission must suit the interfaces."""
    case, whole, equations = design.case, design.whole, design.problem.equations
    across = abs(whole.normals(whole.wall) @ equations.current)
    if (across > 1e-9 * np.hypot(*equations.current)).any():
        raise InputError(
            f"{'ocean' if case.ocean else 'physics'}.current crosses a wall; set that part of it "
            'to 0, or make the boundary "open"'
        )
    if not design.is_split:
        return
    if case.schwarz.alpha and not equations.coriolis:
        raise InputError("schwarz.alpha has no effect without rotation; remove it")
    if whole.dimension == 2 and len({(r.degree, r.zeta_degree) for r in design.resolutions}) > 1:
        raise InputError("subdomain.degree: in 3D all subdomains need the same degrees")
    if design.transmission in ("taylor", "optimized"):
        for lacking, what in (
            (equations.current[0] == 0, "a current across the interface, but u0 is 0"),
            (equations.coriolis == 0, "rotation"),
            (equations.viscosity == 0 and not case.schwarz.alpha, "horizontal viscosity"),
            (_slant(design) > 1e-9, "plane interfaces x = const, and these are not"),
        ):
            if lacking:
                raise InputError(
                    f'schwarz.transmission: "{design.transmission}" needs {what}; '
                    'use "characteristic" or "auto"'
                )


def _slant(design: Design) -> float:
    normals = [patch.plan.normals(port.facets) for patch in design.patches for port in patch.ports]
    return float(abs(np.vstack(normals)[:, 1]).max())


def check_stability(design: Design) -> None:
    """The finite-volume scheme needs short enough steps."""
    case, problem = design.case, design.problem
    parts = [
        (patch.plan, own) for patch, own in zip(design.patches, design.resolutions, strict=True)
    ]
    if case.schwarz.compare and case.mesh.is_slice:
        parts.append((design.whole, design.base))
    for index, (plan, own) in enumerate(parts):
        if own.scheme != "fv":
            continue
        dx = float(plan.sizes.min())
        waves = round(float(design.whole.sizes.sum()) / dx)
        enough = stable_steps(problem.equations, dx, waves, problem.end, own.steps)
        if enough > own.steps:
            has_own = index < len(case.subdomain) and case.subdomain[index].steps
            raise InputError(
                f"{f'subdomain.{index}' if has_own else 'time'}.steps: the finite-volume scheme is "
                f'unstable with {own.steps} steps; {enough} steps would do, or use scheme = "fe"'
            )


def check_sources(design: Design) -> None:
    """Every field must be finite where and when it is read.

    Fields that vary in time are read everywhere at the first and last steps, and at a few points
    in between. The run itself catches the rest.
    """
    problem = design.problem
    for patch, own in zip(design.patches, design.resolutions, strict=True):
        plan = patch.plan
        z = np.linspace(-1, 0, own.levels)
        steps = np.unique(np.linspace(0, own.steps - 1, _SAMPLED_TIMES).round())
        times = (steps + problem.theta) * problem.end / own.steps
        for source in (*problem.initial, *problem.drivers):
            if source.is_zero:
                continue
            reference = shapes.nodes(plan.shape, own.degree)
            if source.key.endswith("zeta"):
                reference = shapes.gauss(plan.shape, shapes.DATA_POINTS)[0]
            cells = plan.open[:, 0] if source.key.startswith("open") else slice(None)
            points = plan.wrapped(plan.positions(reference)[cells]).reshape(-1, plan.dimension)
            _read(source, points, z, times[:1])
            if not source.is_steady:
                _read(source, points, z, times[-1:])
                _read(source, points[:: len(points) // _SAMPLED_POINTS + 1], z[[0, -1]], times)


def _read(source: Source, points: Array, z: Array, times: Array) -> None:
    source(*planar(points[:, None, None]), z[:, None], times)
