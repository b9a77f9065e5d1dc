"""The convergence factor of each frequency, measured on the sweep itself by the power method.

The data are periodic, times exp(t/window). A sweep runs for two periods, and by the second its
answer is periodic too. So every frequency is iterated at once, and each can be scaled by itself.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.schwarz.sweep import Sweep

_WINDOWS = 4  # in a period. The start of a sweep has faded by exp(-4) in the second one
_DOUBLE_SWEEPS = 6


@dataclass(frozen=True)
class Factors:
    """The worst factor of a plain sweep at each angular frequency, in the units of the case.

    The keys are "barotropic", for the depth mean with ζ, and "baroclinic" if there are layers.
    The prediction is for two half-planes, with the case's mean coefficients and no drag.
    """

    frequencies: Array
    predicted: dict[str, Array]
    measured: dict[str, Array]

    @property
    def worst(self) -> tuple[float, float]:
        """The largest predicted factor, and the largest measured one."""
        predicted, measured = (
            float(np.max(list(each.values()))) for each in (self.predicted, self.measured)
        )
        return predicted, measured

    def plot(self, axes: Any) -> None:
        """Draw the predictions as lines and the measurements as dots, on Matplotlib's axes."""
        shown = np.unique(np.geomspace(1, len(self.frequencies), 30).astype(int)) - 1
        for name, predicted in self.predicted.items():
            (line,) = axes.semilogx(self.frequencies, predicted, label=f"{name}, predicted")
            dots = self.frequencies[shown], self.measured[name][shown]
            axes.semilogx(*dots, ".", color=line.get_color(), label=f"{name}, measured")
        axes.axhline(1, color="0.5", linestyle=":")
        axes.set(xlabel="angular frequency", ylabel="convergence factor", ylim=(0, None))

    def draw(self, file: Path, title: str = "") -> None:
        """Save a picture."""
        from fe_swr.output.files import make_folder
        from fe_swr.output.pictures.panels import canvas, save

        figure, (axes,) = canvas(1, 1, height=3.8)
        self.plot(axes)
        axes.set_title(title)
        axes.legend()
        make_folder(file.parent)
        save(figure, file)


def measured_factors(sweep: Sweep, window: float) -> tuple[Array, dict[str, Array]]:
    """The frequencies that all the subdomains' steps resolve, and the factors there.

    `sweep` is that of one `window`, whose length is dimensionless.
    """
    network, period = sweep.network, _WINDOWS * sweep.macro_steps
    jacobi = replace(sweep, macro_steps=2 * period, stages=[sorted(sweep.subdomains)])
    count = period * min(network.rates) // 2  # of frequencies, from 0 up to the step's highest
    data = network.zeros(2 * period)
    growths = [
        np.exp(2 * _WINDOWS * (np.arange(len(part)) + 0.5) / len(part))[:, None, None]
        for part in network.split(data, 2 * period)
    ]

    def transformed(vector: Array) -> list[Array]:
        """Each subdomain's second period, as [frequency, mode, entry]."""
        parts = zip(network.split(vector, 2 * period), growths, strict=True)
        periods = [(part / growth)[len(part) // 2 :] for part, growth in parts]
        return [np.fft.rfft(each, axis=0, norm="forward")[:count] for each in periods]

    def sizes(spectra: list[Array]) -> Array:
        """As [frequency, (the depth mean, the shear)]."""
        squares = [(abs(each) ** 2).sum(axis=2) for each in spectra]
        return np.sqrt(sum(np.column_stack([s[:, 0], s[:, 1:].sum(axis=1)]) for s in squares))

    spectra = transformed(jacobi.guess("random", 0, 1.0))
    for _ in range(_DOUBLE_SWEEPS):
        scales = 1 / np.maximum(sizes(spectra), 1e-300)
        parts = zip(network.split(data, 2 * period), spectra, growths, strict=True)
        for part, spectrum, growth in parts:
            scaled = spectrum * scales[:, np.minimum(np.arange(part.shape[1]), 1), None]
            periodic = np.fft.irfft(scaled, len(part) // 2, axis=0, norm="forward")
            part[:] = growth * np.concatenate([periodic, periodic])
        spectra = transformed(jacobi(jacobi(data, forced=False).data, forced=False).data)
    factors = np.sqrt(sizes(spectra))[1:]
    names = ("barotropic", "baroclinic")[: max(each.shape[1] for each in spectra)]
    frequencies = 2 * np.pi * np.arange(1, count) / (_WINDOWS * window)
    return frequencies, dict(zip(names, factors.T, strict=False))
