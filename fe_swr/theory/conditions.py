"""The coefficients of the transmission conditions, which every scheme discretises its own way.

With n the outward normal, C the quarter turn and Ū the depth mean, the Robin conditions are

    paper            ∂nU/Re - (U0·n/2) U + ΛU + sign(U0·n) β BŪ = g
    characteristic   ∂nU/Re - (U0·n/2) U + ΛU - ζ n/Fr²         = g

    ΛU = max(damping, upwinding |U0·n|) U + turning CU + wave (Ū·n) n

Data travel as the velocity W with g = ΛW, so that a residual is a velocity too. The paper's update
g → -g + 2ΛU is then W → -W + 2U. Where the current enters, ζ has data as well: the neighbour's
own trace, or under the paper's conditions B^ζ/u0 = ζ + ū/u0.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from fe_swr.problem.problem import Equations

Kind = Literal["paper", "characteristic", "dirichlet"]


@dataclass(frozen=True)
class Condition:
    """One condition. Both sides of an interface must use the same."""

    kind: Kind
    damping: float = 0.0
    turning: float = 0.0
    wave: float = 0.0
    upwinding: float = 0.0
    beta: float = 0.0
    follows_depth: bool = True  # `wave` is scaled to the local speed of gravity waves

    def damping_at(self, speed: float) -> float:
        """The diagonal of Λ where the current crosses at this speed."""
        return max(self.damping, self.upwinding * abs(speed))

    def barotropic(self) -> list[list[float]]:
        """β B. Mirroring y for the southern hemisphere flips its off-diagonal."""
        off = -math.copysign(0.5, self.turning) * self.beta
        return [[self.beta, off], [off, 0.0]]


def taylor_alpha(equations: Equations) -> float:
    """α = 1/√(2 Re)."""
    return math.sqrt(equations.viscosity / 2)


def taylor_beta(equations: Equations) -> float:
    """β = 1/(2 Fr² |u0|)."""
    return equations.gravity / (2 * abs(equations.current[0]))


def _turning(equations: Equations, alpha: float | None) -> float:
    """α/√|ε|, with the sign of ε."""
    size = (alpha or taylor_alpha(equations)) * math.sqrt(abs(equations.coriolis))
    return math.copysign(size, equations.coriolis)


def paper(equations: Equations, alpha: float | None = None, beta: float | None = None) -> Condition:
    """The paper's condition, Λ = α/√ε·A, by default with Taylor's α and β."""
    turning = _turning(equations, alpha)
    beta = taylor_beta(equations) if beta is None else beta
    return Condition("paper", abs(turning), turning, beta=beta)


def characteristic(
    equations: Equations, floor: float = 0.0, alpha: float | None = None
) -> Condition:
    """The condition on the total stress. With no floor it is the open boundary's.

    The damping is at least |U0·n|/2, which makes the condition upwind where there is no viscosity.
    """
    turning = _turning(equations, alpha)
    damping = abs(turning) if alpha else max(abs(turning), floor)
    return Condition("characteristic", damping, turning, equations.wave_speed, upwinding=0.5)


def damping_floor(equations: Equations, step: float, spacing: float) -> float:
    """The least damping at an interface, which keeps Λ invertible without rotation or viscosity.

    It is the larger of the viscous impedance and that of one cell's mass, for a period of about a
    dozen steps. Between unequal grids the answer depends on Λ, so Λ must not depend on the windows.
    """
    frequency = 0.5 / step
    return max(math.sqrt(equations.viscosity * frequency / 2), spacing * frequency / math.sqrt(12))
