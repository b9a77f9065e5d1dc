"""Firedrake meshes from plans, and the map from Firedrake's numbering to the lattices'."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.mesh import plex_from_cell_list

from fe_swr.arrays import Array
from fe_swr.grid.lattice import Lattice
from fe_swr.grid.plan import Plan, neighbour_search


def extruded(plan: Plan, labels: Mapping[int, Array], layers: int) -> Any:
    """The plan, with its facets labelled, extruded to depth 1. It lives on this rank alone."""
    plex = plex_from_cell_list(plan.dimension, plan.cells, plan.points, fd.COMM_SELF)
    plex.createLabel("Face Sets")
    for label, facets in labels.items():
        for vertices in (plan.vertices(facets) + len(plan.cells)).tolist():
            point = vertices[0] if plan.dimension == 1 else plex.getJoin(vertices)[0]
            plex.setLabelValue("Face Sets", point, label)
    base = fd.Mesh(plex, reorder=False, comm=fd.COMM_SELF)
    return fd.ExtrudedMesh(base, layers, layer_height=1 / layers)


def element(mesh: Any, lattice: Lattice, vertical_degree: int = 0) -> Any:
    """The lattice's element, times R or a continuous element in z."""
    cell, interval = mesh.ufl_cell().sub_cells
    family = "CG" if lattice.continuous else "DQ" if lattice.plan.shape == 4 else "DG"
    horizontal = fd.FiniteElement(family, cell, lattice.degree, variant="equispaced")
    vertical = fd.FiniteElement("CG" if vertical_degree else "R", interval, vertical_degree)
    return fd.TensorProductElement(horizontal, vertical)


def numbering(space: Any, lattice: Lattice, levels: int = 1) -> Array:
    """For each of the space's nodes, the number `lattice node * levels + level`."""
    mesh, plan = space.mesh(), lattice.plan
    scalar = space.ufl_element().sub_elements[0] if space.value_shape else space.ufl_element()
    coordinates = fd.Function(fd.VectorFunctionSpace(mesh, scalar))
    found = coordinates.interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro
    positions, wanted = found[:, :-1].copy(), plan.positions(lattice.reference)
    if not lattice.continuous:  # Cells share positions, so move each node towards its own cell
        cells = space.cell_node_map().values
        positions[cells] += positions[cells].mean(axis=1, keepdims=True)
        wanted += wanted.mean(axis=1, keepdims=True)
    nearest = neighbour_search(wanted.reshape(-1, plan.dimension))(positions, 1)
    level = np.rint(found[:, -1] * (levels - 1)).astype(int)
    return np.asarray(lattice.table.ravel()[nearest] * levels + level)


def team_communicator(comm: Any, size: int) -> Any:
    """This rank's team in an `Ensemble` of teams of `size` consecutive ranks."""
    ensemble = fd.Ensemble(comm, size)
    return ensemble.comm.Dup()
