"""Some integrals over one measure, compiled, which add their moments to a layout's array."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import FIAT
import numpy as np

from fe_swr.arrays import Array
from fe_swr.fe.kernels.graph import TRIAL, Graph, needed_for
from fe_swr.fe.kernels.inputs import Field, Inputs
from fe_swr.fe.kernels.integrand import Integrand, Point
from fe_swr.fe.kernels.points import Mesh, Place, PrismPoint
from fe_swr.fe.kernels.source import source_of
from fe_swr.mesh import shapes

CELLS, SIDES, BETWEEN_COLUMNS = "cell", "exterior_facet_vert", "interior_facet_vert"
TOP, BOTTOM, BETWEEN_LAYERS = "exterior_facet_top", "exterior_facet_bottom", "interior_facet_horiz"
NODES = "nodes"  # no measure: the sum over the cells round each node, of the value at that node
Rule = list[tuple[float, list[Place]]]  # each height's weight, with its place in each of the cells


def _nodal_rule(test: Field) -> tuple[Array, Rule]:
    along, heights = test.nodes.reference, shapes.nodes(2, test.vertical_degree)[:, 0].tolist()
    return np.ones(len(along)), [(1.0, [Place(along, z)]) for z in heights]


def _rule(kind: str, shape: int, degree: int) -> tuple[Array, Rule]:
    """The horizontal weights, and the rest of the quadrature that Firedrake has for this degree."""
    count = degree // 2 + 1
    line, upwards = shapes.gauss(2, count)
    along, weights = shapes.gauss(shape, count)
    if shape == 3:
        scheme = FIAT.create_quadrature(FIAT.ufc_simplex(2), degree)
        along, weights = scheme.get_points(), scheme.get_weights()
    if kind in (TOP, BOTTOM, BETWEEN_LAYERS):
        top, bottom = Place(along, 1.0, "top"), Place(along, 0.0, "bottom")
        places = {TOP: [top], BOTTOM: [bottom]}.get(kind, [top, bottom._replace(layer=1)])
        return weights, [(1.0, places)]
    cells = [Place(along, 0.0)]
    if kind != CELLS:
        along, weights = np.zeros((1, 1)), np.ones(1)
        if shape > 2:
            along, weights = np.hstack([line, 0 * line]), upwards
        cells = [Place(along, 0.0, "side"), Place(along[::-1], 0.0, "side", cell=1)]
        cells = cells if kind == BETWEEN_COLUMNS else cells[:1]
    heights = zip(upwards.tolist(), line[:, 0].tolist(), strict=True)
    return weights, [(weight, [cell._replace(height=z) for cell in cells]) for weight, z in heights]


class Kernel:
    """The sum of some `integrands` over the cells or the facets of one `kind`.

    If a field in them `changes` from call to call, then all that does not depend on such fields is
    held at each point, until another field has new values. So each stage and tracer shares a flux.
    If the `test` field has a pattern, the integrands hold a trial function, and make a matrix.
    """

    def __init__(
        self, integrands: Sequence[Any], kind: str, degree: int, test: Field, mesh: Mesh
    ) -> None:
        self._kind, graph = kind, Graph()
        inputs, parts, shape = Inputs(graph), [], test.nodes.mesh.shape
        weights, rule = _nodal_rule(test) if kind == NODES else _rule(kind, shape, degree)
        for weight, places in rule:
            points = [PrismPoint(graph, inputs, mesh, place) for place in places]
            scalar = Integrand(graph, dict[str, Point](zip("+-", points, strict=False)))
            measure = 1.0 if kind == NODES else points[0].measure
            size = graph.times(graph.times(inputs.by_point(weights), measure), weight)
            parts.append(
                graph.times(
                    size, graph.total(scalar(integrand, (), {}) for integrand in integrands)
                )
            )
        moments: dict[Any, Any] = graph.moments(graph.total(parts))
        if test.pattern:
            moments = {
                inputs.pair(test, tested, tried): entry
                for tested, row in moments.items()
                for tried, entry in graph.moments(row, of=TRIAL).items()
            }
        leaves = [*moments, *needed_for(moments.values())]
        used = {inputs.entries[leaf].slot for leaf in leaves if leaf in inputs.entries}
        self.slots = {number: slot for slot, number in inputs.slots.items() if slot in used}
        self.constants, self.places = list(inputs.constants), len(inputs.slots)
        self.source, self.held = source_of(moments, inputs, len(weights))

    @property
    def reads(self) -> set[Any]:
        """The fields that it needs values for."""
        return {slot.key for slot in self.slots.values() if not slot.field.is_test}

    def layers(self, count: int) -> tuple[int, int]:
        """The first layer of its loop, and the one after the last."""
        ranges = {TOP: (count - 1, count), BOTTOM: (0, 1), BETWEEN_LAYERS: (0, count - 1)}
        return ranges.get(self._kind, (0, count))
