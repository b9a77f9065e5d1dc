"""Implicit upwinding of the tracers in the few cells that are too fast for a substep.

Such a cell has a share α < 1 that its Courant number allows. What leaves it has α of its old
values and 1 - α of its new mean. That keeps the bounds at any step, and each flux is still one
number for both of its cells. The idea is Shchepetkin's (2015).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array
from fe_swr.discrete.prisms import ThicknessMass
from fe_swr.discrete.state import Tracers
from fe_swr.errors import NotConvergedError
from fe_swr.fe.physics.stability import MOST_SUBSTEPS
from fe_swr.fe.solvers.factor import Dominant
from fe_swr.fe.stepping.halo import Halo, Neighbours
from fe_swr.fe.tracers.fluxes import Current, OverLinks
from fe_swr.fe.tracers.mean_transport import MeanTransport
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
        prisms, self._halo, self._neighbours = transport.prisms, halo, current.neighbours
        self._prisms, self._columns = prisms, np.flatnonzero(explicit < 1)
        self._explicit = explicit[self._columns]
        self._spreading = transport.spreading(self._columns)
        losing = transport.matrix(current.values, self._columns)
        levels = prisms.shape[1]
        self._reached = np.unique(losing.indices // levels)  # nodes
        self._losing = losing[np.add.outer(levels * self._reached, np.arange(levels)).ravel()]
        to_links = sparse.diags_array(self._summed(halo.scattered(over_links)))
        over_shares = sparse.diags_array(np.tile(1 / prisms.layering.shares, len(self._columns)))
        self._among = over_shares @ (self._spreading.T @ losing) + to_links

    def _summed(self, contents: Array) -> Array:
        """For each fast cell, from contents as `ThicknessMass.times` gives them."""
        return np.asarray(self._spreading.T @ contents.ravel() / 2)

    def _here(self, tracer: Array) -> Array:
        """A tracer in the fast columns, as [column, node, layer, end]."""
        return np.asarray(tracer.reshape(self._prisms.by_cell)[self._columns])

    def _with(self, tracer: Array, here: Array) -> Array:
        """A tracer with other values in the fast columns."""
        changed = tracer.copy()
        changed.reshape(self._prisms.by_cell)[self._columns] = here
        return changed

    def _less_sloping(self, water: ThicknessMass, here: Array) -> Array:
        slopes = here - water.means(here)[:, None, :, None]
        return np.asarray(here - (1 - self._explicit)[:, None, None, None] * slopes)

    def flattened(self, water: ThicknessMass, tracer: Array) -> Array:
        """A tracer with the explicit share of its slopes."""
        if not len(self._columns):
            return tracer
        water = water.in_columns(self._columns)
        return self._with(tracer, self._less_sloping(water, self._here(tracer)))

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
        volumes = water.volumes[self._columns].repeat(prisms.layers)
        inertia = volumes / (1 - self._explicit).repeat(prisms.layers)
        matrix = (sparse.diags_array(inertia) + dt * self._among).tocsr()
        diagonal = matrix.diagonal()  # A dry cell's is too small for a pivot
        solve = Dominant((sparse.diags_array(1 / diagonal) @ matrix).tocsr())
        of_film = prisms.film * prisms.plain.volumes[self._columns]
        held = np.maximum(diagonal, of_film.repeat(prisms.layers))
        old = {name: volumes * mean[self._columns].ravel() for name, mean in means.items()}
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
                inside = (self._losing @ changes[name]).reshape(-1, prisms.shape[1])
                found[name] = contents[name].copy()
                found[name][self._reached] -= dt * inside @ prisms.vertical_inverse
                self._halo.add_to(found[name], -dt * (carried + diffused))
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
        if not len(self._columns):
            return content
        water, is_implicit = water.in_columns(self._columns), self._explicit == 0
        solved = mean[self._columns] + change.reshape(-1, self._prisms.layers)
        tracer = self._less_sloping(water, water.solved(self._here(content)))
        tracer[is_implicit] = solved[is_implicit, None, :, None]
        return self._with(content, water.times(tracer))
