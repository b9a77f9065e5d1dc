"""Removes the files that were drawn from a run's fields, when those fields are replaced."""

from __future__ import annotations

import contextlib
from pathlib import Path

from fe_swr.output.result import MAXIMA

PICTURES = ("overview.png", "surface.png", "maps.png", "sections.png", "animation.gif")
EXTRAS = ("grids.png", "water.png", "mixing.png", "history.png", "maxima.png")
TIDES = ("stations.png", "harmonics.nc", "harmonics.png", "skill.json", "skill.png")


def remove_vtk(folder: Path) -> None:
    """Remove a time series for ParaView, and nothing of the user's that lies beside it."""
    (folder / "fields.pvd").unlink(missing_ok=True)
    for file in folder.glob("vtk/fields_[0-9]*_[0-9]*.vtu"):
        file.unlink()
    with contextlib.suppress(OSError):
        (folder / "vtk").rmdir()


def remove_derived(folder: Path) -> None:
    """Remove the pictures, VTK files, harmonics, scores and maxima of the old fields."""
    for name in *PICTURES, *EXTRAS, *TIDES, MAXIMA:
        (folder / name).unlink(missing_ok=True)
    remove_vtk(folder)
