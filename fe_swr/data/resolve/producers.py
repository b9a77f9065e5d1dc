"""The habits of the programs that write ocean files, for where CF's attributes are missing."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from fe_swr.data.netcdf import text_of


class Producer(NamedTuple):
    """One program's or product's habits."""

    name: str
    meanings: Mapping[str, str]  # the standard name that each of its variables stands for
    # Where those names are too common to tell it by, one of these must fit the variable:
    dimension: str = ""
    long_name: str = ""
    file_attribute: str = ""

    def wrote(self, variable: Any) -> bool:
        """Whether a variable has this producer's marks."""
        if not (self.dimension or self.long_name or self.file_attribute):
            return True
        return bool(
            any(re.fullmatch(self.dimension, name) for name in variable.dimensions)
            or (self.long_name and text_of(variable, "long_name") == self.long_name)
            or self.file_attribute in variable.group().ncattrs()
        )


def _pair(names: str, meaning: str, ways: str = "x y") -> dict[str, str]:
    """The two components of a vector."""
    return {n: meaning.format(way) for n, way in zip(names.split(), ways.split(), strict=True)}


_COMPASS = "eastward northward"
_FLOOR, _HEIGHT = "sea_floor_depth_below_geoid", "height_above_mean_sea_level"
_SURFACE, _AIR = "sea_surface_height_above_geoid", "air_pressure_at_mean_sea_level"
_POTENTIAL, _IN_SITU = "sea_water_potential_temperature", "sea_water_temperature"
_PRACTICAL = "sea_water_practical_salinity"

ROMS = Producer(
    "ROMS and CROCO",
    {"h": _FLOOR, "zeta": _SURFACE, "temp": _POTENTIAL, "salt": _PRACTICAL, "Pair": _AIR}
    | {"f": "coriolis_parameter"}
    | _pair("u v", "sea_water_{}_velocity")
    | _pair("u_eastward v_northward", "{}_sea_water_velocity", _COMPASS)
    | _pair("sustr svstr", "surface_downward_{}_stress")
    | _pair("Uwind Vwind", "{}_wind"),
    dimension=r"(xi|eta|x|y)_(rho|u|v|psi)",
)
GMT = Producer("GMT and ETOPO", {"z": _HEIGHT}, long_name="z", file_attribute="GMT_version")
PRODUCERS = (
    ROMS,
    GMT,
    Producer("GEBCO", {"elevation": _HEIGHT}),
    Producer(
        "ERA5",
        {"msl": _AIR, "sp": "surface_air_pressure"}
        | _pair("u10 v10", "{}_wind", _COMPASS)
        | _pair("iews inss", "surface_downward_{}_stress", _COMPASS)
        | _pair("metss mntss", "surface_downward_{}_stress", _COMPASS),
    ),
    Producer(
        "GLORYS",
        {"deptho": _FLOOR, "zos": _SURFACE, "thetao": _POTENTIAL, "so": _PRACTICAL}
        # NEMO's own output has these names too, on its curved grid.
        | _pair("uo vo", "sea_water_{}_velocity"),
    ),
    Producer(
        "HYCOM",
        {"surf_el": _SURFACE, "water_temp": _IN_SITU}
        | _pair("water_u water_v", "{}_sea_water_velocity", _COMPASS),
    ),
    Producer("NCEP", {"slp": _AIR} | _pair("uwnd vwnd", "{}_wind")),
    Producer(
        "WRF",
        {"PSFC": "surface_air_pressure"} | _pair("U10 V10", "{}_wind"),
        dimension="west_east",
    ),
    Producer("the World Ocean Atlas", {"t_an": _IN_SITU, "s_an": _PRACTICAL}),
    Producer(
        "Delft3D FM",
        {"mesh2d_node_z": _HEIGHT, "mesh2d_flowelem_bl": _HEIGHT, "mesh2d_s1": _SURFACE}
        | {"mesh2d_tem1": _POTENTIAL, "mesh2d_sa1": _PRACTICAL}
        | _pair("mesh2d_ucx mesh2d_ucy", "sea_water_{}_velocity"),
    ),
)

# ROMS's dimensions whose points lie midway between those of its tracers; its masks and levels.
ROMS_STAGGERED = r"(xi|x)_(u|psi)|(eta|y)_(v|psi)"
ROMS_MASKS = r"(wetdry_)?mask_(rho|u|v|psi)"
ROMS_LEVELS: dict[str, dict[str, tuple[str, ...]]] = {
    "s_rho": {"s": ("s_rho", "sc_r"), "C": ("Cs_r", "Cs_rho")},
    "s_w": {"s": ("s_w", "sc_w"), "C": ("Cs_w",)},
}
ROMS_TERMS: dict[str, tuple[str, ...]] = {"depth": ("h",), "depth_c": ("hc",)}
TIME_ORIGINS = ("base_date", "time_origin")  # attributes that date a time axis with a bare unit
X_DIMENSIONS = r"(x|xi|i|ni|nx|[nr]?lon)(_.*)?|west_east.*"
Y_DIMENSIONS = r"(y|eta|j|nj|ny|[nr]?lat)(_.*)?|south_north.*"


def producer_of(variable: Any) -> Producer | None:
    """The one that has a variable of this name, if the variable has its marks."""
    fitting = (each for each in PRODUCERS if variable.name in each.meanings)
    return next((each for each in fitting if each.wrote(variable)), None)
