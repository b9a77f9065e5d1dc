"""What a cut produces: patches of the base mesh, joined at interfaces, each with its resolution."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from fe_swr.arrays import Array
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.layering import Layering


@dataclass(frozen=True, eq=False)
class Mortar:
    """The space of the data between unlike sides."""

    facets: Array  # the one of its own that each of this side's facets lies in
    degree: int
    zeta_degree: int


@dataclass(frozen=True, eq=False)
class Interface:
    """One side of one interface. Both sides list their facets in the same order.

    No cell has two facets in one interface.
    """

    neighbour: int
    partner: int  # the neighbour's interface
    facets: Array  # where data arrive
    sends: Array  # where the neighbour's data are read: the same facets, unless patches overlap
    flipped: bool  # the two sides run along a facet in opposite directions; one is read backwards
    parents: Array | None = None  # on a finer grid, the whole mesh's facet that each lies in
    mortar: Mortar | None = None  # if this side's own traces are not the data's space
    # If patches overlap: the column of cells along `facets`, and the neighbour's such column here.
    columns: tuple[Array, Array] | None = None

    @property
    def is_finer(self) -> bool:
        """Whether it has vertices that its mortar lacks."""
        return bool(self.mortar and self.mortar.facets[-1] + 1 < len(self.facets))

    def on(self, facets: Array) -> Interface:
        """A copy of the interface on other facets, with no overlap."""
        return replace(self, facets=facets, sends=facets)

    def shares(self, base: BaseMesh, groups: Array) -> tuple[Array, Array]:
        """Each facet's two vertices in order, and how far along its group of facets they lie."""
        ends = base.vertices(self.facets)[:, :: -1 if self.flipped else 1]
        lengths = np.linalg.norm(np.diff(base.points[ends], axis=1)[:, 0], axis=-1)
        totals = np.bincount(groups, lengths)
        reached = lengths.cumsum() - (totals.cumsum() - totals)[groups]
        return ends, np.column_stack([reached - lengths, reached]) / totals[groups, None]


@dataclass(frozen=True, eq=False)
class Patch:
    """The base mesh of one subdomain, and its place in the whole."""

    mesh: BaseMesh
    interfaces: tuple[Interface, ...]
    core: BaseMesh  # the base mesh without any overlap
    cells: Array  # the core's cells, in `mesh`
    vertices: Array  # the core's vertices, in `mesh`
    whole_cells: Array  # the same two in the whole base mesh, where the patch is on its grid
    whole_vertices: Array

    @classmethod
    def undivided(cls, base: BaseMesh) -> Patch:
        """The whole base mesh as one patch."""
        cells, vertices = np.arange(len(base.cells)), np.arange(len(base.points))
        return cls(base, (), base, cells, vertices, cells, vertices)

    def on(self, base: BaseMesh, interfaces: Iterable[Interface]) -> Patch:
        """The patch's part of the sea on another mesh, with no overlap."""
        cells, vertices = np.arange(len(base.cells)), np.arange(len(base.points))
        return Patch(
            base, tuple(interfaces), base, cells, vertices, self.whole_cells, self.whole_vertices
        )

    @property
    def plan(self) -> BaseMesh:
        """`mesh`, under its name in version 0.1."""
        return self.mesh

    @property
    def ports(self) -> tuple[Interface, ...]:
        """`interfaces`, under its name in version 0.1."""
        return self.interfaces

    @property
    def overlaps(self) -> bool:
        """Whether it reaches into its neighbours."""
        return any(interface.columns for interface in self.interfaces)

    @property
    def has_cross_point(self) -> bool:
        """Whether two interfaces meet at a vertex."""
        found = [np.unique(self.mesh.vertices(interface.facets)) for interface in self.interfaces]
        return bool(found) and np.bincount(np.concatenate(found)).max() > 1


@dataclass(frozen=True)
class Resolution:
    """How one patch is discretised, beyond its base mesh."""

    scheme: str
    nz: int
    steps: int
    degree: int
    zeta_degree: int
    depth_averaged: bool = False  # It then has one layer, in which U is constant
    edges: tuple[float, ...] = ()  # the σ of the layers' edges, unless those are equally spaced

    @property
    def layering(self) -> Layering:
        """The edges and the shares of the layers."""
        return Layering(self.nz, self.edges)

    @property
    def vertical_degree(self) -> int:
        """The degree of U in the vertical."""
        return 0 if self.depth_averaged else self.degree

    @property
    def levels(self) -> int:
        """The nodes in a column, and so the vertical modes."""
        return self.nz * self.vertical_degree + 1

    @property
    def saved_levels(self) -> int:
        """The number of levels at which the results hold U."""
        return 1 if self.depth_averaged else self.nz + 1

    @property
    def saved_axes(self) -> tuple[int, int, Layering]:
        """Subdomains can share a variable of the results only if these are equal."""
        return self.steps, self.saved_levels, self.layering

    def nodes_on(self, base: BaseMesh) -> float:
        """About how many nodes U has on one level."""
        return len(base.cells) * self.degree**base.dimension / (2.0 if base.shape == 3 else 1.0) + 1
