"""The names and the periods of the tide's constituents."""

from __future__ import annotations

import math
import re
from functools import cache

from fe_swr.errors import InputError

# Degrees in an hour of the mean lunar time, and of the longitudes of the Moon, the Sun and the
# lunar perigee. A constituent's speed is their sum, weighted by its Doodson numbers.
_RATES = (14.49205212, 0.54901653, 0.04106864, 0.00464183)
_DOODSON = {
    "SA": (0, 0, 1, 0),
    "SSA": (0, 0, 2, 0),
    "MM": (0, 1, 0, -1),
    "MSF": (0, 2, -2, 0),
    "MF": (0, 2, 0, 0),
    "Q1": (1, -2, 0, 1),
    "O1": (1, -1, 0, 0),
    "P1": (1, 1, -2, 0),
    "S1": (1, 1, -1, 0),
    "K1": (1, 1, 0, 0),
    "J1": (1, 2, 0, -1),
    "OO1": (1, 3, 0, 0),
    "2N2": (2, -2, 0, 2),
    "MU2": (2, -2, 2, 0),
    "N2": (2, -1, 0, 1),
    "NU2": (2, -1, 2, -1),
    "M2": (2, 0, 0, 0),
    "L2": (2, 1, 0, -1),
    "T2": (2, 2, -3, 0),
    "S2": (2, 2, -2, 0),
    "K2": (2, 2, 0, 0),
    "M3": (3, 0, 0, 0),
    "MK3": (3, 1, 0, 0),
    "MN4": (4, -1, 0, 1),
    "M4": (4, 0, 0, 0),
    "MS4": (4, 2, -2, 0),
    "S4": (4, 4, -4, 0),
    "M6": (6, 0, 0, 0),
    "M8": (8, 0, 0, 0),
}

# Our name for a constituent is UTide's, where it has one. These are pyTMD's for the same.
_IN_PYTMD = {"LDA2": "LAMBDA2", "ALP1": "ALPHA1", "BET1": "BETA1", "SIG1": "SIGMA1"}
_IN_PYTMD |= {"THE1": "THETA1", "GAM2": "GAMMA2", "H1": "ALPHA2", "H2": "BETA2"}
# Other spellings, of NOAA, FES, TICON and the IHO, and in Greek letters.
_ALIASES = {theirs: ours for ours, theirs in _IN_PYTMD.items()}
_ALIASES |= {"LAM2": "LDA2", "LA2": "LDA2", "LM2": "LDA2", "LABDA2": "LDA2", "Λ2": "LDA2"}
_ALIASES |= {"RHO": "RHO1", "RO1": "RHO1", "Ρ1": "RHO1", "SGM": "SIG1", "Σ1": "SIG1", "2N": "2N2"}
_ALIASES |= {"E2": "EPS2", "EP2": "EPS2", "EPSILON2": "EPS2", "Ε2": "EPS2", "MSQ": "MSQM"}
_ALIASES |= {"MI2": "MU2", "Μ2": "MU2", "NI2": "NU2", "Ν2": "NU2"}
_PLAIN = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789", " _")
_ROUNDED = 3e-4  # the share by which a period that is given to a few digits may be off


@cache
def speeds_of_utide() -> dict[str, float]:
    """Cycles in an hour, of UTide's many constituents. Importing it takes a second."""
    import utide

    return {str(name): speed for name, speed in utide.cycles_per_hour.items() if speed}


def in_pytmd(name: str) -> str:
    """pyTMD's spelling of one of our names."""
    return _IN_PYTMD.get(name, name).lower()


@cache
def period_in_pytmd(name: str) -> float | None:
    """The seconds that pyTMD gives for one of our names, if it has that constituent."""
    from pyTMD.constituents import frequency

    try:
        speed = float(frequency([in_pytmd(name)], corrections="FES").item())
    except ValueError:
        return None
    return 2 * math.pi / speed if speed else None


def spelling_of(name: object) -> str:
    """Our spelling of what may be a constituent's name."""
    word = str(name).strip().translate(_PLAIN).upper()
    return _ALIASES.get(word, word)


def is_constituent(name: object) -> bool:
    """Whether a word names one."""
    if (word := spelling_of(name)) in _DOODSON:
        return True
    may_be_one = re.fullmatch(r"\d?[A-Z(][A-Z\d()]{0,8}(?<![A-Z]\d\d\d)[-+'\d]{0,2}", word)
    return bool(may_be_one and (word in speeds_of_utide() or period_in_pytmd(word)))


def constituent(name: object) -> str:
    """Our spelling of a known name. A like name is mostly another wave, and so makes no hint."""
    if is_constituent(word := spelling_of(name)):
        return word
    hint = f"the usual ones are {', '.join(_DOODSON)}, and any other of UTide's or pyTMD's will do"
    if (undoubled := re.sub(r"(\d)\1$", r"\1", word)) in _DOODSON:
        hint = f"did you mean '{undoubled}'?"
    raise InputError(f"no constituent is called {word[:20]!r}; {hint}")


def period_of(name: str) -> float:
    """A named constituent's period, in seconds."""
    if (word := constituent(name)) in _DOODSON:
        speed = sum(n * rate for n, rate in zip(_DOODSON[word], _RATES, strict=True))
        return 360 * 3600 / speed
    if word in speeds_of_utide():
        return 3600 / speeds_of_utide()[word]
    return period_in_pytmd(word) or math.nan


def name_of(period: float) -> str | None:
    """The usual constituent that has this period in seconds, to a few digits."""
    return next((name for name in _DOODSON if have_one_period(period_of(name), period)), None)


def have_one_period(one: float, other: float) -> bool:
    """Whether two periods are the same, but for their rounding."""
    return math.isclose(one, other, rel_tol=_ROUNDED)
