"""What a closure is given and what it gives. All of it is in SI units."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from fe_swr.arrays import Array
from fe_swr.errors import InputError

KARMAN = 0.4
VISCOSITY, DIFFUSIVITY, TKE = "eddy_viscosity", "eddy_diffusivity", "tke"  # as they are saved


@dataclass(frozen=True)
class Columns:
    """The water after a step, with a column for each cell.

    Fields are [column, edge], on the edges of the layers from the bed up to the surface. What a
    column has only one of is [column, 1].
    """

    height: Array  # above the bed
    shear: Array  # M² = |∂zU|². On the bed and the surface it is that of the next edge
    stratification: Array  # N², in the same way
    bed_friction: Array  # the friction velocity u* there
    surface_friction: Array
    roughness: Array  # z0 of the bed
    viscosity: Array  # what acted in this step, as a mean over the cell
    diffusivity: Array
    carried: Mapping[str, Array]  # its own fields, once the flow has moved them; none at the start
    dt: float  # 0 at the start


@dataclass(frozen=True)
class Mixing:
    """The coefficients for the next step, with any fields that the flow is to carry until then.

    Each broadcasts to [column, edge]. A carried field must be above 0.
    """

    viscosity: Array | float
    diffusivity: Array | float
    carried: Mapping[str, Array | float] = field(default_factory=dict)


Closure = Callable[[Columns], Mixing]


def fields_of(closure: Closure, columns: Columns) -> dict[str, Array]:
    """All that a closure gives, by name, once it has been checked."""
    mixing = closure(columns)
    if not isinstance(mixing, Mixing):
        raise InputError("closure: it must return fe_swr.Mixing(viscosity, diffusivity)")
    if columns.dt and mixing.carried.keys() != columns.carried.keys():
        raise InputError(f"closure: it must always carry the same fields, {[*columns.carried]}")
    for name in mixing.carried:
        if name in (VISCOSITY, DIFFUSIVITY) or not str(name).isidentifier():
            raise InputError(f"closure: a carried field cannot be called {name!r}")
    given = {VISCOSITY: mixing.viscosity, DIFFUSIVITY: mixing.diffusivity, **mixing.carried}
    found, shape = {}, columns.height.shape
    for name, values in given.items():
        try:
            found[name] = field = np.array(np.broadcast_to(values, shape), dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"closure: its {name} must have the shape {shape}") from None
        least, is_carried = field.min(), name in mixing.carried
        if not np.isfinite(field).all() or least < 0 or (is_carried and not least):
            bound = "above 0" if is_carried else "at least 0"
            raise InputError(f"closure: its {name} must be finite and {bound}")
    return found


def names_of(closure: Closure, layers: int) -> list[str]:
    """The names of a closure's fields, from a trial on some water at rest."""
    if not callable(closure):
        raise InputError("closure must be a function from fe_swr.Columns to fe_swr.Mixing")
    height = np.outer([10.0, 20.0], np.linspace(0, 1, layers + 1))
    none, still = 0 * height, 0 * height[:, :1]
    columns = Columns(height, none, none, still, still, still + 1e-3, none, none, {}, 0.0)
    try:
        return list(fields_of(closure, columns))
    except InputError:
        raise
    except Exception as error:  # It is the user's code
        raise InputError(f"closure: it raised {type(error).__name__}: {error}") from error
