"""A subdomain's interface data: their entries, and the matrices between them and a state."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fe_swr.arrays import Array, Sparse, slices
from fe_swr.discrete import mortar
from fe_swr.fe.assembly.assembler import Assembler
from fe_swr.fe.assembly.kronecker import Pair, components, keeping, picking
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
        self._assembler, self._overlaps = assembler, condition.kind == "dirichlet"
        spaces, self._symbols = assembler("step").spaces, assembler("step").symbols
        self._layout = layout = spaces.layout
        self._split = 2 * layout.velocity.size
        self._size = self._split + layout.zeta.size
        self._labels = spaces.labels.of_interfaces
        self._space = spaces.surface  # of Z
        if condition.kind == "paper" and layout.patch.mesh.dimension == 2:
            # B^ζ = u0 ζ + ū varies along a facet as U does.
            self._space = spaces.discontinuous(layout.velocity.degree)
        runs = [self._runs(interface, current, walled) for interface in layout.patch.interfaces]
        every = [run for nodes_of_side in runs for run in nodes_of_side]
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
        if self._overlaps:  # The data for U are the values of its prescribed rows
            values = picking(self.entries, self._size).T @ keeping(self.is_velocity)
            matrices = [matrix + values for matrix in matrices]
        return self._embedded(matrices)

    def outgoing(self) -> tuple[Pair, Pair]:
        """The recursion as two maps to the data that are sent: from a state, and from its data."""
        if self._overlaps:
            return self._traces(sends=True), Pair(*[sparse.csr_array((len(self.entries),) * 2)] * 2)
        of_state, of_data = self._solved("update")
        return of_state, self._embedded(of_data)

    def satisfied(self) -> Pair:
        """The map from a state to the data that it satisfies."""
        return self._traces(sends=False) if self._overlaps else self._solved("guess")[0]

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

    def _traces(self, sends: bool) -> Pair:
        """Picks U and ζ at the interfaces, or on the lines where overlapping neighbours end."""
        layout, columns = self._layout, [np.zeros(0, dtype=int)]
        for interface, slot in zip(layout.patch.interfaces, self.border.slots, strict=True):
            facets = interface.sends if sends else interface.facets
            columns.append(components(layout.velocity.on(facets, interface.flipped)))
            if not self.is_velocity[slot].all():
                columns.append(self._split + layout.zeta.on(facets, interface.flipped))
        picked = picking(np.concatenate(columns), self._size)
        return Pair(picked, keeping(self.is_velocity) @ picked)


def _solve(matrix: Sparse, right: Sparse) -> Sparse:
    """matrix⁻¹ right, without the entries that are only round-off."""
    used = np.unique(right.indices)
    dense = splu(matrix.tocsc()).solve(right[:, used].toarray())
    dense[abs(dense) < 1e-14 * abs(dense).max(axis=1, keepdims=True, initial=0)] = 0
    return sparse.csr_array(dense) @ picking(used, right.shape[1])
