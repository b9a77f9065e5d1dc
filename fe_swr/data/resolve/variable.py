"""Which variable a key stands for, and what it means: its kind, its sign and its frame."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from fe_swr.data.description import Meaning
from fe_swr.data.netcdf import holds_numbers, read, text_of, variable_named
from fe_swr.data.request import FileField, Wanted
from fe_swr.data.resolve.producers import GMT, producer_of
from fe_swr.data.units import spelled
from fe_swr.errors import InputError, nearest

_FLOOR = r"(model_)?sea_floor_depth.*"
_HEIGHT = r"(bedrock_)?altitude|height(_above_(mean_sea_level|geoid|reference_ellipsoid))?"
_VELOCITY = (
    "(sea_water_{0}_velocity|{0}_sea_water_velocity|{1}_sea_water_velocity)(_at_._location)?"
)
# For each key, the standard names that suit it. An earlier pattern is preferred to a later one.
_STANDARD_NAMES = {
    "u": [_VELOCITY.format("x", "eastward")],
    "v": [_VELOCITY.format("y", "northward")],
    "zeta": [r"sea_surface_(height(_above_.*)?|elevation)", r"(sea|water)_surface_height.*"],
    "depth": [_FLOOR, _HEIGHT],
    "coriolis": ["coriolis_parameter"],
    "wind_u": ["surface_downward_(x|eastward)_stress"],
    "wind_v": ["surface_downward_(y|northward)_stress"],
    "wind_speed_u": ["(x|eastward)_wind"],
    "wind_speed_v": ["(y|northward)_wind"],
    "temperature": ["sea_water_(potential_|conservative_)?temperature"],
    "salinity": ["sea_water_(practical_|absolute_|reference_)?salinity"],
    "pressure": ["air_pressure_at_(mean_)?sea_level", "air_pressure.*|surface_air_pressure"],
    "heat_flux": ["surface_(downward|upward)_heat_flux_in_(sea_water|air)"],
    "shortwave": [
        "surface_net_(downward|upward)_shortwave_flux",
        "(net_downward|downwelling)_shortwave_flux_(at_sea_water_surface|in_sea_water)",
    ],
    "freshwater": ["surface_(downward|upward)_water_flux", "water_flux_(into|out_of)_sea_water"],
    "discharge": ["water_volume_transport_(in_river_channel|into_sea_water_from_rivers)"],
}
_NAMES = {  # beside the key's own
    "zeta": "ssh|sla|eta|elev(ation)?",
    "depth": "h|z|band1|(mesh2d_|bottom_)?(depth|bathy(metry)?|bed_?level|elevation)|topo(graphy)?",
    "temperature": "temp|theta",
    "salinity": "salt|sal",
    "amplitude": "amp|ha",
    "phase": "pha|hg",
    "discharge": "q|(river_?)?(flow|discharge|transport)|streamflow",
}
# The kinds of temperature and salinity, by words in a long name.
_KINDS = {
    "temperature": {"conservative": "conservative_", "potential": "potential_", "situ": ""},
    "salinity": {"absolute": "absolute_", "practical": "practical_"},
}
_SAMPLE = 300  # values along each axis, by which a relief is told from a table of depths


def standard_name_of(variable: Any) -> str:
    """Its CF standard name. A modifier, as in "... standard_error", makes it another one."""
    name = text_of(variable, "standard_name")
    return "" if name.lower() == "unknown" else name


def _habitual(variable: Any) -> str:
    """The standard name that its producer would give it, if it has none of CF's form."""
    producer = producer_of(variable)
    is_named = re.fullmatch(
        r"[a-z0-9]+(_[a-z0-9]+)+( \w+)?|geopotential", standard_name_of(variable)
    )
    return producer.meanings[variable.name] if producer and not is_named else ""


def fields_among(variables: Mapping[str, Any]) -> dict[str, Any]:
    """The variables that are not an axis, its bounds, or the scalar coordinate of another."""
    named = {name for each in variables.values() for name in text_of(each, "coordinates").split()}
    # One with dimensions may still be a field: xarray names a model's bottom as a coordinate.
    serving = {name for name in named & set(variables) if not variables[name].dimensions}
    serving |= {text_of(each, "bounds") for each in variables.values()}
    return {
        name: each
        for name, each in variables.items()
        if name not in serving and each.dimensions != (name,) and holds_numbers(each)
    }


