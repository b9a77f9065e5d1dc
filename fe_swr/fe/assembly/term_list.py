"""The built-in terms and a user's as integrals on one mesh, which are picked by their labels."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from fe_swr.fe.assembly.labels import LINKS
from fe_swr.fe.assembly.symbols import Integral, Symbols, integrals_of
from fe_swr.fe.equations.term import Equation, Term, Treatment


class Part(NamedTuple):
    """One integral, with a term that has its labels."""

    term: Term
    integral: Integral
    is_own: bool = False  # whether it is a user's


OwnParts = Callable[[Symbols], Sequence[Part]]


class TermList:
    """A built-in term's form is made when it is first asked for."""

    def __init__(
        self, symbols: Symbols, built_in: Sequence[Term], own: OwnParts | None = None
    ) -> None:
        self.symbols, self._built_in = symbols, built_in
        self._own = [part._replace(is_own=True) for part in own(symbols)] if own else []
        self._parts_of = cache(lambda term: list(self._evaluated(term)))

    def parts(self, treatment: Treatment, *equations: Equation) -> list[Part]:
        """Those of some equations that have one treatment."""

        def is_wanted(term: Term) -> bool:
            return term.treatment == treatment and term.equation in equations

        built_in = (self._parts_of(term) for term in self._built_in if is_wanted(term))
        own = (part for part in self._own if is_wanted(part.term))
        return [*own, *(part for parts in built_in for part in parts)]

    def _evaluated(self, term: Term) -> Iterator[Part]:
        s, spaces = self.symbols.s, self.symbols.spaces
        forms = [] if term.on else [term.form(s)]
        is_pinned = term.on == "wall" and spaces.layout.patch.mesh.walls_on_axes
        if term.on and not (is_pinned and term.treatment != "explicit"):
            labels = spaces.labels.of_kinds(*LINKS if term.on.endswith("link") else [term.on])
            forms = [term.form(replace(s, ds=self.symbols.side(label))) for label in labels]
        yield from (Part(term, integral) for form in forms for integral in integrals_of(form))
