"""The undivided run, kept one span ahead, against which `compare` measures each sweep."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.state import State
from fe_swr.errors import Outgrown
from fe_swr.schwarz.protocol import Subdomain
from fe_swr.simulation import schemes
from fe_swr.simulation.design import Design


class Reference:
    """The case's own [mesh], [time] and scheme, with no interface and no [[subdomain]]."""

    def __init__(self, design: Design, subdomains: Mapping[int, Subdomain]) -> None:
        self.design = design
        self.whole = schemes.subdomain(design, None, design.characteristic())
        self.states = {0: self.whole.initial_state()}
        self.rules = {index: subdomain.layout.rule() for index, subdomain in subdomains.items()}
        self.probes = {index: self.whole.layout.probe_for(q) for index, q in self.rules.items()}

    def cover(self, first: int, macro_steps: int) -> None:
        """Hold the states of a span, and drop the earlier ones."""
        per_macro_step = Fraction(self.design.base.steps, self.design.macro_steps)
        low = math.floor(first * per_macro_step)
        high = math.ceil((first + macro_steps) * per_macro_step)

        def keep(step: int, state: Callable[[], State]) -> None:
            self.states[step] = state()
            if step <= low:
                del self.states[step - 1]

        while (last := max(self.states)) < high:
            nothing = np.zeros((high - last, *self.whole.border.receives.shape))
            try:
                self.whole.solve(self.states[last], last, nothing, watch=keep)
            except Outgrown as error:
                self.design = self.design.beyond(error)
                self.whole = schemes.subdomain(self.design, None, self.design.characteristic())
        self.states = {step: state for step, state in self.states.items() if step >= low}

    def squares(self, index: int, step: int, state: State) -> Array:
        """One step's share of the squared norms of the difference and of the reference."""
        steps, rule = self.design.resolutions[index].steps, self.rules[index]
        before, part = divmod(step * self.design.base.steps, steps)
        velocity, zeta = self.probes[index](self.states[before])
        if part:
            later, share = self.probes[index](self.states[before + 1]), part / steps
            velocity = velocity + share * (later[0] - velocity)
            zeta = zeta + share * (later[1] - zeta)
        probed = rule.probe(state)
        norms = rule.squares(probed[0] - velocity, probed[1] - zeta), rule.squares(velocity, zeta)
        return np.asarray(np.sum(norms, axis=1) * self.design.problem.end / steps)


def relative_error(squares: Array) -> float:
    """The norm of the difference, relative to the reference unless that is zero."""
    return math.sqrt(squares[0] / squares[1] if squares[1] else squares[0])
