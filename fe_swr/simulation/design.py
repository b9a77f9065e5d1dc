"""A case with every choice made and every check passed, before any scheme is built."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

from fe_swr.case.load import blaming
from fe_swr.case.model import Case, Subdomain
from fe_swr.case.problem import Problem
from fe_swr.errors import InputError
from fe_swr.grid.gmsh import read_gmsh
from fe_swr.grid.patch import Patch, Resolution
from fe_swr.grid.plan import Plan
from fe_swr.grid.regions import cut_drawing
from fe_swr.grid.strips import cut_box
from fe_swr.simulation import cautions, checks, limits, memory
from fe_swr.simulation.strategy import Strategy, choose
from fe_swr.theory import conditions


class Design:
    """The patches, their resolutions, the transmission and the division of time.

    A *beat* is the shortest interval at whose ends the steps of all subdomains meet. A *window* of
    beats ends with a checkpoint. It is iterated in one or more *spans*.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.warnings: list[str] = []
        with blaming(case.source):
            self.problem = Problem.of(case)
            self.base = self._resolution(Subdomain())
            self.whole, self.patches = self._cut()
            if case.subdomain and len(case.subdomain) != len(self.patches):
                raise InputError(
                    f"there are {len(case.subdomain)} [[subdomain]] tables for "
                    f"{len(self.patches)} subdomains; give one for each, or none"
                )
            own = case.subdomain or [Subdomain()] * len(self.patches)
            self.resolutions = [self._resolution(table) for table in own]
            self.beats = math.gcd(*(resolution.steps for resolution in self.resolutions))
            self.rates = [resolution.steps // self.beats for resolution in self.resolutions]
            named = case.schwarz.transmission
            self.transmission = "characteristic" if named == "auto" else named
            checks.check_geometry(self)
            limits.require(memory.of_run(self))
            checks.check_stability(self)
            checks.check_sources(self)
        rotating = bool(self.problem.equations.coriolis)
        self.warnings += cautions.about_degrees(
            case, self.whole.points * self.problem.scales.length
        )
        self.warnings += cautions.about_elements(self.whole, self.resolutions, rotating)
        self.warnings += [notice for source in self.problem.initial for notice in source.notices]

    def _resolution(self, own: Subdomain) -> Resolution:
        mesh, scheme = self.case.mesh, own.scheme or self.case.solver.scheme
        degree = own.degree or mesh.degree or (1 if mesh.is_slice else 2)
        zeta = next(d for d in (own.zeta_degree, mesh.zeta_degree, degree - 1) if d is not None)
        degrees = (1, 0) if scheme == "fv" else (degree, zeta)
        return Resolution(scheme, own.nz or mesh.nz, own.steps or self.case.time.steps, *degrees)

    def _cut(self) -> tuple[Plan, list[Patch]]:
        mesh, length = self.case.mesh, self.problem.scales.length
        if mesh.file is None:
            columns = max(mesh.nx or 1, sum(own.nx or 0 for own in self.case.subdomain))
            limits.require(memory.of_cells(columns * (mesh.ny or 1), self.base))
            return cut_box(self.case, length)
        with blaming(f"mesh.file: {mesh.file}"):
            drawing = read_gmsh(mesh.file)
        self.warnings += cautions.about_surfaces(self.case, drawing)
        limits.require(memory.of_cells(len(drawing.cells) * 4**mesh.refine, self.base))
        for _ in range(mesh.refine):
            drawing = drawing.refined()
        return cut_drawing(self.case, drawing, length)

    @property
    def is_split(self) -> bool:
        """Whether there is an interface."""
        return len(self.patches) > 1

    @cached_property
    def one_grid(self) -> bool:
        """Whether all subdomains have the whole mesh's cells, and equal layers and steps."""
        return len({(own.nz, own.steps) for own in self.resolutions}) == 1 and all(
            len(patch.cells) == len(patch.whole_cells) for patch in self.patches
        )

    @property
    def window_beats(self) -> int:
        """The beats in the longest window."""
        return -(-self.beats // self.case.time.windows)

    def condition(
        self, alpha: float | None = None, beta: float | None = None
    ) -> conditions.Condition:
        """The transmission condition. An α or β given here gives way to the case's own."""
        schwarz, equations, end = self.case.schwarz, self.problem.equations, self.problem.end
        if self.transmission == "dirichlet":
            return conditions.Condition("dirichlet")
        alpha, beta = schwarz.alpha or alpha, beta if schwarz.beta is None else schwarz.beta
        if self.is_split and self.transmission != "characteristic":
            return conditions.paper(equations, alpha, beta)
        spacing = float(self.whole.widths.mean()) / self.base.degree
        floor = conditions.damping_floor(equations, end / self.base.steps, spacing)
        return conditions.characteristic(equations, floor, alpha)

    @cached_property
    def strategy(self) -> Strategy:
        """The acceleration and the length of a span."""
        return choose(self)

    def windows(self, start: int = 0) -> Iterator[list[tuple[int, int]]]:
        """The spans, as (first beat, beats), of each window that ends after `start`."""
        count = self.case.time.windows
        for index in range(count):
            first = max(start, self.beats * index // count)
            if (beats := self.beats * (index + 1) // count - first) > 0:
                spans = -(-beats // self.strategy.span)
                ends = (first + beats * span // spans for span in range(spans + 1))
                yield [(low, high - low) for low, high in itertools.pairwise(ends)]
