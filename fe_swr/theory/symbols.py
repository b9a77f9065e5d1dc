"""The Laplace-Fourier symbols of the paper's section 3, for solutions exp(st + λx + iηy).

They are those of a frictionless half-plane, and need a horizontal viscosity above zero.
"""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.problem.problem import Equations


def baroclinic_roots(equations: Equations, s: Array, n: int, eta: float = 0.0) -> Array:
    """The four roots λ of vertical mode n, as [..., (decaying, growing) with x, ±].

    The sign ± is the paper's: that root belongs to the velocity (1, ∓i).
    """
    (u0, v0), nu = equations.current, equations.viscosity
    rate = s + 1j * eta * v0 + equations.decay(n, eta)
    root = np.sqrt(u0**2 + 4 * nu * np.add.outer(rate, [1j, -1j] * np.array(equations.coriolis)))
    return np.stack([u0 - root, u0 + root], axis=-2) / (2 * nu)


def barotropic_matrix(equations: Equations, s: complex, root: complex, eta: float = 0.0) -> Array:
    """The paper's M0(λ), on (u, v, ζ). Its determinant is the barotropic quintic."""
    (u0, v0), f, g = equations.current, equations.coriolis, equations.gravity
    moving = s + u0 * root + 1j * eta * v0
    diagonal = moving + equations.viscosity * (eta**2 - root**2)
    return np.array(
        [[diagonal, -f, g * root], [f, diagonal, 1j * eta * g], [root, 1j * eta, moving]]
    )


def barotropic_modes(equations: Equations, s: Array, eta: float = 0.0) -> tuple[Array, Array]:
    """The quintic's roots by increasing real part, and their (u, v, ζ) as [..., 3, root].

    With u0 = 0 the root that the current carries is gone, and four remain. The roots are found as
    the eigenvalues of the first-order system for (u, v, ∂x u, ∂x v, ζ).
    """
    (u0, v0), nu = equations.current, equations.viscosity
    f, g, iy = equations.coriolis, equations.gravity, 1j * eta
    moving = np.asarray(s + iy * v0)[..., None]
    diagonal = moving + nu * eta**2
    unit: Array = np.eye(5 if u0 else 4)
    u, v, du, dv, *rest = unit
    if u0:
        zeta = rest[0]
        dzeta = -(moving * zeta + du + iy * v) / u0
        ddu, last = (diagonal * u + u0 * du - f * v + g * dzeta) / nu, [dzeta]
    else:
        zeta = -(du + iy * v) / moving
        ddu, last = (diagonal * u - f * v - g * iy * dv / moving) / (nu + g / moving), []
    ddv = (diagonal * v + u0 * dv + f * u + g * iy * zeta) / nu
    roots, vectors = np.linalg.eig(_rows(du, dv, ddu, ddv, *last))
    order = np.argsort(roots.real, axis=-1)
    modes = np.take_along_axis(
        _rows(u, v, zeta + 0 * moving) @ vectors, order[..., None, :], axis=-1
    )
    return np.take_along_axis(roots, order, axis=-1), modes


def _rows(*rows: Array) -> Array:
    return np.stack(np.broadcast_arrays(*rows), axis=-2)
