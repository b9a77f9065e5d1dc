"""A case's fields as dimensionless functions of dimensionless positions on the plane."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.formula import Formula
from fe_swr.case.model import Case
from fe_swr.case.scales import Scales
from fe_swr.case.values import FileField
from fe_swr.data.fields import Field, open_field
from fe_swr.data.frame import Frame, Where
from fe_swr.data.records import Period
from fe_swr.errors import InputError, blaming

InTime = Callable[[Any], Array]


@dataclass(frozen=True, eq=False)
class Source:
    """One field of the case. A formula's x and y are the mesh's own, such as degrees."""

    key: str
    given: Formula | Field
    scales: Scales
    unit: float
    file: Path | None = None
    frame: Frame = Frame()

    @property
    def title(self) -> str:
        """The key and the file, for a message."""
        return f"{self.key}: {self.file}" if self.file else self.key

    @property
    def notices(self) -> list[str]:
        """What the user should know of the values that have been read."""
        said = [] if isinstance(self.given, Formula) else self.given.notices
        return [f"{self.title}: {notice}" for notice in said]

    @property
    def is_zero(self) -> bool:
        """Whether the field was left at 0."""
        return isinstance(self.given, Formula) and self.given.is_zero

    @property
    def is_steady(self) -> bool:
        """Whether the field is independent of time."""
        return "t" not in self.given.variables

    def _where(self, x: Any, y: Any, z: Any) -> Where:
        x, y = np.broadcast_arrays(x * self.scales.length, y * self.scales.length)
        return Where(self.frame, x, y, np.asarray(z * self.scales.depth))

    def at(self, x: Any, y: Any = 0.0, z: Any = 0.0) -> InTime:
        """The values at some points as a function of t. They broadcast to the points' shape."""
        where, given = self._where(x, y, z), self.given
        with blaming(self.title):
            in_time = (
                partial(given, *where.native, where.z)
                if isinstance(given, Formula)
                else given.at(where)
            )

        def values(t: Any) -> Array:
            with blaming(self.title):
                found = in_time(t * self.scales.time)
                if not np.isfinite(found).all():
                    raise InputError(given.fault(self._place(found, where, t * self.scales.time)))
            return found / self.unit

        return values

    def _place(self, values: Array, where: Where, t: Any) -> str:
        bad, *axes = np.broadcast_arrays(~np.isfinite(values), *where.native, where.z, t)
        named = zip("xyzt", axes, strict=True)
        at = [f"{name} = {axis[bad][0]:g}" for name, axis in named if name in self.given.variables]
        return f" at {', '.join(at)}" if at else ""

    def __call__(self, x: Any, y: Any = 0.0, z: Any = 0.0, t: Any = 0.0) -> Array:
        """The values at one time; for a formula, t may be an array too."""
        return self.at(x, y, z)(t)

    def direction(self, x: Any, y: Any, which: int) -> Any:
        """As a vector's first (0) or second (1) component, its unit vector, as a complex number."""
        where = self._where(x, y, 0.0)
        if isinstance(self.given, Formula):
            return self.frame.east(where.x, where.y) * 1j**which
        return self.given.direction(where, which)


def vector_at(u: Source, v: Source, x: Any, y: Any, z: Any) -> InTime:
    """Two components as a function of t, turned to the plane's axes, which are a last axis."""
    parts = [(each.at(x, y, z), each.direction(x, y, which)) for which, each in enumerate((u, v))]

    def values(t: Any) -> Array:
        total = np.broadcast_arrays(sum(size(t) * direction for size, direction in parts), x)[0]
        return np.stack([total.real, total.imag], axis=-1)

    return values


@dataclass(frozen=True)
class Sources:
    """Makes a case's sources, and opens the files that they come from."""

    case: Case
    scales: Scales
    frame: Frame

    def __call__(
        self,
        key: str,
        given: float | Formula | FileField,
        variables: str,
        units: str,
        size: float,
        change: Callable[[Array], Array] | None = None,
    ) -> Source:
        """A field of some of x, y, z and t. In an SI case it is in `units`; `size` makes it 1."""
        if not isinstance(given, FileField):
            formula = given if isinstance(given, Formula) else Formula.parse(repr(given))
            return Source(key, formula, self.scales, size, None, self.frame)
        time, si = self.case.time, self.case.ocean is not None
        start = None if key.startswith(("ocean", "subdomain", "tide")) else time.start
        period = Period(start, time.end if "t" in variables else None, si)
        with blaming(f"{key}: {given.file}"):
            name, unit = key.rpartition(".")[2], units if si else None
            field = open_field(given.file, given.variable, name, unit, self.frame, period, change)
            if "z" in field.variables - set(variables):
                raise InputError(f"'{field.name}' depends on z, which this key cannot")
        return Source(key, field, self.scales, size, given.file, self.frame)
