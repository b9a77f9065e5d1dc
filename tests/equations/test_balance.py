"""A geostrophic eddy stays as it is."""

import numpy as np
import pytest
from helpers import write_irregular_square

import fe_swr
from fe_swr.studies.verification.linear_cases import eddy_case, eddy_error, eddy_errors, element

DAY = 86400


@pytest.mark.long(but_rows=[0, 2])
@pytest.mark.parametrize("subdomains", [1, 2])
@pytest.mark.parametrize("cells", ["quadrilateral", "triangle"])
def test_the_eddy_lasts_75_days(cells, subdomains):
    velocity, zeta = eddy_errors({"mesh.cells": cells, "schwarz.subdomains": subdomains})
    assert velocity < 0.03
    # On triangles the slopes of ζ within the cells oscillate, by 0.06 here.
    assert zeta < (0.07 if cells == "triangle" else 0.03)


@pytest.mark.parametrize("corners", [3, 4])
def test_second_order_on_irregular_cells(corners):
    errors = []
    for count in 16, 32:
        mesh = {"file": write_irregular_square("a.msh", 1e6, count, corners), "nz": 1}
        time = {"end": 5 * DAY, "steps": 5 * count}
        errors.append(eddy_error({"mesh": mesh, "boundary": None, "time": time}))
    assert np.log2(errors[0] / errors[1]) >= 1.8


@pytest.mark.parametrize("cells", ["quadrilateral", "triangle"])
@pytest.mark.parametrize("pair", [(1, 0), (1, 1), (2, 0), (2, 1)], ids=str)
def test_an_element_that_loses_the_eddy_is_warned_of(cells, pair):
    report = fe_swr.check(eddy_case({"mesh.cells": cells} | element(*pair)))
    assert any("cannot hold" in text for text in report.warnings) == (pair != (2, 1))
