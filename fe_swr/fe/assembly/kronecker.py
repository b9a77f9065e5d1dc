"""Operators that are sums of horizontal matrices, each times a vertical one.

Rows and columns hold u and v at each node in turn, and then, for the depth mean, ζ.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.column import Column
from fe_swr.discrete.state import State
from fe_swr.fe.kernels.product import Product


def components(nodes: Array) -> Array:
    """The rows of u and v at each of these nodes in turn."""
    return np.add.outer(2 * nodes, [0, 1]).ravel()


def keeping(mask: Array) -> Sparse:
    """The diagonal matrix that keeps the entries where the mask holds."""
    return sparse.diags_array(mask.astype(float), format="csr")


def picking(columns: Array, size: int) -> Sparse:
    """The matrix that picks these entries of a vector."""
    entries = np.ones(len(columns)), columns, np.arange(len(columns) + 1)
    return sparse.csr_array(entries, shape=(len(columns), size))


def added(*matrices: Sparse) -> Sparse:
    """The sum, which is no copy if only one of them has entries."""
    first, *others = [matrix for matrix in matrices if matrix.nnz] or matrices[:1]
    return sum(others, first)


def padded(matrix: Sparse, shape: tuple[int, int]) -> Sparse:
    """The matrix in the upper left corner of a larger one."""
    result = sparse.csr_array(matrix)
    result.resize(shape)
    return result


def ratio(matrix: Sparse, other: Sparse) -> float | None:
    """The number that makes `other` into `matrix`, if there is one."""
    factor = float(matrix.multiply(other).sum() / other.multiply(other).sum())
    misfit = abs(matrix - factor * other).sum(axis=1)
    return factor if (misfit <= 1e-12 * abs(factor) * abs(other).sum(axis=1)).all() else None


def times_each_mode(matrix: Sparse, velocity: Array) -> Array:
    """The product of a horizontal matrix with each mode of [node, mode, component]."""
    nodes, modes, _ = velocity.shape
    by_row = velocity.swapaxes(1, 2).reshape(2 * nodes, modes)
    return np.asarray((matrix @ by_row).reshape(nodes, 2, modes).swapaxes(1, 2))


class ForEachMode:
    """Applies one horizontal matrix to every vertical mode, quickly and many times over."""

    def __init__(self, matrix: Sparse) -> None:
        self._matrix, self._scalar = matrix, None
        # One that treats u and v alike, apart from rows that it leaves empty, needs no transposing.
        filled = (np.diff(matrix.indptr) > 0).reshape(-1, 2)
        scalar = matrix[::2, ::2] + keeping(~filled[:, 0]) @ matrix[1::2, 1::2]
        both = keeping(filled.ravel()) @ sparse.kron(scalar, sparse.eye_array(2), format="csr")
        if not matrix.nnz or abs(both - matrix).max() <= 1e-15 * abs(matrix).max():
            self._matrix, self._scalar, self._empty = None, Product(scalar), np.nonzero(~filled)

    def __call__(self, velocity: Array, out: Array | None = None) -> Array:
        """The product. Any `out` must be contiguous."""
        out = np.empty(velocity.shape) if out is None else out
        if self._scalar is None:
            out[:] = times_each_mode(self._matrix, velocity)
        else:
            self._scalar(velocity, out)[self._empty[0], :, self._empty[1]] = 0.0
        return out


@dataclass(frozen=True)
class KroneckerOperator:
    """The horizontal factors of an operator. The comments give the vertical ones, in the modes."""

    each: Sparse  # the identity
    shear: Sparse  # the diagonal matrix of the eigenvalues
    bottom: Sparse  # the product of the modes' values on the bottom
    top: Sparse  # the same on the top
    mean: Sparse  # the first mode alone, with ζ

    @property
    def _parts(self) -> tuple[Sparse, ...]:
        return self.each, self.shear, self.bottom, self.top, self.mean

    @cached_property
    def _each_and_shear(self) -> tuple[ForEachMode, ForEachMode]:
        return ForEachMode(self.each), ForEachMode(self.shear)

    def __bool__(self) -> bool:
        return any(part.nnz for part in self._parts)

    def __add__(self, other: KroneckerOperator) -> KroneckerOperator:
        pairs = zip(self._parts, other._parts, strict=True)
        return KroneckerOperator(*(added(one, another) for one, another in pairs))

    def combined(self, factor: float, other: KroneckerOperator, weight: float) -> KroneckerOperator:
        """A factor times this operator, plus a weight times the other."""
        pairs = zip(self._parts, other._parts, strict=True)
        return KroneckerOperator(*(added(factor * one, weight * another) for one, another in pairs))

    def in_rows(self, mask: Array) -> KroneckerOperator:
        """The operator with nothing in the other rows."""
        return KroneckerOperator(*(_in_rows(part, mask[: part.shape[0]]) for part in self._parts))

    @property
    def mixes_modes(self) -> bool:
        """Whether it acts on the bottom or the top."""
        return bool(self.bottom.nnz or self.top.nnz)

    def apply(self, column: Column, state: State) -> State:
        """The product with a state, which may have only its first mode."""
        given, count = state.velocity, state.velocity.shape[1]
        result = np.zeros((len(given), column.size, 2))
        if self.each.nnz:
            result[:, :count] = self._each_and_shear[0](given)
        if self.shear.nnz:
            result[:, :count] += self._each_and_shear[1](given) * column.eigenvalues[:count, None]
        for matrix, level in (self.bottom, column.modes[0]), (self.top, column.modes[-1]):
            if matrix.nnz:
                there = np.einsum("nmc,m->nc", given, level[:count]).ravel()
                result += (matrix @ there).reshape(-1, 1, 2) * level[:, None]
        mean = self.mean @ np.concatenate([given[:, 0].ravel(), state.zeta])
        result[:, 0] += mean[: 2 * len(given)].reshape(-1, 2)
        return State(result, mean[2 * len(given) :])

    def pair(self) -> Pair:
        """The operator as a `Pair`."""
        if self.shear.nnz or self.mixes_modes:
            raise NotImplementedError("boundary data cannot act through ∂z, the top or the bottom")
        each = padded(self.each, self.mean.shape)
        return Pair(each + self.mean, each)


def _in_rows(matrix: Sparse, mask: Array) -> Sparse:
    if mask.all():
        return matrix
    result = matrix.copy()  # A product with `keeping` would leave its columns out of order
    result.data *= np.repeat(mask, np.diff(matrix.indptr))
    result.eliminate_zeros()
    return result


class Pair(NamedTuple):
    """An operator that treats all the baroclinic modes alike. They have no part in ζ."""

    barotropic: Sparse
    baroclinic: Sparse

    def __call__(self, values: Array) -> Array:
        """Apply it to [..., mode, column]."""
        flat = values.reshape(np.prod(values.shape[:-1]), -1)
        result = (self.baroclinic @ flat.T).T.reshape(*values.shape[:-1], -1)
        mean = flat[:: values.shape[-2]]
        result[..., 0, :] = (self.barotropic @ mean.T).T.reshape(result[..., 0, :].shape)
        return np.asarray(result)

    def part(self, rows: Array | slice, columns: Array | slice) -> Pair:
        """Some rows and columns."""
        return Pair(*(sparse.csr_array(matrix[rows][:, columns]) for matrix in self))


class ByMode(NamedTuple):
    """An operator on U that is a `Pair`, plus a matrix times each mode's eigenvalue."""

    barotropic: Sparse
    baroclinic: Sparse
    shear: Sparse

    @classmethod
    def of(cls, operator: KroneckerOperator) -> ByMode:
        """That of an operator which does not mix the modes."""
        split = operator.each.shape[0]
        return cls(operator.each + operator.mean[:split, :split], operator.each, operator.shear)

    def __call__(self, values: Array, column: Column) -> Array:
        """Apply it to [mode, column of the matrices]."""
        result = Pair(self.barotropic, self.baroclinic)(values)
        return np.asarray(result + column.eigenvalues[:, None] * (self.shear @ values.T).T)

    def part(self, rows: Array | slice, columns: Array | slice) -> ByMode:
        """Some rows and columns."""
        return ByMode(*(sparse.csr_array(matrix[rows][:, columns]) for matrix in self))


def by_mode(state: State, modes: int) -> Array:
    """A state, which may have only its first mode, as [mode, row] for a `Pair`."""
    (nodes, given, _), split = state.velocity.shape, 2 * len(state.velocity)
    rows = np.zeros((modes, split + len(state.zeta)))
    rows[:given, :split] = state.velocity.swapaxes(0, 1).reshape(given, 2 * nodes)
    rows[0, split:] = state.zeta
    return rows


class Reading:
    """Applies a `Pair` that reads only a few nodes of a state. U has its first `split` columns."""

    def __init__(self, pair: Pair, split: int) -> None:
        read = np.union1d(*(matrix.indices for matrix in pair))
        self._nodes, self._of_zeta = np.unique(read[read < split] // 2), read[read >= split] - split
        columns = np.concatenate([components(self._nodes), split + self._of_zeta])
        self._pair = pair.part(slice(None), columns)

    def __call__(self, state: State, modes: int) -> Array:
        """As [mode, row]. The state may have only its first mode."""
        few = State(state.velocity[self._nodes], state.zeta[self._of_zeta])
        return self._pair(by_mode(few, modes))
