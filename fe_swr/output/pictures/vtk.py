"""A time series for ParaView: `fields.pvd`, and a `.vtu` file for each time and grid."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np

from fe_swr.arrays import Array
from fe_swr.data.frame import DEGREES, Globe
from fe_swr.output.derived import remove_vtk
from fe_swr.output.files import atomically, make_folder
from fe_swr.output.pictures.grids import SavedGrid, saved_grids


def _in_metres(grids: Sequence[SavedGrid]) -> list[tuple[Array, Any]]:
    """Each grid's vertices, and the direction of its u there. The globe is laid on a plane."""
    if not (degrees := [grid.degrees for grid in grids if grid.degrees]):
        return [(grid.points, 1.0) for grid in grids]
    globe = Globe(DEGREES, *np.hstack(degrees))
    planes = [globe.from_degrees(*degree) for degree in degrees]
    return [(np.column_stack(plane), globe.east(*plane)) for plane in planes]


def _extruded(grid: SavedGrid, vertices: Array, time: float) -> meshio.Mesh:
    base, count = grid.mesh, len(vertices)
    points = np.zeros((len(grid.z), count, 3))
    points[..., : base.dimension], points[..., 2] = vertices, grid.heights(time)
    lower = base.cells + count * np.arange(len(grid.z) - 1)[:, None, None]
    upper = (lower[..., ::-1] if base.shape == 2 else lower) + count
    cells = np.concatenate([lower, upper], axis=-1).reshape(-1, 2 * base.shape)
    # Releases of VTK disagree on the order of a plain wedge's points, but not of this kind's.
    kind = {2: "quad", 3: "VTK_LAGRANGE_WEDGE", 4: "hexahedron"}[base.shape]
    return meshio.Mesh(points.reshape(-1, 3), [(kind, cells)])


def write_vtk(folder: Path, out: Path) -> Path:
    """Convert the results in `folder`, and give the name of the `.pvd` file in `out`."""
    remove_vtk(out)
    make_folder(out / "vtk")
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    with saved_grids(folder) as grids:
        # ParaView wants every part at every time, so the coarser ones give their nearest.
        times = max((grid.times for grid in grids), key=len)
        for part, (grid, (vertices, east)) in enumerate(zip(grids, _in_metres(grids), strict=True)):
            for row, time in enumerate(times.tolist()):
                mesh = _extruded(grid, vertices, time)
                u, v, zeta = grid.at(time)
                turned = ((u + 1j * v) * east).ravel()
                mesh.point_data["velocity"] = np.column_stack(
                    [turned.real, turned.imag, 0 * turned.real]
                )
                mesh.cell_data["zeta"] = [np.tile(zeta, len(grid.z) - 1)]
                for field in *grid.in_layers, *grid.on_edges:
                    mesh.cell_data[field] = [grid.layers(field, time).ravel()]
                name = f"vtk/fields_{part}_{row:06d}.vtu"
                with atomically(out / name) as draft:
                    mesh.write(draft)
                entry = {"timestep": repr(time), "part": str(part), "file": name}
                ElementTree.SubElement(collection, "DataSet", entry)
    with atomically(out / "fields.pvd") as draft:
        ElementTree.ElementTree(root).write(draft, xml_declaration=True)
    return out / "fields.pvd"
