"""What is saved of the full equations beyond U and ζ: cell means, and totals over a subdomain."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from ufl import inner

from fe_swr.arrays import Array
from fe_swr.discrete.prisms import Prisms
from fe_swr.discrete.state import State
from fe_swr.fe.assembly.symbols import Symbols
from fe_swr.fe.assembly.tendency import Tendency, values_of
from fe_swr.fe.assembly.term_list import TermList
from fe_swr.fe.equations.forms import Form
from fe_swr.fe.equations.term import explicit
from fe_swr.fe.equations.variables import Variables
from fe_swr.fe.physics.buoyancy import Buoyancy
from fe_swr.problem.fields import FieldRecord, in_space


def _spreading(s: Variables) -> Form:
    """∇·(DU). The vertical velocity is w = U·∇z - ∫ ∇·(DU) dσ from the bottom."""
    return s.k.div((s.H + s.water.nonlinear * s.zeta) * s.U) * s.phi / s.H * s.dx


def _climbing(s: Variables) -> Form:
    """U·∇z, with z the height of a level."""
    z = s.z + s.water.nonlinear * (1 + s.sigma) * s.zeta
    return s.k.along(s.U, z) * s.phi / s.H * s.dx


def _energy(s: Variables) -> Form:
    """Kinetic, that of the surface, and the potential energy of the excess weight."""
    kinetic = (s.H + s.water.nonlinear * s.zeta) * inner(s.U, s.U) / 2
    potential = s.k.gravity * s.zeta**2 / 2 + s.D * s.water.b * (s.zeta + s.sigma * s.D)
    return (kinetic + potential) * s.phi / s.H * s.dx


class Diagnostics:
    """Gives the fields whose records are not in a state's own spaces, and the tracers' means."""

    def __init__(
        self,
        symbols: Symbols,
        prisms: Prisms,
        buoyancy: Buoyancy,
        fields: Mapping[str, FieldRecord],
    ) -> None:
        self._symbols, self._prisms, self._buoyancy = symbols, prisms, buoyancy
        self._fields = fields
        self._spreading, self._climbing, self._energy = (
            Tendency.by_level(
                symbols, TermList(symbols, [explicit(form)]).parts("explicit", "step")
            )
            for form in (_spreading, _climbing, _energy)
        )

    def __call__(self, state: State) -> dict[str, Array]:
        """Dimensionless but for the tracers. Means are [layer, cell], and weighted by volume."""
        prisms, unit = self._prisms, self._symbols.spaces.scales
        water, b = prisms.under(state.zeta), self._buoyancy.weight(dict(state.tracers))
        values = values_of(self._symbols, state, 0.0) | {self._symbols.s.water.b: b}
        spreading, climbing = (
            prisms.plain.solved(own(values) @ prisms.vertical_inverse)
            for own in (self._spreading, self._climbing)
        )
        below = spreading @ prisms.from_bottom
        by_simpson = (below[:, :-1:2] + 4 * below[:, 1::2] + below[:, 2::2]) / 6
        nodal = {**state.tracers, "w": climbing - by_simpson.repeat(2, axis=1), "density": b}
        in_layers = in_space(self._fields, "tracer", "layers")
        means = {name: water.means(nodal[name]).T for name in in_layers}

        energy = self._energy(values).sum() / (unit.speed**2 * unit.time)  # φ's unit is for a rate
        totals = {"volume": water.volumes.sum(), "energy": energy}
        for name, record in self._fields.items():
            if record.total_of:
                totals[name] = water.total(state.tracers[record.total_of])
        means |= {name: state.turbulence[name].T for name in in_space(self._fields, "edges")}
        return means | {name: np.array(value) for name, value in totals.items()}
