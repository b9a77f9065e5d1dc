"""Limits on memory and on messages end in an answer, or in one line that names them."""

import resource

import pytest
from helpers import case, python, settings

import fe_swr
from fe_swr.simulation.setup import limits

LARGE = {"mesh": {"x": [0, 1], "y": [0, 1], "nx": 50, "ny": 50, "nz": 12}, "schwarz": {}}
LARGE |= {"time.steps": 1, "initial.u": "z * sin(x)"}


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
