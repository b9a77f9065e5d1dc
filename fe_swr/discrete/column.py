"""The vertical modes of a scheme, in which states and interface data are held."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from fe_swr.arrays import Array
from fe_swr.mesh import shapes
from fe_swr.mesh.layering import Layering

_SLABS = 10  # of a depth mean's quadrature, each with two Gauss points


@dataclass(frozen=True, eq=False)
class Column:
    """The orthonormal eigenvectors of a scheme's -∂zz on (-1, 0), with no flux at the ends.

    Mode 0 is the constant 1, so its coefficient is the depth mean. Each is positive at the bottom.
    """

    layering: Layering
    degree: int
    lumped: bool  # a level stands for its control volume, as in finite volumes
    modes: Array  # [level, mode]
    weights: Array  # [level, mode]: nodal values times these are the modal coefficients
    eigenvalues: Array

    @classmethod
    def of(cls, layering: Layering, mass: Array, stiffness: Array, lumped: bool = False) -> Column:
        """Diagonalise a scheme's vertical matrices, whose levels run upwards."""
        eigenvalues, modes = linalg.eigh(stiffness, mass)
        eigenvalues[0], modes[:, 0] = 0.0, 1.0
        modes[:, 1:] -= mass.sum(axis=0) @ modes[:, 1:]
        modes *= np.sign(modes[0])
        degree = (len(mass) - 1) // layering.count
        return cls(layering, degree, lumped, modes, mass @ modes, eigenvalues)

    @classmethod
    def depth_averaged(cls) -> Column:
        """One layer, with the constant as its only mode."""
        return cls(Layering(1), 0, False, np.ones((1, 1)), np.ones((1, 1)), np.zeros(1))

    @property
    def layers(self) -> int:
        """The number of layers."""
        return self.layering.count

    @property
    def is_depth_averaged(self) -> bool:
        """Whether it has the depth mean alone."""
        return self.size == 1

    @property
    def size(self) -> int:
        """The count of levels, and of modes."""
        return len(self.modes)

    @property
    def levels(self) -> Array:
        """The z of each node."""
        return np.array([-0.5]) if self.is_depth_averaged else self.layering.divided(self.degree)

    @property
    def saved(self) -> slice:
        """The levels that the results hold: the edges of the layers."""
        return slice(None, None, self.degree or 1)

    @property
    def samples(self) -> Array:
        """The z at which a field is read: the levels, or points whose mean is the depth mean."""
        if self.is_depth_averaged:
            return depth_quadrature(np.linspace(-1, 0, _SLABS + 1), 2)[0]
        return self.levels

    def coefficients(self, values: Array) -> Array:
        """From [node, sample, component] to [node, mode, component]; one sample means uniform."""
        if self.is_depth_averaged:
            return np.asarray(values.mean(axis=1, keepdims=True))
        if values.shape[1] > 1:
            return in_depth(self.weights.T, values)
        return np.pad(values, ((0, 0), (0, self.size - 1), (0, 0)))

    def at(self, z: Array) -> Array:
        """The modes at some depths, indexed [depth, mode]."""
        layer, height = self.layering.locate(z)
        weights = shapes.basis(2, self.degree, height[:, None])
        offsets = np.rint(shapes.nodes(2, self.degree)[:, 0] * self.degree).astype(int)
        levels = layer[:, None] * self.degree + offsets
        return np.asarray(np.einsum("zl,zlm->zm", weights, self.modes[levels]))

    @cached_property
    def layer_means(self) -> Array:
        """The mean of each mode over each layer, as [layer, mode]."""
        z, weights = depth_quadrature(self.layering.edges, self.degree + 1)
        integrals = (weights[:, None] * self.at(z)).reshape(self.layers, -1, self.size).sum(axis=1)
        return np.asarray(integrals / self.layering.shares[:, None])

    def projection(self, other: Column) -> Array | None:
        """The L² projection of another column's modes on these; None if they are the same."""
        if (self.layering, self.degree, self.lumped) == (
            other.layering,
            other.degree,
            other.lumped,
        ):
            return None
        halves = [column.layering.divided(2) for column in (self, other)]
        z, weights = depth_quadrature(np.union1d(*halves), 3)
        return np.asarray(self._functions(z).T @ (weights[:, None] * other._functions(z)))

    def _functions(self, z: Array) -> Array:
        return self.modes[np.searchsorted(self.layering.middles, z)] if self.lumped else self.at(z)


def in_depth(matrix: Array, values: Array) -> Array:
    """`matrix @ values` for values [node, depth, component], as one large product and not many."""
    if matrix.shape == (1, 1):
        return np.asarray(matrix[0, 0] * values.reshape(len(values), 1, 2))
    both = np.zeros((matrix.shape[1], 2, len(matrix), 2))
    both[:, 0, :, 0] = both[:, 1, :, 1] = matrix.T
    flat = values.reshape(len(values), -1) @ both.reshape(2 * matrix.shape[1], -1)
    return np.asarray(flat.reshape(len(values), -1, 2))


def depth_quadrature(breaks: Array, count: int) -> tuple[Array, Array]:
    """Gauss points and weights, `count` between each two breaks."""
    points, weights = shapes.gauss(2, count)
    sizes = np.diff(breaks)[:, None]
    return (breaks[:-1, None] + sizes * points[:, 0]).ravel(), (sizes * weights).ravel()
