"""The periods of the tide's named constituents."""

from __future__ import annotations

from fe_swr.errors import InputError, nearest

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


def constituent(name: object) -> str:
    """A known name, in capitals."""
    word = str(name).strip().upper()
    if word not in _DOODSON:
        raise InputError(f"no constituent is called {word[:20]!r}; {nearest(word, _DOODSON)}")
    return word


def period_of(name: str) -> float:
    """In seconds."""
    speed = sum(n * rate for n, rate in zip(_DOODSON[constituent(name)], _RATES, strict=True))
    return 360 * 3600 / speed
