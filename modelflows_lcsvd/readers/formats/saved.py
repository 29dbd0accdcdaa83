"""Read our own results folders: their arrays, and as data those that hold any."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...snapshots import Layout
from ...snapshots.archive import ARCHIVE_FILE, Archive
from ...snapshots.layout_file import LAYOUT_FILE, read_layout
from ...snapshots.sources import Stored
from ..contents import Contents, Coordinate, Variable
from .arrays import hdf5, numpy_files


def is_results_folder(folder: Path) -> bool:
    if not (folder / "summary.json").is_file():
        return False
    with open(folder / "summary.json", "rb") as file:
        head = file.read(200)
    return b'"format_version"' in head and b'"workflow"' in head


def saved_array(folder: Path, stem: str) -> Variable | None:
    """Describe the one variable of a .mat or .npy file, if there is such a file."""
    if (path := folder / f"{stem}.npy").exists():
        return next(iter(numpy_files.read_npy(path, False).variables.values()))
    if (path := folder / f"{stem}.mat").exists():
        return next(iter(hdf5.read_hdf5(path, False, matlab=True).variables.values()))
    return None


def _as_contents(data: Variable, layout: Layout, folder: Path, kind: str) -> Contents:
    axes, coordinates = layout.axes, {}
    clock = {} if layout.times is None else {"t": layout.times}
    for name, values in {**layout.coordinates, **clock}.items():
        along = map(axes.index, "t" if name == "t" else layout.grid_axes)
        if long := tuple(axis for axis, length in zip(along, values.shape) if length > 1):
            read = partial(np.asarray, values.squeeze())
            coordinates[name] = Coordinate(read, layout.labels.get(name, name), long)
    names = dict(layout.dimensions)
    data = replace(
        data,
        name=data.name if "c" in axes else layout.components[0],
        axes=axes,
        coordinates=coordinates,
        components=layout.components,
        units=tuple(layout.units.get(name, "") for name in layout.components),
        mesh=layout.mesh,
        on_cells=layout.on_cells,
        dimensions=tuple(names.get(axis, "") for axis in axes),
    )
    return Contents(folder.name, kind, {data.name: data}, [data.name])


def read_archive(path: Path, instant: bool) -> Contents:
    archive = Archive.at(path)
    layout = archive.layout
    stored = partial(Stored, archive, tuple(map(layout.axes.index, layout.stored_axes)))
    data = Variable("archive", layout.shape, archive.dtype, stored, slow=True)
    return _as_contents(data, layout, path.absolute().parent, "an archive")


def read_archive_or_hdf5(path: Path, instant: bool) -> Contents:
    """Know an archive by its contents: its whole numbers would pass for a flow."""
    import h5py

    with h5py.File(path, "r") as file:
        is_archive = {"step", "layout"} <= set(file.attrs) and {"spatial", "temporal"} <= set(file)
    return (read_archive if is_archive else hdf5.read_hdf5)(path, instant)


def read_results_folder(folder: Path, instant: bool) -> Contents:
    if (folder / ARCHIVE_FILE).is_file():
        return read_archive(folder / ARCHIVE_FILE, instant)
    if (data := saved_array(folder, "Repaired")) is not None:
        return _as_contents(data, read_layout(folder / LAYOUT_FILE), folder, "repaired data")
    files = [path.name for path in folder.glob("Reconst*")]
    raise InputError(
        f"{folder.name} is a results folder, not data. In Python, open it with open_results"
        + (f"; or give its {files[0]} as the data." if files else ".")
    )
