"""Model A of Canuto et al. (2001), with the coefficients of Burchard and Bolding (2001).

The viscosity is c k²/ε and the diffusivity c' k²/ε. c and c' depend on the squares of the shear
and of N over ε/k. In quasi-equilibrium the first follows from the second, by P + B = ε.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from fe_swr.arrays import Array

_MOST_UNSTABLE = -1.5  # half of the (Nk/ε)² at which buoyancy alone would balance ε


def _in_equilibrium(buoyancy: Array | float) -> tuple[Array, Array, Array]:
    """(Mk/ε)², c and c' for (Nk/ε)². Each polynomial in the first is given by its coefficients."""
    of_momentum = 0.1070 + 0.01741 * buoyancy, -0.00012
    of_tracers = 0.1120 + 0.004519 * buoyancy, 0.00088
    below = 1 + (0.2555 + 0.008677 * buoyancy) * buoyancy, 0.02872 + 0.005222 * buoyancy, -3.37e-5

    # c shear - c' buoyancy = 1 is a quadratic equation, of which this is the lesser root.
    square = of_momentum[1] - below[2]
    linear = of_momentum[0] - of_tracers[1] * buoyancy - below[1]
    constant = of_tracers[0] * buoyancy + below[0]
    shear = 2 * constant / (linear + np.sqrt(linear**2 + 4 * square * constant))

    denominator = below[0] + (below[1] + below[2] * shear) * shear
    c, c_of_tracers = (
        (function[0] + function[1] * shear) / denominator for function in (of_momentum, of_tracers)
    )
    return shear, c, c_of_tracers


def stability_functions(buoyancy: Array) -> tuple[Array, Array]:
    """c and c' for (Nk/ε)²."""
    return _in_equilibrium(np.maximum(buoyancy, _MOST_UNSTABLE))[1:]


def flux_richardson_number(richardson: float) -> float:
    """-B/P in equilibrium, at a gradient Richardson number."""
    buoyancy = brentq(lambda alpha_n: alpha_n - richardson * _in_equilibrium(alpha_n)[0], 0, 100)
    _, c, c_of_tracers = _in_equilibrium(buoyancy)
    return float(richardson * c_of_tracers / c)


NEUTRAL = float(_in_equilibrium(0.0)[1] ** 0.25)  # the cμ0 of the literature
