"""The explicit terms of one patch, ready to be assembled: their Functions, links and assemblers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.assemble import get_assembler

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.layout import Layout
from fe_swr.discrete.prisms import Prisms
from fe_swr.fe.assembly.meshes import OPEN, WALL
from fe_swr.fe.assembly.spaces import Space, Spaces
from fe_swr.fe.equations.forms import Form
from fe_swr.fe.equations.full_terms import Flow, Link
from fe_swr.fe.stepping.halo import Links
from fe_swr.mesh.base import planar
from fe_swr.problem.full import Full
from fe_swr.problem.problem import Problem, Scales


class Explicit:
    """Tracers and their moments are arrays [node of ζ, level], as in `Prisms`."""

    def __init__(self, layout: Layout, problem: Problem, full: Full) -> None:
        self.layout, self.prisms, base = layout, Prisms(layout), layout.patch.mesh
        self.links = Links(self.prisms)
        labels = {OPEN: base.outer, WALL: base.wall} | self.links.facets
        labels = {label: facets for label, facets in labels.items() if len(facets)}
        self.spaces = spaces = Spaces(layout, replace(problem, scales=Scales()), in_sigma=labels)
        self._tracers = spaces.tracers
        self._integrals = Space(spaces, layout.zeta, 2)
        self._spaces: dict[Any, Space] = {}
        self.narrowness = (layout.zeta.degree + 1) ** 2 / base.widths
        self.s = self._flow(full)
        self._on_links = {
            label: Link(self._measure("ds_v", label), *(self._new(self._tracers) for _ in range(4)))
            for label in self.links.facets
        }
        self._assembler = cache(self._new_assembler)

    def _new(self, space: Space) -> Any:
        function = fd.Function(space.functions)
        self._spaces[function] = space
        return function

    def _measure(self, name: str, *label: int) -> ufl.Measure:
        degree = 2 * self.layout.velocity.degree + 1
        return ufl.Measure(name, self.spaces.mesh, *label)(degree=degree)

    def _flow(self, full: Full) -> Flow:
        spaces, base, degree = self.spaces, self.layout.patch.mesh, self.layout.velocity.degree
        drag = np.zeros(base.cells.shape)
        if full.quadratic_drag:
            drag = drag + full.quadratic_drag(*planar(base.corners_in_period()))
        return Flow(
            spaces.mesh,
            H=spaces.linear.function(base.depths[base.cells]),
            U=self._new(spaces.velocity),
            U_known=self._new(spaces.velocity),
            zeta=self._new(spaces.surface),
            U_fine=self._new(spaces.velocity),
            omega=self._new(self._integrals),
            T=self._new(self._tracers),
            b=self._new(self._tracers),
            load=self._new(self._integrals),
            f=self._new(spaces.surface),
            U_outside=self._new(spaces.velocity),
            T_outside=self._new(self._tracers),
            load_outside=self._new(self._integrals),
            nonlinear=fd.Constant(float(full.ocean.nonlinear)),
            quadratic_drag=spaces.linear.function(drag),
            smagorinsky=fd.Constant(full.ocean.smagorinsky),
            diffusivity=fd.Constant(full.horizontal_diffusivity),
            spacing=spaces.cellwise(base.spacings / degree),
            narrowness=spaces.cellwise(self.narrowness),
            V=fd.TestFunction(spaces.velocity.functions),
            phi=fd.TestFunction(self._tracers.functions),
            dx=self._measure("dx"),
            dS_v=self._measure("dS_v"),
            dS_h=self._measure("dS_h"),
            ds_bottom=self._measure("ds_b"),
            ds_outer=(self._measure("ds_v", OPEN),) * (OPEN in spaces.labels),
            ds_wall=(self._measure("ds_v", WALL),) * (WALL in spaces.labels),
        )

    def nodal(self, velocity: Array) -> Array:
        """A velocity's values at the levels, from its vertical modes."""
        return in_depth(self.layout.column.modes, velocity)

    def fill(self, function: Any, values: Array) -> None:
        """Give one of the Functions some nodal values."""
        self._spaces[function].fill(function, values)

    def fill_links(self, name: str, values: Array) -> None:
        """Give the links' Functions of one name the neighbours' values, as [link node, level]."""
        for label, link in self._on_links.items():
            self.fill(getattr(link, name), self.links.placed(label, values))

    def _new_assembler(self, term: Callable[..., Form], label: int | None) -> Callable[[], Array]:
        form = term(self.s) if label is None else term(self.s, self._on_links[label])
        is_momentum = bool(form.arguments()[0].ufl_shape)
        space = self.spaces.velocity if is_momentum else self._tracers
        vector = fd.Cofunction(space.functions.dual())
        # One kind of integral at a time, so that patches with other boundaries share the kernels.
        parts = [
            get_assembler(ufl.Form([integral]), form_compiler_parameters={"mode": "spectral"})
            for integral in form.integrals()
        ]
        shape = (self.layout.velocity.size, -1, 2) if is_momentum else self.prisms.shape

        def assembled() -> Array:
            vector.dat.zero()
            for part in parts:
                part.execute_parloops(vector)
            return space.summed(vector).reshape(shape)

        return assembled

    def assemble(self, term: Callable[[Flow], Form]) -> Array:
        """A term against every V or every φ."""
        return self._assembler(term, None)()

    def on_links(self, term: Callable[[Flow, Link], Form]) -> dict[int, Array]:
        """The same for each label of the links."""
        return {label: self._assembler(term, label)() for label in self._on_links}

    def at_links(self, term: Callable[[Flow, Link], Form]) -> Array:
        """A term against each φ on each link, as [link node, level]."""
        return self.links.gathered(self.on_links(term))
