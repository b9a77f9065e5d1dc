"""Firedrake meshes from base meshes, with their facets labelled. Each lives on one rank alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from fe_swr.arrays import Array
from fe_swr.discrete.layout import Locator
from fe_swr.mesh import shapes
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.partition.patch import Patch

OPEN, WALL, CLAMPED, FIRST_PERIODIC, FIRST_INTERFACE = 1, 2, 3, 4, 6  # facet labels


def labels_apart(touched: Sequence[set[int]]) -> list[int]:
    """A label for each run of facets, such that runs with one label touch nothing in common."""
    taken: dict[int, set[int]] = defaultdict(set)
    labels = []
    for own in touched:
        label = next(label for label in count(FIRST_INTERFACE) if not own & taken[label])
        taken[label] |= own
        labels.append(label)
    return labels


def interface_labels(patch: Patch) -> list[int]:
    """A label for each interface. Those that share no vertex and no cell are assembled together."""
    base, touched = patch.mesh, []
    for interface in patch.interfaces:
        cells, vertices = interface.facets[:, 0], base.vertices(interface.facets).ravel()
        touched.append({*cells.tolist(), *(len(base.cells) + vertices).tolist()})
    return labels_apart(touched)


def facet_labels(patch: Patch) -> dict[int, Array]:
    """The facets of each label that the patch has."""
    base = patch.mesh
    labels = {OPEN: base.open, WALL: base.wall, CLAMPED: base.clamped}
    labels |= {FIRST_PERIODIC + i: np.vstack(sides) for i, sides in enumerate(base.periodic)}
    for label, interface in zip(interface_labels(patch), patch.interfaces, strict=True):
        labels[label] = np.vstack([labels.get(label, interface.facets[:0]), interface.facets])
    return {label: facets for label, facets in labels.items() if len(facets)}


def horizontal(
    base: BaseMesh, length: float = 1.0, labels: Mapping[int, Array] | None = None
) -> Any:
    """The base mesh, with its cells in the same order and its positions times `length`."""
    cells = base.cells.astype(PETSc.IntType)
    plex = PETSc.DMPlex().createFromCellList(
        base.dimension, cells, length * base.points, comm=fd.COMM_SELF
    )
    plex.createLabel("Face Sets")
    for label, facets in (labels or {}).items():
        for vertices in (base.vertices(facets) + len(cells)).tolist():
            point = vertices[0] if base.dimension == 1 else plex.getJoin(vertices)[0]
            plex.setLabelValue("Face Sets", point, label)
    return fd.Mesh(plex, reorder=False, comm=fd.COMM_SELF)


def matching(theirs: Array, ours: Array) -> Array:
    """For points [cell, point, axis] in Firedrake's order within each cell, their index in ours."""
    offsets = theirs[:, :, None] - ours[:, None]
    return np.einsum("cijx,cijx->cij", offsets, offsets).argmin(axis=-1)


def locator(base: BaseMesh) -> Locator:
    """The function that finds positions in a base mesh."""
    return base.locate_on_slice if base.dimension == 1 else partial(_locate, base)


def _locate(base: BaseMesh, positions: Array) -> tuple[Array, Array]:
    mesh = horizontal(base)
    cells, reference, _ = mesh.locate_cells_ref_coords_and_dists(positions)
    if (cells < 0).any():
        raise ValueError(f"{(cells < 0).sum()} points lie outside the mesh")
    # Firedrake turns each cell its own way, but a point's weights on the corners stay the same.
    space = mesh.coordinates.function_space()
    corners = mesh.coordinates.dat.data_ro[space.cell_node_map().values]
    ours = shapes.CORNERS[base.shape][matching(corners, base.corners)]
    element = fd.FunctionSpace(mesh, "CG", 1).finat_element.fiat_equivalent
    weights = element.tabulate(0, reference)[0, 0]
    return cells, np.einsum("cp,pca->pa", weights, ours[cells])


def team_communicator(comm: Any, size: int) -> Any:
    """This rank's team in an `Ensemble` of teams of `size` consecutive ranks."""
    ensemble = fd.Ensemble(comm, size)
    return ensemble.comm.Dup()
