"""The depth-averaged model, alone and round a region with layers."""

import numpy as np
import pytest
from helpers import case, gap, total_drift
from seas import SHELF, shelf

import fe_swr
from fe_swr.studies.verification import step_cases

MEAN = {"mesh.depth_averaged": True}
SURGE = {"forcing": None, "initial.zeta": "0.5 * exp(-((x - 3e4) / 2e4)^2)"}


@pytest.mark.long(but_rows=[0])
@pytest.mark.parametrize("nonlinear", [False, True])
def test_a_flow_with_no_shear_is_that_of_the_layers(nonlinear):
    sea = SURGE | {"ocean.bottom_drag": 0, "ocean.nonlinear": nonlinear, "time.steps": 40}
    mean, layered = shelf(sea, MEAN).fields, shelf(sea).fields
    assert (mean.sizes["z"], mean.attrs["fe_swr_format"]) == (1, 3)
    assert gap(mean, layered) < 1e-9


def test_wind_and_drag_act_as_on_a_well_mixed_column():
    mixed = shelf({"ocean.vertical_viscosity": 1e4}).fields
    assert gap(shelf(MEAN).fields, mixed) < 1e-4


@pytest.mark.long
def test_a_wave_crosses_a_region_with_layers_at_second_order():
    def error(cells):
        return step_cases.exact_error(step_cases.crossing_case(cells, {}))

    assert step_cases.order_of(error, 50) > 1.8
    assert step_cases.crossing_reflection(100) < 1e-3


@pytest.mark.long
@pytest.mark.parametrize("advection", ["explicit", "implicit"])
def test_a_nested_region_has_its_own_shear_and_conserves(advection):
    sea = {"mesh.y": [0, 6e4], "mesh.ny": 6, "boundary": {"x": "wall", "y": "wall"}}
    sea |= {"ocean.nonlinear": True, "ocean.manning": 0.025, "time.advection": advection}
    sea |= {"initial.salinity": "33 + x / 8e4", "initial.temperature": 12}
    region = {"box": [2e4, 6e4, 1e4, 5e4], "refine": 2, "steps": 40, "depth_averaged": False}
    fields = shelf(MEAN, sea, {"schwarz.subdomains": None, "subdomain": [{}, region]}).fields
    outside, inside = fields["subdomain_0"], fields["subdomain_1"]
    assert (outside.sizes["z"], inside.sizes["z"]) == (1, 5)
    assert float((inside.v[-1, -1] - inside.v[-1, 0]).mean()) > 0.01  # The wind drags the surface
    assert max(total_drift(fields, "volume"), total_drift(fields, "salt")) < 1e-11
    for own in outside, inside:
        assert abs(own.temperature - 12).max() < 1e-9
        assert own.salinity.min() > 33 - 1e-9 and own.salinity.max() < 34 + 1e-9


@pytest.mark.long
def test_its_results_have_stations_and_pictures_and_start_a_run_with_layers():
    gauge = {"station": [{"name": "pier", "at": [2e4]}]}
    first = shelf(MEAN, gauge, out="first")
    assert first.stations.u.values[-1].item() == pytest.approx(float(first.fields.u[-1, 0, 2]))
    assert all(file.stat().st_size for file in fe_swr.plot("first"))
    again = shelf({"initial.v": {"file": "first/fields.nc"}}).fields
    assert np.allclose(again.v[0], first.fields.v[-1], atol=1e-9)


def test_layers_that_are_not_used_get_a_warning():
    report = fe_swr.check(case(MEAN, {"subdomain": [{"nz": 3}, {}]}, name=SHELF))
    assert any("subdomain.0" in text and "nz" in text for text in report.warnings)
