"""The regime map: the sweeps that each method needs to bring the error to 1e-8.

Usage: scripts/python -m benchmarks.regimes [FOLDER], which gets regimes.png and regimes.csv.
Every run is the bundled step with a sheared start, from a random guess.
"""

from __future__ import annotations

import itertools
import math
import multiprocessing
import sys
from pathlib import Path
from typing import Any

import numpy as np

import fe_swr
from fe_swr.output.files import make_folder, write_csv
from fe_swr.output.pictures.panels import canvas, save
from fe_swr.schwarz.ranks import Ranks
from fe_swr.simulation.design import Design
from fe_swr.simulation.tuning import start
from fe_swr.studies.tables import table
from fe_swr.studies.verification.linear_cases import AUTO, SHEARED

Row = dict[str, Any]
TARGET, MOST = 1e-8, 40
ROSSBY, FROUDE = (1e-3, 1e-2, 1e-1, math.inf), (0.01, 0.1, 1.0, 2.0)
REYNOLDS, CURRENT = (1.0, 100.0, 1e4), (-1.0, 0.0, 1.0)
PLAIN = {"schwarz.transmission": "characteristic"}
METHODS = {
    "taylor": {},
    "optimized": {"schwarz.transmission": "optimized"},
    "dirichlet, overlap 2": {"schwarz.transmission": "dirichlet", "schwarz.overlap": 2},
    "characteristic": PLAIN,
    "characteristic + gmres": PLAIN | {"schwarz.acceleration": "gmres"},
    "auto": AUTO,
}
FRICTION = {"physics.bottom_friction": 10.0}
UNEQUAL = {"subdomain": [{"nx": 56, "nz": 14, "steps": 57}, {}], "schwarz.compare": False}
DEFAULTS = {
    "2 subdomains": {},
    "16 subdomains": {"schwarz.interfaces": None, "schwarz.subdomains": 16},
    "friction 10": FRICTION,
    "unequal grids": UNEQUAL,
}
# Where the kernels leave friction out. These take longer, so they get one current.
APPROXIMATE = {
    "friction 10, span = 40": FRICTION | {"schwarz.span": 40},
    "friction 10, unequal grids": FRICTION | UNEQUAL,
}


def measure(job: tuple[str, Row, tuple[float, ...]]) -> Row:
    """One run. Sweeps are counted to the first error, or else residual, within the target."""
    name, changes, regime = job
    numbers = dict(zip(("rossby", "froude", "reynolds", "current"), regime, strict=True))
    physics = {f"physics.{key}": value for key, value in numbers.items()}
    common = {"physics.current": [regime[3], 0], "initial.u": SHEARED["initial.u"]}
    common |= {"schwarz.guess": "random", "schwarz.max_sweeps": MOST}
    common |= {"schwarz.tolerance": TARGET / (100 if changes.get("schwarz.compare", True) else 1)}
    row = {"method": name, **numbers, "sweeps": math.nan, "setup": math.nan, "error": math.nan}
    try:
        design = Design(fe_swr.load_case("step", physics | common | changes))
    except fe_swr.InputError:  # The paper's conditions do not exist here
        return row
    simulation = start(design, Ranks())
    curves = [history.errors or history.residuals for history in simulation.finish()]
    counts = [next((n for n, e in enumerate(c, 1) if e <= TARGET), math.inf) for c in curves]
    errors = [
        curve[min(count, len(curve)) - 1] for curve, count in zip(curves, counts, strict=True)
    ]
    return row | {"sweeps": max(counts), "setup": simulation.setup_sweeps, "error": max(errors)}


def _summary(rows: list[Row], name: str) -> Row:
    own = [row for row in rows if row["method"] == name and not math.isnan(row["sweeps"])]
    sweeps = [row["sweeps"] for row in own]
    return {
        "method": name,
        "regimes": len(own),
        f"within {MOST} sweeps": int(np.isfinite(sweeps).sum()),
        "median sweeps": sorted(sweeps)[len(sweeps) // 2],
        "most sweeps": max(sweeps),
        "most set-up": float(max(row["setup"] for row in own)),
        "worst error": max(row["error"] for row in own),
    }


def _draw(rows: list[Row], file: Path) -> None:
    figure, grid = canvas(2, 3, height=3.4)
    for axes, name in zip(grid, METHODS, strict=True):
        own = [row for row in rows if row["method"] == name]
        sweeps = np.reshape([row["sweeps"] for row in own], (len(ROSSBY), len(FROUDE)))
        axes.imshow(np.minimum(sweeps, 1.3 * MOST), cmap="YlOrRd", vmin=0, vmax=1.8 * MOST)
        for ((i, j), count), row in zip(np.ndenumerate(sweeps), own, strict=True):
            text = f"{count:.0f}" if math.isfinite(count) else f"({row['error']:.0e})"
            axes.text(j, i, "none" if math.isnan(count) else text, ha="center", va="center")
        axes.set_xticks(range(len(FROUDE)), [f"{value:g}" for value in FROUDE])
        axes.set_yticks(range(len(ROSSBY)), [f"{value:g}" for value in ROSSBY])
        title = f"{name}; set-up up to {_summary(rows, name)['most set-up']:.0f} sweeps"
        axes.set(xlabel="Froude number", ylabel="Rossby number", title=title, aspect="auto")
    figure.suptitle(
        f"Sweeps to an error of 1e-8 at Re = 1, u0 = 1; in brackets, the error left by {MOST}"
    )
    save(figure, file)


def main(folder: Path) -> None:
    """All methods on one plane of regimes, and the defaults on all of them."""
    plane = list(itertools.product(ROSSBY, FROUDE, [1.0], [1.0]))
    everywhere = list(itertools.product(ROSSBY, FROUDE, REYNOLDS, CURRENT))
    jobs = [(name, changes, regime) for name, changes in METHODS.items() for regime in plane]
    jobs += [
        (name, AUTO | more, regime) for name, more in DEFAULTS.items() for regime in everywhere
    ]
    jobs += [
        (name, AUTO | more, regime)
        for name, more in APPROXIMATE.items()
        for regime in itertools.product(ROSSBY, FROUDE, REYNOLDS[::2], [1.0])
    ]
    make_folder(folder)
    with multiprocessing.get_context("spawn").Pool() as pool:
        rows = pool.map(measure, jobs, chunksize=2)
    write_csv(folder / "regimes.csv", rows)
    _draw(rows, folder / "regimes.png")
    for names in METHODS, DEFAULTS | APPROXIMATE:
        print(table([_summary(rows, name) for name in names]), end="\n\n")


if __name__ == "__main__":
    main(Path(*sys.argv[1:2] or ["regimes-results"]))
