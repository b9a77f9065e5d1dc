"""What is saved of the full equations beyond U and ζ: cell means, and totals over a subdomain."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.layout import State
from fe_swr.fe.assembly.explicit import Explicit
from fe_swr.fe.equations import full_terms
from fe_swr.problem.full import Full


def diagnostics(explicit: Explicit, full: Full, state: State) -> dict[str, Array]:
    """Dimensionless but for the tracers. Means are [layer, cell], and weighted by volume."""
    prisms, s = explicit.prisms, explicit.s
    water, tracers = prisms.under(state.zeta), dict(state.tracers)
    b = full.excess_density(tracers, prisms.places[2]) + np.zeros(prisms.shape)
    velocity = explicit.nodal(state.velocity)
    for function, values in (s.U_known, velocity), (s.zeta, state.zeta), (s.b, b):
        explicit.fill(function, values)
    spreading, climbing = (
        prisms.plain.solved(explicit.assemble(term) @ prisms.vertical_inverse)
        for term in (full_terms.spreading, full_terms.climbing)
    )
    below = spreading @ prisms.from_bottom
    by_simpson = (below[:, :-1:2] + 4 * below[:, 1::2] + below[:, 2::2]) / 6
    cells = (
        tracers
        | {"w": climbing - by_simpson.repeat(2, axis=1)}
        | ({"density": b} if tracers else {})
    )
    totals = {"volume": water.volumes.sum(), "energy": explicit.assemble(full_terms.energy).sum()}
    totals |= {f"total {name}": water.total(values) for name, values in tracers.items()}
    means = {name: water.means(values).T for name, values in cells.items()}
    return means | {name: np.array(value) for name, value in totals.items()}
