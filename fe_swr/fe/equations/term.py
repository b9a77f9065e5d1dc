"""A term of the equations, with the labels by which it is stepped."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from fe_swr.fe.equations.calculus import Form
from fe_swr.fe.equations.variables import Variables
from fe_swr.problem.problem import Problem

# "step" is the pair of equations for U and ζ. A "volume" term is one of ζ's that also holds at each
# level, so that the tracers can follow its water. A "shear" term acts on U less its depth mean. A
# "departure" term is a tracer's that is tested against φ less its level part. "update" and
# "guess" are those of the interface data. With a shore, the last two are the terms of U that are
# weighted by the water that is there: those of the whole flow, and those of the shear.
Equation = Literal[
    "step",
    "volume",
    "shear",
    "tracer",
    "departure",
    "update",
    "guess",
    "water",
    "water shear",
]
# implicit: linear and steady, and so in the step's matrix, or in a matrix that acts on given data.
#   If it reads the thickness D, that matrix has D0, and the difference is stepped as advection is.
# explicit: assembled from estimates at mid-step. load: the same, but free of the state.
# linearised: explicit, and its derivative in U also acts on the error of the estimate.
# column: acts within each column alone, before the linear step or round a tracer's transport.
Treatment = Literal["implicit", "explicit", "load", "linearised", "column"]


@dataclass(frozen=True)
class Term:
    """A function from a subdomain's `Variables` to a UFL form. An equation's terms sum to zero.

    It stands beside (∂tU, V) and (∂tζ, χ); or, if it names a `tracer`, beside (∂tT, φ).

    A term `separates` if it is a sum of horizontal forms, each times one of these in z: the mass
    (U, V), the shear (∂zU, ∂zV), the value on the bottom or the top, or the depth mean. It is then
    assembled on one layer alone. Any other is assembled on the extruded mesh.

    With no `treatment`, each of its integrals gets the one that suits what it depends on.
    """

    form: Callable[[Variables], Form]
    name: str = ""
    separates: bool = False
    equation: Equation = "step"
    tracer: str | None = None  # In the equation "tracer", None stands for every one
    treatment: Treatment | None = None
    # A kind of boundary, "interface" or "periodic"; "link" is those two. The form is then taken
    # for each such side, over `s.ds`. A "shared link" gives the flux less that of the other side.
    on: str | None = None


def implicit(form: Callable[[Variables], Form], **labels: Any) -> Term:
    """A built-in linear term. Each of them separates."""
    return Term(form, separates=True, treatment="implicit", **labels)


def explicit(form: Callable[[Variables], Form], **labels: Any) -> Term:
    """A built-in term that is taken from estimates."""
    return Term(form, treatment="explicit", **labels)


def linearised(form: Callable[[Variables], Form], **labels: Any) -> Term:
    """A built-in term that is in the step's matrix, which so changes at every step."""
    return Term(form, treatment="linearised", **labels)


def advective(problem: Problem, form: Callable[[Variables], Form], **labels: Any) -> Term:
    """A term that is stepped as the problem's advection is."""
    return (linearised if problem.advection == "implicit" else explicit)(form, **labels)
