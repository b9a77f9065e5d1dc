"""The crs of a variable's `grid_mapping`, and the unit of its positions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.frame import metres_in
from fe_swr.data.netcdf import text_of
from fe_swr.data.units import converted, is_angle, spelled
from fe_swr.errors import InputError

# A whole description often says more than CF's keys do.
_WHOLE = ("crs_wkt", "spatial_ref", "wkt", "proj4_string", "proj4", "proj4text", "proj4_params")
_CODES = ("epsg", "epsg_code", "EPSG_code")


def mapping_of(field: Any, variables: Mapping[str, Any], x: Any) -> Any:
    """The crs in which `x` is a position; None if the field names none."""
    import pyproj

    name = text_of(field, "grid_mapping").split(":")[0]
    if not name:
        return None
    if (mapping := variables.get(name)) is not None:
        keys = {key: mapping.getncattr(key) for key in mapping.ncattrs()}
        for key in {"false_easting", "false_northing"} & set(keys):  # CF has them in x's unit
            keys[key] = float(in_metres(np.array(keys[key], dtype=float).sum(), x, None))
        wholes = [text for key in _WHOLE if (text := text_of(mapping, key))]
        codes = [
            text.upper().removeprefix("EPSG:") for k in _CODES if (text := text_of(mapping, k))
        ]
        for given in *wholes, keys, *(f"EPSG:{code}" for code in codes):
            read = pyproj.CRS.from_cf if given is keys else pyproj.CRS.from_user_input
            try:
                return read(given)
            except (pyproj.exceptions.CRSError, KeyError, TypeError):
                continue
    what = "is not in the file" if mapping is None else "names no projection that pyproj knows"
    raise InputError(f"its `grid_mapping`, '{name}', {what}; give it as `crs` beside `file`")


def in_metres(values: Array, variable: Any, crs: Any, si: bool = True) -> Array:
    """Positions in metres, or as they are if they are angles. With no unit they have the crs's."""
    units = text_of(variable, "units")
    if is_angle(units):
        return values
    if spelled(units) in ("", "1"):
        return values * metres_in(crs)
    return converted(values, units, "m" if si else None, variable.name)
