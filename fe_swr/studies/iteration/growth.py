"""How the sweeps that a case needs grow as its cells and its steps shrink."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.errors import InputError
from fe_swr.schwarz.ranks import Ranks
from fe_swr.simulation.design import Design
from fe_swr.simulation.tuning import start


def sweeps_of(designs: Sequence[Design]) -> list[dict[str, Any]]:
    """For each of some ever finer designs, the iteration of its first span.

    The `order` is k, if the sweeps grow as h⁻ᵏ. A level that does not converge has no count.
    """
    case = designs[0].case
    if not (designs[0].is_split and case.schwarz.tolerance):
        raise InputError(
            f"{case.source}: to count sweeps, it needs an interface and a schwarz.tolerance above 0"
        )
    rows, before = [], None
    for design in designs:
        simulation = start(design, Ranks())
        history = simulation.advance(*next(design.windows())[0])
        sweeps = None if history.failed else len(history.residuals)
        rows.append(
            {
                "sweeps": sweeps,
                "order": math.log2(sweeps / before) if sweeps and before else None,
                "predicted_factor": design.spectrum.worst(simulation.condition),
                "verdict": history.verdict,
            }
        )
        before = sweeps
    return rows


def draw_sweeps(rows: Sequence[dict[str, Any]], label: str, file: Path) -> None:
    """The sweeps over the size that the `label` names, beside the growths that theory knows."""
    from fe_swr.output.pictures.panels import canvas, save

    figure, (axes,) = canvas(1, 1, height=4.2)
    sizes, sweeps = 0.5 ** np.arange(len(rows)), [row["sweeps"] or np.nan for row in rows]
    axes.plot(sizes, sweeps, "o-", label="measured")
    for order, style in (1, "-."), (0.5, "--"), (0.25, ":"):
        growth = (rows[0]["sweeps"] or 1) * sizes**-order
        axes.plot(sizes, growth, style, color="0.5", label=f"order {order:g}")
    axes.set_xscale("log", base=2)
    axes.set(yscale="log", xlabel=label, ylabel="sweeps")
    axes.legend()
    save(figure, file)
