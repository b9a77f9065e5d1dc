"""Converts units by UDUNITS, with the spellings that ocean files use and UDUNITS lacks."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import cache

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
    r"deg(rees?)?[ _]*\(?(gmt|utc)\)?|degs?|°": "degrees",
    r"m(etres|eters)? of water( equivalent)?": "m",
    r"cumecs?|cms(?![-^])": "(m3 s-1)",
    r"cfs|cusecs?": "(ft3 s-1)",
    r"mb": "hPa",
    r"dyn": "dyne",
    r"hrs": "hours",
    r"mins": "minutes",
    r"(non-?dimensional|dimensionless|unitless|none|n/a)": "1",
}


_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
AS_TYPED = "units_as_typed"  # the attribute of our results for units that UDUNITS cannot read


def _as_power(superscripts: re.Match[str]) -> str:
    return f"^{superscripts[0].translate(_SUPERSCRIPTS)}"


def spelled(units: str) -> str:
    """The units as UDUNITS knows them."""
    text = re.sub(r"[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", _as_power, units.strip().replace("−", "-"))
    text = re.sub(r"\s*(?:\*\*|\^)\s*(?:[({]([-+]?\d+)[)}])?", r"^\1", text)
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

    for reading in _readings(text, spelled(wanted)):
        try:
            target = Unit(spelled(wanted))
            return np.asarray(Unit(reading).convert(np.asarray(values, float), target))
        except ValueError:
            continue
    raise InputError(
        f"'{name}' is in '{units}', which cannot be converted to {wanted}; if that is a slip, give "
        "the right unit as `units` beside `file`"
    )


def converts(units: str, wanted: str) -> bool:
    """Whether values that are said to be in some units can be had in the wanted one."""
    try:
        converted(np.ones(1), units, wanted, "")
    except InputError:
        return False
    return bool(units.strip())


def _is_read_by_udunits(text: str) -> bool:
    from cf_units import Unit, suppress_errors

    with suppress(ValueError), suppress_errors():
        return bool(Unit(text).is_udunits())
    return False


def is_unit(text: str) -> bool:
    """Whether some text names a unit."""
    return _is_read_by_udunits(spelled(text))


@cache
def for_udunits(units: str) -> str:
    """The nearest to a user's units that CF allows on a field: "1" if UDUNITS has none like them.

    Readers take "days since release" for dates, so only "days" is kept of such units.
    """
    undated = re.sub(r"\s+since\s+\w[^()]*", "", units, flags=re.IGNORECASE)
    return next(filter(_is_read_by_udunits, (undated, spelled(undated))), "1")


def _readings(text: str, wanted: str) -> list[str]:
    """What some units may mean, the likelier first."""
    if wanted.startswith(SALINITY) and re.fullmatch(r"1|(1? ?/ ?|per )[a-z]+|[a-z]+\^?-1", text):
        # Practical salinity has the unit 1, and so its rate is per second. Its size is in g/kg.
        return [f"{SALINITY} {text.removeprefix('1')}".strip()]
    run_together = re.sub(r"\b(c?m2?)(s\^?-[12])", r"\1 \2", text)  # "ms-1" is not per millisecond
    if wanted == "m3 m-2 s-1":  # Fresh water is often given by its mass
        return [text, run_together, f"({text})/(1000 kg m-3)"]
    return [text, run_together, re.sub(r"^C\b", "degC", text, flags=re.IGNORECASE)]
