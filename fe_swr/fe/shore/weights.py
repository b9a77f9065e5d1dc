"""Makes the linear step that of the water that is there. `equations/shore.py` has the equation.

The steady matrix and the loads so far are those of a sea that is D0 thick. Their rows for U are
multiplied by D/D0, and the water's own inertia, advection and friction are put in. In the rows for
ζ, a cell's level rises only over its wet share. Where the water is thick, each row is divided by
D/D0 again, so that the kept matrix serves there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.state import FRICTION
from fe_swr.fe.assembly.linearised import derivative
from fe_swr.fe.assembly.tendency import FlowTendency
from fe_swr.fe.physics.fast_region import MILD_EXCESS
from fe_swr.fe.physics.implicit import Linearisation
from fe_swr.fe.shore.thickness import INERTIA
from fe_swr.fe.stepping.linear import Weights
from fe_swr.fe.stepping.step import Estimate, FastRegion, Step, Workspace


class WaterMass(NamedTuple):
    """At each node of U."""

    ratio: Array  # D/D0, with the dry nodes' inertia in D
    rows: Array  # the factor of the terms that are weighted by the water, for u and for v


class WaterWeights:
    """Two processes: one before the explicit terms, and one after the change of the matrix."""

    def __init__(self, space: Workspace) -> None:
        linear, operators = space.linear, space.linear.operators
        s, pattern = operators.symbols.s, linear.solver.pattern
        self._prisms, self._dt, self._a = space.prisms, linear.dt, linear.implicit_time
        self._weight, self._smoothing = self._a / self._dt, space.problem.smoothing
        self._free = operators.free[: operators.split].reshape(-1, 2)
        self._terms = FlowTendency(space.terms.symbols, space.terms.parts("linearised", "water"))
        of_flow, of_rate = {s.U: self._weight}, {s.given.rate.U: 1 / self._dt}
        self._derivative = derivative(operators, pattern, "water", of_flow | of_rate)
        self._of_shear = derivative(operators, pattern, "water shear", of_flow, is_shared=False)
        self._conditions = operators.on_interfaces if space.layout.patch.interfaces else None
        self._of_conditions = [
            pattern.blocks_of(self._weight * part) for part in self._conditions or ()
        ]
        steady = space.layout.velocity.depths + space.problem.reference_level
        self._dry_nodes = INERTIA * space.problem.film / steady
        self._has_unlike_sides = space.neighbourhood.has_unlike_sides
        plain = space.prisms.plain
        self._areas = plain.times(np.ones((space.layout.zeta.size, 1))).reshape(
            len(plain.least), -1
        )
        self.reads = self._terms.reads

    def set_rate(self, step: Step) -> None:
        """Set "given.rate.U" to what the inertia acts on: ∂tU at W, and the column's friction."""
        estimate, past = (
            step[Estimate].flow.velocity,
            step.state.velocity_with_past(self._smoothing),
        )
        rate = (estimate - past) / self._a + step.fields.get(FRICTION, 0.0)
        step.values["given.rate.U"] = in_depth(self._prisms.layout.column.modes, rate)

    def __call__(self, step: Step) -> None:
        """Give the step its `weights`, and complete the change of its matrix."""
        (middle, ratio), (region, cells, share) = step[Estimate], step[FastRegion]
        assert ratio is not None and step.change and step.flux.gain is not None
        divisor, values = np.maximum(ratio, 1 - MILD_EXCESS), step[Linearisation].values
        rows = np.where(self._free, (ratio / divisor)[:, None], 1.0)
        step.leave(mass := WaterMass(ratio + self._dry_nodes, self._free / divisor[:, None]))

        of_water = self._derivative(values, region, cells, mass.rows)
        load = self._terms(step.values).velocity * mass.rows[:, None]
        region.add_product(load, of_water, middle.velocity, -1 / self._weight)
        on_mean, on_shear = region.scaled(step.change.on_mean, rows) + of_water, None
        if step.change.on_shear is not None:
            on_shear = region.scaled(step.change.on_shear, rows) + of_water
            on_shear += self._of_shear(values, region, cells, mass.rows)

        # The two sides of a dry node would part, if its inertia had no place in their condition.
        # But unlike sides can agree on nothing but the flux.
        dry = share * self._dry_nodes * (not self._has_unlike_sides)
        pushed, traced = (ratio + dry) / divisor, step.flux.gain + dry
        if self._conditions:
            assert step.flux.known is not None
            more = self._free * (dry / divisor)[:, None]
            on_mean += region.part(self._of_conditions[0], more, traced)
            on_mean += region.part(self._of_conditions[0], rows, dry)
            known = self._conditions.barotropic @ step.flux.known[:, 0].ravel()
            load[:, 0] += more * known.reshape(-1, 2)
            if on_shear is not None:
                on_shear += region.part(self._of_conditions[1], more)

        more_storage = self._more_storage(step.state.zeta)
        step.weights = Weights(rows, pushed, traced, more_storage / self._a, load)
        step.change = step.change._replace(
            on_mean=on_mean, on_shear=on_shear, rows=rows, storage=more_storage / self._dt
        )

    def _more_storage(self, zeta: Array) -> Sparse:
        """The negative gain of ζ's mass, as each cell's mean counts only with its wet share."""
        plain, storage = self._prisms.plain, self._prisms.storage
        assert storage is not None
        lacking = storage.wet_share(self._prisms.cell_means(zeta)) - 1
        cells = np.flatnonzero(lacking)
        areas, factors = self._areas[cells], lacking[cells] / plain.volumes[cells]
        blocks = factors[:, None, None] * areas[:, :, None] * areas[:, None]
        starts = np.append(0, np.cumsum(lacking != 0))
        return sparse.bsr_array((blocks, cells, starts), shape=(len(zeta),) * 2)
