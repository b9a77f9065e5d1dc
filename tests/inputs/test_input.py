"""Case files as people write them, and the message for each way in which one can be wrong."""

import shutil
from pathlib import Path

import pytest
from helpers import FV, MESHES, case, cli, settings

import fe_swr
from fe_swr.case.bundled import bundled_cases
from fe_swr.case.formula import Formula

STEP = bundled_cases()["step"].read_text(encoding="utf-8").replace("ε", "é")


def load(contents):
    file = Path("my café", "a case.toml")
    file.parent.mkdir(exist_ok=True)
    file.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return fe_swr.load_case(file)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline):
    assert load(STEP.replace("\n", newline).encode(encoding)) == case()


@pytest.mark.parametrize(
    ("clean", "written"),
    [
        ("[physics]", "[Physics]"),
        ("rossby", "ROSSBY"),
        ('"taylor"', '" Taylor"'),
        ("nx = 80", "nx = 80.0"),
        ("nx = 80", 'nx = "80"'),
        ("1e-3", '"1E-3"'),
        ("[-2.0, 2.0]", '["\u22122", 2]'),
        ("x < -0.5", "X  <\u00a0\u22120.5"),
        ("true", '"True"'),
    ],
)
def test_other_spellings(clean, written):
    assert clean in STEP
    assert load(STEP.replace(clean, written)) == case()


