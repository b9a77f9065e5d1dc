"""The scheme's own devices start no flow in a sea at rest, and drain none that is smooth."""

import numpy as np
import pytest
from files import write
from helpers import case, drift

import fe_swr
from fe_swr.simulation.design import Design
from fe_swr.studies.verification import full_cases, shelf_cases

SECTION = {"ocean.coriolis": 1e-4, "ocean.nonlinear": False, "ocean.vertical_viscosity": 1e-2}
SECTION |= {"schwarz": None, "output.picture": False}


def speeds(*changes):
    fields = fe_swr.run(case(SECTION, *changes, name="lock")).fields
    return np.hypot(fields.u, fields.v).max(["time", "z"])


@pytest.mark.parametrize("tilt", ["-", "+"])
def test_the_pressures_reference_is_not_an_odd_deepest_column(tilt):
    seamount = {
        "ocean.depth": f"4500 - 4000 * exp(-((x - 240e3) / 40e3)^2) {tilt} x / 1e6",
        "initial.temperature": "5 + 15 * exp(z / 500) + 5 * exp(z / 100) * exp(-(x / 20e3)^2)",
        "mesh": {"x": [0, 400e3], "nx": 40, "nz": 12, "degree": 2},
        "time": {"end": 10800, "steps": 36},
    }
    assert speeds(seamount).sel(x=slice(160e3, None)).max() < 0.003


@pytest.mark.parametrize(
    ("temperature", "gradients"),
    [
        ("z / where(x < 56e3, 10, 50) + z * (x > 63e3)", [0.02, 0.02, 0.1, 0.1]),
        ("where(x < 33e3, 5, 30)", [0, 0, 0, 0]),
    ],
    ids=["a shelf and an odd column", "two water masses"],
)
def test_the_reference_has_the_typical_gradient_at_each_height(temperature, gradients):
    shelf = {"ocean.depth": "where(x < 56e3, 20, 100 - (x < 63e3))", "ocean.thermal_expansion": 1}
    design = Design(case(shelf, {"initial.temperature": temperature}, name="lock"))
    z = np.array([[-90, -60, -15, -9], [-60, -21, -9, -1]])
    lower, upper = -design.reference(z / design.problem.scales.depth)
    assert (upper - lower) / (z[1] - z[0]) == pytest.approx(gradients, abs=1e-3)


def test_a_parent_with_a_shallower_slope_leaves_the_sea_at_rest():
    x, depth = np.arange(0.0, 101e3, 10e3), np.arange(0.0, 1201, 50)
    is_wet = depth[:, None] <= np.interp(x, [40e3, 70e3], [100, 1200])
    temperature = np.where(is_wet, 4 + 24 * np.exp(-depth[:, None] / 300), np.nan)
    grid = {"x": ("x", x, {"units": "m"}), "depth": ("depth", depth, {"positive": "down"})}
    slope = {
        "ocean.depth": "min(1200, max(100, 100 + (x - 35e3) * 1100 / 30e3))",
        "initial.temperature": write({"temperature": (("depth", "x"), temperature)}, grid=grid),
        "mesh": {"x": [0, 100e3], "nx": 20, "nz": 10, "degree": 2},
        "time": {"end": 10800, "steps": 90},
    }
    assert speeds(slope).max() < 1e-8


@pytest.mark.long
def test_the_added_viscosity_leaves_a_smooth_eddy_its_height():
    """Two of the vortex's days in the middle of its sea, held to that share of 0.02 in five."""
    middle = {"mesh.x": [-24e4, 24e4], "mesh.y": [-24e4, 24e4], "mesh.nx": 16, "mesh.ny": 16}
    assert 0 < full_cases.vortex_drain(middle | {"time": {"end": 172800, "steps": 256}}) < 0.008


def test_a_child_that_is_deeper_than_our_own_parent_takes_water_from_the_side():
    def slope(shift, temperature):
        depth = f"min(1200, max(100, 100 + (x - {shift}) * 1100 / 30e3))"
        changes = {"mesh": {"x": [0, 100e3], "nx": 40, "nz": 24, "degree": 2}, "ocean.depth": depth}
        changes |= {"time": {"end": 1, "steps": 1}, "initial.temperature": temperature}
        return case(SECTION, changes, name="lock")

    fe_swr.run(slope(40e3, "28 + z / 50"), "parent")
    child = fe_swr.run(slope(35e3, "parent/fields.nc"))
    start = child.fields.isel(time=0)
    # Values that went on down would be 3.7 °C too warm. A tenth of that allows for the parent's
    # cell means, across each of which its bottom falls by 92 m.
    assert abs(start.temperature - 28 - start.layer * start.depth_cell / 50).max() < 0.37
    assert "from the water beside it" in child.summary["warnings"][0]


