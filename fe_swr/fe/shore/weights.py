"""Makes the linear step that of the water that is there. `equations/shore.py` has the equation.

The steady matrix and the loads so far are those of a sea that is D0 thick. Their rows for U are
multiplied by D/D0, and the water's own inertia, advection and friction are put in. In the rows for
ζ, a cell's level rises only over its wet share.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.state import FRICTION
from fe_swr.fe.assembly.kronecker import scaled, times_each_mode
from fe_swr.fe.assembly.linearised import derivative
from fe_swr.fe.assembly.tendency import FlowTendency
from fe_swr.fe.physics.implicit import Linearisation
from fe_swr.fe.physics.thickness import Estimate
from fe_swr.fe.shore.thickness import INERTIA
from fe_swr.fe.solvers.condensed import Change
from fe_swr.fe.stepping.linear import Weights
from fe_swr.fe.stepping.step import Step, Workspace


class WaterMass(NamedTuple):
    """(DU, V) for each vertical mode, with the dry nodes' inertia in D."""

    matrix: Sparse
    steady: Sparse  # (D0 U, V)
    ratio: Array  # that D over D0, at each node


class WaterWeights:
    """Weights the linear step by the water. It runs after the terms that are tested with D0."""

    def __init__(self, space: Workspace) -> None:
        linear, operators = space.linear, space.linear.operators
        symbols, terms, s = operators.symbols, operators.terms, operators.symbols.s
        self._prisms, self._dt, self._a = space.prisms, linear.dt, linear.implicit_time
        self._weight, self._free = self._a / self._dt, operators.free[: operators.split]
        self._terms = FlowTendency(space.terms.symbols, space.terms.parts("linearised", "water"))
        self._derivative = derivative(symbols, terms.parts("linearised", "water"), s.U, self._free)
        self._mass = derivative(
            symbols, terms.parts("linearised", "inertia"), s.given.rate.U, self._free
        )
        self._of_shear = derivative(
            symbols, terms.parts("linearised", "water shear"), s.U, self._free
        )
        self._steady_mass = operators.mass.each.tobsr((2, 2))
        self._conditions = [part.tobsr((2, 2)) for part in operators.on_interfaces]
        steady = space.layout.velocity.depths + space.problem.reference_level
        self._dry_nodes = INERTIA * space.problem.film / steady
        self._has_unlike_sides = space.neighbourhood.has_unlike_sides
        self.reads = self._terms.reads

    def __call__(self, step: Step) -> None:
        """Give the step its `weights`, and complete the change of its matrix."""
        assert self._derivative and self._mass and step.change
        (middle, ratio), values = step[Estimate], step[Linearisation].values
        assert ratio is not None
        rows = np.where(self._free, ratio.repeat(2), 1.0)
        slope = self._derivative(values)
        mass = WaterMass(self._mass(values), self._steady_mass, ratio + self._dry_nodes)
        step.leave(mass)
        more_mass = mass.matrix - scaled(rows, self._steady_mass)
        more_storage = self._more_storage(step.state.zeta)

        load = self._terms(step.values).velocity * self._free.reshape(-1, 1, 2)
        load -= times_each_mode(slope, middle.velocity)
        if FRICTION in step.fields:  # The column step's load has the steady mass
            load += times_each_mode(more_mass, step.fields[FRICTION])
        # Unlike sides can agree on nothing but the flux.
        coupling = (ratio if self._has_unlike_sides else mass.ratio).repeat(2)
        step.weights = Weights(rows, coupling, more_mass / self._a, more_storage / self._a, load)

        of_water = more_mass / self._dt + self._weight * slope
        on_mean, on_shear = self._on_interfaces(ratio.repeat(2), coupling)
        if self._of_shear:
            on_shear = on_shear + self._weight * self._of_shear(values)
        step.change = Change(
            scaled(rows, step.change.on_mean) + of_water + on_mean,
            scaled(rows, step.change.on_shear) + of_water + on_shear,
            step.change.on_flux,
            step.change.excess,
            rows,
            more_storage / self._dt,
        )

    def _on_interfaces(self, ratio: Array, coupling: Array) -> tuple[Sparse, Sparse]:
        """What the transmission condition gains, for the mean and for the shear, as it takes the
        weight `coupling` in place of D/D0. The two sides of a dry node would otherwise part."""
        of_mean, of_shear = self._conditions
        on_mean = scaled(coupling, of_mean, coupling) - scaled(ratio, of_mean, ratio)
        return self._weight * on_mean, self._weight * scaled(coupling - ratio, of_shear)

    def _more_storage(self, zeta: Array) -> Sparse:
        """The negative gain of ζ's mass, as each cell's mean counts only with its wet share."""
        plain, storage = self._prisms.plain, self._prisms.storage
        assert storage is not None
        lacking = storage.wet_share(self._prisms.cell_means(zeta)) - 1
        cells = np.flatnonzero(lacking)
        areas = plain.times(np.ones((len(zeta), 1))).reshape(len(lacking), -1)[cells]
        factors = lacking[cells] / plain.volumes[cells]
        blocks = factors[:, None, None] * areas[:, :, None] * areas[:, None]
        starts = np.append(0, np.cumsum(lacking != 0))
        return sparse.bsr_array((blocks, cells, starts), shape=(len(zeta),) * 2)
