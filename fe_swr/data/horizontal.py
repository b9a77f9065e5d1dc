"""Finds a run's points on a file's horizontal grid: geographic, projected or curvilinear."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from fe_swr.arrays import Array, Sparse
from fe_swr.data.axes import Axis, Dimensions
from fe_swr.data.frame import Frame, Globe, Pair, Where, near_longitude, transformer
from fe_swr.data.masks import COAST_CELLS
from fe_swr.data.netcdf import read, text_of
from fe_swr.data.polygons import Polygons, grid_cells
from fe_swr.errors import InputError

_STEP = 10.0  # m, over which the direction of a grid's axis is measured
_PROJ_STRINGS = ("proj4_string", "proj4", "proj4text", "proj4_params")


class Stencil(NamedTuple):
    """The part of a grid that some points need, and their weights on it."""

    window: dict[str, slice]  # by dimension, in the order of the weights' columns
    weights: Sparse  # [point, grid point of the window]


class Grid(Protocol):
    """A horizontal grid."""

    variables: frozenset[str]  # x and y, as far as it has them

    def stencil(self, where: Where) -> Stencil:
        """How to interpolate to some points. Raises `InputError` unless the grid covers them."""

    def axis(self, where: Where, which: int) -> Any:
        """The unit vector on the plane along the grid's x (0) or y (1), as a complex number."""


class Rectilinear:
    """Axes at right angles, in coordinates that `to_file` gives for any points."""

    def __init__(self, axes: dict[str, Axis], to_file: Callable[[Where], Pair]) -> None:
        self._axes, self._to_file = axes, to_file
        self.variables = frozenset(axes)

    def stencil(self, where: Where) -> Stencil:
        """See `Grid`. Values are held from the outermost points to the edges of their cells."""
        wanted = dict(zip("xy", self._to_file(where), strict=True))
        indices: dict[str, Array] = {}
        weights = np.ones((where.x.size, 1))
        for role, axis in self._axes.items():
            below, share = axis.bracket(wanted[role].ravel())
            pair = axis.order[np.column_stack([below, below + 1])]
            indices = {name: np.repeat(index, 2, axis=1) for name, index in indices.items()}
            indices[axis.dimension] = np.tile(pair, weights.shape[1])
            weights = weights[:, :, None] * np.column_stack([1 - share, share])[:, None]
            weights = weights.reshape(len(share), -1)
        sizes = {axis.dimension: int(axis.order.max()) + 1 for axis in self._axes.values()}
        return _windowed(indices, sizes, weights)

    def axis(self, where: Where, which: int) -> Any:
        """See `Grid`."""
        if where.frame.crs is None:
            return 1j**which
        here, along_x, along_y = (
            self._to_file(where.moved(step))[which] for step in (0, _STEP, 1j * _STEP)
        )
        rise = near_longitude(along_x - here, 0) + 1j * near_longitude(along_y - here, 0)
        return rise / abs(rise)


class Curvilinear:
    """A logically rectangular grid with a longitude and a latitude at every point."""

    variables = frozenset("xy")

    def __init__(self, longitude: Any, latitude: Any, globe: Globe) -> None:
        self._sizes = dict(zip(longitude.dimensions, longitude.shape, strict=True))
        self._degrees = read(longitude).numbers, read(latitude).numbers
        self._globe = globe
        x, y = globe.from_degrees(*self._degrees)
        self._points = np.column_stack([x.ravel(), y.ravel()])

    def _near(self, where: Where) -> tuple[Polygons, Array, Array]:
        """The cells round some points, turned anticlockwise; which were turned; and the points."""
        positions = np.column_stack([where.x.ravel(), where.y.ravel()])
        cells = grid_cells(*self._sizes.values())
        corners = self._points[cells]
        low, high = corners.min(axis=1), corners.max(axis=1)
        with np.errstate(invalid="ignore"):  # Some models leave land without positions
            width = high - low
            near = (low - width <= positions.max(axis=0)) & (high + width >= positions.min(axis=0))
            near = near.all(axis=1) & np.isfinite(width).all(axis=1)
        if near.any():  # On a global grid, those round the far side of the globe come out huge
            near &= width.max(axis=1) < 20 * np.median(width[near].max(axis=1))
        if not near.any():
            raise self._uncovered(where)
        one, other = ((corners[near, i + 2] - corners[near, i]) @ [1, 1j] for i in range(2))
        turned = (one.conjugate() * other).imag < 0
        cells = np.where(turned[:, None], cells[near][:, [0, 3, 2, 1]], cells[near])
        return Polygons(self._points, cells), turned, positions

    def _uncovered(self, where: Where) -> InputError:
        def box(longitude: Array, latitude: Array) -> str:
            spans = (f"{np.nanmin(v):.6g} to {np.nanmax(v):.6g}" for v in (longitude, latitude))
            return "longitudes from {} and latitudes from {}".format(*spans)

        return InputError(
            f"its curved grid, within {box(*self._degrees)}, does not cover the mesh, with "
            f"{box(*self._globe.degrees(where.x, where.y))}"
        )

    def _located(self, where: Where) -> tuple[Polygons, Array, Array, Array]:
        polygons, turned, positions = self._near(where)
        found = polygons.locate(positions)
        if (found < 0).any():
            raise self._uncovered(where)
        return polygons, found, turned[found], positions

    def stencil(self, where: Where) -> Stencil:
        """See `Grid`."""
        polygons, found, _, positions = self._located(where)
        indices = np.unravel_index(polygons.cells[found], tuple(self._sizes.values()))
        named = dict(zip(self._sizes, indices, strict=True))
        return _windowed(named, self._sizes, polygons.corner_weights(found, positions))

    def axis(self, where: Where, which: int) -> Any:
        """See `Grid`. Its x runs along the last dimension, and its y a quarter turn from that."""
        polygons, found, turned, _ = self._located(where)
        a, b, c, d = (self._points[polygons.cells[found]] @ [1, 1j]).T
        along = np.where(turned, d - a + c - b, b - a + c - d)
        return (along / abs(along) * 1j**which).reshape(where.x.shape)