def ranked(fields: Mapping[str, Any], key: str) -> list[list[str]]:
    """The names of the variables that may stand for a key, in ranks of falling evidence."""
    patterns = _STANDARD_NAMES.get(key, [])

    def suiting(meaning_of: Any) -> list[list[str]]:
        meanings = {name: meaning_of(each) for name, each in fields.items()}
        return [[n for n in fields if re.fullmatch(own, meanings[n])] for own in patterns]

    own_name = [name for name in fields if name.lower() == key]
    unnamed = (name for name, each in fields.items() if not standard_name_of(each))
    usual = [name for name in unnamed if re.fullmatch(_NAMES.get(key, ""), name.lower())]
    ranks = [*suiting(standard_name_of), own_name, *suiting(_habitual), usual]
    return [rank for rank in ranks if rank]


def chosen(variables: Mapping[str, Any], request: FileField, wanted: Wanted) -> Any:
    """The variable that the case names, or else the one that suits the key best."""
    if request.variable:
        return variable_named(variables, request.variable)
    fields, key = fields_among(variables), wanted.name
    own_name = [name for name in fields if name.lower() == key]
    ranks = [own_name] if wanted.is_rate else ranked(fields, key)
    if not any(ranks):
        hint = nearest(key, fields)
        raise InputError(f"it has no variable '{key}', so name one with `variable`; {hint}")
    best = [name for name in ranks[0] if name in own_name] or ranks[0]
    if len(best) > 1:
        names = " and ".join(f"'{name}'" for name in best)
        raise InputError(f"{names} suit this key equally; choose one with `variable`")
    return variable_named(variables, best[0])


def meaning_of(variable: Any, request: FileField, key: str) -> Meaning:
    """Its standard name, from the best evidence that there is."""
    if request.standard_name:
        return Meaning(request.standard_name, "the case")
    if (producer := producer_of(variable)) and (habitual := _habitual(variable)):
        if text_of(variable, "GRIB_uvRelativeToGrid") == "1":
            habitual = habitual.replace("eastward", "x").replace("northward", "y")
        return Meaning(habitual, f"the habits of {producer.name}", producer.name)
    if name := standard_name_of(variable):
        return Meaning(name, "its standard name")
    title = text_of(variable, "long_name").lower()
    for word, kind in _KINDS.get(key, {}).items():
        if word in title:
            return Meaning(f"sea_water_{kind}{key}", "its long name")
    units = request.units or text_of(variable, "units")
    if key == "salinity" and spelled(units) in ("1", "1e-3"):
        return Meaning("sea_water_practical_salinity", "its units")
    if key == "salinity" and "g" in units:
        return Meaning("sea_water_absolute_salinity", "its units")
    return Meaning("", "")


def sign_of(variable: Any, request: FileField, meaning: Meaning, key: str) -> str | None:
    """Whether a bottom or a flux through the surface counts "up" or "down"; else None."""
    if key not in ("depth", "heat_flux", "shortwave", "freshwater"):
        return None
    if request.positive:
        return request.positive
    if stated := text_of(variable, "positive").lower():
        if stated not in ("up", "down"):
            raise InputError(
                f'\'{variable.name}\' has positive = {stated!r}; write "up" or "down" as '
                "`positive` beside `file`"
            )
        return stated
    if key == "depth":
        return _sign_of_bottom(variable, meaning)
    return "up" if re.search("upward|out_of|evaporation", meaning.standard_name) else None


def _sign_of_bottom(variable: Any, meaning: Meaning) -> str | None:
    words = f"{variable.name} {text_of(variable, 'long_name')}".lower()
    if meaning.producer == GMT.name and ("depth" in words or not _has_negatives(variable)):
        return None  # GMT calls any values z, and a relief with a sea has some below zero
    for title in meaning.standard_name, words:
        if "depth" in title:
            return "down"
        if re.search("altitude|height|elevation|bed.?level", title):
            return "up"
    return None


def _has_negatives(variable: Any) -> bool:
    sizes = zip(variable.dimensions, variable.shape, strict=True)
    name, size = next(sizes, ("", 1))
    rows = np.unique(np.linspace(0, size - 1, _SAMPLE).astype(int))
    return any((read(variable, {name: int(row)}).numbers < 0).any() for row in rows)


def is_on_compass(variable: Any, meaning: Meaning) -> bool:
    """Whether a vector's component points east or north. If nothing tells, it is along the grid."""
    words = f"{variable.name} {text_of(variable, 'long_name')}".lower()
    if meaning.producer and re.search("eastward|northward", words):
        return True  # It has been turned since its producer wrote it
    for title in meaning.standard_name.lower(), words:
        if re.search("eastward|northward|zonal|meridional", title):
            return True
        if re.search(r"(^|_)[xy]_", title):
            return False
    return False
