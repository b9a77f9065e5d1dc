"""Convergence factors: what one Jacobi sweep between two half-planes does to one frequency."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.mesh import shapes
from fe_swr.problem.problem import Equations
from fe_swr.theory.conditions import Condition
from fe_swr.theory.symbols import baroclinic_roots, barotropic_modes

_LEAST_VISCOSITY = 1e-8  # stands for none
_CIRCULAR = np.array([[1, 1], [-1j, 1j]]) / np.sqrt(2)  # the velocities that C only multiplies


class Cell(NamedTuple):
    """The cells across the interface. Finite volumes are of degree 1, and `lumped`."""

    width: float
    degree: int = 1
    lumped: bool = False


class HalfPlanes:
    """The solutions exp(st + iηy) cos(nπz) on the two sides of x = 0, for an array of s.

    Calling it gives a condition's factor. `overlap` is the width that the two sides share. With a
    `cell`, the shear's solutions are those of the grid in x.
    """

    def __init__(
        self,
        equations: Equations,
        s: Array,
        n: int,
        eta: float = 0.0,
        overlap: float = 0.0,
        cell: Cell | None = None,
    ) -> None:
        # The plane is turned by π if need be, so that u0 ≥ 0.
        self._turn = turn = -1 if equations.current[0] < 0 else 1
        current = turn * equations.current[0], turn * equations.current[1]
        viscosity = max(equations.viscosity, _LEAST_VISCOSITY)
        self._equations = equations = replace(equations, current=current, viscosity=viscosity)
        self._s, self._n, self._eta = s, n, eta
        if n == 0:
            self._roots, self._modes = barotropic_modes(equations, s, eta)
            self._reach = np.exp(-np.sign(self._roots.real) * self._roots * overlap)[..., None, :]
            return
        exact, decay = _shear_on_grid(equations, s, n, eta, cell) if cell else self._shear()
        self._exact, self._reach = _from_circular(exact), _from_circular(np.exp(-decay * overlap))

    def _shear(self) -> tuple[Array, Array]:
        roots = baroclinic_roots(self._equations, self._s, self._n, self._eta)
        half_gap = (roots[..., 1, :] - roots[..., 0, :]) / 2
        return self._equations.viscosity * half_gap, half_gap

    def __call__(self, condition: Condition) -> Array:
        """The root of the spectral radius of two sweeps."""
        west, east = (
            condition.symbol(self._equations, self._s, self._n, self._turn * self._eta, side)
            for side in (0, 1)[:: self._turn]
        )
        sweeps = self._of_shear if self._n else self._of_mean
        return np.asarray(np.sqrt(abs(np.linalg.eigvals(sweeps(condition, west, east))).max(-1)))

    def _of_shear(self, condition: Condition, west: Array, east: Array) -> Array:
        exact, reach = self._exact, self._reach
        if condition.kind == "dirichlet":
            return np.asarray(reach @ reach)
        to_east = (east - exact) @ reach @ np.linalg.pinv(west + exact)
        to_west = (west - exact) @ reach @ np.linalg.pinv(east + exact)
        return np.asarray(to_west @ to_east)

    def _of_mean(self, condition: Condition, west: Array, east: Array) -> Array:
        west, east = self._data(condition, west, 1.0), self._data(condition, east, -1.0)
        # The last two roots live in the western subdomain, and the others in the eastern.
        to_east = (east * self._reach)[..., -2:] @ np.linalg.pinv(west[..., -2:])
        to_west = (west * self._reach)[..., :-2] @ np.linalg.pinv(east[..., :-2])
        return np.asarray(to_west @ to_east)

    def _data(self, condition: Condition, impedance: Array, normal: float) -> Array:
        """The condition's operator on each mode, for the side with this outward normal."""
        equations, u0 = self._equations, self._equations.current[0]
        data = velocity = self._modes[..., :2, :]
        zeta = self._modes[..., 2:, :]
        if condition.kind != "dirichlet":
            matrix = impedance + normal * (np.array(condition.barotropic()) - u0 / 2 * np.eye(2))
            slopes = normal * self._roots[..., None, :] * velocity
            data = equations.viscosity * slopes + matrix @ velocity
        if condition.kind == "characteristic":
            data[..., :1, :] -= equations.gravity * normal * zeta
        if u0 == 0 or normal > 0:
            return data
        inflow = zeta + velocity[..., :1, :] / u0 if condition.kind == "paper" else zeta
        return np.concatenate([data, inflow], axis=-2)


def _from_circular(eigenvalues: Array) -> Array:
    return np.asarray((_CIRCULAR * eigenvalues[..., None, :]) @ _CIRCULAR.conj().T)


@cache
def _element(degree: int, lumped: bool) -> tuple[Array, Array, Array]:
    """The stiffness, the skew part of advection and the mass on (0, 1). Its ends come first."""
    points, weights = shapes.gauss(2, degree + 1)
    values, slopes = shapes.basis(2, degree, points), shapes.slopes(2, points, degree)[..., 0]
    mass, advection = (values.T * weights) @ values, (values.T * weights) @ slopes
    mass = np.diag(mass.sum(axis=1)) if lumped else mass
    return (slopes.T * weights) @ slopes, (advection - advection.T) / 2, mass


def _shear_on_grid(
    equations: Equations, s: Array, n: int, eta: float, cell: Cell
) -> tuple[Array, Array]:
    """The exact impedance of a row of cells, and the rate in x at which an echo decays in it."""
    (u0, v0), h = equations.current, cell.width
    turning = equations.coriolis * np.array([1j, -1j])
    rates = np.add.outer(s + 1j * eta * v0 + equations.decay(n, eta), turning)
    stiffness, advection, mass = _element(cell.degree, cell.lumped)
    K = equations.viscosity / h * stiffness + u0 * advection + np.multiply.outer(rates, h * mass)
    ends = K[..., :2, :2] - K[..., :2, 2:] @ np.linalg.solve(K[..., 2:, 2:], K[..., 2:, :2])
    own = (ends[..., 0, 0] + ends[..., 1, 1]) / 2
    exact = np.sqrt(own**2 - ends[..., 0, 1] * ends[..., 1, 0])
    exact = np.where(abs(own - exact) < abs(own + exact), exact, -exact)
    return exact, -np.log((own - exact) / (own + exact) + 1e-300) / (2 * h)


def baroclinic_factor(
    equations: Equations,
    condition: Condition,
    s: Array,
    n: int,
    eta: float = 0.0,
    overlap: float = 0.0,
) -> Array:
    """The factor for vertical mode n ≥ 1. `overlap` is the width that two subdomains share."""
    return HalfPlanes(equations, s, n, eta, overlap)(condition)


def barotropic_factor(
    equations: Equations, condition: Condition, s: Array, eta: float = 0.0, overlap: float = 0.0
) -> Array:
    """The factor for the depth mean and ζ."""
    return HalfPlanes(equations, s, 0, eta, overlap)(condition)


def stepped(frequency: Array, window: float, dt: float, theta: float) -> Array:
    """The s that the θ scheme sees in data exp(t/window + i frequency t).

    A finite window forgives what grows more slowly than that, which is why s is off the axis.
    """
    growth = np.exp((1 / window + 1j * frequency) * dt)
    return np.asarray((growth - 1) / (dt * (theta * growth + 1 - theta)))
