"""What a cut produces: patches of the plan, joined at ports, each with its resolution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fe_swr.arrays import Array
from fe_swr.grid.plan import Plan


@dataclass(frozen=True, eq=False)
class Port:
    """One side of one interface. Both sides list their facets in the same order.

    No cell has two facets in one port.
    """

    neighbour: int
    partner: int  # the neighbour's port
    facets: Array  # where data arrive
    sends: Array  # where the neighbour's data are read: the same facets, unless patches overlap
    flipped: bool  # the two sides run along a facet in opposite directions; one is read backwards


@dataclass(frozen=True, eq=False)
class Patch:
    """The plan of one subdomain, and its place in the whole."""

    plan: Plan
    ports: tuple[Port, ...]
    core: Plan  # the plan without any overlap
    cells: Array  # the core's cells, in `plan`
    vertices: Array  # the core's vertices, in `plan`
    whole_cells: Array  # the same two in the whole plan, where the patch is on its grid
    whole_vertices: Array

    @classmethod
    def undivided(cls, plan: Plan) -> Patch:
        """The whole plan as one patch."""
        cells, vertices = np.arange(len(plan.cells)), np.arange(len(plan.points))
        return cls(plan, (), plan, cells, vertices, cells, vertices)

    @property
    def has_cross_point(self) -> bool:
        """Whether two ports meet at a vertex."""
        found = [np.unique(self.plan.vertices(port.facets)) for port in self.ports]
        return bool(found) and np.bincount(np.concatenate(found)).max() > 1


@dataclass(frozen=True)
class Resolution:
    """How one patch is discretised, beyond its plan."""

    scheme: str
    nz: int
    steps: int
    degree: int
    zeta_degree: int

    @property
    def levels(self) -> int:
        """The nodes in a column, and so the vertical modes."""
        return self.nz * self.degree + 1
