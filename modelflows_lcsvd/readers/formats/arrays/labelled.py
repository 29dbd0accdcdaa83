"""Read xarray objects, given or opened from NetCDF and Zarr, whose dimensions have names."""

from __future__ import annotations

import re
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, Callable, Optional

import numpy as np

from ....errors import InputError
from ....snapshots import Array, Region
from ....snapshots.sources import Stored, is_dask
from ...axes import letter_for
from ...contents import Contents, Coordinate, Variable, attribute_text
from ...series.clocks import SeriesClock, label_with_units
from .packing import ATTRIBUTES, Coding, coding_of

UNDECODED: dict[str, Any] = {"decode_cf": False, "cache": False}  # a block is read once and dropped

# The NetCDF library crashes on two threads, and older xarray locks only some calls to it.
NETCDF_LOCK = threading.RLock()

Closer = Optional[Callable[[], None]]

_CODING = "lcsvd_coding"  # our key in a variable's encoding
_PRESSURES = ("pa", "hpa", "mbar", "millibar", "millibars", "dbar", "decibar")
# Names for the dimension of a vector's two or three entries. "dim_2" is only a placeholder.
_VECTOR_DIMENSION = re.compile(
    r"(n|num|number_of)?_?((vec(tor)?|vel(ocity)?|spa(ce|tial))_?)?"
    r"(vec(tor)?|dim(ension)?|comp(onent)?|dir(ection)?|xyz?|uvw?)s?",
    re.IGNORECASE,
)


