"""With layers, moves the drag on the depth mean from the linear step's load into its matrix.

The column step has found that drag, RỸ, for a velocity Ỹ that follows from the forces of the step
before. In thin water the drag is far faster than the step, and those forces change much from one
step to the next. So the linear step takes RY, which differs by O(Δt²) where the flow is smooth.
"""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.state import FRICTION
from fe_swr.fe.assembly.kronecker import scaled
from fe_swr.fe.physics.friction import Stresses
from fe_swr.fe.shore.weights import WaterMass
from fe_swr.fe.stepping.step import Step, Workspace


class StiffDrag:
    """One process before the linear step, and one after it."""

    def __init__(self, space: Workspace) -> None:
        self._linear = space.linear

    def before(self, step: Step) -> None:
        """Take RỸ off the step's load, and add R to its matrix."""
        stresses, mass = step[Stresses], step[WaterMass]
        assert step.change and step.weights
        rate = _rate(stresses)
        dragged = rate[:, None] * stresses.velocity[:, 0]
        step.weights.load[:, 0] -= (mass.matrix @ dragged.ravel()).reshape(-1, 2)

        root = np.sqrt(rate * mass.ratio).repeat(2)  # DR is smooth, where R is not
        matrix = self._linear.implicit_time / step.dt * scaled(root, mass.steady, root)
        step.change = step.change._replace(on_mean=step.change.on_mean + matrix)

    def after(self, step: Step) -> None:
        """Add R(Y - Ỹ) to the friction that the next column step is told of."""
        stresses, friction = step[Stresses], step.fields[FRICTION].copy()
        gained = self._linear.midway(step.state, step.new)[:, 0] - stresses.velocity[:, 0]
        friction[:, 0] += _rate(stresses)[:, None] * gained
        step.fields[FRICTION] = friction


def _rate(stresses: Stresses) -> Array:
    """R. It goes by the speed at all depths, as a sheared flow may have drag but no mean."""
    speed = np.sqrt((stresses.velocity**2).sum(axis=(1, 2)))
    return np.asarray(stresses.bed / np.maximum(speed, 1e-200))
