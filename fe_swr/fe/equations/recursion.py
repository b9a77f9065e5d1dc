"""The paper's recursion for the interface data, which needs no trace of a derivative.

A subdomain solves with the data B± and B^ζ, and then gives its neighbour the next ones:

    B∓ = -B± + 2ΛU,        B^ζ = u0 ζ + ū

They travel as the velocity W = Λ⁻¹B and the height Z = B^ζ/u0. So the first is W∓ = -W± + Λ⁻¹(2ΛU),
where Λ⁻¹ is a solve on the interface. Under the characteristic condition Z is ζ itself.
"""

from __future__ import annotations

from collections.abc import Callable

from ufl import Measure, inner

from fe_swr.arrays import Array
from fe_swr.fe.equations import forms
from fe_swr.fe.equations.forms import Coefficients, Expr, Form, Robin
from fe_swr.fe.equations.term import implicit
from fe_swr.fe.equations.variables import Variables


def incoming(
    k: Coefficients, r: Robin, W: Expr, Wbar: Expr, Z: Expr, V: Expr, chi: Expr, gamma: Measure
) -> Form:
    """The right side's terms on Γ, for the data B = ΛW and Z (the paper's B^ζ/u0)."""
    form = inner(forms.impedance(k, r, W, Wbar), V) * gamma + forms.inflow(k, Z, chi, gamma)
    return form + forms.c_gamma(k, forms.enters(k) * Z, V, gamma) if r.paper else form


def outgoing(
    k: Coefficients, r: Robin, U: Expr, Ubar: Expr, zeta: Expr, V: Expr, chi: Expr, gamma: Measure
) -> Form:
    """The update B∓ = -B± + 2ΛU, without its term -B±, and the neighbour's data for ζ."""
    Z = zeta + forms.carried_height(k, U) if r.paper else zeta
    return inner(2 * forms.impedance(k, r, U, Ubar), V) * gamma + Z * chi * gamma


def pairing(
    k: Coefficients, r: Robin, W: Expr, Wbar: Expr, Z: Expr, V: Expr, chi: Expr, gamma: Measure
) -> Form:
    """<B, V> + (Z, χ) with B = ΛW. Solving with it turns `outgoing` and `held` into data."""
    return inner(forms.impedance(k, r, W, Wbar), V) * gamma + Z * chi * gamma


def next_data(solved: Array, received: Array, is_velocity: Array) -> Array:
    """W∓ and Z, from the solution of `interface_update` and the data W± that were received."""
    return solved - is_velocity * received


def interface_data(s: Variables) -> Form:
    """-<B±, V> on Γ, and the inflow of ζ."""
    return -incoming(s.k, s.robin, *s.given.received, s.V, s.chi, s.ds)


def interface_update(s: Variables) -> Form:
    """B∓ + B± = 2ΛU, and the trace of ζ: the equation for the data that are sent."""
    return _data_from(outgoing, s)


def first_guess(s: Variables) -> Form:
    """The equation for the data that a state satisfies."""
    return _data_from(forms.held, s)


def _data_from(form: Callable[..., Form], s: Variables) -> Form:
    tested = s.V, s.chi, s.ds
    unknown = pairing(s.k, s.robin, *s.given.sent, *tested)
    return unknown - form(s.k, s.robin, s.U, s.Ubar, s.zeta, *tested)


TERMS = [
    implicit(interface_data, on="interface"),
    implicit(interface_update, on="interface", equation="update"),
    implicit(first_guess, on="interface", equation="guess"),
]
