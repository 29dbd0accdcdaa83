"""xarray objects, given or opened from NetCDF and Zarr: arrays whose dimensions have names."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any, Callable, Optional

import numpy as np

from ...snapshots import Array, Region, Stored
from ...snapshots.sources import is_dask
from ..axes import letter_for
from ..contents import Contents, Coordinate, Variable, attribute_text

UNDECODED: dict[str, Any] = {"decode_cf": False, "cache": False}  # a block is read once and dropped

# The NetCDF library crashes on two threads, and older xarray locks only some calls to it.
NETCDF_LOCK = threading.RLock()

Closer = Optional[Callable[[], None]]


def decoded(raw: Any) -> Any:
    """A data set with fill values and packing undone, lazily. Times stay numbers."""
    import xarray

    return xarray.decode_cf(raw, decode_times=False, decode_timedelta=False)


def _values(variable: Any, close: Closer) -> Array:
    """A file that stayed open could not be replaced or deleted while a result lives."""
    with nullcontext() if "chunks" in variable.encoding else NETCDF_LOCK:  # Zarr needs none
        try:
            return variable.values
        finally:
            if close is not None:
                close()


def _valid_range(variable: Any) -> tuple[float, float] | None:
    """The CF attributes that xarray leaves to its caller, in unpacked units."""
    attributes, encoding = variable.attrs, variable.encoding
    given = [attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)]
    given = list(np.ravel(attributes["valid_range"])) if "valid_range" in attributes else given
    kinds = {np.asarray(limit).dtype.kind for limit in given}
    if len(given) != 2 or not kinds <= set("fiu") or variable.dtype.kind != "f":
        return None
    low, high = map(float, np.ravel(given))
    if not low < high or (low, high) == (-np.inf, np.inf):
        return None
    step = float(encoding.get("scale_factor", 0))
    if step and kinds & set("iu"):  # whole numbers are packed as the data is
        low, high = sorted(
            limit * step + float(encoding.get("add_offset", 0)) for limit in (low, high)
        )
    slack = abs(step) / 2
    return low - slack - 1e-6 * abs(low), high + slack + 1e-6 * abs(high)


class _Lazy:
    """Reads a region of an xarray variable, with NaN outside ``valid``."""

    def __init__(self, variable: Any, close: Closer, valid: tuple[float, float] | None) -> None:
        self.variable, self.shape, self.dtype = variable, variable.shape, variable.dtype
        # By name, since the encoding outlives a change of dimensions.
        preferred = variable.encoding.get("preferred_chunks", {})
        self.chunks = tuple(int(np.max(preferred.get(name, 1))) for name in variable.dims)
        self.close, self.valid = close, valid

    def __getitem__(self, region: Region) -> Array:
        values = _values(self.variable[region], self.close)
        if self.valid is None:
            return values
        return np.where((values < self.valid[0]) | (values > self.valid[1]), np.nan, values)


def _open(variable: Any, from_file: bool, close: Closer) -> Stored:
    if is_dask(variable) and variable.chunks:
        return Stored.of(variable.data)
    if from_file or "source" in variable.encoding:
        # The user's own objects may have been changed since their limits were written.
        return Stored.of(_Lazy(variable, close, _valid_range(variable) if from_file else None))
    return Stored.of(variable.values)


def _numbers(coordinate: Any, close: Closer) -> Array:
    values = _values(coordinate, close)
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


def _coordinate(array: Any, name: str, close: Closer) -> Coordinate:
    coordinate = array.coords[name]
    units = "s" if coordinate.dtype.kind in "Mm" else coordinate.attrs.get("units")
    along = tuple(array.dims.index(dimension) for dimension in coordinate.dims)
    return Coordinate(
        partial(_numbers, coordinate.variable, close),
        f"{name} [{units}]" if units else str(name),
        along,
    )


def _variable(name: str, array: Any, from_file: bool, close: Closer) -> Variable:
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
            coordinates[own] = _coordinate(array, key, close)
        if (
            str(key).lower() in ("lat", "latitude", "nav_lat")
            or array.coords[key].attrs.get("units") == "degrees_north"
        ):
            coordinates["latitude"] = _coordinate(array, key, close)
    if "c" in letters and array.dims[letters.index("c")] in array.coords:
        labels = array.coords[array.dims[letters.index("c")]].values
        components = tuple(map(attribute_text, labels))
    encoding = array.encoding
    return Variable(
        name,
        array.shape,
        array.dtype,
        partial(_open, array.variable, from_file, close),
        slow=any(encoding.get(key) for key in ("zlib", "zstd", "compressor", "compressors")),
        axes="".join(letters),
        coordinates=coordinates,
        components=components,
    )


def _variables(data: Any, prefix: str, from_file: bool, close: Closer) -> dict[str, Variable]:
    arrays = dict(data.data_vars) if hasattr(data, "data_vars") else {data.name or "data": data}
    bounds = {item.attrs.get("bounds") for item in data.coords.values()}
    return {
        f"{prefix}{key}": _variable(f"{prefix}{key}", array, from_file, close)
        for key, array in arrays.items()
        if array.dtype.kind in "fiubc" and key not in bounds
    }


def _contents(variables: dict[str, Variable], name: str, kind: str, instant: bool) -> Contents:
    fields = [key for key, variable in variables.items() if variable.rank >= (1 if instant else 2)]
    in_time = [key for key in fields if "t" in str(variables[key].axes)]
    return Contents(name, kind, variables, in_time or fields)


def xarray_contents(data: Any, name: str, instant: bool) -> Contents:
    return _contents(_variables(data, "", False, None), name, "xarray object", instant)


def grouped_contents(
    groups: Mapping[str, tuple[Any, Closer]], name: str, kind: str, instant: bool
) -> Contents:
    """``groups`` holds a file's data sets by their path in it, each with the way to close it."""
    variables: dict[str, Variable] = {}
    for path, (data, close) in groups.items():
        # A group sees the coordinates of those above it, the nearest first.
        for outer in sorted(groups, key=len, reverse=True):
            if not outer or path.startswith(outer + "/"):
                known = groups[outer][0]
                bare = [d for d in data.dims if d not in data.coords and d in known.coords]
                data = data.assign_coords(
                    {d: known[d].variable for d in bare if known.sizes[d] == data.sizes[d]}
                )
        variables.update(_variables(data, path and path + "/", True, close))
    return _contents(variables, name, kind, instant)
