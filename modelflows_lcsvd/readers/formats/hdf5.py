"""HDF5 files, and MAT v7.3 files, which are HDF5 with the axes reversed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...machine import require_memory
from ...snapshots import Array, Region, Stored
from ...snapshots.sources import RawFile
from ..axes import letter_for
from ..contents import Contents, Variable, attribute_text, named_arrays
from .matlab import DEEPEST_STRUCT, NUMERIC_CLASSES, frames_as_array

_FILLS = ("_FillValue", "missing_value")
_CODING = (*_FILLS, "scale_factor", "add_offset")


@dataclass(frozen=True)
class _Dataset:
    """Opens the file for each read, so that it can travel to a worker and holds no lock."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None
    coding: dict[str, Any]  # those of _CODING that it has

    def __getitem__(self, region: Region) -> Array:
        import h5py

        with h5py.File(self.path, "r") as file:
            stored = file[self.name][region]
        if not self.coding:
            return stored
        values = stored.astype(self.dtype)
        values *= self.coding.get("scale_factor", 1)
        values += self.coding.get("add_offset", 0)
        for key in self.coding.keys() & _FILLS:
            fill = self.coding[key]
            marker = stored.dtype.type(fill) if stored.dtype.kind == "f" else fill
            values[stored == marker] = np.nan
        return values


def _class_of(item: Any, default: str = "") -> str:
    return attribute_text(item.attrs.get("MATLAB_class", default))


def _coding(dataset: Any) -> dict[str, Any]:
    given = {key: np.ravel(dataset.attrs[key]) for key in _CODING if key in dataset.attrs}
    return {key: v[0] for key, v in given.items() if v.size == 1 and v.dtype.kind in "fiu"}


def _raw_offset(dataset: Any) -> int | None:
    """Where the values lie in the file just as NumPy would hold them, if they do."""
    import h5py

    is_plain = (
        dataset.shape
        and not dataset.chunks
        and not dataset.external
        and dataset.id.get_storage_size() == dataset.nbytes
        and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
    )
    return dataset.id.get_offset() if is_plain else None


def _obstacle(dataset: Any, home: Path) -> str:
    """Why the values cannot be read. HDF5 itself would give zeros for a lost source."""
    import h5py

    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        name = Path(source.file_name)
        places = (home.parent / name, home.parent / name.name, name)
        if (
            source.file_name != "."
            and "%" not in source.file_name
            and not any(map(Path.exists, places))
        ):
            return f"takes values from {name}, which does not exist. Copy that file too."
    properties = dataset.id.get_create_plist()
    for code, _, _, title in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            return (
                f"is compressed with the filter {attribute_text(title) or code}, which h5py lacks. "
                "Save it with gzip, or set HDF5_PLUGIN_PATH to the filter's folder."
            )
    return ""


def _opened(array: Any, order: tuple[int, ...], obstacle: str) -> Stored:
    if obstacle:
        raise InputError(obstacle)
    return Stored(array, order)


def _declared_axes(dataset: Any) -> str | None:
    # Not through dataset.dims, which crashes on labels of a fixed length.
    labels = np.ravel(dataset.attrs.get("DIMENSION_LABELS", []))
    letters = "".join(letter_for(attribute_text(label)) for label in labels)
    return letters if len(letters) == dataset.ndim and letters.strip("?") else None


def _variable(name: str, dataset: Any, matlab: bool) -> Variable:
    # A linked dataset's name is its name in the file that really holds it.
    home, coding = Path(dataset.file.filename).absolute(), _coding(dataset)
    dtype, offset = dataset.dtype, None if coding else _raw_offset(dataset)
    if dtype.names:
        dtype = np.dtype(complex)
    elif _class_of(dataset) == "logical":
        dtype = np.dtype(bool)
    array: Any
    if offset:
        array = RawFile(home, offset, dataset.shape, dataset.dtype)
    else:
        decoded = np.result_type(dtype, np.float32) if coding else dataset.dtype
        array = _Dataset(home, dataset.name, dataset.shape, decoded, dataset.chunks, coding)
    step, obstacle = -1 if matlab else 1, _obstacle(dataset, home)
    return Variable(
        name,
        dataset.shape[::step],
        dtype,
        partial(
            _opened, array, tuple(range(dataset.ndim))[::step], obstacle and f"'{name}' {obstacle}"
        ),
        slow=bool(dataset.compression),
        axes=None if matlab else _declared_axes(dataset),
    )


def _cell_frames(name: str, cells: Any) -> Any:
    import h5py

    frames = [cells.file[reference] for reference in cells[()].ravel()]
    for frame in frames:
        if not isinstance(frame, h5py.Dataset) or "MATLAB_empty" in frame.attrs:
            return None
        if _class_of(frame) not in NUMERIC_CLASSES:
            return None
    size = 2 * sum(frame.nbytes for frame in frames)
    require_memory(size, f"The cell array '{name}'", "Join its cells into one array with cat().")
    joined = frames_as_array([frame[()].T for frame in frames])
    return (
        joined.astype(bool) if joined is not None and _class_of(frames[0]) == "logical" else joined
    )


def read_hdf5(path: Path, instant: bool, matlab: bool = False) -> Contents:
    import h5py

    arrays: list[Variable] = []
    others: dict[str, str] = {}

    def visit(group: Any, prefix: str, depth: int) -> None:
        for key in group:
            item, name = group.get(key), prefix + attribute_text(key)
            if item is None or attribute_text(key).startswith("#"):
                continue
            if _class_of(item) == "cell" and item.size == 1 and item.dtype.kind == "O":
                item = item.file[item[()].item()]
            kind = _class_of(item, "double" if matlab else "")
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
                arrays.append(_variable(name, item, matlab))
            else:
                others[name] = "text or records"

    with h5py.File(path, "r") as file:
        visit(file, "", 0)
    kind = "MATLAB v7.3 workspace" if matlab else "HDF5 file"
    return named_arrays(path.name, kind, arrays, others, instant=instant)
