"""Join files that hold a span of time each into one array."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...snapshots import Array
from ...snapshots.sources import Joined, Stored
from ...text import shape_text
from ..contents import Contents, Variable
from ..units import same_unit
from .clocks import SeriesClock
from .joining import places_of, same_places
from .pieces import ADVICE


def _joined(parts: list[Variable], axis: int) -> Stored:
    opened = [part.open() for part in parts]
    order = opened[0].order
    return Stored(Joined([part.in_order(order).array for part in opened], order.index(axis)), order)


def _joined_times(parts: list[Variable], files: Sequence[Contents]) -> Array:
    """Return the times of all files in the first file's units, and from its epoch."""
    first_clock, spans = parts[0].coordinates["t"].read, []
    names = [contents.name for contents in files]
    for part, name in zip(parts, names):
        clock = part.coordinates["t"].read
        if not (isinstance(clock, SeriesClock) and isinstance(first_clock, SeriesClock)):
            spans.append(clock())
        elif (times := clock.counted_as(first_clock.units, first_clock.calendar)) is not None:
            spans.append(times)
        else:
            raise InputError(
                f"{name} counts time in '{clock.units}', and {names[0]} in "
                f"'{first_clock.units}', which cannot be converted. Give all files the same time "
                "units and calendar."
            )
    times = np.concatenate([np.ravel(span) for span in spans])
    dates = [contents.start_date for contents in files if contents.start_date is not None]
    if len(dates) == len(files) and (np.diff(times) <= 0).any():  # each counts from its own start
        delays = [(date - dates[0]) / np.timedelta64(1, "s") for date in dates]
        return times + np.repeat(delays, [np.size(span) for span in spans])
    return times


def from_spans(files: Sequence[Contents], names: list[str], time_axis: int) -> list[Variable]:
    """Join variables that have a time axis in each file, and go on from file to file."""
    joined = []
    for parts in map(list, zip(*(contents.choose(names) for contents in files))):
        first, places = parts[0], places_of(parts[0])
        unit, source = next(((p.unit, c.name) for p, c in zip(parts, files) if p.unit), ("", ""))
        for part, contents in zip(parts, files):
            if not same_unit(part.unit, unit):
                raise InputError(
                    f"{contents.name} gives {part.name} in {part.unit}, and {source} in {unit}. "
                    "Convert the files to the same units."
                )
            same_size = np.array_equal(
                np.delete(part.shape, time_axis), np.delete(first.shape, time_axis)
            )
            if not same_size or not same_places(places_of(part), places):
                raise InputError(
                    f"{contents.name} has another size ({shape_text(part.shape)}) or other "
                    f"coordinates than {files[0].name} ({shape_text(first.shape)}). Remove it "
                    f"from the series. {ADVICE}"
                )
        shape = list(first.shape)
        shape[time_axis] = sum(part.shape[time_axis] for part in parts)
        coordinates = {
            name: coordinate for name, coordinate in first.coordinates.items() if name != "t"
        }
        if all("t" in part.coordinates for part in parts):
            times = partial(_joined_times, parts, files)
            coordinates["t"] = first.coordinates["t"]._replace(read=times)
        joined.append(
            replace(
                first,
                shape=tuple(shape),
                open=partial(_joined, parts, time_axis),
                coordinates=coordinates,
            )
        )
    return joined
