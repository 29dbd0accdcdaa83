"""load: data as the workflows will see it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import ChoiceNeeded, listed
from ..options import Settings
from ..options.catalog import INFO
from ..readers.assembly import ReadingOptions, assemble
from ..readers.instants import Window
from ..readers.records import first_record, open_records
from ..snapshots import Snapshots
from ..snapshots.sources import in_memory
from ..text import shape_text, size_text

_SURVEYED_BY_INFO = 500_000_000
_MOST_LISTED = 40
_NEED_REOPENING = ("variables", "axes", *Window._fields, "conditions", "missing_value", "scheduler")


def with_reading_options(given: Mapping[str, Any]) -> Settings:
    """``given``, with the options that its data was loaded with as the defaults."""
    data = given.get("data")
    inherited = data.origin._asdict() if isinstance(data, Snapshots) else {}
    return {**given, **{name: inherited[name] for name in inherited if given.get(name) is None}}


def _reading(settings: Settings) -> ReadingOptions:
    return ReadingOptions(*(settings[name] for name in ReadingOptions._fields))


def open_data(settings: Settings) -> Snapshots:
    reading, data = _reading(settings), settings["data"]
    if reading.scheduler:
        from ..snapshots.cluster import connect

        connect(reading.scheduler)
    if isinstance(data, Snapshots):
        reading = reading._replace(data=data.origin.data)
        if all(getattr(reading, name) == getattr(data.origin, name) for name in _NEED_REOPENING):
            return replace(data, memory_limit=reading.memory_limit, origin=reading)
    return open_records(reading)


def describe(data: Snapshots) -> Iterator[tuple[str, str]]:
    """How the data was understood, as labelled lines."""
    layout = data.layout
    yield "Shape", f"{shape_text(layout.shape)} (axes {layout.axes})"
    yield "Components", f"{len(layout.components)}: {listed(layout.components)}"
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
    yield "Snapshots", f"{layout.snapshot_count:,}{times}"
    yield "Size", f"{size_text(data.nbytes)} of {np.dtype(data.array.dtype).name}"
    if data.survey is not None and data.survey.changing is not None:
        yield (
            "Valid points",
            f"{data.survey.valid.sum():,}, of which {data.survey.changing.sum():,} change in time",
        )
    yield from (("Note", note) for note in data.notes)
    yield from (("Warning", warning) for warning in data.warnings)


def info(given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """What a file holds, and how it will be read or what must still be chosen."""
    settings = INFO.settings(given)
    source = first_record(_reading(settings)).look_into()
    contents = source.contents
    names = sorted(
        contents.variables,
        key=lambda name: (name not in contents.candidates, -contents.variables[name].nbytes),
    )
    held = [f"{name}: {contents.variables[name].description}" for name in names]
    held += [f"{name}: {description}" for name, description in contents.others.items()]
    yield "Data", source.description
    yield from (("Holds", line) for line in held[:_MOST_LISTED])
    if len(held) > _MOST_LISTED:
        yield "Holds", f"and {len(held) - _MOST_LISTED} more"
    if not contents.candidates and not settings["variables"]:
        yield "Not usable", "It holds no array with both space and time."
        return
    try:
        is_small = (
            sum(v.nbytes for v in contents.variables.values())
            * max(map(len, source.series), default=1)
            <= _SURVEYED_BY_INFO
        )
        reading = _reading(settings)
        data = (
            open_records(reading)
            if reading.conditions
            else assemble(source, reading, keep_on_disk=not is_small)
        )
    except ChoiceNeeded as choice:
        yield "To choose", str(choice)
        return
    yield from describe(replace(data, notes=data.notes[not reading.conditions :]))
    if in_memory(data.array) or data.nbytes <= _SURVEYED_BY_INFO:
        checked = replace(data, notes=(), warnings=())
        checked.look_at_every_value(keep_gaps=settings["gaps"] == "fill")
        yield from (
            line for line in describe(checked) if line[0] in ("Valid points", "Note", "Warning")
        )
