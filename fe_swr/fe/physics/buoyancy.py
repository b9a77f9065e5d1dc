"""The weight of the water, as the terms of the baroclinic pressure read it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.prisms import Prisms, Tracers
from fe_swr.discrete.profile import Profile
from fe_swr.fe.assembly.tendency import Values
from fe_swr.fe.equations.variables import Variables
from fe_swr.fe.physics.step_data import Inflow, beyond_boundaries
from fe_swr.problem.full import Full


class Buoyancy:
    """b is the excess weight, and the load is its integral over σ up to the surface."""

    def __init__(self, s: Variables, prisms: Prisms, full: Full) -> None:
        self._s, self._prisms, self._full = s, prisms, full

    def weight(self, tracers: Tracers, nodes: Array | slice = slice(None)) -> Array:
        """b, from the tracers at some nodes."""
        z = self._prisms.places[2][nodes]
        return np.broadcast_to(self._full.excess_density(tracers, z), z.shape)

    def _load(self, b: Array) -> Array:
        from_bottom = b @ self._prisms.from_bottom
        return np.asarray(from_bottom[:, -1:] - from_bottom)

    def values(self, b: Array, inflows: Sequence[Inflow]) -> Values:
        """b and its load, with the load of the water beyond each boundary."""
        water = self._s.water
        loads = [self._load(self.weight(own.tracers, own.nodes)) for own in inflows]
        beyond = beyond_boundaries(water.beyond.load, inflows, loads, len(b))
        return {water.b: b, water.load: self._load(b), **beyond}

    def at_rest(self, reference: Profile) -> Values:
        """The weight of a sea that has one profile everywhere, also beyond its sides.

        At rest its true pressure force is 0. The discrete one is the error of levels that slope.
        """
        water, b = self._s.water, self._prisms.sampled(lambda x, y, z: lambda t: reference(z))(0.0)
        load = self._load(b)
        return {water.b: b, water.beyond.b: b, water.load: load, water.beyond.load: load}
