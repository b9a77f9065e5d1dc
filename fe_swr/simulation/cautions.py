"""What is doubtful in a case that can still be run. `run` and `check` both say it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.data.frame import Globe
from fe_swr.grid.base import BaseMesh
from fe_swr.grid.drawing import Drawing
from fe_swr.grid.patch import Resolution
from fe_swr.grid.regions import cuts_by_surface

DEEPEST_TANK = 1.0  # m
WORST_SCALE = 0.01


def about_degrees(case: Case, points: Array, depth: float) -> Iterator[str]:
    """A sea in longitude and latitude would pass for a tank of a few metres."""
    if case.ocean is None or points.shape[1] < 2:
        return
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    on_the_globe = west >= -360 and east <= 360 and south >= -90 and north <= 90
    width = max(east - west, north - south)
    if on_the_globe and depth > min(DEEPEST_TANK, width):
        yield (
            f"the mesh looks like degrees of longitude and latitude (x from {west:g} to {east:g}, "
            f"y from {south:g} to {north:g}), but is taken as metres: a basin {width:g} m wide "
            f'and {depth:g} m deep. If it is a sea, set mesh.crs = "EPSG:4326"'
        )


def about_scale(globe: Globe) -> Iterator[str]:
    """The plane stretches a wide sea towards its rim."""
    if globe.scale_error > WORST_SCALE:
        yield (
            f"the sea is solved on a plane, which stretches lengths at its rim by "
            f"{100 * globe.scale_error:.2g}%"
        )


def about_surfaces(case: Case, drawing: Drawing) -> Iterator[str]:
    """A cell can be in several physical surfaces, but in only one subdomain."""
    if cuts_by_surface(case) and drawing.overlaps:
        pairs = "; ".join(f"{kept} takes cells of {other}" for kept, other in drawing.overlaps)
        yield (
            f"physical surfaces overlap: {pairs}. That leaves {len(np.unique(drawing.surfaces))} "
            "subdomain(s); put each surface in one group, or set schwarz.subdomains to a count"
        )


def about_elements(
    whole: BaseMesh, resolutions: Sequence[Resolution], rotating: bool
) -> Iterator[str]:
    """In 3D only some pairs keep a balanced flow; `benchmarks/accuracy.py` measures them."""
    if whole.dimension == 1 or not rotating:
        return
    for degree, zeta_degree in sorted({(own.degree, own.zeta_degree) for own in resolutions}):
        if zeta_degree != degree - 1 or degree == 1:
            yield (
                f"the element CG{degree}/DG{zeta_degree} cannot hold a geostrophic eddy: balanced "
                "flow turns to noise unless viscosity damps it; use mesh.degree = 2 and "
                "mesh.zeta_degree = 1"
            )
