"""HDF5 files, and MAT v7.3 files, which are HDF5 with the axes reversed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..machine import require_memory
from ..snapshots import Array, Region, Stored
from ..snapshots.sources import RawFile
from .axes import letter_for
from .contents import Contents, Variable, named_arrays
from .matlab import DEEPEST_STRUCT, NUMERIC_CLASSES, frames_as_array


@dataclass(frozen=True)
class _Dataset:
    """Opens the file for each read, so that it can travel to a worker and holds no lock."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None
    fill: Any

    def __getitem__(self, region: Region) -> Array:
        import h5py

        with h5py.File(self.path, "r") as file:
            values = file[self.name][region]
        return (
            values
            if self.fill is None
            else np.where(values == self.fill, np.nan, values).astype(self.dtype)
        )


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _variable(path: Path, name: str, dataset: Any, matlab: bool) -> Variable:
    dtype, fill = dataset.dtype, dataset.attrs.get("_FillValue")
    if dtype.names:
        dtype = np.dtype(complex)
    elif _text(dataset.attrs.get("MATLAB_class")) == "logical":
        dtype = np.dtype(bool)
    array: Any
    offset = (
        None if dataset.chunks or dataset.file.filename != str(path) else dataset.id.get_offset()
    )
    if (
        offset
        and fill is None
        and dataset.shape
        and dataset.id.get_storage_size() == dataset.nbytes
    ):
        array = RawFile(path, offset, dataset.shape, dataset.dtype)
    else:
        decoded = dataset.dtype if fill is None else np.result_type(dataset.dtype, np.float32)
        # A linked dataset's name is its name in the file that really holds it.
        home = Path(dataset.file.filename).absolute()
        array = _Dataset(home, dataset.name, dataset.shape, decoded, dataset.chunks, fill)
    step = -1 if matlab else 1
    stored = partial(Stored, array, tuple(range(dataset.ndim))[::step])
    letters = "" if matlab else "".join(letter_for(axis.label) for axis in dataset.dims)
    axes = letters if letters.strip("?") else None
    return Variable(
        name, dataset.shape[::step], dtype, stored, slow=bool(dataset.compression), axes=axes
    )


def _cell_frames(name: str, cells: Any) -> Any:
    import h5py

    frames = [cells.file[reference] for reference in cells[()].ravel()]
    for frame in frames:
        if not isinstance(frame, h5py.Dataset) or "MATLAB_empty" in frame.attrs:
            return None
        if _text(frame.attrs.get("MATLAB_class")) not in NUMERIC_CLASSES:
            return None
    size = 2 * sum(frame.nbytes for frame in frames)
    require_memory(size, f"The cell array '{name}'", "Join its cells into one array with cat().")
    return frames_as_array([frame[()].T for frame in frames])


def read_hdf5(path: Path, instant: bool, matlab: bool = False) -> Contents:
    import h5py

    arrays: list[Variable] = []
    others: dict[str, str] = {}

    def visit(group: Any, prefix: str, depth: int) -> None:
        for key in group:
            item, name = group.get(key), prefix + key
            if item is None or key.startswith("#"):
                continue
            kind = _text(item.attrs.get("MATLAB_class", "double" if matlab else ""))
            if isinstance(item, h5py.Group):
                if "MATLAB_sparse" in item.attrs:
                    others[name] = "sparse"
                elif depth < DEEPEST_STRUCT:
                    visit(item, name + ("." if matlab else "/"), depth + 1)
            elif (
                not isinstance(item, h5py.Dataset) or not item.size or "MATLAB_empty" in item.attrs
            ):
                others[name] = "empty"
            elif matlab and item.dtype.kind == "O":
                joined = _cell_frames(name, item)
                if joined is None:
                    others[name] = "a cell array"
                else:
                    arrays.append(Variable.of(name, joined))
            elif matlab and kind not in NUMERIC_CLASSES:
                others[name] = kind
            elif item.dtype.kind in "fiubc" or item.dtype.names == ("real", "imag"):
                arrays.append(_variable(path, name, item, matlab))
            else:
                others[name] = "text or records"

    with h5py.File(path, "r") as file:
        visit(file, "", 0)
    kind = "MATLAB v7.3 workspace" if matlab else "HDF5 file"
    return named_arrays(path.name, kind, arrays, others, instant=instant)
