"""The sea outside as the sponge reads it, in the cells of its band on one patch."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.prisms import Prisms
from fe_swr.discrete.sampling import Sampler
from fe_swr.discrete.state import State, Tracers
from fe_swr.fe.equations.boundaries import Datum
from fe_swr.mesh import shapes
from fe_swr.problem.sponge import Sponge


class Relaxation(NamedTuple):
    """How the sponge draws the tracers towards one sea."""

    nodes: Array
    rates: Array  # [node, 1]
    tracers: Tracers


def _corner_rates(sponge: Sponge, layout: Layout) -> Array:
    base = layout.patch.mesh
    return sponge.rates(base.corners_in_period())


def flow_outside(sponge: Sponge, layout: Layout) -> Iterator[Datum]:
    """Each node of U has the nearest sea's, and so has ζ in each cell."""
    band = np.flatnonzero(_corner_rates(sponge, layout).any(axis=1))
    of_nodes = sponge.nearest(layout.velocity.positions)
    of_cells = sponge.nearest(layout.patch.mesh.middles)
    of_zeta, parts = of_cells.repeat(len(layout.zeta.reference)), []
    for number, sea in enumerate(sponge.seas):
        has_node = (of_nodes[layout.velocity.table[band]] == number).any(axis=1)
        cells = band[has_node | (of_cells[band] == number)]
        if len(cells) and not all(source.is_zero for source in sea.flow):
            sampler = Sampler(layout, cells)
            parts.append((number, sampler.nodes, sampler.zeta_nodes, sampler.state_of(sea.flow)))

    def at(t: float) -> State:
        whole = layout.zero()
        for number, nodes, zeta_nodes, flow in parts:
            velocity, zeta = flow(t)
            whole.velocity[nodes] += velocity * (of_nodes[nodes] == number)[:, None, None]
            whole.zeta[zeta_nodes] += zeta * (of_zeta[zeta_nodes] == number)
        return whole

    if parts:
        yield Datum(
            "sponge", at, all(source.is_steady for sea in sponge.seas for source in sea.flow)
        )


def tracers_outside(sponge: Sponge, prisms: Prisms) -> Callable[[float], list[Relaxation]]:
    """As a function of t. Each cell has the nearest sea's."""
    layout, base = prisms.layout, prisms.layout.patch.mesh
    rates = _corner_rates(sponge, layout) @ shapes.basis(base.shape, 1, layout.zeta.reference).T
    nearest, parts = sponge.nearest(base.middles), []
    for number, sea in enumerate(sponge.seas):
        if len(nodes := layout.zeta.table[rates.any(axis=1) & (nearest == number)].ravel()):
            sources = {
                name: prisms.sampled(tracer.at, nodes) for name, tracer in sea.tracers.items()
            }
            parts.append((nodes, rates.reshape(-1, 1)[nodes], sources))
    return lambda t: [
        Relaxation(nodes, rates, {name: values(t) for name, values in sources.items()})
        for nodes, rates, sources in parts
    ]
