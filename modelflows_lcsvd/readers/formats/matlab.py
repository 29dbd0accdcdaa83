"""MAT files up to v7. They cannot be read in blocks."""

from __future__ import annotations

import struct
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, cut_off
from ...machine import require_memory
from ...snapshots import Stored
from ..contents import Contents, Variable, check_real, named_arrays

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
_HEADER_BYTES = 128


def _load(path: Path, name: str) -> Any:
    import scipy.io

    with warnings.catch_warnings():  # about variables that we were not asked for
        warnings.simplefilter("ignore")
        return scipy.io.loadmat(str(path), variable_names=[name], appendmat=False)[name]


def _open(path: Path, name: str) -> Stored:
    array = _load(path, name)
    if not isinstance(array, np.ndarray):  # SciPy lists a sparse logical as a logical
        raise InputError(f"'{name}' in {path.name} is sparse. Save it again after full().")
    check_real(array.dtype, f"'{name}'")
    return Stored.of(array)


def _check_whole(path: Path) -> None:
    """SciPy lists a cut-off file's first variables without a word about the rest."""
    size = path.stat().st_size
    with open(path, "rb") as file:
        header = file.read(_HEADER_BYTES)
        if not header.startswith(b"MATLAB"):
            return
        order, end = "<" if header[-2:] == b"IM" else ">", _HEADER_BYTES
        while end + 8 <= size:
            file.seek(end)
            end += 8 + struct.unpack(order + "II", file.read(8))[1]
    if end > size:
        raise cut_off(path.name)


def read_mat(path: Path, instant: bool) -> Contents:
    import scipy.io

    _check_whole(path)
    arrays: list[Variable] = []
    others: dict[str, str] = {}
    for name, shape, kind in _listing(path, scipy.io):
        if kind in NUMERIC_CLASSES and 0 not in shape:
            dtype = np.dtype(NUMERIC_CLASSES[kind])
            arrays.append(Variable(name, shape, dtype, partial(_open, path, name), whole=True))
        elif kind in ("struct", "cell"):
            require_memory(path.stat().st_size, f"Looking into '{name}'", "Save it with -v7.3.")
            try:
                _collect(name, _load(path, name), arrays, others)
            except Exception:  # SciPy fails in many ways on MATLAB objects inside a struct
                others[name] = f"a {kind} that cannot be read"
        elif not name.startswith("__"):
            others[name] = "empty" if kind in NUMERIC_CLASSES else kind
    return named_arrays(path.name, "MATLAB workspace", arrays, others, instant=instant)


def _listing(path: Path, scipy_io: Any) -> list[tuple[str, tuple[int, ...], str]]:
    try:
        return scipy_io.whosmat(str(path), appendmat=False)
    except TypeError:
        # whosmat fails on objects such as strings and tables, which have no shape.
        require_memory(path.stat().st_size, f"Reading {path.name}", "Save it with -v7.3.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            everything = scipy_io.loadmat(str(path), appendmat=False)
    classes = {np.dtype(code): name for name, code in NUMERIC_CLASSES.items()}

    def kind(value: Any) -> str:
        if type(value) is not np.ndarray:
            return "an object"
        if value.dtype.kind in "OV":
            return "struct"
        return "double" if value.dtype.kind == "c" else classes.get(value.dtype, "char")

    return [(name, getattr(value, "shape", ()), kind(value)) for name, value in everything.items()]


def _collect(name: str, value: Any, arrays: list[Variable], others: dict[str, str]) -> None:
    if type(value) is not np.ndarray or not value.size or name.count(".") > DEEPEST_STRUCT:
        others[name] = "empty, sparse or an object"
    elif value.dtype.names:
        for field in value.dtype.names:
            _collect(f"{name}.{field}", value[field], arrays, others)
    elif value.dtype.kind == "O" and value.size == 1:
        _collect(name, value.item(), arrays, others)
    elif value.dtype.kind == "O":
        joined = frames_as_array(list(value.ravel(order="F")))
        if joined is None:
            others[name] = "a cell array"
        else:
            arrays.append(Variable.of(name, _with_logicals(joined)))
    elif value.dtype.kind in "fiubc":
        arrays.append(Variable.of(name, _with_logicals(value)))
    else:
        others[name] = "char"


def _with_logicals(array: Any) -> Any:
    """SciPy gives logicals as uint8, and a mask must not compete with the data."""
    return array.view(bool) if array.dtype == np.uint8 and array.max() <= 1 else array


def frames_as_array(frames: list[Any]) -> Any:
    """A cell or struct array of like arrays, as PIVlab saves, with time as a new last axis."""
    if (
        not all(
            type(frame) is np.ndarray
            and frame.dtype.kind in "fiub"
            and frame.shape == frames[0].shape
            for frame in frames
        )
        or not frames[0].size
    ):
        return None
    if all(np.array_equal(frame, frames[0]) for frame in frames):
        return frames[0]  # a grid that is repeated for each frame
    return np.moveaxis(np.stack([np.squeeze(frame) for frame in frames]), 0, -1)
