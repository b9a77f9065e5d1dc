"""Continuity at each level: how the flux of volume raises the surface, and crosses the levels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.discrete.column import Column, in_depth
from fe_swr.discrete.prisms import ThicknessMass
from fe_swr.fe.assembly.tendency import Values
from fe_swr.fe.kernels.product import Product
from fe_swr.fe.stepping.step import Estimate, Step, Workspace


@dataclass(frozen=True)
class Motion:
    """How a flux of volume D0 Q moves the water."""

    column: Column
    modes: Array  # of Q
    ratio: Array | None  # D/D0 at each node of U, if that is not 1
    rise: Array  # ∂tζ
    omega: (
        Array  # the flux through the levels, as [node of ζ, bottom, middle and top of the layers]
    )
    sources: Array | None  # the moments of the volume's sources

    @cached_property
    def values(self) -> Values:
        """Q and ω, as the tracers' terms read them."""
        return {"Q": in_depth(self.column.modes, self.modes), "omega": self.omega}

    @cached_property
    def velocity(self) -> Array:
        """The water's own velocity, as [node, level, component]."""
        flux = self.values["Q"]
        return np.asarray(
            flux if self.ratio is None else flux / np.maximum(self.ratio, 1e-200)[:, None, None]
        )


class Shoreline(NamedTuple):
    """The columns that are thin or partly dry at either end of a step, and the water at its end."""

    cells: Array  # whether each is
    water: ThicknessMass  # as the flux alone has left it
    through_links: float  # the volume that has left the subdomain there


class Continuity:
    """Solves ∂tζ + ∇·(D0 Q) + ∂σω = f for ∂tζ and ω, and leaves them as the step's `Motion`."""

    def __init__(self, space: Workspace) -> None:
        self._linear, self._prisms, prisms = space.linear, space.prisms, space.prisms
        self._divergence = Product(space.linear.operators.divergence)
        less_mean = np.eye(prisms.shape[1]) - prisms.shares[:, None]
        self._to_omega = -prisms.vertical_inverse @ less_mean @ prisms.from_bottom
        self._sources = space.sources

    def of_estimate(self, step: Step) -> None:
        """Before the linear step: the motion at mid-step, whose ω the explicit terms read."""
        middle, ratio = step[Estimate]
        flux = middle.velocity if ratio is None else ratio[:, None, None] * middle.velocity
        motion = self._motion(flux, ratio, self._sources(step.values) if self._sources else None)
        step.values["omega"] = motion.omega
        step.leave(motion)

    def of_new_flow(self, step: Step) -> None:
        """After it: the motion by the very flux that has moved the surface."""
        flux, estimated = step.flux.of(self._linear.midway(step.state, step.new)), step[Motion]
        step.leave(self._motion(flux, estimated.ratio, estimated.sources))

    def _motion(self, flux: Array, ratio: Array | None, sources: Array | None) -> Motion:
        prisms, by_row = self._prisms, flux.swapaxes(1, 2).reshape(2 * len(flux), -1)
        spreading = self._divergence(by_row) @ prisms.of_modes
        if sources is not None:
            spreading += sources
        nodal = prisms.plain.solved(spreading)
        rise, omega = nodal @ np.full(prisms.shape[1], -1.0), nodal @ self._to_omega
        return Motion(prisms.layout.column, flux, ratio, rise, omega, sources)
