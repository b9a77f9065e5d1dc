"""Makes a patch with a grid or a depth of its own agree with its neighbours on the interfaces."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from fe_swr.mesh.partition.patch import Patch


def with_parents(patch: Patch, factor: int) -> Patch:
    """A refined patch, whose interfaces know which unrefined facet each of theirs lies in."""
    interfaces = (
        replace(interface, parents=np.arange(len(interface.facets)) // factor)
        for interface in patch.interfaces
    )
    return replace(patch, interfaces=tuple(interfaces))


def aligned(patch: Patch, before: Patch) -> Patch:
    """A patch with its own grid or depth, whose interfaces keep their line, depth and scale.

    Both sides of an interface then have the same cross-section, whatever the bottom is like inside.
    """
    base, old = patch.mesh, before.mesh
    points, depths, scales = base.points.copy(), base.bed.copy(), base.scales.copy()
    for interface, parent in zip(patch.interfaces, before.interfaces, strict=True):
        if base.dimension == 1:
            depths[base.vertices(interface.facets)] = old.bed[old.vertices(parent.facets)]
            continue
        assert interface.parents is not None
        ends, shares = interface.shares(base, interface.parents)
        first, last = old.vertices(parent.facets)[
            interface.parents, :: -1 if interface.flipped else 1
        ].T
        olds = old.points, old.bed[:, None], old.scales[:, None]
        for new, known in zip((points, depths[:, None], scales[:, None]), olds, strict=True):
            rise = known[last] - known[first]
            new[ends] = known[first, None] + shares[..., None] * rise[:, None]
    moved: dict[str, Any] = {"points": points, "depth": None if base.depth is None else depths}
    moved["scale"] = None if base.scale is None else scales
    return replace(patch, mesh=replace(base, **moved), core=replace(patch.core, **moved))
