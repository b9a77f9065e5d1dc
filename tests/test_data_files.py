"""Gmsh meshes and NetCDF fields, as other programs save them."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import MESHES, case

import fe_swr
from fe_swr.case.problem import Problem
from fe_swr.simulation.design import Design


def square(file, **boundary):
    changes = {"mesh.file": str(file), "boundary": boundary or {"West Side": "open", "2": "open"}}
    return case(changes, name="channel")


@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize("file", sorted(MESHES.glob("[24]*.msh")), ids=lambda file: file.name)
def test_every_format_gives_the_same_square(file, refine):
    design = Design(fe_swr.change_case(square(file), {"mesh.refine": refine}))
    plan = design.whole
    assert (plan.sizes > 0).all()
    assert [patch.plan.sizes.sum() for patch in design.patches] == pytest.approx([0.5, 0.5])
    assert len(plan.points) == len(np.unique(plan.cells))
    for facets, axis in (plan.open, 0), (plan.wall, 1):
        assert abs(plan.normals(facets)[:, axis]) == pytest.approx(1)
        assert abs(np.diff(plan.points[plan.vertices(facets)], axis=1)).sum() == pytest.approx(2)


def test_irregular_quadrilaterals_converge():
    wave = "cos(pi * x) * cos(pi * t)"
    changes = {
        "physics.rossby": "inf",
        "initial": {"zeta": "cos(pi * x)"},
        "time": {"end": 0.3, "steps": 4},
    }
    changes |= {"exact": {"zeta": wave, "u": wave.replace("cos", "sin"), "v": 0}, "mesh.nz": 1}
    study = fe_swr.refine(
        fe_swr.change_case(square(MESHES / "41-quads.msh", **{"2": "wall"}), changes), levels=3
    )
    assert study.orders[-1, 2] >= 1.8
    # With no viscosity, only a regular mesh lifts u above the order of the gradient of DG1.
    assert study.orders[-1, 0] >= 1


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: b"", "not a Gmsh mesh"),
        (lambda data: data.replace(b"$Nodes\n", b"$Nodes\nx"), "damaged"),
        (lambda data: (MESHES / "volume.msh").read_bytes(), "3D mesh"),
        (lambda data: (MESHES / "square.geo").read_bytes(), "not a Gmsh mesh"),
    ],
)
def test_a_bad_mesh_is_named(damage, message):
    Path("bad.msh").write_bytes(damage((MESHES / "41.msh").read_bytes()))
    with pytest.raises(fe_swr.InputError, match=f"bad.msh: .*{message}"):
        Design(square("bad.msh"))


def test_a_mesh_with_windows_line_ends():
    Path("a.msh").write_bytes((MESHES / "41.msh").read_bytes().replace(b"\n", b"\r\n"))
    assert len(Design(square("a.msh")).whole.open) == 6


def test_an_unknown_boundary_is_named():
    with pytest.raises(fe_swr.InputError, match="did you mean 'west side'"):
        Design(square(MESHES / "22.msh", westside="open"))


def linear(x, y, z):
    return 0.1 + 2e-6 * x - 3e-6 * y + 0.01 * z


def field():
    axes = {
        "z": np.linspace(-20, 0, 3),
        "y": np.linspace(-3e4, 3e4, 5),
        "x": np.linspace(0, 6e4, 7),
    }
    data = xr.Dataset(
        coords={name: (name, values, {"units": "m"}) for name, values in axes.items()}
    )
    data["u"] = linear(data.x, data.y, data.z).transpose("z", "y", "x").assign_attrs(units="m/s")
    return data


def packed(data):
    data.u.encoding = {
        "dtype": "int16",
        "scale_factor": 1e-4,
        "add_offset": 0.1,
        "_FillValue": -32768,
    }
    return data


def from_file(data, given="in.nc"):
    data.to_netcdf("in.nc")
    return case({"initial.u": given}, name="bay")


@pytest.mark.parametrize(
    "variant",
    [
        lambda d: d,
        lambda d: d.isel(y=slice(None, None, -1), z=slice(None, None, -1)),
        lambda d: d.transpose("x", "z", "y"),
        packed,
        lambda d: d.assign(u=(100 * d.u).assign_attrs(units="cm s-1")),
        lambda d: d.assign_coords(x=("x", d.x.values / 1000, {"units": "km"})),
        lambda d: d.assign_coords(z=("z", -d.z.values, {"positive": "down"})).rename(
            z="depth", u="U"
        ),
        lambda d: xr.concat([0 * d, d], "time"),
    ],
)
def test_netcdf_variants_give_the_same_field(variant):
    problem = Problem.of(from_file(variant(field())))
    point, unit = (12345.0, -4321.0, -7.0), problem.scales
    found = problem.initial.u(point[0] / unit.length, point[1] / unit.length, point[2] / unit.depth)
    assert found * unit.speed == pytest.approx(linear(*point), abs=1e-12)


@pytest.mark.parametrize(
    ("variant", "message"),
    [
        (lambda d: d.where(d.x != 2e4), "missing value at x = "),
        (lambda d: packed(d.where(d.x != 2e4)), "missing value"),
        (lambda d: d.where(d.x != 2e4, 9.969209968386869e36).assign(w=0), "missing value"),
        (lambda d: d.isel(x=slice(3)), "covers x from 0 to 20000"),
        (lambda d: d.assign(u=d.u.assign_attrs(units="kg")), "cannot be converted"),
        (lambda d: d.rename(x="lon"), "which axis 'lon'"),
        (lambda d: d.rename(u="uo"), "no variable 'u'; did you mean 'uo'"),
    ],
)
def test_a_bad_netcdf_field_is_named(variant, message):
    with pytest.raises(fe_swr.InputError, match=f"initial.u: .*{message}"):
        Design(from_file(variant(field())))


def test_missing_values_on_land_do_no_harm():
    data = field().interp(x=np.linspace(0, 6e4, 13)).rename(u="uo")
    assert Design(from_file(data.where(data.x < 6e4), {"file": "in.nc", "variable": "uo"})).is_split


def test_a_run_starts_from_anothers_fields():
    first = fe_swr.run(case({"solver.scheme": "fv"}), "first").fields.isel(time=-1)
    start = {"initial": dict.fromkeys(("u", "v"), "first/fields.nc"), "solver.scheme": "fv"}
    second = fe_swr.run(case(start)).fields.isel(time=0)
    assert np.allclose(second.v, first.v, rtol=0, atol=1e-14)
