"""A patch's mesh, extruded in σ, with its function spaces and their Functions."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.nodes import Nodes
from fe_swr.discrete.state import State
from fe_swr.fe.assembly.labels import Labels
from fe_swr.fe.assembly.meshes import horizontal, matching, move_to_edges
from fe_swr.fe.internals import cell_nodes, on_mesh
from fe_swr.fe.kernels.inputs import Field
from fe_swr.mesh.base import planar
from fe_swr.mesh.layering import Layering
from fe_swr.problem.problem import Problem
from fe_swr.problem.sources import InTime, Source


class Space:
    """A Firedrake function space, with the place of each of its unknowns in a layout's arrays.

    Those arrays are indexed [node, level, component], without the axes that the space lacks.
    """

    def __init__(
        self,
        spaces: Spaces,
        nodes: Nodes,
        vertical_degree: int = 0,
        shape: tuple[int, ...] = (),
        jumps: bool = False,
    ) -> None:
        """With `jumps` it is discontinuous between the layers."""
        self._spaces, self.nodes, self._vertical_degree = spaces, nodes, vertical_degree
        cell, interval = spaces.mesh.ufl_cell().sub_cells
        family = "CG" if nodes.continuous else "DQ" if nodes.mesh.shape == 4 else "DG"
        across = fd.FiniteElement(family, cell, nodes.degree, variant="equispaced")
        upwards = fd.FiniteElement("R", interval, 0)
        if vertical_degree or jumps:
            upwards = fd.FiniteElement(
                "DG" if jumps else "CG", interval, vertical_degree, variant="equispaced"
            )
        element = self._scalar = fd.TensorProductElement(across, upwards)
        if shape:
            element = fd.VectorElement(element, dim=shape[0])
        self.functions = fd.FunctionSpace(spaces.mesh, element)
        self._stride = vertical_degree + jumps  # from a level to its like in the next layer
        self._levels, self._width = spaces.layers * self._stride + (not jumps), int(np.prod(shape))
        self.size = nodes.size * self._levels * self._width
        self.field = Field(nodes, vertical_degree, self._stride, self._levels, self._width)

    @cached_property
    def places(self) -> Array:
        """For each of Firedrake's unknowns, its index in the flat array."""
        spaces, nodes = self._spaces, self.nodes
        positions = fd.Function(fd.VectorFunctionSpace(spaces.mesh, self._scalar))
        positions = positions.interpolate(fd.SpatialCoordinate(spaces.mesh)).dat.data_ro
        lowest, to_next_layer = cell_nodes(self.functions)
        ours = spaces.scales.length * nodes.mesh.positions(nodes.reference)
        node = np.take_along_axis(nodes.table, matching(positions[lowest, :-1], ours), axis=1)
        sigma = positions[lowest[0], -1]  # A cell's levels are equally spaced
        level = np.rint(
            self._vertical_degree * (sigma - sigma.min()) / (np.ptp(sigma) or 1.0)
        ).astype(int)
        place = np.zeros(len(positions), dtype=int)
        for layer in range(spaces.layers if self._stride else 1):
            levels = level + layer * self._stride
            place[lowest + layer * to_next_layer] = node * self._levels + levels
        return np.add.outer(place * self._width, np.arange(self._width)).ravel()

    def fill(self, function: Any, values: Array, factor: float = 1.0) -> Any:
        """Give a Function of this space the values of an array, times a factor."""
        np.multiply(values.take(self.places), factor, out=function.dat.data_wo.reshape(-1))
        return function

    def function(self, values: Array, name: str | None = None) -> Any:
        """A new Function with the values of an array."""
        return self.fill(fd.Function(self.functions, name=name), values)

    def given(self, values: Array, function: Any = None) -> Any:
        """A Function for the terms, whose values the kernels have too; by default a new one."""
        function = self.function(values) if function is None else self.fill(function, values)
        self._spaces.given[function] = self, values
        return function

    def values(self, function: Any) -> Array:
        """A Function's values as a flat array, in the layout's order."""
        found = np.empty(self.size)
        found[self.places] = function.dat.data_ro.ravel()
        return found

    def summed(self, cofunction: Any) -> Array:
        """An assembled vector as a flat array."""
        return np.bincount(self.places, cofunction.dat.data_ro.ravel(), self.size)


