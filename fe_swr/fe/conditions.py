"""Transmission conditions as weak forms <ΛU, V> on an interface Γ. Copy one to write your own.

Subdomain i solves with (total stress) + Λᵢ Uᵢ = gᵢ, and gives its neighbour j the next data

    gⱼ = -gᵢ + (Λᵢ + Λⱼ) Uᵢ

That needs nothing of Λ but its weak form. So Λ may have derivatives in t, in z and along Γ.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ufl import inner, perp

from fe_swr.fe.equations import forms
from fe_swr.fe.equations.calculus import Coefficients, Expr, Form
from fe_swr.fe.equations.forms import Robin


@dataclass(frozen=True)
class Side:
    """The argument `s` of a condition: one side of an interface, in the units of the case."""

    U: Expr
    Ubar: Expr  # its depth mean
    dUdt: Expr
    V: Expr  # the test function
    Vbar: Expr
    x: Expr  # the horizontal position
    ds: Any  # the measure of Γ
    k: Coefficients  # the case's, with the outward normal k.n and the derivative k.up(f) in z
    robin: Robin  # the coefficients of the case's first-order condition

    def along(self, f: Expr) -> Expr:
        """The horizontal derivative along Γ, with the subdomain on the left. It is 0 on a slice."""
        return self.k.along(perp(self.k.n), f)


@dataclass(frozen=True)
class Transmission:
    """A function from a `Side` to the UFL form <ΛU, V>, which must be linear in U and in V."""

    form: Callable[[Side], Form]
    name: str = ""


def taylor(s: Side) -> Form:
    """The paper's Λ = α/√ε·(I + C), which is exact for the shear as ε goes to 0."""
    return inner(forms.layer_impedance(s.k, s.robin, s.U), s.V) * s.ds


def gravity_wave(s: Side) -> Form:
    """√(gH) (Ū·n)(V̄·n), which lets a long wave out along the normal."""
    return inner(forms.wave_impedance(s.k, s.robin, s.Ubar), s.V) * s.ds


def characteristic(s: Side) -> Form:
    """The default: Taylor's Λ for the shear, and the gravity wave's for the depth mean."""
    return taylor(s) + gravity_wave(s)


def ventcell(s: Side, p: Expr, q: Expr) -> Form:
    """Λ = p + q (∂t + C/ε - ∂zz/Re' - ∂ττ/Re), beside the gravity wave's."""
    k, U, V = s.k, s.U, s.V
    inertia = inner(s.dUdt + k.coriolis * perp(U), V)
    mixing = k.vertical_viscosity * inner(k.up(U), k.up(V))
    mixing += k.viscosity * inner(s.along(U), s.along(V))
    return (p * inner(U, V) + q * (inertia + mixing)) * s.ds + gravity_wave(s)
