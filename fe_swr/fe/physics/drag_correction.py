"""Lets an explicit drag act on nearly the same velocity as an implicit one.

The implicit terms act on Y, and the explicit ones on its estimate W. Y - W is (θ + κ) times U's
second difference in time. That is of second order, but at thirty steps a period it makes a tide's
drag 6% stronger. So outside the fast region the drag acts on W plus the recent steps' Y - W.
"""

from __future__ import annotations

import numpy as np

from fe_swr.discrete.state import Record
from fe_swr.fe.stepping.step import FastRegion, Step, Workspace

_SHORTFALL = Record("shortfall", "velocity")  # a running mean of Y - W
_NEWEST = 0.5  # its weight in that mean. With all of it, a drag at its limit is barely stable


class DragCorrection:
    """Two processes of a depth-averaged sea with implicit advection."""

    def __init__(self, space: Workspace) -> None:
        self._weight = space.problem.theta + space.problem.smoothing

    def before(self, step: Step) -> None:
        """Set the value "bed.correction"."""
        shortfall = step.state.fields.get(_SHORTFALL, np.zeros_like(step.state.velocity))
        step.values["bed.correction"] = (1 - step[FastRegion].share[:, None]) * shortfall[:, 0]

    def after(self, step: Step) -> None:
        """Add this step's Y - W to the mean."""
        now, earlier = step.state, step.state.previous
        mean = now.fields.get(_SHORTFALL, np.zeros_like(now.velocity))
        if earlier:
            latest = self._weight * (step.new.velocity - 2 * now.velocity + earlier.velocity)
            mean = mean + _NEWEST * (latest - mean)
        step.fields[_SHORTFALL] = mean
