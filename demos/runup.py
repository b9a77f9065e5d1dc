# %% [markdown]
# # A tsunami runs up a valley
#
# Matsuyama and Tanaka (2001) built Monai valley, on Okushiri, at 1:400 in a tank, and measured the
# wave of 1993 there. Give this the tank's depths, the level at its seaward end, and its gauges:
#
#     scripts/python demos/runup.py depth.nc incoming_wave.csv gauges.csv
#
# With `--small` it makes up a plane beach, on which so long a wave is nearly level.

# %%
import argparse
from pathlib import Path

import numpy as np
import xarray as xr

import fe_swr

parser = argparse.ArgumentParser(description="Run the tank of Monai valley, against its gauges.")
for name in "depth", "wave", "gauges":
    parser.add_argument(name, nargs="?", type=Path)
parser.add_argument("--widest", type=float, default=0.15, help="of the cells, in m")
parser.add_argument("--finest", type=float, default=0.02, help="of those in the gully")
parser.add_argument("--steps", type=int, default=900)
parser.add_argument("--out", type=Path, default=Path("runup-results"))
parser.add_argument("--small", action="store_true", help="make up small files")
given = parser.parse_args()
given.out.mkdir(parents=True, exist_ok=True)
LENGTH, WIDTH, END = 5.488, 3.402, 22.5
GAUGES = {"gauge5": 1.196, "gauge7": 1.696, "gauge9": 2.196}  # their y, at x = 4.521


def make_up_files(folder: Path) -> list[Path]:
    """A steep beach, whose water rises slowly by 0.3 m."""
    x, t = np.linspace(0, LENGTH, 5), np.linspace(0, END, 46)
    depth = ("y", "x"), np.tile(4.9 - x, (2, 1)), {"units": "m", "positive": "down"}
    axes = {"x": ("x", x, {"units": "m"}), "y": ("y", [0, WIDTH], {"units": "m"})}
    xr.Dataset({"depth": depth}, axes).to_netcdf(folder / "depth.nc")
    level = 0.3 * np.sin(np.pi / 2 * t / END) ** 2
    for name, columns in ("wave", ["level"]), ("gauges", list(GAUGES)):
        table, header = np.transpose([t, *[level] * len(columns)]), ",".join(["time_s", *columns])
        np.savetxt(folder / f"{name}.csv", table, delimiter=",", header=header, comments="")
    return [folder / name for name in ("depth.nc", "wave.csv", "gauges.csv")]


if given.small:
    given.depth, given.wave, given.gauges = make_up_files(given.out)
    given.widest, given.finest, given.steps = 0.8, 0.5, 45
elif given.gauges is None:
    parser.error("give the depths, the incoming wave and the gauges; or --small")

# %% [markdown]
# The wave runs highest in a gully that is a tenth of a metre wide, so the grid lines crowd there.


# %%
def lines(length: float, gully: float) -> np.ndarray:
    """Grid lines whose spacing grows from the finest, round the gully, to the widest."""
    x = np.linspace(0, length, 2001)
    spacing = (given.finest + 0.1 * (abs(x - gully) - 0.1)).clip(given.finest, given.widest)
    cells = np.append(0, np.cumsum(np.diff(x) / spacing[1:]))
    return np.interp(np.linspace(0, cells[-1], round(cells[-1]) + 1), cells, x)


x, y = np.meshgrid(lines(LENGTH, 5.1), lines(WIDTH, 1.88))
nodes = np.arange(x.size).reshape(x.shape)
a, b, c, d = (n.ravel() for n in (nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]))
triangles = np.hstack([[a, b, c], [a, c, d]]).T
rows = ["Monai valley", f"{len(triangles)} {x.size}"]
rows += [f"{n + 1} {x.flat[n]} {y.flat[n]} 1" for n in nodes.flat]
rows += ["{} 3 {} {} {}".format(n, *corners) for n, corners in enumerate(triangles + 1, 1)]
rows += [1, len(nodes), len(nodes), *nodes[:, 0] + 1, 0, 0]  # The side x = 0 is open
(mesh := given.out / "tank.gr3").write_text("\n".join(map(str, rows)))

# %% [markdown]
# `drying` lets the depths be negative. A cell with less than a `film` of water counts as dry, and
# in a tank that must be far less than the default of 5 cm. Manning's n is that of ANUGA's test.

# %%
case = {
    "ocean": {"depth": {"file": str(given.depth)}, "drying": True, "film": 1e-3, "manning": 0.0025}
    | {"coriolis": 0, "horizontal_viscosity": 0},
    "mesh": {"file": str(mesh), "depth_averaged": True},
    "boundary": {"open": "clamped"},
    "time": {"end": END, "steps": given.steps},
    "open": {"zeta": {"file": str(given.wave)}},
    "station": [{"name": name, "at": [4.521, y]} for name, y in GAUGES.items()],
    "output": {"every": 10, "maxima": True},
}
result = fe_swr.run(fe_swr.load_case(case), given.out, overwrite=True)

# %% [markdown]
# The run-up is the highest level that a cell on land has had while it was wet. In the valley the
# tank had 0.08 to 0.10 m.

# %%
measured = np.loadtxt(given.gauges, delimiter=",", skiprows=1).T
for name, levels in zip(GAUGES, measured[1:], strict=True):
    ours = result.stations.zeta.sel(station=name)
    error = abs(ours - np.interp(ours.time, measured[0], levels)).mean()
    print(f"{name}: mean error {1e3 * error:.1f} mm, peak {1e3 * ours.max():.1f} mm")
on_land = result.maxima.zeta_max.where(result.maxima.depth_cell < 0)
print(f"run-up: {on_land.max():.3f} m", *fe_swr.plot(given.out), sep="\n")
