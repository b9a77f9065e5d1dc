"""The staggered finite-volume scheme of the paper's section 6, on the (x, z) slice.

U lives at the grid's nodes, each with a control volume that is halved at a boundary. ζ lives in the
cells between them. Momentum is Crank-Nicolson with centred fluxes; ζ is explicit and upwind. A half
cell on Γ keeps the same flux balance and time levels as the interior, with its outer flux taken
from the transmission condition, so that two half cells add up to the undivided equation.

Every term is either `centred`, acting on the mean of the two time levels, or `lagged`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.column import Column
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.layering import Layering
from fe_swr.problem.problem import Equations, Problem
from fe_swr.theory.conditions import Condition

TURN = np.array([[0.0, -1.0], [1.0, 0.0]])
EAST = np.array([[1.0], [0.0]])


def column(nz: int, edges: tuple[float, ...] = ()) -> Column:
    """The vertical modes of the scheme."""
    heights, shear = _vertical(layering := Layering(nz, edges))
    return Column.of(layering, np.diag(heights), shear, lumped=True)


def _vertical(layering: Layering) -> tuple[Array, Array]:
    """The control volumes' heights, and the net viscous flux out of each."""
    difference, shares = np.diff(np.eye(layering.count + 1), axis=0), layering.shares
    return shares @ abs(difference) / 2, difference.T / shares @ difference


def _pick(places: Array, size: int) -> Sparse:
    places = np.ravel(places)
    entries = np.ones(len(places)), (np.arange(len(places)), places)
    return sparse.csr_array(entries, shape=(len(places), size))


class End(NamedTuple):
    """Matrices that read the state at one end of a cell."""

    normal: float
    velocity: Sparse  # u and v at each level
    slope: Sparse  # their one-sided ∂n
    mean: Sparse  # ū
    zeta: Sparse  # in the cell
    depth: float
    viscosity: float


class Bed(NamedTuple):
    """The depth and the coefficients at each cell's two ends; the last also at each level."""

    depth: Array
    coriolis: Array
    viscosity: Array
    drag: Array
    vertical_viscosity: Array


def bed_of(problem: Problem, base: BaseMesh, z: Array) -> Bed:
    """The bed under a slice, with the vertical viscosity at these fractions of the depth."""
    x, depth = base.corners_in_period(), base.depths[base.cells]

    def values(name: str, heights: Array) -> Array:
        source = problem.varying.get(name)
        found = source(x, 0.0, heights) if source else getattr(problem.equations, name)
        return np.broadcast_to(found, heights.shape)

    coriolis, viscosity, drag = (
        values(name, 0 * x)[..., 0] for name in ("coriolis", "viscosity", "drag")
    )
    return Bed(depth, coriolis, viscosity, drag, values("vertical_viscosity", depth[..., None] * z))


class Volumes:
    """The flux balance of every control volume, apart from the fluxes through the two ends.

    The unknowns are U as [node, level, component], and then ζ. `nodes` gives each cell's two nodes.
    """

    def __init__(
        self, nodes: Array, dx: float, layering: Layering, equations: Equations, bed: Bed
    ) -> None:
        self.nodes, self.dx, self.equations, self.bed = nodes, dx, equations, bed
        cells, count, u0 = len(nodes), int(nodes.max()) + 1, equations.current[0]
        self.heights, nz = _vertical(layering)[0], layering.count
        self.block = 2 * (nz + 1)
        self.split = count * self.block
        self.size = self.split + cells
        self.velocity = velocity = _pick(np.arange(self.split), self.size)
        self.zeta = zeta = _pick(self.split + np.arange(cells), self.size)
        self.depth_mean = np.kron(self.heights[None], np.eye(2))
        self.areas = np.kron(np.diag(self.heights), np.eye(2))
        west, east = _pick(nodes[:, 0], count), _pick(nodes[:, 1], count)
        self.widths = dx / 2 * (west + east).sum(axis=0)

        def over_halves(values: Array) -> Array:
            """The integral over each node's control volume, of values at the cells' ends."""
            return dx / 2 * (west.T @ values[:, 0] + east.T @ values[:, 1])

        water = over_halves(bed.depth)
        by_node = sparse.diags_array(water / self.widths)
        self.transport = sparse.kron(by_node, EAST.T @ self.depth_mean) @ velocity  # Hū
        volumes = np.outer(water, np.diag(self.areas))
        self.volumes = np.concatenate([volumes.ravel(), np.full(cells, dx)])

        # The flux of momentum at a cell's centre leaves its west node and enters its east node.
        stiffness = sparse.diags_array((bed.depth * bed.viscosity).mean(axis=1) / dx)
        flux = u0 * (west + east) / 2 - stiffness @ (east - west)
        between = sparse.kron(sparse.eye_array(count), np.diff(np.eye(nz + 1), axis=0))
        friction = over_halves(bed.vertical_viscosity / bed.depth[..., None]) / layering.shares
        shear = between.T @ sparse.diags_array(friction.ravel()) @ between
        turning = np.kron(np.diag(self.heights), TURN)
        on_bottom = np.diag(1.0 * (np.arange(self.block) < 2))
        momentum = (
            sparse.kron((west - east).T @ flux, self.areas)
            + sparse.kron(sparse.diags_array(over_halves(bed.depth * bed.coriolis)), turning)
            + sparse.kron(shear, np.eye(2))
            + sparse.kron(sparse.diags_array(over_halves(bed.drag)), on_bottom)
        )
        self.pressure = equations.gravity * self.transport.T @ (west - east).T  # from a height
        self.centred = velocity.T @ momentum @ velocity + self.pressure @ zeta

        # The current carries a cell's ζ out through its downstream node, into the next cell.
        leaves, enters = (east, west) if u0 > 0 else (west, east)
        upwind = abs(u0) * (sparse.eye_array(cells) - enters @ leaves.T)
        self.lagged = zeta.T @ (upwind @ zeta + (east - west) @ self.transport)

    def end(self, facet: Array) -> End:
        """The end `side` of `cell`, given as (cell, side)."""
        cell, side = facet
        here, inner = (
            _pick(self.nodes[cell, which] * self.block + np.arange(self.block), self.size)
            for which in (side, 1 - side)
        )
        mean = sparse.csr_array(EAST.T @ self.depth_mean) @ here
        zeta = _pick(self.split + cell, self.size)
        local = (float(values[cell, side]) for values in (self.bed.depth, self.bed.viscosity))
        return End(2.0 * side - 1, here, (here - inner) / self.dx, mean, zeta, *local)

    def impedance(self, condition: Condition, end: End) -> Array:
        """Λ on the levels of one node."""
        local = (
            condition.damping_at(self.equations.current[0]) * np.eye(2) + condition.turning * TURN
        )
        wave = self.of_mean(condition.wave * np.sqrt(end.depth) * EAST @ EAST.T)
        return np.asarray(np.kron(np.eye(len(self.heights)), local) + wave)

    def of_mean(self, matrix: Array) -> Array:
        """U → matrix · Ū, on the levels of one node."""
        return np.asarray(np.tile(matrix, (len(self.heights), 1)) @ self.depth_mean)
