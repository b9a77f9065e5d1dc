"""The flux of volume at each level, which moves the surface and then carries the tracers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.column import in_depth
from fe_swr.discrete.prisms import Prisms
from fe_swr.fe.assembly.tendency import Tendency, Values
from fe_swr.fe.assembly.term_list import TermList
from fe_swr.fe.kernels.product import Product
from fe_swr.fe.tracers.halo import Halo, Neighbours
from fe_swr.schwarz.messages import Coroutine, Times


class VolumeFlux(NamedTuple):
    """The moments of the terms of volume that are known before a step."""

    inside: Array  # of the explicit ones
    across: Array  # [link node, level]: what those take out through the links
    made_up: Array  # [link node]: what leaves besides, so that the two sides agree
    given: Array  # of the sources, which the linear step has among its own loads

    @property
    def outward(self) -> Array:
        """All that leaves through the links, over the whole depth."""
        return np.asarray(self.across.sum(axis=1) + self.made_up)

    def less(self, excess: Array) -> VolumeFlux:
        """The same, with so much less leaving."""
        return self._replace(made_up=self.made_up - excess)


class Motion(NamedTuple):
    """How the whole flux moves the water."""

    velocity: Array  # that of the linear step's flux, at the levels
    rise: Array  # ∂tζ
    omega: Array  # [node of ζ, bottom, middle and top of the layers]
    flux: VolumeFlux
    values: Values  # those of the step, with this velocity and ω


class Volume:
    """`divergence` is the linear step's matrix of (∇·(HŪ), χ)."""

    def __init__(self, terms: TermList, prisms: Prisms, halo: Halo, divergence: Sparse) -> None:
        self._s, self._prisms, self._halo = terms.symbols.s, prisms, halo
        self._divergence = Product(divergence)
        less_mean = np.eye(prisms.shape[1]) - prisms.shares[:, None]
        self._to_omega = -prisms.vertical_inverse @ less_mean @ prisms.from_bottom
        explicit = terms.parts("explicit", "volume")
        self._inside, self._across, self._given = (
            Tendency.by_level(terms.symbols, parts)
            for parts in (
                [part for part in explicit if part.term.on != "link"],
                [part for part in explicit if part.term.on == "link"],
                terms.parts("implicit", "volume"),
            )
        )
        self.reads = self._inside.reads | self._across.reads | self._given.reads

    def flux(self, values: Values, neighbours: Neighbours, times: Times) -> Coroutine[VolumeFlux]:
        """A subdomain with no explicit terms of its own still takes its share of a neighbour's."""
        across = self._halo.gathered(self._across.on_each_side(values))
        excess = yield from neighbours.excess("volume", times, across.sum(axis=1, keepdims=True))
        return VolumeFlux(self._inside(values), across, -excess[:, 0], self._given(values))

    def load(self, flux: VolumeFlux) -> Array:
        """The explicit terms against each χ, for the linear step."""
        return np.asarray(flux.inside.sum(axis=1) + self._halo.scattered(flux.outward))

    def motion(
        self,
        velocity: Array,
        stretch: Array | None,
        flux: VolumeFlux,
        values: Values,
        at_levels: Array | None = None,
    ) -> Motion:
        """With the linear step's flux of a velocity in the modes, times any `stretch`.

        The same velocity `at_levels` saves work, if it is at hand.
        """
        prisms, water = self._prisms, self._s.water
        if at_levels is None:
            at_levels = in_depth(prisms.layout.column.modes, velocity)
        if stretch is not None:
            velocity, at_levels = (stretch[:, None, None] * own for own in (velocity, at_levels))
        by_row = velocity.swapaxes(1, 2).reshape(2 * len(velocity), -1)
        spreading = self._divergence(by_row) @ prisms.of_modes
        spreading += flux.inside
        if self._given:
            spreading += flux.given
        self._halo.add_to(spreading, flux.across + prisms.evenly(flux.made_up))
        nodal = prisms.plain.solved(spreading)
        rise, omega = nodal @ np.full(prisms.shape[1], -1.0), nodal @ self._to_omega
        values = {**values, water.U_flux: at_levels, water.omega: omega}
        return Motion(at_levels, rise, omega, flux, values)
