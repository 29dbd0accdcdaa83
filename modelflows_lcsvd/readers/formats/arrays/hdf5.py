"""Read HDF5 files, and MAT v7.3 files, which are HDF5 with the axes reversed."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ....errors import InputError
from ....machine import require_memory
from ....snapshots import Array, Region
from ....snapshots.sources import RawFile, Stored
from ...axes import letter_for
from ...contents import Contents, Coordinate, Variable, attribute_text, leaf
from ...series.clocks import SeriesClock, label_with_units
from . import pivlab
from .hdf5_steps import TIME_NAME, stepped_contents
from .matlab import DEEPEST_STRUCT, NUMERIC_CLASSES, TOO_DEEP
from .matlab_cells import CellArray
from .packing import FILLS, PACKING, Coding, coding_of
from .workspaces import workspace

_COMPLEX = ("real", "imag")  # the fields of MATLAB's complex numbers
_MOST_PATHS = 100  # to a group, on average: groups that link to each other have millions


@dataclass(frozen=True)
class _Dataset:
    """This array opens its file for each read, so it can travel to a worker and holds no lock."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None
    coding: Coding | None

    def __getitem__(self, region: Region) -> Array:
        import h5py

        with h5py.File(self.path, "r") as file:
            stored = _numbers(file[self.name][region])
        return self.coding.decode(stored) if self.coding else stored


def _numbers(stored: Array) -> Array:
    return stored["real"] + 1j * stored["imag"] if stored.dtype.names == _COMPLEX else stored


def _class_of(node: Any, default: str = "") -> str:
    return attribute_text(node.attrs.get("MATLAB_class", default))


def _coding(name: str, dataset: Any) -> Coding | None:
    given = {key: dataset.attrs[key] for key in (*FILLS, *PACKING) if key in dataset.attrs}
    return coding_of(name, dataset.dtype, given, partial(np.empty, 0), [])


def _text(node: Any, key: str) -> str:
    given = np.ravel(node.attrs.get(key, []))
    return attribute_text(given[0]).strip() if given.size == 1 else ""


def _time_attribute(node: Any) -> float | None:
    """Return the time that a group or data set states in an attribute."""
    for key in node.attrs:
        if key != "T" and TIME_NAME.fullmatch(attribute_text(key)):
            with suppress(ValueError):
                return float(_text(node, key))
    return None


def _raw_offset(dataset: Any) -> int | None:
    """Return where the values start in the file, if they lie just as NumPy would hold them."""
    import h5py

    is_plain = (
        dataset.shape
        and not dataset.chunks
        and not dataset.external
        and dataset.id.get_storage_size() == dataset.nbytes
        and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
    )
    return dataset.id.get_offset() if is_plain else None


def _why_unreadable(dataset: Any, source_file: Path) -> str:
    """Say why the values cannot be read. HDF5 itself would give zeros for a lost source."""
    import h5py

    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        name = Path(source.file_name)
        places = (source_file.parent / name, source_file.parent / name.name, name)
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


def _scales(dataset: Any) -> dict[int, Any]:
    """Return the dimension scale of each axis that has one."""
    scales = {}
    for axis, references in enumerate(dataset.attrs.get("DIMENSION_LIST", [])[: dataset.ndim]):
        for reference in np.ravel(references)[:1]:
            with suppress(KeyError, ValueError, TypeError):  # the scale was not copied along
                scale = dataset.file[reference]
                if scale.name and getattr(scale, "shape", None) == (dataset.shape[axis],):
                    scales[axis] = scale
    return scales


def _dimensions(dataset: Any) -> tuple[str | None, dict[str, Coordinate]]:
    """Return the axes and coordinates that labels and dimension scales give."""
    # Not through dataset.dims, which crashes on labels of a fixed length.
    labels = list(map(attribute_text, np.ravel(dataset.attrs.get("DIMENSION_LABELS", []))))
    scales, letters, coordinates = _scales(dataset), [], {}
    for axis in range(dataset.ndim):
        names = [labels[axis]] if len(labels) == dataset.ndim else []
        if axis in scales:
            scale = scales[axis]
            names += [_text(scale, "NAME"), leaf(scale.name), _text(scale, "axis")]
            names += ["time"] * (" since " in _text(scale, "units"))
        letters.append(next((letter for letter in map(letter_for, names) if letter != "?"), "?"))
    letters = [letter if letters.count(letter) == 1 else "?" for letter in letters]
    for axis, scale in scales.items():
        # NetCDF writes an empty scale for a dimension that has no coordinate.
        is_empty = _text(scale, "NAME").startswith("This is a netCDF dimension")
        if letters[axis] in "xyzt" and scale.dtype.kind in "fiu" and not is_empty:
            name, units = leaf(scale.name), _text(scale, "units")
            read: Callable[[], Array] = _variable(name, scale, False, bare=True).values
            if letters[axis] == "t":
                read = SeriesClock(read, units, _text(scale, "calendar"))
            label = label_with_units(name, units, _text(scale, "calendar"))
            coordinate = Coordinate(read, label, (axis,))
            coordinates[letters[axis]] = coordinate
            if name.lower() in ("lat", "latitude"):
                coordinates["latitude"] = coordinate
    return "".join(letters) if set(letters) - {"?"} else None, coordinates