def _windowed(indices: dict[str, Array], sizes: dict[str, int], weights: Array) -> Stencil:
    """From each point's weights and their indices. The window has a margin, for filling land."""
    window, columns, count = {}, np.zeros(weights.shape, dtype=int), 1
    for name, index in indices.items():
        first = max(0, int(index.min()) - COAST_CELLS)
        last = min(sizes[name], int(index.max()) + 1 + COAST_CELLS)
        window[name] = slice(first, last)
        columns, count = columns * (last - first) + index - first, count * (last - first)
    starts = np.arange(len(weights) + 1) * weights.shape[1]
    entries = weights.ravel(), columns.ravel(), starts
    return Stencil(window, sparse.csr_array(entries, shape=(len(weights), count)))


def grid_of(field: Any, dimensions: Dimensions, frame: Frame) -> Grid:
    """A variable's horizontal grid. Its own projection is preferred to its points' degrees."""
    if isinstance(frame, Globe):
        if geographic := dimensions.axes("longitude", "latitude"):
            return _geographic(geographic, frame)
        crs, degrees = _mapping(field), dimensions.curved_degrees()
        axes = dimensions.axes("x", "y", in_degrees=(crs or frame.crs).is_geographic)
        if crs is not None and axes and len(axes) == 2:
            project = _in_axis_units(crs)
            if degrees is None or _agree(project, axes, *degrees):
                return Rectilinear(axes, lambda where: project(*frame.degrees(where.x, where.y)))
        if degrees is not None:
            return Curvilinear(*degrees, frame)
        unit = frame.crs.axis_info[0].unit_conversion_factor if frame.crs.is_projected else 1.0
    else:
        axes, unit = dimensions.axes("x", "y"), 1.0
    if axes is None:
        raise dimensions.why_unplaced(frame.crs is not None)
    return Rectilinear(axes, lambda where: (unit * where.native[0], unit * where.native[1]))


def _geographic(axes: dict[str, Axis], globe: Globe) -> Rectilinear:
    middle = 0.0
    if "x" in axes:
        axis = axes["x"]
        if np.ptp(axis.points) < 360 <= np.ptp(axis.points) + 1.01 * np.diff(axis.points).max():
            points, order = (
                np.append(axis.points, axis.points[0] + 360),
                np.append(axis.order, axis.order[0]),
            )
            axis = axes["x"] = replace(axis, points=points, order=order, high=points[-1])
        middle = (axis.points[0] + axis.points[-1]) / 2

    def to_file(where: Where) -> Pair:
        longitude, latitude = globe.degrees(where.x, where.y)
        return near_longitude(longitude, middle), latitude

    return Rectilinear(axes, to_file)


def _mapping(field: Any) -> Any:
    """The crs of a variable's `grid_mapping`. A PROJ string often says more than CF's keys."""
    import pyproj

    mapping = field.group().variables.get(text_of(field, "grid_mapping").split(":")[0])
    if mapping is None:
        return None
    texts = [text for key in ("crs_wkt", *_PROJ_STRINGS) if (text := text_of(mapping, key))]
    try:
        if texts:
            return pyproj.CRS.from_user_input(texts[0])
        return pyproj.CRS.from_cf({key: mapping.getncattr(key) for key in mapping.ncattrs()})
    except (pyproj.exceptions.CRSError, KeyError):
        return None


def _in_axis_units(crs: Any) -> Callable[[Any, Any], Pair]:
    """From degrees to a crs, in metres if it is projected."""
    project = transformer("EPSG:4326", crs)
    unit = crs.axis_info[0].unit_conversion_factor if crs.is_projected else 1.0

    def apply(longitude: Any, latitude: Any) -> Pair:
        x, y = project(longitude, latitude)
        return unit * x, unit * y

    return apply


def _agree(
    project: Callable[[Any, Any], Pair], axes: dict[str, Axis], longitude: Any, latitude: Any
) -> bool:
    """Whether a projection puts the grid's corners within a tenth of a cell of their degrees."""
    for end in 0, -1:
        corner = {axis.dimension: int(axis.order[end]) for axis in axes.values()}
        found = project(read(longitude, corner).numbers, read(latitude, corner).numbers)
        for value, axis in zip(found, (axes["x"], axes["y"]), strict=True):
            if abs(value - axis.points[end]) > 0.1 * np.diff(axis.points).min():
                return False
    return True
