"""The compiled kernels give what Firedrake's assembler gives, for every built-in explicit term."""

import numpy as np
import pytest
from helpers import case, write_irregular_square
from scipy import sparse

from fe_swr.fe.assembly.tendency import FlowTendency, Tendency
from fe_swr.fe.kernels.product import Product
from fe_swr.simulation.design import Design
from fe_swr.simulation.schemes import build

SEA = {"ocean.depth": "20 + x / 8e3 + sin(y / 9e3)", "ocean.horizontal_diffusivity": 10}
SEA |= {"mesh.nx": 7, "mesh.levels": [-1, -0.7, -0.2, 0], "schwarz": {"subdomains": 2}}
SEA |= {"river": [{"boundary": "x1", "discharge": 1}], "boundary.x": ["open", "wall"]}
SEA |= {"forcing": {"zeta": 1e-6, "freshwater": 1e-7, "shortwave": 100, "heat_flux": 10}}
SEA |= {"ocean.quadratic_drag": "1e-3 + x / 1e8", "time.friction": "exact"}


def irregular(corners):
    mesh = {"file": write_irregular_square("square.msh", 64e3, 5, corners), "nz": 2}
    return {"mesh": mesh, "boundary": {"open": {"box": [-1, 1, 0, 64e3]}}, "river": []}


@pytest.mark.long(but_rows=[0])
@pytest.mark.parametrize(
    "changes",
    [
        dict,
        lambda: {"mesh.degree": 1, "ocean.depth": 20},
        lambda: {"mesh.degree": 3, "mesh.zeta_degree": 3},
        lambda: {"mesh.depth_averaged": True},
        lambda: irregular(3),
        lambda: irregular(4),
    ],
)
def test_the_kernels_agree_with_firedrake(changes):
    design = Design(case(SEA, changes(), name="lock"))
    subdomains = (build(design, index, design.condition()) for index in range(2))
    for terms in (own.linear.operators.extruded for own in subdomains):
        symbols, random = terms.symbols, np.random.default_rng(0)
        values = {key: 0.1 * random.random(np.shape(own)) for key, own in symbols.zeros().items()}
        of_levels = terms.parts("explicit", "tracer", "volume", "departure")
        of_levels += terms.parts("column", "tracer") + terms.parts("implicit", "volume")
        assert len(of_levels) > 10
        for make, parts in (Tendency.by_level, of_levels), (_of_u, terms.parts("explicit", "step")):
            for part in parts:
                ours, theirs = (make(symbols, [part._replace(is_own=own)]) for own in (False, True))
                for field in symbols.s.t, symbols.s.T, symbols.s.U:  # What is held must follow
                    values = values | {field: values[field] / 2}
                    found, known = ours(values), theirs(values)
                    assert abs(found - known).max() <= 1e-11 * abs(known).max(), part.term.form
        _compare_in_turns(symbols, terms.parts("explicit", "tracer"), values, random)


def _compare_in_turns(symbols, parts, values, random):
    """Several tracers share one pass, and what it holds must follow the flow."""
    s = symbols.s
    ours = Tendency.by_level(symbols, parts)
    theirs = Tendency.by_level(symbols, [part._replace(is_own=True) for part in parts])
    for again, changed in (False, s.U), (True, s.T), (False, s.T), (True, s.water.omega):
        values = values | {changed: values[changed] / 2}
        tracers = [values | {s.T: random.random(values[s.T].shape)} for _ in range(3)]
        for found, own in zip(ours.of_each(tracers, again), tracers, strict=True):
            known = theirs(own)
            assert abs(found - known).max() <= 1e-11 * abs(known).max()


def _of_u(symbols, parts):
    tendency = FlowTendency(symbols, parts)
    return lambda values: tendency(values).velocity


@pytest.mark.parametrize("shape", [(), (3,), (4,), (3, 2), (13,), (21, 2)])
def test_a_product_with_many_columns_is_scipys(shape):
    random = np.random.default_rng(0)
    matrix = sparse.random_array((30, 20), density=0.1, rng=random)  # Some rows are empty
    values = random.random((20, *shape))
    assert Product(matrix)(values) == pytest.approx(np.tensordot(matrix.toarray(), values, 1))
