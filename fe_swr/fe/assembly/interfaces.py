"""A subdomain's interface data: their entries, and the matrices between them and a state."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete import mortar
from fe_swr.fe.assembly.assembler import Assembler
from fe_swr.fe.assembly.kronecker import Pair, components, keeping, picking
from fe_swr.fe.assembly.meshes import interface_labels
from fe_swr.fe.equations.terms import Equation
from fe_swr.schwarz.protocol import Border
from fe_swr.theory.conditions import Condition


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
        self._slots: list[slice] = []  # of each interface, in `entries`
        self._maps: list[mortar.Maps] = []  # of each run of entries
        self.entries, self.is_velocity, self.border = self._entries(current, walled)

    def _entries(self, current: tuple[float, float], walled: Array) -> tuple[Array, Array, Border]:
        """The rows; and of the data's entries, which are velocities, and their border."""
        layout, none = self._layout, np.zeros(0, dtype=bool)
        rows, read, is_velocity, slots = [np.zeros(0, dtype=int)], [none], [none], []

        def add(own: Array, is_read: Array, maps: mortar.Maps | None) -> None:
            rows.append(own)
            read.append(is_read if maps is None else is_read[abs(maps.embedding).argmax(axis=0)])
            is_velocity.append(np.full(len(read[-1]), own[0] < self._split))
            self._maps.append(maps or mortar.Maps(*[sparse.eye_array(len(own))] * 2))

        for interface in layout.patch.interfaces:
            first_row, first_entry = sum(map(len, rows)), sum(map(len, read))
            facets, joint = interface.facets, interface.mortar
            own, maps = components(layout.velocity.on(facets, interface.flipped)), None
            if joint:
                scalar = mortar.maps(layout.velocity, interface, joint.degree)
                maps = mortar.Maps(*(np.kron(matrix, np.eye(2)) for matrix in scalar))
            add(own, np.isin(own, walled, invert=True), maps)
            if (speed := layout.patch.mesh.crossing(facets, current)).any():
                own = self._split + self._space.nodes.on(facets, interface.flipped)
                if joint:
                    maps = mortar.maps(self._space.nodes, interface, joint.zeta_degree)
                add(own, np.repeat(speed < 0, len(own) // len(speed)), maps)
            self._slots.append(slice(first_row, sum(map(len, rows))))
            slots.append(slice(first_entry, sum(map(len, read))))
        receives = np.tile(np.concatenate(read), (layout.column.size, 1))
        receives[1:] &= np.concatenate(is_velocity)
        border = Border(layout.column, tuple(slots), receives)
        return np.concatenate(rows), np.concatenate(is_velocity), border

    @property
    def _has_mortar(self) -> bool:
        return any(interface.mortar for interface in self._layout.patch.interfaces)

    def _each_interface(self, build: Callable[[int], Pair]) -> list[tuple[Pair, Array]]:
        """For each interface, what is built for its label, and its entries."""
        built = {label: build(label) for label in sorted(set(self._labels))}
        pairs = zip(self._labels, self._slots, strict=True)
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
        if self._has_mortar:
            embedding = sparse.block_diag([sparse.csr_array(own.embedding) for own in self._maps])
            matrices = [matrix @ embedding for matrix in matrices]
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
        matrices = [sparse.vstack(blocks, format="csr") for blocks in (barotropic, baroclinic)]
        if self._has_mortar:
            projection = sparse.block_diag([sparse.csr_array(own.projection) for own in self._maps])
            matrices = [sparse.csr_array(projection @ matrix) for matrix in matrices]
        return Pair(*matrices)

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
