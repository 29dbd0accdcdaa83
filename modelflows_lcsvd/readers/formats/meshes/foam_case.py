"""Read the times of an OpenFOAM case, reconstructed or not, and the fields at each."""

from __future__ import annotations

import re
from functools import cache, partial
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from ....errors import InputError, listed
from ....snapshots import Array
from ....snapshots.sources import Stored
from ...contents import Contents, Instant, Variable
from .complaints import require_pyvista
from .fields import labels, mesh_contents, placement
from .foam_files import Field, field_in, read_field
from .foam_mesh import Pieces, mesh_at, time_folders, whole_order
from .foam_regions import case_and_region, collated_folders, is_foam_case, written_times

_KIND = "OpenFOAM case"
_LEFT_OVER = re.compile(r"\..*|.*(~|_0|\.(bak|old|orig|save))", re.I)  # _0 is the step before


class Case(NamedTuple):
    """A case knows its mesh, and the folders that hold each of its times."""

    pieces: Pieces  # whose mesh gives the order of the points
    times: dict[float, tuple[Pieces, str]]  # who holds each time, and in which folder
    warnings: list[str]


def open_case(path: Path) -> Case:
    """Find the mesh and the times of a case, given its folder, its .foam file or a region."""
    require_pyvista()
    case, region = case_and_region(path)
    if not is_foam_case(case):
        raise InputError(f"The OpenFOAM case {case} has no constant/polyMesh. Copy the mesh too.")
    reconstructed, decomposed = (written_times(at, region) for at in (case, case / "processor0"))
    readable = reconstructed.keys() | decomposed.keys()
    collated = [at.name for at in collated_folders(case) if time_folders(at).keys() - readable]
    if collated and len(readable) < 2:
        raise InputError(
            f"The results of the OpenFOAM case {case} are in {listed(collated)}, and collated "
            "files are not read. Run reconstructPar."
        )
    if path.is_dir():
        path = next(case.glob("*.foam"), case / "system" / "controlDict")
    if not path.is_file():
        raise InputError(
            f"The OpenFOAM case {case} needs system/controlDict or an empty case.foam."
        )
    if not readable:
        raise InputError(
            f"The OpenFOAM case {case} has no time folder with fields. "
            "Run the solver, or copy its results too."
        )
    warnings = [
        f"Left out the times that only {name} holds, since collated files are not read. "
        "Run reconstructPar."
        for name in collated
    ]

    times: dict[float, tuple[Pieces, str]] = {}
    if decomposed.keys() - reconstructed.keys():
        split = Pieces.of(case, region, path, is_decomposed=True)
        times = {time: (split, name) for time, name in decomposed.items()}
        if reconstructed.keys() <= decomposed.keys():
            return Case(split, times, warnings)
    whole = Pieces.of(case, region, path, is_decomposed=False)
    if times and whole_order(split, whole, min(decomposed), True) is None:
        lost = listed(name for time, name in reconstructed.items() if time not in decomposed)
        warnings.append(f"Left out time {lost}: the processors' folders have another mesh.")
        return Case(split, times, warnings)
    times.update({time: (whole, name) for time, name in reconstructed.items()})
    return Case(whole, dict(sorted(times.items())), warnings)


def _values(main: Pieces, pieces: Pieces, folder: str, name: str, field: Field) -> Array:
    mesh = mesh_at(pieces, float(folder))
    counts = mesh.cell_counts if field.on_cells else mesh.point_counts
    parts = [
        read_field(piece / folder / pieces.region / name, field.width, count)
        for piece, count in zip(pieces.folders, counts)
    ]
    values = np.concatenate(parts, dtype=float)
    if pieces == main:
        return values
    order = whole_order(pieces, main, float(folder), field.on_cells)
    if order is None:
        raise InputError(
            f"At time {folder} the processors' folders have another mesh than the case. "
            "Run reconstructPar, or leave that time out."
        )
    return values[order]


def _column(values: Callable[[], Array], number: int) -> Stored:
    return Stored.of(values()[:, number])


def _file_names(place: Path) -> frozenset[str]:
    names = (path.name.removesuffix(".gz") for path in place.iterdir() if path.is_file())
    return frozenset(name for name in names if not _LEFT_OVER.fullmatch(name))


def _listed_fields(place: Path) -> frozenset[str]:
    try:
        return _file_names(place)
    except FileNotFoundError:  # a running solver has purged it
        return frozenset()


def _read_time(main: Pieces, pieces: Pieces, folder: str, warnings: list[str]) -> Contents:
    mesh, place = mesh_at(main, float(folder)), pieces.folders[0] / folder / pieces.region
    shared = {on_cells: placement(mesh.grid, on_cells) for on_cells in (True, False)}
    variables = {}
    for name in sorted(_file_names(place)):
        field = field_in(place / name)
        if field is None:
            continue
        if not field.is_plain:
            raise InputError(
                f"{name} at time {folder} has a macro, or nothing, in place of its values. "
                "Write them out, or leave that time out."
            )
        values = cache(partial(_values, main, pieces, folder, name, field))
        shape = (mesh.grid.n_cells if field.on_cells else mesh.grid.n_points,)
        for number, label in enumerate(labels(name, field.width)):
            column = partial(_column, values, number)
            variables[label] = Variable(
                label, shape, np.dtype(float), column, unit=field.unit, **shared[field.on_cells]
            )
    contents = mesh_contents(f"time {folder}", _KIND, variables)
    contents.warnings = warnings + mesh.warnings
    return contents


def read_foam(path: Path, instant: bool) -> Contents:
    case = open_case(path)
    instants = [
        Instant(
            f"time {name}",
            partial(_read_time, case.pieces, pieces, name, case.warnings),
            time,
            _listed_fields(pieces.folders[0] / name / pieces.region),
        )
        for time, (pieces, name) in case.times.items()
    ]
    name = (path if path.is_dir() else path.parent).name
    return Contents(name, _KIND, {}, [], instants=instants)
