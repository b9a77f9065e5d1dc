"""Where the numbers of a state sit on a patch, and how to read values and integrals from them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fe_swr.arrays import Array, Sparse, row_maxima
from fe_swr.discrete.column import Column, depth_quadrature, in_depth
from fe_swr.discrete.nodes import Nodes
from fe_swr.discrete.state import State
from fe_swr.mesh import shapes
from fe_swr.mesh.locate import locate
from fe_swr.mesh.partition.patch import Patch


@dataclass(frozen=True)
class Probe:
    """Reads a state at fixed horizontal points and depths."""

    velocity: Sparse
    zeta: Sparse
    depths: Array

    def __call__(self, state: State) -> tuple[Array, Array]:
        """U as [point, depth, component], and ζ."""
        modal = self.velocity @ state.velocity.reshape(len(state.velocity), -1)
        return in_depth(self.depths, modal), self.zeta @ state.zeta


@dataclass(frozen=True)
class Quadrature:
    """Points and weights over the core of a patch, with the probe of its own state there."""

    positions: Array
    weights: Array
    z: Array
    z_weights: Array
    probe: Probe
    depths: Array  # at the points; `z` is a fraction of them

    def squares(self, velocity: Array, zeta: Array) -> Array:
        """The integrals of u², v² and ζ², from values at the points."""
        volumes = self.weights * self.depths
        by_depth = (volumes @ (velocity**2).reshape(len(velocity), -1)).reshape(-1, 2)
        return np.append(self.z_weights @ by_depth, self.weights @ zeta**2)


class Layout:
    """Where the numbers of a state sit on a patch."""

    def __init__(self, patch: Patch, degree: int, zeta_degree: int, column: Column) -> None:
        self.patch, self.column = patch, column
        self.velocity = Nodes(patch.mesh, degree, continuous=True)
        self.zeta = Nodes(patch.mesh, zeta_degree, continuous=False)

    @cached_property
    def narrowness(self) -> Array:
        """(degree + 1)² of ζ over each cell's width, which bounds the gradients in it."""
        return (self.zeta.degree + 1) ** 2 / self.patch.mesh.widths

    @cached_property
    def _nodes_of_cells(self) -> Array:
        return np.ascontiguousarray(self.velocity.table.T)

    def fastest_in_cells(self, velocity: Array) -> Array:
        """The largest speed in each column of cells, from values [node, level, component]."""
        speeds = np.sqrt(row_maxima(velocity[..., 0] ** 2 + velocity[..., 1] ** 2))
        return self.largest_in_cells(speeds)

    def largest_in_cells(self, values: Array) -> Array:
        """The largest in each cell, of values at the nodes of U."""
        return np.asarray(self.in_cells(values).max(axis=0))

    def in_cells(self, values: Array) -> Array:
        """Values at the nodes of U, as [node of a cell, cell]."""
        return np.asarray(values.take(self._nodes_of_cells))

    def zero(self) -> State:
        """The state of rest."""
        return State(np.zeros((self.velocity.size, self.column.size, 2)), np.zeros(self.zeta.size))

    def locate(self, positions: Array) -> tuple[Array, Array]:
        """The cell that holds each position, and the reference point in it."""
        return locate(self.patch.mesh, positions)

    def probe(self, cells: Array, reference: Array, z: Array) -> Probe:
        """A probe at one reference point in each given cell."""
        spaces = self.velocity, self.zeta
        velocity, zeta = (nodes.sampling(cells, reference) for nodes in spaces)
        return Probe(velocity, zeta, self.column.at(z))

    def probe_for(self, points: Quadrature) -> Probe:
        """A probe at the points of another layout's quadrature, which must lie in this patch."""
        return self.probe(*self.locate(points.positions), points.z)

    @cached_property
    def quadrature(self) -> Quadrature:
        """A rule with a point to spare, for errors against smooth functions."""
        return self.rule(spare=1)

    def rule(self, spare: int = 0) -> Quadrature:
        """A rule that is exact for the square of the state."""
        core, count = self.patch.core, self.velocity.degree + 1 + spare
        reference, weights = shapes.gauss(core.shape, count)
        z, z_weights = depth_quadrature(self.column.layering.edges, count)
        cells = np.repeat(self.patch.cells, len(weights))
        return Quadrature(
            core.positions(reference).reshape(len(cells), -1),
            (core.area_factors(reference) * weights).ravel(),
            z,
            z_weights,
            self.probe(cells, np.tile(reference, (len(core.cells), 1)), z),
            core.depths_at(reference).ravel(),
        )

    @cached_property
    def _frame_tables(self) -> tuple[Array, Array]:
        base = self.patch.mesh
        nodes = np.zeros(len(base.points), dtype=int)
        nodes[base.cells] = self.velocity.table[:, : base.shape]
        reference, weights = shapes.gauss(base.shape, self.zeta.degree + 1)
        basis = shapes.basis(base.shape, self.zeta.degree, reference)
        means = (base.area_factors(reference) * weights) @ basis / base.areas[:, None]
        return nodes[self.patch.vertices], means

    def cell_means(self, state: State) -> Array:
        """The mean of ζ in each cell of the core."""
        means = (state.zeta[self.zeta.table] * self._frame_tables[1]).sum(axis=1)
        return np.asarray(means[self.patch.cells])

    def frame(self, state: State) -> tuple[Array, Array]:
        """What is saved: U as [component, z, vertex] on the core, and the cell means of ζ."""
        levels = self.column.modes[self.column.saved]
        return in_depth(levels, state.velocity[self._frame_tables[0]]).T, self.cell_means(state)
