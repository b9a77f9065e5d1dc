"""A linear step's transmission conditions, as a joint solve on one grid needs them."""

from __future__ import annotations

import numpy as np

from fe_swr.fe.assembly.kronecker import components
from fe_swr.fe.blocks.seam import Seam
from fe_swr.fe.stepping.linear import LinearStep
from fe_swr.schwarz.acceleration.pooled import Side


def seams_of(linear: LinearStep, number: int) -> list[Seam]:
    """The seams of the depth mean and of the shear, for the subdomain with this number."""
    operators, patch, border = linear.operators, linear.layout.patch, linear.border
    nodes, places = linear.solver.pattern.shared, operators.data.entries // 2
    rows, weight = components(nodes), linear.implicit_time / linear.dt
    partners = [(interface.neighbour, interface.partner) for interface in patch.interfaces]
    interfaces = np.arange(len(partners)).repeat([slot.stop - slot.start for slot in border.slots])
    return [
        Seam(
            nodes,
            np.arange(len(rows)),
            np.arange(len(places)),
            places,
            Side(
                number,
                partners,
                patch.has_cross_point,
                interfaces,
                border.receives[0],
                echo.toarray(),
            ),
            pushing[rows],
            weight * tracing[:, rows],
        )
        for pushing, tracing, echo in zip(operators.incoming, *operators.outgoing, strict=True)
    ]
