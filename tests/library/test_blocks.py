"""The factors of 2 x 2 blocks, and the iteration round a kept factor, against SciPy's solves."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from fe_swr.data.polygons import grid_cells
from fe_swr.fe.blocks import kept
from fe_swr.fe.blocks.factors import BlockFactors
from fe_swr.fe.blocks.pattern import Pattern, Region
from fe_swr.fe.blocks.seam import Joint, as_rows
from fe_swr.fe.solvers.factor import Dominant

SIDE = 14
NONE = np.zeros(0, dtype=int)


def random_problem(seed, shared=NONE):
    """A grid's pattern with its nodes in a random order, each node's place, and some blocks."""
    random = np.random.default_rng(seed)
    numbers = random.permutation(SIDE**2)
    pattern = Pattern(numbers[grid_cells(SIDE, SIDE)], [], shared)
    blocks = random.uniform(-1, 1, (pattern.blocks, 2, 2))
    blocks[pattern.slots(numbers, numbers)] += 12 * np.eye(2)
    return pattern, np.divmod(np.argsort(numbers), SIDE), blocks, random


def solved(matrix, right):
    return spsolve(sparse.csc_array(matrix), as_rows(right)).reshape(-1, right.shape[1])


@pytest.mark.parametrize("modes", [1, 3])
@pytest.mark.parametrize("share", [0.3, 1.0])
def test_the_factors_of_any_region_solve_its_rows_and_columns(modes, share):
    pattern, _, blocks, random = random_problem(modes, shared=np.arange(5, 60, 4))
    region = Region(pattern, random.random(pattern.size) < share)
    rows = np.add.outer(2 * region.nodes, [0, 1]).ravel()
    matrix = pattern.matrix(blocks).tocsr()[rows][:, rows]
    factors = BlockFactors(region, region.part(blocks))
    right = random.random((len(region.nodes), modes, 2))
    found = factors.backward(factors.forward(right.copy()))
    assert as_rows(found) == pytest.approx(solved(matrix, right), abs=1e-14)
    assert region.times(region.part(blocks), found) == pytest.approx(right, abs=1e-13)

    # The shared nodes' response to a force on themselves needs only the last rows.
    right[: region.first_shared] = 0
    last = factors.backward(factors.forward(right[region.first_shared :].copy()))
    assert as_rows(last) == pytest.approx(solved(matrix, right)[2 * region.first_shared :])


def changed_problem(seed, tolerance):
    """A large change in the middle of the grid, with two rings of nodes round it."""
    pattern, (x, y), blocks, random = random_problem(seed)
    distance = np.maximum(abs(x - 6), abs(y - 7))
    region, core = Region(pattern, distance <= 4), 1.0 * (distance <= 2)
    more = region.part(random.uniform(-6, 6, blocks.shape), np.column_stack([core, core]), core)
    rows = 1 + np.outer(core, [0.5, -0.5])
    matrix = kept.ChangedMatrix(kept.KeptMatrix(pattern, blocks, tolerance), region, more, rows)
    whole = sparse.diags_array(rows.ravel()) @ pattern.matrix(blocks)
    right = random.random((pattern.size, 2, 2))
    return matrix, right, solved(whole + pattern.matrix(region.spread(more)), right)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-12])
@pytest.mark.parametrize("seed", range(3))
def test_a_few_iterations_reach_the_tolerance_without_the_whole_factor(seed, tolerance):
    matrix, right, truth = changed_problem(seed, tolerance)
    found = matrix.solve(right, np.zeros_like(right), Joint())
    assert len(found.errors) <= 4 and "_whole" not in vars(matrix)
    error = np.linalg.norm(as_rows(found.velocity) - truth) / np.linalg.norm(truth)
    assert error < 30 * tolerance  # It stops by an estimate


def test_an_iteration_that_fails_falls_back_on_the_whole_factor(monkeypatch):
    monkeypatch.setattr(kept, "MOST_ITERATIONS", 1)
    matrix, right, truth = changed_problem(0, 1e-13)
    found = matrix.solve(right, np.zeros_like(right), Joint())
    assert found.errors[0] > 1e-13
    assert as_rows(found.velocity) == pytest.approx(truth, abs=1e-12)


@pytest.mark.parametrize("diagonal", [8.0, 4.00001])
def test_a_dominant_matrix_is_solved_to_round_off_before_and_after_its_factor(diagonal):
    """The second matrix is too near to a Laplacian for the iteration to finish."""
    line = sparse.diags_array([-1.5, -0.5], offsets=[-1, 1], shape=(60, 60))
    line = (line + line.T) / 2 if diagonal < 5 else line
    matrix = (sparse.eye_array(3600) + sparse.kronsum(line, line) / diagonal).tocsr()
    solve = Dominant(matrix)
    for wanted in np.random.default_rng(0).random((8, 3600)):
        assert solve(matrix @ wanted) == pytest.approx(wanted, abs=1e-11)
