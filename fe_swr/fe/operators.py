"""A subdomain's matrices, put together from the assembled forms.

On the sheet each operator comes as a pair. One matrix acts on the barotropic mode and ζ; the other
on any baroclinic mode, which has no mean and so no part in ζ.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fe_swr.arrays import Array, Sparse
from fe_swr.case.problem import Equations
from fe_swr.fe import forms
from fe_swr.fe.assembler import FIRST_SEAM, OPEN, Assembler, components, port_labels, sheet
from fe_swr.grid.lattice import Lattice
from fe_swr.grid.layout import Layout, State
from fe_swr.schwarz.protocol import Border
from fe_swr.theory.conditions import Condition, characteristic


class Pair(NamedTuple):
    """An operator on the sheet."""

    barotropic: Sparse
    baroclinic: Sparse

    def __call__(self, values: Array) -> Array:
        """Apply it to [..., mode, column]."""
        flat = values.reshape(np.prod(values.shape[:-1]), -1)
        result = (self.baroclinic @ flat.T).T.reshape(*values.shape[:-1], -1)
        mean = flat[:: values.shape[-2]]
        result[..., 0, :] = (self.barotropic @ mean.T).T.reshape(result[..., 0, :].shape)
        return np.asarray(result)

    def part(self, rows: Array | slice, columns: Array | slice) -> Pair:
        """Some rows and columns."""
        return Pair(*(sparse.csr_array(matrix[rows][:, columns]) for matrix in self))


def keeping(mask: Array) -> Sparse:
    """The diagonal matrix that keeps the entries where the mask holds."""
    return sparse.diags_array(mask.astype(float), format="csr")


def _picking(columns: Array, size: int) -> Sparse:
    entries = np.ones(len(columns)), columns, np.arange(len(columns) + 1)
    return sparse.csr_array(entries, shape=(len(columns), size))


class Operators:
    """M ∂tX + A X = G data + E outside, and sent = H X - data for the velocity's data."""

    def __init__(self, layout: Layout, equations: Equations, condition: Condition) -> None:
        self.layout, self.equations, self.condition = layout, equations, condition
        plan = layout.patch.plan
        self.split = 2 * layout.velocity.size  # the first row of ζ
        self.size = self.split + layout.zeta.size
        # B^ζ = u0 ζ + ū varies along a facet as U does.
        rich = condition.kind == "paper" and plan.dimension == 2
        self.data = Lattice(plan, (layout.velocity if rich else layout.zeta).degree, False)
        self.sheet = sheet(layout, self.data)
        self.labels = port_labels(layout.patch)
        self.walled = self._walled()
        self.entries, self.border = self._entries()
        self.is_velocity = self.entries < self.split
        self.pinned = self.walled
        if condition.kind == "dirichlet":
            self.pinned = np.union1d(self.walled, self.entries[self.is_velocity])
        self.free = np.isin(np.arange(self.size), self.pinned, invert=True)
        self.mass = self.sheet.mass()
        self.stiffness = self._stiffness()
        self.incoming, self.outgoing = self._incoming(), self._outgoing()
        self.outside = self._pair(self._on_open(forms.held), self.free)

    def _walled(self) -> Array:
        """The rows of U·n on walls along the axes, where it is set to zero outright."""
        plan = self.layout.patch.plan
        rows = [np.zeros(0, dtype=int)]
        for axis in range(len(plan.axes)):
            facets = plan.wall[abs(plan.normals(plan.wall)[:, axis]) > 0.5]
            rows.append(2 * self.layout.velocity.on(facets) + axis)
        return np.concatenate(rows)

    def _entries(self) -> tuple[Array, Border]:
        """The row in the data space of each entry of the interface data."""
        layout, plan = self.layout, self.layout.patch.plan
        entries, read, slots = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=bool)], []
        for port in layout.patch.ports:
            start = sum(map(len, entries))
            entries.append(components(layout.velocity.on(port.facets, port.flipped)))
            read.append(np.isin(entries[-1], self.walled, invert=True))
            if (speed := plan.crossing(port.facets, self.equations.current)).any():
                entries.append(self.split + self.data.on(port.facets, port.flipped))
                read.append(np.repeat(speed < 0, len(entries[-1]) // len(speed)))
            slots.append(slice(start, sum(map(len, entries))))
        rows = np.concatenate(entries)
        receives = np.tile(np.concatenate(read), (layout.column.size, 1))
        receives[1:, rows >= self.split] = False
        return rows, Border(layout.column, tuple(slots), receives)

    def _pair(
        self, build: Callable[[bool], Sparse], rows: Array, columns: Array | None = None
    ) -> Pair:
        """Both matrices, in the given rows. `columns` marks the velocity's, if not a state's."""
        self.sheet.use(replace(self.equations, drag=0.0))
        velocity = np.arange(self.size) < self.split
        only = keeping(velocity if columns is None else columns)
        return Pair(keeping(rows) @ build(True), keeping(rows & velocity) @ build(False) @ only)

    def _on_open(
        self, form: Callable[..., forms.Form], assembler: Assembler | None = None
    ) -> Callable[[bool], Sparse]:
        if not len(self.layout.patch.plan.open):
            return lambda _: sparse.csr_array((self.size, self.size))
        condition, chosen = characteristic(self.equations), assembler or self.sheet
        return lambda barotropic: chosen.robin(form, OPEN, condition, barotropic)

    def local_terms(self, assembler: Assembler) -> Sparse:
        """The terms of A that hold no Ū, on the sheet or on the full mesh."""
        plan, total = self.layout.patch.plan, assembler.interior()
        if len(plan.wall) and not plan.axes:
            total = total + assembler.wall()
        size = total.shape[0]
        for label, seam in enumerate(plan.seams, FIRST_SEAM):
            if (speed := plan.crossing(seam[0], self.equations.current)).any():
                # The current enters on one side of the seam, with the other side's ζ.
                enters, leaves = seam if speed[0] < 0 else seam[::-1]
                zeta, first = self.layout.zeta, size - self.layout.zeta.size
                own = _picking(first + zeta.on(enters), size)
                upwind = _picking(first + zeta.on(leaves, flipped=True), size)
                total = total - assembler.inflow(label) @ own.T @ upwind
        return total

    def robin_terms(self, assembler: Assembler, barotropic: bool) -> list[Sparse]:
        """The terms of A on the open boundaries and the interfaces."""
        terms = []
        if len(self.layout.patch.plan.open):
            terms.append(self._on_open(forms.robin_operator, assembler)(barotropic))
        if self.condition.kind != "dirichlet":
            for label in sorted(set(self.labels)):
                terms.append(
                    assembler.robin(forms.robin_operator, label, self.condition, barotropic)
                )
        return terms

    def _stiffness(self) -> Pair:
        self.sheet.use(replace(self.equations, drag=0.0))
        local = self.local_terms(self.sheet)
        layout, on_mean = self.layout, local
        if layout.patch.plan.shape == 4 and (layout.velocity.degree, layout.zeta.degree) == (2, 1):
            on_mean = local + self.sheet.hidden_divergence()
        pair = self._pair(
            lambda mean: sum(self.robin_terms(self.sheet, mean), on_mean if mean else local),
            self.free,
        )
        return Pair(*(matrix + keeping(~self.free) for matrix in pair))

    def _on_ports(
        self, form: Callable[..., forms.Form], barotropic: bool
    ) -> list[tuple[Sparse, Array]]:
        """For each port, the matrix of a form and the port's entries."""
        found = {
            label: self.sheet.robin(form, label, self.condition, barotropic)
            for label in sorted(set(self.labels))
        }
        ports = zip(self.labels, self.border.slots, strict=True)
        return [(found[label], self.entries[slot]) for label, slot in ports]

    def _incoming(self) -> Pair:
        def build(barotropic: bool) -> Sparse:
            blocks = [matrix[:, own] for matrix, own in self._on_ports(forms.incoming, barotropic)]
            return sparse.hstack([sparse.csr_array((self.size, 0)), *blocks], format="csr")

        pair = self._pair(build, self.free, self.is_velocity)
        if self.condition.kind != "dirichlet":
            return pair
        values = _picking(self.entries, self.size).T @ keeping(self.is_velocity)
        return Pair(*(sparse.csr_array(matrix + values) for matrix in pair))

    def _as_data(self, form: Callable[..., forms.Form], barotropic: bool, zeta: bool) -> Sparse:
        """The matrix from a state to the data that a form pairs with the test functions."""
        blocks = [sparse.csr_array((0, self.size))]
        pairings = self._on_ports(forms.pairing, barotropic)
        for (matrix, own), (gram, _) in zip(
            self._on_ports(form, barotropic), pairings, strict=True
        ):
            right = (matrix if zeta else _first_rows(matrix, self.split, gram.shape[0]))[own]
            used = np.unique(right.indices)
            dense = splu(gram[own][:, own].tocsc()).solve(right[:, used].toarray())
            dense[abs(dense) < 1e-14 * abs(dense).max(axis=1, keepdims=True, initial=0)] = 0
            blocks.append(sparse.csr_array(dense) @ _picking(used, self.size))
        return sparse.vstack(blocks, format="csr")

    def _outgoing(self) -> Pair:
        if self.condition.kind == "dirichlet":
            matrix = self._traces(sends=True)
        else:
            matrix = self._as_data(forms.outgoing, True, zeta=True)
        return Pair(matrix, keeping(self.is_velocity) @ matrix)

    def _traces(self, sends: bool) -> Sparse:
        """Picks U and ζ at the ports, or on the lines that the overlapping neighbours end at."""
        layout, columns = self.layout, [np.zeros(0, dtype=int)]
        for port, slot in zip(layout.patch.ports, self.border.slots, strict=True):
            facets = port.sends if sends else port.facets
            columns.append(components(layout.velocity.on(facets, port.flipped)))
            if not self.is_velocity[slot].all():
                columns.append(self.split + layout.zeta.on(facets, port.flipped))
        return _picking(np.concatenate(columns), self.size)

    def held(self) -> Pair:
        """The map from a state to the interface data that it satisfies."""
        if self.condition.kind == "dirichlet":
            return Pair(*[self._traces(sends=False)] * 2)
        self.sheet.use(replace(self.equations, drag=0.0))
        mean, rest = (self._as_data(forms.held, flag, zeta=False) for flag in (True, False))
        return Pair(mean + keeping(~self.is_velocity) @ self.outgoing.barotropic, rest)


def _first_rows(matrix: Sparse, count: int, rows: int) -> Sparse:
    """The first `count` rows, filled up with zeros to `rows`."""
    result = matrix[:count]
    result.resize((rows, matrix.shape[1]))
    return result


def by_mode(state: State) -> Array:
    """A state as [mode, row of the sheet]."""
    velocity = state.velocity.swapaxes(0, 1).reshape(state.velocity.shape[1], -1)
    return np.hstack([velocity, np.pad(state.zeta[None], ((0, len(velocity) - 1), (0, 0)))])
