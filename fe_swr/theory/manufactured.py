"""A manufactured solution of the full equations on a periodic sea, and the sources that it needs.

The fields are written in (x, y, σ, t). The equations are the paper's, at fixed height z, by the
chain rule; so they share nothing with the solver's form on moving levels. Gravity is 1.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy
from sympy import cos, pi, sin

from fe_swr.arrays import Array

Expr = Any
COEFFICIENTS = {
    "horizontal_viscosity": 0.02,
    "vertical_viscosity": 0.05,
    "quadratic_drag": 0.1,
    "horizontal_diffusivity": 0.005,
    "vertical_diffusivity": 0.01,
    "thermal_expansion": 0.02,
    "haline_contraction": 0.01,
}
_NU, _NU_V, _DRAG, _KAPPA, _KAPPA_V, _ALPHA, _BETA = COEFFICIENTS.values()
x, y, sigma, t = sympy.symbols("x y sigma t", real=True)


class Manufactured:
    """The period is 2π. With `across` 0 nothing depends on y, and with 1 all does."""

    def __init__(self, across: int) -> None:
        wave, shear = across * sin(y), cos(pi * sigma)
        self.depth, self.coriolis = 1 + 0.3 * sin(x) + 0.1 * wave, 1 + 0.5 * cos(x) + 0.2 * wave
        self.zeta = 0.1 * cos(x - t) * (1 + 0.5 * wave)
        self._thickness = self.depth + self.zeta
        self._z = self.zeta + sigma * self._thickness
        self._plain = {
            "temperature": 10 + (1 + 0.3 * sin(x + t)) * shear + 0.5 * cos(x + wave - t),
            "salinity": 35 - (1 + 0.2 * wave) * shear + 0.5 * sin(x + t),
        }
        # Their slope at the bottom is that at which nothing diffuses through it.
        self._tilt = sympy.Matrix([self.depth.diff(x), self.depth.diff(y)]) / self.depth
        self._slopes = {name: self._slope_on_bed(tracer) for name, tracer in self._plain.items()}
        self.tracers = {
            name: tracer + self._slopes[name] * (1 - sigma**2) / 2
            for name, tracer in self._plain.items()
        }
        # The flow at the bottom sets the curvature of the profile, through the drag's condition.
        bottom = sympy.Matrix([0.2 + 0.1 * sin(x + t), 0.1 * cos(x + wave + t)])
        stress = _DRAG * sympy.sqrt(bottom.dot(bottom)) * bottom
        self._bend = -stress * self._thickness / (2 * _NU_V)
        self._swing = sympy.Matrix([0.1 * cos(x - wave), 0.05 * sin(x - t)]) * (1 + t)
        self._mean = bottom - 2 * self._bend / 3 + self._swing
        self.velocity = self._mean + self._bend * (sigma**2 - 1 / 3) + self._swing * shear

    def _slope_on_bed(self, f: Expr) -> Expr:
        upslope = self._tilt.dot([f.diff(x), f.diff(y)]).subs(sigma, -1)
        return -upslope / (_KAPPA_V / (_KAPPA * self._thickness**2) + self._tilt.dot(self._tilt))

    def _at_height(self, f: Expr, variable: Expr) -> Expr:
        return f.diff(variable) - self._z.diff(variable) * f.diff(sigma) / self._thickness

    def _spreading(self, U: Expr) -> Expr:
        return (self._thickness * U[0]).diff(x) + (self._thickness * U[1]).diff(y)

    def _material(self, f: Expr) -> Expr:
        """∂tf + U·∇f + w ∂zf."""
        (u, v), z = self.velocity, self._z
        departure = self._bend * (sigma**3 - sigma) / 3 + self._swing * sin(pi * sigma) / pi
        w = z.diff(t) + u * z.diff(x) + v * z.diff(y) - self._spreading(departure)
        along = self._at_height(f, t) + u * self._at_height(f, x) + v * self._at_height(f, y)
        return along + w * f.diff(sigma) / self._thickness

    def _viscous(self, f: Expr) -> Expr:
        """Viscosity acts along the levels, and across them."""
        D = self._thickness
        along = sum((D * f.diff(axis)).diff(axis) for axis in (x, y)) / D
        return _NU * along + _NU_V * f.diff(sigma, 2) / D**2

    def _diffusive(self, f: Expr) -> Expr:
        """Diffusion acts at one height at rest, and across the levels."""
        level = 0
        for axis, tilt in zip((x, y), self._tilt, strict=True):
            flux = self._thickness * (f.diff(axis) - sigma * tilt * f.diff(sigma))
            level += flux.diff(axis) - (sigma * tilt * flux).diff(sigma)
        return (_KAPPA * level + _KAPPA_V * f.diff(sigma, 2) / self._thickness) / self._thickness

    def sources(self) -> dict[str, Expr]:
        """What each equation lacks."""
        b = _BETA * (self._plain["salinity"] - 35) - _ALPHA * (self._plain["temperature"] - 10)
        middle, top = b.subs(sigma, -0.5), b.subs(sigma, 0)
        weight = -middle * sigma - (top - middle) * sin(pi * sigma) / pi  # ∫ b dσ from σ to 0
        slope = _BETA * self._slopes["salinity"] - _ALPHA * self._slopes["temperature"]
        weight += slope * (sigma**3 / 3 - sigma) / 2
        pressure, (u, v) = self.zeta + self._thickness * weight, self.velocity
        found = {"zeta": self.zeta.diff(t) + self._spreading(self._mean)}
        for name, field, turned, axis in ("u", u, -v, x), ("v", v, u, y):
            forces = self.coriolis * turned + self._at_height(pressure, axis)
            found[name] = self._material(field) + forces - self._viscous(field)
        for name, field in self.tracers.items():
            found[name] = self._material(field) - self._diffusive(field)
        return found

    def fields(self) -> dict[str, Expr]:
        """The solution's u, v, ζ and tracers."""
        return {"u": self.velocity[0], "v": self.velocity[1], "zeta": self.zeta, **self.tracers}

    def numeric(self, expression: Expr) -> Callable[..., Array]:
        """An expression as a function of x, y, the height at rest, and t."""
        function = sympy.lambdify((x, y, sigma, t), expression, cse=True)
        depth = sympy.lambdify((x, y), self.depth)
        return lambda x, y, z, t: function(x, y, z / depth(x, y), t)


@cache
def solution(across: int) -> tuple[Manufactured, dict[str, Any], dict[str, Any]]:
    """The solution, and its fields and sources as `numeric` functions."""
    known = Manufactured(across)
    fields, sources = (
        {name: known.numeric(expression) for name, expression in each.items()}
        for each in (known.fields(), known.sources())
    )
    return known, fields, sources
