"""What a run keeps from span to span, to correct its interface data."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

from fe_swr.arrays import Array
from fe_swr.schwarz.acceleration.krylov import Operator
from fe_swr.schwarz.acceleration.recycling import Recycler
from fe_swr.schwarz.acceleration.transparent import Transparent
from fe_swr.schwarz.network import Network


class Accelerator:
    """`responses` are the impulse responses of this rank's subdomains, if any were measured.

    `correction` and `recycler` each take the count of macro steps in a span.
    """

    def __init__(self, network: Network, responses: Mapping[int, Array], relaxation: float) -> None:
        """Each change of the data is multiplied by the `relaxation`."""
        self._network, self.responses, self._relaxation = network, responses, relaxation
        self.correction, self.recycler = cache(self._correction), cache(self._recycler)

    def _correction(self, macro_steps: int) -> Operator:
        """The map from a span's residual to the change in its data."""
        if not self.responses:
            return lambda residual: self._relaxation * residual
        exact = Transparent(self._network, self.responses, macro_steps)
        return lambda residual: self._relaxation * exact(residual)

    def _recycler(self, macro_steps: int) -> Recycler:
        return Recycler(self._network.vectors, self._network.zeros(macro_steps).size)
