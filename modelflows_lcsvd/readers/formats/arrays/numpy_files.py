"""Read NumPy's .npy and .npz files."""

from __future__ import annotations

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ....errors import InputError, cut_off
from ....snapshots.sources import RawFile, Stored
from ....text import size_text
from ...contents import Contents, Variable
from .workspaces import workspace


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def read_npy(path: Path, instant: bool) -> Contents:
    with open(path, "rb") as file:
        shape, fortran, dtype = _header(file)
        offset = file.tell()
    if dtype.kind not in "fiubc":
        raise InputError(
            f"{path.name} holds {dtype.name} values, not numbers. Save a numeric array."
        )
    size, expected = path.stat().st_size, offset + math.prod(shape) * dtype.itemsize
    if size < expected:
        raise cut_off(path.name, f": it has {size_text(size)} of {size_text(expected)}")
    step = -1 if fortran else 1
    stored = partial(
        Stored, RawFile(path, offset, shape[::step], dtype), tuple(range(len(shape)))[::step]
    )
    # The files of a series differ in name, and their arrays must not.
    variable = Variable("data" if instant else path.stem, shape, dtype, stored)
    return Contents(path.name, "NumPy array", {variable.name: variable}, [variable.name])


def _member(path: Path, name: str) -> Stored:
    with np.load(path, allow_pickle=False) as archive:
        return Stored.of(archive[name])


def read_npz(path: Path, instant: bool) -> Contents:
    arrays, others = [], {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if not member.endswith(".npy"):
                others[member] = "a file in the zip archive"
                continue
            with archive.open(member) as file:
                shape, _, dtype = _header(file)
            name = member[: -len(".npy")]
            if dtype.kind in "fiubc":
                arrays.append(
                    Variable(name, shape, dtype, partial(_member, path, name), whole=True)
                )
            else:
                others[name] = dtype.name
    return workspace(path.name, "NumPy archive", arrays, others, instant=instant)
