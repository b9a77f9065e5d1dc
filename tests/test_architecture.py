"""Imports point one way, and only the finite elements know Firedrake."""

import ast
import graphlib
import re
from functools import cache

import pytest
from helpers import ROOT

# Each may import those after it, and none before it. A module is in the longest name that it has.
LAYERS = ["cli", "studies.verification", "studies.skill", "studies", "simulation"]
LAYERS += ["simulation.doubts", "simulation.setup"]
LAYERS += ["output.pictures", "output"]
LAYERS += ["fe.stepping", "fe.tracers"]
LAYERS += ["fe.physics", "fe.solvers", "fe.user", "fe.assembly", "fe.kernels", "fe.equations"]
LAYERS += ["fv", "schwarz.iteration", "schwarz.acceleration", "schwarz", "theory", "discrete"]
LAYERS += ["mesh.partition", "mesh.formats", "mesh", "problem", "turbulence", "case"]
LAYERS += ["data.tides", "data.readers", "data.tables", "data.resolve", "data"]
PACKAGES = [file.parent for file in ROOT.glob("fe_swr/*/**/__init__.py")]


def layer_of(name):
    """That of one of our modules; else the name of the library."""
    fitting = [layer for layer in LAYERS if f"{name}.".startswith(f"fe_swr.{layer}.")]
    return max(fitting, key=len, default=name.split(".")[0])


def imported(layer):
    found = set()
    for node in (n for name, tree in modules() if layer_of(name) == layer for n in ast.walk(tree)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            found |= {layer_of(prefix + name.name) for name in node.names}
    assert found
    return found


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    assert not imported(layer) & set(LAYERS[: LAYERS.index(layer)])
    assert layer.startswith("fe.") or not imported(layer) & {"firedrake", "ufl"}


def test_every_package_is_a_layer_and_is_small():
    names = {".".join(folder.relative_to(ROOT / "fe_swr").parts) for folder in PACKAGES}
    assert names - set(LAYERS) == {"fe"}
    assert max(len(list(folder.glob("[a-z]*.py"))) for folder in PACKAGES) <= 12


def test_the_schemes_share_no_code():
    assert not any("fv" in imported(layer) for layer in LAYERS if layer.startswith("fe."))


def test_the_stepper_states_no_equation_and_names_no_field():
    assert not (imported("fe.stepping") | imported("fe.tracers")) & {"firedrake", "ufl"}
    files = [*ROOT.glob("fe_swr/fe/stepping/*.py"), *ROOT.glob("fe_swr/fe/tracers/*.py")]
    text = "".join(file.read_text(encoding="utf-8") for file in files)
    assert not re.findall(r"temperature|salinity|\briver|\bheat|sunlight|freshwater|clamped", text)


@cache
def modules():
    files = {
        ".".join(own.relative_to(ROOT).with_suffix("").parts): own
        for own in ROOT.glob("fe_swr/**/*.py")
    }
    return [(name, ast.parse(file.read_text(encoding="utf-8"))) for name, file in files.items()]


def test_no_modules_import_one_another_in_a_circle():
    """Imports inside functions, and those for annotations alone, count too."""
    needs = {}
    for name, tree in modules():
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        needs[name] = {node.module for node in imports}
        needs[name] |= {f"{node.module}.{part.name}" for node in imports for part in node.names}
    assert "fe_swr.simulation.design" in graphlib.TopologicalSorter(needs).static_order()


def test_no_private_attribute_of_a_library_is_used():
    trees = dict(modules())
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    ours = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    ours |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    used = {node.attr for node in attributes}
    used |= {part.name for node in nodes if isinstance(node, ast.ImportFrom) for part in node.names}
    private = {name for name in used if name.startswith("_") and not name.startswith("__")}
    assert private - ours <= {"_replace", "_asdict"}  # which are public, for a NamedTuple
