"""The coefficients of the transmission conditions, which every scheme discretises its own way.

With n the outward normal, C the quarter turn and Ū the depth mean, the Robin conditions are

    paper            ∂nU/Re - (U0·n/2) U + ΛU + sign(U0·n) β BŪ = g
    characteristic   ∂nU/Re - (U0·n/2) U + ΛU - ζ n/Fr²         = g

    ΛU = max(damping, upwinding |U0·n|) U + turning CU + wave (Ū·n) n

The Ventcell condition and a user's own are the characteristic one with another Λ.

Data travel as the velocity W with g = ΛW, so that a residual is a velocity too. The paper's update
g → -g + 2ΛU is then W → -W + 2U. Where the current enters, ζ has data as well: the neighbour's
own trace, or under the paper's conditions B^ζ/u0 = ζ + ū/u0. With another Λ, W is still g over the
Λ above.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fe_swr.arrays import Array
from fe_swr.problem.problem import Equations

Kind = Literal["paper", "characteristic", "dirichlet"]
ACROSS, ALONG, UP = 1, 2, 3  # the derivatives in a `PointwiseImpedance`; 0 is the value itself
_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])  # C


@dataclass(frozen=True, eq=False)
class PointwiseImpedance:
    """The coefficients of a weak form <ΛU, V>, with components across and along the interface.

    The table is [V or V̄, its derivative, its component; U, Ū or ∂tU, its derivative, component].
    """

    table: Array

    def symbol(self, s: Array, n: int, eta: float) -> Array:
        """Λ for exp(st + iητ) cos(nπz), as [..., 2, 2]."""
        of_trial = np.array([1, 0, 1j * eta, n * np.pi])
        by_field = np.einsum("vdaueb,d,e->vuab", self.table, of_trial.conj(), of_trial)
        tested = by_field[0] + (n == 0) * by_field[1]
        return np.asarray(tested[0] + (n == 0) * tested[1] + np.multiply.outer(s, tested[2]))


@dataclass(frozen=True)
class Condition:
    """One condition. Only a user's own may differ between the two sides of an interface."""

    kind: Kind
    damping: float = 0.0
    turning: float = 0.0
    wave: float = 0.0
    upwinding: float = 0.0
    beta: float = 0.0
    follows_depth: bool = True  # `wave` is scaled to the local speed of gravity waves
    # The Ventcell condition has p + q (∂t + C/ε - ∂zz/Re' - ∂ττ/Re) for the damping and turning.
    p: float = 0.0
    q: float = 0.0
    own: tuple[PointwiseImpedance, ...] = ()  # a user's Λ, on the two sides of the first interface

    @property
    def name(self) -> str:
        """As the key `schwarz.transmission` has it."""
        return "ventcell" if self.q else "taylor" if self.kind == "paper" else self.kind

    def symbol(self, equations: Equations, s: Array, n: int, eta: float, side: int) -> Array:
        """Λ on (u, v) for exp(st + iηy) cos(nπz), as [..., 2, 2]. Side 0 is the western one."""
        if self.own:
            return self.own[side].symbol(s, n, -eta if side else eta)
        diagonal, turning = self.damping_at(equations.current[0]) + 0 * s, self.turning
        if self.q:
            diagonal = self.p + self.q * (s + equations.decay(n, eta))
            turning = self.q * equations.coriolis
        rest = turning * _TURN + (n == 0) * np.diag([self.wave, 0.0])
        return np.asarray(np.multiply.outer(diagonal, np.eye(2)) + rest)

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
