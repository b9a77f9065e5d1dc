"""One sweep: every subdomain solves once over a span of time, and its neighbours get new data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.state import State
from fe_swr.schwarz.network import Network
from fe_swr.schwarz.protocol import Solve, Subdomain, Watch
from fe_swr.schwarz.ranks import Ranks


@dataclass
class Swept:
    """What a sweep gives: the data T g + b, and this rank's states at the end of the span."""

    data: Array
    states: dict[int, State] = field(default_factory=dict)
    size: float = 0.0  # the largest root mean square of the solution
    at_rest: bool = True  # the problem starts from zero and nothing drives it
    change: float = 0.0  # of the states since the sweep before, where the data are not all there is


def _size(state: State) -> float:
    velocity = np.vdot(state.velocity, state.velocity) / len(state.velocity)
    return float(np.sqrt(velocity + (state.zeta**2).mean()))


@dataclass(frozen=True)
class Sweep:
    """The affine map g → T g + b of one span."""

    network: Network
    subdomains: Mapping[int, Subdomain]  # this rank's
    ranks: Ranks
    stages: Sequence[Sequence[int]]  # solved in turn: all at once (Jacobi) or one by one
    states: Mapping[int, State]
    first: int
    macro_steps: int
    solves: Mapping[int, Solve] = field(default_factory=dict)  # in place of some subdomains' own

    def __call__(
        self, data: Array, forced: bool = True, watches: Mapping[int, Watch] | None = None
    ) -> Swept:
        """Apply the map; unless `forced`, only its linear part T."""
        swept = Swept(data.copy())
        parts = self.network.parts(swept.data, self.macro_steps)
        sizes, moving = [0.0], False
        for number, stage in enumerate(self.stages):
            sent = {}
            with self.ranks.failing_together():
                for index in sorted(self.subdomains.keys() & stage):
                    subdomain, watch = self.subdomains[index], (watches or {}).get(index)
                    start = self.states[index] if forced else subdomain.layout.zero()
                    solve = self.solves.get(index, subdomain.solve)
                    first = self.first * self.network.rates[index]
                    state, sent[index], driven = solve(start, first, parts[index], forced, watch)
                    if forced:
                        swept.states[index] = state
                        sizes.extend([_size(start), _size(state)])
                        moving |= driven or sizes[-2] > 0
            self.network.deliver(
                sent, parts, self.macro_steps, number if len(self.stages) > 1 else -1
            )
        if forced:
            swept.size, is_moving = self.ranks.largest([np.max(sizes), moving]).tolist()
            swept.at_rest = not is_moving
        return swept

    def guess(self, kind: str, seed: int, periods: float, size: float = 1.0) -> Array:
        """The first data: "initial", "zero", "random" in (-1, 1), or a "sine" in time.

        In the last two the velocity's data are multiplied by `size`.
        """
        vector = self.network.zeros(self.macro_steps)
        parts = self.network.parts(vector, self.macro_steps)
        random = np.random.default_rng([seed, self.first])
        if kind == "zero" or not self.network.has_data:
            return vector
        for index in range(len(self.network.borders)) if kind == "random" else parts:
            border = self.network.borders[index]
            if kind == "random":  # Every rank draws for all, so that their count does not matter
                drawn = random.uniform(
                    -1, 1, (self.macro_steps * self.network.rates[index], *border.receives.shape)
                )
            if (part := parts.get(index)) is None:
                continue
            if kind == "initial":
                part[:] = self.subdomains[index].held_data(self.states[index])
            elif kind == "random":
                part[:] = border.column.weights.T @ drawn
            else:
                phase = 2 * np.pi * periods * (np.arange(len(part)) + 0.5) / len(part)
                part[:, 0] = np.sin(phase)[:, None]
            part *= border.receives
            if kind != "initial":
                part[..., border.receives[-1]] *= size
        return vector
