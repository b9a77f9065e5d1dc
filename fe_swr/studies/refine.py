"""Refinement studies: a case's errors and observed orders as its grid is halved."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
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
from fe_swr.studies.iteration.growth import draw_sweeps, sweeps_of
from fe_swr.studies.solution import Solution, exact_solution
from fe_swr.studies.tables import table
from fe_swr.theory.exact import Exact

NAMES = ("u", "v", "zeta")
_LOG = logging.getLogger("fe_swr")
_ROUND_OFF = 1e-12  # relative; an error below this has no order
_TOLERANCE = 1e-10  # the iteration's error must not hide the scheme's
_SIZES = {"space": "cell size", "time": "time step", "both": "cell size and time step"}
_TITLES = {
    "exact": "Root-mean-square errors at the end, against the exact solution",
    "richardson": "Root-mean-square errors at the end, by Richardson extrapolation",
    "fv": "Root-mean-square differences at the end, between the elements and the finite volumes",
    "sweeps": "Sweeps of the first span, and the order at which they grow",
}


@dataclass(frozen=True)
class Refinement:
    """Root-mean-square errors at the end, in the case's units, as [level, (u, v, ζ)].

    `orders` has the same shape, with NaN where there is none. Against "sweeps" the two have one
    column, with the counts of sweeps and the orders of their growth.
    """

    against: str
    rows: list[dict[str, Any]]
    errors: Array
    orders: Array

    def __str__(self) -> str:
        return f"{_TITLES[self.against]}\n{table(self.rows)}"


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
    "fv" measures the elements against the finite volumes, and "sweeps" counts those instead.
    """
    if direction not in _SIZES or against not in ("auto", *_TITLES):
        raise InputError(
            'refine in "space", "time" or "both", against "auto", "exact", "richardson", "fv" or '
            '"sweeps"'
        )
    wanted = against == "exact" or (against == "auto" and direction == "both")
    exact = exact_solution(Design(case)) if wanted else None
    if against == "exact" and exact is None:
        raise InputError(f"{case.source}: no exact solution is known; add an [exact] section")
    if against == "auto":
        against = "exact" if exact else "richardson"
    if not (least := 3 if against == "richardson" else 2) <= levels <= 12:
        raise InputError(f"--levels must be from {least} to 12 here, not {levels}")
    cases = [refined(case, level, direction) for level in range(levels)]
    others: list[Any] = [exact] * levels
    if against == "sweeps":
        cases = [_iterated_as(case, finer) for finer in cases]
    if against == "fv":
        others = [Design(_with_scheme(each, "fv")) for each in cases]
        cases = [_with_scheme(each, "fe") for each in cases]
    designs = list(map(Design, cases))
    folder = claim(out, ("refine.csv", "refine.png"), overwrite)
    if against == "sweeps":
        counted = sweeps_of(designs)
        errors, orders = (
            np.array([[row[key]] for row in counted], float) for key in ("sweeps", "order")
        )
        rows = [_grid(design) | row for design, row in zip(designs, counted, strict=True)]
    else:
        errors, orders = _errors(designs, others, logging.INFO if folder else logging.DEBUG)
        rows = [_row(*level) for level in zip(designs, errors, orders, strict=True)]
    result = Refinement(against, rows, errors, orders)
    if folder:
        write_csv(folder / "refine.csv", rows)
        draw = partial(draw_sweeps, rows) if against == "sweeps" else partial(_draw, result)
        draw(f"{_SIZES[direction]}, relative to the case's", folder / "refine.png")
    return result


def _iterated_as(case: Case, finer: Case) -> Case:
    """A finer case with the tolerance of another, and with spans that last as long."""
    span = case.schwarz.span
    span = span * finer.time.steps // case.time.steps if isinstance(span, int) else span
    return change_case(finer, {"schwarz.tolerance": case.schwarz.tolerance, "schwarz.span": span})


def _with_scheme(case: Case, scheme: str) -> Case:
    own = {f"subdomain.{index}.scheme": None for index in range(len(case.subdomain))}
    return change_case(case, own | {"solver.scheme": scheme})


def _errors(
    designs: Sequence[Design], others: Sequence[Exact | Design | None], loudness: int
) -> tuple[Array, Array]:
    """Each level's distance from its other, or with none its extrapolated error; and the orders."""
    distances, previous = [], None
    for level, (design, given) in enumerate(zip(designs, others, strict=True)):
        _LOG.log(loudness, "level %d of %d", level + 1, len(designs))
        solution = Solution(design)
        if other := Solution(given) if isinstance(given, Design) else given or previous:
            distances.append(solution.distance(other))
        previous = solution
    errors = np.array(distances)
    resolved = np.where(errors > _ROUND_OFF * solution.distance().max(), errors, np.nan)
    orders = np.log2(resolved[:-1] / resolved[1:])
    if others[0] is None:  # The differences from here on sum as a geometric series
        ratio = np.where(orders[-1] > 0, 2.0 ** -orders[-1], np.where(orders[-1] <= 0, np.nan, 0))
        errors = np.vstack([errors, errors[-1] * ratio]) / (1 - ratio)
    orders = np.vstack([np.full((len(designs) - len(orders), 3), np.nan), orders])
    unit = design.problem.scales
    return errors * [unit.speed, unit.speed, unit.depth], orders


def _grid(design: Design) -> dict[str, Any]:
    return {
        "cells": sum(len(patch.cells) for patch in design.patches),
        "nz": max(resolution.nz for resolution in design.resolutions),
        "steps": max(resolution.steps for resolution in design.resolutions),
    }


def _row(design: Design, errors: Array, orders: Array) -> dict[str, Any]:
    row = _grid(design)
    for name, *values in zip(NAMES, errors.tolist(), orders.tolist(), strict=True):
        row[f"error_{name}"], row[f"order_{name}"] = (None if np.isnan(v) else v for v in values)
    return row


def _draw(result: Refinement, label: str, file: Path) -> None:
    from fe_swr.output.pictures.panels import canvas, save

    figure, (axes,) = canvas(1, 1, height=4.2)
    sizes = 0.5 ** np.arange(len(result.errors))
    for name, errors, order in zip(NAMES, result.errors.T, result.orders[-1], strict=True):
        if not np.isnan(order) and not np.isnan(errors).any():
            axes.plot(sizes, errors, "o-", label=f"{name}: order {order:.2f}")
    top = float(np.nanmax([*result.errors[0], 1e-16]))
    for order, style in (1, ":"), (2, "--"):
        axes.plot(sizes, 1.5 * top * sizes**order, style, color="0.5", label=f"slope {order}")
    axes.set_xscale("log", base=2)
    what = "elements minus volumes" if result.against == "fv" else f"error ({result.against})"
    axes.set(yscale="log", xlabel=label, ylabel=what)
    axes.legend()
    save(figure, file)
