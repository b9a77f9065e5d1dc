"""The solve of a step whose matrix follows the flow: the kept one, plus a `Change` in a region."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.errors import InputError
from fe_swr.fe.blocks.kept import ChangedMatrix, KeptMatrix, Solved
from fe_swr.fe.blocks.pattern import Pattern, Region
from fe_swr.fe.blocks.seam import Joint
from fe_swr.fe.solvers.condensed import Elimination
from fe_swr.fe.solvers.factor import PREFIX
from fe_swr.fe.solvers.modal import StepMatrix
from fe_swr.libraries import has_options


class Change(NamedTuple):
    """What one step's flow makes of the steady matrix. All of it lies within the `region`."""

    region: Region
    on_mean: Array  # blocks, for the depth mean
    on_shear: Array | None  # for each of the other modes, if there are any
    excess: Array  # the depth mean's flux of volume over D0 U, less 1, at each node
    # With a shore:
    rows: Array | None = None  # the factor of each row of U, before those blocks are added
    storage: Sparse | None = None  # on ζ, with a block for each cell


class KeptModes:
    """The steady matrices of the depth mean and of the shear, whose factors are kept.

    `on_flux` has the rows of U and ζ that read the flux of volume, and `shared` the nodes on the
    interfaces. Each solve's relative error is about the `tolerance`.
    """

    def __init__(self, step: StepMatrix, on_flux: Sparse, shared: Array, tolerance: float) -> None:
        layout, with_zeta, split = step.layout, step.matrix.mean, step.split
        if step.joins_cells(with_zeta):
            raise InputError(
                "terms: implicit advection cannot take one that joins ζ in two cells; give it "
                'treatment="explicit", or set time.advection = "explicit"'
            )
        self.basis, self._tolerance = np.eye(layout.column.size), tolerance
        self.parts = step.parts_of_modes(np.arange(layout.column.size))
        self.is_petscs = bool(step.sharing or step.options or has_options(PREFIX))
        self._factorise = step.factorised if self.is_petscs else None
        self.of_shear = None if layout.column.is_depth_averaged else step
        per_cell = len(layout.zeta.reference)
        self.surface = surface = Elimination(with_zeta, split // 2, layout.zeta.size, per_cell)

        # The Schur complements of the whole matrix, and of its part that reads the flux.
        own = step.matrix.each, with_zeta[:split, :split], *step.stresses(self.parts)
        summands = [part.tobsr((2, 2)) for part in own]
        summands.append(surface.through_surface(-surface.divergence))
        self.pattern = Pattern(layout.velocity.table, summands, shared)
        self.mean = self._kept(*summands)
        del summands
        of_zeta = surface.through_surface(-on_flux[split:])
        self.of_flux = self.pattern.blocks_of(on_flux[:split], of_zeta)

    @cached_property
    def shear(self) -> KeptMatrix:
        """The matrix of each of the other modes, without any `parts`."""
        assert self.of_shear
        return self._kept(self.of_shear.matrix.each)

    def _kept(self, *summands: Sparse) -> KeptMatrix:
        blocks = self.pattern.blocks_of(*summands)
        return KeptMatrix(self.pattern, blocks, self._tolerance, self._factorise)

    @property
    def may_join(self) -> bool:
        """Whether it can solve together with its neighbours."""
        return not (self.is_petscs or any(part.nnz for part, _ in self.parts))

    @cached_property
    def _unchanged(self) -> ChangedModes:
        nowhere = Region(self.pattern, np.zeros(self.pattern.size, dtype=bool))
        none = nowhere.zeros()
        return ChangedModes(self, Change(nowhere, none, none, np.zeros(self.pattern.size)))

    def __call__(self, velocity: Array, zeta: Array, out: Array) -> Array:
        """Solve with the steady matrix, as a `DirectSolver` does."""
        return self._unchanged(velocity, zeta, out)


class Joined(NamedTuple):
    """What a solve together with the neighbours gives, beside the velocity."""

    zeta: Array
    data: Array  # [mode, entry]
    errors: list[float]  # after each sweep


class ChangedModes:
    """A `DirectSolver` for one step. The array for the velocity must hold a guess, or zeros."""

    def __init__(self, kept: KeptModes, change: Change) -> None:
        self._kept, self._change, self.basis = kept, change, kept.basis
        surface, region, self._gain = kept.surface, change.region, None
        more = region.part(kept.of_flux, change.rows, change.excess)
        more += change.on_mean
        if change.storage is not None and change.storage.nnz:
            self._gain = surface.gain_of_inverse(change.storage)
            kept.pattern.add(kept.pattern.tray, surface.through(self._gain))
            more -= region.taken(change.rows, 1 + change.excess)
        self._mean = ChangedMatrix(kept.mean, region, more, change.rows)

    @cached_property
    def _shear(self) -> ChangedMatrix:
        region, on_shear, rows = self._change.region, self._change.on_shear, self._change.rows
        assert on_shear is not None
        return ChangedMatrix(self._kept.shear, region, on_shear, rows)

    @cached_property
    def _each_mode_apart(self) -> Callable[[Array, Array], Array]:
        """The shear's factors, if a user's term makes the modes' matrices differ."""
        step = self._kept.of_shear
        assert step
        changed = replace(step.matrix, each=sparse.csr_array(self._shear.as_sparse()))
        return replace(step, matrix=changed).uncoupled(self._kept.parts, skip_first=True)

    def __call__(self, velocity: Array, zeta: Array, out: Array) -> Array:
        """Write the U for these right sides into `out`, and give ζ."""
        if velocity[:, 1:].any() and any(part.nnz for part, _ in self._kept.parts):
            guess = out[:, 0].copy()
            self._each_mode_apart(velocity, out)
            out[:, 0] = guess
        else:
            self._solve_shear(velocity, out, Joint())
        return self._solve_mean(velocity, zeta, out, Joint())[0]

    def jointly(self, velocity: Array, zeta: Array, out: Array, joints: list[Joint]) -> Joined:
        """The same together with all the other subdomains, for the depth mean and the shear."""
        surface, mean = self._solve_mean(velocity, zeta, out, joints[0])
        data = np.zeros((len(self.basis), len(mean.data)))
        data[:1], errors = mean.data.T, mean.errors
        if shear := self._solve_shear(velocity, out, joints[1]):
            data[1:], errors = shear.data.T, max(errors, shear.errors, key=len)
        return Joined(surface, data, errors)

    def _solve_shear(self, velocity: Array, out: Array, joint: Joint) -> Solved | None:
        """A flow without shear never needs those factors."""
        if len(self.basis) == 1 or not joint.summed([bool(velocity[:, 1:].any())])[0]:
            out[:, 1:] = 0.0
            return None
        right, guess = (np.ascontiguousarray(each[:, 1:]) for each in (velocity, out))
        solved = self._shear.solve(right, guess, joint)
        out[:, 1:] = solved.velocity
        return solved

    def _solve_mean(
        self, velocity: Array, zeta: Array, out: Array, joint: Joint
    ) -> tuple[Array, Solved]:
        """ζ follows from the velocity's own flux, so the volume is exact at any tolerance."""
        surface, change = self._kept.surface, self._change
        pressure = (surface.pressure @ self._rise(zeta)).reshape(-1, 1, 2)
        if change.rows is not None:
            pressure *= change.rows[:, None]
        solved = self._mean.solve(velocity[:, :1] - pressure, out[:, :1].copy(), joint)
        out[:, :1] = solved.velocity
        flux = solved.velocity.ravel() * (1 + change.excess).repeat(2)
        return self._rise(zeta - surface.divergence @ flux), solved

    def _rise(self, source: Array) -> Array:
        rise = self._kept.surface.inverse @ source
        return np.asarray(rise if self._gain is None else rise + self._gain @ source)

    def product(
        self, velocity: Array, zeta: Array, steady: tuple[Array, Array], on_flux: Sparse
    ) -> None:
        """Turn the `steady` matrix's product with a velocity and ζ into this one's.

        `on_flux` is as `KeptModes` has been given it.
        """
        change, (of_velocity, of_zeta) = self._change, steady
        of_flux = on_flux @ (change.excess[:, None] * velocity[:, 0]).ravel()
        of_velocity[:, 0] += of_flux[: -len(zeta)].reshape(-1, 2)
        of_zeta += of_flux[-len(zeta) :]
        if change.rows is not None:
            of_velocity *= change.rows[:, None]
        change.region.add_product(of_velocity[:, :1], change.on_mean, velocity[:, :1])
        if change.on_shear is not None:
            change.region.add_product(of_velocity[:, 1:], change.on_shear, velocity[:, 1:])
        if change.storage is not None:
            of_zeta += change.storage @ zeta
