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
from fe_swr.case.problem import Equations
from fe_swr.grid.column import Column
from fe_swr.theory.conditions import Condition

TURN = np.array([[0.0, -1.0], [1.0, 0.0]])
EAST = np.array([[1.0], [0.0]])


def column(nz: int) -> Column:
    """The vertical modes of the scheme."""
    heights, shear = _vertical(nz)
    return Column.of(np.diag(heights), shear, degree=1, lumped=True)


def _vertical(nz: int) -> tuple[Array, Array]:
    """The control volumes' heights, and the net viscous flux out of each."""
    difference = np.diff(np.eye(nz + 1), axis=0)
    return abs(difference).sum(axis=0) / (2 * nz), nz * difference.T @ difference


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


class Volumes:
    """The flux balance of every control volume, apart from the fluxes through the two ends.

    The unknowns are U as [node, level, component], and then ζ. `nodes` gives each cell's two nodes.
    """

    def __init__(self, nodes: Array, dx: float, nz: int, equations: Equations) -> None:
        self.nodes, self.dx, self.equations = nodes, dx, equations
        cells, count, u0 = len(nodes), int(nodes.max()) + 1, equations.current[0]
        self.heights, shear = _vertical(nz)
        self.block = 2 * (nz + 1)
        self.split = count * self.block
        self.size = self.split + cells
        self.velocity = velocity = _pick(np.arange(self.split), self.size)
        self.zeta = zeta = _pick(self.split + np.arange(cells), self.size)
        self.depth_mean = np.kron(self.heights[None], np.eye(2))
        self.areas = np.kron(np.diag(self.heights), np.eye(2))
        self.ubar = sparse.kron(sparse.eye_array(count), EAST.T @ self.depth_mean) @ velocity

        west, east = _pick(nodes[:, 0], count), _pick(nodes[:, 1], count)
        self.widths = dx / 2 * (west + east).sum(axis=0)
        volumes = np.outer(self.widths, np.diag(self.areas))
        self.volumes = np.concatenate([volumes.ravel(), np.full(cells, dx)])

        # The flux of momentum at a cell's centre leaves its west node and enters its east node.
        flux = u0 * (west + east) / 2 - equations.viscosity * (east - west) / dx
        column_terms = (
            equations.coriolis * np.kron(np.diag(self.heights), TURN)
            + equations.vertical_viscosity * np.kron(shear, np.eye(2))
            + equations.drag * np.diag(np.arange(self.block) < 2)
        )
        momentum = sparse.kron((west - east).T @ flux, self.areas)
        momentum = momentum + sparse.kron(sparse.diags_array(self.widths), column_terms)
        pressure = equations.gravity * self.ubar.T @ (west - east).T @ zeta
        self.centred = velocity.T @ momentum @ velocity + pressure

        # The current carries a cell's ζ out through its downstream node, into the next cell.
        leaves, enters = (east, west) if u0 > 0 else (west, east)
        upwind = abs(u0) * (sparse.eye_array(cells) - enters @ leaves.T)
        self.lagged = zeta.T @ (upwind @ zeta + (east - west) @ self.ubar)

    def end(self, facet: Array) -> End:
        """The end `side` of `cell`, given as (cell, side)."""
        cell, side = facet
        here, inner = (
            _pick(self.nodes[cell, which] * self.block + np.arange(self.block), self.size)
            for which in (side, 1 - side)
        )
        mean = sparse.csr_array(EAST.T @ self.depth_mean) @ here
        zeta = _pick(self.split + cell, self.size)
        return End(2.0 * side - 1, here, (here - inner) / self.dx, mean, zeta)

    def impedance(self, condition: Condition) -> Array:
        """Λ on the levels of one node."""
        local = (
            condition.damping_at(self.equations.current[0]) * np.eye(2) + condition.turning * TURN
        )
        wave = self.of_mean(condition.wave * EAST @ EAST.T)
        return np.asarray(np.kron(np.eye(len(self.heights)), local) + wave)

    def of_mean(self, matrix: Array) -> Array:
        """U → matrix · Ū, on the levels of one node."""
        return np.asarray(np.tile(matrix, (len(self.heights), 1)) @ self.depth_mean)
