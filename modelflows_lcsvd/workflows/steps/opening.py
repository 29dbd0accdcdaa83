"""The data is opened with its reading options, and described as the workflows see it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError, listed
from ...options import OPTIONS, Settings
from ...readers.assembly import ReadingOptions
from ...readers.instants import Window, timing_warnings
from ...readers.naming import renamed
from ...readers.records import open_beyond_region, open_measured, open_records
from ...snapshots import Matrix, survey
from ...snapshots.description import Snapshots
from ...snapshots.stored import StoredMatrix
from ...text import shape_text, size_text

_AXIS_NAMES = {"c": "component", "p": "point", "t": "time"}
_NEED_REOPENING = (
    "variables",
    "columns",
    "axes",
    *Window._fields,
    "region",
    "conditions",
    "missing_value",
    "scheduler",
)


def with_reading_options(given: Mapping[str, Any]) -> Settings:
    """Return ``given``, with the options that its data was loaded with as the defaults."""
    data = given.get("data")
    inherited = data.origin._asdict() if isinstance(data, Snapshots) else {}
    asked = given.get("variables") if inherited else None
    if asked is not None and OPTIONS["variables"].check(asked) != inherited["variables"]:
        inherited["names"] = None  # they belong to the variables that were chosen before
    return {**given, **{name: inherited[name] for name in inherited if given.get(name) is None}}


def reading_options(settings: Settings) -> ReadingOptions:
    return ReadingOptions(*(settings[name] for name in ReadingOptions._fields))


def open_data(settings: Settings) -> Snapshots:
    reading, data = reading_options(settings), settings["data"]
    if reading.scheduler:
        from ...snapshots.cluster import connect

        connect(reading.scheduler)
    if isinstance(data, Snapshots):
        reading = reading._replace(data=data.origin.data)
        if all(getattr(reading, name) == getattr(data.origin, name) for name in _NEED_REOPENING):
            data = renamed(data, reading.names)
            return replace(data, memory_limit=reading.memory_limit, origin=reading)
    return open_records(reading)


def open_for_run(settings: Settings) -> Matrix:
    """Open the data and what sensors read, with coordinates that no user can change later."""
    data = open_data(settings)
    layout = data.layout
    coordinates, times = deepcopy((layout.coordinates, layout.times))
    data = replace(data, layout=replace(layout, coordinates=coordinates, times=times))
    return matrix_of(data, settings)


def matrix_of(data: Snapshots, settings: Settings) -> Matrix:
    """Return a new matrix of the data, with that of any variables which the sensors measure."""
    is_placed = any(settings.get(name) is not None for name in ("allowed", "allowed_mask"))
    if is_placed and data.layout.region is not None:
        return StoredMatrix.of(data, open_beyond_region(data, settings.get("measures")))
    is_measured = settings.get("measures") and settings.get("probe_log") is None
    return StoredMatrix.of(data, open_measured(data, settings["measures"]) if is_measured else None)


def without_blanks(data: Matrix, instants: Sequence[int]) -> StoredMatrix:
    """Return a new matrix without the blank snapshots, which a warning names."""
    source, measured = (
        data.source,
        data.measured.source.without(instants) if data.measured else None,
    )
    warning = survey.blank_warning(source.numbers[list(instants)])
    if source.layout.snapshot_count - len(instants) < 2:
        raise InputError(f"{warning} Modes need two that hold values. Check the variables.")
    rest = source.without(instants)
    was_even = source.layout.times is None or source.layout.time_step is not None
    timing = timing_warnings(rest.layout, Window()) if was_even else []
    return StoredMatrix.of(rest.remarked(warnings=[warning, *timing]), measured)


def describe(data: Snapshots) -> Iterator[tuple[str, str]]:
    """Say how the data was understood, as labelled lines."""
    layout = data.layout
    meanings = ", ".join(_AXIS_NAMES.get(axis, axis) for axis in layout.axes)
    yield "Shape", f"{shape_text(layout.shape)} (axes {layout.axes}: {meanings})"
    before = f" (read as {listed(layout.renamed_from)})" * bool(layout.renamed_from)
    yield "Components", f"{len(layout.components)}: {listed(layout.components)}{before}"
    grid = (
        ""
        if layout.grid_axes == "p"
        else f"{shape_text(layout.grid_shape)} ({', '.join(layout.grid_axes)}), "
    )
    yield "Grid", f"{grid}{layout.point_count:,} points"
    spans = [
        f"{layout.labels[name]} {values.min():.6g} to {values.max():.6g}"
        for name, values in sorted(layout.coordinates.items())
    ]
    yield "Coordinates", "; ".join(spans) or "none; indices are used"
    times = (
        ""
        if layout.times is None
        else f", {layout.labels['t']} {layout.times[0]:.6g} to {layout.times[-1]:.6g}"
    )
    place = f"time is axis {layout.axes.index('t') + 1} of {len(layout.axes)}"
    place += ", which is a guess" * data.is_time_a_guess
    yield "Snapshots", f"{layout.snapshot_count:,}{times}; {place}"
    yield "Size", f"{size_text(data.nbytes)} of {np.dtype(data.array.dtype).name}"
    yield from (("Note", note) for note in data.notes)
    yield from (("Warning", warning) for warning in data.warnings)
