"""Implicit upwinding of the tracers in the few cells that are too fast for a substep.

Such a cell has a share α < 1 that its Courant number allows. What leaves it has α of its old
values and 1 - α of its new mean. That keeps the bounds at any step, and each flux is still one
number for both of its cells. The idea is Shchepetkin's (2015).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.discrete.prisms import Prisms, ThicknessMass
from fe_swr.discrete.state import Tracers
from fe_swr.errors import NotConvergedError
from fe_swr.fe.assembly.linearised import Reassembled, on_cell_means
from fe_swr.fe.assembly.tendency import Tendency, Values
from fe_swr.fe.assembly.term_list import TermList
from fe_swr.fe.physics.stability import MOST_SUBSTEPS
from fe_swr.fe.solvers.factor import Factor
from fe_swr.fe.stepping.halo import Halo, Neighbours
from fe_swr.fe.tracers.fluxes import Current, OverLinks
from fe_swr.schwarz.messages import Times

FEW = 0.1  # the share of the sea's columns that may be implicit
_TOLERANCE, _MOST_ROUNDS = 1e-13, 1000


class Substeps(NamedTuple):
    """How the tracers take one step."""

    number: int
    explicit: Array | None = None  # α of each column; None if no cell in the sea is implicit

    def with_implicit(self, columns: Array) -> Substeps:
        """The substeps, with α = 0 in some columns."""
        return self._replace(explicit=~columns * (1.0 if self.explicit is None else self.explicit))


def substeps_for(
    neighbours: Neighbours, name: str, times: Times, needed: Array, may_be_fast: bool
) -> Substeps:
    """The whole sea's substeps, from those that each column needs here.

    Implicit solves cost about as much again, so fast cells must save more than half of the
    substeps.
    """
    (most,) = neighbours.largest(name, times, [needed.max()])
    every = max(1, math.ceil(min(most, MOST_SUBSTEPS + 1) - 1e-6))
    if not may_be_fast or every <= 3 or not np.isfinite(most):
        return Substeps(every)
    neighbourhood = neighbours.halo.neighbourhood
    counts = np.zeros((neighbourhood.patches, MOST_SUBSTEPS + 2))
    whole = np.ceil(needed.clip(1, MOST_SUBSTEPS + 1) - 1e-6).astype(int)
    counts[neighbourhood.number] = np.bincount(whole, minlength=counts.shape[1])
    served = neighbours.largest("columns by substeps", times, counts).sum(axis=0).cumsum()
    enough = int(np.searchsorted(served, (1 - FEW) * served[-1]))
    if every <= min(2 * enough + 1, MOST_SUBSTEPS):
        return Substeps(every)
    return Substeps(enough, enough / np.maximum(needed, enough))


class MeanTransport:
    """The tracers' terms as they act on values that are constant in each cell."""

    def __init__(self, terms: TermList, prisms: Prisms) -> None:
        self.prisms = prisms
        parts = [part for part in terms.parts("explicit", "tracer") if part.term.tracer is None]
        inside = [part for part in parts if not part.term.on]
        self._inside: Reassembled = on_cell_means(terms.symbols, inside)
        on_boundaries = [p for p in parts if p.term.on not in (None, "link", "shared link")]
        self._on_boundaries = Tendency.by_level(terms.symbols, on_boundaries)

    @cached_property
    def spreading(self) -> Sparse:
        """The matrix from a value for each cell to a flat tracer."""
        columns, nodes, layers, ends = self.prisms.by_cell
        in_column = sparse.kron(np.ones((nodes, 1)), np.eye(layers).repeat(ends, axis=0))
        return sparse.kron(sparse.eye_array(columns), in_column, format="csr")

    def matrix(self, values: Values, cells: Array) -> Sparse:
        """From the values in some cells to the moments of what they lose, but over the links."""
        shape = self.prisms.shape
        inside_alone = {**values, "T": np.ones(shape), "beyond.T": np.zeros(shape)}
        leaving = sparse.diags_array(self._on_boundaries(inside_alone).ravel())
        return self._inside(values)[:, cells] + leaving @ self.spreading[:, cells]


