"""Set up VTK's reader for each kind of file, to read all fields of the domain itself."""

from __future__ import annotations

import mmap
import re
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

from ....errors import InputError
from . import companions
from .complaints import require_pyvista
from .legacy_counts import check_counts
from .shared_nodes import NODE_NUMBERS
from .xdmf_grids import check_sizes, has_plane_grids, on_x_and_y
from .xdmf_vectors import restore_plane_vectors, without_plane_vectors

XDMF = (".xdmf", ".xmf")
EXODUS = (".e", ".ex2", ".exo")
ENSIGHT = (".case", ".encas")
PARALLEL_GRIDS = (".pvts", ".pvtr", ".pvti")
OVER_LIBRARIES = (*XDMF, *EXODUS, ".cgns", ".vtkhdf")


def _new_reader(module: str, name: str) -> Any:
    return getattr(import_module(f"vtkmodules.{module}"), name)()


def _read_metadata(reader: Any, path: Path) -> Any:
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    return reader


@lru_cache(maxsize=1)
def _xdmf(path: Path, opened: str) -> Any:
    """Return one reader for all times, because the XML grows with their number."""
    root = companions.parsed(path)
    companions.require_heavy_data(path, root)
    check_sizes(path, root)
    reader = _new_reader("vtkIOXdmf2", "vtkXdmfReader")
    text, reader.plane_vectors = without_plane_vectors(path, root)
    if reader.plane_vectors:
        reader.SetReadFromInputString(True)
        reader.SetInputString(text)
    _read_metadata(reader, path)
    reader.has_plane_grids = has_plane_grids(root)
    return reader


def _exodus(path: Path) -> Any:
    reader = _read_metadata(_new_reader("vtkIOExodus", "vtkExodusIIReader"), path)
    reader.SetGenerateObjectIdCellArray(False)
    reader.SetGenerateImplicitNodeIdArray(True)
    reader.SetApplyDisplacements(False)
    for kind in (reader.NODAL, reader.ELEM_BLOCK):
        reader.SetAllArrayStatus(kind, 1)
    return reader


def _cgns(path: Path) -> Any:
    reader = _read_metadata(_new_reader("vtkIOCGNSReader", "vtkCGNSReader"), path)
    reader.EnableAllBases()
    reader.EnableAllPointArrays()
    reader.EnableAllCellArrays()
    return reader


def require_solution_pointers(path: Path) -> None:
    """Refuse a CGNS file without them: VTK would return the same solution at every time."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if re.search(rb"FlowSolution\w{0,10}Pointers", data) is None:
            raise InputError(
                f"{path.name} lists several times, but has no FlowSolutionPointers to say which "
                "solution belongs to each. Export it with them, or as EnSight or VTK files."
            )


def _ensight(path: Path) -> Any:
    reader = _new_reader("vtkIOEnSight", "vtkGenericEnSightReader")
    reader.SetCaseFileName(str(path))
    reader.UpdateInformation()
    return reader


def reader_of(path: Path, opened: str) -> Any:
    """Return VTK's reader for a file.

    ``opened`` differs each time that a file is opened anew, since it may have grown.
    """
    suffix = path.suffix.lower()
    if suffix in XDMF:
        return _xdmf(path, opened)
    if suffix in OVER_LIBRARIES:
        companions.require_whole(path)
    if suffix in EXODUS:
        return _exodus(path)
    if suffix == ".cgns":
        return _cgns(path)
    if suffix in ENSIGHT:
        return _ensight(path)
    if suffix in (".vtm", ".pvtu", ".pvtp", *PARALLEL_GRIDS):
        companions.require_pieces(path)
    if suffix == ".pvts":
        return _read_metadata(_new_reader("vtkIOXML", "vtkXMLPStructuredGridReader"), path)
    if suffix == ".pvtp":
        return _read_metadata(_new_reader("vtkIOXML", "vtkXMLPPolyDataReader"), path)
    if suffix == ".vtkhdf":
        return _read_metadata(_new_reader("vtkIOHDF", "vtkHDFReader"), path)
    with open(path, "rb") as file:
        is_legacy = file.read(14) == b"# vtk DataFile"
    if is_legacy:
        check_counts(path)
    return require_pyvista().get_reader(str(path), ".vtk" if is_legacy else suffix).reader


def times_of(reader: Any) -> list[float]:
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline

    information = reader.GetOutputInformation(0)
    return list(information.Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS()) or ())


def _mark_node_numbers(output: Any, name: str) -> None:
    walk = output.NewIterator()
    walk.InitTraversal()
    while not walk.IsDoneWithTraversal():
        numbers = walk.GetCurrentDataObject().GetPointData().GetArray(name)
        if numbers is not None:
            numbers.SetName(NODE_NUMBERS)
        walk.GoToNextItem()


def output_of(reader: Any, time: float | None) -> Any:
    """Run a reader, at ``time`` if one is given, and return its data."""
    if time is None:
        reader.Update()
    else:
        reader.UpdateTimeStep(time)
    output = reader.GetOutputDataObject(0)
    if reader.IsA("vtkExodusIIReader"):
        _mark_node_numbers(output, reader.GetImplicitNodeIdArrayName())
    if output is None or not reader.IsA("vtkXdmfReader"):
        return output
    copy = output.NewInstance()  # that reader is used again
    copy.DeepCopy(output)
    if reader.plane_vectors:
        copy = require_pyvista().wrap(copy)
        restore_plane_vectors(copy, reader.plane_vectors)
    return on_x_and_y(copy) if reader.has_plane_grids else copy
