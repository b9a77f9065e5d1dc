"""The processes that a shore adds to a step. `fe/sequence.py` gives them their places."""

from __future__ import annotations

from typing import NamedTuple

from fe_swr.fe.shore.drag import StiffDrag
from fe_swr.fe.shore.sinks import ShoreSinks
from fe_swr.fe.shore.thickness import ShoreThickness
from fe_swr.fe.shore.water import ShoreWater
from fe_swr.fe.shore.weights import WaterWeights
from fe_swr.fe.stepping.step import Workspace


class Shore(NamedTuple):
    """The first three run before the linear step, the last after it, and the drag at both times."""

    thickness: ShoreThickness
    sinks: ShoreSinks
    weights: WaterWeights
    drag: StiffDrag
    water: ShoreWater

    @classmethod
    def of(cls, space: Workspace) -> Shore:
        """The processes of one subdomain."""
        kinds = ShoreThickness, ShoreSinks, WaterWeights, StiffDrag, ShoreWater
        return cls._make(kind(space) for kind in kinds)

    @property
    def reads(self) -> set[str]:
        """The names of the values that they need."""
        return self.thickness.reads | self.weights.reads
