"""The measures of the bundled estuary, for `verify` to judge."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import trapezoid

from fe_swr.arrays import Array
from fe_swr.case.load import load_case
from fe_swr.case.model import Case
from fe_swr.discrete.column import depth_quadrature
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.prisms import Prisms
from fe_swr.discrete.state import State
from fe_swr.errors import NotConvergedError
from fe_swr.simulation.design import Design
from fe_swr.simulation.run import run
from fe_swr.simulation.simulation import Simulation
from fe_swr.studies.verification.linear_cases import Changes

TIDE, SEA, RIVER = 43200.0, 30.0, 0.4  # the period, the salinity outside, and the discharge


class Wedge(NamedTuple):
    """What the last tide of a run shows, and the budgets of all of it."""

    change: float  # the root mean square of the salinity's in that tide, over the sea's
    at_the_bed: float  # the tidal mean of u in the lowest layer, halfway along the wedge, in m/s
    volume: float  # what the budget misses, over what has come in through the mouth
    salt: float


def estuary_case(tides: int, steps: int, changes: Changes) -> Case:
    """The bundled estuary over some `tides`, of so many `steps` each."""
    time = {"time.end": tides * TIDE, "time.steps": tides * steps, "time.windows": 1}
    return load_case("estuary", time | {"output.every": steps} | changes)


class _Mouth:
    """The fluxes there, from a state's own polynomials and not from the scheme's accounts."""

    def __init__(self, layout: Layout) -> None:
        layering = layout.column.layering
        z, self._weights = depth_quadrature(layering.edges, 3)
        self._probe = layout.probe(*layout.locate(np.zeros((1, 1))), z)
        self._layer, self._height = layering.locate(z)
        self._depth = layout.patch.mesh.depths[layout.patch.mesh.points[:, 0].argmin()]

    def __call__(self, state: State) -> Array:
        """The fluxes through the mouth: of volume, of salt, and of the volume that enters."""
        velocity, zeta = self._probe(state)
        bottom, top = (self._probe.zeta @ state.tracers["salinity"]).reshape(-1, 2)[self._layer].T
        flux = self._weights * (self._depth + zeta) * velocity[0, :, 0]
        salinity = np.where(flux > 0, SEA, bottom + self._height * (top - bottom))
        return np.array([flux.sum(), flux @ salinity, flux.clip(min=0).sum()])


def wedge_of(case: Case) -> Wedge:
    """The salt wedge of an undivided run. The fluxes are summed by the trapezoidal rule."""
    design = Design(case).changed({"schwarz": None})
    simulation, problem, steps = Simulation(design), design.problem, case.time.steps
    layout, in_a_tide = simulation.subdomains[0].layout, round(steps * TIDE / case.time.end)
    mouth, states = _Mouth(layout), [simulation.states[0]]
    fluxes = [mouth(states[0])]
    for step in range(1, steps + 1):
        if simulation.advance(step - 1, 1).failed:
            raise NotConvergedError(f"the estuary failed at step {step}")
        fluxes.append(mouth(simulation.states[0]))
        if step >= steps - in_a_tide:
            states.append(simulation.states[0])

    prisms, unit = Prisms(layout), problem.scales
    first, last = (prisms.under(states[index].zeta) for index in (0, -1))
    at_start, a_tide_ago, at_end = (states[index].tracers["salinity"] for index in (0, 1, -1))
    volume, salt, entered = trapezoid(fluxes, dx=problem.end / steps, axis=0)
    volume += RIVER * case.time.end / (unit.depth * unit.length)
    return Wedge(
        change=float(np.sqrt(last.total((at_end - a_tide_ago) ** 2) / last.volumes.sum()) / SEA),
        at_the_bed=unit.speed * _at_the_bed(layout, states[2:]),
        volume=float(abs(last.volumes.sum() - first.volumes.sum() - volume) / entered),
        salt=float(abs(last.total(at_end) - first.total(at_start) - salt) / (SEA * entered)),
    )


def _at_the_bed(layout: Layout, states: list[State]) -> float:
    """The mean u in the lowest layer, halfway to where the mean salinity on the bed falls to 1."""
    salinity = np.mean([state.tracers["salinity"][:, 0] for state in states], axis=0)
    halfway = layout.zeta.positions[salinity > 1, 0].max() / 2
    node = abs(layout.velocity.positions[:, 0] - halfway).argmin()
    modes = np.mean([state.velocity[node, :, 0] for state in states], axis=0)
    return float(layout.column.layer_means[0] @ modes)


@cache
def wedge() -> Wedge:
    """The salt wedge of the estuary as it is bundled."""
    return wedge_of(load_case("estuary"))


def split_gap(steps: int, changes: Changes) -> float:
    """The largest difference of salinity from the undivided run after two tides, over the sea's."""
    split, whole = (
        run(estuary_case(2, steps, changes | {"schwarz": schwarz})).fields.salinity
        for schwarz in ({"subdomains": 2, "tolerance": 1e-12}, None)
    )
    return float(abs(split - whole).max() / SEA)
