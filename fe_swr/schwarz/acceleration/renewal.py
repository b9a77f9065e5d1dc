"""When to measure the impulse responses again, of subdomains whose matrices change at each step."""

from __future__ import annotations

import math
from dataclasses import dataclass

# Data between two dry sides of a mortar change nothing. Unless the responses are so much weaker
# than they were measured, I - T is singular there.
DRY_SHIFT = 1e-9
_WHEN_FRESH = 3  # sweeps: one for the residual, one of GMRES, and one that finds it gone


@dataclass
class Renewal:
    """Responses are renewed once the sweeps that their age has cost would have paid for that.

    That is at most twice as dear as the best choice in hindsight.
    """

    impulses: float = 0.0  # the solves that the busiest subdomain took to measure them
    wasted: float = math.inf  # sweeps since then

    @property
    def is_due(self) -> bool:
        """Whether the next step should measure them."""
        return self.wasted >= self.impulses

    def count(self, sweeps: int) -> None:
        """Take note of a step."""
        self.wasted += max(sweeps - _WHEN_FRESH, 0)
