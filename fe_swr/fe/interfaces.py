"""A subdomain's interface data: their entries, and the matrices between them and a state."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fe_swr.arrays import Array, Sparse
from fe_swr.fe.assembler import Assembler
from fe_swr.fe.meshes import interface_labels
from fe_swr.fe.separated import Pair, components, keeping, picking
from fe_swr.fe.terms import Equation
from fe_swr.schwarz.protocol import Border
from fe_swr.theory.conditions import Condition


class InterfaceData:
    """Each entry is a row of the data's space: one of U's, or after those one of Z's."""

    def __init__(
        self,
        assembler: Callable[[Equation], Assembler],
        condition: Condition,
        current: tuple[float, float],
        walled: Array,
    ) -> None:
        self._assembler, self._overlaps = assembler, condition.kind == "dirichlet"
        spaces, self._symbols = assembler("step").spaces, assembler("step").symbols
        self._layout = layout = spaces.layout
        self._split = 2 * layout.velocity.size
        self._size = self._split + layout.zeta.size
        self._labels = interface_labels(layout.patch)
        self._space = spaces.surface  # of Z
        if condition.kind == "paper" and layout.patch.mesh.dimension == 2:
            # B^ζ = u0 ζ + ū varies along a facet as U does.
            self._space = spaces.discontinuous(layout.velocity.degree)
        self.entries, self.border = self._entries(current, walled)
        self.is_velocity = self.entries < self._split

    def _entries(self, current: tuple[float, float], walled: Array) -> tuple[Array, Border]:
        layout = self._layout
        entries, read, slots = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=bool)], []
        for interface in layout.patch.interfaces:
            start, facets = sum(map(len, entries)), interface.facets
            entries.append(components(layout.velocity.on(facets, interface.flipped)))
            read.append(np.isin(entries[-1], walled, invert=True))
            if (speed := layout.patch.mesh.crossing(facets, current)).any():
                entries.append(self._split + self._space.nodes.on(facets, interface.flipped))
                read.append(np.repeat(speed < 0, len(entries[-1]) // len(speed)))
            slots.append(slice(start, sum(map(len, entries))))
        rows = np.concatenate(entries)
        receives = np.tile(np.concatenate(read), (layout.column.size, 1))
        receives[1:, rows >= self._split] = False
        return rows, Border(layout.column, tuple(slots), receives)

    def _each_interface(self, build: Callable[[int], Pair]) -> list[tuple[Pair, Array]]:
        """For each interface, what is built for its label, and its entries."""
        built = {label: build(label) for label in sorted(set(self._labels))}
        pairs = zip(self._labels, self.border.slots, strict=True)
        return [(built[label], self.entries[slot]) for label, slot in pairs]

    def incoming(self, free: Array) -> Pair:
        """The map from the data to the right side of a step."""
        step, received = self._assembler("step"), self._symbols.s.given.received
        parts = self._each_interface(
            lambda label: step.separated(received, label, columns=self._space).pair()
        )
        none = sparse.csr_array((self._size, 0))
        matrices = [
            -keeping(free) @ sparse.hstack([none, *(pair[kind][:, own] for pair, own in parts)])
            for kind in range(2)
        ]
        if self._overlaps:  # The data for U are the values of its prescribed rows
            values = picking(self.entries, self._size).T @ keeping(self.is_velocity)
            matrices = [matrix + values for matrix in matrices]
        return Pair(*map(sparse.csr_array, matrices))

    def outgoing(self) -> Pair:
        """The map from a state to the data that are sent, without their term -W."""
        return self._traces(sends=True) if self._overlaps else self._solved("update")

    def held(self) -> Pair:
        """The map from a state to the data that it satisfies."""
        return self._traces(sends=False) if self._overlaps else self._solved("guess")

    def _solved(self, equation: Equation) -> Pair:
        """Solve an equation on each interface for the data."""
        assembler, symbols, space = self._assembler(equation), self._symbols, self._space
        left = self._each_interface(
            lambda label: assembler.separated(symbols.s.given.sent, label, space, space).pair()
        )
        right = self._each_interface(
            lambda label: assembler.separated(symbols.state, label, space).pair()
        )
        barotropic, baroclinic = ([sparse.csr_array((0, self._size))] for _ in range(2))
        for (gram, own), (load, _) in zip(left, right, strict=True):
            barotropic.append(_solve(gram.barotropic[own][:, own], -load.barotropic[own]))
            absent = keeping(own >= self._split)  # A baroclinic mode has no Z
            baroclinic.append(_solve(gram.baroclinic[own][:, own] + absent, -load.baroclinic[own]))
        return Pair(*(sparse.vstack(blocks, format="csr") for blocks in (barotropic, baroclinic)))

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
