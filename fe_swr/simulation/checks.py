"""The refusals that need the mesh. None of them compiles anything."""

from __future__ import annotations

import numpy as np

from fe_swr.errors import InputError
from fe_swr.fv.stability import stable_steps, worst_for_stability
from fe_swr.grid import shapes
from fe_swr.grid.base import planar
from fe_swr.simulation.decomposition import Decomposition

_SAMPLED_TIMES, _SAMPLED_POINTS = 5000, 20


def check_geometry(cut: Decomposition) -> None:
    """The current must run along walls, and the transmission must suit the interfaces."""
    case, whole, equations = cut.case, cut.whole, cut.problem.equations
    across = abs(whole.normals(whole.wall) @ equations.current)
    if (across > 1e-9 * np.hypot(*equations.current)).any():
        raise InputError(
            f"{'ocean' if case.ocean else 'physics'}.current crosses a wall; set that part of it "
            'to 0, or make the boundary "open"'
        )
    if case.tide and not len(whole.outer):
        raise InputError('tide: it can only come in where a boundary is "open" or "clamped"')
    if not cut.is_split:
        return
    if case.schwarz.alpha and not equations.coriolis:
        raise InputError("schwarz.alpha has no effect without rotation; remove it")
    if cut.has_mortar and cut.transmission != "characteristic":
        raise InputError(
            f'schwarz.transmission: "{cut.transmission}" needs the same grid and degrees on both '
            'sides of an interface; use "characteristic" or "auto"'
        )
    if cut.transmission in ("taylor", "optimized"):
        for lacking, what in (
            (whole.depth is not None, "a flat bottom, for which the paper derives it"),
            (bool(cut.problem.varying), "constant coefficients, for which the paper derives it"),
            (equations.current[0] == 0, "a current across the interface, but u0 is 0"),
            (equations.coriolis == 0, "rotation"),
            (equations.viscosity == 0 and not case.schwarz.alpha, "horizontal viscosity"),
            (_slant(cut) > 1e-9, "plane interfaces x = const, and these are not"),
        ):
            if lacking:
                raise InputError(
                    f'schwarz.transmission: "{cut.transmission}" needs {what}; '
                    'use "characteristic" or "auto"'
                )


def _slant(cut: Decomposition) -> float:
    normals = [
        patch.mesh.normals(interface.facets)
        for patch in cut.patches
        for interface in patch.interfaces
    ]
    return float(abs(np.vstack(normals)[:, 1]).max())


def check_stability(cut: Decomposition) -> None:
    """The finite-volume scheme needs short enough steps."""
    case, meshes = cut.case, [patch.mesh for patch in cut.patches]
    parts = list(zip(meshes, cut.resolutions, cut.problems, strict=True))
    if case.schwarz.compare and cut.whole.dimension == 1:
        parts.append((cut.whole, cut.base, cut.problem))
    for index, (base, own, problem) in enumerate(parts):
        if own.scheme != "fv":
            continue
        dx = float(base.sizes.min())
        waves = round(float(cut.whole.sizes.sum()) / dx)
        worst = worst_for_stability(problem, base)
        enough = stable_steps(worst, dx, waves, problem.end, own.steps)
        if enough > own.steps:
            has_own = index < len(case.subdomain) and case.subdomain[index].steps
            raise InputError(
                f"{f'subdomain.{index}' if has_own else 'time'}.steps: the finite-volume scheme is "
                f'unstable with {own.steps} steps; {enough} steps would do, or use scheme = "fe"'
            )


def check_sources(cut: Decomposition) -> None:
    """Every field must be finite where and when it is read.

    A field that varies in time is read everywhere at the first and last steps, and a formula also
    at a few points in between. The run itself catches the rest.
    """
    problem = cut.problem
    for patch, own in zip(cut.patches, cut.resolutions, strict=True):
        base, levels = patch.mesh, np.linspace(-1, 0, own.levels)[:, None]
        steps = np.unique(np.linspace(0, own.steps - 1, _SAMPLED_TIMES).round())
        times = (steps + problem.theta) * problem.end / own.steps
        for source in (
            *problem.initial,
            *problem.drivers,
            *(problem.full.sources if problem.full else ()),
        ):
            cells = base.outer[:, 0] if source.key.startswith(("open", "tide")) else slice(None)
            if source.is_zero or not base.cells[cells].size:
                continue
            reference = shapes.nodes(base.shape, own.degree)
            if source.key.endswith(("zeta", "pressure")) or source.key.startswith("tide"):
                reference = shapes.gauss(base.shape, shapes.data_points(own.zeta_degree))[0]
            points = base.wrapped(base.positions(reference)[cells]).reshape(
                -1, 1, 1, base.dimension
            )
            z = levels
            if base.depth is not None and "z" in source.given.variables:
                z = levels * base.depths_at(reference)[cells].reshape(-1, 1, 1)
            everywhere = source.at(*planar(points), z)
            for t in times[:1] if source.is_steady else times[[0, -1]]:
                everywhere(t)
            if not source.is_steady and source.file is None:
                some = slice(None, None, len(points) // _SAMPLED_POINTS + 1)
                ends = np.broadcast_to(z, (len(points), *levels.shape))[some, :: own.levels - 1]
                source(*planar(points[some]), ends, times)
