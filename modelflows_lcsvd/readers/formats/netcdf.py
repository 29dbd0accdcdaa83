"""NetCDF files."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ...errors import cut_off
from ...machine import import_extra
from ..contents import Contents
from .labelled import NETCDF_LOCK, UNDECODED, decoded, grouped_contents

_CLASSIC_TYPE_SIZES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)


def read_netcdf(path: Path, instant: bool) -> Contents:
    # The warnings are about conventions in variables that we may never read.
    with NETCDF_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        xarray = import_extra("xarray", "netcdf", "Reading NetCDF")
        library = import_extra("netCDF4", "netcdf", "Reading NetCDF")
        with library.Dataset(path) as root:
            names = list(_groups(root))
        with open(path, "rb") as file:
            # The library reads the lost end of a classic file as zeros.
            if file.read(3) == b"CDF" and path.stat().st_size < _classic_length(file):
                raise cut_off(path.name)
        groups = {}
        for name in names:
            store = xarray.backends.NetCDF4DataStore.open(str(path.absolute()), group=name or None)
            with xarray.open_dataset(store, **UNDECODED) as raw:
                for field in raw.data_vars.values():
                    # Unlike netCDF4, xarray does not know the fill values that go without saying.
                    if field.ndim > 1 and field.dtype.kind in "iu" and field.dtype.itemsize > 1:
                        unwritten = library.default_fillvals[field.dtype.str[1:]]
                        field.attrs.setdefault("_FillValue", field.dtype.type(unwritten))
                groups[name] = decoded(raw), store.close
        return grouped_contents(groups, path.name, "NetCDF file", instant)


def _groups(group: Any) -> Iterator[str]:
    yield group.path.strip("/")
    for inner in group.groups.values():
        yield from _groups(inner)


def _padded(size: int) -> int:
    return -(-size // 4) * 4


def _classic_length(file: IO[bytes]) -> int:
    """Where the header of a classic file, read from after "CDF", says that the data ends."""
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
