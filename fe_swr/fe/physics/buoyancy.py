"""The weight of the water, as the terms of the baroclinic pressure read it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.level_part import LevelPart
from fe_swr.discrete.prisms import Prisms
from fe_swr.discrete.profile import Profile
from fe_swr.discrete.state import State, Tracers
from fe_swr.fe.assembly.tendency import Values
from fe_swr.fe.equations.variables import Variables
from fe_swr.fe.physics.step_data import Inflow, beyond_boundaries
from fe_swr.problem.full import Full

FOLLOWING = 6 * 3600.0  # s
_MOST_IN_A_STEP = 0.1


class Buoyancy:
    """b is the excess weight, and the load is its integral over σ up to the surface.

    Sloping levels make an error in its force. That of the sea's `reference` profile is taken out
    once and for all, and that of the `level` part of the rest at every step. That part follows the
    water over some hours, as one that followed each internal wave would make it grow.
    """

    def __init__(
        self,
        s: Variables,
        prisms: Prisms,
        full: Full,
        reference: Profile | None,
        level: LevelPart | None,
    ) -> None:
        self._s, self._prisms, self._full, self._level = s, prisms, full, level
        self._to_surface = prisms.from_bottom[:, -1:] - prisms.from_bottom
        self._reference = np.zeros(prisms.shape)
        if reference:
            self._reference = prisms.sampled(lambda x, y, z: lambda t: reference(z))(0.0)
        if level:
            self._deepest = level.profiles(prisms.places[2]), level.profiles(self._reference)

    def weight(self, tracers: Tracers, nodes: Array | slice = slice(None)) -> Array:
        """b, from the tracers at some nodes."""
        z = self._prisms.places[2][nodes]
        return np.broadcast_to(self._full.excess_density(tracers, z), z.shape)

    def _load(self, b: Array) -> Array:
        return np.asarray(b @ self._to_surface)

    def profiles(self, state: State, seconds: float) -> Array | None:
        """Those of the level part, once they have followed a state's water for a step so long."""
        if not (self._level and self._full.is_buoyant):
            return None
        tracers = {name: self._level.profiles(state.tracers[name]) for name in self._full.active}
        z, reference = self._deepest
        now = self._full.excess_density(tracers, z) - reference
        if state.profiles is None:
            return now
        share = min(seconds / FOLLOWING, _MOST_IN_A_STEP)
        return np.asarray(state.profiles + share * (now - state.profiles))

    def values(self, b: Array, profiles: Array | None, inflows: Sequence[Inflow]) -> Values:
        """b and its load, with their level parts and the load beyond each boundary."""
        water = self._s.water
        loads = [self._load(self.weight(own.tracers, own.nodes)) for own in inflows]
        beyond = beyond_boundaries(water.beyond.load, inflows, loads, len(b))
        values = {water.b: b, water.load: self._load(b), **beyond}
        if self._level and water.level and profiles is not None:
            level = self._level.laid_out(profiles)
            values |= {water.level.b: level, water.level.load: self._load(level)}
        return values

    def at_rest(self) -> Values:
        """The weight of a sea that has the reference profile everywhere, also beyond its sides."""
        water, b = self._s.water, self._reference
        load = self._load(b)
        return {water.b: b, water.beyond.b: b, water.load: load, water.beyond.load: load}
