"""The paper's recursion for the interface data, which needs no trace of a derivative.

A subdomain solves with the data B± and B^ζ, and then gives its neighbour the next ones:

    B∓ = -B± + 2α/√ε·AU,        B^ζ = u0 ζ + ū

They travel as the velocity W = Λ⁻¹B and the height Z = B^ζ/u0, where Λ⁻¹ is a solve on the
interface. Under the characteristic condition Λ has the gravity wave too, and Z is ζ itself.
"""

from __future__ import annotations

from ufl import dot, inner, sign

from fe_swr.fe.equations import forms
from fe_swr.fe.equations.calculus import Coefficients, Expr, Form
from fe_swr.fe.equations.forms import Robin
from fe_swr.fe.equations.term import implicit
from fe_swr.fe.equations.variables import Fields, Variables


def next_B(k: Coefficients, r: Robin, B: Expr, U: Expr, Ubar: Expr) -> Expr:
    """B∓ = -B± + 2α/√ε·AU: the neighbour's next data, from those that gave this side its U."""
    return -B + 2 * forms.impedance(k, r, U, Ubar)


def carried_height(k: Coefficients, r: Robin, U: Expr) -> Expr:
    """u/u0, the part of Z that is not ζ: the height with which the current would carry U's flux."""
    return k.D0 * dot(U, k.n) / k.un if r.paper else 0


def enters(k: Coefficients) -> Expr:
    """1 where the current enters, and 0 where it leaves."""
    return (1 - sign(k.un)) / 2


def upwind_surface(s: Variables) -> Expr:
    """ζ_b on an interface: the subdomain's own ζ upstream, and (B^ζ - ū)/u0 downstream."""
    from_neighbour = s.given.received.zeta - carried_height(s.k, s.robin, s.Ubar)
    return (1 - enters(s.k)) * s.zeta + enters(s.k) * from_neighbour


def _B(s: Variables, data: Fields) -> Expr:
    """B = ΛW."""
    return forms.impedance(s.k, s.robin, data.U, data.Ubar)


def interface_data(s: Variables) -> Form:
    """-<B±, V> on Γ, and the inflow of ζ_b."""
    zeta_b = s.given.received.zeta - carried_height(s.k, s.robin, s.U)
    return -inner(_B(s, s.given.received), s.V) * s.ds - forms.inflow(s.k, zeta_b, s.chi, s.ds)


def interface_update(s: Variables) -> Form:
    """The equation for the data that are sent: the recursion for B, and B^ζ = u0 ζ + ū."""
    B = next_B(s.k, s.robin, _B(s, s.given.received), s.U, s.Ubar)
    Z = s.zeta + carried_height(s.k, s.robin, s.U)
    return _sent(s) - inner(B, s.V) * s.ds - Z * s.chi * s.ds.per_level


def first_guess(s: Variables) -> Form:
    """The equation for the data that a state satisfies."""
    return _sent(s) - forms.satisfied_data(s.k, s.robin, s.U, s.Ubar, s.zeta, s.V, s.chi, s.ds)


def _sent(s: Variables) -> Form:
    """<B, V> + (Z, χ) for the unknown data of those two equations."""
    return inner(_B(s, s.given.sent), s.V) * s.ds + s.given.sent.zeta * s.chi * s.ds.per_level


TERMS = [
    implicit(interface_data, on="interface"),
    implicit(interface_update, on="interface", equation="update"),
    implicit(first_guess, on="interface", equation="guess"),
]
