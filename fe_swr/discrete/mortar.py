"""The space of the data on an interface whose two sides have different grids or degrees.

It is the finest that both sides hold. Data are embedded in a side's own traces, and those are
projected back in L². With the thickness D0 as weight, both sides so see the same flux of volume.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.nodes import Nodes
from fe_swr.mesh import shapes
from fe_swr.mesh.partition.patch import Interface


class Maps(NamedTuple):
    """Between the mortar's nodes and those of `Nodes.on`."""

    embedding: Array  # [own node, mortar node]
    projection: Array  # [mortar node, own node]


def _along(nodes: Nodes, interface: Interface) -> Array:
    """[facet, place along it]: each node's number in `Nodes.on`."""
    number = np.zeros(nodes.size, dtype=int)
    listed = nodes.on(interface.facets, interface.flipped)
    number[listed] = np.arange(len(listed))
    return number[nodes.along(interface.facets, interface.flipped)]


def _basis(degree: int, points: Array) -> Array:
    """[point, node], with the nodes in order along the interval."""
    return shapes.basis(2, degree, points[:, None])[:, shapes.nodes(2, degree)[:, 0].argsort()]


def _at_points(table: Array, basis: Array) -> Array:
    """[point, node], from the bases [facet, point, place] of the nodes [facet, place]."""
    values = np.zeros((*basis.shape[:2], table.max() + 1))
    for place, nodes in enumerate(table.T):
        values[np.arange(len(table)), :, nodes] += basis[..., place]
    return values.reshape(-1, values.shape[-1])


def _table(nodes: Nodes, interface: Interface, groups: Array, degree: int) -> Array:
    """The mortar's nodes as [its facet, place along it]. It is continuous where `nodes` are."""
    positions, firsts = _along(nodes, interface), np.flatnonzero(np.diff(groups, prepend=-1))
    labels = positions.max() + 1 + np.arange(len(firsts) * (degree + 1)).reshape(len(firsts), -1)
    if nodes.continuous:
        labels[:, 0], labels[:, -1] = positions[firsts, 0], positions[np.roll(firsts, -1) - 1, -1]
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse].reshape(labels.shape)


def maps(nodes: Nodes, interface: Interface, degree: int, level: float) -> Maps:
    """The maps of a mortar of this degree, which is continuous wherever the nodes are.

    D0 is the thickness under a flat surface at the `level`.
    """
    assert interface.mortar is not None
    groups = interface.mortar.facets
    return _maps(nodes, interface, groups, _table(nodes, interface, groups, degree), level)


def hats(layout: Layout, interface: Interface, level: float) -> Maps:
    """The maps between ζ's nodes and the hat functions on the mortar, or on matching facets.

    Both sides' fluxes of volume have the same moments against hats. Where ζ is constant on a
    facet it holds no hats, and one constant along the whole interface takes their place.
    """
    if layout.patch.mesh.dimension == 1:
        return Maps(*[np.eye(len(interface.facets))] * 2)
    groups, degree = np.arange(len(interface.facets)), layout.zeta.degree
    if interface.mortar:
        groups, degree = interface.mortar.facets, interface.mortar.zeta_degree
    constant = np.zeros((groups[-1] + 1, 1), dtype=int)
    table = _table(layout.velocity, interface, groups, 1) if degree else constant
    return _maps(layout.zeta, interface, groups, table, level)


def _maps(nodes: Nodes, interface: Interface, groups: Array, table: Array, level: float) -> Maps:
    base, positions, degree = nodes.mesh, _along(nodes, interface), table.shape[1] - 1
    points, weights = shapes.gauss(2, nodes.degree + 2)
    ends, shares = interface.shares(base, groups)
    within = shares @ _basis(1, points[:, 0]).T
    coarse = _basis(degree, within.ravel()).reshape(*within.shape, -1)
    fine = np.tile(_basis(nodes.degree, points[:, 0]), (len(positions), 1, 1))
    coarse, fine = _at_points(table[groups], coarse), _at_points(positions, fine)

    lengths = np.linalg.norm(np.diff(base.points[ends], axis=1), axis=-1)
    thickness, scales = (
        values[ends] @ _basis(1, points[:, 0]).T for values in (base.depths + level, base.scales)
    )
    weight = (lengths * weights * scales * thickness).reshape(-1, 1)

    def projecting(target: Array, source: Array) -> Array:
        matrix = np.linalg.solve(target.T @ (weight * target), target.T @ (weight * source))
        return np.where(abs(matrix) < 1e-13, 0.0, matrix)

    return Maps(projecting(fine, coarse), projecting(coarse, fine))
