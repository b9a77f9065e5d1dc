"""A case's fields put on a layout: U by its nodal values, ζ by L² projection."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.state import State
from fe_swr.mesh import shapes
from fe_swr.mesh.base import BaseMesh, planar
from fe_swr.problem.problem import FlowSources
from fe_swr.problem.sources import InTime, Source, vector_at


class Projection:
    """The L² projection on discontinuous polynomials, from values at `points` [cell, point]."""

    def __init__(self, base: BaseMesh, degree: int, cells: Array | slice = slice(None)) -> None:
        reference, weights = shapes.gauss(base.shape, shapes.data_points(degree))
        basis = shapes.basis(base.shape, degree, reference)
        weighted = basis.T * (base.area_factors(reference)[cells] * weights)[:, None]
        self._matrices = np.linalg.solve(weighted @ basis, weighted)
        self.points = base.positions(reference)[cells]

    def __call__(self, values: Array) -> Array:
        """The nodal values, with any further axes of `values` kept."""
        nodal = self._matrices @ values.reshape(*values.shape[:2], -1)
        return nodal.reshape(-1, *values.shape[2:])


class Sampler:
    """Evaluates sources on some cells of a layout, by default on all of them.

    Each method ending in `_of` gives a function of t, which keeps what does not change with it.
    """

    def __init__(self, layout: Layout, cells: Array | None = None) -> None:
        base, self.layout = layout.patch.mesh, layout
        self._cells = cells = np.arange(len(base.cells)) if cells is None else np.unique(cells)
        self.nodes = np.unique(layout.velocity.table[cells])
        self.zeta_nodes = layout.zeta.table[cells].ravel()
        self.columns = planar(layout.velocity.positions[self.nodes, None])  # as [node, 1]

    @cached_property
    def _projection(self) -> Projection:
        return Projection(self.layout.patch.mesh, self.layout.zeta.degree, self._cells)

    def surface_of(self, at: Callable[[Any, Any], InTime]) -> InTime:
        """The nodal values of a height's projection. `at` binds the height to some points."""
        points = self.layout.patch.mesh.wrapped(self._projection.points)
        height = at(*planar(points))
        return lambda t: self._projection(np.broadcast_to(height(t), points.shape[:2]))

    def height_of(self, at: Callable[[Any, Any], InTime]) -> Callable[[float], State]:
        """A given surface as a function from time to a state at rest, with only a depth mean."""
        zeta, still = self.surface_of(at), np.zeros((len(self.nodes), 1, 2))
        return lambda t: State(still, zeta(t))

    def velocity_of(self, u: Source, v: Source) -> InTime:
        """A velocity on `nodes`, in the vertical modes."""
        layout = self.layout
        z = layout.column.samples[None]
        if layout.patch.mesh.depth is not None:
            z = z * layout.velocity.depths[self.nodes, None]
        at_levels = vector_at(u, v, *self.columns, z)
        return lambda t: layout.column.coefficients(at_levels(t))

    def state_of(self, fields: FlowSources) -> Callable[[float], State]:
        """The fields on `nodes` and `zeta_nodes`."""
        velocity = self.velocity_of(fields.u, fields.v)
        if fields.zeta.is_zero:
            return lambda t: State(velocity(t), np.zeros(len(self.zeta_nodes)))
        zeta = self.surface_of(fields.zeta.at)
        return lambda t: State(velocity(t), zeta(t))

    def state(self, fields: FlowSources, t: float) -> State:
        """The state that some given fields have at one time."""
        return self.state_of(fields)(t)
