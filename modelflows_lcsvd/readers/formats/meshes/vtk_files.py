"""Read the files that VTK reads, with one instant or many, and the indexes of their series."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from ....errors import InputError, cut_off
from ...contents import Contents, Instant
from . import companions
from .blanking import forget_copies, without_ghost_cells
from .blocks import one_mesh
from .complaints import heeded, require_pyvista
from .ensight_steps import short_steps
from .exodus_names import component_names, stored_names
from .fields import mesh_contents, variables_on
from .vtk_readers import (
    ENSIGHT,
    EXODUS,
    OVER_LIBRARIES,
    PARALLEL_GRIDS,
    XDMF,
    output_of,
    reader_of,
    require_solution_pointers,
    times_of,
)

_KINDS = {
    **dict.fromkeys(XDMF, "XDMF"),
    **dict.fromkeys(EXODUS, "Exodus"),
    **dict.fromkeys(ENSIGHT, "EnSight"),
    **{".cgns": "CGNS", ".vtkhdf": "VTKHDF"},
}


def _as_written(time: float) -> float:
    """Return 0.1 in place of 0.10000000149, where a time has passed through single precision."""
    short = float(f"{time:.7g}")
    return short if float(np.float32(short)) == time else time


def _read(
    path: Path, name: str, opened: str, time: float | None
) -> tuple[Any, list[float], list[str]]:
    """Return the data, the file's times and VTK's warnings.

    Of several times, one must be chosen.
    """
    suffix = path.suffix.lower()
    with heeded(name, prints=suffix in OVER_LIBRARIES) as opening:
        reader = reader_of(path, opened)
        times = times_of(reader)
    if time is None and len(times) > 1:
        return None, times, opening
    with heeded(name, prints=suffix in OVER_LIBRARIES) as reading:
        data = output_of(reader, time)
        if data is not None and data.IsA("vtkDataSet"):
            data = require_pyvista().wrap(data)
            if suffix in PARALLEL_GRIDS:
                forget_copies(data)
    return data, times, opening + reading


def _contents(name: str, kind: str, parts: list[Any], warnings: list[str]) -> Contents:
    with heeded(name) as joining:
        mesh, notes = one_mesh(parts)
        if mesh is not None:
            mesh = without_ghost_cells(mesh)
        variables = variables_on(mesh) if mesh is not None and mesh.n_points else None
    if variables is None:
        raise InputError(f"{name} holds no mesh. Export it again, with its points and cells.")
    contents = mesh_contents(name, f"{kind} mesh", variables)
    contents.notes, contents.warnings = notes, list(dict.fromkeys(warnings + joining))
    return contents


def _kind(path: Path) -> str:
    return _KINDS.get(path.suffix.lower(), "VTK")


def _with_stored_names(contents: Contents, path: Path, opened: str) -> Contents:
    """Offer an Exodus file's components by their names in the file, as well as by VTK's."""
    if path.suffix.lower() in EXODUS:
        names = component_names(contents.variables, stored_names(path, opened))
        for label, name in names.items():
            contents.variables.setdefault(name, replace(contents.variables[label], name=name))
        contents.candidates = [
            label if label in contents.preferred else names.get(label, label)
            for label in contents.candidates
        ]
    return contents


def _read_time(path: Path, name: str, opened: str, time: float, short: Path | None) -> Contents:
    if short:
        raise cut_off(short.name)
    data, _, warnings = _read(path, f"{path.name} at {name}", opened, time)
    return _with_stored_names(_contents(name, _kind(path), [data], warnings), path, opened)


def _several_instants(path: Path, count: int) -> InputError:
    return InputError(
        f"{path.name} holds {count} instants, so it cannot be one of a series. Give it alone."
    )


def read_vtk(path: Path, instant: bool) -> Contents:
    opened = uuid4().hex
    data, times, warnings = _read(path, path.name, opened, None)
    if len(times) < 2:
        contents = _contents(path.name, _kind(path), [data], warnings)
        contents.time = _as_written(times[0]) if times else None
        return _with_stored_names(contents, path, opened)
    if instant:
        raise _several_instants(path, len(times))
    if path.suffix.lower() == ".cgns":
        require_solution_pointers(path)
    for earlier, later in zip(times, times[1:]):
        if later <= earlier:  # VTK finds an instant by its time, and would return another
            raise InputError(
                f"The times in {path.name} do not rise: {later:g} follows {earlier:g}. "
                "Export it again, with a time of its own for each instant."
            )
    instants = []
    short = short_steps(path, len(times)) if path.suffix.lower() in ENSIGHT else {}
    for step, time in enumerate(times):
        name = f"time {_as_written(time):.10g}"
        read = partial(_read_time, path, name, opened, time, short.get(step))
        instants.append(Instant(name, read, _as_written(time)))
    return Contents(path.name, f"{_kind(path)} series", {}, [], instants=instants)


def _read_parts(index: str, paths: tuple[Path, ...]) -> Contents:
    parts, warnings = [], []
    for path in paths:
        companions.require(path, index)
        data, times, more = _read(path, path.name, uuid4().hex, None)
        if len(times) > 1:
            raise _several_instants(path, len(times))
        parts.append(data)
        warnings += more
    return _contents(paths[0].name, "VTK", parts, warnings)


def read_vtk_series(path: Path, instant: bool) -> Contents:
    """Read a .pvd collection, or ParaView's JSON .series file."""
    if path.suffix.lower() == ".series":
        entries = [
            (dataset["time"], dataset["name"]) for dataset in json.loads(path.read_bytes())["files"]
        ]
    else:
        # PyVista's reader would stop at the backslashes of a series written on Windows.
        datasets = companions.parsed(path).iter("DataSet")
        entries = [(dataset.get("timestep", 0), dataset.attrib["file"]) for dataset in datasets]
    parts: dict[float, list[Path]] = {}
    for time, name in entries:
        parts.setdefault(float(time), []).append(companions.beside(path, name))
    instants = [
        Instant(parts[time][0].name, partial(_read_parts, path.name, tuple(parts[time])), time)
        for time in sorted(parts)
    ]
    return Contents(path.name, "VTK series", {}, [], instants=instants)
