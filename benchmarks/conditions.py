"""The plain sweeps by which each transmission condition reduces a random error by 1e-8.

Usage: scripts/python -m benchmarks.conditions
Every run is the bundled step with no data, so that the iterate is its own error.
"""

from __future__ import annotations

import multiprocessing
from typing import Any

import numpy as np

import fe_swr
from fe_swr.simulation.design import Design
from fe_swr.simulation.simulation import Simulation
from fe_swr.studies.iteration.problem import InterfaceProblem
from fe_swr.studies.optimize import ZERO_DATA
from fe_swr.studies.tables import table

Keys = dict[str, Any]
REDUCTION, MOST = 1e-8, 200
CONDITIONS = "taylor", "characteristic", "ventcell"
BOX: Keys = {"mesh.nx": 20, "mesh.y": [0, 1], "mesh.ny": 10, "mesh.nz": 3, "boundary.y": "wall"}
BOX |= {"mesh.degree": 2, "mesh.zeta_degree": 1, "time.steps": 20, "physics.rossby": 1e-2}
QUADRANTS = [{}, *({"box": box} for box in ([0, 2, 0, 0.5], [0, 2, 0.5, 1], [-2, 0, 0.5, 1]))]
SEAS: dict[str, Keys] = {
    **{f"slice, eps = {rossby:g}": {"physics.rossby": rossby} for rossby in (1e-3, 1e-2, 0.1, 1)},
    "slice, eps = 0.01, Fr = 0.1": {"physics.rossby": 1e-2, "physics.froude": 0.1},
    "3D, eps = 0.01": BOX,
    "3D, with a cross point": BOX | {"schwarz.interfaces": None, "subdomain": QUADRANTS},
}


def measure(keys: Keys, condition: str) -> Keys:
    """The sweeps and the factor: predicted, over the later half of them, and at its worst."""
    fixed = {"schwarz.tolerance": 0, "schwarz.max_sweeps": MOST, "schwarz.transmission": condition}
    try:
        design = Design(fe_swr.load_case("step", ZERO_DATA | fixed | keys))
    except fe_swr.InputError:  # The paper's conditions do not exist here
        return dict.fromkeys(("sweeps", "left", "predicted", "later sweeps", "worst frequency"))
    errors = np.array(Simulation(design).finish()[0].errors)
    is_reduced = errors <= REDUCTION * errors[0]
    last = int(is_reduced.argmax()) if is_reduced.any() else len(errors) - 1
    return {
        "sweeps": last + 1 if is_reduced.any() else None,
        "left": float(errors[last] / errors[0]),
        "predicted": design.spectrum.worst(design.condition()),
        "later sweeps": float((errors[last] / errors[last // 2]) ** (1 / (last - last // 2))),
        "worst frequency": InterfaceProblem(design).factors().worst[1],
    }


def main() -> None:
    """Print a row for each sea and condition."""
    names = [(sea, condition) for sea in SEAS for condition in CONDITIONS]
    with multiprocessing.get_context("spawn").Pool() as pool:
        found = pool.starmap(measure, [(SEAS[sea], condition) for sea, condition in names], 1)
    rows = zip(names, found, strict=True)
    print(table([{"sea": sea, "condition": condition} | row for (sea, condition), row in rows]))


if __name__ == "__main__":
    main()
