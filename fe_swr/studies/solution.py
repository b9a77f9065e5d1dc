"""A case's state at its end, in the schemes' own polynomials, and its distance from another."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.errors import NotConvergedError
from fe_swr.mesh.locate import depths_at, locate
from fe_swr.schwarz.ranks import Ranks
from fe_swr.simulation.design import Design
from fe_swr.simulation.summary import explain
from fe_swr.simulation.tuning import start
from fe_swr.theory.exact import Exact, fourier_series, from_fields


def exact_solution(design: Design) -> Exact | None:
    """The case's `[exact]` section, or else its Fourier series if it has a short one."""
    whole = design.whole

    def depth(positions: Array) -> Array:
        return depths_at(whole, *locate(whole, positions))

    if design.problem.exact:
        return from_fields(design.problem.exact, None if whole.depth is None else depth)
    periodic = len(whole.periods) == whole.dimension and whole.depth is None
    return fourier_series(design.problem, design.whole.periods) if periodic else None


class Solution:
    """Runs a case in this process, and saves nothing. Lengths and values are dimensionless."""

    def __init__(self, case: Case | Design) -> None:
        self.design = design = case if isinstance(case, Design) else Design(case)
        simulation = start(design, Ranks())
        self.histories = simulation.finish()
        if self.histories[-1].failed:
            spans = [span for window in design.windows() for span in window]
            raise NotConvergedError(
                explain(design, self.histories[-1], spans[len(self.histories) - 1])
            )
        self.setup_sweeps = simulation.setup_sweeps
        self.layouts = [subdomain.layout for subdomain in simulation.subdomains.values()]
        self.states = list(simulation.states.values())

    @property
    def sweeps(self) -> int:
        """The sweeps of the worst span."""
        return max(len(history.residuals) for history in self.histories)

    @property
    def split_error(self) -> float:
        """With `compare`, the last sweep's error against the undivided run, in the worst span."""
        return max(history.errors[-1] for history in self.histories)

    def __call__(self, positions: Array, z: Array, t: float = 0.0) -> tuple[Array, Array]:
        """U and ζ at some points, like a `theory.exact.Exact`. The time is always the end."""
        velocity, zeta = np.zeros((len(positions), len(z), 2)), np.zeros(len(positions))
        whole = self.design.whole
        owner = np.zeros(len(whole.cells), dtype=int)
        for index, patch in enumerate(self.design.patches):
            owner[patch.whole_cells] = index
        owner = owner[locate(whole, positions)[0]]
        for index in np.unique(owner):
            layout, mine = self.layouts[index], owner == index
            probe = layout.probe(*layout.locate(positions[mine]), z)
            velocity[mine], zeta[mine] = probe(self.states[index])
        return velocity, zeta

    def distance(self, other: Exact | None = None, only: int | None = None) -> Array:
        """The root mean squares of u, v and ζ less `other`'s, over all subdomains or `only` one."""
        total, area = np.zeros(3), 0.0
        for index in range(len(self.layouts)) if only is None else [only]:
            rule = self.layouts[index].quadrature
            velocity, zeta = rule.probe(self.states[index])
            theirs = other(rule.positions, rule.z, self.design.problem.end) if other else (0, 0)
            total += rule.squares(velocity - theirs[0], zeta - theirs[1])
            area += rule.weights.sum()
        return np.sqrt(total / area)

    def relative(self, other: Exact, only: int | None = None) -> float:
        """The L² norm of (U, ζ) less `other`'s, relative to its own."""
        return float(
            np.linalg.norm(self.distance(other, only)) / np.linalg.norm(self.distance(None, only))
        )
