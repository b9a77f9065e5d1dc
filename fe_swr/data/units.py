"""Converts units by UDUNITS, with the spellings that ocean files use and UDUNITS lacks."""

from __future__ import annotations

import re

import numpy as np

from fe_swr.arrays import Array
from fe_swr.errors import InputError

SALINITY, MANNING = "1e-3", "s m-1/3"  # UDUNITS has no fractional powers
# Each is replaced wherever it stands as a word.
_SPELLINGS = {
    r"p\.?s\.?u\.?|pss([- ]?78)?|ppt|o/oo|‰|practical[ _]salinity[ _]units?": SALINITY,
    r"(deg(rees?)?|°)[ ._]*(c|celsius|centigrade)|celsius": "degC",
    r"deg(rees?)?[ ._]*(k|kelvin)": "K",
    r"deg(rees?)?[ _]*(e|east)": "degrees_east",
    r"deg(rees?)?[ _]*(n|north)": "degrees_north",
    r"degs?|°": "degrees",
    r"mb": "hPa",
    r"dyn": "dyne",
    r"hrs": "hours",
    r"mins": "minutes",
    r"(non-?dimensional|dimensionless|unitless|none|n/a)": "1",
}


def spelled(units: str) -> str:
    """The units as UDUNITS knows them."""
    text = units.strip().replace("**", "")
    for pattern, known in _SPELLINGS.items():
        text = re.sub(rf"(?<![\w.])(?:{pattern})(?!\w)", known, text, flags=re.IGNORECASE)
    return "1" if text == "-" else text


def is_angle(units: str) -> bool:
    """Whether they are degrees of arc."""
    return spelled(units).lower().startswith("degree")


def converted(values: Array, units: str, wanted: str | None, name: str) -> Array:
    """The values of the variable `name` in the wanted unit, which is None in a dimensionless case.

    Values with no units are taken to be in the wanted one.
    """
    text = spelled(units)
    if not text or units == wanted or (text == "1" and wanted is None):
        return values
    if wanted is None:
        raise InputError(f"'{name}' is in {units} but the case is dimensionless; use [ocean]")
    if wanted == MANNING and re.sub(r"[\W_]", "", text) in ("1", "sm13", "m13s"):
        return values
    from cf_units import Unit

    for reading in _readings(text, wanted):
        try:
            return np.asarray(Unit(reading).convert(np.asarray(values, float), Unit(wanted)))
        except ValueError:
            continue
    raise InputError(
        f"'{name}' is in '{units}', which cannot be converted to {wanted}; if that is a slip, give "
        "the right unit as `units` beside `file`"
    )


def _readings(text: str, wanted: str) -> list[str]:
    """What some units may mean, the likelier first."""
    if wanted.startswith(SALINITY) and re.fullmatch(r"1|(1? ?/ ?|per )[a-z]+|[a-z]+\^?-1", text):
        # Practical salinity has the unit 1, and so its rate is per second. Its size is in g/kg.
        return [f"{SALINITY} {text.removeprefix('1')}".strip()]
    run_together = re.sub(r"\b(c?m2?)(s\^?-[12])", r"\1 \2", text)  # "ms-1" is not per millisecond
    if wanted == "m3 m-2 s-1":  # Fresh water is often given by its mass
        return [text, run_together, f"({text})/(1000 kg m-3)"]
    return [text, run_together, re.sub(r"^C\b", "degC", text, flags=re.IGNORECASE)]