def _variable(name: str, dataset: Any, matlab: bool, bare: bool = False) -> Variable:
    # A linked dataset's name is its name in the file that really holds it.
    source_file, coding = Path(dataset.file.filename).absolute(), _coding(name, dataset)
    dtype = coding.dtype if coding else _numbers(np.empty(0, dataset.dtype)).dtype
    offset = None if coding or dataset.dtype.names else _raw_offset(dataset)
    array: Any
    if offset:
        array = RawFile(source_file, offset, dataset.shape, dataset.dtype)
    else:
        array = _Dataset(source_file, dataset.name, dataset.shape, dtype, dataset.chunks, coding)
    if _class_of(dataset) == "logical":
        dtype = np.dtype(bool)
    axes, coordinates = (None, {}) if matlab or bare else _dimensions(dataset)
    step, obstacle = -1 if matlab else 1, _why_unreadable(dataset, source_file)
    return Variable(
        name,
        dataset.shape[::step],
        dtype,
        partial(
            _opened, array, tuple(range(dataset.ndim))[::step], obstacle and f"'{name}' {obstacle}"
        ),
        slow=bool(dataset.compression),
        axes=axes,
        coordinates=coordinates,
        unit=_text(dataset, "units"),
    )


def _cell_entries(name: str, cells: Any, depth: int = 0) -> Array:
    """Return a cell array as SciPy gives it, with None for what is no matrix of numbers."""
    import h5py

    references = cells[()].T
    nodes = [cells.file[reference] for reference in references.flat]
    entries = np.empty(len(nodes), object)
    kinds = {*NUMERIC_CLASSES, *["cell"] * (not depth)}
    if all(
        isinstance(node, h5py.Dataset)
        and "MATLAB_empty" not in node.attrs
        and _class_of(node) in kinds
        for node in nodes
    ):
        size = 2 * sum(node.nbytes for node in nodes)
        way_out = "Join its cells into one array with cat()."
        require_memory(size, f"The cell array '{name}'", way_out)
        for number, node in enumerate(nodes):
            is_cell = _class_of(node) == "cell"
            entries[number] = _cell_entries(name, node, 1) if is_cell else _numbers(node[()]).T
    return entries.reshape(references.shape)


def _matrix_in(file: Any, references: Array, row: int, column: int) -> Array:
    node = file[references[row, column]]
    return np.empty(0) if "MATLAB_empty" in node.attrs else node[()].T


def _member(group: Any, key: str) -> Any:
    """Return a group's member, or None for a link that leads nowhere or only to itself."""
    try:
        return group.get(key)
    except RuntimeError as error:
        if "too many links" not in str(error).lower():
            raise
        return None


def read_hdf5(path: Path, instant: bool, matlab: bool = False) -> Contents:
    """Describe the arrays of an HDF5 file, or with ``matlab`` those of a MAT v7.3 file."""
    import h5py

    arrays: list[Variable] = []
    others: dict[str, str] = {}
    stamps: dict[str, float] = {}
    cells = CellArray(arrays, others)

    visits: Counter[Any] = Counter()

    def visit(group: Any, prefix: str, above: tuple[Any, ...]) -> None:
        visits[group.id] += 1
        if visits[group.id] > _MOST_PATHS and sum(visits.values()) > _MOST_PATHS * len(visits):
            raise InputError(
                f"The groups of {path.name} link to each other, by more than {_MOST_PATHS} paths "
                "each. Copy the data into a file without those links."
            )
        for key in group:
            node, name = _member(group, key), prefix + attribute_text(key)
            if node is None or attribute_text(key).startswith("#"):
                continue
            if _class_of(node) == "cell" and node.size == 1 and node.dtype.kind == "O":
                node = node.file[node[()].item()]
            kind = _class_of(node, "double" if matlab else "")
            if not matlab and (stamp := _time_attribute(node)) is not None:
                stamps[name] = stamp
            if isinstance(node, h5py.Group):
                if "MATLAB_sparse" in node.attrs:
                    others[name] = "sparse"
                elif node in (*above, group):
                    others[name] = "a link to a group that holds it"
                elif len(above) >= DEEPEST_STRUCT:
                    others[name] = TOO_DEEP
                else:
                    visit(node, name + ("." if matlab else "/"), (*above, group))
            elif (
                not isinstance(node, h5py.Dataset) or not node.size or "MATLAB_empty" in node.attrs
            ):
                others[name] = "empty"
            elif matlab and node.dtype.kind == "O":
                cells.add(name, _cell_entries(name, node))
            elif matlab and kind not in NUMERIC_CLASSES:
                others[name] = kind
            elif node.dtype.kind in "fiubc" or node.dtype.names == _COMPLEX:
                arrays.append(_variable(name, node, matlab))
                is_time = key != "T" and TIME_NAME.fullmatch(attribute_text(key))
                if is_time and node.size == 1 and node.dtype.kind in "fiu":
                    stamps.setdefault(prefix[:-1], float(np.ravel(node[()])[0]))
            else:
                others[name] = "text or records"

    with h5py.File(path, "r") as file:
        visit(file["/"], "", ())
    if not matlab:
        return stepped_contents(path.name, arrays, others, stamps, instant)
    guesses = cells.settle(instant)
    contents = workspace(path.name, "MATLAB v7.3 workspace", arrays, others, instant=instant)
    contents.warnings += guesses
    if results_name := pivlab.results_name(contents):
        with h5py.File(path, "r") as file:
            results = file[results_name.replace(".", "/")]
            if _class_of(results) == "cell" and results.ndim == 2:
                references = results[()].T
                pivlab.add_session(
                    contents, references.shape, partial(_matrix_in, file, references)
                )
    return contents
