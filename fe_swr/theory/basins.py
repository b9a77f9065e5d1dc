"""Exact solutions with a varying depth or Coriolis parameter, in SI units."""

from __future__ import annotations

import math

import numpy as np

from fe_swr.arrays import Array


def annulus_tide(
    r: Array,
    radii: tuple[float, float],
    curvature: float,
    frequency: float,
    damping: float,
    gravity: float,
) -> tuple[Array, Array]:
    """Lynch and Gray's (1978) quarter annulus, with the depth `curvature` r² and a wall inside.

    ζ and the radial velocity are the real parts of these times exp(iωt), for ζ = cos ωt outside.
    They solve r²Z'' + 3rZ' + (ω² - iωτ)/(g curvature) Z = 0 and (iω + τ)U = -gZ'.
    """
    inner, outer = radii
    square = (frequency**2 - 1j * frequency * damping) / (gravity * curvature)
    powers = np.roots([1, 2, square])
    weights = np.linalg.solve([powers, (outer / inner) ** powers], [0, 1])
    parts = weights * (r[..., None] / inner) ** powers
    slope = (parts * powers).sum(axis=-1) / r
    return parts.sum(axis=-1), -gravity * slope / (1j * frequency + damping)


def gyre(
    x: Array, side: float, beta: float, damping: float, viscosity: float
) -> tuple[Array, Array]:
    """Stommel's or Munk's gyre in a square with free slip, under the wind -cos(πy/side) ρ.

    The transport's streamfunction is X(x) sin(πy/side), with (Hu, Hv) = (-∂y, ∂x) of it. This gives
    X and X', from ν Δ²ψ - damping Δψ - β ∂xψ = (π/side) sin(πy/side).
    """
    k = math.pi / side
    laplacian = np.polynomial.Polynomial([-(k**2), 0, 1])
    symbol = viscosity * laplacian**2 - damping * laplacian - np.polynomial.Polynomial([0, beta])
    rates, far = symbol.trim().roots().astype(complex), k / symbol(0)

    def waves(at: Array) -> Array:
        return np.exp(rates * (at[..., None] - side * (rates.real > 0)))

    ends = waves(np.array([0, side]))
    rows = np.vstack([ends, ends * (rates / k) ** 2])[: len(rates)]
    weights = np.linalg.solve(rows, np.array([-far, -far, 0, 0])[: len(rates)])
    return (far + waves(x) @ weights).real, (waves(x) @ (rates * weights)).real


def topographic_frequency(coriolis: float, k: float, across: float, scale: float) -> float:
    """The frequency of ψ = exp(-y/2L) sin(across y) cos(kx - ωt) over H ∝ exp(-y/L).

    The lid is rigid.
    """
    return -coriolis * k / scale / (k**2 + across**2 + 1 / (4 * scale**2))


def nonlinear_annulus_tide(
    radii: tuple[float, float],
    curvature: float,
    frequency: float,
    amplitude: float,
    drag: float,
    gravity: float,
) -> complex:
    """ζ's part with exp(iωt) on the inner arc, with advection and a quadratic drag.

    It has no closed form. This integrates the radial equations on 100 staggered cells. The sea
    outside is at rest, as beyond a clamped boundary, so water that enters loses a head of u²/g.
    """
    from scipy.integrate import solve_ivp

    r, spacing = np.linspace(*radii, 101, retstep=True)
    period, middles = 2 * np.pi / frequency, (r[1:] + r[:-1]) / 2

    def tendency(t: float, state: Array) -> Array:
        zeta, u = state[:100], np.r_[0, state[100:]]
        outer = amplitude * np.cos(frequency * t) * np.tanh(t / period)
        outer -= min(u[-1], 0) ** 2 / gravity
        thickness = curvature * r**2 + np.r_[zeta[0], (zeta[1:] + zeta[:-1]) / 2, outer]
        slope = np.r_[np.diff(zeta), 2 * (outer - zeta[-1])] / spacing
        inertia_and_drag = u * np.gradient(u, spacing) + drag * abs(u) * u / thickness
        rise = -np.diff(r * thickness * u) / (spacing * middles)
        return np.asarray(np.r_[rise, -gravity * slope - inertia_and_drag[1:]])

    times = period * (9 + np.arange(64) / 64)
    found = solve_ivp(tendency, (0, times[-1]), np.zeros(200), t_eval=times, rtol=1e-6, atol=1e-8)
    return complex(2 * (found.y[0] * np.exp(-1j * frequency * times)).mean())
