"""What several test files share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import fe_swr
from fe_swr.cli import main
from fe_swr.data.polygons import grid_cells
from fe_swr.output.result import groups_of
from fe_swr.simulation.design import Design
from fe_swr.simulation.simulation import Simulation
from fe_swr.studies.solution import Solution
from fe_swr.studies.verification.meshes import write_mesh

ROOT = Path(__file__).parents[1]
MESHES = Path(__file__).with_name("meshes")
FV = {"solver.scheme": "fv"}
SHEAR = {"initial.u": "exp(-x**2) * z**2", "initial.v": "0.3 * cos(pi * z) * sin(pi * x)"}
BOX = {"mesh.nx": 12, "mesh.y": [0, 1], "mesh.ny": 3, "mesh.nz": 2, "mesh.degree": 2}
BOX |= {"mesh.zeta_degree": 1, "time.steps": 10, "time.end": 0.5}
# Taken before MPI starts in this process: afterwards a child would take itself for a rank.
ENVIRONMENT = {
    key: value
    for key, value in os.environ.items()
    if not key.startswith(("OMPI_", "PMIX_")) or "ALLOW_RUN" in key
} | {"PYTHONPATH": str(ROOT)}


def case(*changes, name="step"):
    return fe_swr.load_case(name, {key: value for part in changes for key, value in part.items()})


def solve(*changes, name="step"):
    return Solution(case(*changes, name=name))


def write_irregular_square(file, size, count, corners):
    """A square of count² quadrilaterals, or twice as many triangles, with inner points moved."""
    x, y = np.meshgrid(*[np.linspace(0, size, count + 1)] * 2)
    points = np.stack([x, y], axis=-1)
    moves = np.random.default_rng(count).uniform(-0.2, 0.2, (count - 1, count - 1, 2))
    points[1:-1, 1:-1] += moves * size / count
    cells = grid_cells(*x.shape)
    if corners == 3:
        cells = cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return write_mesh(file, points.reshape(-1, 2), cells)


def settings(*changes):
    merged = {key: value for part in changes for key, value in part.items()}
    return [f"--set={key}={toml(value)}" for key, value in merged.items()]


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value)


def cli(capsys, *words):
    """A command in this process: its status, output and messages."""
    status = main([str(word) for word in words])
    return status, *capsys.readouterr()


def python(*words, ranks=1, timeout=400, **options):
    launcher = ["mpiexec", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    options.setdefault("env", ENVIRONMENT)
    command = [*launcher, sys.executable, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def gap(one, other):
    """The largest difference between two results' fields, which must be on the same grid."""
    times = (fields.time.values.astype(float) for fields in (one, other))
    assert np.allclose(*times, rtol=1e-13)
    scale = max(float(abs(other[name]).max()) for name in ("u", "v", "zeta"))
    return (
        max(abs(one[name].values - other[name].values).max() for name in ("u", "v", "zeta")) / scale
    )


def widest_gap(one, other):
    """The largest difference between two results in any variable of the first, over its size."""
    gaps = [
        float(abs(own[name] - theirs[name]).max() / (abs(own[name]).max() or 1))
        for own, theirs in zip(groups_of(one).values(), groups_of(other).values(), strict=True)
        for name in own.data_vars
        if "time" in own[name].dims
    ]
    assert len(gaps) > 3
    return np.max(gaps)


def drift(total):
    return float(abs(total / total[0] - 1).max())


def _ends(fields, *names):
    """The first and the last sum of some totals, over the subdomains."""
    return sum(own[name].values[[0, -1]] for own in groups_of(fields).values() for name in names)


def gained(fields, name):
    return np.diff(_ends(fields, name)).item()


def total_drift(fields, *names):
    return drift(_ends(fields, *names))


def budgets(*changes, name="step"):
    """The total mass and the energy at the start and after each span."""
    design = Design(case(*changes, name=name))
    simulation = Simulation(design)

    def totals():
        mass = energy = 0.0
        for index, own in simulation.subdomains.items():
            rule = own.layout.quadrature
            velocity, zeta = rule.probe(simulation.states[index])
            mass += rule.weights @ zeta
            energy += rule.squares(velocity, zeta) @ [1, 1, design.problem.equations.gravity]
        return mass, energy

    found = [totals()]
    for spans in design.windows():
        for span in spans:
            assert not simulation.advance(*span).failed
            found.append(totals())
    return np.transpose(found)
