"""Write fields and sensors as VTK files, on the input's mesh where there is one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..machine import import_extra
from ..snapshots import Array, Layout
from ..snapshots.cells import centres
from ..snapshots.components import field_name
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


def bare_mesh(layout: Layout) -> tuple[Any, Array]:
    """Return a mesh with no fields, and the points of the grid in its order."""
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
    return mesh, order


def _attach(mesh: Any, order: Array, layout: Layout, name: str, by_row: Array) -> None:
    """Add a field as a vector and scalars. Without a ``name`` they keep the data's names."""
    arrays = mesh.cell_data if layout.on_cells else mesh.point_data
    directions, values = layout.directions, layout.by_component(by_row)[:, order]
    if directions:  # ParaView draws glyphs and streamlines of 3-vectors only
        vector = np.zeros((len(order), 3), values.dtype)
        vector[:, list(directions.values())] = values[list(directions)].T
        stems = {field_name(layout.components[number]) for number in directions}
        arrays[name or (stems.pop() if len(stems) == 1 else "velocity")] = vector
    for number, component in enumerate(plain_names(layout.components)):
        if number not in directions:
            both = f"{name}_{component}" if len(values) > 1 else name
            arrays[both if name else component] = values[number]


def write_series(
    folder: Path, layout: Layout, stem: str, instants: Iterable[tuple[float, Array]]
) -> None:
    """Write a file for each time and its (rows,), and the .pvd file that lists them."""
    (mesh, order), lines = bare_mesh(layout), []
    (folder / "paraview" / stem).mkdir(parents=True)
    for number, (time, by_row) in enumerate(instants):
        _attach(mesh, order, layout, "", by_row)
        name = save_mesh(mesh, folder / "paraview" / stem / f"{stem}_{number:05}").name
        lines.append(f'<DataSet timestep="{float(time)!r}" file="{stem}/{name}"/>')
    lines = ['<VTKFile type="Collection" version="0.1"><Collection>', *lines]
    text = "\n".join(['<?xml version="1.0"?>', *lines, "</Collection></VTKFile>", ""])
    (folder / "paraview" / f"{stem}.pvd").write_text(text, encoding="utf-8")


def write_paraview(
    folder: Path, layout: Layout, fields: Mapping[str, Array], sensors: Array | None
) -> None:
    """Write the fields and the sensors. Each of ``fields`` has a value for each row."""
    mesh, order = bare_mesh(layout)
    for name, by_row in fields.items():
        _attach(mesh, order, layout, name, by_row)
    (folder / "paraview").mkdir(exist_ok=True)
    save_mesh(mesh, folder / "paraview" / "modes")
    if sensors is not None:
        places = _places(layout, order)
        if layout.mesh is not None:
            places = centres(mesh) if layout.on_cells else np.array(mesh.points, float)
        cloud = require_pyvista().PolyData(places[np.argsort(order)[sensors]])
        cloud.point_data["sensor"] = np.arange(len(sensors))
        cloud.point_data["point"] = sensors
        save_mesh(cloud, folder / "paraview" / "sensors")


def save_mesh(mesh: Any, stem: Path) -> Path:
    path = stem.with_suffix(_SUFFIXES.get(type(mesh).__name__, ".vtu"))
    mesh.save(path)
    # VTK only logs a failure to write.
    with open(path, "rb") as file:
        file.seek(max(path.stat().st_size - 40, 0))
        if b"</VTKFile>" not in file.read():
            raise OSError(f"{path.name} is incomplete")
    return path
