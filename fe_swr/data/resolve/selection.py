"""Picks one entry along a variable's further axes: a gauge, a river, a member, a constituent."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.netcdf import holds_numbers, numbers_in, text_of, texts_in
from fe_swr.errors import InputError, listed, nearest

Variables = Mapping[str, Any]
_IDENTIFYING = r"(.*_)?(id|number|no|code)"


class Selection(NamedTuple):
    """The index along each of some dimensions, and the same in words."""

    indices: dict[str, int]
    told: list[str]

    def with_entry(
        self, variables: Variables, dimension: str, index: int, why: str = ""
    ) -> Selection:
        """The selection with one more dimension."""
        label = next(
            (label_values[index] for label_values in labels_along(variables, dimension).values()),
            index,
        )
        return Selection(
            self.indices | {dimension: index}, [*self.told, f"{dimension} = {label}{why}"]
        )


def labels_along(variables: Variables, dimension: str) -> dict[str, list[str]]:
    """By variable, the names or numbers that tell a dimension's entries apart. Names come first."""
    names, numbers = {}, {}
    for name, each in variables.items():
        if each.dimensions[:1] != (dimension,):
            continue
        if not holds_numbers(each):
            if len(texts := texts_in(each)) == each.shape[0]:
                names[name] = texts
        elif each.ndim == 1 and (
            name == dimension
            or text_of(each, "cf_role")
            or re.fullmatch(_IDENTIFYING, name.lower())
        ):
            numbers[name] = [_as_label(value) for value in numbers_in(each)]
    return names | numbers


def _as_label(value: str | float) -> str:
    return value.strip() if isinstance(value, str) else f"{value:.15g}"


def selected(field: Any, variables: Variables, asked: Mapping[str, str | float]) -> Selection:
    """What the key `select` picks. It names each axis by its dimension or by a variable on it."""
    found = Selection({}, [])
    for axis, entry in asked.items():
        dimension, labels = _axis_named(field, variables, axis)
        size = field.shape[field.dimensions.index(dimension)]
        found = found.with_entry(variables, dimension, _index_of(entry, labels, size, axis))
    return found


def _axis_named(field: Any, variables: Variables, axis: str) -> tuple[str, dict[str, list[str]]]:
    for dimension in field.dimensions:
        labels = labels_along(variables, dimension)
        if dimension.lower() == axis.lower():
            return dimension, labels
        if named := {name: label for name, label in labels.items() if name.lower() == axis.lower()}:
            return dimension, named
    raise InputError(
        f"select: '{field.name}' has no axis '{axis}'; {nearest(axis, field.dimensions)}"
    )


def _index_of(entry: str | float, labels: Mapping[str, list[str]], size: int, axis: str) -> int:
    """A number is one of the axis's own, if it has any; otherwise it counts from 0."""
    label = _as_label(entry).casefold()
    for label_values in labels.values():
        matches = [index for index, each in enumerate(label_values) if each.casefold() == label]
        if len(matches) > 1:
            raise InputError(f"select: {len(matches)} entries of '{axis}' are called {entry!r}")
        if matches:
            return matches[0]
    is_numbered = any(re.fullmatch(r"[-\d.e+]+", label[0]) for label in labels.values())
    if not (is_numbered or isinstance(entry, str)) and entry in range(size):
        return int(entry)
    raise InputError(f"select: '{axis}' has no entry {entry!r}; {_choices(labels, size)}")


def _choices(labels: Mapping[str, list[str]], size: int) -> str:
    return (
        f"it has {listed(next(iter(labels.values())))}" if labels else f"count from 0 to {size - 1}"
    )


def unpicked(field: Any, variables: Variables, dimension: str) -> InputError:
    """The refusal of a further axis from which the case picks nothing."""
    size = field.shape[field.dimensions.index(dimension)]
    labels = labels_along(variables, dimension)
    first = next((label[0] for label in labels.values()), "0")
    example = first if re.fullmatch(r"[\d.]+", first) else f'"{first}"'
    return InputError(
        f"'{field.name}' has {size} entries along '{dimension}'; pick one beside `file`, as in "
        f"select = {{{dimension} = {example}}}; {_choices(labels, size)}"
    )


def clearly_nearest(x: Array, y: Array, place: tuple[float, ...], in_degrees: bool) -> int | None:
    """The point that is less than half as far from a place as any other is, if there is one."""
    east, north = x - place[0], y - (*place, 0.0)[1]
    if in_degrees:
        east = ((east + 180) % 360 - 180) * np.cos(np.radians(place[1]))
    distances = np.nan_to_num(np.hypot(east, north), nan=np.inf)
    first, second = distances.argsort()[:2]
    return int(first) if 2 * distances[first] < distances[second] else None
