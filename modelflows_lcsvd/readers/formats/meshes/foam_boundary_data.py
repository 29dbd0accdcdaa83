"""Read OpenFOAM's boundaryData: a patch's points, and a folder of fields for each time."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from ....errors import InputError, listed
from ....snapshots import Array
from ...contents import Contents, Coordinate, Instant, Variable
from ...tables.point_grid import find_grid
from .fields import labels, mesh_contents
from .foam_files import read_bare_list, stored
from .foam_mesh import time_folders

_KIND = "OpenFOAM boundary data"


def _patches(folder: Path) -> list[Path]:
    folders = sorted(folder.iterdir()) if folder.name == "boundaryData" else []
    return [at for at in (folder, *folders) if stored(at / "points") and time_folders(at)]


def is_boundary_data(folder: Path) -> bool:
    return folder.is_dir() and bool(_patches(folder))


def _read_time(folder: Path, points: Array) -> Contents:
    grid = find_grid(dict(zip("xyz", points.T)), len(points))
    coordinates = {
        axis: Coordinate(partial(np.asarray, place), axis, (max(grid.axes.find(axis), 0),))
        for axis, place in grid.coordinates.items()
    }
    variables = {}
    for name in sorted(_fields_in(folder)):
        values = read_bare_list(folder / name, len(points))
        for label, column in zip(labels(name, values.shape[1]), values.T):
            variables[label] = Variable.of(
                label, grid.arrange(column), slow=True, axes=grid.axes, coordinates=coordinates
            )
    return mesh_contents(f"time {folder.name}", _KIND, variables)


def _fields_in(folder: Path) -> frozenset[str]:
    files = (path for path in folder.iterdir() if path.is_file() and path.suffix in ("", ".gz"))
    return frozenset(path.stem for path in files if not path.name.startswith("."))


def read_boundary_data(folder: Path, instant: bool) -> Contents:
    patch, *others = _patches(folder)
    if others:
        raise InputError(
            f"{folder} holds several patches: {listed(at.name for at in (patch, *others))}. "
            f'Give one of them, such as "{patch}".'
        )
    points = read_bare_list(patch / "points")
    instants = [
        Instant(
            f"time {name}",
            partial(_read_time, patch / name, points),
            time,
            _fields_in(patch / name),
        )
        for time, name in sorted(time_folders(patch).items())
    ]
    return Contents(patch.name, _KIND, {}, [], instants=instants)
