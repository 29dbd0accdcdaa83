"""info looks into the data, and computes nothing from it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...errors import BlankSnapshots, ChoiceNeeded
from ...options.catalog import INFO
from ...readers.assembly import assemble
from ...readers.records import first_record, open_records
from ...snapshots.sources import in_memory
from ...snapshots.stored import StoredMatrix
from ..steps.opening import describe, reading_options, without_blanks

_SURVEYED_BY_INFO = 500_000_000
_MOST_LISTED = 40


def info(given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Say what a file holds, and how it will be read or what must still be chosen."""
    settings = INFO.settings(given)
    source = first_record(reading_options(settings)).look_into()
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
        reading = reading_options(settings)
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
        checked = StoredMatrix.of(replace(data, notes=(), warnings=()))
        while checked.survey is None:
            try:
                valid, changing, _ = checked.look_at_every_value(settings["gaps"] == "fill")
            except BlankSnapshots as blank:
                checked = without_blanks(checked, blank.instants)
        assert changing is not None
        yield "Valid points", f"{valid.sum():,}, of which {changing.sum():,} change in time"
        yield from (line for line in describe(checked.source) if line[0] in ("Note", "Warning"))
