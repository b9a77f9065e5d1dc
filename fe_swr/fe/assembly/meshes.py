"""Firedrake meshes from base meshes, with their facets labelled. Each lives on one rank alone."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from fe_swr.arrays import Array
from fe_swr.mesh.base import BaseMesh
from fe_swr.mesh.layering import Layering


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


def upright(layering: Layering) -> Any:
    """One column, as a mesh of σ."""
    mesh = fd.IntervalMesh(layering.count, 1.0, comm=fd.COMM_SELF)
    move_to_edges(mesh.coordinates.dat.data, layering)
    return mesh


def move_to_edges(heights: Array, layering: Layering) -> None:
    """Change heights that are equally spaced from 0 to 1 into the σ of the layers' edges."""
    heights[:] = layering.edges[np.rint(heights * layering.count).astype(int)]


def matching(theirs: Array, ours: Array) -> Array:
    """For points [cell, point, axis] in Firedrake's order within each cell, their index in ours."""
    offsets = theirs[:, :, None] - ours[:, None]
    return np.einsum("cijx,cijx->cij", offsets, offsets).argmin(axis=-1)


def team_communicator(comm: Any, size: int) -> Any:
    """This rank's team in an `Ensemble` of teams of `size` consecutive ranks."""
    ensemble = fd.Ensemble(comm, size)
    return ensemble.comm.Dup()
