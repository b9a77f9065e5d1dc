"""A user's process joins the step, and its field is saved and resumed with no more code."""

import json

import numpy as np
import pytest
from helpers import FV, case, widest_gap
from seas import DYED, NESTED, THREE, UNDIVIDED

import fe_swr
from fe_swr import Record

FLOODED = Record("flooded", "surface")


class Exposure:
    """Counts the time for which the surface is above the datum, and dyes the water by it."""

    def __init__(self, space):
        self.unit = space.problem.scales.time

    def at_start(self, state):
        return state.with_fields({FLOODED: np.zeros_like(state.zeta)})

    def after(self, step):
        flooded = step.fields[FLOODED] + step.dt * self.unit * np.tanh(100 * step.new.zeta)
        step.fields[FLOODED] = flooded
        step.tracers = {"dye": 0 * step.tracers["dye"] + flooded[:, None]}


def exposed(*changes, **options):
    return fe_swr.run(case(DYED, *changes, name="lock"), processes=[Exposure], **options)


def test_a_split_run_with_a_process_is_the_undivided_one():
    whole = exposed(UNDIVIDED).fields
    assert whole.dye[-1].max() > 1000
    assert widest_gap(exposed(THREE, {"schwarz.tolerance": 1e-12}).fields, whole) < 1e-8


@pytest.mark.long(but_rows=[0])
@pytest.mark.parametrize("split", [UNDIVIDED, NESTED], ids=["undivided", "nested"])
def test_its_field_is_in_the_checkpoint(split):
    half = {"time.end": 1000, "time.steps": 5, "time.windows": 1}
    exposed(split, half, {"subdomain.1.steps": 15} if split is NESTED else {}, out="out")
    with np.load("out/checkpoint.npz") as archive:
        assert json.loads(str(archive["header"]))["format"] == 6
    resumed = exposed(split, out="out", resume=True)
    assert widest_gap(resumed.fields, exposed(split).fields) < 1e-10


def test_a_run_does_not_resume_without_its_process():
    exposed(UNDIVIDED, {"time.end": 1000, "time.steps": 5, "time.windows": 1}, out="out")
    with pytest.raises(fe_swr.InputError, match="processes"):
        fe_swr.run(case(DYED, UNDIVIDED, name="lock"), "out", resume=True)


class Brake:
    """∂tU = -U, from the state at the start of each step."""

    def __init__(self, space):
        self.moments = space.linear.moments

    def before(self, step):
        step.add_load(self.moments(step.state.velocity))


def test_a_process_may_load_the_linear_model():
    ring = {"boundary.x": "periodic", "initial": {"u": 1}, "physics.rossby": float("inf")}
    ring |= {"time": {"end": 1, "steps": 20}} | UNDIVIDED
    u = fe_swr.run(case(ring), processes=[Brake]).fields.u[-1]
    assert u.values == pytest.approx(0.95**20, rel=1e-9)


@pytest.mark.parametrize(
    ("processes", "changes", "words"),
    [(Brake, {}, "must be a list"), ([Brake], FV, "fv"), ([lambda space: 1], {}, "before")],
)
def test_what_is_no_process_is_named(processes, changes, words):
    with pytest.raises(fe_swr.InputError, match=words):
        fe_swr.run(case(changes), processes=processes)
