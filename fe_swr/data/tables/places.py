"""The names and the positions of the places that a table lists."""

from __future__ import annotations

from typing import Any

import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.frame import DEGREES, metres_in, read_crs, transformer
from fe_swr.data.tables import words
from fe_swr.data.tables.table import Column, Table
from fe_swr.data.units import converted
from fe_swr.errors import InputError

_PLACE = "(station|site|gauge|location)"
_ID = "id", f"{_PLACE}_?(id|no|number|code)|code"
_NAME = "name", f"{_PLACE}_?name", _PLACE


def label_columns(table: Table) -> list[Column]:
    """The columns that tell a table's places apart: an id and a name, as far as it has those."""
    return [column for patterns in (_ID, _NAME) if (column := table.find(*patterns))]


def labels_in(table: Table) -> list[str]:
    """Each row's id, or if it has none, its name; or its cell in the column of `variable`."""
    asked = table.request.variable
    if not (columns := [table.column(asked)] if isinstance(asked, str) else label_columns(table)):
        raise InputError(
            f"it has no column `id` or `name`; choose one with `variable`, out of {table.headings}"
        )
    labels = [next(filter(None, row), "") for row in zip(*(c.cells for c in columns), strict=True)]
    if "" in labels:
        raise InputError(
            f"line {table.lines[labels.index('')]} has no {columns[0].heading}; fill it in"
        )
    return labels


def _in_degrees(table: Table) -> list[Column | None]:
    return [table.find("lon(gitude)?", words.LONGITUDE), table.find("lat(itude)?", words.LATITUDE)]


def position_columns(table: Table) -> list[Column]:
    """A table's columns that hold a longitude, a latitude, an x or a y."""
    return list(filter(None, [*_in_degrees(table), table.find(words.X), table.find(words.Y)]))


def positions_in(table: Table, mesh_crs: Any, dimension: int) -> Array:
    """The rows' positions [row, axis] in a mesh's own coordinates, from degrees or from x and y."""
    degrees = _in_degrees(table)
    plane = [table.find(pattern) for pattern in (words.X, words.Y)[:dimension]]
    if mesh_crs and degrees[0] and degrees[1]:
        crs = read_crs(DEGREES)
        axes = [_degrees(table, degrees[0], 360), _degrees(table, degrees[1], 90)]
    elif all(plane):
        crs = read_crs(table.request.crs) if table.request.crs and mesh_crs else mesh_crs
        axes = [_lengths(table, column, crs) for column in plane if column]
    elif all(degrees):
        raise InputError("its places are in longitude and latitude; set mesh.crs")
    else:
        wanted = "lon and lat, or x and y" if dimension == 2 else "x"
        raise InputError(f"it needs columns for {wanted}, but has {table.headings}")
    if crs != mesh_crs:
        axes = list(transformer(crs, mesh_crs)(*axes))
    return np.column_stack(axes)


def _known(table: Table, column: Column, values: Array) -> Array:
    if np.isnan(values).any():
        raise table.error(int(np.isnan(values).argmax()), column, "is no position; fill it in")
    return values


def _lengths(table: Table, column: Column, crs: Any) -> Array:
    in_degrees = bool(crs and crs.is_geographic)
    values = _known(table, column, table.numbers(column, is_small=in_degrees))
    if column.units and not in_degrees:
        return converted(values, column.units, "m", column.name) / metres_in(crs)
    return values


def _degrees(table: Table, column: Column, most: float) -> Array:
    """Decimal degrees; or degrees, minutes and seconds; with a sign or the letter of a side."""
    if all(
        words.NUMBER.fullmatch(cell) or not words.ANGLE.fullmatch(cell) for cell in column.cells
    ):
        values = _known(table, column, table.numbers(column, is_small=True))
    else:
        values = _known(table, column, np.array([_angle(cell) for cell in column.cells]))
    if column.word.endswith(("_w", "_west", "_s", "_south")):  # as in "Longitude (°W)"
        values = -values
    if (abs(values) > most).any():
        raise table.error(int(abs(values).argmax()), column, f"is beyond {most} degrees")
    return values


def _angle(cell: str) -> float:
    if not (parts := words.ANGLE.fullmatch(cell)):
        return np.nan
    sizes = (float((parts[n] or "0").replace(",", ".")) for n in ("degrees", "minutes", "seconds"))
    is_negative = parts["sign"] or (parts["before"] or parts["after"] or "").lower() in ("s", "w")
    return (-1 if is_negative else 1) * sum(size / 60**n for n, size in enumerate(sizes))
