"""The paper's numerical optimisation of α and β, with a picture of the landscape."""

from __future__ import annotations

import logging
import os
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.load import change_case
from fe_swr.case.model import Case
from fe_swr.errors import InputError
from fe_swr.output.files import claim, write_csv, write_json
from fe_swr.simulation.design import Design
from fe_swr.simulation.tuning import TUNING_SWEEPS, Landscape, Optimum

_LOG = logging.getLogger("fe_swr")
# As in the paper: with no data the iterate is the error, and it starts with all frequencies.
ZERO_DATA = {"initial": None, "forcing": None, "open": None, "schwarz.guess": "random"}


@dataclass(frozen=True)
class Tuning(Optimum):
    """The optimum, with α and β themselves."""

    alpha: float
    beta: float
    sweeps: int

    def __str__(self) -> str:
        return (
            f"alpha = {self.alpha:.4g} ({self.alpha_ratio:.3g} times Taylor's)\n"
            f"beta = {self.beta:.4g} ({self.beta_ratio:.3g} times Taylor's)\n"
            f"error after {self.sweeps} sweeps: {self.error:.2e}; "
            f"with Taylor's: {self.taylor_error:.2e}"
        )


def landscape_of(case: Case, sweeps: int, own_data: bool = False) -> Landscape:
    """A case's error under the paper's conditions, by default with zero data and a random guess."""
    if sweeps < 1:
        raise InputError(f"--sweeps must be at least 1, not {sweeps}")
    changes = dict.fromkeys(("schwarz.alpha", "schwarz.beta", "schwarz.overlap"))
    changes |= {"schwarz.transmission": "taylor", **({} if own_data else ZERO_DATA)}
    design = Design(change_case(case, changes))
    if not design.is_split:
        raise InputError(f"{case.source}: there is no interface to tune; set schwarz.interfaces")
    return Landscape(design, sweeps)


def optimize(
    case: Case,
    out: str | os.PathLike[str] | None = None,
    *,
    sweeps: int = TUNING_SWEEPS,
    own_data: bool = False,
    points: int = 9,
    overwrite: bool = False,
) -> Tuning:
    """The α and β that leave the least error after `sweeps` sweeps.

    Unless `own_data`, the data are zero, and the error is relative to the second sweep's.
    With `out`, also write them and a landscape of `points` by `points` values.
    """
    landscape = landscape_of(case, sweeps, own_data)
    folder = claim(out, ("optimize.json", "landscape.csv", "landscape.png"), overwrite)
    _LOG.info("searching")
    best = landscape.minimise()
    alpha, beta = best.alpha_ratio * landscape.taylor[0], best.beta_ratio * landscape.taylor[1]
    result = Tuning(**asdict(best), alpha=alpha, beta=beta, sweeps=sweeps)
    if folder:
        _LOG.info("mapping the landscape")
        alphas, betas = (
            np.geomspace(min(ratio, 1) / 4, max(ratio, 1) * 4, points)
            for ratio in (best.alpha_ratio, best.beta_ratio)
        )
        errors = np.array([[landscape(a, b) for a in alphas] for b in betas])
        rows = [
            {"alpha_ratio": alphas[j], "beta_ratio": betas[i], "error": error}
            for (i, j), error in np.ndenumerate(errors)
        ]
        values = {
            key: value if np.isfinite(value) else None for key, value in asdict(result).items()
        }
        write_json(folder / "optimize.json", {"format": 1, **values})
        write_csv(folder / "landscape.csv", rows)
        _draw(result, alphas, betas, errors, folder / "landscape.png")
    return result


def _draw(best: Tuning, alphas: Array, betas: Array, errors: Array, file: Path) -> None:
    from fe_swr.output.pictures.panels import FLOOR, canvas, save

    figure, (axes,) = canvas(1, 1, height=4.2)
    image = axes.contourf(alphas, betas, np.log10(np.clip(errors, FLOOR, 1e300)), 14)
    figure.colorbar(image, label=f"log10 of the error after {best.sweeps} sweeps")
    axes.plot(1, 1, "wo", markeredgecolor="k", label="Taylor")
    axes.plot(best.alpha_ratio, best.beta_ratio, "r*", markersize=12, label="optimum")
    axes.set_xscale("log", base=2)
    axes.set_yscale("log", base=2)
    axes.set(xlabel="α / α of Taylor", ylabel="β / β of Taylor")
    axes.legend()
    save(figure, file)
