"""What a flux's variable holds: its direction, any sunlight in it, and the time that it is over."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.description import Meaning
from fe_swr.data.means import Averaging, as_asked
from fe_swr.data.netcdf import numbers_in, text_of
from fe_swr.data.request import FileField
from fe_swr.data.resolve.coordinates import Coordinates
from fe_swr.data.resolve.producers import ERA5_MEANS, ERA5_SUMS
from fe_swr.data.resolve.variable import stated_sign
from fe_swr.data.units import converted, converts, spelled
from fe_swr.errors import InputError

_HOUR, _DAY = 3600.0, 86400.0
_UNITS_OF_SUMS = "m|J m-2|J/m2|N m-2 s"
_GUESSED = "each value is taken as a mean or a sum over {}; set `interval` to its length in seconds"
_MINUS = r"\s*(-|minus|less)\s*"
# Words that tell a direction. The first that is found counts, so "P-E" wins over "evaporation".
_DIRECTIONS = {
    rf"\b(p|precip\w*|rain\w*){_MINUS}(e\b|evap)|\bpme\b": "down",
    rf"\b(e|evap\w*){_MINUS}(p\b|precip|rain)|\bemp(mr)?\b|eminusp": "up",
    r"downward|positive down|into (the )?(sea|ocean|water)": "down",
    r"upward|positive up|out of (the )?(sea|ocean|water)|into (the )?(air|atmos)": "up",
    r"precip|rain|heating|warming|freshening": "down",
    r"evap|salting|cooling|\bloss": "up",
}
_PARTIAL_HEAT = r"latent|sensible|long.?wave|short.?wave|thermal|radiat|solar"
_WITHOUT_SUNLIGHT = r"non.?solar|without|exclud|\bless\b|minus"


def direction_in(*texts: str) -> str | None:
    """Whether a flux counts "up" or "down", by the first of some descriptions that tells."""
    for text in texts:
        words = text.lower().replace("_", " ").replace("−", "-").replace("–", "-")
        for pattern, direction in _DIRECTIONS.items():
            if re.search(pattern, words):
                return direction
    return None


def direction_of(field: Any, request: FileField, meaning: Meaning) -> str | None:
    """Whether a variable's flux counts "up" and out of the sea, or "down"; None if unknown."""
    if stated := stated_sign(field, request):
        return stated
    if request.standard_name:
        return direction_in(request.standard_name)
    if said := direction_in(text_of(field, "positive_value")):  # as ROMS's files have it
        return said
    described = [text_of(field, key) for key in ("long_name", "description", "comment")]
    return direction_in(meaning.standard_name, *described, field.name)


def direction_of_discharge(found: Coordinates, values: Array) -> tuple[str | None, list[str]]:
    """Which sign of a river's values is into the sea, and what the user should know of it."""
    field, known = found.field, values[np.isfinite(values)]
    if stated := stated_sign(field, found.request):
        return stated, []
    if field.name != "river_transport" or not (known < 0).any():
        return None, list(about_discharge(known))
    # ROMS signs a transport along its grid, so a river that flows west or south is negative.
    if (known > 0).any():
        raise InputError(
            "ROMS signs 'river_transport' along its grid, and this one has both signs; write "
            'positive = "in" or "out" beside `file`, for the way that its positive values go'
        )
    return "up", [
        "ROMS signs a transport along its grid, so this negative one is taken to flow into the "
        'sea; say so with positive = "out", or else write "in"'
    ]


def about_discharge(values: Array) -> Iterator[str]:
    """A notice if a discharge whose direction nothing states would drain the sea."""
    if (values < 0).any() and not (values > 0).any():
        yield (
            "its discharge is negative, so the river drains the sea; say so with positive = "
            '"in" beside `file`, or write "out" if its negative values flow in'
        )


def holds_sunlight(request: FileField, meaning: Meaning, description: str) -> bool:
    """Whether a flux of heat is the net one, of which the sunlight is a part."""
    if request.with_sunlight is not None:
        return request.with_sunlight
    words = description.lower().replace("_", " ")
    if re.search(_WITHOUT_SUNLIGHT, words):
        return False
    if meaning.standard_name:
        return "_heat_flux_in_" in meaning.standard_name
    is_whole = re.search(r"\b(net|total)\b.*heat|heat.*\b(net|total)\b|\bq ?net\b", words)
    is_partial = re.search(_PARTIAL_HEAT, words) and "includ" not in words
    return bool(is_whole and not is_partial)


def notices_about(
    key: str, meaning: Meaning, description: str, positive: str | None
) -> Iterator[str]:
    """What is doubtful in a variable as the forcing that a key stands for."""
    words = f"{meaning.standard_name} {description}".lower()
    if key == "heat_flux" and positive is None and re.search("latent|sensible", words):
        yield (
            "it does not say which way it counts, and is taken to warm the sea where it is "
            'positive; write positive = "down" or "up" beside `file`'
        )
    if key == "shortwave" and re.search("downwelling.*in_air|incoming|incident", words):
        yield "it is the sunlight before the sea reflects some 6% of it; give the net flux"
    is_on_the_ground = re.search("surface[ _](air[ _])?pressure", words)
    if key == "pressure" and is_on_the_ground and "sea_level" not in meaning.standard_name:
        yield (
            "it is the pressure on the ground, which falls over every hill and would lift the sea "
            "by the coast; give that at sea level, such as ERA5's `msl`"
        )


def averaging_of(found: Coordinates) -> tuple[Averaging | None, list[str]]:
    """The interval of which each value is a mean or a sum, and what is doubtful in that."""
    request = found.request
    averaging, notices = _own_averaging(found)
    return as_asked(request, averaging), [] if request.averaged or request.interval else notices


def _own_averaging(found: Coordinates) -> tuple[Averaging | None, list[str]]:
    field, time = found.field, found.time
    if time is None:
        return None, []
    names = "|".join(map(re.escape, ("time", time.name, *time.dimensions)))
    method = rf"\b({names}):\s*(\w+:\s*)*(mean|sum)\b"
    if re.search(method, text_of(field, "cell_methods")) and text_of(time, "bounds"):
        return Averaging("bounds"), []

    step_type, spacing = text_of(field, "GRIB_stepType"), _spacing(time)
    # The short names of ERA5's sums are common ones, but its units are not those of rates.
    is_a_sum = re.fullmatch(_UNITS_OF_SUMS, spelled(text_of(field, "units")).replace("^", ""))
    is_of_era5 = field.name in ERA5_MEANS or (field.name in ERA5_SUMS and (is_a_sum or step_type))
    if not is_of_era5 or step_type == "instant":
        if step_type not in ("avg", "accum") or not spacing:
            return None, []
        return Averaging("before"), [_GUESSED.format("the time since the record before")]
    if spacing > 27 * _DAY:  # A monthly mean is dated at its start, and its sums are for a day
        return Averaging("after", summed_over=_DAY), []
    if "number" in field.dimensions and spacing >= 3 * _HOUR:  # The ensemble has no finer steps
        return Averaging("before", 3 * _HOUR), []
    notices = [_GUESSED.format("the hour before its date")] if spacing > 1.01 * _HOUR else []
    return Averaging("before", _HOUR), notices


def _spacing(time: Any) -> float:
    """The least seconds between two records; 0 if that is not known."""
    unit = re.split(r"\s+since\s+", text_of(time, "units").lower())[0]
    gaps = np.diff(np.unique(numbers_in(time)))
    if not (gaps.size and converts(unit, "s")):
        return 0.0
    return float(converted(np.nanmin(gaps), unit, "s", time.name))