class Spaces:
    """The mesh with all its layers; or, if `one_layer`, with one on which U is constant in z.

    Its horizontal axes are in the units of the case, and its last axis is σ.
    """

    def __init__(
        self, layout: Layout, problem: Problem, one_layer: bool = False, like: Spaces | None = None
    ) -> None:
        """They share the horizontal mesh with any that they are `like`."""
        self.layout, self.scales, self.one_layer = layout, problem.scales, one_layer
        self.layering = Layering(1) if one_layer else layout.column.layering
        self.layers = self.layering.count
        self.given: dict[Any, tuple[Space, Array]] = {}
        self.labels = Labels(layout.patch)
        self._base: Any = (
            like._base
            if like
            else horizontal(layout.patch.mesh, self.scales.length, self.labels.facets)
        )
        self.mesh = fd.ExtrudedMesh(self._base, self.layers, layer_height=1 / self.layers)
        move_to_edges(self.mesh.coordinates.dat.data[:, -1], self.layering)
        self.surface = Space(self, layout.zeta)
        self.depth = self.bed = self.thickness_under(0.0)  # H
        scale, cells = layout.patch.mesh.scale, layout.patch.mesh.cells
        if problem.has_shore and layout.patch.mesh.depth is not None:
            self.bed = self.linear.given(self.scales.depth * layout.patch.mesh.bed[cells])
        self.scale = 1 if scale is None else self.linear.given(scale[cells])
        self.mean = Space(self, layout.velocity, shape=(2,))
        self.velocity = self.mean
        if not one_layer:
            self.velocity = Space(self, layout.velocity, layout.column.degree, (2,))
        self.of_fields = self.velocity, self.mean, self.surface  # those of U, Ū and ζ

    def thickness_under(self, level: float) -> Any:
        """H plus a dimensionless level, as a Function; or over a flat bed as a Constant."""
        base = self.layout.patch.mesh
        if base.depth is None:
            return fd.Constant(self.scales.depth * (1 + level))
        return self.linear.given(self.scales.depth * (base.depths[base.cells] + level))

    @cached_property
    def mesh_at_rest(self) -> Any:
        """The mesh that a user sees: the solver's cells, with z = σH as their last axis."""
        *x, sigma = fd.SpatialCoordinate(self.mesh)
        positions = fd.Function(self.mesh.coordinates.function_space())
        return fd.Mesh(positions.interpolate(fd.as_vector([*x, sigma * self.depth])))

    @cached_property
    def linear(self) -> Space:
        """The space of coefficients that are given at each cell's corners."""
        return self.surface if self.layout.zeta.degree == 1 else self.discontinuous(1)

    @cached_property
    def tracers(self) -> Space:
        """The space of the tracers. The mesh of one layer never assembles any."""
        return self.surface if self.one_layer else Space(self, self.layout.zeta, 1, jumps=True)

    @cached_property
    def cell_means(self) -> Space:
        """The space of one value in each cell."""
        return Space(self, Nodes(self.layout.patch.mesh, 0, continuous=False), jumps=True)

    @cached_property
    def integrals(self) -> Space:
        """The space of the tracers' integrals from the bottom."""
        return self.surface if self.one_layer else Space(self, self.layout.zeta, 2)

    @cached_property
    def linear_integrals(self) -> Space:
        """The space of such integrals that are given at each cell's corners."""
        if self.one_layer or self.layout.zeta.degree == 1:
            return self.integrals
        return Space(self, self.linear.nodes, 2)

    @cached_property
    def edges(self) -> Space:
        """The space of values at each cell's corners, on the edges of the layers."""
        return self.linear if self.one_layer else Space(self, self.linear.nodes, 1)

    def coefficient(self, source: Source) -> tuple[Space, InTime]:
        """A source's space, and its values in the case's units. On one layer, their depth mean."""
        base, column = self.layout.patch.mesh, self.layout.column
        x, y = planar(base.corners_in_period().reshape(-1, 1, base.dimension))
        levels = column.levels if "z" in source.given.variables else np.zeros(1)
        z = base.depths[base.cells].reshape(-1, 1) * levels
        at = source.at(x, y, z)

        def values(t: float) -> Array:
            return source.unit * np.broadcast_to(at(t), z.shape)

        if len(levels) == 1:
            return self.linear, values
        if self.one_layer:
            return self.linear, lambda t: values(t) @ column.weights[:, 0]
        return Space(self, self.linear.nodes, column.degree), values

    def discontinuous(self, degree: int, shape: tuple[int, ...] = ()) -> Space:
        """A space that is constant in z."""
        return Space(self, Nodes(self.layout.patch.mesh, degree, continuous=False), shape=shape)

    def cellwise(self, values: Array) -> Any:
        """A Function with one value in each column of cells."""
        return self.surface.given(np.repeat(values, len(self.layout.zeta.reference)))

    def functions(self, state: State) -> dict[str, Any]:
        """A state as new Functions on the mesh at rest."""
        nodal = in_depth(self.layout.column.modes, state.velocity)
        functions = [
            self.velocity.function(self.scales.speed * nodal, "U"),
            self.surface.function(self.scales.depth * state.zeta, "zeta"),
            *(self.tracers.function(tracer, name) for name, tracer in state.tracers.items()),
        ]
        return {function.name(): on_mesh(function, self.mesh_at_rest) for function in functions}
