"""Read MAT files up to v7. They cannot be read in blocks."""

from __future__ import annotations

import struct
import warnings
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, cut_off
from ....machine import require_memory
from ....snapshots.sources import Stored
from ...contents import Contents, Variable, check_real
from . import pivlab
from .matlab_cells import CellArray, with_logicals
from .workspaces import workspace

NUMERIC_CLASSES = {
    "double": "f8",
    "single": "f4",
    "logical": "?",
    "int8": "i1",
    "int16": "i2",
    "int32": "i4",
    "int64": "i8",
    "uint8": "u1",
    "uint16": "u2",
    "uint32": "u4",
    "uint64": "u8",
}
DEEPEST_STRUCT = 8
TOO_DEEP = f"nested past the limit of {DEEPEST_STRUCT} levels; save its arrays nearer the top"
_HEADER_BYTES = 128
_COMPRESSED = 15  # the type of an element
_COMPLEX = 0x800  # among the flags of an array


def _load(path: Path, name: str) -> Any:
    import scipy.io

    with warnings.catch_warnings():  # SciPy only warns of a variable that it cannot read
        warnings.simplefilter("error", UserWarning)
        warnings.filterwarnings("error", "Unreadable variable")
        return scipy.io.loadmat(str(path), variable_names=[name], appendmat=False)[name]


def _open(path: Path, name: str, dtype: np.dtype[Any]) -> Stored:
    array = _load(path, name)
    if not isinstance(array, np.ndarray):  # SciPy lists a sparse logical as a logical
        raise InputError(f"'{name}' in {path.name} is sparse. Save it again after full().")
    if dtype.kind != "c":  # a file of version 4 does not show it beforehand
        check_real(array.dtype, f"'{name}'")
    return Stored.of(array)


def _complex_name(head: bytes, order: str) -> str | None:
    """Return the name of the array whose element starts with ``head``, if it is complex."""
    if len(head) < 48 or not struct.unpack_from(order + "I", head, 16)[0] & _COMPLEX:
        return None
    start = 32 + -(-struct.unpack_from(order + "I", head, 28)[0] // 8) * 8  # after the shape
    tag, length = struct.unpack_from(order + "II", head, start)
    # A name of up to four letters shares its eight bytes with the tag.
    name = head[start + 4 :][: tag >> 16] if tag >> 16 else head[start + 8 :][:length]
    return name.decode("latin-1")


def _complex_names(path: Path) -> set[str | None]:
    """Name the complex arrays, and refuse a file that is cut off. SciPy lists neither."""
    size, names = path.stat().st_size, set()
    with open(path, "rb") as file:
        header = file.read(_HEADER_BYTES)
        order, end = "<" if header[-2:] == b"IM" else ">", _HEADER_BYTES
        while header.startswith(b"MATLAB") and end + 8 <= size:
            file.seek(end)
            head = file.read(4096)
            kind, length = struct.unpack_from(order + "II", head)
            end += 8 + length
            if end > size:
                raise cut_off(path.name)
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(head[8:], 512)
            names.add(_complex_name(head, order))
    return names


def read_mat(path: Path, instant: bool) -> Contents:
    import scipy.io

    complex_names = _complex_names(path)
    arrays: list[Variable] = []
    others: dict[str, str] = {}
    cells = CellArray(arrays, others)
    for name, shape, kind in _listing(path, scipy.io):
        if kind in NUMERIC_CLASSES and 0 not in shape:
            dtype = np.dtype(NUMERIC_CLASSES[kind])
            if name in complex_names:
                dtype = np.dtype("c8" if kind == "single" else "c16")
            opener = partial(_open, path, name, dtype)
            arrays.append(Variable(name, shape, dtype, opener, whole=True))
        elif kind in ("struct", "cell"):
            require_memory(path.stat().st_size, f"Looking into '{name}'", "Save it with -v7.3.")
            try:
                _collect(name, _load(path, name), cells)
            except Exception:  # SciPy fails in many ways on MATLAB objects inside a struct
                others[name] = f"a {kind} that cannot be read"
        elif not name.startswith("__"):
            others[name] = "empty" if kind in NUMERIC_CLASSES else kind
    guesses = cells.settle(instant)
    contents = workspace(path.name, "MATLAB workspace", arrays, others, instant=instant)
    contents.warnings += guesses
    if results_name := pivlab.results_name(contents):
        outer, *fields = results_name.split(".")
        results = _load(path, outer)
        for field in fields:
            results = results[field].flat[0]
        if results.dtype.kind == "O":
            pivlab.add_session(contents, results.shape, results.item)
    return contents


def _listing(path: Path, scipy_io: Any) -> list[tuple[str, tuple[int, ...], str]]:
    try:
        return scipy_io.whosmat(str(path), appendmat=False)
    except TypeError:
        # whosmat fails on objects such as strings and tables, which have no shape.
        require_memory(path.stat().st_size, f"Reading {path.name}", "Save it with -v7.3.")
        with warnings.catch_warnings():  # SciPy calls every object "None"
            warnings.filterwarnings("ignore", 'Duplicate variable name "None"')
            everything = scipy_io.loadmat(str(path), appendmat=False)
    classes = {np.dtype(code): name for name, code in NUMERIC_CLASSES.items()}

    def kind(value: Any) -> str:
        if type(value) is not np.ndarray:
            return "an object"
        if value.dtype.kind in "OV":
            return "struct"
        return "double" if value.dtype.kind == "c" else classes.get(value.dtype, "char")

    return [(name, getattr(value, "shape", ()), kind(value)) for name, value in everything.items()]


def _collect(name: str, value: Any, cells: CellArray) -> None:
    if type(value) is not np.ndarray or not value.size:
        cells.others[name] = "empty, sparse or an object"
    elif value.dtype.names and name.count(".") >= DEEPEST_STRUCT:
        cells.others[name] = TOO_DEEP
    elif value.dtype.names:
        for field in value.dtype.names:
            _collect(f"{name}.{field}", value[field], cells)
    elif value.dtype.kind == "O" and value.size == 1:
        _collect(name, value.item(), cells)
    elif value.dtype.kind == "O":
        cells.add(name, value)
    elif value.dtype.kind in "fiubc":
        cells.arrays.append(Variable.of(name, with_logicals(value)))
    else:
        cells.others[name] = "char"
