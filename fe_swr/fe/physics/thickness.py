"""The water's thickness D, which the flux of volume, the stresses and the boundaries all read.

D is H + ζ at mid-step, averaged over the cells round each vertex. The flux is D0 Q, where Q
interpolates DU/D0 at the nodes of U. The linear step's steady matrix holds the flux D0 U. The
rest is taken from the estimate of U, but in an implicit step's fast region it joins the matrix.

That explicit rest is stable in water of any thinness, but only up to D = (1 + about 2κ) D0. So high
water asks for a greater D0, with which the run builds its matrices again.
"""

from __future__ import annotations

import numpy as np

from fe_swr.discrete.vertices import SurfaceAtNodes
from fe_swr.errors import HighWater
from fe_swr.fe.stepping.linear import VolumeFlux
from fe_swr.fe.stepping.step import Estimate, FastRegion, Step, Workspace

_ROUND_OFF = 1e-7  # of the level, in mean depths
_SLOW = 1e-3  # the Froude number below which a flow has no side to take ζ from


class Thickness:
    """Gives the terms D."""

    def __init__(self, space: Workspace) -> None:
        problem, layout = space.problem, space.layout
        self._vertices, self._level = space.halo.vertices, problem.reference_level
        # The estimate's slopes and jumps would limit an implicit step.
        self._upwind = None if problem.advection == "implicit" else SurfaceAtNodes(layout)
        self._slow = _SLOW * problem.equations.wave_speed * (1 + problem.start_level) ** 0.5
        self._is_nonlinear = space.full.ocean.nonlinear  # A linear subdomain keeps D = H
        self._margin = problem.thickness_margin
        self._at_corners = layout.patch.mesh.depths[layout.patch.mesh.cells].ravel()
        self._at_nodes = layout.velocity.depths

    def __call__(self, step: Step) -> None:
        """Set the value "D", and the ratio of the step's `Estimate`."""
        middle = step[Estimate].flow
        if self._upwind:
            at_corners = self._upwind.at_corners(middle.zeta)
        else:
            at_corners = self._vertices.corners_of(middle.zeta)[:, None]
        means = step.neighbours.at_vertices("surface", step.times, at_corners, by_level=False)
        means = means * self._is_nonlinear
        step.values["D"] = self._at_corners + self._vertices.at_corners(means[:, 0])
        if self._upwind:
            surface = self._upwind.upwind(means, middle.velocity[:, 0], self._slow)
        else:
            surface = self._vertices.to_nodes @ means[:, 0]
        ratio = (self._at_nodes + surface) / (self._at_nodes + self._level)
        step.leave(Estimate(middle, ratio))

    def require_low_enough(self, step: Step) -> None:
        """Raise `HighWater` if the explicit part of the flux would be unstable."""
        needed = float((step.values["D"] / (1 + self._margin) - self._at_corners).max())
        if needed > self._level + _ROUND_OFF:
            raise HighWater(step.start, needed)


class FluxOfVolume:
    """Gives the linear step its flux of volume, and the load of that flux's explicit part."""

    def __init__(self, space: Workspace) -> None:
        self._on_flux = space.linear.operators.on_flux

    def __call__(self, step: Step) -> None:
        """Set the step's `flux`."""
        (middle, ratio), fast = step[Estimate], step.get(FastRegion)
        assert ratio is not None
        explicit = (ratio - 1) * (1 - fast.share) if fast else ratio - 1
        known = explicit[:, None, None] * middle.velocity
        step.flux = VolumeFlux(ratio - explicit if fast else None, known)
        moments, velocity = self._on_flux @ known[:, 0].ravel(), np.zeros_like(known)
        velocity[:, 0] = moments[: 2 * len(known)].reshape(-1, 2)
        step.add_load(velocity, moments[2 * len(known) :])
