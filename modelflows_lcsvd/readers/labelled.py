"""NetCDF, Zarr and xarray objects: arrays whose dimensions have names."""

from __future__ import annotations

import math
import threading
import warnings
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..machine import import_extra
from ..snapshots import Array, Region, Stored
from ..snapshots.sources import is_dask
from .axes import letter_for
from .contents import Contents, Coordinate, Variable, named_arrays

# Times stay numbers, and no array is cached: each block is read once and dropped.
_OPENING = {"decode_times": False, "decode_timedelta": False, "cache": False}


# The NetCDF library crashes on two threads, and older xarray locks only some calls to it.
_netcdf = threading.RLock()


class _Lazy:
    """Reads a region of an xarray variable, with fill values and packing undone."""

    def __init__(self, variable: Any) -> None:
        self.variable, self.shape, self.dtype = variable, variable.shape, variable.dtype
        # By name, since the encoding outlives a change of dimensions.
        preferred = variable.encoding.get("preferred_chunks", {})
        self.chunks = tuple(int(np.max(preferred.get(name, 1))) for name in variable.dims)
        self.is_zarr = "chunks" in variable.encoding

    def __getitem__(self, region: Region) -> Array:
        with nullcontext() if self.is_zarr else _netcdf:
            return self.variable[region].values


def _open(variable: Any, from_file: bool) -> Stored:
    if is_dask(variable) and variable.chunks:
        return Stored.of(variable.data)
    return Stored.of(_Lazy(variable) if from_file else variable.values)


def _numbers(coordinate: Any) -> Array:
    with _netcdf:
        values = coordinate.values
    if values.dtype.kind in "Mm":
        return (values - values.flat[0]) / np.timedelta64(1, "s")
    return values


def _letter(array: Any, dimension: str) -> str:
    if dimension not in array.coords:
        return letter_for(str(dimension))
    coordinate = array.coords[dimension]
    declared = str(coordinate.attrs.get("axis", "")).lower()
    if declared in ("x", "y", "z", "t"):
        return declared
    if coordinate.dtype.kind in "Mm" or " since " in str(coordinate.attrs.get("units", "")):
        return "t"
    if coordinate.dtype.kind in "US":
        return "c"
    by_name = letter_for(str(dimension))
    return by_name if by_name != "?" else letter_for(str(coordinate.attrs.get("standard_name", "")))


def _coordinate(array: Any, name: str) -> Coordinate:
    coordinate = array.coords[name]
    units = "s" if coordinate.dtype.kind in "Mm" else coordinate.attrs.get("units")
    along = tuple(array.dims.index(dimension) for dimension in coordinate.dims)
    return Coordinate(
        partial(_numbers, coordinate.variable), f"{name} [{units}]" if units else str(name), along
    )


def _variable(name: str, array: Any, from_file: bool) -> Variable:
    letters = [_letter(array, dimension) for dimension in array.dims]
    letters = [letter if letters.count(letter) == 1 else "?" for letter in letters]
    coordinates = {}
    components: tuple[str, ...] = ()
    usable = [
        key for key, value in array.coords.items() if value.ndim and value.dtype.kind in "fiuMm"
    ]
    # A dimension's own coordinate comes last, and so wins over a map such as latitude(y, x).
    for key in sorted(usable, key=lambda key: key in array.dims):
        own = letters[array.dims.index(key)] if key in array.dims else letter_for(str(key))
        if own in "xyzt":
            coordinates[own] = _coordinate(array, key)
        if (
            str(key).lower() in ("lat", "latitude", "nav_lat")
            or array.coords[key].attrs.get("units") == "degrees_north"
        ):
            coordinates["latitude"] = _coordinate(array, key)
    if "c" in letters and array.dims[letters.index("c")] in array.coords:
        components = tuple(map(str, array.coords[array.dims[letters.index("c")]].values))
    encoding = array.encoding
    return Variable(
        name,
        array.shape,
        array.dtype,
        partial(_open, array.variable, from_file or "source" in encoding),
        slow=any(encoding.get(key) for key in ("zlib", "zstd", "compressor", "compressors")),
        axes="".join(letters),
        coordinates=coordinates,
        components=components,
    )


def xarray_contents(
    data: Any, name: str, kind: str, instant: bool, from_file: bool = False
) -> Contents:
    arrays = dict(data.data_vars) if hasattr(data, "data_vars") else {data.name or "data": data}
    bounds = {item.attrs.get("bounds") for item in data.coords.values()}
    variables = {
        str(key): _variable(str(key), array, from_file)
        for key, array in arrays.items()
        if array.dtype.kind in "fiubc" and key not in bounds
    }
    fields = [key for key, variable in variables.items() if variable.rank >= (1 if instant else 2)]
    in_time = [key for key in fields if "t" in str(variables[key].axes)]
    return Contents(name, kind, variables, in_time or fields)


def read_netcdf(path: Path, instant: bool) -> Contents:
    with _netcdf:
        return _read_netcdf(path, instant)


def _read_netcdf(path: Path, instant: bool) -> Contents:
    xarray = import_extra("xarray", "netcdf", "Reading NetCDF")
    with warnings.catch_warnings():  # about conventions in variables that we may never read
        warnings.simplefilter("ignore")
        import_extra("netCDF4", "netcdf", "Reading NetCDF")
        data = xarray.open_dataset(path, engine="netcdf4", **_OPENING)
    with data, open(path, "rb") as file:
        # The library reads the lost end of a classic file as zeros.
        stored = [
            np.dtype(v.encoding.get("dtype", v.dtype)).itemsize * v.size
            for v in data.variables.values()
        ]
        if file.read(3) == b"CDF" and path.stat().st_size < math.fsum(stored):
            raise InputError(f"{path.name} is cut off (truncated). Copy or download it again.")
        return xarray_contents(data, path.name, "NetCDF file", instant, from_file=True)


def read_zarr(path: Path, instant: bool) -> Contents:
    xarray = import_extra("xarray", "zarr", "Reading Zarr")
    store = import_extra("zarr", "zarr", "Reading Zarr").open(str(path), mode="r")
    arrays = dict(store.arrays()) if hasattr(store, "arrays") else {path.stem: store}
    has_names = hasattr(store, "arrays") and all(
        "_ARRAY_DIMENSIONS" in array.attrs
        or getattr(getattr(array, "metadata", None), "dimension_names", None)
        or not array.shape
        for array in arrays.values()
    )
    if not has_names:
        plain = [Variable.of(name, array, slow=True) for name, array in arrays.items()]
        return named_arrays(path.name, "Zarr store", plain, {}, instant=instant)
    data = xarray.open_dataset(path, engine="zarr", consolidated=False, **_OPENING)
    return xarray_contents(data, path.name, "Zarr store", instant, from_file=True)
