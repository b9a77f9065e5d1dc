"""Makes subdomains. A scheme is imported only when a case uses it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from fe_swr.mesh.partition.patch import Patch
from fe_swr.problem.problem import Problem
from fe_swr.schwarz.protocol import Subdomain
from fe_swr.schwarz.ranks import Ranks
from fe_swr.simulation.design import Design
from fe_swr.simulation.setup.models import Coupled, Setting
from fe_swr.theory.conditions import Condition

if TYPE_CHECKING:
    from fe_swr.fe.stepping.step import Coupling


def build(
    design: Design,
    index: int | None,
    condition: Condition,
    team: Any = None,
    frictionless: bool = False,
    may_go_implicit: bool = False,
) -> Subdomain:
    """One subdomain of a design, or with no index the undivided domain.

    If `frictionless`, it has no drag on the bottom. If it `may_go_implicit`, then under "auto"
    advection it raises `PastExplicitLimit` in place of a step that is too long.
    """
    problem = design.problem if index is None else design.problem_of(index)
    if frictionless:
        problem = problem.without_drag()
    if index not in design.models:
        return _ours(design, problem, index, condition, team, may_go_implicit)
    assert index is not None
    replaced = _ours(design, problem, index, condition)
    dt = problem.end / design.resolutions[index].steps
    setting = Setting(replaced.layout, problem.equations, condition, dt)
    return Coupled(replaced, design.models[index](setting), dt)


def _ours(
    design: Design,
    problem: Problem,
    index: int | None,
    condition: Condition,
    team: Any = None,
    may_go_implicit: bool = False,
) -> Subdomain:
    patch = Patch.undivided(design.whole) if index is None else design.patches[index]
    own = design.base if index is None else design.resolutions[index]
    solver = design.case.solver
    if own.scheme == "fv":
        from fe_swr.fv.subdomain import FiniteVolumes

        others = [design.resolutions[interface.neighbour] for interface in patch.interfaces]
        in_step = [(other.scheme, other.steps) == (own.scheme, own.steps) for other in others]
        return FiniteVolumes(problem, patch, own, condition, in_step)
    from fe_swr.fe.stepping.linear import FiniteElements

    team = None if problem.full and solver.share == "modes" else team
    options = solver.path, solver.petsc, team, design.terms, solver.share
    linear = FiniteElements(problem, patch, own, condition, *options)
    rate = 1 if index is None else design.rates[index]
    if problem.full:
        from fe_swr.fe.stepping.released import WithReleasedStages

        coupling = _coupling(design, index)._replace(may_go_implicit=may_go_implicit)
        return WithReleasedStages(linear, coupling, own.steps, rate)
    if problem.friction == "column":
        from fe_swr.fe.stepping.friction import WithColumnStep

        return WithColumnStep(linear, rate)
    return linear


def _coupling(design: Design, index: int | None) -> Coupling:
    from fe_swr.fe.stepping.step import Coupling
    from fe_swr.fe.tracers.halo import Seat

    problem, terms, full = design.problem, design.terms, design.problem.full
    assert full is not None
    fluxes = problem.surface.fluxes.keys() - {"freshwater"}
    # A subdomain that predicts its short steps learns at mid-step how its neighbours differ.
    predicts = full.is_buoyant and max(design.rates) > 1
    needs_all = predicts or (terms and terms.flow_reads_tracers)
    undivided = Coupling(
        reference=design.reference,
        unlike_sides=False,
        at_mid_step=list(full.tracers if needs_all else full.active),
        terms_move_tracers=bool(fluxes or (terms and terms.act_on_tracers)),
        has_fast_cells=problem.advection != "explicit",
        columns_read_surface=bool(
            (full.drag or full.closure) and design.case.advects and problem.friction == "column"
        ),
    )
    if index is None:
        return undivided
    colours, rounds = design.colouring
    neighbours = [design.resolutions[own.neighbour] for own in design.patches[index].interfaces]
    layerings = [own.layering for own in neighbours]
    return undivided._replace(
        unlike_sides=design.has_unlike_sides,
        has_fast_cells=undivided.has_fast_cells and design.goes_in_lockstep,
        seat=Seat(index, len(colours), colours[index], max(colours) + 1, rounds, layerings),
        depth_averaged_beyond=[own.depth_averaged for own in neighbours],
    )


def team_of(design: Design, ranks: Ranks) -> Any:
    """The communicator of the ranks that share this rank's subdomain, if any do."""
    count = len(design.patches)
    if ranks.size <= count or all(own.scheme != "fe" for own in design.resolutions):
        return None

    def ensemble() -> Callable[[Any, int], Any]:
        from fe_swr.fe.assembly.meshes import team_communicator

        return team_communicator

    make = ranks.locally(ensemble)
    if ranks.size % count == 0:
        return make(ranks.comm, ranks.size // count)
    return ranks.comm.Split(ranks.share_of(count)[0])  # An Ensemble's teams must be equal
