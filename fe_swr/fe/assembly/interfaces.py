"""A subdomain's interface data: their entries, and the matrices between them and a state."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fe_swr.arrays import Array, Sparse, slices
from fe_swr.discrete import mortar
from fe_swr.fe.assembly.assembler import Assembler
from fe_swr.fe.assembly.kronecker import (
    ByMode,
    KroneckerOperator,
    Pair,
    components,
    keeping,
    picking,
)
from fe_swr.fe.assembly.spaces import Space
from fe_swr.fe.equations.term import Equation
from fe_swr.fe.equations.variables import Fields
from fe_swr.mesh.partition.patch import Interface
from fe_swr.schwarz.protocol import Border
from fe_swr.theory.conditions import Condition


class _Run(NamedTuple):
    """One interface's data for U or for Z."""

    rows: Array  # of this side's traces
    maps: mortar.Maps  # between those and the data's entries
    is_read: Array  # for each entry
    is_velocity: bool

    @classmethod
    def of(cls, rows: Array, is_read: Array, maps: mortar.Maps | None, is_velocity: bool) -> _Run:
        """`is_read` is for each row. A mortar's entry is read if the row nearest to it is."""
        if maps is None:
            return cls(rows, mortar.Maps(*[sparse.eye_array(len(rows))] * 2), is_read, is_velocity)
        return cls(rows, maps, is_read[abs(maps.embedding).argmax(axis=0)], is_velocity)


