"""Each subdomain's own Λ: checked, and moved to the solver's mesh."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.corealg.traversal import traverse_unique_terminals

from fe_swr.arrays import Array
from fe_swr.errors import InputError, blaming
from fe_swr.fe import conditions
from fe_swr.fe.assembly.symbols import SIDE, Integral, Symbols, fields_in, integrals_of, replaced
from fe_swr.fe.conditions import Side, Transmission
from fe_swr.fe.user.at_rest import SeaAtRest, on_one_cell
from fe_swr.fe.user.dependence import summands
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.partition.patch import Patch, Resolution
from fe_swr.problem.problem import Problem
from fe_swr.theory.conditions import ACROSS, ALONG, UP, Condition, PointwiseImpedance

_NORMALS = 4  # of each subdomain's interfaces, at which its Λ is checked


def ventcell(condition: Condition, problem: Problem) -> Transmission:
    """The built-in condition of second order, with its p and q in the units of the case."""
    p, q = problem.scales.speed * condition.p, problem.scales.length * condition.q
    return Transmission(partial(conditions.ventcell, p=fd.Constant(p), q=fd.Constant(q)))


class Impedances:
    """The subdomains' Λ, one for each. The data stay those of the characteristic `condition`.

    A Λ must be the same whichever side of an interface assembles it. So a coefficient of friction
    that varies with z or t stands in it as its mean.
    """

    def __init__(self, given: Any, count: int, problem: Problem, condition: Condition) -> None:
        """What is `given` is one `Transmission` for all of `count` subdomains, or one for each."""
        self._given = list(given) if isinstance(given, list | tuple) else [given] * count
        self._problem, self._condition = problem, condition
        if not all(isinstance(each, Transmission) for each in self._given):
            raise InputError(
                "transmission must be fe_swr.Transmission(a function of s), or a list of them; "
                "choose a built-in condition by the key schwarz.transmission"
            )
        if len(self._given) != count:
            raise InputError(
                f"transmission: the list has {len(self._given)} conditions for {count} subdomains"
            )

    def excess(self, index: int, symbols: Symbols, neighbour: int | None) -> list[Integral]:
        """Λ less the characteristic one, on every interface of the subdomain with this index.

        It is that subdomain's own Λ, or else a `neighbour`'s, whose normals point the other way.
        """
        subdomain = index if neighbour is None else neighbour
        s, sea, found = symbols.s, SeaAtRest(symbols), []
        for label in symbols.spaces.labels.of_kinds("interface"):
            for integral in self._integrals(subdomain, self._side(symbols, sea, label)):
                found += sea.pulled_back(integral)
            fields = s.U, s.Ubar, s.given.rate.U, s.V, s.Vbar
            side = Side(*fields, s.x, s.k.ds_side(label), s.k, s.robin)
            found += integrals_of(-conditions.characteristic(side))
        normal = ufl.FacetNormal(s.mesh)
        return found if neighbour is None else replaced(found, {normal: -normal})

    def _side(self, symbols: Symbols, sea: SeaAtRest, label: int) -> Side:
        s, problem = sea.s, self._problem
        means = problem.equations.in_units(problem.scales)
        steady: dict[str, Any] = {
            name: fd.Constant(getattr(means, name))
            for name, source in problem.varying.items()
            if "z" in source.given.variables or not source.is_steady
        }
        wave = problem.scales.speed * self._condition.wave / math.sqrt(problem.scales.depth)
        robin = replace(s.robin, wave=fd.Constant(wave) * ufl.sqrt(s.H))
        fields = s.U, s.Ubar, sea.field(symbols.s.given.rate.U), s.V, s.Vbar
        ds = ufl.Measure("ds_v", s.mesh, label)
        return Side(*fields, s.x, ds, replace(s.k, **steady), robin)

    def _integrals(self, subdomain: int, side: Side) -> list[Integral]:
        try:
            form = self._given[subdomain].form(side)
            integrals = integrals_of(form)
        except Exception as error:  # It is the user's code
            raise InputError(f"it raised {type(error).__name__}: {error}") from error
        measure = SIDE, side.ds.subdomain_id()
        if not integrals or form.arguments():
            raise InputError("it must return a UFL form, such as 3 * inner(s.U, s.V) * s.ds")
        if any((each.integral_type(), each.subdomain_id()) != measure for each in integrals):
            raise InputError("every integral in it must be over s.ds")
        return integrals

    def checked(
        self, whole: BaseMesh, patches: Sequence[Patch], resolution: Resolution
    ) -> list[PointwiseImpedance]:
        """Refuse a Λ that cannot work, without compiling it. Give each one's coefficients."""
        symbols = on_one_cell(whole, resolution, self._problem, self._condition)
        sea, found = SeaAtRest(symbols), []
        side = self._side(symbols, sea, label=1)
        for index, patch in enumerate(patches):
            name = self._given[index].name
            with blaming(f"transmission of subdomain {index}" + f" ({name})" * bool(name)):
                integrals = self._integrals(index, side)
                for integral in integrals:
                    _check_fields(integral, side, sea)
                    sea.pulled_back(integral)  # It refuses any geometry that it cannot move
                at = partial(_coefficients, integrals, side, sea, self._problem)
                tables = [at(*place) for place in _places(patch)]
                for table in tables:
                    _check_derivatives(table)
                found.append(PointwiseImpedance(tables[0]))
        return found


