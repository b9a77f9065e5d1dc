"""With layers, moves the drag on the depth mean from the linear step's load into its matrix.

The column step has found that drag, RỸ, for a velocity Ỹ that follows from the forces of the step
before. In thin water the drag is far faster than the step, and those forces change much from one
step to the next. So the linear step takes RY, which differs by O(Δt²) where the flow is smooth.
"""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.state import FRICTION
from fe_swr.fe.physics.friction import Stresses
from fe_swr.fe.shore.weights import WaterMass
from fe_swr.fe.stepping.step import FastRegion, Step, Workspace


class StiffDrag:
    """Two processes before the linear step, and one after it. They act in the fast region."""

    def __init__(self, space: Workspace) -> None:
        self._linear, self._modes = space.linear, space.layout.column.modes
        self._mass = space.linear.solver.pattern.blocks_of(space.linear.operators.mass.each)

    def take_from_load(self, step: Step) -> None:
        """Take RỸ off the column step's load, and off what the water's inertia acts on."""
        velocity = step[Stresses].velocity
        dragged = np.zeros_like(velocity)
        dragged[:, 0] = _rate(step)[:, None] * velocity[:, 0]
        step.add_load(-self._linear.moments(dragged))
        step.values["given.rate.U"] = step.values["given.rate.U"] - in_depth(self._modes, dragged)

    def add_to_matrix(self, step: Step) -> None:
        """Add R to the step's matrix."""
        assert step.change
        mass, weight = step[WaterMass], self._linear.implicit_time / step.dt
        root = np.sqrt(_rate(step) * mass.ratio)  # DR is smooth, where R is not
        matrix = step.change.region.part(self._mass, weight * root[:, None] * mass.rows, root)
        step.change = step.change._replace(on_mean=step.change.on_mean + matrix)

    def after(self, step: Step) -> None:
        """Add R(Y - Ỹ) to the friction that the next column step is told of."""
        stresses, friction = step[Stresses], step.fields[FRICTION].copy()
        gained = self._linear.midway(step.state, step.new)[:, 0] - stresses.velocity[:, 0]
        friction[:, 0] += _rate(step)[:, None] * gained
        step.fields[FRICTION] = friction


def _rate(step: Step) -> Array:
    """R. It goes by the speed at all depths, as a sheared flow may have drag but no mean."""
    stresses = step[Stresses]
    speed = np.sqrt((stresses.velocity**2).sum(axis=(1, 2)))
    return np.asarray(step[FastRegion].share * stresses.bed / np.maximum(speed, 1e-200))
