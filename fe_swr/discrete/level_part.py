"""The part of a field in each column of cells that depends on the height alone.

Along a sloping level a stratification has a large gradient, which the elements get slightly wrong.
With this part taken out, what is left of a gradient is a difference at one height.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline, make_interp_spline

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.prisms import Prisms

_TIE = 1e-9  # Nodes whose depths differ by less than this share are equally deep
_RATIOS = 30  # of depths, at which the stiffness is worked out


def has_level_part(layout: Layout) -> bool:
    """Whether there is one to take out: the levels slope, and a cell has several nodes."""
    is_layered = not layout.column.is_depth_averaged
    return layout.patch.mesh.depth is not None and is_layered and layout.zeta.degree > 0


class LevelPart:
    """A cubic spline through the profile at each cell's deepest node, laid over its other nodes.

    It is linear in the field, and needs no neighbour. Fields are as in `prisms`.
    """

    def __init__(self, prisms: Prisms, level: float) -> None:
        """The heights are those of the sea at rest, with its surface at the `level`."""
        self._prisms, edges = prisms, prisms.layering.edges
        depths = prisms.layout.zeta.depths.reshape(prisms.by_cell[:2]) + level
        self._ratios = depths / depths.max(axis=1, keepdims=True)
        is_deepest = self._ratios > 1 - _TIE
        self._deepest = is_deepest / is_deepest.sum(axis=1, keepdims=True)
        self._spline = make_interp_spline(edges, prisms.to_edges.T, min(3, prisms.layers))

        # One matrix reads every cell's spline at the heights of the edges under all its nodes.
        basis = self._basis(np.multiply.outer(self._ratios, edges).ravel()).tocoo()
        cells = basis.row // (depths.shape[1] * len(edges))
        self._reading = sparse.csr_array(
            (basis.data, (basis.row, cells * len(edges) + basis.col)),
            shape=(depths.size * len(edges), len(depths) * len(edges)),
        )

    def _basis(self, sigma: Array) -> Sparse:
        return BSpline.design_matrix(sigma, self._spline.t, self._spline.k)

    def profiles(self, field: Array) -> Array:
        """A field at each cell's deepest node, as [cell, level]."""
        return np.asarray(self._deepest[:, None] @ field.reshape(*self._deepest.shape, -1))[:, 0]

    def laid_out(self, profiles: Array) -> Array:
        """The field that has those at every node of their cells."""
        on_edges = self._reading @ (profiles @ self._spline.c.T).ravel()
        return np.asarray(on_edges.reshape(self._ratios.size, -1) @ self._prisms.from_edges)

    def transposed(self, moments: Array) -> Array:
        """From a term's moments against each test function, those against its level part."""
        gathered = self._reading.T @ (moments @ self._prisms.from_edges.T).ravel()
        profiles = gathered.reshape(len(self._deepest), 1, -1) @ self._spline.c
        return np.asarray(self._deepest[:, :, None] * profiles).reshape(moments.shape)

    @cached_property
    def stiffness(self) -> Array:
        """How many times faster diffusion is in each column, at most, than along the levels."""
        prisms, mass = self._prisms, self._prisms.vertical_mass

        def laid_over(ratio: float) -> Array:
            return np.asarray(prisms.from_edges.T @ self._spline(ratio * prisms.layering.edges))

        ratios, squared_norms = np.geomspace(self._ratios.min(), 1, _RATIOS), []
        for ratio in ratios:  # A node is compared with this matrix times the deepest one
            matrix = laid_over(ratio) - laid_over(1) + np.eye(len(mass))
            squared_norms.append(linalg.eigvalsh(matrix.T @ mass @ matrix, mass)[-1])
        from_flat = np.maximum.accumulate(squared_norms[::-1])[::-1]
        return np.interp(self._ratios.min(axis=1), ratios, from_flat)
