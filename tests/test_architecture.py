"""Imports point one way, and only the finite elements know Firedrake."""

import ast
import graphlib

import pytest
from helpers import ROOT

LAYERS = ["cli", "studies", "simulation", "output", "fe", "fv", "schwarz", "theory", "grid"]
LAYERS += ["case", "data"]


def imported(layer):
    found = set()
    for file in ROOT.glob("fe_swr/cli.py" if layer == "cli" else f"fe_swr/{layer}/**/*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                found |= {
                    (prefix + name.name).removeprefix("fe_swr.").split(".")[0]
                    for name in node.names
                }
    assert found
    return found


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    assert not imported(layer) & set(LAYERS[: LAYERS.index(layer)])
    assert bool(imported(layer) & {"firedrake", "ufl"}) == (layer == "fe")


def test_the_schemes_share_no_code():
    assert "fv" not in imported("fe")


def modules():
    for file in ROOT.glob("fe_swr/**/*.py"):
        name = ".".join(file.relative_to(ROOT).with_suffix("").parts)
        yield name, ast.parse(file.read_text(encoding="utf-8"))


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
    assert private - ours <= {"_replace"}  # which is public, for a NamedTuple