def _check_fields(integral: Integral, side: Side, sea: SeaAtRest) -> None:
    integrand = integral.integrand()
    trials, tests = (side.U, side.Ubar, side.dUdt), (side.V, side.Vbar)
    for fields, names in (trials, "s.U, s.Ubar and s.dUdt"), (tests, "s.V and s.Vbar"):
        if any(kind.degree != 1 for kind in summands(integrand, fields, None, ())):
            raise InputError(f"it is not linear: every part of it must be linear in {names}")
    if fields_in(integral) - {*trials, *tests, *sea.coefficients.values()}:
        raise InputError(
            "it cannot hold a Function; write its coefficients with s.x, s.k and Constants"
        )
    usable = ufl.SpatialCoordinate, ufl.FacetNormal
    for node in traverse_unique_terminals(integrand):
        if isinstance(node, ufl.classes.GeometricQuantity) and not isinstance(node, usable):
            raise InputError(f"it cannot hold {type(node).__name__}; use s.x and s.k.n")


def _places(patch: Patch) -> list[tuple[Array, Array]]:
    """Some points of a patch's interfaces, with their normals, which all differ."""
    facets = np.vstack([interface.facets for interface in patch.interfaces])
    base, normals = patch.mesh, patch.mesh.normals(facets)
    unlike = np.sort(np.unique(normals.round(6), axis=0, return_index=True)[1])[:_NORMALS]
    middles = base.points[base.vertices(facets[unlike])].mean(axis=1)
    return list(zip(middles, normals[unlike], strict=True))


def _coefficients(
    integrals: Sequence[Integral],
    side: Side,
    sea: SeaAtRest,
    problem: Problem,
    point: Array,
    normal: Array,
) -> Array:
    """The table of a `PointwiseImpedance`, from the integrand at one point of the mean sea.

    Each field is an array here, whose entries set one of its values or derivatives to 1 in turn.
    """
    unit, dimension = problem.scales, len(point)
    frame = np.array([normal, [-normal[1], normal[0]]])  # across and along, by x and y
    shape = (2, 4, 2, 3, 4, 2)
    ones = np.eye(16)[:, :, None].repeat(24, 2), np.eye(24)[:, None].repeat(16, 1)
    tests, trials = (each.reshape(-1, 4, 2, math.prod(shape)) for each in ones)
    trials[2] /= unit.time
    tests[1, UP] = trials[1, UP] = 0.0  # The depth means

    def field(parts: Array, x: Any, axes: tuple[int, ...] = ()) -> Array:
        if len(axes) > 1:
            raise InputError("it can hold only first derivatives; integrate by parts")
        if not axes:
            return frame.T @ parts[0]
        if axes[0] == dimension:
            return frame.T @ parts[UP] / unit.depth
        horizontal = np.tensordot(frame[:, axes[0]], parts[[ACROSS, ALONG]], 1)
        return frame.T @ horizontal / unit.length

    fields = side.V, side.Vbar, side.U, side.Ubar, side.dUdt
    values: dict[Any, Any] = {
        each: partial(field, parts) for each, parts in zip(fields, [*tests, *trials], strict=True)
    }
    means = vars(problem.equations.in_units(unit)) | {"depth": unit.depth}
    values |= {c: means[name] for name, c in sea.coefficients.items() if isinstance(c, fd.Function)}
    # Firedrake's own Functions would look their values up on the mesh.
    plain = {f: ufl.Coefficient(ufl.FunctionSpace(sea.s.mesh, f.ufl_element())) for f in values}
    mapping = {plain[each]: value for each, value in values.items()}
    mapping[ufl.FacetNormal(sea.s.mesh)] = (*normal[:dimension], 0.0)

    def at(height: float) -> Array:
        x = (*(unit.length * point), -height * unit.depth)
        total = sum(each.integrand()(x, mapping) for each in replaced(integrals, plain))
        return np.reshape(total, shape) / unit.speed

    table = at(0.5)
    if not np.isfinite(table).all():
        raise InputError("its coefficients are not finite")
    if not np.allclose(table, at(0.123), rtol=1e-12, atol=0):
        raise InputError("its coefficients cannot vary with z, as it is assembled mode by mode")
    return table


def _check_derivatives(table: Array) -> None:
    has = abs(table).max(axis=(0, 2, 3, 5)) > 1e-12 * abs(table).max()  # [of V, of U]
    if has[ACROSS].any() or has[:, ACROSS].any():
        raise InputError(
            "it cannot hold a derivative across the interface, where the two sides differ; "
            "s.along(f) is the one along it"
        )
    if has[UP, :UP].any() or has[:UP, UP].any():
        raise InputError(
            "it is assembled mode by mode, so a derivative of U in z must meet one of V, as in "
            "inner(s.k.up(s.U), s.k.up(s.V))"
        )
