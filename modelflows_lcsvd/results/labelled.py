"""Turn a result's arrays into an xarray Dataset with the data's names, places and times."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..machine import import_extra
from ..snapshots import Layout

_PLAIN_NAMES = {"c": "component", "p": "point", "t": "time"}


class Labelled(NamedTuple):
    dimensions: str  # words; "space" and "data" stand for several, and "time" for the data's
    values: Any  # None, if this result has none
    has_units: bool = False  # those of the data


def table_arrays(columns: Mapping[str, Sequence[Any]], dimension: str) -> dict[str, Labelled]:
    return {
        re.sub(r"\W+", "_", name): Labelled(dimension, [np.nan if v is None else v for v in cells])
        for name, cells in columns.items()
    }


def _split(layout: Layout, axis: str) -> tuple[str, dict[str, str]]:
    """Return a coordinate's name, and the attributes that its label holds."""
    label = layout.labels.get(axis, axis)
    parts = re.fullmatch(r"(.*?)\s*(?:\[(.*?)(?:, (\w+) calendar)?\])?", label, re.DOTALL)
    name, units, calendar = parts.groups() if parts else (label, None, None)
    units = units and re.sub(r"^s since ", "seconds since ", units)
    attributes = {"units": units, "calendar": calendar}
    if not name.isidentifier():
        attributes["long_name"], name = name, axis
    name = "time" if name == "t" else name
    return name, {key: value for key, value in attributes.items() if value}


def dimension_names(layout: Layout) -> dict[str, str]:
    """Name each axis as the data did, or else after its coordinate."""
    given, names = dict(layout.dimensions), {}
    for axis in layout.axes:
        place = layout.coordinates.get(axis)
        is_curved = place is not None and place.size != layout.lengths(axis)[0]
        plain = _PLAIN_NAMES[axis] if axis in "cp" else _split(layout, axis)[0]
        names[axis] = given.get(axis) or (f"{axis}_index" if is_curved else plain)
    return names


def _coordinates(layout: Layout, names: Mapping[str, str]) -> dict[str, Any]:
    coordinates: dict[str, Any] = {}
    for axis, values in sorted(layout.coordinates.items()):
        name, attributes = _split(layout, axis)
        along = [names[a] for a, n in zip(layout.grid_axes, values.shape) if n > 1]
        if name in names.values() and along != [name]:
            name += "_coordinate"
        coordinates[name] = along, values.squeeze().copy(), attributes
    if layout.times is not None:
        coordinates[names["t"]] = names["t"], layout.times.copy(), _split(layout, "t")[1]
    if "c" in names:
        coordinates[names["c"]] = list(layout.components)
        if len({layout.units.get(name) for name in layout.components}) > 1:
            units = [layout.units.get(name, "") for name in layout.components]
            coordinates["component_units"] = names["c"], units
    return coordinates


def as_dataset(
    layout: Layout | None, arrays: Mapping[str, Labelled], summary: Mapping[str, Any]
) -> Any:
    """Return a Dataset that NetCDF can hold: complex arrays become ``_real`` and ``_imag``."""
    xarray = import_extra("xarray", "netcdf", "to_xarray")
    words, coordinates, units, variables = {}, {}, {}, {}
    if layout is not None:
        names = dimension_names(layout)
        spans = {"space": layout.space_axes, "data": layout.axes, "time": "t"}
        words = {word: [names[axis] for axis in axes] for word, axes in spans.items()}
        coordinates = _coordinates(layout, names)
        unit, *others = {layout.units.get(name) for name in layout.components}
        units = {"units": unit} if unit and not others else {}
    for name, (dimensions, values, has_units) in arrays.items():
        if values is None:
            continue
        along = [part for word in dimensions.split() for part in words.get(word, [word])]
        values, attributes = np.asarray(values), units if has_units else {}
        if np.iscomplexobj(values):
            variables[f"{name}_real"] = along, values.real, attributes
            variables[f"{name}_imag"] = along, values.imag, attributes
        elif along == [name]:
            coordinates[name] = values
        else:
            variables[name] = along, values, attributes
    numbers = {
        key: int(value) if isinstance(value, bool) else value
        for key, value in summary.items()
        if isinstance(value, (int, float, str))
    }
    if summary["warnings"]:
        numbers["warnings"] = "\n".join(summary["warnings"])
    dataset = xarray.Dataset(variables, coordinates, numbers)
    with suppress(ValueError, OverflowError):  # months have no one length, and stay numbers
        dataset = xarray.decode_cf(dataset, mask_and_scale=False, decode_timedelta=False)
    return dataset
