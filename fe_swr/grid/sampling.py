"""A case's fields put on a layout: U by its nodal values, ζ by L² projection."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.problem import Fields, Source
from fe_swr.grid import shapes
from fe_swr.grid.base import BaseMesh, planar
from fe_swr.grid.layout import Layout, State


class Projection:
    """The L² projection on discontinuous polynomials, from values at `points` [cell, point]."""

    def __init__(self, base: BaseMesh, degree: int, cells: Array | slice = slice(None)) -> None:
        reference, weights = shapes.gauss(base.shape, shapes.data_points(degree))
        basis = shapes.basis(base.shape, degree, reference)
        weighted = basis.T * (base.volume_factors(reference)[cells] * weights)[:, None]
        self._matrices = np.linalg.solve(weighted @ basis, weighted)
        self.points = base.positions(reference)[cells]

    def __call__(self, values: Array) -> Array:
        """The nodal values, with any further axes of `values` kept."""
        nodal = self._matrices @ values.reshape(*values.shape[:2], -1)
        return nodal.reshape(-1, *values.shape[2:])


class Sampler:
    """Evaluates sources on some cells of a layout, by default on all of them."""

    def __init__(self, layout: Layout, cells: Array | None = None) -> None:
        base, self.layout = layout.patch.mesh, layout
        cells = np.arange(len(base.cells)) if cells is None else np.unique(cells)
        self.nodes = np.unique(layout.velocity.table[cells])
        self.zeta_nodes = layout.zeta.table[cells].ravel()
        self._projection = Projection(base, layout.zeta.degree, cells)
        self._points = base.wrapped(self._projection.points)

    def nodal(self, u: Source, v: Source, t: float) -> Array:
        """Values as [node, level, component], with one level if they do not depend on z."""
        x, y = planar(self.layout.velocity.positions[self.nodes, None])
        z = self.layout.column.levels[None]
        return np.stack(np.broadcast_arrays(u(x, y, z, t), v(x, y, z, t), x)[:2], axis=-1)

    def zeta(self, source: Source, t: float) -> Array:
        """The nodal values of the projection."""
        values = np.broadcast_to(source(*planar(self._points), 0.0, t), self._points.shape[:2])
        return self._projection(values)

    def state(self, fields: Fields, t: float) -> State:
        """The fields on `nodes` and `zeta_nodes`."""
        velocity = self.layout.column.coefficients(self.nodal(fields.u, fields.v, t))
        return State(velocity, self.zeta(fields.zeta, t))
