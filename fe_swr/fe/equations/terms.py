"""The equations, as one list of terms. Every solver and every path is built from this list.

The terms of an equation sum to zero, so those on the paper's right side have a minus here. The
forms are in `forms.py`, and the argument `s` is described in `variables.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ufl import sqrt

from fe_swr.fe.equations import forms
from fe_swr.fe.equations.forms import Form
from fe_swr.fe.equations.variables import Variables

NITSCHE = 4.0  # times (degree + 1)² over the cell's width; enough on triangles and quadrilaterals
Equation = Literal["step", "update", "guess"]


@dataclass(frozen=True)
class Term:
    """A function from a subdomain's `Variables` to a UFL form, which stands beside (∂tU, V).

    A term `separates` if it is a sum of horizontal forms, each times one of these in z: the mass
    (U, V), the shear (∂zU, ∂zV), the value on the bottom or the top, or the depth mean. It is then
    assembled on one layer alone. Any other is assembled on the extruded mesh.
    """

    form: Callable[[Variables], Form]
    name: str = ""
    separates: bool = False
    equation: Equation = "step"


def time_derivative(s: Variables) -> Form:
    """(∂tU, V) + (∂tζ, χ)."""
    return forms.mass(s.given.rate.U, s.V) + forms.mass(s.given.rate.zeta, s.chi)


def a(s: Variables) -> Form:
    """a±(U, V): viscosity, bottom friction, rotation and advection."""
    return forms.a(s.k, s.U, s.V)


def b(s: Variables) -> Form:
    """b±(U, V) on Γ, with the part of c± there."""
    if s.overlaps:
        return 0
    state = s.U, s.Ubar, s.zeta
    return sum(forms.robin_operator(s.k, s.robin, *state, s.V, s.chi, ds) for ds in s.ds_interfaces)


def c(s: Variables) -> Form:
    """-c±(ζ, V): the surface's pressure."""
    return -forms.c(s.k, s.zeta, s.V)


def transport(s: Variables) -> Form:
    """U0·∇h ζ + ∇h·(HŪ). On a periodic boundary the upwind ζ is that of the opposite side."""
    inflows = (forms.inflow(s.k, s.given.opposite.zeta, s.chi, ds) for ds in s.ds_periodic)
    return forms.transport(s.k, s.U, s.zeta, s.chi) - sum(inflows)


def hidden_divergence(s: Variables) -> Form:
    """The penalty that lets quadrilaterals hold a balanced flow."""
    if not s.penalises_divergence:
        return 0
    strength = sqrt(s.k.gravity * s.cell_depth) * s.width * s.cell_depth
    return forms.hidden_divergence(s.k, strength, s.degree, s.Ubar, s.Vbar)


def wall(s: Variables) -> Form:
    """Free slip along a coast."""
    penalty = NITSCHE * (s.degree + 1) ** 2 / s.width
    return sum(forms.wall(s.k, penalty, s.U, s.zeta, s.V, s.chi, ds) for ds in s.ds_weak_wall)


def open_boundary(s: Variables) -> Form:
    """The characteristic condition, with the data that the sea outside satisfies."""
    tested = s.V, s.chi, s.ds_open
    inside = forms.robin_operator(s.k, s.open_robin, s.U, s.Ubar, s.zeta, *tested)
    return inside - forms.held(s.k, s.open_robin, *s.given.outside, *tested)


def clamped_boundary(s: Variables) -> Form:
    """ζ is that of the sea outside, and so is U where the current enters."""
    outside = s.given.outside
    pushing = forms.clamped(s.k, outside.U, outside.zeta, s.V, s.chi, s.ds_clamped)
    return forms.carried_in(s.k, s.U, s.V, s.ds_clamped) - pushing


def tide(s: Variables) -> Form:
    """A height on top of the sea outside. As an entering wave, its velocity pushes as much."""
    height = s.given.tide.zeta
    return -sum(
        share * forms.c_gamma(s.k, height, s.V, ds) + forms.inflow(s.k, height, s.chi, ds)
        for share, ds in ((2, s.ds_open), (1, s.ds_clamped))
    )


def air_pressure(s: Variables) -> Form:
    """(∇h p/ρ, V). It has the form of the surface's pressure, which so balances it exactly."""
    height, coasts = s.given.air.zeta, (s.ds_open, s.ds_clamped, *s.ds_weak_wall)
    return -forms.c(s.k, height, s.V) - sum(forms.c_gamma(s.k, height, s.V, ds) for ds in coasts)


def forcing(s: Variables) -> Form:
    """-(F, V) - (f, χ)."""
    return -forms.mass(s.given.forcing.U, s.V) - forms.mass(s.given.forcing.zeta, s.chi)


def wind(s: Variables) -> Form:
    """-(wind, V) on the surface."""
    return -forms.mass(s.given.wind.U, s.V, s.ds_top)


def interface_data(s: Variables) -> Form:
    """-<B±, V> on Γ, and the inflow of ζ."""
    data = s.given.received
    return -sum(forms.incoming(s.k, s.robin, *data, s.V, s.chi, ds) for ds in s.ds_interfaces)


def interface_update(s: Variables) -> Form:
    """B∓ + B± = 2ΛU, and the trace of ζ: the equation for the data that are sent."""
    return _data_from(forms.outgoing, s)


def first_guess(s: Variables) -> Form:
    """The equation for the data that a state satisfies."""
    return _data_from(forms.held, s)


def _data_from(form: Callable[..., Form], s: Variables) -> Form:
    return sum(
        forms.pairing(s.k, s.robin, *s.given.sent, s.V, s.chi, ds)
        - form(s.k, s.robin, s.U, s.Ubar, s.zeta, s.V, s.chi, ds)
        for ds in s.ds_interfaces
    )


TERMS = [
    Term(time_derivative, separates=True),
    Term(a, separates=True),
    Term(b, separates=True),
    Term(c, separates=True),
    Term(transport, separates=True),
    Term(hidden_divergence, separates=True),
    Term(wall, separates=True),
    Term(open_boundary, separates=True),
    Term(clamped_boundary, separates=True),
    Term(tide, separates=True),
    Term(air_pressure, separates=True),
    Term(forcing, separates=True),
    Term(wind, separates=True),
    Term(interface_data, separates=True),
    Term(interface_update, separates=True, equation="update"),
    Term(first_guess, separates=True, equation="guess"),
]
