"""Programs that were written for a released commit keep working."""

import importlib
import json
import sys

import numpy as np
import pytest
import surface
from helpers import FV, ROOT, case

import fe_swr
from fe_swr.moved import NEW_NAMES
from fe_swr.schwarz.messages import converse, echo
from fe_swr.schwarz.protocol import Explicit
from fe_swr.simulation.design import Design
from fe_swr.simulation.schemes import build
from fe_swr.simulation.simulation import Simulation

RELEASES = [
    pytest.param(json.loads(file.read_text(encoding="utf-8")), id=file.stem)
    for file in sorted(ROOT.glob("tests/released/*.json"))
]


def breaks(old, new):
    """Whether some call that suited the old parameters fails, or means another thing."""
    in_order = [each for each in old if not each.startswith("*")]
    by_name = {each.lstrip("*") for each in new}
    added = by_name - {each.lstrip("*") for each in old}
    return (
        new[: len(in_order)] != in_order
        or any(each.lstrip("*") not in by_name for each in old)
        or any("=" not in each for each in added)
    )


@pytest.mark.parametrize(
    ("new", "is_broken"),
    [
        (["a", "b=1", "c=2", "*d=3"], False),
        (["a", "b=1", "d=3"], False),
        (["a", "*d=3"], True),
        (["b=1", "a", "*d=3"], True),
        (["a", "b=2", "*d=3"], True),
        (["a", "b=1", "*d=3", "*e"], True),
    ],
)
def test_a_broken_signature_is_seen(new, is_broken):
    assert breaks(["a", "b=1", "*d=3"], new) == is_broken


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_takes_its_arguments(release):
    now, attributes = surface.signatures(), surface.design_attributes()
    now = {f"fe_swr.simulation.design.Design.{name}": None for name in attributes} | now
    assert set(release["design"]) <= set(attributes)
    assert set(release["signatures"]) <= set(now)
    callable_ones = {name: old for name, old in release["signatures"].items() if old is not None}
    assert [name for name, old in callable_ones.items() if breaks(old, now[name] or [])] == []


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_flag_and_key_is_there(release):
    flags, keys = surface.flags(), surface.keys()
    for command, own in release["flags"].items():
        assert set(own) <= set(flags[command])
    assert set(release["keys"]) <= set(keys)
    defaults = {name: default for name, default in release["keys"].items() if default}
    assert {name: keys[name] for name in defaults} == defaults


@pytest.mark.parametrize(
    ("name", "changes", "key", "drag"),
    [
        ("step", FV, "physics.bottom_friction", 10),
        ("step", {}, "physics.bottom_friction", 10),
        ("lock", {"mesh.nx": 8, "mesh.nz": 2}, "ocean.bottom_drag", "1e-2 + x / 1e7"),
    ],
)
def test_a_subdomain_is_built_frictionless(name, changes, key, drag):
    def sent(value, **options):
        design = Design(case(changes, {key: value, "initial.u": 1}, name=name))
        own = build(design, 0, design.condition(), **options)
        data = np.zeros((3, *own.border.receives.shape))
        return own.solve(own.initial_state(), 0, data).sent

    assert np.allclose(sent(drag, frictionless=True), sent(0), rtol=0, atol=1e-13)
    assert abs(sent(drag) - sent(0)).max() > 1e-4


def test_a_module_is_found_by_its_old_name():
    from fe_swr.grid.layout import State

    from fe_swr.output.pictures import plot
    from fe_swr.studies import flows

    assert (State, plot) == (fe_swr.State, fe_swr.plot)
    assert abs(flows.FRONT_SPEED - 0.4952) < 1e-4
    for old, new in NEW_NAMES.items():
        assert importlib.import_module(old) is importlib.import_module(new)
        assert sys.modules[new].__spec__.name == new


def test_the_old_names_of_attributes_give_the_same_things():
    design = Design(case(FV, {"time.windows": 2}))
    patch, network = design.patches[0], Simulation(design).network
    assert (patch.plan, patch.ports) == (patch.mesh, patch.interfaces)
    assert (design.beats, design.window_beats) == (40, 20)
    assert [len(part) for part in network.split(network.zeros(3), 3)] == [3, 3]


def test_the_released_stages_take_the_same_step():
    sea = {"mesh.nx": 8, "mesh.nz": 2, "schwarz": None}
    design = Design(case(sea, name="lock"))
    own = build(design, 0, design.condition())
    start, data = own.initial_state(), np.zeros((1, *own.border.receives.shape))
    assert isinstance(own, Explicit)
    converse(own.before(start, 0), echo)
    assert not own.solve(start, 0, data).state.tracers
    (staged,) = converse(own.after(start, 0, 1), echo)
    whole = own.solve(start, 0, data).state
    assert abs(whole.velocity).max() > 0
    assert np.array_equal(staged.tracers["temperature"], whole.tracers["temperature"])
