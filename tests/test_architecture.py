"""Imports point one way, and only the finite elements know Firedrake."""

import ast

import pytest
from helpers import ROOT

LAYERS = ["cli", "studies", "simulation", "output", "fe", "fv", "schwarz", "theory", "grid"]
LAYERS += ["case", "data"]


def imported(layer):
    found = set()
    for file in ROOT.glob("fe_swr/cli.py" if layer == "cli" else f"fe_swr/{layer}/*.py"):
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
