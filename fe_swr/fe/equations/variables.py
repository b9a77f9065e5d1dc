"""What a term is written in: the unknowns, test functions, data and measures of one subdomain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from ufl import Measure

from fe_swr.fe.equations.forms import Coefficients, Expr, Robin


class Fields(NamedTuple):
    """A velocity, its depth mean and a surface. The last two are constant in z."""

    U: Expr
    Ubar: Expr
    zeta: Expr


class Given(NamedTuple):
    """What the built-in terms read besides the state. Each term is linear in these."""

    rate: Fields  # ∂tU and ∂tζ
    forcing: Fields  # F and f
    wind: Fields  # the stress on the surface over the density, as its U
    outside: Fields  # the sea beyond the open and clamped boundaries
    tide: Fields  # its height there
    air: Fields  # the pressure of the air, as a height of water
    opposite: Fields  # the state across a periodic boundary
    received: Fields  # the interface data W and Z
    sent: Fields  # the neighbours' next data, without their term -W


@dataclass(frozen=True)
class Variables:
    """The argument `s` of a term. Everything is in the units of the case."""

    mesh: Any  # the subdomain's extruded mesh, whose last axis is z
    U: Expr  # the horizontal velocity (u, v), less the uniform current
    Ubar: Expr  # its depth mean
    zeta: Expr  # the height of the surface
    V: Expr  # the test function of U
    Vbar: Expr  # its depth mean
    chi: Expr  # ζ's test function over the depth: `zeta * chi * dx` is an integral over the area
    x: Expr  # the horizontal position: x[0], and in 3D x[1]
    z: Expr  # the height, from -depth to 0
    t: Expr
    dx: Measure
    ds_top: Measure
    ds_bottom: Measure
    ds_wall: Measure
    ds_open: Measure
    ds_clamped: Measure
    k: Coefficients  # the case's coefficients, and the horizontal normal k.n

    # The rest serves the built-in terms.
    given: Given
    width: Expr  # of each cell
    cell_depth: Expr  # its mean depth
    degree: int  # of U
    penalises_divergence: bool
    ds_weak_wall: tuple[Measure, ...]  # none where U·n is set to zero outright
    ds_periodic: tuple[Measure, ...]
    ds_interfaces: tuple[Measure, ...]
    overlaps: bool  # U is then prescribed on the interfaces
    open_robin: Robin
    robin: Robin  # of the interfaces
