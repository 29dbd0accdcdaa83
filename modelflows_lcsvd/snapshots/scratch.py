"""Store arrays on disk for a while. They vanish with their owner, or with the process."""

from __future__ import annotations

import os
import shutil
import tempfile
import uuid
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable

import numpy as np

from .layout import Array
from .sources import Region, extent, runs

_LEFT_FREE = 1_000_000_000  # bytes, for the results


class ScratchArray:
    """This keeps an array in a nameless file, which is written and read a region at a time."""

    def __init__(self, shape: tuple[int, ...], dtype: Any, folder: Path) -> None:
        self.shape, self.dtype = shape, np.dtype(dtype)
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def _transfer(self, region: Region, values: Array, move: Callable[[Any], int]) -> None:
        buffer, size = values.reshape(-1).view(np.uint8).data, self.dtype.itemsize
        for start, length in runs(self.shape, region):
            self._file.seek(start * size)
            move(buffer[: length * size])
            buffer = buffer[length * size :]

    def __setitem__(self, region: Region, values: Array) -> None:
        self._transfer(region, np.ascontiguousarray(values, self.dtype), self._file.write)

    def __getitem__(self, region: Region) -> Array:
        values = np.empty(extent(region), self.dtype)
        self._transfer(region, values, self._file.readinto)
        return values


class Spool:
    """This caches arrays that are slow to make.

    A worker that cannot see its folder makes them again.
    """

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="lcsvd-"))
        weakref.finalize(self, _remove, self._folder, os.getpid())

    def get(self, number: int, make: Callable[[int], Array]) -> Array:
        path = self._folder / f"{number}.npy"
        with suppress(OSError):
            return np.load(path)
        values, unfinished = make(number), self._folder / f"{uuid.uuid4().hex}.npy"
        with suppress(OSError):
            if shutil.disk_usage(self._folder).free > 2 * values.nbytes + _LEFT_FREE:
                np.save(unfinished, values)
                unfinished.replace(path)
        return values


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
