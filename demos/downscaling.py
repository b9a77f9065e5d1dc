# %% [markdown]
# # Downscaling an ocean model
#
# A coastal mesh starts from a parent model such as HYCOM, GLORYS or ROMS, takes its boundaries from
# it too, and is driven by the wind and the pressure of a weather model such as ERA5:
#
#     scripts/python demos/downscaling.py hgrid.gr3 hycom.nc era5.nc --start 2023-01-01
#
# The mesh is in degrees, with its depths and its open boundary. Each of the other two may be a
# pattern in quotes. With `--small` the demo makes up three small files and runs on those.

# %%
import argparse
from pathlib import Path

import numpy as np
import xarray as xr

import fe_swr

parser = argparse.ArgumentParser(description="Downscale an ocean model to a mesh.")
for name in "mesh", "parent", "air":
    parser.add_argument(name, nargs="?")
parser.add_argument("--start", default="2023-01-01T00:00", help="in UTC")
parser.add_argument("--hours", type=int, default=24)
parser.add_argument("--steps", type=int, default=20, help="in each hour")
parser.add_argument("--layers", type=int, default=12)
parser.add_argument("--region", type=float, nargs=4, help="west, east, south and north of a nest")
parser.add_argument("--deep", type=float, default=700, help="report the speeds below it, in m")
parser.add_argument("--out", type=Path, default=Path("downscaling-results"))
parser.add_argument("--check", action="store_true", help="stop before the run")
parser.add_argument("--small", action="store_true")
given = parser.parse_args()


def make_up_files(folder: Path) -> list[Path]:
    """A slope that is open in the east, a stratified parent at rest on other depths, and a wind."""
    folder.mkdir(exist_ok=True)
    node = 1 + np.arange(20).reshape(4, 5)
    corners = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], axis=-1)
    cells = corners[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    lines = ["A slope", f"{len(cells)} {node.size}"]
    lines += [
        f"{n} {150 + i / 5} {j / 5 - 20} {50 + 300 * i}" for (j, i), n in np.ndenumerate(node)
    ]
    lines += [f"{n} 3 {a} {b} {c}" for n, (a, b, c) in enumerate(cells, 1)]
    (folder / "hgrid.gr3").write_text("\n".join(map(str, [*lines, 1, 4, 4, *node[:, -1], 0, 0])))

    axes = {"time": np.datetime64(given.start) + np.array([0, 24], "timedelta64[h]")}
    axes |= {
        "depth": np.arange(0, 1501, 50.0),
        "lat": [-21.0, -19],
        "lon": np.arange(149, 152, 0.25),
    }
    zero = xr.DataArray(0.0, axes, list(axes))
    water = zero.where(zero.depth < 1500 * (zero.lon - 150))
    parent = {"water_u": water, "water_v": water, "surf_el": water.isel(depth=0, drop=True)}
    parent["water_temp"] = water + 4 + 24 * np.exp(-water.depth / 300)
    parent["salinity"] = (water + 35).assign_attrs(units="psu")
    xr.Dataset(parent).to_netcdf(folder / "parent.nc")
    calm = zero.isel(depth=0, drop=True)
    xr.Dataset({"u10": calm - 8, "v10": calm + 4, "msl": calm + 101325}).to_netcdf(
        folder / "air.nc"
    )
    return [folder / name for name in ("hgrid.gr3", "parent.nc", "air.nc")]


if given.small:
    given.mesh, given.parent, given.air = make_up_files(given.out)
    given.hours, given.layers, given.region = 1, 4, [150.2, 150.4, -19.8, -19.6]
elif given.air is None:
    parser.error("give a mesh, a parent and the air's file; or --small")

# %% [markdown]
# No key names a variable: each file's attributes, or its producer's habits, tell which is meant.
# The parent's salinity and temperature become TEOS-10's. HYCOM and GLORYS leave out the sea's
# answer to the air's pressure, so the boundary adds it.

# %%
sea = dict.fromkeys(("u", "v", "zeta", "temperature", "salinity"), given.parent)
ocean = {"depth": "mesh", "minimum_depth": 5, "quadratic_drag": 2.5e-3}
ocean |= {"closure": "k-epsilon", "vertical_viscosity": 1e-4, "vertical_diffusivity": 1e-5}
layers = {"nz": given.layers, "stretching": {"surface": 5, "bottom": 1}}
nested = {"subdomain": [{}, {"box": given.region, "refine": 2}]}
time = {"end": 3600 * given.hours, "steps": given.steps * given.hours, "windows": given.hours}
case = fe_swr.load_case(
    {
        "ocean": ocean | {"nonlinear": True, "state": "teos-10"},
        "mesh": {"file": given.mesh, "crs": "EPSG:4326", **layers},
        "time": time | {"start": given.start},
        "initial": sea,
        "open": sea | {"inverted_barometer": True},
        "forcing": dict.fromkeys(("wind_speed_u", "wind_speed_v", "pressure"), given.air),
        "output": {"every": given.steps},
        **(nested if given.region else {"schwarz": {"subdomains": 2}}),
    }
)

# %% [markdown]
# Read what `check` says of each field, and look at its pictures, before paying for the run.

# %%
print(fe_swr.check(case, given.out))
if given.check:
    raise SystemExit
result = fe_swr.run(case, given.out, overwrite=True)
print(result, *fe_swr.plot(given.out), sep="\n")

# %% [markdown]
# A poor start shows first in the deep water, which should stay about as slow as the parent has it.
# The first row is the parent's own flow, on the mesh.

# %%
fields = result.fields["subdomain_0"].to_dataset() if given.region else result.fields
speed = np.hypot(fields.u, fields.v).where(fields.z * fields.depth < -given.deep)
print(f"speeds below {given.deep:g} m, in m/s\nhour  largest  root mean square")
for hour, own in enumerate(speed):
    print(f"{hour:4d}  {own.max().item():7.3f}  {np.sqrt((own**2).mean().item()):7.3f}")
