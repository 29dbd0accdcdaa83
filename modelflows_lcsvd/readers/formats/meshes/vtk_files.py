"""VTK files, their series, and OpenFOAM cases, through PyVista."""

from __future__ import annotations

import json
import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ....errors import InputError
from ....machine import import_extra
from ....snapshots import Array
from ....snapshots.components import velocity_among
from ...contents import Contents, Coordinate, Instant, Variable
from ...tables.point_grid import FLAT

_reading = threading.RLock()  # a VTK reader keeps the time that it was last set to


@contextmanager
def _pyvista() -> Iterator[Any]:
    """PyVista, with VTK's own error output held back: our message names the fault."""
    pyvista = import_extra("pyvista", "vtk", "Reading VTK and OpenFOAM files")
    from vtkmodules.vtkCommonCore import vtkObject

    with _reading, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        shown = vtkObject.GetGlobalWarningDisplay()
        vtkObject.GlobalWarningDisplayOff()
        try:
            yield pyvista
        finally:
            vtkObject.SetGlobalWarningDisplay(shown)


def _arranged(values: Array, lengths: dict[str, int] | None) -> Array:
    """Values in VTK's order (x fastest) on the axes y, x, z that are longer than one."""
    if lengths is None:
        return values
    full = values.reshape(lengths["z"], lengths["y"], lengths["x"]).transpose(1, 2, 0)
    return full.reshape([lengths[axis] for axis in "yxz" if lengths[axis] > 1])


def _mesh_contents(mesh: Any, name: str, kind: str) -> Contents:
    if hasattr(mesh, "n_blocks"):
        mesh = mesh[0] if mesh.n_blocks == 1 and hasattr(mesh[0], "n_points") else mesh.combine()
    if not mesh.n_points:
        raise InputError(f"{name} holds no mesh; it is empty, cut off or damaged. Export it again.")
    variables: dict[str, Variable] = {}
    for on_cells, arrays in ((True, mesh.cell_data), (False, mesh.point_data)):
        lengths = None
        if hasattr(mesh, "dimensions"):
            lengths = {axis: max(n - on_cells, 1) for axis, n in zip("xyz", mesh.dimensions)}
        axes = "p" if lengths is None else "".join(axis for axis in "yxz" if lengths[axis] > 1)
        places = cache(partial(_places, mesh, on_cells))
        coordinates = {
            axis: Coordinate(
                partial(_place, places, number, lengths), axis, tuple(range(len(axes)))
            )
            for number, axis in enumerate("xyz")
        }
        outside = None  # resampling leaves zeros where there was no mesh
        if "vtkValidPointMask" in arrays:
            outside = np.asarray(arrays["vtkValidPointMask"]) == 0
        for key in arrays:
            values = np.asarray(arrays[key])
            if values.dtype.kind not in "fiu" or key.startswith("vtk"):
                continue
            columns = values.reshape(len(values), -1).T
            if outside is not None:
                columns = np.where(outside, np.nan, columns)
            for number, column in enumerate(columns):
                label = key if len(columns) == 1 else f"{key}:{number}"
                field = Variable.of(
                    label,
                    _arranged(column, lengths),
                    slow=True,
                    axes=axes,
                    coordinates=coordinates,
                    mesh=mesh,
                    on_cells=on_cells,
                )
                variables.setdefault(label, field)
    names = list(variables)
    is_one_vector = len({label.rpartition(":")[0] or label for label in names}) == 1
    return Contents(name, kind, variables, names, names if is_one_vector else velocity_among(names))


def _places(mesh: Any, on_cells: bool) -> Array:
    places = np.array(mesh.cell_centers().points if on_cells else mesh.points, float)
    ranges = np.ptp(places, axis=0)
    return np.where(ranges > FLAT * ranges.max(), places, places[0])


def _place(places: Any, direction: int, lengths: dict[str, int] | None) -> Array:
    return _arranged(places()[:, direction], lengths)


def _read_parts(paths: tuple[Path, ...]) -> Contents:
    for path in paths:
        if not path.is_file():
            raise InputError(f"The series lists {path}, which does not exist.")
    with _pyvista() as pyvista:
        parts = [pyvista.read(path) for path in paths]
        mesh = parts[0] if len(parts) == 1 else pyvista.MultiBlock(parts)
        return _mesh_contents(mesh, paths[0].name, "VTK mesh")


def read_vtk(path: Path, instant: bool) -> Contents:
    return _read_parts((path,))


def read_vtk_series(path: Path, instant: bool) -> Contents:
    """A .pvd collection, or ParaView's JSON .series file."""
    if path.suffix.lower() == ".series":
        entries = [(item["time"], item["name"]) for item in json.loads(path.read_bytes())["files"]]
    else:
        # PyVista's reader would stop at the backslashes of a series written on Windows.
        items = ElementTree.parse(path).iter("DataSet")
        entries = [(item.get("timestep", 0), item.attrib["file"]) for item in items]
    parts: dict[float, list[Path]] = {}
    for time, name in entries:
        parts.setdefault(float(time), []).append(path.parent / name.replace("\\", "/"))
    instants = [
        Instant(parts[time][0].name, partial(_read_parts, tuple(parts[time])), time)
        for time in sorted(parts)
    ]
    return Contents(path.name, "VTK series", {}, [], instants=instants)


def is_foam_case(folder: Path) -> bool:
    return any((folder / part / "constant" / "polyMesh").is_dir() for part in ("", "processor0"))


def _time_folders(folder: Path) -> list[float]:
    times = []
    for child in folder.iterdir():
        try:
            times.append(float(child.name))
        except ValueError:
            continue
    return [time for time in times if math.isfinite(time)]


@lru_cache(maxsize=1)
def _foam_reader(path: Path, opened: object) -> Any:
    """One reader for all times of a case, because it parses the mesh only once."""
    with _pyvista() as pyvista:
        case = path.parent.parent if path.name == "controlDict" else path.parent
        first = case / "processor0"
        reader = pyvista.POpenFOAMReader(str(path))
        if first.is_dir() and len(_time_folders(first)) > len(_time_folders(case)):
            reader.case_type = "decomposed"
        reader.skip_zero_time = False
        reader.cell_to_point_creation = False
        reader.disable_all_patch_arrays()
        reader.enable_patch_array("internalMesh")
        return reader


def _read_foam_time(path: Path, opened: object, time: float) -> Contents:
    with _pyvista():
        reader = _foam_reader(path, opened)
        reader.set_active_time_value(time)
        return _mesh_contents(
            reader.read()["internalMesh"].copy(), f"time {time:g}", "OpenFOAM case"
        )


def read_foam(path: Path, instant: bool) -> Contents:
    case = path if path.is_dir() else path.parent
    if not is_foam_case(case):
        raise InputError(f"The OpenFOAM case {case} has no constant/polyMesh. Copy the mesh too.")
    if path.is_dir():
        path = next(case.glob("*.foam"), case / "system" / "controlDict")
    if not path.is_file():
        raise InputError(
            f"The OpenFOAM case {case} needs system/controlDict or an empty case.foam."
        )
    opened = object()  # a case that is opened anew may have gained times
    instants = [
        Instant(f"time {time:g}", partial(_read_foam_time, path, opened, time), time)
        for time in _foam_reader(path, opened).time_values
    ]
    return Contents(case.name, "OpenFOAM case", {}, [], instants=instants)
