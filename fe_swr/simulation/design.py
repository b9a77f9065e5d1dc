"""A case with every choice made and every check passed, before any scheme is built."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.load import change_case
from fe_swr.case.model import Case
from fe_swr.errors import HighWater, LowWater, Outgrown, blaming
from fe_swr.mesh.base import BaseMesh
from fe_swr.problem.sources import notices_of
from fe_swr.simulation.doubts.tide_step import about_the_tides_step
from fe_swr.simulation.setup import cautions, checks, inputs, limits, memory
from fe_swr.simulation.setup.cfl import MOST_SMOOTHING, for_a_shore, raised_level
from fe_swr.simulation.setup.decomposition import Decomposition
from fe_swr.simulation.setup.models import Models
from fe_swr.simulation.setup.strategy import Strategy, choose
from fe_swr.theory import conditions
from fe_swr.theory.convergence import Cell
from fe_swr.theory.spectrum import Spectrum
from fe_swr.turbulence.closure import Closure

if TYPE_CHECKING:
    from fe_swr.fe.conditions import Transmission
    from fe_swr.fe.equations.term import Term
    from fe_swr.fe.subdomain import ProcessMaker
    from fe_swr.fe.user.transmission import Impedances

# With cross points, data can swap for ever round them without moving the solution. This damps it.
_CROSS_POINT_RELAXATION = 0.75


@dataclass(frozen=True)
class Spans(Sequence[tuple[int, int]]):
    """A window's even spans, as (first macro step, macro steps). They may be too many to list."""

    first: int
    macro_steps: int
    number: int

    def __len__(self) -> int:
        return self.number

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self.number)[index]
        if isinstance(chosen, range):
            return [self[each] for each in chosen]
        low, high = (self.macro_steps * end // self.number for end in (chosen, chosen + 1))
        return self.first + low, high - low


def _heights(base: BaseMesh, facets: Array) -> Array:
    """How far the cells reach from some of their facets."""
    cells, sides = facets.T
    on_plane = (2 if base.shape == 3 else 1) * base.sizes[cells] / base.lengths[cells, sides]
    return np.asarray(np.broadcast_to(base.cell_scales, len(base.cells))[cells] * on_plane)


class Design(Decomposition):
    """A decomposition with its transmission condition and its strategy.

    A *window* of macro steps ends with a checkpoint. It is iterated in one or more *spans*.
    """

    has_handles = False  # whether the user looks on at each sweep, or gives the first guess

    def __init__(
        self,
        case: Case,
        mesh: Any = None,
        terms: Sequence[Term] = (),
        models: Models | None = None,
        closure: Closure | None = None,
        parts: int = 1,
        processes: Sequence[ProcessMaker] = (),
        transmission: Transmission | Sequence[Transmission] | None = None,
    ) -> None:
        """A case with no cuts of its own may be cut into `parts`, for the ranks to share."""
        with blaming(case.source):
            super().__init__(case, mesh, terms, models, closure, processes, transmission)
            if parts > 1:
                self._cut_into(parts)
            self.strategy = self._affordable_strategy()
            checks.check_stability(self)
            self.inputs = inputs.survey(self)
            checks.check_drying(self, self.goes_in_lockstep)
            self._own = self._checked_transmission()
        problem = self.problem
        self.warnings += cautions.about_elements(self.whole, self.resolutions, problem.rotates)
        self.warnings += cautions.about_layers(case)
        self.warnings += cautions.about_many_levels(self.resolutions)
        self.warnings += cautions.about_mixing(self.case, self.resolutions)
        self.warnings += notices_of(s for each in (problem, *self.problems) for s in each.sources)
        self.warnings += cautions.about_files(problem)
        self.warnings += cautions.about_astronomy(problem)
        self.warnings += about_the_tides_step(self)

    @property
    def beats(self) -> int:
        """`macro_steps`, under its name in version 0.1."""
        return self.macro_steps

    @property
    def window_beats(self) -> int:
        """`window_macro_steps`, under its name in version 0.1."""
        return self.window_macro_steps

    @property
    def goes_in_lockstep(self) -> bool:
        """Whether every subdomain's explicit stages are answered by its neighbours at once."""
        return not self.is_split or (self.strategy.span == 1 and self.has_nested_steps)

    @property
    def may_solve_jointly(self) -> bool:
        """Whether an implicit step's sweeps can be the iterations of one joint solve."""
        schwarz, is_implicit = self.case.schwarz, self.problem.advection == "implicit"
        is_plain = self.transmission == "characteristic" and schwarz.guess == "initial"
        return bool(
            is_implicit
            and self.is_split
            and self.goes_in_lockstep
            and not self.has_unlike_sides
            and self.strategy.acceleration == "transparent"
            and is_plain
            and schwarz.relaxation is None
            and not self.has_handles
            and schwarz.tolerance
            and schwarz.max_sweeps > 1
        )

    def changed(self, changes: Mapping[str, Any]) -> Design:
        """The design of the case with some keys changed, and the same additions."""
        return Design(
            change_case(self.case, changes),
            self.given_mesh,
            self.given_terms,
            self.models,
            self.given_closure,
            self.parts,
            self.processes,
            self.given_transmission,
        )

    def in_parts(self, parts: int) -> Design:
        """This undivided design, cut into so many parts."""
        cut = copy.copy(self)
        cut._cut_into(parts)
        cut.strategy = cut._affordable_strategy()
        return cut

    def _affordable_strategy(self) -> Strategy:
        """The strategy for the cuts, if those are sound and the memory suffices."""
        checks.check_geometry(self)
        strategy = choose(self)
        limits.require(memory.of_run(self, strategy))
        return strategy

    def with_schwarz(self, **keys: Any) -> Design:
        """The design with other keys of the iteration, which must leave the cuts as they are."""
        changed = copy.copy(self)
        changed.case = change_case(self.case, {f"schwarz.{key}": keys[key] for key in keys})
        changed.strategy = choose(changed)
        return changed

    def with_span(self, macro_steps: int) -> Design:
        """The design whose spans have at most so many macro steps."""
        return self.with_schwarz(span=-(-macro_steps * self.base.steps // self.macro_steps))

    def with_implicit_advection(self) -> Design:
        """The design by which an "auto" run goes on, once it has passed its explicit limit."""
        smoothing = MOST_SMOOTHING if self.case.time.smoothing is None else self.case.time.smoothing
        return self.with_problems(advection="implicit", smoothing=smoothing)

    def with_a_shore(self) -> Design:
        """The design by which a run with drying goes on, once its water has been shallow."""
        return self.with_implicit_advection().with_problems(**for_a_shore(self.problem))

    def with_problems(self, **changes: Any) -> Design:
        """The design with some attributes of every subdomain's problem changed."""
        changed = copy.copy(self)
        changed._change_problems(**changes)
        changed.strategy = choose(changed)
        return changed

    def beyond(self, limit: Outgrown) -> Design:
        """The design by which a run goes on, once its flow has outgrown this one."""
        if isinstance(limit, HighWater):
            level = raised_level(self.problem, self.shallowest, limit.level)
            return self.with_problems(reference_level=level)
        return (
            self.with_a_shore() if isinstance(limit, LowWater) else self.with_implicit_advection()
        )

    def condition(
        self, alpha: float | None = None, beta: float | None = None
    ) -> conditions.Condition:
        """The transmission condition, before any tuning.

        An α or β given here gives way to the case's own.
        """
        schwarz, equations = self.case.schwarz, self.problem.equations
        if self.transmission == "dirichlet":
            return conditions.Condition("dirichlet")
        alpha, beta = schwarz.alpha or alpha, beta if schwarz.beta is None else schwarz.beta
        is_papers = self.transmission in ("taylor", "optimized")
        if self.is_split and is_papers and not checks.lacking(self, "taylor"):
            return conditions.paper(equations, alpha, beta)
        condition = self.characteristic(alpha)
        if self.is_split and self.transmission == "ventcell":
            return self.spectrum.best_ventcell(condition)
        return replace(condition, own=self._own)

    def characteristic(self, alpha: float | None = None) -> conditions.Condition:
        """The characteristic condition that suits the grid."""
        equations, end = self.problem.equations, self.problem.end
        spacing = float(self.whole.widths.mean()) / self.base.degree
        floor = conditions.damping_floor(equations, end / self.base.steps, spacing)
        condition = conditions.characteristic(equations, floor, alpha)
        # A mortar holds the data of a level sea only if they are the same all along it. So Λ must
        # be too; and it must not turn them into a wall, where they are 0.
        if self.has_mortar_on_box_wall:
            condition = replace(condition, turning=0.0)
        return replace(condition, follows_depth=not self.has_mortar)

    @property
    def spectrum(self) -> Spectrum:
        """The frequencies and modes of one span, on the finest grid beside the interfaces."""
        problem, finest = self.problem, max(self.resolutions, key=lambda each: each.steps)
        sides = [(patch.mesh, each.facets) for patch in self.patches for each in patch.interfaces]
        across = np.concatenate([_heights(base, facets) for base, facets in sides])
        length = 0.0
        if self.whole.dimension == 2:
            ends = [base.points[base.vertices(facets)].reshape(-1, 2) for base, facets in sides]
            length = max(float(np.hypot(*np.ptp(points, axis=0))) for points in ends)
        cell = Cell(float(across.mean()), finest.degree, lumped=finest.scheme == "fv")
        return Spectrum(
            problem.equations,
            window=problem.end * self.strategy.span / self.macro_steps,
            dt=problem.end / finest.steps,
            theta=problem.theta,
            cell=cell,
            levels=max(resolution.levels for resolution in self.resolutions),
            length=length,
            overlap=2 * cell.width * (self.case.schwarz.overlap or 0),
            relaxation=self.relaxation if self.strategy.acceleration == "none" else 1.0,
        )

    @property
    def relaxation(self) -> float:
        """The share of each change of the interface data that is taken."""
        is_plain = self.strategy.acceleration != "transparent"
        needs_damping = is_plain and any(patch.has_cross_point for patch in self.patches)
        return self.case.schwarz.relaxation or (_CROSS_POINT_RELAXATION if needs_damping else 1.0)

    def impedances(self, condition: conditions.Condition) -> Impedances | None:
        """Each subdomain's Λ, unless the condition is of first order and built in."""
        if not (self.is_split and (condition.q or self.transmission == "own")):
            return None
        from fe_swr.fe.user.transmission import Impedances, ventcell

        given = ventcell(condition, self.problem) if condition.q else self.given_transmission
        return Impedances(given, len(self.patches), self.problem, condition)

    def _checked_transmission(self) -> tuple[conditions.PointwiseImpedance, ...]:
        """The coefficients of a user's Λ, on the two sides of the first interface."""
        usual = self.characteristic(self.case.schwarz.alpha)
        if not (impedances := self.impedances(usual)):
            return ()
        each = impedances.checked(self.whole, self.patches, self.base)
        pairs = {
            (index, side.neighbour): (each[index], each[side.neighbour])
            for index, patch in enumerate(self.patches)
            for side in patch.interfaces
            if index <= side.neighbour
        }
        if not self.case.schwarz.overlap:
            least = self.spectrum.least_impedance
            of_usual = least(usual)
            for sides, own in pairs.items():
                checks.check_impedance(least(replace(usual, own=own)) / of_usual, sides)
        return next(iter(pairs.values()))

    def windows(self, start: int = 0) -> Iterator[Spans]:
        """The spans of each window that ends after the macro step `start`."""
        count = self.case.time.windows
        for index in range(start * count // self.macro_steps, count):
            first = max(start, self.macro_steps * index // count)
            if (macro_steps := self.macro_steps * (index + 1) // count - first) > 0:
                yield Spans(first, macro_steps, math.ceil(macro_steps / self.strategy.span))

    def time_of(self, macro_step: int) -> float:
        """When a macro step begins, in the units of the case."""
        return self.case.time.end * macro_step / self.macro_steps

    def starts_a_window(self, macro_step: int) -> bool:
        """Whether one begins there."""
        count = self.case.time.windows
        index = -(-macro_step * count // self.macro_steps)
        return self.macro_steps * index // count == macro_step
