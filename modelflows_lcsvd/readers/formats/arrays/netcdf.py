"""Read NetCDF files."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from ....errors import InputError, cut_off
from ....machine import import_extra
from ...contents import Contents
from .labelled import NETCDF_LOCK, UNDECODED, complaints, decoded, grouped_contents

_CLASSIC_TYPE_SIZES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)


def read_netcdf(path: Path, instant: bool) -> Contents:
    xarray = import_extra("xarray", "netcdf", "Reading NetCDF")
    with complaints(path.name):  # of the import, and so not about the file
        library = import_extra("netCDF4", "netcdf", "Reading NetCDF")
    with NETCDF_LOCK, complaints(path.name) as faults:
        with _dataset(path.absolute()) as root:
            names = list(_groups(root))
        with open(path, "rb") as file:
            # The library reads the lost end of a classic file as zeros.
            if file.read(3) == b"CDF" and path.stat().st_size < classic_length(file):
                raise cut_off(path.name)
        groups = {}
        for name in names:
            store = _store(xarray.backends, path.absolute(), name)
            with xarray.open_dataset(store, **UNDECODED) as raw:
                groups[name] = decoded(raw, faults, library.default_fillvals), store.close
        contents = grouped_contents(groups, path.name, "NetCDF file", instant)
    contents.warnings += faults
    return contents


def _dataset(path: Path) -> Any:
    """Open the file with netCDF4.

    On Windows netCDF4 passes a path as UTF-8, where most builds expect the code page.
    """
    import netCDF4

    if sys.platform == "win32" and not str(path).isascii():
        import ctypes

        path.open("rb").close()  # so that a locked file is named as such
        short = ctypes.create_unicode_buffer(32768)
        ctypes.windll.kernel32.GetShortPathNameW(str(path), short, len(short))
        # A drive may keep no short names, and a code page lacks most letters.
        names = (short.value or str(path), str(path))
        for name, encoding in zip((*names, *names), ("mbcs", "mbcs", "utf-8", "utf-8")):
            with suppress(UnicodeError, FileNotFoundError):
                return netCDF4.Dataset(name, encoding=encoding)
        raise InputError(
            f"The NetCDF library cannot open {path} on Windows, because of the letters in that "
            "path. Move or rename it, so that the path has only English letters."
        )
    return netCDF4.Dataset(path)


class _Group:
    """This class opens a group for xarray, which cannot itself set the path's encoding."""

    def __init__(self, path: Path, name: str, mode: str = "r") -> None:
        self._root = _dataset(path)
        self._group, self._path = self._root[name] if name else self._root, path

    def __getattr__(self, name: str) -> Any:
        return getattr(self._group, name)

    def filepath(self) -> str:
        return str(self._path)

    def close(self) -> None:
        self._root.close()


def _store(backends: Any, path: Path, group: str) -> Any:
    if str(path).isascii():
        return backends.NetCDF4DataStore.open(str(path), group=group or None)
    return backends.NetCDF4DataStore(backends.CachingFileManager(_Group, path, group, mode="r"))


def _groups(group: Any) -> Iterator[str]:
    yield group.path.strip("/")
    for inner in group.groups.values():
        yield from _groups(inner)


def _padded(size: int) -> int:
    return -(-size // 4) * 4


def classic_length(file: IO[bytes]) -> int:
    """Return where a classic file's header, read from after "CDF", says that the data ends."""
    version = file.read(1)[0]

    def number(size: int = 8 if version == 5 else 4) -> int:
        return int.from_bytes(file.read(size), "big")

    def named_items() -> Iterator[None]:
        number(4)
        for _ in range(number()):
            file.seek(_padded(number()), os.SEEK_CUR)
            yield

    def skip_attributes() -> None:
        for _ in named_items():
            file.seek(_padded(_CLASSIC_TYPE_SIZES[number(4)] * number()), os.SEEK_CUR)

    records = number()
    lengths = [number() for _ in named_items()]  # 0 for the dimension of the records
    skip_attributes()
    ends = [0]
    record_ends: list[int] = []
    record_sizes: list[int] = []
    for _ in named_items():
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = _CLASSIC_TYPE_SIZES[number(4)] * math.prod(filter(None, shape))
        number()  # the size again, cut off at 4 GB
        (record_ends if 0 in shape else ends).append(number(4 if version == 1 else 8) + size)
        record_sizes += [size] * (0 in shape)
    step = sum(map(_padded, record_sizes)) if len(record_sizes) > 1 else sum(record_sizes)
    return max(ends + [end + (records - 1) * step for end in record_ends if records])
