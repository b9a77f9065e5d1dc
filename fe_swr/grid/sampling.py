"""A case's fields put on a layout: U by its nodal values, ζ by L² projection."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.problem import Fields, Source
from fe_swr.grid import shapes
from fe_swr.grid.layout import Layout, State
from fe_swr.grid.plan import planar


class Sampler:
    """Evaluates sources on some cells of a layout, by default on all of them."""

    def __init__(self, layout: Layout, cells: Array | None = None) -> None:
        plan, self.layout = layout.patch.plan, layout
        cells = np.arange(len(plan.cells)) if cells is None else np.unique(cells)
        self.nodes = np.unique(layout.velocity.table[cells])
        self.zeta_nodes = layout.zeta.table[cells].ravel()
        reference, weights = shapes.gauss(plan.shape, shapes.DATA_POINTS)
        basis = shapes.basis(plan.shape, layout.zeta.degree, reference)
        weighted = basis.T * (plan.volume_factors(reference)[cells] * weights)[:, None]
        self._projection = np.linalg.solve(weighted @ basis, weighted)
        self._points = plan.wrapped(plan.positions(reference)[cells])

    def nodal(self, u: Source, v: Source, t: float) -> Array:
        """Values as [node, level, component], with one level if they do not depend on z."""
        x, y = planar(self.layout.velocity.positions[self.nodes, None])
        z = self.layout.column.levels[None]
        return np.stack(np.broadcast_arrays(u(x, y, z, t), v(x, y, z, t), x)[:2], axis=-1)

    def zeta(self, source: Source, t: float) -> Array:
        """The nodal values of the projection."""
        values = np.broadcast_to(source(*planar(self._points), 0.0, t), self._points.shape[:2])
        return np.asarray(self._projection @ values[..., None]).ravel()

    def state(self, fields: Fields, t: float) -> State:
        """The fields on `nodes` and `zeta_nodes`."""
        velocity = self.layout.column.coefficients(self.nodal(fields.u, fields.v, t))
        return State(velocity, self.zeta(fields.zeta, t))