@pytest.mark.parametrize(
    ("clean", "written", "message"),
    [
        ("end = 1.3", "end = 1,3", r"line 21.*decimal comma"),
        ("end = 1.3", 'end = "1,3"', r"time.end \(line 21\).*comma"),
        ("[1.0, 0.0]", "[1,0, 0,0]", r"line 8.*decimal comma"),
        ("x < -0.5", "x < -0,5", r"line 25.*decimal comma"),
        ("nz = 10", "nz = 10\nnz = 12", r"line 14.*duplicate"),
        ("nz = 10", "nz = 10\nNZ = 12", r"line 13, 14.*duplicate"),
        ("[time]", "[Mesh]\n[time]", r"line 10, 20.*duplicate"),
        ('"open"', "open", r"line 18.*quotes"),
        ('"open"', "\u201copen\u201d", r"line 18.*curly"),
        ("nz = 10", "rossby = 1", r"mesh.rossby \(line 13\).*belongs under \[physics\]"),
        ("steps = 40", "", r"time.steps is missing"),
        ("[initial]", "[subdomain]\n[initial]", r"double brackets"),
    ],
)
def test_ambiguous_text_names_the_cause_and_the_line(clean, written, message):
    with pytest.raises(fe_swr.InputError, match=rf"a case.toml: .*{message}"):
        load(STEP.replace(clean, written))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"physics.rosby": 1}, "did you mean 'rossby'"),
        ({"shwarz.order": "jacobi"}, "did you mean 'schwarz'"),
        ({"nx": 3}, "with its section"),
        ({"mesh.nx": "many"}, "mesh.nx: must be a number"),
        ({"mesh.nx": True}, "mesh.nx: must be a number"),
        ({"mesh.nx": 80.5}, "whole number"),
        ({"mesh.degree": 0}, "from 1 to 8"),
        ({"mesh.zeta_degree": 2}, "above mesh.degree"),
        ({"mesh.x": [2, -2]}, "smaller end"),
        ({"mesh.y": [0, 1]}, "mesh.ny is missing"),
        ({"physics.froude": 0}, "greater than 0"),
        ({"physics.rossby": 0}, "inf turns"),
        ({"time.theta": 0.4}, "from 0.5 to 1"),
        ({"time.windows": 41}, "at most 40"),
        ({"ocean.depth": 10}, "exactly one of [physics]"),
        ({"boundary.x": "wall"}, "current crosses a wall"),
        ({"boundary.x": "wal"}, "did you mean 'wall'"),
        ({"schwarz.interfaces": [0.01]}, "nearest grid line is 0"),
        ({"schwarz.interfaces": [2]}, "not inside"),
        ({"schwarz.interfaces": [0, 0]}, "twice"),
        ({"physics.current": [0, 0]}, "u0 is 0"),
        ({"physics.rossby": "inf"}, "needs rotation"),
        ({"schwarz.transmission": "dirichlet"}, "overlap"),
        ({"schwarz.transmission": "dirichlet", "schwarz.overlap": 40}, "narrowest"),
        ({"subdomain": [{"nx": 3}]}, "1 [[subdomain]] tables for 2"),
        (FV | {"mesh.y": [0, 1], "mesh.ny": 2}, "slice only"),
        (FV | {"time.steps": 10}, "steps would do"),
        ({"initial.zeta": "sin(x"}, "cannot read the formula"),
        ({"initial.zeta": "sinn(x)"}, "did you mean 'sin'"),
        ({"initial.zeta": "z"}, "cannot depend on z"),
        ({"initial.u": "1 / x"}, "initial.u: the formula is not finite at x = 0"),
        ({"forcing.u": "sqrt(1 - t)"}, "forcing.u: the formula is not finite at t = 1"),
        ({"initial.zeta": "9**9**9"}, "not finite"),
        ({"initial.zeta": "__import__('os').getcwd()"}, "not allowed"),
        ({"initial.zeta": "x.real"}, "not allowed"),
        ({"initial.zeta": "(" * 101 + "x" + ")" * 101}, "nests"),
        ({"initial.zeta": "x+" * 6000 + "x"}, "limit is 10000"),
        ({"mesh.crs": "EPSG:4326"}, "mesh.crs needs SI units"),
        ({"forcing.pressure": 1e5}, "needs SI units"),
        ({"forcing.wind_u": "wind.nc"}, "no such file"),
        ({"boundary.x": ["periodic", "open"]}, '"periodic" needs both'),
        ({"tide": [{"amplitude": 1}]}, "give its name or period"),
        ({"station": [{"name": "a", "at": 3}]}, "(3) is outside the mesh"),
        ({"station": [{"name": "a", "at": [0, 0]}]}, "must hold 1 number"),
        ({"mesh.nx": 10**9, "mesh.nz": 1000}, "GB of memory"),
        ({"time.steps": 10**9}, "GB of memory"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_input_gets_status_2_and_one_message(capsys, changes, message):
    status, _, said = cli(capsys, "run", "step", "--out", "out", *settings(changes))
    assert (status, said.count("\n")) == (2, 1)
    assert said.startswith("fe-swr: step: ")
    assert message in said
    assert not Path("out").exists()


def test_the_papers_conditions_need_a_plane_interface():
    jagged = {"schwarz.transmission": "taylor", "physics.current": [1, 0], "physics.reynolds": 1}
    assert fe_swr.check(case(jagged, name="channel")).factor
    with pytest.raises(fe_swr.InputError, match="plane interfaces"):
        fe_swr.check(case(jagged, {"schwarz.subdomains": 3}, name="channel"))


@pytest.mark.parametrize(
    ("contents", "message"),
    [(b"#" * 1_000_001, "at most"), (b"\x81\x8d", "not text")],
    ids=["big", "binary"],
)
def test_files_that_are_no_case(contents, message):
    with pytest.raises(fe_swr.InputError, match=message):
        load(contents)


def test_paths_are_relative_to_the_case_file():
    text = "[physics]\n[time]\nend = 1\nsteps = 2\n[mesh]\nfile = 'sub\\é.msh'\n"
    text += '[boundary]\n"west SIDE" = "Open"'
    loaded = load(text)
    Path("my café/sub").mkdir()
    shutil.copy(MESHES / "41.msh", "my café/sub/é.msh")
    assert "3 open edges" in str(fe_swr.check(loaded))


@pytest.mark.parametrize("name", bundled_cases())
def test_the_resolved_case_loads_as_itself(name):
    assert fe_swr.load_case(case(name=name).as_dict()) == case(name=name)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2 / 2 * x", 768),
        ("-x^2", -9),
        ("1 < x <= 3 and not x == 2", 1),
        ("(x > 1) - (x > 2) + (x > 0) + (x > 0)", 2),
        ("where(x > 0, 1, sqrt(-x))", 1),
        ("+".join(["x"] * 900), 2700),
    ],
    ids=lambda value: str(value)[:20],
)
def test_formula_values(text, value):
    assert Formula.parse(text)(x=3.0) == value
