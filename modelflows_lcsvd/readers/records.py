"""Open the data as one record, or as several records at different operating conditions."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, listed
from ..snapshots import Array
from ..snapshots.description import Snapshots
from ..snapshots.sources import Stored, joined
from ..text import shape_text
from .assembly import ReadingOptions, assemble
from .formats.catalog import store_format
from .formats.meshes import foam_case_at
from .naming import component_called, renamed
from .series.joining import same_places
from .series.listing import entries_of, list_files


def open_records(reading: ReadingOptions) -> Snapshots:
    """Return the snapshots of the data, with all operating conditions joined in time."""
    if not reading.conditions:
        return assemble(reading.look_into(), reading)
    record_inputs = _record_inputs(reading.data)
    share = reading.memory_limit and max(reading.memory_limit // len(record_inputs), 1)
    record_options = [
        reading._replace(data=record_input, names=None, conditions=False, memory_limit=share)
        for record_input in record_inputs
    ]
    records = [
        options.data
        if isinstance(options.data, Snapshots)
        else assemble(options.look_into(), options)
        for options in record_options
    ]
    data = renamed(_joined(records, _names(record_inputs)), reading.names)
    return replace(data, memory_limit=reading.memory_limit, origin=reading)


def first_record(reading: ReadingOptions) -> ReadingOptions:
    """Return the reading options of the first operating condition, or of the only record."""
    if not reading.conditions:
        return reading
    first_input = _record_inputs(reading.data)[0]
    return (
        first_input.origin
        if isinstance(first_input, Snapshots)
        else reading._replace(data=first_input, conditions=False)
    )


def foam_case_of(reading: ReadingOptions) -> Path | None:
    """Return the path of the first record if it is an OpenFOAM case, or else None."""
    return foam_case_at(first_record(reading).data)


def _record_inputs(data: Any) -> list[Any]:
    record_inputs = list(data) if isinstance(data, (list, tuple)) else []
    if isinstance(data, Path) and not (data.is_dir() and store_format(data)):
        paths = entries_of(data) if data.is_dir() else data.parent.glob(data.name)
        record_inputs = sorted(
            path for path in paths if path.is_dir() and not path.name.startswith(".")
        )
        if len(record_inputs) < 2:
            listing = list_files([data])
            record_inputs = listing.series[0] if len(listing.series) == 1 else listing.files
    if len(record_inputs) < 2:
        raise InputError(
            "conditions needs two or more records: list their files, folders or arrays, or give "
            "a folder of them."
        )
    return record_inputs


def _names(record_inputs: list[Any]) -> list[str]:
    if all(isinstance(record_input, Path) for record_input in record_inputs):
        for names in (
            [path.name for path in record_inputs],
            [path.parent.name for path in record_inputs],
        ):
            if len(set(names)) == len(names):
                return names
    return [f"condition {number + 1}" for number in range(len(record_inputs))]


def _joined(records: list[Snapshots], names: list[str]) -> Snapshots:
    if all(record.components == (Path(name).stem,) for name, record in zip(names, records)):
        records = [  # a bare array is named after its file
            replace(record, layout=replace(record.layout, components=("c1",))) for record in records
        ]
    first, layout = records[0], records[0].layout
    for name, record in zip(names, records):
        record_layout = record.layout
        is_alike = (record_layout.axes, record_layout.grid_shape) == (
            layout.axes,
            layout.grid_shape,
        )
        if not is_alike or not same_places(record_layout.coordinates, layout.coordinates):
            raise InputError(
                f"{name} ({shape_text(record_layout.shape)}) is on another grid than {names[0]} "
                f"({shape_text(layout.shape)}). Interpolate all conditions to one grid."
            )
        if record_layout.components != layout.components:
            raise InputError(
                f"{name} has the components {listed(record_layout.components)}, and {names[0]} "
                f"has {listed(layout.components)}. Choose the same ones with variables."
            )
    order = [tuple(map(record.axes.index, record.layout.stored_axes)) for record in records]
    arrays = [
        Stored(record.array, axis_order).in_order(order[0]).array
        for record, axis_order in zip(records, order)
    ]
    counts = [record.layout.snapshot_count for record in records]
    times, warnings = (
        _running_times(records),
        [
            f"{name}: {warning}"
            for name, record in zip(names, records)
            for warning in record.warnings
        ],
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
        dtype=np.result_type(*(record.dtype for record in records)),
        notes=(f"{len(names)} conditions: {listed(names, 20)}.", *first.notes),
        warnings=tuple(warnings),
        numbers=np.arange(sum(counts)),
    )


def _running_times(records: list[Snapshots]) -> Array | None:
    """Continue each record's times from the one before, so that the steps keep their meaning."""
    spans: list[Array] = []
    for times in (record.layout.times for record in records):
        if times is None:
            return None
        spans.append(times - times[0] + 2 * spans[-1][-1] - spans[-1][-2] if spans else times)
    return np.concatenate(spans)


def open_beyond_region(data: Snapshots, names: list[str] | None) -> Snapshots:
    """Return what sensors measure in the whole field, of which the data is a region."""
    whole = open_records(data.origin._replace(region=None))
    return (names and open_measured(whole, names)) or whole


def open_measured(data: Snapshots, names: list[str]) -> Snapshots | None:
    """Return the variables that the sensors measure, or None if they are the data's components."""
    layout = data.layout
    numbers = [n for name in names if (n := component_called(name, layout)) is not None]
    if len(set(numbers)) < len(numbers):
        raise InputError(f"measures: {listed(names)} name a component twice. Give each once.")
    if len(numbers) == len(names):
        is_whole = numbers == list(range(len(data.components)))
        return None if is_whole else data.with_components(numbers)
    reading = data.origin._replace(variables=layout.in_file(names), names=None)
    if reading.conditions:
        record_inputs = [
            record.origin.data if isinstance(record, Snapshots) else record
            for record in _record_inputs(reading.data)
        ]
        reading = reading._replace(data=record_inputs)
    faults = []
    for axes in dict.fromkeys([data.axes.replace("c", ""), "c" + data.axes.replace("c", ""), None]):
        try:
            measured = open_records(reading._replace(axes=axes))
            break
        except InputError as error:
            faults.append(error)
    else:
        raise InputError(f"measures: {faults[0]} The components are {listed(data.components)}.")
    data_size, measured_size = (
        (snapshots.layout.grid_shape, snapshots.layout.snapshot_count)
        for snapshots in (data, measured)
    )
    if data_size != measured_size or not same_places(measured.coordinates, data.coordinates):
        raise InputError(
            f"measures: {listed(names)} ({shape_text(measured.shape)}) is not on the points and "
            f"instants of the data ({shape_text(data.shape)}). Export them alike, or narrow "
            "time_range to where both exist."
        )
    # The nameless components of another variable must not pass for the data's.
    is_another = len(names) == 1 and data.origin.variables not in (None, names)
    if is_another and measured.components[:2] == layout.file_names[:2] == ("c1", "c2"):
        return renamed(measured, [f"{names[0]}:{n}" for n in range(len(measured.components))])
    new_names = dict(zip(layout.file_names, layout.components))
    measured = renamed(measured, [new_names.get(name, name) for name in measured.components])
    return None if measured.components == data.components else measured
