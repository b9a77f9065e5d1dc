"""The depth under a mesh, with the refusal of one that is land or has the wrong sign."""

from __future__ import annotations

import numpy as np

from fe_swr.arrays import Array
from fe_swr.case.model import Case
from fe_swr.data.frame import Frame
from fe_swr.errors import InputError
from fe_swr.mesh.base import BaseMesh, planar
from fe_swr.mesh.soundness import place
from fe_swr.problem.fields import coefficient
from fe_swr.problem.problem import SHALLOW
from fe_swr.problem.scales import Scales
from fe_swr.problem.sources import Source, Sources, notices_of

_DEPTH = coefficient("depth", "xy", "m", 1.0)


class Bottom:
    """The case's depth, or one subdomain's own, in metres. `source` is None for the mesh's."""

    def __init__(self, case: Case, frame: Frame, index: int | None = None) -> None:
        if frame.crs is not None and (case.ocean is None or any(case.ocean.current)):
            raise InputError("a mesh in degrees needs [ocean], and no uniform current")
        self._frame, self.source = frame, None
        self.key, given = "ocean.depth", case.ocean.depth if case.ocean else 1.0
        self._is_flat = case.is_flat
        self.floor = SHALLOW * case.ocean.film if case.ocean and case.dries else 0.0
        sources, least = Sources(case, Scales(), frame), case.ocean and case.ocean.minimum_depth
        self._least = (
            sources("ocean.minimum_depth", least, _DEPTH, "coefficient") if least else None
        )
        if index is not None and (own := case.subdomain[index].depth) is not None:
            self.key, given = f"subdomain.{index}.depth", own
        if not isinstance(given, str):
            self.source = sources(self.key, given, _DEPTH, "coefficient")
        self.extremes: list[float] = []  # of each mesh so far, before any deepening

    def under(self, base: BaseMesh, warnings: list[str] | None = None) -> Array | None:
        """At the vertices of a mesh that is in its own coordinates; None if the bottom is flat.

        `warnings` are given with the whole of the sea that has this bottom, and not with its parts.
        """
        if self._is_flat:
            return None
        depth, key = self._at_vertices(self.source, base) if self.source else base.depth, self.key
        if depth is None:
            raise InputError(f'{key} is "mesh", but the mesh has no depths; give them another way')
        if len(unknown := np.flatnonzero(~np.isfinite(depth))):
            raise InputError(f"{key}: the mesh has none at {place(base.points[unknown[0]])}")
        if warnings is not None:
            warnings += notices_of(filter(None, [self.source, self._least]))
            warnings += self._about_the_sign(depth)
        self.extremes += [float(depth.min()), float(depth.max())]
        if self._least is None:
            if depth.min() <= 0 and not self.floor:
                raise InputError(
                    f"{key}: {(depth <= 0).sum()} node(s) are at or above sea level, as at "
                    f"{place(base.points[depth.argmin()])} with a depth of {depth.min():g} m; set "
                    "ocean.drying = true, or ocean.minimum_depth to deepen them"
                )
            return np.array(depth)
        least = self._at_vertices(self._least, base)
        if (deepened := np.maximum(depth, least)).min() <= 0 and not self.floor:
            raise InputError(
                f"{self._least.title}: it must be above 0 wherever the depth is not, but leaves "
                f"no water at {place(base.points[deepened.argmin()])}"
            )
        if warnings is not None and len(used := least[depth < least]):
            to = " to ".join(dict.fromkeys(f"{end:g}" for end in (used.min(), used.max())))
            warnings.append(
                f"ocean.minimum_depth: deepened {len(used)} of {len(depth)} nodes to {to} m"
            )
        return deepened

    def _at_vertices(self, source: Source, base: BaseMesh) -> Array:
        found = source(*planar(self._frame.points_on_plane(base.wrapped(base.points))))
        return np.broadcast_to(found, len(base.points))

    def _about_the_sign(self, depth: Array) -> list[str]:
        """A mesh is mostly sea. If it seems not to be, heights may have passed for depths."""
        dry, source = int((depth <= 0).sum()), self.source
        if 2 * dry <= len(depth):
            return []
        title, mend, is_guess = self.key, "depths count downwards, so check their sign", False
        if source and source.reading and source.file:
            title, is_guess = source.title, source.reading.positive is None
            kind, way = ("depths", "down") if source.reading.positive == "up" else ("heights", "up")
            mend = f'if its values are {kind}, write positive = "{way}" beside `file`'
            if source.file.positive and dry < len(depth):
                return []
        if self.floor and not is_guess:  # It may be a flood plain
            return []
        if dry == len(depth):
            raise InputError(
                f"{title}: the mesh is all land, with depths from {depth.min():g} to "
                f"{depth.max():g} m; {mend}, or else check where the mesh lies"
            )
        if is_guess:
            raise InputError(
                f"{title}: most of its values on the mesh are negative, and it does not say which "
                f'way they count; {mend}, or else positive = "down"'
            )
        return [f"{title}: {dry} of {len(depth)} nodes are at or above sea level; {mend}"]
