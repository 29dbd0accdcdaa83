"""Opening the data as one record, or as several at their own operating conditions."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, listed
from ..snapshots import Array, Snapshots, Stored
from ..snapshots.sources import joined
from ..text import shape_text
from .assembly import ReadingOptions, assemble
from .formats.catalog import store_format
from .formats.meshes import is_foam_case
from .series.joining import same_places
from .series.listing import list_files


def open_records(reading: ReadingOptions) -> Snapshots:
    if not reading.conditions:
        return assemble(reading.look_into(), reading)
    items = _items(reading.data)
    share = reading.memory_limit and max(reading.memory_limit // len(items), 1)
    own = [reading._replace(data=item, conditions=False, memory_limit=share) for item in items]
    records = [r.data if isinstance(r.data, Snapshots) else assemble(r.look_into(), r) for r in own]
    return replace(
        _joined(records, _names(items)), memory_limit=reading.memory_limit, origin=reading
    )


def first_record(reading: ReadingOptions) -> ReadingOptions:
    if not reading.conditions:
        return reading
    item = _items(reading.data)[0]
    return (
        item.origin
        if isinstance(item, Snapshots)
        else reading._replace(data=item, conditions=False)
    )


def foam_case_of(reading: ReadingOptions) -> Path | None:
    path = first_record(reading).data
    if not isinstance(path, Path):
        return None
    is_marker = path.suffix.lower() in (".foam", ".openfoam")
    return path if is_marker or (path.is_dir() and is_foam_case(path)) else None


def _items(data: Any) -> list[Any]:
    items = list(data) if isinstance(data, (list, tuple)) else []
    if isinstance(data, Path) and not (data.is_dir() and store_format(data)):
        found = data.iterdir() if data.is_dir() else data.parent.glob(data.name)
        items = sorted(own for own in found if own.is_dir() and not own.name.startswith("."))
        if len(items) < 2:
            listing = list_files([data])
            items = listing.series[0] if len(listing.series) == 1 else listing.files
    if len(items) < 2:
        raise InputError(
            "conditions needs two or more records: list their files, folders or arrays, or give "
            "a folder of them."
        )
    return items


def _names(items: list[Any]) -> list[str]:
    if all(isinstance(item, Path) for item in items):
        for names in ([own.name for own in items], [own.parent.name for own in items]):
            if len(set(names)) == len(names):
                return names
    return [f"condition {number + 1}" for number in range(len(items))]


def _joined(records: list[Snapshots], names: list[str]) -> Snapshots:
    first, layout = records[0], records[0].layout
    for name, record in zip(names, records):
        own = record.layout
        is_alike = (own.axes, own.grid_shape) == (layout.axes, layout.grid_shape)
        if not is_alike or not same_places(own.coordinates, layout.coordinates):
            raise InputError(
                f"{name} ({shape_text(own.shape)}) is on another grid than {names[0]} "
                f"({shape_text(layout.shape)}). Interpolate all conditions to one grid."
            )
        if own.components != layout.components:
            raise InputError(
                f"{name} has the components {listed(own.components)}, and {names[0]} has "
                f"{listed(layout.components)}. Choose the same ones with variables."
            )
    order = [tuple(map(own.axes.index, own.layout.stored_axes)) for own in records]
    arrays = [Stored(own.array, at).in_order(order[0]).array for own, at in zip(records, order)]
    counts = [record.layout.snapshot_count for record in records]
    times, warnings = (
        _running_times(records),
        [f"{name}: {warning}" for name, own in zip(names, records) for warning in own.warnings],
    )
    layout = replace(
        layout,
        shape=tuple(sum(counts) if a == "t" else n for a, n in zip(layout.axes, layout.shape)),
        times=times,
        conditions=dict(zip(names, (np.cumsum(counts) - counts).tolist())),
    )
    return replace(
        first,
        array=joined(arrays, layout.stored_axes.index("t")),
        layout=layout,
        cleaning=replace(first.cleaning, dtype=np.result_type(*(own.dtype for own in records))),
        notes=(f"{len(names)} conditions: {listed(names, 20)}.", *first.notes),
        warnings=tuple(warnings),
        numbers=np.arange(sum(counts)),
    )


def _running_times(records: list[Snapshots]) -> Array | None:
    """Each record goes on from the one before, so that the steps keep their meaning."""
    spans: list[Array] = []
    for times in (record.layout.times for record in records):
        if times is None:
            return None
        spans.append(times - times[0] + 2 * spans[-1][-1] - spans[-1][-2] if spans else times)
    return np.concatenate(spans)


def open_measured(data: Snapshots, names: list[str]) -> Snapshots | None:
    """What sensors read; None if that is the data's own components."""
    known = [name.lower() for name in data.components]
    numbers = [
        data.components.index(name) if name in data.components else known.index(name.lower())
        for name in names
        if name.lower() in known
    ]
    if len(numbers) == len(names):
        return None if numbers == list(range(len(known))) else data.with_components(numbers)
    reading = data.origin._replace(variables=names)
    if reading.conditions:
        items = [
            own.origin.data if isinstance(own, Snapshots) else own for own in _items(reading.data)
        ]
        reading = reading._replace(data=items)
    faults = []
    for axes in dict.fromkeys([data.axes.replace("c", ""), "c" + data.axes.replace("c", ""), None]):
        try:
            measured = open_records(reading._replace(axes=axes))
            break
        except InputError as error:
            faults.append(error)
    else:
        raise InputError(f"measures: {faults[0]} The components are {listed(data.components)}.")
    ours, theirs = ((own.layout.grid_shape, own.layout.snapshot_count) for own in (data, measured))
    if ours != theirs or not same_places(measured.coordinates, data.coordinates):
        raise InputError(
            f"measures: {listed(names)} ({shape_text(measured.shape)}) is not on the points and "
            f"instants of the data ({shape_text(data.shape)}). Export them alike, or narrow "
            "time_range to where both exist."
        )
    return None if measured.components == data.components else measured
