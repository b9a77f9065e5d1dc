"""The built-in terms and a user's as integrals on one mesh, which are picked by their labels."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from fe_swr.fe.assembly.labels import LINKS
from fe_swr.fe.assembly.symbols import Integral, Symbols, fields_in, integrals_of, replaced
from fe_swr.fe.equations.term import Equation, Term, Treatment


class Part(NamedTuple):
    """One integral, with a term that has its labels."""

    term: Term
    integral: Integral
    is_users: bool = False


UserParts = Callable[[Symbols], Sequence[Part]]


class TermList:
    """A subdomain's terms as integrals. A built-in term's form is made when it is first needed."""

    def __init__(
        self, symbols: Symbols, built_in: Sequence[Term], users: UserParts | None = None
    ) -> None:
        self.symbols, self._built_in = symbols, built_in
        self._users = [part._replace(is_users=True) for part in users(symbols)] if users else []
        self._parts_of = cache(lambda term: list(self._evaluated(term)))

    def parts(self, treatment: Treatment, *equations: Equation) -> list[Part]:
        """The integrals of some equations that have one treatment."""
        treatments = {treatment}
        if treatment in ("explicit", "linearised") and self.symbols.problem.thickness_moves:
            treatments.add("implicit")  # for what the thickness adds to those terms
        terms = [t for t in self._built_in if t.treatment in treatments and t.equation in equations]
        parts = [*self._users, *(part for term in terms for part in self._parts_of(term))]
        return [p for p in parts if p.term.treatment == treatment and p.term.equation in equations]

    def _evaluated(self, term: Term) -> Iterator[Part]:
        s, spaces = self.symbols.s, self.symbols.spaces
        forms = [] if term.on else [term.form(s)]
        is_pinned = term.on == "wall" and spaces.layout.patch.mesh.walls_on_axes
        if term.on and not (is_pinned and term.treatment != "explicit"):
            labels = spaces.labels.of_kinds(*LINKS if term.on.endswith("link") else [term.on])
            forms = [term.form(replace(s, ds=s.k.ds_side(label))) for label in labels]
        for integral in (integral for form in forms for integral in integrals_of(form)):
            if term.treatment == "implicit" and s.D is not s.k.D0 and s.D in fields_in(integral):
                yield from self._steady_and_rest(term, integral)
            else:
                yield Part(term, integral)

    def _steady_and_rest(self, term: Term, integral: Integral) -> Iterator[Part]:
        """An implicit integral that reads D, as the matrix holds it with D0, and the difference."""
        s = self.symbols.s
        (steady,) = replaced([integral], {s.D: s.k.D0})
        rest = integral.reconstruct(integral.integrand() - steady.integrand())
        is_implicit = self.symbols.problem.advection == "implicit"
        yield Part(term, steady)
        yield Part(replace(term, treatment="linearised" if is_implicit else "explicit"), rest)
