"""A user's Functions on a horizontal mesh of their own, brought to each subdomain's mesh."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from fe_swr.arrays import Array
from fe_swr.discrete.sampling import Projection
from fe_swr.errors import InputError
from fe_swr.fe.user.at_rest import SeaAtRest
from fe_swr.mesh.base import BaseMesh


def _degree(function: Any) -> int:
    return int(function.ufl_element().embedded_superdegree)


class CrossMesh:
    """Projects such Functions cell by cell, which is exact if the cells are the same.

    A Function is read for all of `meshes` at once, when it is first met. That is a collective call.
    """

    def __init__(self, meshes: Sequence[BaseMesh], length: float) -> None:
        self._meshes, self._length = meshes, length
        self._values: dict[Any, dict[BaseMesh, Array]] = {}

    def on_whole(self, function: Any) -> Array:
        """A Function's nodal values on the first of the meshes."""
        if function not in self._values:
            self._values[function] = self._read(function)
        return self._values[function][self._meshes[0]]

    def _read(self, function: Any) -> dict[BaseMesh, Array]:
        mesh = function.function_space().mesh()
        if mesh.geometric_dimension != self._meshes[0].dimension or len(function.ufl_shape) > 1:
            raise InputError(
                f"its Function '{function.name()}' must be a scalar or a vector on a horizontal "
                f"mesh, here of {self._meshes[0].dimension} dimension(s); write the rest in s.z"
            )
        values = {}
        for base in self._meshes:
            projection = Projection(base, _degree(function))
            points = self._length * base.wrapped(projection.points)
            listed = points.reshape(-1, base.dimension)
            evaluator = fd.PointEvaluator(mesh, listed, missing_points_behaviour="ignore")
            found = np.asarray(evaluator.evaluate(function))
            if not np.isfinite(found).all():
                raise InputError(f"its Function '{function.name()}' does not cover the whole mesh")
            values[base] = projection(found.reshape(*points.shape[:2], *function.ufl_shape))
        return values

    def brought_to(self, form: ufl.Form, sea: SeaAtRest) -> ufl.Form:
        """The form with each such Function replaced by its twin on this mesh."""
        twins, spaces = {}, sea.spaces
        for function in set(form.coefficients()) & set(self._values):
            space = spaces.discontinuous(_degree(function), function.ufl_shape)
            nothing = np.zeros(space.size)  # for the single cell on which terms are checked
            values = self._values[function].get(spaces.layout.patch.mesh, nothing)
            twins[function] = sea.field(space.given(values))
        return ufl.replace(form, twins) if twins else form
