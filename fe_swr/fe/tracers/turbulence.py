"""Carries a closure's fields with the flow, and tells the closure of the water after each step.

Its fields are in SI units, with one value for each cell on each edge of the layers.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.prisms import ThicknessMass
from fe_swr.discrete.state import State, Tracers, at_place
from fe_swr.fe.physics.continuity import Motion
from fe_swr.fe.physics.friction import Stresses
from fe_swr.fe.stepping.step import Step, Workspace
from fe_swr.fe.tracers.sides import Sides
from fe_swr.mesh import shapes
from fe_swr.mesh.base import planar
from fe_swr.turbulence.closure import DIFFUSIVITY, KARMAN, VISCOSITY, Columns, fields_of

_ROUGHNESS = 1e-3  # m, of a bed whose C_d is given. It only adds to half a layer's height


class SharedMixing(NamedTuple):
    """The closure's coefficients for one step, and the neighbours' turbulence.

    The coefficients are dimensionless, and both are averaged to the vertices. If a cell kept its
    own diffusivity, but shared its viscosity, then neighbours would drift apart as a chequerboard.
    """

    viscosity: Array  # [corner of a cell, edge]
    diffusivity: Array  # [node of ζ, edge]
    beyond: Tracers  # the carried fields, as [facet of the links, edge]


class Turbulence:
    """The processes of a turbulence closure, before and after the linear step."""

    def __init__(self, space: Workspace) -> None:
        assert space.full.closure is not None
        self._full, self._closure, self._unit = space.full, space.full.closure, space.problem.scales
        self._prisms, self._halo, self._dt = space.prisms, space.halo, space.linear.dt
        self._linear, halo = space.linear, space.halo
        layout, base, drag = space.layout, space.layout.patch.mesh, space.full.drag
        self._vertices, corners = np.unique(
            layout.velocity.table[:, : base.shape], return_inverse=True
        )
        places = np.arange(len(base.cells)).repeat(base.shape), corners.ravel()
        self._over_corners = sparse.csr_array((np.full(corners.size, 1 / base.shape), places))
        self._to_differences = np.diff(layout.column.layer_means, axis=0)
        self._from_corners = shapes.basis(base.shape, 1, layout.zeta.reference)
        self._of_bed = drag and drag.coefficient.at(*planar(base.middles[:, None]))

        # What lies beyond each side is a cell, a link's facet, or on a boundary the cell itself.
        cells, sides = np.divmod(np.arange(base.cells.size), base.shape)
        self._sides = Sides(layout, np.column_stack([cells, sides]))
        self._beyond = base.cells_beyond(or_else=cells)
        layered = np.flatnonzero(halo.layers_beyond > 1)
        self._beyond[tuple(halo.facets[layered].T)] = len(base.cells) + layered

    def at_start(self, state: State) -> State:
        """A state with the closure's first fields."""
        none = np.zeros((self._prisms.by_cell[0], self._prisms.layers + 1))
        water, fields = self._prisms.under(state.zeta), {VISCOSITY: none, DIFFUSIVITY: none}
        columns = self._columns(
            state, water, state.velocity, np.zeros((2, len(none), 1)), fields, 0.0
        )
        return state.with_fields(
            at_place("closure", fields_of(self._closure, replace(columns, dt=0.0)))
        )

    def share_mixing(self, step: Step) -> None:
        """Average the coefficients to the vertices, as "eddy_viscosity" and the `SharedMixing`."""
        prisms, halo, unit, fields = self._prisms, self._halo, self._unit, step.state.turbulence
        both = np.hstack([fields[VISCOSITY], fields[DIFFUSIVITY]])
        nodal = both.repeat(prisms.by_cell[1], axis=0) * (unit.time / unit.depth**2)
        means = step.neighbours.at_vertices("mixing", step.times, halo.vertices.corners_of(nodal))
        viscosity, at_corners = map(halo.vertices.at_corners, np.hsplit(means.clip(min=0), 2))
        by_cell = self._from_corners @ at_corners.reshape(prisms.by_cell[0], -1, prisms.layers + 1)
        beyond = {}
        if carried := _carried(fields):
            # Logarithms stay positive on a neighbour's other layers. The ends are the walls' own.
            beside = np.array(
                [field[halo.nodes // prisms.by_cell[1]] for field in carried.values()]
            )
            traces = np.log(_inner_throughout(beside)) @ prisms.from_edges
            theirs = step.neighbours.beyond("turbulence", "start", step.times, traces)
            beyond = dict(
                zip(carried, np.exp(halo.on_facets(theirs) @ prisms.to_edges), strict=True)
            )
        step.values["eddy_viscosity"] = viscosity
        step.leave(SharedMixing(viscosity, by_cell.reshape(prisms.shape[0], -1), beyond))

    def advance(self, step: Step) -> None:
        """Carry the closure's fields with the flow, and let it give those for the next step."""
        shared, water, unit = step[SharedMixing], step[ThicknessMass], self._unit
        fields = self._moved(_carried(step.state.turbulence), shared.beyond, step[Motion], water)
        for name, acted in (VISCOSITY, shared.viscosity), (DIFFUSIVITY, shared.diffusivity):
            by_cell = acted.reshape(self._prisms.by_cell[0], -1, acted.shape[1])
            fields[name] = by_cell.mean(axis=1) * (unit.depth**2 / unit.time)
        velocity = self._linear.midway(step.state, step.new)
        columns = self._columns(step.new, water, velocity, self._frictions(step), fields, step.end)
        step.fields |= at_place("closure", fields_of(self._closure, columns))

    def _frictions(self, step: Step) -> Array:
        """u* in m/s on the bed and on the surface, as [which, cell, 1]."""
        base, unit, stresses = self._prisms.layout.patch.mesh, self._unit, step.get(Stresses)
        if stresses is None:
            return np.zeros((2, len(base.cells), 1))
        corners = self._prisms.layout.velocity.table[:, : base.shape]
        thickness = step.values["D"] if "D" in step.values else base.depths[base.cells]
        at_corners = np.array([stresses.bed, stresses.surface])[:, corners] * thickness.reshape(
            corners.shape
        )
        return np.sqrt(at_corners.mean(axis=2, keepdims=True) * unit.depth * unit.speed / unit.time)

    def _moved(
        self, fields: Tracers, beyond: Tracers, motion: Motion, water: ThicknessMass
    ) -> Tracers:
        """By upwinding. A cell that is flushed within the step takes the mean of what enters."""
        if not fields or self._prisms.layers == 1:
            return fields
        flushing = self._sides.flushing(motion.velocity).reshape(*self._beyond.shape, -1)
        from_sides = self._dt * np.maximum(-flushing[..., 1:-1], 0)
        rising = self._dt * water.column_means(motion.omega[:, 2:-1:2]) / water.thickness[:, None]
        shares = self._prisms.layering.shares
        from_below = rising.clip(min=0) / shares[:-1]
        from_above = (-rising).clip(min=0) / shares[1:]
        flushed = np.maximum(from_sides.sum(axis=1) + from_below + from_above, 1)

        moved = {}
        for name, field in fields.items():
            whole = _inner_throughout(field)
            inside, around = whole[:, 1:-1], np.vstack([field, beyond[name]])[self._beyond, 1:-1]
            gain = np.einsum("cse,cse->ce", from_sides, around - inside[:, None])
            gain += from_below * (whole[:, :-2] - inside) + from_above * (whole[:, 2:] - inside)
            moved[name] = field.copy()
            moved[name][:, 1:-1] = np.maximum(inside + gain / flushed, np.finfo(float).tiny)
        return moved

    def _columns(
        self,
        state: State,
        water: ThicknessMass,
        velocity: Array,
        frictions: Array,
        fields: Tracers,
        t: float,
    ) -> Columns:
        """M² and N² are from the differences between the means of two layers."""
        unit, layering, thickness = self._unit, self._prisms.layering, water.thickness[:, None]
        distances = thickness * np.diff(layering.middles) * unit.depth
        squares = np.zeros_like(distances)
        if layering.count > 1:
            differences = in_depth(self._to_differences, velocity[self._vertices])
            squares = self._over_corners @ (differences[..., 0] ** 2 + differences[..., 1] ** 2)
        jumps = np.zeros_like(distances)
        if self._full.is_buoyant:
            means = {name: water.means(state.tracers[name]) for name in self._full.active}
            jumps = self._full.stratification(means, thickness * layering.edges)
        bed, surface = frictions
        roughness = self._roughness(thickness * unit.depth, t)
        return Columns(
            height=thickness * (1 + layering.edges) * unit.depth,
            shear=_to_the_ends(squares * (unit.speed / distances) ** 2),
            stratification=_to_the_ends(self._full.ocean.gravity * jumps / distances),
            bed_friction=bed,
            surface_friction=surface,
            roughness=np.broadcast_to(np.maximum(roughness, 1e-6), bed.shape),
            viscosity=fields[VISCOSITY],
            diffusivity=fields[DIFFUSIVITY],
            carried=_carried(fields),
            dt=self._dt * unit.time,
        )

    def _roughness(self, thickness: Array, t: float) -> Array | float:
        """z0 in metres. That of Manning's n gives the same drag on the depth mean."""
        drag = self._full.drag
        if not (drag and self._of_bed) or drag.law == "quadratic_drag":
            return _ROUGHNESS
        if drag.law == "roughness":
            return self._of_bed(t)
        root_of_drag = self._of_bed(t) * np.sqrt(self._full.ocean.gravity) / thickness ** (1 / 6)
        return np.asarray(thickness * np.exp(-1 - KARMAN / np.maximum(root_of_drag, 1e-6)))


def _carried(fields: Mapping[str, Array]) -> Tracers:
    return {n: field for n, field in fields.items() if n not in (VISCOSITY, DIFFUSIVITY)}


def _to_the_ends(inner: Array) -> Array:
    """Values on the inner edges, with the nearest on the bed and on the surface."""
    if not inner.shape[-1]:
        return np.zeros((*inner.shape[:-1], 2))
    return np.concatenate([inner[..., :1], inner, inner[..., -1:]], axis=-1)


def _inner_throughout(field: Array) -> Array:
    return _to_the_ends(field[..., 1:-1]) if field.shape[-1] > 2 else field
