"""The equation for U in a sea that may dry.

Away from a shore that equation holds for a unit of mass. Where there is no water it would say that
nothing runs downhill, as fast as water does. So with a shore it holds for the water that is there:

    (D (∂tU + U·∇U + fCU), V) + (Dν∇U, ∇V) + (C_d|U|U - wind, V) = c(ζ, DV/D0)

The terms on the left are those of the equation "water", unless the column step takes
them. Their D has a tenth of the film added, so that a dry node has a little inertia. On the
right stand the pressure and all the remaining terms, which are tested as ever, but with DV/D0
interpolated at the nodes. That is the adjoint of the flux of volume. So a node with no water feels
no pressure, and a sea at rest round an island stays at rest.

The kept matrix still holds the inertia, the rotation and the viscosity of a sea that is D0 thick.
Linearised terms take those out again, so where D is near D0 little is left of the two together.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from ufl import dot, max_value

from fe_swr.fe.equations import boundaries, forms, friction, linear, momentum
from fe_swr.fe.equations.calculus import Form
from fe_swr.fe.equations.term import Term, linearised
from fe_swr.fe.equations.variables import Variables


def inertia(s: Variables) -> Form:
    """(∂tU, V)."""
    return forms.mass(s.given.rate.U, s.V, s.dx)


def shore_viscosity(s: Variables) -> Form:
    """A viscosity in the cells where the flow is nearly as fast as the waves, as in a bore."""
    return s.water.shore_viscosity * s.k.gradients(s.U, s.V) * s.dA


def wind(s: Variables) -> Form:
    """The wind's stress, which does not move a film."""
    return -forms.mass(s.wetness(s.D) * s.given.wind.U, s.V, s.ds_top)


def shear_in_thin_water(s: Variables) -> Form:
    """Takes the shear out of the cells on a shore, which so move as depth-averaged ones do."""
    return forms.mass(s.water.mixing_rate * s.U, s.V, s.dx)


def momentum_from_river(s: Variables) -> Form:
    """The momentum that a river brings in. On a dry bed it flows as fast as its waves."""
    flux = s.given.river.zeta * s.water.steady_thickness
    thickness = max_value(s.D, (dot(flux, flux) / s.k.gravity) ** (1 / 3))
    return momentum.advected_in(s, -flux / thickness * s.k.n)


_OF_WATER = {
    momentum.advection,
    momentum.added_viscosity,
    momentum.advection_on_interface,
    friction.quadratic_drag,
    friction.linear_drag,
    boundaries.momentum_from_wall,
    boundaries.momentum_from_sea,
    momentum_from_river,
    wind,
}
_IN_PLACE_OF: dict[Callable[[Variables], Form], Callable[[Variables], Form]] = {
    linear.wind: wind,
    boundaries.momentum_from_river: momentum_from_river,
}
_NOT_NEEDED = {momentum.viscosity_over_thickness, boundaries.river_speed}


def _weighted_by_water(form: Callable[[Variables], Form]) -> Callable[[Variables], Form]:
    """A term with the water's thickness D in its measures, in place of D0."""

    def weighted(s: Variables) -> Form:
        k, side = replace(s.k, reference=None), s.ds and replace(s.ds, thickness=s.D)
        return form(replace(s, k=k, dx=k.dx, ds_top=k.ds_top, ds_bottom=k.ds_bottom, ds=side))

    return weighted


def _taken_out(form: Callable[[Variables], Form]) -> Callable[[Variables], Form]:
    return lambda s: -form(s)


def with_a_shore(terms: Iterable[Term], is_layered: bool) -> Iterator[Term]:
    """A problem's terms, as they are if the sea may dry."""
    for term in terms:
        form = _IN_PLACE_OF.get(term.form, term.form)
        if form in _OF_WATER and term.treatment != "column":
            yield linearised(_weighted_by_water(form), equation="water", on=term.on)
        elif form not in _NOT_NEEDED:
            yield replace(term, form=form)
    for form in inertia, linear.a_along_levels:
        yield linearised(_taken_out(form))
        yield linearised(_weighted_by_water(form), equation="water")
    yield linearised(shore_viscosity, equation="water")
    if is_layered:
        yield linearised(_weighted_by_water(shear_in_thin_water), equation="water shear")
