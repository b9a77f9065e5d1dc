"""The fields and the geometry at a point of a prism, from the values at its nodes.

A field is read along the level first, and then upwards. The mesh is a base mesh times σ, so
all of its Jacobian that needs inverting is horizontal. What a kernel cannot read raises
`NotImplementedError`.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from firedrake import Constant
from ufl import classes

from fe_swr.arrays import Array
from fe_swr.fe.kernels.graph import LAYER, Graph, Value
from fe_swr.fe.kernels.inputs import Field, Inputs
from fe_swr.fe.kernels.integrand import Component
from fe_swr.mesh import shapes


class Mesh(NamedTuple):
    """What the fields are on."""

    corners: Any  # a key for the horizontal position, as a field
    fields: Mapping[Any, Field | None]  # None for a test function that is not wanted


class Place(NamedTuple):
    """Where some points of a quadrature are in their cell, which is turned so a facet is side 0."""

    along: Array  # the horizontal reference points, over which the kernel loops
    height: float  # from 0 to 1 in the layer
    facet: str = ""  # "side", "top" or "bottom"
    cell: int = 0  # 1 for the second cell of a facet between two columns
    layer: int = 0  # 1 for the upper cell of a facet between two layers


class PrismPoint:
    """A quadrature point of a prism, which gives an integrand the values of its terminals."""

    def __init__(self, graph: Graph, inputs: Inputs, mesh: Mesh, place: Place) -> None:
        self._graph, self._inputs, self._mesh, self._place = graph, inputs, mesh, place
        self._axes = range(place.along.shape[1])
        self._reference = cache(self._read)
        bottom, self._share = (
            graph.node(f"splat({name}[layer + {place.layer}])", depends=LAYER)
            for name in ("edges", "shares")
        )
        self._sigma = graph.add(bottom, graph.times(place.height, self._share))

    def value(self, terminal: Any, component: Component) -> Value:
        """One component of a field, a constant, the position or the normal."""
        if isinstance(terminal, classes.SpatialCoordinate):
            if component[0] in self._axes:
                return self._reference(self._mesh.corners, component, None, False)
            return self._sigma
        if isinstance(terminal, classes.FacetNormal):
            return self._facet[0][component[0]]
        if isinstance(terminal, Constant):
            return self._inputs.constant(terminal, component)
        return self._reference(terminal, component, None, False)

    def derivative(self, field: Any, component: Component, axis: int) -> Value:
        """The derivative of one component of a field along x, y or σ."""
        if axis not in self._axes:
            return self._graph.over(self._reference(field, component, None, True), self._share)
        slopes = [self._reference(field, component, each, False) for each in self._axes]
        return self._graph.dot(self._inverse[axis], slopes)

    @cached_property
    def measure(self) -> Value:
        """The size of the cell or of the facet, over that of the reference one."""
        return self._facet[1] if self._place.facet else self._graph.times(self._area, self._share)

    def _read(self, key: Any, component: Component, axis: int | None, up: bool) -> Value:
        """A field, or its derivative along one `axis` of the reference cell, or `up` in it."""
        if key not in self._mesh.fields:
            raise NotImplementedError(f"the kernels cannot read this {type(key).__name__}")
        if (field := self._mesh.fields[key]) is None:
            return 0.0
        inputs, place, degree = self._inputs, self._place, field.vertical_degree
        weights = inputs.basis(field.nodes, place.along, axis)
        levels = place.layer * field.stride + np.rint(degree * shapes.nodes(2, degree)[:, 0])
        at_levels = [
            self._graph.dot(weights, inputs.nodal(key, field, place.cell, int(level), component))
            for level in levels
        ]
        height = np.array([[place.height]])
        upwards = (
            shapes.slopes(2, height, degree)[..., 0] if up else shapes.basis(2, degree, height)
        )
        return self._graph.dot(upwards[0].round(15).tolist(), at_levels)

    @cached_property
    def _jacobian(self) -> list[list[Value]]:
        return [
            [self._reference(self._mesh.corners, (row,), column, False) for column in self._axes]
            for row in self._axes
        ]

    @cached_property
    def _determinant(self) -> Value:
        if len(self._axes) == 1:
            return self._jacobian[0][0]
        (a, b), (c, d) = self._jacobian
        return self._graph.minus(self._graph.times(a, d), self._graph.times(b, c))

    @property
    def _area(self) -> Value:
        return self._graph.node("absolute({})", self._determinant)

    @cached_property
    def _inverse(self) -> list[list[Value]]:
        """∂ξ/∂x, as [x's axis, ξ's axis]."""
        graph, cofactors = self._graph, list[list[Value]]([[1.0]])
        if len(self._axes) == 2:
            (a, b), (c, d) = self._jacobian
            cofactors = [[d, graph.times(-1.0, c)], [graph.times(-1.0, b), a]]
        return [[graph.over(entry, self._determinant) for entry in row] for row in cofactors]

    @cached_property
    def _facet(self) -> tuple[list[Value], Value]:
        """The outward normal and the measure of the facet that holds the point."""
        graph, facet = self._graph, self._place.facet
        if facet != "side":
            return [*(0.0 for _ in self._axes), 1.0 if facet == "top" else -1.0], self._area
        # The side is where the last reference coordinate is 0.
        outward = [*(graph.times(-1.0, row[-1]) for row in self._inverse), 0.0]
        length = graph.node("root({})", graph.dot(outward, outward))
        size = graph.times(graph.times(self._area, length), self._share)
        return [graph.over(part, length) for part in outward], size
