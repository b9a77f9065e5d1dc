"""Any count of ranks gives the serial results, and an error on one rank ends them all."""

import pytest
from helpers import BOX, FV, SHEAR, case, gap, python, settings

import fe_swr
from fe_swr.studies.verification.linear_cases import AUTO

COMMON = SHEAR | {"time.windows": 2, "output.picture": False, "mesh.nx": 24, "mesh.nz": 4}
FRICTION = AUTO | {"physics.bottom_friction": 2, "forcing.wind_u": "t"}


def parallel(ranks, *changes, more=()):
    words = "-m", "fe_swr", "run", "step", "--out", "out", *settings(COMMON, *changes), *more
    return python(*words, ranks=ranks, timeout=240)


@pytest.mark.long(but_rows=[4])
@pytest.mark.parametrize(
    ("ranks", "changes"),
    [
        (2, {"schwarz.interfaces": [-1, 0, 1], "schwarz.order": "gauss-seidel"}),
        (2, AUTO | BOX),
        (3, FRICTION),
        (4, {"schwarz.acceleration": "gmres", "schwarz.guess": "random"}),
        (3, FV | AUTO),
        (3, FRICTION | {"solver.share": "mesh", "time.steps": 8}),
    ],
    ids=["two to a rank", "3D", "uneven teams", "even teams", "finite volumes", "shared mesh"],
)
def test_results_equal_the_serial_ones(ranks, changes):
    serial = fe_swr.run(case(COMMON, changes))
    done = parallel(ranks, changes)
    assert (done.returncode, done.stdout.count("converged in")) == (0, 1), done.stderr
    result = fe_swr.load_result("out")
    assert (result.summary["ranks"], result.summary["sweeps"]) == (ranks, serial.summary["sweeps"])
    assert result.summary["errors"][0] == pytest.approx(serial.summary["errors"][0], rel=0.5)
    assert gap(result.fields, serial.fields) < 1e-10


@pytest.mark.long
def test_unequal_grids_and_the_users_options_for_the_interface_solve():
    own = FV | AUTO | {"subdomain": [{"nz": 3, "steps": 46}, {}], "schwarz.compare": False}
    options = "ksp_type gmres", "pc_type jacobi", "ksp_converged_reason"
    done = parallel(2, own, more=" ".join(f"-fe_swr_interface_{o}" for o in options).split())
    assert (done.returncode, "fe_swr_interface_ solve converged" in done.stdout) == (0, True)
    serial, found = fe_swr.run(case(COMMON, own)).fields, fe_swr.load_result("out").fields
    assert max(gap(found[name], serial[name]) for name in serial.children) < 1e-10


@pytest.mark.long
def test_a_killed_rank_ends_all_and_leaves_a_run_that_resumes():
    script = f"""
import os, signal, fe_swr
from fe_swr.simulation.simulation import Simulation
advance = Simulation.advance
def dying(self, first, *more):
    if first >= 20 and self.ranks.rank == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    return advance(self, first, *more)
Simulation.advance = dying
fe_swr.run(fe_swr.load_case("step", {COMMON | FV | AUTO!r}), "out")
"""
    assert python("-c", script, ranks=2, timeout=120).returncode != 0
    whole = fe_swr.run(case(COMMON, FV, AUTO)).fields
    assert gap(fe_swr.run(case(COMMON, FV, AUTO), "out", resume=True).fields, whole) < 1e-10


@pytest.mark.long
def test_resuming_on_another_count_of_ranks():
    fe_swr.run(case(COMMON, FRICTION, {"time.end": 0.65, "time.steps": 20}), "out")
    assert parallel(3, FRICTION, more=["--resume"]).returncode == 0
    assert gap(fe_swr.load_result("out").fields, fe_swr.run(case(COMMON, FRICTION)).fields) < 1e-10


@pytest.mark.long(but_rows=[0])
@pytest.mark.parametrize(
    ("changes", "status", "message"),
    [
        ({"mesh.nx": -1}, 2, "mesh.nx"),
        ({"schwarz.max_sweeps": 2}, 3, "did not converge"),
        # Finite wherever the first checks look, so only the second rank meets it, in mid-run.
        ({"forcing.u": "sqrt(abs(x - 1) + abs(z + 0.5) + abs(t - 0.8) - 0.1)"}, 2, "not finite"),
    ],
)
def test_an_error_ends_all_ranks_with_one_message(changes, status, message):
    done = parallel(2, FV, changes)
    assert (done.returncode, done.stderr.count(message), "Traceback" in done.stderr) == (
        status,
        1,
        False,
    )


def test_a_rank_holds_only_its_own_subdomains():
    script = """
import fe_swr
from fe_swr.schwarz.ranks import Ranks
from fe_swr.simulation.design import Design
from fe_swr.simulation.simulation import Simulation
ranks = Ranks.world()
case = fe_swr.load_case("step", {"solver.scheme": "fv", "schwarz.interfaces": [-1, 0, 1]})
simulation = Simulation(Design(case), ranks)
assert list(simulation.network.parts(simulation.network.zeros(1), 1)) == list(simulation.states)
held = ranks.gather(list(simulation.subdomains))
ranks.rank or print(held)
"""
    assert python("-c", script, ranks=2, timeout=120).stdout.strip() == "[[0, 1], [2, 3]]"
