"""Steady flow down a wide channel, from the one-dimensional shallow-water equations."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fe_swr.arrays import Array


def steady_surface(
    depth: Callable[[Array], Array], length: float, discharge: float, manning: float, gravity: float
) -> Callable[[Array], Array]:
    """ζ(x) of a subcritical flow with ζ = 0 at the lower end. `discharge` is for a unit of width.

    With D = H + ζ and u = q/D, the head ζ + u²/2g falls at the rate n²u²/D^(4/3).
    """
    from scipy.integrate import solve_ivp
    from scipy.optimize import newton

    def kinetic(x: Array, zeta: Array) -> Array:
        return np.asarray((discharge / (depth(x) + zeta)) ** 2 / (2 * gravity))

    def surface(x: Array, head: Array) -> Array:
        return np.asarray(newton(lambda zeta: zeta + kinetic(x, zeta) - head, head, tol=1e-13))

    def slope(x: Array, head: Array) -> Array:
        thickness = depth(x) + surface(x, head[0])
        return np.asarray(-((manning * discharge) ** 2) / thickness ** (10 / 3))

    last = kinetic(np.array(length), np.array(0.0))
    head = solve_ivp(slope, (length, 0), [last], rtol=1e-11, atol=1e-13, dense_output=True).sol
    return lambda x: surface(x, head(x)[0])
