"""A run that is stopped at any moment resumes to the same results."""

import itertools
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import ENVIRONMENT, FV, SHEAR, case, gap, python, settings

import fe_swr
from fe_swr.studies.verification.linear_cases import AUTO

WINDOWED = AUTO | SHEAR | {"time.windows": 4, "output.every": 3, "output.picture": False}
WINDOWED |= {"schwarz.compare": False, "forcing.wind_u": "t", "mesh.nx": 20}


def finished(*changes, **options):
    fe_swr.run(case(*changes), "out", **options)
    return fe_swr.load_result("out", in_memory=True)


@pytest.mark.long
def test_a_stop_at_each_change_of_the_folder(monkeypatch):
    """Stops before the first, second, ... rename or removal, over an earlier run's results."""
    unbroken = fe_swr.run(case(FV, WINDOWED)).fields
    real = {name: getattr(os, name) for name in ("replace", "unlink")}
    for stop in itertools.count(1):
        finished(FV, WINDOWED, overwrite=True)
        calls = itertools.count()

        def change(name, *arguments, stop=stop, calls=calls, **named):
            if os.path.exists(arguments[0]) and next(calls) >= stop:
                raise KeyboardInterrupt
            return real[name](*arguments, **named)

        with monkeypatch.context() as patch:
            for name in real:
                patch.setattr(os, name, lambda *a, name=name, **k: change(name, *a, **k))
            try:
                finished(FV, WINDOWED, overwrite=True)
                break
            except KeyboardInterrupt:
                pass
        assert gap(finished(FV, WINDOWED, resume=True).fields, unbroken) == 0
    assert stop > 12


@pytest.mark.long
@pytest.mark.parametrize(("sign", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_real_signal(sign, status):
    changes = FV, WINDOWED, {"time.steps": 600, "time.windows": 60}
    words = [sys.executable, "-m", "fe_swr", "run", "step", "--out", "out", *settings(*changes)]
    with subprocess.Popen(
        words,
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while len(list(Path("out").glob("windows/beat*"))) < 3 and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(sign)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == status
    assert not Path("out/summary.json").exists()
    assert gap(finished(*changes, resume=True).fields, fe_swr.run(case(*changes)).fields) == 0


@pytest.mark.long(but_rows=[1])
@pytest.mark.parametrize("limit", [20_000, 120_000], ids=["in a window", "when joining"])
def test_a_full_disk(limit):
    changes = FV, WINDOWED, {"output.every": 1}
    done = python(
        *("-B", "-m", "fe_swr", "run", "step", "--out", "out", *settings(*changes)),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert (done.returncode, "cannot write" in done.stderr, "Traceback" in done.stderr) == (
        1,
        True,
        False,
    )
    assert gap(finished(*changes, resume=True).fields, fe_swr.run(case(*changes)).fields) == 0


@pytest.mark.long(but_rows=[1])
def test_a_finished_run_is_extended(scheme):
    longer = {"time.end": 1.95, "time.steps": 60, "schwarz.compare": True}
    finished(scheme, WINDOWED)
    extended = finished(scheme, WINDOWED, longer, resume=True)
    assert gap(extended.fields, fe_swr.run(case(scheme, WINDOWED, longer)).fields) < 1e-11
    assert gap(finished(scheme, WINDOWED, longer, resume=True).fields, extended.fields) == 0


def test_a_run_that_did_not_converge_goes_on_with_more_sweeps():
    changes = (
        FV,
        WINDOWED,
        {"schwarz.acceleration": "none", "initial": None, "forcing.wind_u": "t > 0.7"},
    )
    with pytest.raises(fe_swr.NotConvergedError, match=r"t = 0\.65"):
        finished(*changes, {"schwarz.max_sweeps": 2})
    resumed = finished(*changes, resume=True)
    assert (resumed.converged, resumed.fields.attrs["converged"]) == (True, "true")
    assert gap(resumed.fields, fe_swr.run(case(*changes)).fields) == 0


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"physics.froude": 2}, "physics.froude"),
        ({"mesh.nz": 5}, "mesh.nz"),
        ({"time.steps": 80}, "time.steps"),
        ({"forcing.wind_u": "2 * t"}, "forcing.wind_u"),
        ({"schwarz.interfaces": [1]}, "schwarz.interfaces"),
        ({"time.end": 0.65, "time.steps": 20}, "time.end"),
    ],
)
def test_another_case_is_refused_by_its_key(changes, key):
    before = finished(FV, WINDOWED).fields
    with pytest.raises(fe_swr.InputError, match=key):
        finished(FV, WINDOWED, changes, resume=True)
    assert gap(fe_swr.load_result("out").fields, before) == 0


def test_a_damaged_checkpoint_is_named():
    finished(FV, WINDOWED)
    Path("out/checkpoint.npz").write_bytes(Path("out/checkpoint.npz").read_bytes()[:300])
    with pytest.raises(fe_swr.InputError, match="damaged"):
        finished(FV, WINDOWED, resume=True)
