"""A subdomain's equations as matrices: M ∂tX + A X + loads = 0, from the list of terms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.layout import Layout
from fe_swr.fe.assembly.assembler import Assembler
from fe_swr.fe.assembly.interfaces import InterfaceData, OverlapData
from fe_swr.fe.assembly.kronecker import KroneckerOperator, Pair, added, keeping, picking
from fe_swr.fe.assembly.spaces import Spaces
from fe_swr.fe.assembly.symbols import Integral, Symbols, fields_in
from fe_swr.fe.assembly.term_list import TermList, UserParts
from fe_swr.fe.equations.term import Equation
from fe_swr.fe.equations.variables import Fields
from fe_swr.fe.terms import terms_of
from fe_swr.problem.problem import Problem
from fe_swr.theory.conditions import Condition

# Gives the integrals of a Λ less the characteristic one: the subdomain's own, or a neighbour's.
Excess = Callable[[Symbols, int | None], list[Integral]]


class InTime(NamedTuple):
    """An operator on a state, and one on its rate."""

    on_state: KroneckerOperator
    on_rate: KroneckerOperator


class _Implicit(NamedTuple):
    """The implicit integrals of the step."""

    separable: list[Integral]
    inseparable: list[Integral]

    @classmethod
    def of(cls, terms: TermList) -> _Implicit:
        found = cls([], [])
        for term, integral, _ in terms.parts("implicit", "step", "volume"):
            is_level = terms.symbols.in_height.isdisjoint(fields_in(integral))
            (found.separable if term.separates and is_level else found.inseparable).append(integral)
        return found


class Operators:
    """The terms that separate are assembled on one layer, and the rest on the extruded mesh.

    A row where U is prescribed, on a wall along an axis or by an overlapping neighbour, is not
    `free`. M has nothing there, and A the identity.
    """

    def __init__(
        self,
        layout: Layout,
        problem: Problem,
        condition: Condition,
        user_terms: UserParts | None = None,
        excess: Excess | None = None,
    ) -> None:
        self.layout, self.problem, self._condition = layout, problem, condition
        self._user_terms, self._excess = user_terms, excess
        self.split = 2 * layout.velocity.size  # the first row of ζ
        self.size = self.split + layout.zeta.size
        self.terms = self._terms_on(Spaces(layout, problem, one_layer=True))
        self.symbols, self._on_layer = self.terms.symbols, _Implicit.of(self.terms)
        self._assembler = cache(self._new_assembler)
        self.walled = self._walled()
        self.data = (OverlapData if layout.patch.overlaps else InterfaceData)(
            self._assembler,
            condition,
            problem.equations.current,
            self.walled,
            problem.reference_level,
        )
        self.pinned = self.walled
        if condition.kind == "dirichlet":
            self.pinned = np.union1d(self.walled, self.data.entries[self.data.is_velocity])
        self.free = np.isin(np.arange(self.size), self.pinned, invert=True)

    def retune(self, condition: Condition) -> None:
        """Change to another of the paper's conditions."""
        self._condition = condition
        self.symbols.retune(condition, self.problem.scales.speed)
        for equation in "step", "update", "guess":
            self._assembler(equation).keep_blocks()
        for name in "extruded", "incoming", "outgoing", "stiffness":
            vars(self).pop(name, None)

    def forget_matrices(self) -> None:
        """Free the memory of M and A. They are assembled again if they are asked for."""
        for name in "mass", "stiffness":
            vars(self).pop(name, None)

    @cached_property
    def mass(self) -> KroneckerOperator:
        """M."""
        return self.acting_on(self.symbols.s.given.rate)

    @cached_property
    def stiffness(self) -> KroneckerOperator:
        """The part of A that separates."""
        stiffness = self.acting_on(self.symbols.state)
        return replace(
            stiffness,
            each=added(stiffness.each, keeping(~self.free[: self.split])),
            mean=added(stiffness.mean, self._across_periods(self._assembler("step"), self.size)),
        )

    def _terms_on(self, spaces: Spaces) -> TermList:
        symbols = Symbols(spaces, self.problem, self._condition)
        is_layered = not self.layout.column.is_depth_averaged
        return TermList(symbols, terms_of(self.problem, is_layered), self._user_terms)

    def _new_assembler(self, equation: Equation) -> Assembler:
        if equation == "step":
            return Assembler(self.symbols, self._on_layer.separable)
        parts = self.terms.parts("implicit", equation)
        return Assembler(self.symbols, [part.integral for part in parts])

    def acting_on(self, inputs: Fields, label: int | None = None) -> KroneckerOperator:
        """The separable terms' operator on some fields, in the free rows; or that of some sides."""
        return self._assembler("step").separated(inputs, label).in_rows(self.free)

    def excess_of(self, neighbour: int | None, label: int | None = None) -> InTime:
        """What a neighbour's Λ, or with None this side's, has beyond the characteristic one."""
        assert self._excess
        assembler = Assembler(self.symbols, self._excess(self.symbols, neighbour))
        fields = self.symbols.state, self.symbols.s.given.rate
        return InTime(*(assembler.separated(each, label).in_rows(self.free) for each in fields))

    @cached_property
    def excess(self) -> InTime | None:
        """What a Λ of the subdomain's own adds to A and to M."""
        return self.excess_of(None) if self._excess else None

    @cached_property
    def incoming(self) -> Pair:
        """The map from the interface data to the right side of a step."""
        return self.data.incoming(self.free)

    @cached_property
    def outgoing(self) -> tuple[Pair, Pair]:
        """The maps to the interface data that are sent: from a state, and from those received."""
        return self.data.outgoing()

    @cached_property
    def on_flux(self) -> Sparse:
        """The part of A that acts on the flux of volume, and so on the depth mean of Q = DU/D0.

        That is the divergence, and the transmission condition: neighbours must agree on the flux.
        """
        divergence = self.stiffness.mean[self.split :, : self.split]
        return sparse.vstack([self.on_interfaces.barotropic, divergence], format="csr")

    @property
    def divergence(self) -> Sparse:
        """The part of A from the depth mean of U to the rows of ζ."""
        return self.on_flux[self.split :]

    @cached_property
    def on_interfaces(self) -> Pair:
        """The part of A that is the transmission condition, from U to its own rows."""
        rows, none = slice(self.split), sparse.csr_array((self.split,) * 2)
        labels = self.symbols.spaces.labels.of_kinds("interface")
        sides = [
            self.acting_on(self.symbols.state, label).pair().part(rows, rows) for label in labels
        ]
        return Pair(*(added(*parts) for parts in zip((none, none), *sides, strict=True)))

    def _walled(self) -> Array:
        """The rows of U·n on walls along the axes."""
        base, rows = self.layout.patch.mesh, [np.zeros(0, dtype=int)]
        for axis in range(base.dimension if base.walls_on_axes else 0):
            facets = base.wall[abs(base.normals(base.wall)[:, axis]) > 0.5]
            rows.append(2 * self.layout.velocity.on(facets) + axis)
        return np.concatenate(rows)

    def _across_periods(self, assembler: Assembler, size: int) -> Sparse:
        """The terms that read ζ on the opposite side of a periodic boundary."""
        base, zeta = self.layout.patch.mesh, self.layout.zeta
        opposite, total = assembler.symbols.s.given.opposite, sparse.csr_array((size, size))
        for labels, sides in zip(assembler.spaces.labels.of_periodic, base.periodic, strict=True):
            if (speed := base.crossing(sides[0], self.problem.equations.current)).any():
                enters, leaves = sides if speed[0] < 0 else sides[::-1]
                label = labels[int(speed[0] > 0)]
                entering = picking(size - zeta.size + zeta.on(enters), size)
                upwind = picking(size - zeta.size + zeta.on(leaves, flipped=True), size)
                if assembler.spaces.one_layer:
                    total = total + assembler.separated(opposite, label).mean @ entering.T @ upwind
                else:
                    total = total + assembler.extruded(opposite, label) @ entering.T @ upwind
        return total

    @property
    def separates(self) -> bool:
        """Whether `stiffness` is the whole of A."""
        return not self._on_layer.inseparable

    @property
    def has_tendency(self) -> bool:
        """Whether a user's loads or explicit terms are assembled as they stand, in the step."""
        return bool(self.terms.parts("load", "step")) or self.has_explicit_terms

    @property
    def has_explicit_terms(self) -> bool:
        """Whether a linear problem has any. Those of the full equations come to it as a load."""
        return not self.problem.full and bool(self.terms.parts("explicit", "step"))

    def nearest_separable(self) -> KroneckerOperator:
        """A, with the terms that do not separate averaged over the depth."""
        if self.separates:
            return self.stiffness
        averaged = Assembler(self.symbols, self._on_layer.inseparable, level=False)
        return self.stiffness + averaged.separated(self.symbols.state).in_rows(self.free)

    @cached_property
    def extruded(self) -> TermList:
        """The terms on the mesh with all its layers."""
        return self._terms_on(Spaces(self.layout, self.problem, like=self.symbols.spaces))

    @cached_property
    def free_at_levels(self) -> Array:
        """`free`, for U at every level and then ζ."""
        velocity = self.free[: self.split].reshape(-1, 1, 2).repeat(self.layout.column.size, axis=1)
        return np.concatenate([velocity.ravel(), self.free[self.split :]])

    def inseparable_matrix(self) -> Sparse:
        """What A has beyond `stiffness`, for U at every level and then ζ."""
        symbols, found = self.extruded.symbols, _Implicit.of(self.extruded)
        matrix = Assembler(symbols, found.inseparable).extruded(symbols.state)
        return keeping(self.free_at_levels) @ matrix

    def whole_matrices(self) -> tuple[Sparse, Sparse]:
        """M and A with every term assembled on the extruded mesh, in the same order."""
        symbols, found = self.extruded.symbols, _Implicit.of(self.extruded)
        excess = self._excess(symbols, None) if self._excess else []
        assembler = Assembler(symbols, found.separable + found.inseparable + excess)
        free = self.free_at_levels
        mass = assembler.extruded(symbols.s.given.rate)
        stiffness = assembler.extruded(symbols.state) + self._across_periods(assembler, len(free))
        return keeping(free) @ mass, keeping(free) @ stiffness + keeping(~free)
