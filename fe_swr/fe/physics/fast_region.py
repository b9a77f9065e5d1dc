"""Finds where a step must be implicit: where the flow is fast, or the water far from D0 thick.

Elsewhere advection, drag and the rest of the flux of volume are stable as explicit terms, and leave
the kept matrix as it is. The implicit share is continuous in space and in the state, so it needs no
memory, and it does not depend on how the sea is cut.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete import courant
from fe_swr.fe.assembly.linearised import drag_in_cells
from fe_swr.fe.blocks.pattern import Region
from fe_swr.fe.physics.stability import SAFE, Rates
from fe_swr.fe.stepping.step import Estimate, FastRegion, Step, Workspace

# A cell is explicit up to these, and wholly implicit from twice as much.
MILD_EXCESS = 0.2  # of D over D0, either way
_MILD_DRAG = 0.2  # its rate times the step
_RINGS = 2  # of cells round the implicit ones, which the region's own factors hold too
_MOST = 0.5  # of the sea's vertices. A larger region is solved sooner as the whole sea
_REACH = 2.0  # smoothing over so many steps' way keeps every frequency below 1/4 of the step's


class Stiffness(NamedTuple):
    """A rate in each cell at which some further term acts, over what may be explicit in a step."""

    sizes: Array


class FindFastRegion:
    """Sets the values "implicit_share" and "reach", and leaves the step's `FastRegion`."""

    def __init__(self, space: Workspace) -> None:
        self._space, layout, operators = space, space.layout, space.linear.operators
        base, self._vertices = layout.patch.mesh, space.halo.vertices
        self._pattern, self._to_nodes = space.linear.solver.pattern, self._vertices.to_nodes
        self._viscosity = np.broadcast_to(
            space.problem.coefficient_at("viscosity", base.middles), len(base.cells)
        )
        self._spacings = base.spacings / layout.velocity.degree
        self._drag = drag_in_cells(operators.terms)
        self._uncorrected = {"bed.correction": np.zeros((layout.velocity.size, 2))}
        self._steady = base.areas * (
            base.depths[base.cells].mean(axis=1) + space.problem.reference_level
        )
        self._beside_mean = np.zeros(len(base.cells), dtype=bool)
        sides = zip(layout.patch.interfaces, space.neighbourhood.beyond, strict=True)
        for interface, beyond in () if layout.column.is_depth_averaged else sides:
            self._beside_mean[interface.facets[:, 0]] |= beyond.depth_averaged

    def __call__(self, step: Step) -> None:
        """A vertex's share is the sum of its cells', but at most 1."""
        vertices, by_node, reach = self._vertices, self._space.prisms.by_node, self._reach(step)
        in_cells = [np.clip(self._sizes(step) - 1, 0, 1), (reach > 0) | self._beside_mean]
        sums = step.neighbours.summed("fast cells", step.times, vertices.of_cells(in_cells))
        share, is_marked = np.minimum(sums[:, 0], 1), (sums[:, 0] > 0) | (sums[:, 1] > 0)
        step.values["implicit_share"] = vertices.at_corners(share)
        step.values["reach"] = by_node(reach)
        step.values["beyond.is_depth_averaged"] = by_node(self._beside_mean)
        cells = vertices.in_any(is_marked)
        step.leave(FastRegion(self._round(step, cells), cells, self._to_nodes @ share))

    def _sizes(self, step: Step) -> Array:
        """How many times each cell is beyond what may be explicit."""
        layout, rate, ratio = self._space.layout, step[Rates].along, step[Estimate].ratio
        sizes = step.dt * rate / courant.EXPLICIT
        fast = np.flatnonzero(sizes > 1)
        speeds, spacings = rate[fast] * self._spacings[fast], self._spacings[fast]
        sizes[fast] *= courant.EXPLICIT / courant.explicit_limit(
            spacings, speeds, self._viscosity[fast]
        )
        if self._drag:
            drag = self._drag(step.values | self._uncorrected)[:, 0] / self._steady
            sizes = np.maximum(sizes, step.dt * drag / _MILD_DRAG)
        if ratio is not None:
            sizes = np.maximum(sizes, layout.largest_in_cells(abs(ratio - 1)) / MILD_EXCESS)
        return np.maximum(sizes, stiffness.sizes) if (stiffness := step.get(Stiffness)) else sizes

    def _reach(self, step: Step) -> Array:
        """The length in each cell over which the shear's change must be smoothed, to be stable.

        It is 0 where the shear and the internal waves are slow enough as they are.
        """
        layout, is_nonlinear = self._space.layout, self._space.full.ocean.nonlinear
        if layout.column.is_depth_averaged:
            return np.zeros(len(self._spacings))
        mean = step[Estimate].flow.velocity[:, :1]
        shear = is_nonlinear * layout.fastest_in_cells(step.values["U"] - mean)
        way = step.dt * (shear + step[Rates].wave_speeds / 2)
        return np.asarray(_REACH * np.sqrt(np.maximum(way**2 - (SAFE * self._spacings) ** 2, 0)))

    def _round(self, step: Step, cells: Array) -> Region:
        """The region that holds some cells and their rings. Neighbours agree on their interface."""
        vertices, neighbourhood = self._vertices, self._space.neighbourhood
        is_inside = vertices.of_any(cells)
        for _ in range(_RINGS):
            is_inside = vertices.of_any(vertices.in_any(is_inside))
        is_inside = step.neighbours.summed("region", step.times, 1.0 * is_inside[:, None])[:, 0] > 0
        counts = np.zeros((neighbourhood.patches, 2))
        counts[neighbourhood.number] = is_inside.sum(), len(is_inside)
        inside, every = step.neighbours.largest("sizes of regions", step.times, counts).sum(axis=0)
        if inside > _MOST * every or is_inside.all():
            return self._pattern.whole
        return Region(self._pattern, self._to_nodes @ ~is_inside == 0)
