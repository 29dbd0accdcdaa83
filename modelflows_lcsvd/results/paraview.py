"""Write the modes and sensors as VTK files, on the input's mesh where there is one."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..machine import import_extra
from ..snapshots import Array, Layout
from ..snapshots.cells import centres
from .tables import plain_names

_SUFFIXES = {
    "ImageData": ".vti",
    "RectilinearGrid": ".vtr",
    "StructuredGrid": ".vts",
    "PolyData": ".vtp",
}


def require_pyvista() -> Any:
    return import_extra("pyvista", "vtk", "The option paraview")


def _places(layout: Layout, points: Array) -> Array:
    """Return the (points, 3) positions. An index stands in for a coordinate that the data lacks."""
    known = {**layout.subscripts(points), **layout.coordinates_of(points)}
    if not layout.coordinates and "p" in known:
        known["x"] = known["p"]
    return np.column_stack([known.get(axis, np.zeros(len(points))) for axis in "xyz"]).astype(float)


def write_paraview(
    folder: Path, layout: Layout, fields: dict[str, Array], sensors: Array | None
) -> None:
    """Write the fields and the sensors. Each of ``fields`` has a value for each row."""
    pyvista = require_pyvista()
    grid = np.arange(layout.point_count).reshape(layout.grid_shape)
    order = grid.transpose(
        [layout.grid_axes.index(a) for a in "pzyx" if a in layout.grid_axes]
    ).ravel()  # x fastest
    places = _places(layout, order)
    if layout.mesh is not None:
        mesh = layout.mesh.copy(deep=True)
        mesh.clear_data()
    elif layout.grid_axes == "p":
        mesh = pyvista.PolyData(places)
    else:
        mesh = pyvista.StructuredGrid()
        mesh.points = places
        mesh.dimensions = [layout.lengths(a)[0] if a in layout.grid_axes else 1 for a in "xyz"]

    if layout.mesh is not None:
        places = centres(mesh) if layout.on_cells else np.array(mesh.points, float)

    arrays = mesh.cell_data if layout.on_cells else mesh.point_data
    directions = layout.directions
    for name, by_row in fields.items():
        values = layout.by_component(by_row)[:, order]
        if directions:  # ParaView draws glyphs and streamlines of 3-vectors only
            vector = np.zeros((len(order), 3), values.dtype)
            vector[:, list(directions.values())] = values[list(directions)].T
            arrays[name] = vector
        for number, component in enumerate(plain_names(layout.components)):
            if number not in directions:
                arrays[f"{name}_{component}" if len(values) > 1 else name] = values[number]

    (folder / "paraview").mkdir()
    _save(mesh, folder / "paraview" / f"modes{_SUFFIXES.get(type(mesh).__name__, '.vtu')}")
    if sensors is not None:
        cloud = pyvista.PolyData(places[np.argsort(order)[sensors]])
        cloud.point_data["sensor"] = np.arange(len(sensors))
        cloud.point_data["point"] = sensors
        _save(cloud, folder / "paraview" / "sensors.vtp")


def _save(mesh: Any, path: Path) -> None:
    mesh.save(path)
    # VTK only logs a failure to write.
    with open(path, "rb") as file:
        file.seek(max(path.stat().st_size - 40, 0))
        if b"</VTKFile>" not in file.read():
            raise OSError(f"{path.name} is incomplete")
