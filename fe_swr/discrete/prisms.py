"""Tracers on a layout: discontinuous, of ζ's degree along the levels and linear in each layer.

A tracer is an array [node of ζ, level], with the bottom and the top of each layer in turn. In a
depth-averaged model the two are equal.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache, cached_property, partial, reduce
from typing import Any

import numpy as np
from scipy import linalg, sparse

from fe_swr.arrays import Array, Sparse, row_maxima
from fe_swr.discrete.column import depth_quadrature
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.state import Tracers
from fe_swr.mesh import shapes
from fe_swr.mesh.base import planar
from fe_swr.mesh.layering import Layering
from fe_swr.mesh.storage import Storage

_TINY = 1e-200
_ROUND_OFF = 1e-14  # of a bound. Water that sits at one is not limited for passing it by so little
_TRACE = 1e-13  # of the film. So much water holds a dry cell's tracers
_EMPTY = 1e-4  # of the film
_INWARDS = 1e-9  # of the way to its cell's middle, so that a jump on a cell's edge stays sharp


def _hats(layering: Layering, sigma: Array) -> Array:
    """The vertical basis at some points, as [point, level]."""
    layer, height = layering.locate(sigma)
    values = np.zeros((len(sigma), layering.count, 2))
    values[np.arange(len(sigma)), layer] = shapes.basis(2, 1, height[:, None])
    return values.reshape(len(sigma), -1)


@cache
def _overlap(one: Layering, other: Layering) -> Array:
    """The integrals over σ of the products of two vertical bases."""
    sigma, weights = depth_quadrature(np.union1d(one.edges, other.edges), 2)
    return _hats(one, sigma).T @ (weights[:, None] * _hats(other, sigma))


class Prisms:
    """The geometry and the integrals of the tracers' space. With a `film`, cells may dry."""

    def __init__(self, layout: Layout, film: float = 0.0) -> None:
        self.film, self.storage = film, Storage(layout.patch.mesh) if film else None
        self.layout, self.layering = layout, layout.column.layering
        self.layers = self.layering.count
        base, nodes = layout.patch.mesh, layout.zeta
        self.shape = nodes.size, 2 * self.layers
        self.by_cell = len(base.cells), len(nodes.reference), self.layers, 2
        self.vertical_mass = _overlap(self.layering, self.layering)
        self.shares = self.vertical_mass.sum(axis=0)  # of each level in a depth mean
        self.vertical_inverse = linalg.inv(self.vertical_mass)
        reference, weights = shapes.gauss(base.shape, 3 * nodes.degree // 2 + 2)
        self._basis = shapes.basis(base.shape, nodes.degree, reference)
        self._areas = np.ascontiguousarray((base.area_factors(reference) * weights).T)
        beds = shapes.basis(base.shape, 1, reference) @ base.bed[base.cells].T
        self._depths = np.ascontiguousarray(beds)  # Both are [point, cell]
        at_nodes = shapes.basis(base.shape, 1, nodes.reference)
        self._bed_at_nodes = (base.bed[base.cells] @ at_nodes.T).ravel()
        self.plain = ThicknessMass(self, partial(np.ones_like, self._depths))

    def _places_at(self, sigma: Array) -> tuple[Array, Array | float, Array]:
        base, nodes = self.layout.patch.mesh, self.layout.zeta
        inside = nodes.reference + _INWARDS * (shapes.nodes(base.shape, 0) - nodes.reference)
        positions = base.wrapped(base.positions(inside)).reshape(nodes.size, 1, -1)
        return *planar(positions), base.depths_at(inside).reshape(-1, 1) * sigma

    @cached_property
    def places(self) -> tuple[Array, Array | float, Array]:
        """x and y as [node, 1], and the height at rest as [node, level], just inside each cell."""
        if self.layout.column.is_depth_averaged:
            return self._places_at(self.layout.column.levels.repeat(2))
        heights = np.outer(self.layering.shares, [_INWARDS, 1 - _INWARDS])
        return self._places_at((self.layering.edges[:-1, None] + heights).ravel())

    def heights_under(self, level: float) -> Array:
        """The height of each node over a flat surface at some level, as [node, level]."""
        return np.asarray(self.places[2] * (1 + level / self.layout.zeta.depths[:, None]))

    def sampled(
        self, at: Callable[..., Callable[[float], Array]], nodes: Array | slice = slice(None)
    ) -> Callable[[float], Array]:
        """A tracer at some nodes, as a function of t. `at` binds a field to some x, y and z."""
        column = self.layout.column
        places = self._places_at(column.samples) if column.is_depth_averaged else self.places
        x, y, z = (axis[nodes] for axis in np.broadcast_arrays(*places))
        values = at(x[:, :1], y[:, :1], z)
        return lambda t: self.as_held(np.broadcast_to(values(t), z.shape))

    def as_held(self, values: Array) -> Array:
        """Values [node, height] as they are; or in a depth-averaged model, their mean."""
        if self.layout.column.is_depth_averaged:
            return np.asarray(values.mean(axis=1, keepdims=True).repeat(2, axis=1))
        return values

    def under(self, zeta: Array) -> ThicknessMass:
        """The integrals that are weighted by the thickness H + ζ, or on a shore by its mean."""
        if self.storage is None:
            return ThicknessMass(self, partial(self._thickness, zeta))
        return ThicknessMass(
            self, lambda: self._evened(zeta, self.on_shore(zeta), self.water_under(zeta))
        )

    def water_under(self, zeta: Array) -> Array:
        """The mean thickness of the water in each column."""
        if self.storage is None:
            return self.under(zeta).thickness
        return self.storage.water_under(self.cell_means(zeta))

    def holding(self, zeta: Array, is_even: Array, water: Array) -> ThicknessMass:
        """The integrals under a surface, but with some cells' `water` spread evenly over them."""
        return ThicknessMass(self, partial(self._evened, zeta, is_even, water))

    def _evened(self, zeta: Array, is_even: Array, water: Array) -> Array:
        return np.where(is_even, water + _TRACE * self.film, self._thickness(zeta))

    def on_shore(self, zeta: Array) -> Array:
        """Whether each column has a part that is dry, or thinner than the film."""
        assert self.storage is not None
        is_thin = self.thinnest(zeta) < self.film
        return np.asarray(is_thin | (self.storage.wet_share(self.cell_means(zeta)) < 1))

    def thinnest(self, zeta: Array) -> Array:
        """The least of H + ζ in each column: at ζ's nodes, and at any others of the quadrature."""
        at_nodes = reduce(np.minimum, (self._bed_at_nodes + zeta).reshape(self.by_cell[:2]).T)
        if self.layout.zeta.degree == 1:
            return np.asarray(at_nodes)
        return np.asarray(np.minimum(at_nodes, self._thickness(zeta).min(axis=0)))

    def _thickness(self, zeta: Array) -> Array:
        return np.asarray(self._depths + self._basis @ zeta.reshape(self.by_cell[:2]).T)

    def thickness_at_nodes(self, zeta: Array) -> Array:
        """H + ζ at the nodes, for what acts within a column. It is at least the film."""
        return np.asarray(np.maximum(self._bed_at_nodes + zeta, self.film))

    def cell_means(self, zeta: Array) -> Array:
        """The mean by area in each column, of values at ζ's nodes."""
        return np.asarray(np.einsum("cn,cn->c", self.plain.shares, zeta.reshape(self.by_cell[:2])))

    def matrices(self, weight: Array) -> Array:
        """Each cell's horizontal mass matrix, as [node, node, cell], for a weight [point, cell]."""
        products = self._basis[:, :, None] * self._basis[:, None]
        return np.tensordot(products, self._areas * weight, (0, 0))

    @cached_property
    def of_modes(self) -> Array:
        """The integral of each vertical mode against the vertical basis, as [mode, level]."""
        column = self.layout.column
        sigma, weights = depth_quadrature(self.layering.edges, column.degree + 1)
        return column.at(sigma).T @ (weights[:, None] * _hats(self.layering, sigma))

    @cached_property
    def from_bottom(self) -> Array:
        """The matrix from a tracer to its integral, at the bottom, middle and top of each layer."""
        whole = np.kron(np.tri(self.layers, k=-1), np.full((2, 2), 0.5))
        within = np.kron(np.eye(self.layers), [[0, 0], [3 / 8, 1 / 8]])
        return np.vstack([whole + within, np.full(self.shape[1], 0.5)]).T * 2 * self.shares[:, None]

    @cached_property
    def from_edges(self) -> Array:
        """The matrix from values on the layers' edges to a tracer that has no jumps."""
        return np.eye(self.layers + 1).repeat(2, axis=1)[:, 1:-1]

    @cached_property
    def to_edges(self) -> Array:
        """The matrix from a tracer's levels to the layers' edges, where it takes a jump's mean."""
        return np.asarray(self.from_edges.T / self.from_edges.sum(axis=1))

    def by_node(self, of_cells: Array) -> Array:
        """A value for each column of cells, as [node, 1]."""
        return of_cells.repeat(self.by_cell[1])[:, None]

    def projected(self, values: Array, layering: Layering) -> Array:
        """Values [..., level] of other layers, on these."""
        if layering == self.layering:
            return values
        return values @ _overlap(layering, self.layering) @ self.vertical_inverse


class ThicknessMass:
    """The mass matrix with a weight [point, cell] that is constant in σ.

    Nothing is worked out until it is needed, as a sea without tracers needs little of it.
    """

    def __init__(self, prisms: Prisms, weight: Callable[[], Array]) -> None:
        self._prisms, self._weight = prisms, cache(weight)

    @cached_property
    def least(self) -> Array:
        """The least weight in each column."""
        return np.asarray(self._weight().min(axis=0))

    @cached_property
    def _entries(self) -> Array:
        return self._prisms.matrices(self._weight())

    @cached_property
    def _weights(self) -> Array:
        """The volume that each node stands for, as [column, node]."""
        return np.asarray(self._entries.sum(axis=0).T)

    @cached_property
    def volumes(self) -> Array:
        """That of each column."""
        return np.asarray(self._weights.T.sum(axis=0))

    def in_columns(self, columns: Array) -> ThicknessMass:
        """The water of some columns alone."""
        part = ThicknessMass(self._prisms, lambda: self._weight()[:, columns])
        part._entries = self._entries[..., columns]
        return part

    def towards(self, other: ThicknessMass, share: float) -> ThicknessMass:
        """The water that is this share of the way to another."""
        if share == 1:
            return other
        return ThicknessMass(
            self._prisms, lambda: (1 - share) * self._weight() + share * other._weight()
        )

    @property
    def thickness(self) -> Array:
        """The mean of the weight in each column, but at least the film."""
        return np.asarray(np.maximum(self.volumes / self._prisms.plain.volumes, self._prisms.film))

    @cached_property
    def _matrices(self) -> Array:
        return np.ascontiguousarray(self._entries.transpose(2, 0, 1))

    @cached_property
    def _inverses(self) -> Array:
        return np.ascontiguousarray(_inverted(self._entries).transpose(2, 0, 1))

    @property
    def inverse(self) -> Sparse:
        """That of the horizontal mass matrix."""
        cells = np.arange(len(self._inverses) + 1)
        return sparse.bsr_array((self._inverses, cells[:-1], cells)).tocsr()

    @cached_property
    def shares(self) -> Array:
        """Each node's share of its column's volume."""
        return np.ascontiguousarray(self._weights / self.volumes[:, None])

    def _by_cell(self, values: Array) -> Array:
        return values.reshape(*self._weights.shape, -1)

    def times(self, values: Array) -> Array:
        """The horizontal mass matrix times [node, ...]."""
        return (self._matrices @ self._by_cell(values)).reshape(values.shape)

    def solved(self, moments: Array) -> Array:
        """The tracer that has some horizontal moments, when it is weighted by the thickness."""
        return (self._inverses @ self._by_cell(moments)).reshape(moments.shape)

    def column_means(self, values: Array) -> Array:
        """The mean over each column's nodes, from [node, level] to [column, level]."""
        return np.asarray(self.shares[:, None] @ self._by_cell(values))[:, 0]

    def means(self, tracer: Array) -> Array:
        """The mean in each cell, as [column, layer]."""
        ends = self.column_means(tracer)
        return (ends[:, ::2] + ends[:, 1::2]) / 2

    def total(self, tracer: Array) -> float:
        """A tracer's integral over the water."""
        return float(self.volumes @ self.means(tracer) @ self._prisms.layering.shares)

    def rate_through_levels(self, omega: Array) -> Array:
        """How fast a flux through the levels carries water across a layer, in each column."""
        thinner = np.pad(self._prisms.layering.shares.repeat(2), 1, "edge")
        rates = abs(omega) / np.minimum(thinner[:-1], thinner[1:])
        return np.asarray(row_maxima(rates.reshape(len(self.least), -1)) / self.least)

    def limited(self, tracer: Array, low: Array | float, high: Array | float) -> Array:
        """The tracer drawn towards its means, as far as its bounds require (Zhang and Shu).

        A column with a layer whose very mean is out of bounds is first drawn towards its own mean.
        One with next to no water is cut to the bounds, as round-off in its content is then large.
        Each bound is one number, or one for each column as [column, 1].
        """
        values = tracer.reshape(self._prisms.by_cell)
        by_column = values.reshape(len(values), -1)
        if (is_empty := self.least < _EMPTY * self._prisms.film).any():
            by_column = np.where(is_empty[:, None], by_column.clip(low, high), by_column)
            tracer, values = by_column.reshape(tracer.shape), by_column.reshape(values.shape)
        lowest, highest = low - _ROUND_OFF * np.abs(low), high + _ROUND_OFF * np.abs(high)
        is_beyond = ((by_column < lowest) | (by_column > highest)).any(axis=1)
        if not len(beyond := np.flatnonzero(is_beyond)):
            return tracer

        # The columns that need it, as [node, layer, end, column].
        low, high = (np.broadcast_to(bound, (len(values), 1))[beyond, 0] for bound in (low, high))
        beyond_bounds = np.ascontiguousarray(np.moveaxis(values[beyond], 0, -1))
        means = np.einsum("nlec,nc->lc", beyond_bounds, self.shares[beyond].T.copy()) / 2
        column = self._prisms.layering.shares @ means
        drawn = _share(column, means.min(axis=0), means.max(axis=0), low, high)
        new_means = column + drawn * (means - column)
        beyond_bounds -= means[:, None]
        least, most = (
            new_means + each
            for each in (beyond_bounds.min(axis=(0, 2)), beyond_bounds.max(axis=(0, 2)))
        )
        beyond_bounds *= _share(new_means, least, most, low, high)[:, None]
        result = values.copy()
        result[beyond] = np.moveaxis(beyond_bounds + new_means[:, None], -1, 0)
        return result.reshape(tracer.shape)

    def shared_out(self, tracer: Array, low: float, high: float, nodes: Array) -> Array:
        """The tracer cut to its bounds at some nodes, which share what is cut off if they can.

        Water that is at a bound gets none, so a front's surplus stays by the front.
        """
        values, volumes = tracer[nodes], self._weights.ravel()[nodes]
        clipped = values.clip(low, high)
        if (clipped == values).all() or not low < high:
            return tracer
        room = (high - clipped) * (clipped - low) / (high - low)
        surplus, capacity = (
            volumes @ each @ self._prisms.shares for each in (values - clipped, room)
        )
        if abs(surplus) >= capacity:
            return tracer
        result = tracer.copy()
        result[nodes] = clipped + room * surplus / capacity
        return result


def _inverted(matrices: Array) -> Array:
    """The inverses of positive definite matrices [row, column, which], by Gauss and Jordan.

    LAPACK would take them one at a time, which for such small ones is ten times slower.
    """
    found = matrices.copy()
    for index in range(len(found)):
        pivot, column = 1 / found[index, index], found[:, index].copy()
        column[index], found[:, index], found[index, index] = 0, 0, 1
        found[index] *= pivot
        found -= column[:, None] * found[index]
    return found


def limited(water: ThicknessMass, tracers: Tracers, bounds: Iterable[Any]) -> Tracers:
    """Each tracer within its pair of `bounds`."""
    pairs = zip(tracers.items(), bounds, strict=True)
    return {name: water.limited(values, low, high) for (name, values), (low, high) in pairs}


def _share(mean: Array, least: Array, most: Array, low: Any, high: Any) -> Array:
    """How much of the departures from a mean can be kept within some bounds."""
    shares = []
    for room, reach in (high - mean, most - mean), (mean - low, mean - least):
        room = np.maximum(room, _TINY)
        shares.append(room / np.maximum(reach, room))
    return np.asarray(np.minimum(*shares))