RIDGE = {"ocean.depth": "5000 - 4500 * exp(-(x / 4e4)^2)", "ocean.vertical_viscosity": 1e-4}
RIDGE |= {"mesh": {"x": [-1e5, 1e5], "nx": 20, "nz": 12, "degree": 2}, **shelf_cases.STRETCHED}
THERMOCLINE = "5 + 15 * exp(z / 500)"


@pytest.fixture
def unknown_profile(monkeypatch):
    monkeypatch.setattr(Design, "reference", lambda self, z: 0 * z)


@pytest.mark.usefixtures("unknown_profile")
@pytest.mark.long(but_rows=[0])
@pytest.mark.parametrize("days", [0.25, 12])
def test_a_stratification_that_is_not_known_beforehand_stays_nearly_at_rest(days):
    """Without the level part it reaches 0.1 m/s, and with one that follows at once it blows up."""
    time = {"end": 86400 * days, "steps": 144 * days}
    assert speeds(RIDGE, {"time": time, "initial.temperature": THERMOCLINE}).max() < 0.02


@pytest.mark.long
def test_a_stratification_that_forms_during_the_run_stays_nearly_at_rest():
    warming = {"initial.temperature": 5, "forcing.temperature": "15 * exp(z / 500) / 432000"}
    assert speeds(RIDGE, warming, {"time": {"end": 432000, "steps": 720}}).max() < 0.02


@pytest.mark.long
def test_two_basins_with_their_own_stratifications_stay_nearly_at_rest():
    assert shelf_cases.basins_speed({"time": {"end": 21600, "steps": 48}}, cells=12) < 0.02


DIFFUSING = {"initial.temperature": None, "ocean.horizontal_diffusivity": 1000}
DIFFUSING |= {"time": {"end": 20000, "steps": 10}, "output.every": 10}


def dye(initial, *changes):
    tracer = {"tracer": [{"name": "dye", "initial": initial}]}
    return fe_swr.run(case(SECTION, RIDGE, DIFFUSING, tracer, *changes, name="lock")).fields


def test_diffusion_leaves_a_level_stratification_alone():
    """Along the levels it would change by more than 0.5."""
    fields = dye(THERMOCLINE)
    assert abs(fields.dye[-1] - fields.dye[0]).max() < 0.02


def test_diffusion_spreads_a_patch_at_its_height_and_splits_exactly():
    patch = "exp(-((x + 3e4) / 2e4)^2) * exp(z / 100)"
    whole = dye(patch, {"mesh.nx": 40})
    assert drift(whole.total_dye) < 1e-13
    width = 2e4**2 + 4 * 1000 * 20000
    spread = 2e4 / np.sqrt(width) * np.exp(-((whole.x_cell + 3e4) ** 2) / width)
    factor = spread / np.exp(-(((whole.x_cell + 3e4) / 2e4) ** 2))
    near = {"x_cell": slice(-6e4, 0)}
    assert abs(whole.dye[-1] - factor * whole.dye[0]).sel(near).max() < 0.01
    split = dye(patch, {"mesh.nx": 40, "schwarz": {"interfaces": [-2e4]}})
    assert abs(split.dye - whole.dye).max() < 1e-12


@pytest.mark.long
def test_diffusion_over_a_cliff_is_stable():
    cliff = {"ocean.depth": "where(abs(x) < 3e4, 20, 3000)", "time": {"end": 1e6, "steps": 20}}
    fields = dye("sin(z) * sin(x)", cliff, {"output.every": 5})
    variance = (fields.dye**2 * fields.depth_cell * np.diff(fields.z)[:, None]).sum(
        ["layer", "x_cell"]
    )
    assert (np.diff(variance) < 0).all()


def test_constant_tracers_in_a_cell_get_a_warning_of_the_stirring():
    coarse = case(
        SECTION, RIDGE, {"mesh.degree": 1, "ocean.horizontal_diffusivity": 1}, name="lock"
    )
    assert "set mesh.degree = 2" in "".join(Design(coarse).warnings)
