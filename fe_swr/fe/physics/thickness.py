"""The water's thickness D, which the flux of volume, the stresses and the boundaries all read.

D is H + ζ at mid-step, averaged over the cells round each vertex. The flux is D0 Q, where Q
interpolates DU/D0 at the nodes of U. The linear step's steady matrix holds the flux D0 U. With
implicit advection the rest joins that matrix, and otherwise it is taken from the estimate of U.

That explicit rest is stable in water of any thinness, but only up to D = (1 + about 2κ) D0. So high
water asks for a greater D0, with which the run builds its matrices again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.state import State
from fe_swr.discrete.vertices import SurfaceAtNodes
from fe_swr.errors import HighWater
from fe_swr.fe.stepping.linear import VolumeFlux
from fe_swr.fe.stepping.step import Step, Workspace

_ROUND_OFF = 1e-7  # of the level, in mean depths
_SLOW = 1e-3  # the Froude number below which a flow has no side to take ζ from


class Estimate(NamedTuple):
    """U and ζ at mid-step, and D/D0 at each node of U if that is not 1."""

    flow: State
    ratio: Array | None = None


class Thickness:
    """Gives the terms D, and the linear step its flux of volume."""

    def __init__(self, space: Workspace) -> None:
        problem, layout = space.problem, space.layout
        self._vertices, self._level = space.halo.vertices, problem.reference_level
        self._surface = SurfaceAtNodes(layout)
        self._slow = _SLOW * problem.equations.wave_speed * (1 + problem.start_level) ** 0.5
        self._is_nonlinear = space.full.ocean.nonlinear  # A linear subdomain keeps D = H
        self._is_implicit, self._margin = problem.advection == "implicit", problem.thickness_margin
        self._at_corners = layout.patch.mesh.depths[layout.patch.mesh.cells].ravel()
        self._at_nodes, self._on_flux = layout.velocity.depths, space.linear.operators.on_flux

    def __call__(self, step: Step) -> None:
        """Set the value "D", the step's `flux`, and the ratio of its `Estimate`."""
        middle = step[Estimate].flow
        at_corners = self._surface.at_corners(middle.zeta)
        means = step.neighbours.at_vertices("surface", step.times, at_corners, by_level=False)
        means = means * self._is_nonlinear
        step.values["D"] = self._at_corners + self._vertices.at_corners(means[:, 0])
        if self._is_implicit:  # The estimate's slopes and jumps would limit the step.
            surface = self._surface.linear(means)
        else:
            surface = self._surface.upwind(means, middle.velocity[:, 0], self._slow)
        ratio = (self._at_nodes + surface) / (self._at_nodes + self._level)
        step.leave(Estimate(middle, ratio))
        if self._is_implicit:
            step.flux = VolumeFlux(gain=ratio)
            return
        step.flux = VolumeFlux(known=(known := (ratio - 1)[:, None, None] * middle.velocity))
        moments, velocity = self._on_flux @ known[:, 0].ravel(), np.zeros_like(known)
        velocity[:, 0] = moments[: 2 * len(known)].reshape(-1, 2)
        step.add_load(velocity, moments[2 * len(known) :])

    def require_low_enough(self, step: Step) -> None:
        """Raise `HighWater` if the explicit part of the flux would be unstable."""
        needed = float((step.values["D"] / (1 + self._margin) - self._at_corners).max())
        if needed > self._level + _ROUND_OFF:
            raise HighWater(step.start, needed)