@contextmanager
def complaints(name: str) -> Iterator[list[str]]:
    """Gather what the libraries warn of while a file is opened, for the run's warnings."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield messages
    about_code = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)
    messages += [
        " ".join(str(warning.message).split())
        for warning in caught
        if not issubclass(warning.category, about_code)
        and "binary incompatibility" not in str(warning.message)
    ]
    messages[:] = [f"{name}: {text}" for text in dict.fromkeys(messages)]


def decoded(raw: Any, faults: list[str], default_fills: Mapping[str, Any] | None = None) -> Any:
    """Return a data set whose fields know their coding, which xarray would undo only in part."""
    import xarray

    holders = (raw, *raw.variables.values())
    coordinates = " ".join(str(holder.attrs.get("coordinates", "")) for holder in holders).split()
    for name in raw.data_vars:
        field = raw.variables[name]
        if name in coordinates or field.dtype.kind not in "fiu" or "dtype" in field.attrs:
            continue
        # A byte has too few values to spare one for what was never written.
        fills = default_fills if default_fills and field.dtype.itemsize > 1 else {}
        field.encoding[_CODING] = coding_of(
            name,
            field.dtype,
            {key: field.attrs.pop(key) for key in ATTRIBUTES if key in field.attrs},
            partial(_first_plane, field),
            faults if field.ndim > 1 else [],
            fills.get(field.dtype.str[1:]),
        )
    return xarray.decode_cf(raw, decode_times=False, decode_timedelta=False)


def _first_plane(variable: Any) -> Array:
    return variable[(slice(0, 1),) * max(variable.ndim - 2, 0)].values


def _values(variable: Any, close: Closer) -> Array:
    """Read the values and close the file.

    If it stayed open, it could not be replaced or deleted while a result lives.
    """
    with nullcontext() if "chunks" in variable.encoding else NETCDF_LOCK:  # Zarr needs none
        try:
            return variable.values
        finally:
            if close is not None:
                close()


class _LazyArray:
    """This array reads an xarray variable one region at a time."""

    def __init__(self, variable: Any, close: Closer) -> None:
        self.variable, self.shape, self.dtype = variable, variable.shape, _dtype(variable)
        # By name, since the encoding outlives a change of dimensions.
        preferred = variable.encoding.get("preferred_chunks", {})
        self.chunks = tuple(int(np.max(preferred.get(name, 1))) for name in variable.dims)
        self.close = close

    def __getitem__(self, region: Region) -> Array:
        values = _values(self.variable[region], self.close)
        coding: Coding | None = self.variable.encoding.get(_CODING)
        return coding.decode(values) if coding else values


def _dtype(variable: Any) -> np.dtype[Any]:
    return (variable.encoding.get(_CODING) or variable).dtype


def _open(variable: Any, from_file: bool, close: Closer) -> Stored:
    if is_dask(variable) and variable.chunks:
        return Stored.of(variable.data)
    if from_file or "source" in variable.encoding:
        return Stored.of(_LazyArray(variable, close))
    return Stored.of(variable.values)


def _numbers(coordinate: Any, close: Closer) -> Array:
    values = _values(coordinate, close)
    if values.dtype.kind in "Mm":
        return (values - values.flat[0]) / np.timedelta64(1, "s")
    return values


def _axis_letter(array: Any, dimension: str) -> str:
    if array.sizes[dimension] in (2, 3) and _VECTOR_DIMENSION.fullmatch(str(dimension)):
        return "c"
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
    for name in (dimension, coordinate.attrs.get("standard_name", "")):
        if letter_for(str(name)) != "?":
            return letter_for(str(name))
    # The CF conventions know a vertical axis by either of these.
    is_pressure = str(coordinate.attrs.get("units", "")).lower() in _PRESSURES
    return "z" if is_pressure or "positive" in coordinate.attrs else "?"


def _coordinate(array: Any, name: str, close: Closer) -> Coordinate:
    coordinate = array.coords[name]
    units = "s" if coordinate.dtype.kind in "Mm" else coordinate.attrs.get("units")
    if coordinate.dtype.kind == "M" and coordinate.size:  # its numbers count from the first date
        units = f"s since {np.datetime_as_string(coordinate.values.flat[0], 's')}"
    along = tuple(array.dims.index(dimension) for dimension in coordinate.dims)
    return Coordinate(
        partial(_numbers, coordinate.variable, close),
        label_with_units(str(name), str(units or ""), str(coordinate.attrs.get("calendar", ""))),
        along,
    )


def _variable(name: str, array: Any, from_file: bool, close: Closer) -> Variable:
    letters = [_axis_letter(array, dimension) for dimension in array.dims]
    letters = [letter if letters.count(letter) == 1 else "?" for letter in letters]
    coordinates = {}
    components: tuple[str, ...] = ()
    usable = [
        key
        for key, coordinate in array.coords.items()
        if coordinate.ndim and coordinate.dtype.kind in "fiuMm"
    ]
    # A dimension's own coordinate comes last, and so wins over a map such as latitude(y, x).
    for key in sorted(usable, key=lambda key: key in array.dims):
        axis = letters[array.dims.index(key)] if key in array.dims else letter_for(str(key))
        if axis in "xyzt":
            coordinates[axis] = _coordinate(array, key, close)
            if axis == "t":
                attributes, time = array.coords[key].attrs, coordinates[axis]
                units, calendar = (str(attributes.get(k, "")) for k in ("units", "calendar"))
                coordinates[axis] = time._replace(read=SeriesClock(time.read, units, calendar))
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
        _dtype(array),
        partial(_open, array.variable, from_file, close),
        slow=any(encoding.get(key) for key in ("zlib", "zstd", "compressor", "compressors")),
        axes="".join(letters),
        coordinates=coordinates,
        components=components,
        dimensions=tuple(map(str, array.dims)),
        unit=str(array.attrs.get("units", "")).strip(),
    )


def _variables(data: Any, prefix: str, from_file: bool, close: Closer) -> dict[str, Variable]:
    arrays = dict(data.data_vars) if hasattr(data, "data_vars") else {data.name or "data": data}
    bounds = {coordinate.attrs.get("bounds") for coordinate in data.coords.values()}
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
    """Gather the variables of all groups of a file.

    ``groups`` holds the file's data sets by their path in it, each with the way to close it.
    """
    variables: dict[str, Variable] = {}
    for path, (data, close) in groups.items():
        # A group sees the coordinates of those above it, the nearest first.
        for outer in sorted(groups, key=len, reverse=True):
            if not outer or path.startswith(outer + "/"):
                outer_group = groups[outer][0]
                missing = [d for d in data.dims if d not in data.coords and d in outer_group.coords]
                data = data.assign_coords(
                    {
                        d: outer_group[d].variable
                        for d in missing
                        if outer_group.sizes[d] == data.sizes[d]
                    }
                )
        variables.update(_variables(data, path and path + "/", True, close))
    contents = _contents(variables, name, kind, instant)
    if instant and "" in groups:
        contents.time = _instant_time(*groups[""])
    return contents


def _instant_time(data: Any, close: Closer) -> float | None:
    """Return the time of a file of one instant.

    Each file may have its own epoch, so dates count from 1970.
    """
    for name in ("time", "valid_time", "t"):
        time = data.variables.get(name)
        if time is not None and not time.ndim and time.dtype.kind in "fiu":
            units, calendar = (str(time.attrs.get(key, "")) for key in ("units", "calendar"))
            clock = SeriesClock(partial(_LazyArray(time, close).__getitem__, ()), units, calendar)
            common = "seconds since 1970-01-01" if " since " in units else "seconds"
            with suppress(InputError):  # without cftime the files' names still give the order
                seconds = clock.counted_as(common, calendar)
                return None if seconds is None else float(seconds)
    return None
