"""A subdomain's state at one time: U, ζ, and any further fields, each under its record."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from fe_swr.arrays import Array

# What the rows of a field stand for. That is all that a checkpoint or a partition needs to know.
Place = Literal[
    "velocity",  # the nodes of U
    "surface",  # the nodes of ζ
    "tracer",  # the nodes of ζ; the flow carries every field here, and the results hold it
    "cells",  # the columns of cells
    "closure",  # the columns of cells; these fields are the turbulence closure's
    "boundary",  # the nodes of ζ along the open boundaries that remember what has left
    "range",  # pairs of a least and a greatest value, which hold for the whole sea
]
Tracers: TypeAlias = dict[str, Array]  # by name, each as [node of ζ, level]


class Record(NamedTuple):
    """The name of a field of the state, and the place of its rows. Its other axes are free."""

    name: str
    place: Place


BOUNDS = Record("bounds", "range")  # of each tracer in turn
FRICTION = Record("friction", "velocity")  # what the last column step took of U in a unit of time
PROFILES = Record("profiles", "cells")  # the recent level part of the water's weight
MAXIMA = Record("maxima", "cells")  # the highest ζ so far, its time, and the greatest speed
_NOT_GIVEN: Any = object()


@dataclass(frozen=True, init=False)
class State:
    """The velocity U and the surface ζ, with the `fields` that the step's processes keep.

    It unpacks to U and ζ. The arguments from `tracers` to `memory` are short ways to give some of
    the built-in fields, and each is also an attribute.
    """

    velocity: Array  # [node, vertical mode, component]
    zeta: Array  # [node]
    fields: Mapping[Record, Array]
    previous: State | None = None  # U and ζ a step earlier, where explicit terms need them

    def __init__(
        self,
        velocity: Array,
        zeta: Array,
        previous: State | None = None,
        tracers: Mapping[str, Array] = _NOT_GIVEN,
        bounds: Array = _NOT_GIVEN,
        friction: Array | None = None,
        profiles: Array | None = None,
        turbulence: Mapping[str, Array] = _NOT_GIVEN,
        memory: Mapping[str, Array] = _NOT_GIVEN,
        fields: Mapping[Record, Array] | None = None,
    ) -> None:
        held = dict(fields or {})
        groups: dict[Place, Any] = {"tracer": tracers, "closure": turbulence, "boundary": memory}
        for place, group in groups.items():
            if group is not _NOT_GIVEN:
                held = {record: field for record, field in held.items() if record.place != place}
                held |= at_place(place, group)
        for record, field in (BOUNDS, bounds), (FRICTION, friction), (PROFILES, profiles):
            if field is not None and field is not _NOT_GIVEN:
                held[record] = field
        vars(self).update(velocity=velocity, zeta=zeta, previous=previous, fields=held)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.velocity, self.zeta))

    def with_fields(self, fields: Mapping[Record, Array]) -> State:
        """The state with some fields added or replaced."""
        return State(self.velocity, self.zeta, self.previous, fields={**self.fields, **fields})

    def in_rows(self, rows: Mapping[Place, Array]) -> State:
        """The state with some rows of each place picked out. Any other place stays whole."""
        fields = {
            record: field[rows.get(record.place, slice(None))]
            for record, field in self.fields.items()
        }
        velocity = self.velocity[rows.get("velocity", slice(None))]
        zeta = self.zeta[rows.get("surface", slice(None))]
        return State(velocity, zeta, self.previous and self.previous.in_rows(rows), fields=fields)

    def group(self, place: Place) -> dict[str, Array]:
        """The fields at one place, by name."""
        return {name: field for (name, where), field in self.fields.items() if where == place}

    @cached_property
    def tracers(self) -> Tracers:
        """Each tracer by its name, as [node of ζ, level]."""
        return self.group("tracer")

    @cached_property
    def turbulence(self) -> dict[str, Array]:
        """The closure's fields by name, as [cell, edge of the layers] in SI units."""
        return self.group("closure")

    @property
    def memory(self) -> Tracers:
        """By how much the water just beyond an open boundary differs from the sea outside."""
        return self.group("boundary")

    @property
    def bounds(self) -> Array:
        """The least and the greatest value that each tracer may have, as [tracer, 2]."""
        return self.fields.get(BOUNDS, np.zeros((0, 2)))

    @property
    def friction(self) -> Array | None:
        """The deceleration by the last column step, laid out as U is."""
        return self.fields.get(FRICTION)

    @property
    def profiles(self) -> Array | None:
        """The part of the water's weight that depends on the height alone, as [cell, level]."""
        return self.fields.get(PROFILES)

    def velocity_with_past(self, share: float) -> Array:
        """U, moved this share of the way back to the previous state's."""
        return self.velocity + share * ((self.previous or self).velocity - self.velocity)

    def towards(self, other: State, share: float) -> State:
        """U, ζ and the tracers this share of the way to another state, or beyond either end."""
        velocity, zeta = (
            near + share * (far - near) for near, far in zip(self, other, strict=True)
        )
        tracers = {
            name: near + share * (other.tracers[name] - near)
            for name, near in self.tracers.items()
            if name in other.tracers
        }
        return State(velocity, zeta, tracers=tracers)


def at_place(place: Place, by_name: Mapping[str, Array]) -> dict[Record, Array]:
    """Some fields under their records."""
    return {Record(name, place): field for name, field in by_name.items()}
