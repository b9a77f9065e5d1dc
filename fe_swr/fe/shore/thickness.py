"""The thickness of water that may be nothing, for the terms and for the flux of volume."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.fe.physics.fast_region import Stiffness
from fe_swr.fe.stepping.step import Estimate, Step, Workspace
from fe_swr.mesh import shapes

INERTIA = 0.1  # of the film. The terms' D has so much more than the water
_AHEAD = 1.25  # steps. With fewer a flood piles up, and with more it runs too far ahead
_UPSTREAM = 4.0  # A cell that lies straight upstream has the weight e to this power
_STILL = 0.01  # of the waves' speed in the film. A slower flow has no side to take D from
_SEA_OUTSIDE = "given.outside.zeta", "given.tide.zeta"
# A cell with a corner under so many films loses its shear, at a rate of so much in each step. From
# twice that thickness on it keeps it.
_THIN, _MIXING = 4.0, 10.0
# The viscosity is so many times |U| h for each unit of the Froude number beyond that of a bore. At
# a flood's front it hands the velocity on to the dry nodes, which would otherwise brake the water.
_BORE, _VISCOUS, _MOST_EXCESS = 0.5, 0.3, 5.0
_MILD_VISCOSITY = 0.02  # times the square of the nodes' spacing over the step. It may be explicit


class ShoreThickness:
    """Gives the terms D, and the viscosity and the mixing that thin water needs.

    D at a vertex is a mean over its cells that favours those upstream, so a dry cell gives nothing.
    """

    def __init__(self, space: Workspace) -> None:
        problem, layout, base = space.problem, space.layout, space.layout.patch.mesh
        self._vertices, self._film, self._theta = space.halo.vertices, problem.film, problem.theta
        self._bed, self._gravity = base.bed[base.cells].ravel(), problem.equations.gravity
        self._corners = layout.velocity.table[:, : base.shape].copy()
        self._to_nodes = self._vertices.to_nodes
        self._steady = layout.velocity.depths + problem.reference_level  # D0
        outwards = base.corners - base.corners.mean(axis=1, keepdims=True)
        outwards /= np.linalg.norm(outwards, axis=-1, keepdims=True)
        self._outwards = outwards.reshape(-1, base.dimension).T.copy()  # [axis, corner of a cell]
        self._layout, self._seas = layout, dict[int, Array]()
        for marker, label in space.terms.symbols.spaces.labels.of_markers.items():
            if marker in problem.seas:
                cells, sides = base.boundaries[marker].T
                ends = base.shape * cells[:, None] + shapes.side_nodes(base.shape, 1)[sides]
                self._seas[label] = np.union1d(self._seas.get(label, ends), ends)
        self._prisms, self._spacings = space.prisms, base.spacings / layout.velocity.degree
        self.reads = set(_SEA_OUTSIDE)

    def __call__(self, step: Step) -> None:
        """Set "D", "shore_viscosity" and "mixing_rate". Leave the `Estimate` and `Stiffness`."""
        middle = step[Estimate].flow
        flow = middle.velocity[:, 0]
        weights = self._upstream(flow)
        weighted = np.column_stack([weights * self._in_cells(step), weights])
        means = step.neighbours.at_vertices("thickness", step.times, weighted, by_level=False)
        thickness = np.maximum(means[:, 0], 0) / np.maximum(means[:, 1], np.exp(-_UPSTREAM))

        step.values["D"] = self._vertices.at_corners(thickness + INERTIA * self._film)
        in_cells, nodes = self._vertices.in_cells(thickness), len(self._layout.zeta.reference)
        thinnest, thickest = in_cells.min(axis=0), in_cells.max(axis=0) + INERTIA * self._film
        viscosity = self._viscosity(thinnest, flow)
        step.values["shore_viscosity"] = (thickest * viscosity).repeat(nodes)
        thinness = np.clip(2 - thinnest / (_THIN * self._film), 0, 1)
        step.values["mixing_rate"] = (_MIXING * thinness / step.dt).repeat(nodes)
        ratio = self._to_nodes @ thickness / self._steady
        step.leave(Estimate(middle, ratio))
        assert self._prisms.storage
        is_partly_dry = self._prisms.storage.wet_share(self._prisms.cell_means(step.state.zeta)) < 1
        diffusing = step.dt * viscosity / (_MILD_VISCOSITY * self._spacings**2)
        step.leave(Stiffness(np.where(is_partly_dry | (thinness > 0), np.inf, diffusing)))

    def _in_cells(self, step: Step) -> Array:
        """The thickness at mid-step at each cell's corners. The sea outside may flood a dry one.

        A corner that was dry takes the thickness that its cell's rising level will soon give it.
        A flood could otherwise not pass it in this step, and would pile up.
        """
        now, before = (
            self._bed + self._vertices.corners_of(state.zeta)
            for state in (step.state, step.state.previous or step.state)
        )
        has, had = np.maximum(now, 0), np.maximum(before, 0)
        cells, corners = self._corners.shape
        rise = (now - before).reshape(cells, corners) @ np.full(corners, 1 / corners)
        flooding = now + _AHEAD * (rise.repeat(corners) - had)
        thickness = np.maximum(has + self._theta * (has - had), flooding).clip(min=0)
        for label, on_boundary in self._seas.items():
            parts = [
                step.values[name, label] for name in _SEA_OUTSIDE if (name, label) in step.values
            ]
            level = sum(self._vertices.corners_of(part)[on_boundary] for part in parts)
            outside = self._bed[on_boundary] + level
            thickness[on_boundary] = np.maximum(thickness[on_boundary], outside)
        return np.asarray(thickness)

    def _upstream(self, flow: Array) -> Array:
        """The weight of each cell at each of its corners, for a flow at U's nodes."""
        u, v = flow.T
        speed = np.sqrt(u * u + v * v + _STILL**2 * self._gravity * self._film)
        axes = zip(self._outwards, (u / speed, v / speed), strict=False)
        heading = sum(outwards * part.take(self._corners).ravel() for outwards, part in axes)
        return np.asarray(np.exp(_UPSTREAM * heading))

    def _viscosity(self, thinnest: Array, flow: Array) -> Array:
        """ν in each cell, from the least thickness at its corners. It is 0 in a tranquil flow."""
        speed = np.sqrt(self._layout.in_cells(flow[:, 0] ** 2 + flow[:, 1] ** 2).mean(axis=0))
        waves = np.sqrt(self._gravity * thinnest)
        excess = np.clip(speed / np.maximum(waves, 1e-30) - _BORE, 0, _MOST_EXCESS)
        return np.asarray(_VISCOUS * excess * speed * np.sqrt(2) * self._spacings)
