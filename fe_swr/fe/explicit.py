"""The explicit terms of one patch, ready to be assembled: their Functions, links and assemblers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.assemble import get_assembler

from fe_swr.arrays import Array
from fe_swr.case.full import Full
from fe_swr.case.problem import Problem, Scales
from fe_swr.fe import full_terms
from fe_swr.fe.forms import Form
from fe_swr.fe.full_terms import Flow, Link
from fe_swr.fe.meshes import FIRST_INTERFACE, OPEN, WALL
from fe_swr.fe.spaces import Space, Spaces
from fe_swr.grid import mortar
from fe_swr.grid.base import planar
from fe_swr.grid.column import in_depth
from fe_swr.grid.layout import Layout
from fe_swr.grid.prisms import Prisms
from fe_swr.schwarz.messages import Message, Talk

Times = tuple[Fraction, Fraction]


def _labelled(runs: Sequence[Array]) -> list[int]:
    """A label for each run of facets. Runs with one label have no cell in common."""
    taken: list[set[int]] = []
    labels = []
    for facets in runs:
        cells = set(facets[:, 0].tolist())
        group = [*(not cells & seen for seen in taken), True].index(True)
        taken[group : group + 1] = [cells.union(*taken[group : group + 1])]
        labels.append(FIRST_INTERFACE + group)
    return labels


class Explicit:
    """Tracers and their moments are arrays [node of ζ, level], as in `Prisms`."""

    def __init__(self, layout: Layout, problem: Problem, full: Full) -> None:
        self.layout, self.prisms, base = layout, Prisms(layout), layout.patch.mesh
        runs = [(interface.facets, interface.flipped) for interface in layout.patch.interfaces]
        runs += [run for one, other in base.periodic for run in ((one, False), (other, True))]
        self._nodes = [layout.zeta.on(*run) for run in runs]  # of each link
        self._mortars = [
            mortar.maps(layout.zeta, each, each.mortar.zeta_degree) if each.mortar else None
            for each in layout.patch.interfaces
        ]
        self._labels = _labelled([facets for facets, _ in runs])
        labels = {OPEN: base.outer, WALL: base.wall}
        for label, (facets, _) in zip(self._labels, runs, strict=True):
            labels[label] = np.vstack([labels.get(label, facets[:0]), facets])
        labels = {label: facets for label, facets in labels.items() if len(facets)}
        self.spaces = spaces = Spaces(layout, replace(problem, scales=Scales()), in_sigma=labels)
        self._tracers = spaces.tracers
        self._integrals = Space(spaces, layout.zeta, 2)
        self._spaces: dict[Any, Space] = {}
        self.narrowness = (layout.zeta.degree + 1) ** 2 / base.widths
        self.s = self._flow(full)
        self.links = {
            label: Link(self._measure("ds_v", label), *(self._new(self._tracers) for _ in range(3)))
            for label in sorted(set(self._labels))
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
            nonlinear=fd.Constant(float(full.ocean.nonlinear)),
            quadratic_drag=spaces.linear.function(drag),
            diffusivity=fd.Constant(full.horizontal_diffusivity),
            spacing=spaces.cellwise(base.spacings / degree),
            level_spacing=fd.Constant(1 / (degree * self.prisms.layers)),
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

    def _new_assembler(self, term: Callable[..., Form], label: int | None) -> Callable[[], Array]:
        form = term(self.s) if label is None else term(self.s, self.links[label])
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
        return {label: self._assembler(term, label)() for label in self.links}

    def largest(self, name: str, times: Times, peaks: Sequence[float]) -> Talk[Array]:
        """The largest of every subdomain's numbers."""
        reply = yield Message(name, times, (), np.array(peaks, dtype=float))
        return reply.peaks

    def _exchange(
        self, name: str, times: Times, values: Sequence[Array], moments: bool = False
    ) -> Talk[list[Array]]:
        """Send [..., node, level] over each link, and give what came back.

        Across a mortar, nodal values keep a constant, and horizontal `moments` keep their sum.
        """
        count = len(self._mortars)
        sent = [
            each if maps is None else (maps.embedding.T if moments else maps.projection) @ each
            for maps, each in zip(self._mortars, values, strict=False)
        ]
        reply = yield Message(name, times, sent, np.zeros(0))
        heard = [
            each if maps is None else (maps.projection.T if moments else maps.embedding) @ each
            for maps, each in zip(self._mortars, reply.values, strict=True)
        ]
        opposite = [values[count + (index ^ 1)] for index in range(len(values) - count)]
        return [*map(self.prisms.projected, heard), *opposite]

    def share_traces(self, times: Times, **fields: Array) -> Talk[None]:
        """Put the neighbours' values of some fields into the links' Functions of those names."""
        stack = np.array([np.broadcast_to(own, self.prisms.shape) for own in fields.values()])
        theirs = yield from self._exchange(
            " ".join(fields), times, [stack[:, own] for own in self._nodes]
        )
        for label, link in self.links.items():
            for own, nodes, values in zip(self._labels, self._nodes, theirs, strict=True):
                if own == label:
                    stack[:, nodes] = values
            for name, values in zip(fields, stack, strict=True):
                self.fill(getattr(link, name), values)

    def share_fluxes(
        self, name: str, times: Times, leaving: Sequence[dict[int, Array]]
    ) -> Talk[list[Array]]:
        """The net moments of some fluxes through the links, from what leaves by each label."""
        prisms, net = self.prisms, np.zeros((len(leaving), *self.prisms.shape))
        mine = [
            np.array([each[label][nodes] for each in leaving]) @ prisms.vertical_inverse
            for label, nodes in zip(self._labels, self._nodes, strict=True)
        ]
        theirs = yield from self._exchange(name, times, mine, moments=True)
        for nodes, out, back in zip(self._nodes, mine, theirs, strict=True):
            net[:, nodes] += (out - back) @ prisms.vertical_mass
        return list(net)

    def tracer_terms(self, has_diffusion: bool) -> Array:
        """All the terms of the tracer that is in `s.T`, apart from the links."""
        total = self.assemble(full_terms.tracer_advection)
        return total + self.assemble(full_terms.tracer_diffusion) if has_diffusion else total