class InterfaceData:
    """Each of `entries` is a row of this side's traces: one of U's, or after those one of Z's.

    They are the data's own entries, unless an interface has a mortar.
    """

    def __init__(
        self,
        assembler: Callable[[Equation], Assembler],
        condition: Condition,
        current: tuple[float, float],
        walled: Array,
        level: float,
    ) -> None:
        self._level = level  # of the surface over the thickness D0
        self._assembler, self._is_dirichlet = assembler, condition.kind == "dirichlet"
        self._walled = walled
        spaces, self._symbols = assembler("step").spaces, assembler("step").symbols
        self._layout = layout = spaces.layout
        self._split = 2 * layout.velocity.size
        self._size = self._split + layout.zeta.size
        self._labels = spaces.labels.of_interfaces
        self._space = spaces.surface  # of Z
        if (
            condition.kind == "paper"
            and layout.patch.mesh.dimension == 2
            and not layout.patch.overlaps
        ):
            # B^ζ = u0 ζ + ū varies along a facet as U does.
            self._space = spaces.discontinuous(layout.velocity.degree)
        runs = [self._runs(interface, current, walled) for interface in layout.patch.interfaces]
        self._every = every = [run for nodes_of_side in runs for run in nodes_of_side]
        self._maps = [run.maps for run in every]
        self._slots = slices(
            [sum(len(run.rows) for run in nodes_of_side) for nodes_of_side in runs]
        )  # in `entries`
        self.entries = np.concatenate([np.zeros(0, dtype=int), *(run.rows for run in every)])

        is_read = np.concatenate([np.zeros(0, dtype=bool), *(run.is_read for run in every)])
        counts = [len(run.is_read) for run in every]
        self.is_velocity = np.repeat([run.is_velocity for run in every], counts).astype(bool)
        receives = np.tile(is_read, (layout.column.size, 1))
        receives[1:] &= self.is_velocity  # A baroclinic mode has no Z
        slots = slices([sum(len(run.is_read) for run in nodes_of_side) for nodes_of_side in runs])
        self.border = Border(layout.column, slots, receives)

    def _runs(
        self, interface: Interface, current: tuple[float, float], walled: Array
    ) -> list[_Run]:
        """An interface's data for U; and, if the current crosses it, those for Z."""
        layout, facets, joint = self._layout, interface.facets, interface.mortar
        rows, maps = components(layout.velocity.on(facets, interface.flipped)), None
        if joint:
            scalar = mortar.maps(layout.velocity, interface, joint.degree, self._level)
            maps = mortar.Maps(*(np.kron(matrix, np.eye(2)) for matrix in scalar))
        runs = [_Run.of(rows, np.isin(rows, walled, invert=True), maps, is_velocity=True)]
        if (speed := layout.patch.mesh.crossing(facets, current)).any():
            rows = self._split + self._space.nodes.on(facets, interface.flipped)
            if joint:
                maps = mortar.maps(self._space.nodes, interface, joint.zeta_degree, self._level)
            is_inflow = np.repeat(speed < 0, len(rows) // len(speed))
            runs.append(_Run.of(rows, is_inflow, maps, is_velocity=False))
        return runs

    @property
    def _has_mortar(self) -> bool:
        return any(interface.mortar for interface in self._layout.patch.interfaces)

    def _each_interface(self, build: Callable[[int], Pair]) -> list[tuple[Pair, Array]]:
        """For each interface, what is built for its label, and its entries."""
        built = {label: build(label) for label in sorted(set(self._labels))}
        pairs = zip(self._labels, self._slots, strict=True)
        return [(built[label], self.entries[slot]) for label, slot in pairs]

    def _embedded(self, matrices: Iterable[Sparse]) -> Pair:
        """Maps from this side's traces as maps from the data, which may live in a mortar."""
        if self._has_mortar:
            embedding = sparse.block_diag([sparse.csr_array(maps.embedding) for maps in self._maps])
            matrices = [matrix @ embedding for matrix in matrices]
        return Pair(*map(sparse.csr_array, matrices))

    def incoming(self, free: Array) -> Pair:
        """The map from the data to the right side of a step."""
        step, received = self._assembler("step"), self._symbols.s.given.received
        parts = self._each_interface(
            lambda label: step.separated(received, label, columns=self._space).pair()
        )
        none = sparse.csr_array((self._size, 0))
        matrices = [
            -keeping(free) @ sparse.hstack([none, *(pair[kind][:, rows] for pair, rows in parts)])
            for kind in range(2)
        ]
        return self._embedded(matrices)

    def outgoing(self) -> tuple[Pair, Pair]:
        """The recursion as two maps to the data that are sent: from a state, and from its data."""
        of_state, of_data = self._solved("update")
        return of_state, self._embedded(of_data)

    def satisfied(self) -> Pair:
        """The map from a state to the data that it satisfies."""
        return self._solved("guess")[0]

    def _solved(self, equation: Equation) -> tuple[Pair, Pair]:
        """Solve an equation on each interface for the data: in a state, and in those received."""
        assembler, given, space = self._assembler(equation), self._symbols.s.given, self._space

        def acting_on(fields: Fields, columns: Space | None) -> list[tuple[Pair, Array]]:
            return self._each_interface(
                lambda label: assembler.separated(fields, label, space, columns).pair()
            )

        sides = acting_on(given.sent, space), acting_on(self._symbols.state, None)
        solutions: list[list[Sparse]] = [
            [sparse.csr_array((0, self._size + len(self.entries)))] for _ in Pair._fields
        ]
        interfaces = zip(*sides, acting_on(given.received, space), self._slots, strict=True)
        for (gram, rows), (of_state, _), (of_data, _), slot in interfaces:
            to_entries = picking(np.arange(slot.start, slot.stop), len(self.entries))
            absent = 0, keeping(rows >= self._split)  # A baroclinic mode has no Z
            for kind, found in enumerate(solutions):
                right = [of_state[kind][rows], of_data[kind][rows][:, rows] @ to_entries]
                matrix = gram[kind][rows][:, rows] + absent[kind]
                found.append(_solve(matrix, -sparse.hstack(right, format="csr")))
        matrices = [sparse.vstack(blocks, format="csr") for blocks in solutions]
        if self._has_mortar:
            projection = sparse.block_diag([sparse.csr_array(m.projection) for m in self._maps])
            matrices = [projection @ matrix for matrix in matrices]
        both, every = Pair(*map(sparse.csr_array, matrices)), slice(None)
        return both.part(every, slice(self._size)), both.part(every, slice(self._size, None))

    def of_moments(self, operators: Sequence[KroneckerOperator]) -> ByMode:
        """The map from a velocity to W, given for each interface the one to the moments of ΛW."""
        update, sent, space = self._assembler("update"), self._symbols.s.given.sent, self._space
        grams = self._each_interface(
            lambda label: update.separated(sent, label, space, space).pair()
        )
        blocks = []
        for (gram, rows), operator in zip(grams, operators, strict=True):
            is_free = (rows < self._split) & np.isin(rows, self._walled, invert=True)
            free, placing = rows[is_free], picking(np.flatnonzero(is_free), len(rows)).T
            mean, shear = (matrix[free][:, free] for matrix in gram)
            moments = ByMode.of(operator).part(free, slice(None))
            blocks.append([placing @ each for each in map(_solve, (mean, shear, shear), moments)])
        return ByMode(*(sparse.vstack(each, format="csr") for each in zip(*blocks, strict=True)))


class OverlapData(InterfaceData):
    """The data of subdomains that overlap, which are values of the neighbour's own solution.

    Dirichlet's are U on the interface. Any other condition needs the stress there, and so takes U,
    ∂tU and ζ in the whole column of cells along it. Both take the ζ that the current brings in.
    """

    def _runs(
        self, interface: Interface, current: tuple[float, float], walled: Array
    ) -> list[_Run]:
        velocity, *inflow = super()._runs(interface, current, walled)
        if self._is_dirichlet:
            return [velocity, *inflow]
        assert interface.columns
        rows = self._in_cells(interface.columns[0])
        is_read = [np.isin(each, walled, invert=True) for each in rows]
        return [*map(_Run.of, rows, is_read, [None] * 3, [True, True, False]), *inflow]

    def _in_cells(self, cells: Array) -> list[Array]:
        """The rows of U, of ∂tU and of ζ, in an order that both sides share."""
        nodes = self._layout.velocity.table[cells].ravel()
        velocity = components(nodes[np.sort(np.unique(nodes, return_index=True)[1])])
        return [velocity, velocity, self._split + self._layout.zeta.table[cells].ravel()]

    def in_run(self, number: int) -> Array:
        """Whether each entry is in its interface's run with this number, which counts from 0."""
        ends = np.cumsum([len(run.rows) for run in self._every])
        runs = np.searchsorted(ends, np.arange(len(self.entries)), side="right")
        return np.concatenate([runs[slot] - runs[slot.start] == number for slot in self._slots])

    def incoming(self, free: Array) -> Pair:
        """The inflow of ζ, and under Dirichlet's condition the values of U's prescribed rows."""
        inflow = keeping(self.in_run(1 if self._is_dirichlet else 3))
        values = picking(self.entries, self._size).T @ keeping(
            self.is_velocity & self._is_dirichlet
        )
        return Pair(*(sparse.csr_array(each @ inflow + values) for each in super().incoming(free)))

    def outgoing(self) -> tuple[Pair, Pair]:
        """The values where the neighbours end. They owe nothing to the data that were received."""
        return self._values(sends=True), Pair(*[sparse.csr_array((len(self.entries),) * 2)] * 2)

    def satisfied(self) -> Pair:
        """The values at this side's own ends."""
        return self._values(sends=False)

    def rows(self, sends: bool) -> Array:
        """The row of the state for each entry: at this side's own ends, or where it `sends`."""
        layout, found = self._layout, []
        for interface, slot in zip(layout.patch.interfaces, self._slots, strict=True):
            assert interface.columns
            facets, flipped = interface.sends if sends else interface.facets, interface.flipped
            runs = [components(layout.velocity.on(facets, flipped))]
            if not self._is_dirichlet:
                runs = self._in_cells(interface.columns[sends])
            runs.append(self._split + layout.zeta.on(facets, flipped))
            found.append(np.concatenate(runs)[: slot.stop - slot.start])  # There may be no inflow
        return np.concatenate(found)

    def _values(self, sends: bool) -> Pair:
        is_value = self._is_dirichlet | ~self.in_run(1)
        picked = keeping(is_value) @ picking(self.rows(sends), self._size)
        return Pair(picked, keeping(self.is_velocity) @ picked)


def _solve(matrix: Sparse, right: Sparse) -> Sparse:
    """matrix⁻¹ right, without the entries that are only round-off."""
    if not (used := np.unique(right.indices)).size:
        return sparse.csr_array(right.shape)
    dense = splu(matrix.tocsc()).solve(right[:, used].toarray())
    dense[abs(dense) < 1e-14 * abs(dense).max(axis=1, keepdims=True, initial=0)] = 0
    return sparse.csr_array(dense) @ picking(used, right.shape[1])
