"""Limits on memory and on messages end in an answer, or in one line that names them."""

import os
import re
import resource
import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ENVIRONMENT, case, python, settings

import fe_swr
from fe_swr import libraries
from fe_swr.simulation.design import Design
from fe_swr.simulation.setup import limits

LARGE = {"mesh": {"x": [0, 1], "y": [0, 1], "nx": 50, "ny": 50, "nz": 40}, "schwarz": {}}
LARGE |= {"time.steps": 1, "initial.u": "z * sin(x)"}


@pytest.mark.long(but_rows=[1])
@pytest.mark.parametrize(("kind", "name"), [("RLIMIT_AS", "-v"), ("RLIMIT_DATA", "-d")])
def test_a_ulimit_is_read(kind, name):
    done = python(
        *("-m", "fe_swr", "run", "step", *settings(LARGE)),
        preexec_fn=lambda: resource.setrlimit(getattr(resource, kind), (1_500_000_000,) * 2),
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert f"ulimit {name} allows 1.5 GB" in done.stderr


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/job/step/task", "job/memory.max"),
        ("4:cpu,memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_a_limit_on_an_enclosing_control_group_is_read(monkeypatch, tmp_path, line, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("1000000000\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(f"1:name=systemd:/\n{line}\n")
    monkeypatch.setattr(limits, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_ALL_GROUPS", tmp_path)
    assert fe_swr.check(case()).subdomains
    with pytest.raises(fe_swr.InputError, match=r"cgroup\) allows 1 GB"):
        fe_swr.check(case(LARGE))


def test_petsc_running_out_of_memory_is_one_line():
    script = """
import sys
from fe_swr import cli, libraries
api = libraries.petsc()
import resource
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
cli._check = lambda _: api.Vec().createSeq(10**9)
cli._check.__name__ = "_check"
sys.exit(cli.main(["check", "step"]))
"""
    done = python("-c", script)
    assert (done.returncode, done.stderr) == (1, "fe-swr: out of memory; use a coarser mesh\n")


@pytest.mark.long
def test_more_than_2_gib_reach_the_first_rank():
    script = """
import numpy as np
from fe_swr.schwarz.ranks import Ranks
ranks = Ranks.world()
frames = np.zeros(ranks.rank * 2**31 + 9, dtype=np.uint8)
frames[-1] = 7
for part in ranks.gather({"frames": frames}):
    print(len(part["frames"]), part["frames"][-1])
"""
    assert python("-c", script, ranks=2).stdout.split() == ["9", "7", str(2**31 + 9), "7"]


@pytest.mark.long
def test_one_rank_that_runs_out_of_memory_ends_them_all():
    script = """
import sys
from fe_swr import cli
from fe_swr.schwarz.ranks import Ranks
def gather(ranks, own):
    raise MemoryError
if Ranks.world().rank:
    Ranks.gather = gather
sys.exit(cli.main(["run", "step", "--out", "out", "--set", "solver.scheme=fv"]))
"""
    done = python("-c", script, ranks=2, timeout=120)
    assert done.returncode == 1 and "on rank 1: out of memory" in done.stderr


DYED = {"mesh.nx": 1000, "mesh.nz": 40, "schwarz": {}, "time": {"end": 0.2, "steps": 2}}


@pytest.mark.long
def test_the_estimate_covers_a_run_with_many_tracers():
    tracers = {"tracer": [{"name": f"t{index}"} for index in range(100)], "output.picture": False}
    script = f"""
import fe_swr
fe_swr.run(fe_swr.load_case("lock", {DYED | tracers}), "out")
# getrusage would count the peak of the parent too
print(1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
"""
    peak = float(python("-c", script).stdout)
    assert peak < estimate(DYED, tracers) < 2 * peak


def estimate(*changes):
    return 1e9 * float(
        re.search(r"memory: about (\S+) GB", str(fe_swr.check(case(*changes, name="lock"))))[1]
    )


def test_the_steps_of_a_long_window_take_no_memory_before_they_are_made():
    tracemalloc.start()
    design = Design(
        case({"schwarz": {}, "mesh.nx": 4, "time": {"end": 1e9, "steps": 10**9}}, name="lock")
    )
    (spans,) = design.windows()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8 and (spans[0][0], sum(spans[-1])) == (0, 10**9)


def test_a_column_of_very_many_levels_says_why_it_is_slow():
    assert "mesh.nz" in " ".join(fe_swr.check(case({"mesh.nx": 4, "mesh.nz": 2000})).warnings)


def test_a_reader_that_has_had_enough_gets_no_error():
    read, write = os.pipe()
    os.close(read)
    command = [sys.executable, "-m", "fe_swr", "check", "step"]
    done = subprocess.run(command, stdout=write, stderr=subprocess.PIPE, env=ENVIRONMENT)
    os.close(write)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("kind", [np.complex128, np.float32])
def test_a_petsc_of_other_numbers_is_refused(monkeypatch, kind):
    monkeypatch.setitem(sys.modules, "petsc4py.PETSc", SimpleNamespace(ScalarType=kind))
    with pytest.raises(fe_swr.FeSwrError, match=f"{kind.__name__}.*double precision"):
        libraries.petsc()


def test_compiled_code_is_kept_apart_for_each_kind_of_processor(monkeypatch, tmp_path):
    fe_swr.run(case({"time.steps": 1, "output.picture": False}))
    from pyop2.configuration import configuration

    assert libraries.processor_key() in configuration["cflags"]
    monkeypatch.setattr(libraries, "_PROCESSORS", tmp_path / "cpuinfo")
    keys = []
    for speed, flags in (2000, "sse avx2"), (3000, "avx2 sse"), (2000, "sse avx2 avx512f"):
        (tmp_path / "cpuinfo").write_text(f"cpu MHz: {speed}\nflags: {flags}\n")
        keys.append(libraries.processor_key())
    assert keys[0] == keys[1] != keys[2]
