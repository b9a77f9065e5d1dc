"""The frequencies and modes that a grid holds, and the conditions that damp the worst of them best.

The min-max problem is that of optimised Schwarz methods (Gander 2006), with the second-order
conditions of Bennequin, Gander and Halpern (2009).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from fe_swr.arrays import Array
from fe_swr.problem.problem import Equations
from fe_swr.theory.conditions import Condition, paper, taylor_alpha, taylor_beta
from fe_swr.theory.convergence import Cell, HalfPlanes, stepped

_FREQUENCIES = 40
_REACH = math.log(100.0)  # of a search, either way from its start
_REDUCTION = math.log(1e8)
_WEIGHTS = (1, 4, 16, 32)  # m, in the norms with the weight exp(-mt/window)


@dataclass(frozen=True)
class Spectrum:
    """Two subdomains that are iterated over a `window`, in steps of `dt`. It is dimensionless."""

    equations: Equations
    window: float
    dt: float
    theta: float
    cell: Cell
    levels: int
    length: float = 0.0  # of the interface, which on the slice has none
    overlap: float = 0.0
    relaxation: float = 1.0
    chosen: tuple[float, ...] = ()  # frequencies, in place of the usual ones

    def at(self, frequencies: Array) -> Spectrum:
        """The same modes, at other frequencies."""
        return replace(self, chosen=tuple(frequencies))

    @cached_property
    def frequencies(self) -> Array:
        """From the lowest of the window to the highest of the step, with the inertial one."""
        if self.chosen:
            return np.array(self.chosen)
        inertial = 2 * math.atan(abs(self.equations.coriolis) * self.dt / 2) / self.dt
        lowest = min(math.pi / self.window, 0.1 * math.pi / self.dt)
        spread = np.geomspace(lowest, math.pi / self.dt, _FREQUENCIES)
        return np.union1d(spread, [max(inertial, lowest)])

    @property
    def wavenumbers(self) -> list[float]:
        """Along the interface, from none to the highest of its nodes."""
        if not self.length:
            return [0.0]
        highest = math.pi * self.cell.degree / self.cell.width
        sizes = np.geomspace(min(math.pi / self.length, highest), highest, 4)
        return [0.0, *sizes, *-sizes]

    @cached_property
    def _rates(self) -> Array:
        return stepped(self.frequencies, self.window, self.dt, self.theta)

    @property
    def _shear_modes(self) -> list[int]:
        """A few of them, with the first and the last."""
        spread = np.unique(np.geomspace(1, max(self.levels - 1, 1), 4).round()).astype(int)
        return list(spread[: self.levels - 1])

    @cached_property
    def _families(self) -> dict[str, list[HalfPlanes]]:
        modes = {"barotropic": [0], "baroclinic": self._shear_modes}
        return {
            name: [
                HalfPlanes(self.equations, self._rates, n, eta, self.overlap, self.cell)
                for n, eta in product(numbers, self.wavenumbers)
            ]
            for name, numbers in modes.items()
            if numbers
        }

    def least_impedance(self, condition: Condition) -> float:
        """The least singular value of the sum of the two sides' Λ, which weighs a jump of U."""
        sums = [
            sum(condition.symbol(self.equations, self._rates, n, eta, side) for side in (0, 1))
            for n, eta in product([0, *self._shear_modes], self.wavenumbers)
        ]
        return float(np.linalg.svd(np.array(sums), compute_uv=False).min())

    def factors(self, condition: Condition) -> dict[str, Array]:
        """The worst factor at each frequency: of the depth mean, and of any shear."""
        return {
            name: np.max([planes(condition) for planes in family], axis=0)
            for name, family in self._families.items()
        }

    def worst(self, condition: Condition) -> float:
        """The largest of all those, with the relaxation."""
        plain = float(max(each.max() for each in self.factors(condition).values()))
        return abs(1 - self.relaxation) + self.relaxation * plain

    @cached_property
    def _weighted(self) -> dict[int, Spectrum]:
        return {m: replace(self, window=self.window / m) for m in _WEIGHTS}

    def mean_factor(self, condition: Condition) -> float:
        """A bound on the mean factor of the sweeps that reduce an error by 1e-8.

        Slow errors are pushed to the end of the window. So they shrink faster in a norm with the
        weight exp(-mt/window), in which they must shrink by exp(m) more. The best m is taken.
        """
        return float(
            min(
                weighted.worst(condition) ** (_REDUCTION / (_REDUCTION + m))
                for m, weighted in self._weighted.items()
            )
        )

    def best_ventcell(self, characteristic: Condition) -> Condition:
        """The p and q with the least worst factor.

        The search starts from the line p + qr that touches the exact impedance √(νr + r²h²/12) at
        a typical rate r.
        """
        rate = math.sqrt(abs(self.equations.coriolis) + 1 / self.window) / math.sqrt(self.dt)
        spacing = self.cell.width / self.cell.degree
        exact = math.sqrt(self.equations.viscosity * rate + (rate * spacing) ** 2 / 12)
        start = exact / 2, exact / (2 * rate)
        return _minimised(self.worst, lambda p, q: replace(characteristic, p=p, q=q), start)

    def best_of_the_paper(self, alpha: float | None = None, beta: float | None = None) -> Condition:
        """The α and β with the least mean factor. One that is given stays as it is.

        Their worst factor is often too near 1 to tell good values from bad ones.
        """
        start = alpha or taylor_alpha(self.equations), taylor_beta(self.equations)

        def make(free_alpha: float, free_beta: float) -> Condition:
            return paper(self.equations, alpha or free_alpha, free_beta if beta is None else beta)

        def factor(condition: Condition) -> float:
            """A slight pull keeps β near Taylor's where it does not matter."""
            pull = 0.0 if beta is not None else math.log(condition.beta / start[1]) ** 2
            return self.mean_factor(condition) + 2e-4 * pull

        return _minimised(factor, make, start)


def _minimised(
    factor: Callable[[Condition], float], make: Callable[..., Condition], start: Sequence[float]
) -> Condition:
    """By Nelder-Mead on the logarithms, from the best point of a coarse grid."""
    from scipy.optimize import minimize

    def condition(logs: Array) -> Condition:
        return make(*(start * np.exp(logs)).tolist())

    def objective(logs: Array) -> float:
        return factor(condition(logs))

    first = min(map(np.array, product([0.0, -1.5, 1.5], repeat=2)), key=objective)
    options = {"initial_simplex": first + np.vstack([[0, 0], 0.5 * np.eye(2)])}
    found = minimize(
        objective,
        first,
        method="Nelder-Mead",
        bounds=[(-_REACH, _REACH)] * 2,
        options=options | {"xatol": 0.02, "fatol": 1e-3},
    )
    return condition(found.x)
