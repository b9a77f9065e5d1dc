"""Makes subdomains. A scheme is imported only when a case uses it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from fe_swr.mesh.partition.patch import Patch, Resolution
from fe_swr.problem.problem import Problem
from fe_swr.schwarz.protocol import Subdomain
from fe_swr.schwarz.ranks import Ranks
from fe_swr.simulation.design import Design
from fe_swr.simulation.setup.models import Coupled, Setting
from fe_swr.theory.conditions import Condition

if TYPE_CHECKING:
    from fe_swr.fe.sequence import WholeSea
    from fe_swr.fe.stepping.halo import Neighbourhood


def subdomain(
    design: Design,
    index: int | None,
    condition: Condition,
    team: Any = None,
    frictionless: bool = False,
    may_rebuild: bool = True,
) -> Any:
    """One subdomain of a design, or with no index the undivided domain.

    If `frictionless`, it has no drag on the bottom. If the caller `may_rebuild` it, it raises
    `Outgrown` in place of a step that needs implicit advection or a greater D0.
    """
    problem = design.problem if index is None else design.problem_of(index)
    problem = problem.without_drag() if frictionless else problem
    if index is None or index not in design.models:
        return _by_its_scheme(design, problem, index, condition, team, may_rebuild)
    replaced = _by_its_scheme(design, problem, index, condition, None, may_rebuild)
    dt = problem.end / design.resolutions[index].steps
    setting = Setting(replaced.layout, problem.equations, condition, dt)
    return Coupled(replaced, design.models[index](setting), dt)


def build(
    design: Design,
    index: int | None,
    condition: Condition,
    team: Any = None,
    frictionless: bool = False,
    may_go_implicit: bool = False,
) -> Subdomain:
    """A `subdomain` to drive by hand. One with processes meets `schwarz.protocol.Explicit`.

    If it `may_go_implicit`, then under "auto" advection it raises `PastExplicitLimit` in place of a
    step that is too long, and `HighWater` if the sea has outgrown its D0.
    """
    built = subdomain(design, index, condition, team, frictionless, may_go_implicit)
    if not design.has_processes:
        return built
    from fe_swr.fe.released import WithReleasedStages

    return WithReleasedStages(built)


def _by_its_scheme(
    design: Design,
    problem: Problem,
    index: int | None,
    condition: Condition,
    team: Any,
    may_rebuild: bool,
) -> Subdomain:
    patch = Patch.undivided(design.whole) if index is None else design.patches[index]
    resolution = design.base if index is None else design.resolutions[index]
    beyond = [design.resolutions[interface.neighbour] for interface in patch.interfaces]
    if resolution.scheme == "fv":
        from fe_swr.fv.subdomain import FiniteVolumes

        in_step = [(other.scheme, other.steps) == ("fv", resolution.steps) for other in beyond]
        return FiniteVolumes(problem, patch, resolution, condition, in_step)
    from fe_swr.fe.assembly.operators import Operators
    from fe_swr.fe.solvers.solver import SolverOptions
    from fe_swr.fe.stepping.linear import layout_of
    from fe_swr.fe.subdomain import FiniteElements

    keys = design.case.solver
    team = None if problem.full and keys.share == "modes" else team
    impedances = design.impedances(condition)
    excess = partial(impedances.excess, index) if impedances and index is not None else None
    return FiniteElements(
        Operators(layout_of(patch, resolution), problem, condition, design.terms, excess),
        SolverOptions(keys.path, keys.petsc, keys.share, team, tolerance=_tolerance(design, index)),
        resolution.steps,
        1 if index is None else design.rates[index],
        _neighbourhood(design, index, beyond),
        _whole_sea(design, may_rebuild),
        design.processes,
    )


def _tolerance(design: Design, index: int | None) -> float:
    """That of a subdomain's own iteration. It must be well within that of any sweeps round it."""
    is_swept = design.is_split and not design.may_solve_jointly
    share = 0.01 if is_swept or index is None else 1.0
    return max(share * design.case.schwarz.tolerance, 1e-14)


def _neighbourhood(design: Design, index: int | None, beyond: list[Resolution]) -> Neighbourhood:
    from fe_swr.fe.stepping.halo import Neighbourhood

    if index is None or not design.has_processes:
        return Neighbourhood()
    colours, rounds = design.colouring
    coupling = rounds, beyond, design.has_unlike_sides, design.goes_in_lockstep
    return Neighbourhood(index, len(colours), colours[index], max(colours) + 1, *coupling)


def _whole_sea(design: Design, may_rebuild: bool) -> WholeSea:
    from fe_swr.fe.sequence import WholeSea

    terms, full = design.terms, design.problem.full
    at_mid_step = list(full.active) if full else []
    # A subdomain that predicts its short steps learns at mid-step how its neighbours differ.
    if full and (
        (full.is_buoyant and max(design.rates) > 1) or (terms and terms.flow_reads_tracers)
    ):
        at_mid_step = list(full.tracers)
    heating = design.problem.surface.fluxes.keys() - {"freshwater"}
    has_sources = bool(heating or design.processes or (terms and terms.act_on_tracers))
    has_layers = not all(each.depth_averaged for each in (design.base, *design.resolutions))
    keeps_maxima = design.case.output.maxima
    return WholeSea(
        design.reference, at_mid_step, has_sources, may_rebuild, keeps_maxima, has_layers
    )


def team_of(design: Design, ranks: Ranks) -> Any:
    """The communicator of the ranks that share this rank's subdomain, if any do."""
    count = len(design.patches)
    if ranks.size <= count or all(resolution.scheme != "fe" for resolution in design.resolutions):
        return None

    def ensemble() -> Callable[[Any, int], Any]:
        from fe_swr.fe.assembly.meshes import team_communicator

        return team_communicator

    make = ranks.locally(ensemble)
    if ranks.size % count == 0:
        return make(ranks.comm, ranks.size // count)
    return ranks.comm.Split(ranks.share_of(count)[0])  # An Ensemble's teams must be equal
