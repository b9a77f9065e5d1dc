"""The flux through one end of a finite-volume subdomain, from its boundary condition."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fe_swr.arrays import Sparse
from fe_swr.fv.scheme import End, Volumes
from fe_swr.theory.conditions import Condition, characteristic


class Closure(NamedTuple):
    """The terms of one end. Its data are W at each level, and then Z for ζ."""

    centred: Sparse
    lagged: Sparse
    incoming: Sparse  # from the data to the right side
    sent_centred: Sparse  # from the state to the neighbour's data, apart from the term -W
    sent_lagged: Sparse
    held: Sparse  # from a state to the data that it satisfies, with g = ΛW in place of W


def _stack(velocity: Sparse, zeta: Sparse) -> Sparse:
    return sparse.vstack([velocity, zeta], format="csr")


def robin(volumes: Volumes, end: End, condition: Condition, in_step: bool) -> Closure:
    """An interface or an open boundary.

    Mass crosses with ū at the old time level, as in the interior, if the other side is `in_step`.
    Otherwise it crosses at the level at which the two sides agree, so that none is lost.
    """
    equations, paper = volumes.equations, condition.kind == "paper"
    un, gravity = equations.current[0] * end.normal, equations.gravity * end.normal
    impedance = volumes.impedance(condition, end)
    barotropic = np.sign(un) * volumes.of_mean(np.array(condition.barotropic()))
    rows = end.depth * end.velocity.T @ sparse.csr_array(volumes.areas)

    def on_velocity(matrix: object) -> Sparse:
        return sparse.csr_array(matrix) @ end.velocity

    # The outward flux is un U less the stress, and the condition gives the stress.
    half = un / 2 * np.eye(volumes.block)
    centred = rows @ on_velocity(half + impedance + barotropic)
    lagged = 0 * centred
    by_zeta = max(-un, 0.0) * end.zeta.T
    carried = end.normal / un * end.mean if paper else 0 * end.mean  # Z less the upwind ζ
    if paper and un > 0:
        lagged = gravity * end.mean.T @ end.zeta
    elif paper:
        by_zeta = by_zeta - gravity * end.mean.T
        centred = centred + by_zeta @ carried
    if not in_step:
        flow = end.normal * end.depth * end.zeta.T @ end.mean
        centred, lagged = centred + flow, lagged - flow
    stress = end.viscosity * end.slope + on_velocity(impedance + barotropic - half)
    if not paper:
        stress = (
            stress - sparse.csr_array(np.tile([[gravity], [0]], (volumes.block // 2, 1))) @ end.zeta
        )
    return Closure(
        centred,
        lagged,
        sparse.hstack([rows @ sparse.csr_array(impedance), by_zeta], format="csr"),
        _stack(2 * end.velocity, carried),
        _stack(0 * end.velocity, end.zeta),
        _stack(stress, end.zeta + carried),
    )


def outer(volumes: Volumes, end: End, is_open: bool) -> tuple[Closure, Sparse, Sparse]:
    """An open or a clamped end: its terms, and its loads from the sea outside and from a tide."""
    equations, areas = volumes.equations, sparse.csr_array(volumes.areas)
    un, rows = equations.current[0] * end.normal, end.depth * end.velocity.T @ areas
    push, inflow = pushing(volumes, end), max(-un, 0.0) * end.zeta.T @ end.zeta
    closure = robin(volumes, end, characteristic(equations), in_step=True)
    if is_open:
        return closure, rows @ closure.held[:-1] + inflow, 2 * push + inflow
    leaving, entering = (max(speed, 0.0) * rows @ end.velocity for speed in (un, -un))
    return closure._replace(centred=leaving), push + inflow + entering, push + inflow


def pushing(volumes: Volumes, end: End) -> Sparse:
    """The force on an end from a height outside, which is given in its cell."""
    return -volumes.equations.gravity * end.normal * end.depth * end.mean.T @ end.zeta


def dirichlet(volumes: Volumes, end: End, sends: End) -> Closure:
    """An end inside an overlapping neighbour. Its rows for U are replaced by U = W."""
    nothing = sparse.csr_array((volumes.size, volumes.size))
    inflow = max(-volumes.equations.current[0] * end.normal, 0.0) * end.zeta.T
    return Closure(
        nothing,
        nothing,
        sparse.hstack([end.velocity.T, inflow], format="csr"),
        _stack(sends.velocity, 0 * sends.zeta),
        _stack(0 * sends.velocity, sends.zeta),
        _stack(end.velocity, end.zeta),
    )
