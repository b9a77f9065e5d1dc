"""The variables that the full equations add to the results."""

from __future__ import annotations

from typing import NamedTuple

from fe_swr.problem.problem import Problem

HEAT_CAPACITY = 3991.86795711963  # J/(kg K): TEOS-10's constant for conservative temperature


class Quantity(NamedTuple):
    """A variable, which is `offset` plus `factor` times what a frame holds under `key`."""

    key: str
    units: str
    title: str
    standard_name: str | None = None
    factor: float = 1.0
    offset: float = 0.0


def tracers_of(problem: Problem) -> dict[str, Quantity]:
    """Temperature and salinity, as far as the run has them."""
    if problem.full is None:
        return {}
    kinds = (
        ("potential_", "")
        if problem.full.ocean.state == "linear"
        else ("conservative_", "absolute_")
    )
    salinity_units = "g kg-1" if kinds[1] else "1e-3"
    return {
        name: Quantity(name, units, name, f"sea_water_{kind}{name}")
        for name, units, kind in zip(
            ("temperature", "salinity"), ("degC", salinity_units), kinds, strict=True
        )
        if name in problem.full.tracers
    }


def cell_means_of(problem: Problem) -> dict[str, Quantity]:
    """The fields that are saved for each layer of each cell."""
    if problem.full is None:
        return {}
    unit, found = problem.scales, tracers_of(problem)
    if found:
        name = "sea_water_density"
        found["density"] = Quantity(
            "density", "kg m-3", "density", name, unit.density, unit.density
        )
    upwards = "upward_sea_water_velocity"
    return found | {"w": Quantity("w", "m s-1", "upward velocity", upwards, unit.depth / unit.time)}


def totals_of(problem: Problem, dimension: int) -> dict[str, Quantity]:
    """The history. On the slice each total is for a metre of width."""
    if problem.full is None:
        return {}
    unit, per = problem.scales, "" if dimension == 2 else " m-1"
    volume = unit.depth * unit.length**dimension
    mass = unit.density * volume
    found = {
        "volume": Quantity("volume", f"m3{per}", "volume of the water", None, volume),
        "energy": Quantity(
            "energy", f"J{per}", "kinetic and potential energy", None, mass * unit.speed**2
        ),
        "heat": Quantity(
            "total temperature", f"J{per}", "heat above 0 degC", None, mass * HEAT_CAPACITY
        ),
        "salt": Quantity("total salinity", f"kg{per}", "mass of the salt", None, mass / 1000),
    }
    present = {"volume", "energy", *(f"total {name}" for name in problem.full.tracers)}
    return {name: each for name, each in found.items() if each.key in present}
