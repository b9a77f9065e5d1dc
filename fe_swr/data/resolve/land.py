"""The land mask of an ocean model that leaves numbers on its land."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from fe_swr.data.description import Mask
from fe_swr.data.netcdf import numbers_of, text_of, variable_named
from fe_swr.data.request import FLUXES, Wanted
from fe_swr.data.resolve.coordinates import Coordinates
from fe_swr.data.resolve.producers import ROMS, ROMS_MASKS
from fe_swr.errors import InputError

_STANDARD_NAMES = ("sea_binary_mask", "land_binary_mask")
_LAND_IS_ONE = r"land_?mask|lsm|land"


def mask_of(found: Coordinates, wanted: Wanted, horizontal: tuple[str, ...]) -> Mask | None:
    """The mask that the case names, or else the file's own, if the field means nothing on land."""
    named = found.request.mask
    if isinstance(named, str):
        variable = variable_named(found.variables, named)
    elif named or (named is None and wanted.is_of_the_sea):
        variable = _own_mask(found)
    elif named is None and wanted.period.end:
        return _mask_of_forcing(found, wanted, horizontal)
    else:
        variable = None
    if variable is None:
        if named:
            raise InputError("it has no mask that says so; name the variable with `mask`")
        return None
    return _read(variable, found, horizontal)


def _mask_of_forcing(
    found: Coordinates, wanted: Wanted, horizontal: tuple[str, ...]
) -> Mask | None:
    """An ocean model has no fluxes on its land. The air has values there, unless all are zero."""
    try:
        variable = _own_mask(found)
        mask = None if variable is None else _read(variable, found, horizontal)
    except InputError:
        if ROMS.wrote(found.field) and wanted.name in FLUXES:
            raise
        return None
    if variable is None or mask is None:
        return None
    is_oceans = re.fullmatch(ROMS_MASKS, mask.name) or not _marks_land(variable)
    if is_oceans and (wanted.is_rate or wanted.name in FLUXES):
        return mask
    values, is_water = found.beside(found.field, horizontal), mask.is_water.any(axis=-1)
    is_zeroed = not values[~is_water].any() and values[is_water].any()
    return mask if is_zeroed else None


def _read(variable: Any, found: Coordinates, horizontal: tuple[str, ...]) -> Mask:
    levels = [found.vertical] if found.vertical and found.twin(variable, found.vertical) else []
    values = found.beside(variable, (*horizontal, *levels))
    # A staggered point, whose mask is the mean of two, needs water on both sides.
    is_water = values < 0.25 if _marks_land(variable) else values > 0.75
    if not is_water.any():
        raise InputError(f"its mask '{variable.name}' leaves no water; set `mask = false`")
    return Mask(variable.name, is_water if levels else is_water[..., None])


def _own_mask(found: Coordinates) -> Any | None:
    variables = found.variables
    beside = [
        each
        for each in variables.values()
        if found.horizontal and set(found.horizontal) <= set(each.dimensions)
        if not set(found.in_time) & set(each.dimensions)
    ]
    ranks = [[each for each in beside if text_of(each, "standard_name") in _STANDARD_NAMES]]
    if ROMS.wrote(found.field):
        ranks.append([each for each in beside if re.fullmatch(ROMS_MASKS, each.name)])
        ranks.append([variables["mask_rho"]] if "mask_rho" in variables else [])
    ranks.append([each for each in beside if "land" in _flags(each) and len(_flags(each)) == 2])
    best = next((rank for rank in ranks if rank), [])
    if len(best) > 1:
        names = " and ".join(f"'{each.name}'" for each in best)
        raise InputError(f"{names} could each be its land mask; choose one with `mask`")
    return best[0] if best else None


def _flags(variable: Any) -> dict[str, float]:
    """The value that stands for each meaning, by CF's attributes or by ROMS's older ones."""
    if meanings := text_of(variable, "flag_meanings").lower().split():
        values = numbers_of(variable, "flag_values") if "land" in meanings else np.zeros(0)
        return dict(zip(meanings, values.tolist() or range(len(meanings)), strict=False))
    return {text_of(variable, f"option_{value}").lower(): value for value in (0, 1)}


def _marks_land(variable: Any) -> bool:
    """Whether 1 stands for land. If nothing tells, it stands for water.

    CROCO calls its mask a `land_binary_mask` though 1 is water, so a standard name comes late.
    """
    if "land" in (flags := _flags(variable)):
        return bool(flags["land"])
    if re.fullmatch(ROMS_MASKS, variable.name):
        return False
    if (name := text_of(variable, "standard_name")) in _STANDARD_NAMES:
        return name == "land_binary_mask"
    return bool(re.fullmatch(_LAND_IS_ONE, variable.name.lower()))
