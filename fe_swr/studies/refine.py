"""Refinement studies: a case's errors and observed orders as its grid is halved."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.load import change_case
from fe_swr.case.model import Case
from fe_swr.errors import InputError
from fe_swr.mesh.layering import Layering
from fe_swr.output.files import claim, write_csv
from fe_swr.simulation.design import Design
from fe_swr.studies.solution import Solution, exact_solution
from fe_swr.studies.tables import table

NAMES = ("u", "v", "zeta")
_LOG = logging.getLogger("fe_swr")
_ROUND_OFF = 1e-12  # relative; an error below this has no order
_TOLERANCE = 1e-10  # the iteration's error must not hide the scheme's


@dataclass(frozen=True)
class Refinement:
    """Root-mean-square errors at the end, in the case's units, as [level, (u, v, ζ)].

    `orders` has the same shape, with NaN where there is none.
    """

    against: str
    rows: list[dict[str, Any]]
    errors: Array
    orders: Array

    def __str__(self) -> str:
        source = (
            "against the exact solution"
            if self.against == "exact"
            else "by Richardson extrapolation"
        )
        return f"Root-mean-square errors at the end, {source}\n{table(self.rows)}"


def refined(case: Case, level: int, direction: str = "both") -> Case:
    """The case with its cells, its steps or both halved `level` times."""
    space = ("nx", "ny", "nz", "overlap") if direction != "time" else ()
    keys = (*space, *(("steps",) if direction != "space" else ()))
    tables = {"mesh": case.mesh, "time": case.time, "schwarz": case.schwarz}
    tables |= {f"subdomain.{index}": keys for index, keys in enumerate(case.subdomain)}
    changes = {
        f"{section}.{key}": value * 2**level
        for section, own in tables.items()
        for key in keys
        if (value := getattr(own, key, None))
    }
    for section, settings in tables.items():
        if space and (levels := getattr(settings, "levels", None)):
            changes[f"{section}.levels"] = (
                Layering.between(np.array(levels)).divided(2**level).tolist()
            )
    if space and case.mesh.file:
        changes["mesh.refine"] = case.mesh.refine + level
    changes |= {
        "schwarz.compare": False,
        "schwarz.tolerance": min(case.schwarz.tolerance, _TOLERANCE),
    }
    return change_case(case, changes)


def refine(
    case: Case,
    out: str | os.PathLike[str] | None = None,
    *,
    direction: str = "both",
    levels: int = 4,
    against: str = "auto",
    overwrite: bool = False,
) -> Refinement:
    """Refine a case in "space", "time" or "both", and write `refine.csv` and `refine.png`.

    "auto" measures against an exact solution if there is one and both are refined: refining one
    alone does not approach it. Otherwise it extrapolates from the differences between levels.
    """
    if direction not in ("space", "time", "both") or against not in ("auto", "exact", "richardson"):
        raise InputError(
            'refine in "space", "time" or "both", against "auto", "exact" or "richardson"'
        )
    wanted = against == "exact" or (against == "auto" and direction == "both")
    exact = exact_solution(Design(case)) if wanted else None
    if against == "exact" and exact is None:
        raise InputError(f"{case.source}: no exact solution is known; add an [exact] section")
    if not (least := 2 if exact else 3) <= levels <= 12:
        raise InputError(f"--levels must be from {least} to 12 here, not {levels}")
    designs = [Design(refined(case, level, direction)) for level in range(levels)]
    folder = claim(out, ("refine.csv", "refine.png"), overwrite)
    distances, previous = [], None
    for level, design in enumerate(designs):
        _LOG.log(logging.INFO if folder else logging.DEBUG, "level %d of %d", level + 1, levels)
        solution = Solution(design)
        if other := exact or previous:
            distances.append(solution.distance(other))
        previous = solution
    errors = np.array(distances)
    resolved = np.where(errors > _ROUND_OFF * solution.distance().max(), errors, np.nan)
    orders = np.log2(resolved[:-1] / resolved[1:])
    if exact is None:  # The differences from here on sum as a geometric series
        ratio = np.where(orders[-1] > 0, 2.0 ** -orders[-1], np.where(orders[-1] <= 0, np.nan, 0))
        errors = np.vstack([errors, errors[-1] * ratio]) / (1 - ratio)
    orders = np.vstack([np.full((levels - len(orders), 3), np.nan), orders])
    unit = design.problem.scales
    errors = errors * [unit.speed, unit.speed, unit.depth]
    rows = [_row(*level) for level in zip(designs, errors, orders, strict=True)]
    result = Refinement("exact" if exact else "richardson", rows, errors, orders)
    if folder:
        write_csv(folder / "refine.csv", rows)
        _draw(result, direction, folder / "refine.png")
    return result


def _row(design: Design, errors: Array, orders: Array) -> dict[str, Any]:
    row: dict[str, Any] = {
        "cells": sum(len(patch.cells) for patch in design.patches),
        "nz": max(resolution.nz for resolution in design.resolutions),
        "steps": max(resolution.steps for resolution in design.resolutions),
    }
    for name, *values in zip(NAMES, errors.tolist(), orders.tolist(), strict=True):
        row[f"error_{name}"], row[f"order_{name}"] = (None if np.isnan(v) else v for v in values)
    return row


def _draw(result: Refinement, direction: str, file: Path) -> None:
    from fe_swr.output.pictures.panels import canvas, save

    figure, (axes,) = canvas(1, 1, height=4.2)
    sizes = 0.5 ** np.arange(len(result.errors))
    for name, errors, order in zip(NAMES, result.errors.T, result.orders[-1], strict=True):
        if not np.isnan(order) and not np.isnan(errors).any():
            axes.plot(sizes, errors, "o-", label=f"{name}: order {order:.2f}")
    top = float(np.nanmax([*result.errors[0], 1e-16]))
    for order, style in (1, ":"), (2, "--"):
        axes.plot(sizes, 1.5 * top * sizes**order, style, color="0.5", label=f"slope {order}")
    what = {"space": "cell size", "time": "time step", "both": "cell size and time step"}[direction]
    axes.set_xscale("log", base=2)
    axes.set(
        yscale="log", xlabel=f"{what}, relative to the case's", ylabel=f"error ({result.against})"
    )
    axes.legend()
    save(figure, file)