class FastCells:
    """One step's implicit cells. `over_links` is what a tracer of 1 loses to neighbours with 0."""

    def __init__(
        self,
        transport: MeanTransport,
        halo: Halo,
        explicit: Array,
        current: Current,
        over_links: Array,
    ) -> None:
        self._prisms, self._halo, self._explicit = transport.prisms, halo, explicit
        layers = self._prisms.layers
        self._cells = np.flatnonzero(explicit.repeat(layers) < 1)
        self._spreading = transport.spreading[:, self._cells]
        self._losing = transport.matrix(current.values, self._cells)
        self._neighbours = current.neighbours
        to_links = sparse.diags_array(self._summed(halo.scattered(over_links)))
        over_shares = sparse.diags_array(1 / self._prisms.layering.shares[self._cells % layers])
        self._among = over_shares @ self._spreading.T @ self._losing + to_links

    def _summed(self, contents: Array) -> Array:
        """For each fast cell, from contents as `ThicknessMass.times` gives them."""
        return np.asarray(self._spreading.T @ contents.ravel() / 2)

    def flattened(self, water: ThicknessMass, tracer: Array) -> Array:
        """A tracer with the explicit share of its slopes."""
        means = water.means(tracer)[:, None, :, None]
        slopes = tracer.reshape(self._prisms.by_cell) - means
        lost = (1 - self._explicit)[:, None, None, None] * slopes
        return np.asarray(tracer - lost.reshape(tracer.shape))

    def corrected(
        self,
        times: Times,
        dt: float,
        means: Tracers,
        contents: Tracers,
        water: ThicknessMass,
        over_links: Callable[[Tracers], OverLinks],
    ) -> tuple[Tracers, Array]:
        """The `contents` of an explicit stage, once the fast cells have sent on for a time dt
        the change from their `means` at its start. Also give what that has carried over the links.

        Each patch solves for its own cells, until what it has from its neighbours stops changing.
        """
        prisms, names = self._prisms, list(means)
        volumes = water.volumes.repeat(prisms.layers)[self._cells]
        inertia = volumes / (1 - self._explicit.repeat(prisms.layers)[self._cells])
        matrix = (sparse.diags_array(inertia) + dt * self._among).tocsr()
        diagonal = matrix.diagonal()  # A dry cell's is too small for a pivot
        scaled = (sparse.diags_array(1 / diagonal) @ matrix).tocsr()
        solve = Factor(scaled, "nd", {}) if len(self._cells) else np.copy
        held = np.maximum(
            diagonal, prisms.film * prisms.plain.volumes[self._cells // prisms.layers]
        )
        old = {name: volumes * mean.ravel()[self._cells] for name, mean in means.items()}
        changes = {name: np.zeros(len(volumes)) for name in names}
        found = dict(contents)

        def defect(name: str) -> Array:
            return np.asarray(self._summed(found[name]) - old[name] - inertia * changes[name])

        for _ in range(_MOST_ROUNDS):
            changes = {name: changes[name] + solve(defect(name) / diagonal) for name in names}
            links = over_links(
                {
                    name: (self._spreading @ change).reshape(prisms.shape)
                    for name, change in changes.items()
                }
            )
            for name, carried, diffused in zip(names, *links, strict=True):
                inside = (self._losing @ changes[name]).reshape(prisms.shape)
                lost = inside @ prisms.vertical_inverse + self._halo.scattered(carried + diffused)
                found[name] = contents[name] - dt * lost
            errors = [abs(defect(name) / held).max(initial=0) for name in names]
            sizes = [abs(means[name]).max() + abs(changes[name]).max(initial=0) for name in names]
            errors, sizes = self._neighbours.largest("defects", times, [errors, sizes])
            if not (np.array(errors) > _TOLERANCE * np.array(sizes)).any():
                settled = {
                    name: self._settled(water, found[name], means[name], changes[name])
                    for name in names
                }
                return settled, links.carried
        raise NotConvergedError(
            "the tracers in the smallest cells did not converge across an interface; take shorter "
            "steps, or cut the sea elsewhere"
        )

    def _settled(self, water: ThicknessMass, content: Array, mean: Array, change: Array) -> Array:
        """A content with the explicit share of its slopes.

        A wholly implicit cell takes the value that was solved for. It may have next to no water,
        and its content over that would be round-off.
        """
        prisms, solved = self._prisms, mean.ravel().copy()
        solved[self._cells] += change
        tracer = self.flattened(water, water.solved(content)).reshape(prisms.by_cell)
        is_implicit = self._explicit == 0
        tracer[is_implicit] = solved.reshape(mean.shape)[is_implicit, None, :, None]
        return water.times(tracer.reshape(prisms.shape))
