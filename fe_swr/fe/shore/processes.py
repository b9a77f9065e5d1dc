"""The processes that a shore adds to a step. `fe/sequence.py` gives them their places."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from fe_swr.fe.shore.balance import ShoreBalance
from fe_swr.fe.shore.drag import StiffDrag
from fe_swr.fe.shore.sinks import ShoreSinks
from fe_swr.fe.shore.thickness import ShoreThickness
from fe_swr.fe.shore.water import ShoreWater
from fe_swr.fe.shore.weights import WaterWeights
from fe_swr.fe.stepping.step import Process, Workspace


class Shore(NamedTuple):
    """The processes for each place in the step. By default there is no shore, and so none."""

    thickness: Sequence[Process | None] = ()
    inertia: Sequence[Process | None] = ()  # before the explicit terms
    matrix: Sequence[Process | None] = ()  # before the matrix is factorised
    water: Sequence[Process | None] = ()  # first of all after the linear step
    balance: Sequence[Process | None] = ()  # after the tracers
    starting: ShoreWater | None = None
    reads: Collection[str] = ()  # the names of the values that they need

    @classmethod
    def of(cls, space: Workspace, has_column_step: bool) -> Shore:
        """The processes of one subdomain."""
        thickness, weights, water = ShoreThickness(space), WaterWeights(space), ShoreWater(space)
        drag = StiffDrag(space) if has_column_step else None
        return cls(
            [thickness, ShoreSinks(space)],
            [weights.set_rate, drag.take_from_load if drag else None],
            [weights, drag.add_to_matrix if drag else None],
            [water, drag.after if drag else None],
            [ShoreBalance(space)] if space.neighbourhood.has_unlike_sides else [],
            water,
            thickness.reads | weights.reads,
        )
