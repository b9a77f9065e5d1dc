"""The sweep of a case's first span as an affine map, for spectra and one's own Krylov method."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.errors import InputError, NotConvergedError
from fe_swr.schwarz.ranks import Ranks
from fe_swr.simulation.callbacks import AsFunctions, Functions
from fe_swr.simulation.design import Design
from fe_swr.simulation.observer import Handles, Look, own_part
from fe_swr.simulation.simulation import Simulation
from fe_swr.simulation.summary import explain
from fe_swr.simulation.tuning import tuned
from fe_swr.studies.iteration.factors import Factors, measured_factors

if TYPE_CHECKING:
    from fe_swr.fe.conditions import Transmission
    from fe_swr.fe.equations.term import Term


class InterfaceProblem:
    """A plain sweep is `g -> operator @ g + constant`, and the answer is its fixed point.

    A vector g holds each subdomain's data in turn, as `parts` tells. `guess` is the case's first.
    """

    def __init__(self, design: Design) -> None:
        if not design.is_split:
            raise InputError(f"{design.case.source}: there is no interface; set schwarz.interfaces")
        if design.is_explicit and not design.goes_in_lockstep:
            raise InputError(
                f"{design.case.source}: with explicit terms a sweep is affine only over one step; "
                "remove schwarz.span, and give the subdomains steps that nest"
            )
        self.condition, span = tuned(design, Ranks())[0], next(design.windows())[0]
        keys = {"acceleration": "none", "tolerance": 0.0, "max_sweeps": 1, "compare": False}
        self._design = plain = design.with_span(design.strategy.span).with_schwarz(**keys)
        looks: list[Look] = []
        history = Simulation(plain, condition=self.condition).advance(
            0, span[1], handles=Handles(looks.append)
        )
        if not looks:
            raise NotConvergedError(explain(plain, history, span))
        self._sweep, self.guess = looks[-1].sweep, looks[-1].received
        self.span = 0.0, design.time_of(span[1])
        self.operator = LinearOperator((len(self.guess),) * 2, self._times, dtype=float)

    def _times(self, data: Array) -> Array:
        if np.iscomplexobj(data):
            return np.asarray(self._times(data.real) + 1j * self._times(data.imag))
        return self._sweep(np.array(data, dtype=float).ravel(), forced=False).data

    @cached_property
    def constant(self) -> Array:
        """What a sweep makes of no data."""
        return self._sweep(np.zeros_like(self.guess)).data

    def parts(self, data: Array) -> list[Array]:
        """Views of each subdomain's data in a vector, as [step, vertical mode, entry]."""
        return self._sweep.network.split(data, self._sweep.macro_steps)

    def functions(self, data: Array) -> Functions:
        """Each subdomain's U and ζ at the end of the span, under some data."""
        return AsFunctions(self._design)(self._sweep(own_part(self._sweep, data)).states)

    def factors(self, out: str | os.PathLike[str] | None = None) -> Factors:
        """The convergence factor over frequency, predicted and measured. `out` is a picture's file.

        Measuring takes the work of about a hundred sweeps.
        """
        if self._design.is_explicit:
            raise InputError(
                "a factor for each frequency needs linear equations, with no explicit term"
            )
        spectrum, unit = self._design.spectrum, self._design.problem.scales
        frequencies, measured = measured_factors(self._sweep, spectrum.window)
        predicted = spectrum.at(frequencies).factors(self.condition)
        found = Factors(frequencies / unit.time, predicted, measured)
        if out is not None:
            found.draw(Path(out), f"{self._design.transmission} conditions")
        return found


def interface_problem(
    case: Case,
    *,
    transmission: Transmission | Sequence[Transmission] | None = None,
    mesh: Any = None,
    terms: Sequence[Term] = (),
) -> InterfaceProblem:
    """The iteration of a case's first span, with all its subdomains in this process.

    The arguments are those of `run`. The sweep has the case's order, but no acceleration and no
    relaxation.
    """
    return InterfaceProblem(Design(case, mesh, terms or (), transmission=transmission))
