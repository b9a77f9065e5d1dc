"""Reads a mesh file of any format, and puts it in order on the plane."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.values import MAGNITUDES
from fe_swr.data.frame import Frame, Globe
from fe_swr.errors import InputError
from fe_swr.mesh.formats.adcirc import read_adcirc
from fe_swr.mesh.formats.gmsh import read_gmsh
from fe_swr.mesh.formats.ugrid import read_ugrid
from fe_swr.mesh.raw import RawMesh
from fe_swr.mesh.soundness import anticlockwise

MAX_BYTES = 2_000_000_000
_HEMISPHERE = 2.0  # the map factor a quarter of the way round the globe
_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def _raw_mesh(file: Path, crs: str | None, wants_depth: bool) -> RawMesh:
    try:
        with file.open("rb") as stream:
            if stream.read(4) in _NETCDF_MARKS:
                return read_ugrid(file, crs)
        if file.stat().st_size > MAX_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_BYTES} bytes")
        data = file.read_bytes()
    except OSError as error:
        raise InputError(f"{error.strerror}; paths are relative to the case file") from None
    suffix = file.suffix.lower()
    if suffix in (".msh", ".geo") or b"$MeshFormat" in data[:10_000]:
        return read_gmsh(data, wants_depth)
    return read_adcirc(data, needs_boundaries=suffix not in (".gr3", ".ll"))


def read_mesh(
    file: Path, crs: str | None = None, wants_depth: bool = False
) -> tuple[RawMesh, Frame]:
    """A sound mesh of anticlockwise cells, and its frame. The format is told from the contents."""
    raw = _raw_mesh(file, crs, wants_depth)
    if not (abs(raw.points) < MAGNITUDES[1]).all():
        raise InputError("a point's position is not finite, or too large; mesh it again")
    frame = frame_of(crs or raw.crs, raw.points)
    if isinstance(frame, Globe) and frame.largest_map_factor > _HEMISPHERE:
        _require_land(raw, frame)
    cells = anticlockwise(raw.points, raw.cells, frame)
    return unwrapped(replace(raw, cells=cells, crs=crs or raw.crs), frame), frame


def _require_land(raw: RawMesh, globe: Globe) -> None:
    """Refuse a cell that holds the one point of the globe which the plane does not show.

    Its corners lie in the far hemisphere, and on the plane they surround all the other cells.
    """
    x, y = globe.to_plane(*raw.points.T)
    is_far = (globe.scale(x, y) < 1 / _HEMISPHERE)[raw.cells].all(axis=1)
    corners = (x + 1j * y)[raw.cells[is_far]]
    if (abs(np.angle(np.roll(corners, 1, axis=1) / corners).sum(axis=1)) > np.pi).any():
        raise InputError(
            "it leaves no land that is wider than its largest cell, and the sea is solved on one "
            "map of the globe, which needs such a gap; take out a few cells, as at a pole"
        )


def unwrapped(raw: RawMesh, frame: Frame) -> RawMesh:
    """The mesh with longitudes that do not jump, so that cells across 180° keep their shape."""
    x, y = raw.points.T
    return replace(raw, points=np.column_stack([frame.unwrapped(x), y]))


def frame_of(crs: str | None, points: Array) -> Frame:
    """The frame of a mesh with these points."""
    return Globe(crs, *points.T) if crs else Frame()
