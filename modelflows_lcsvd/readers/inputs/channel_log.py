"""Read any log as named channels on an even clock."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np

from ...errors import InputError
from ...snapshots import Array
from ...snapshots.cleaning import missing
from ...text import counted, decode, shape_text
from ..contents import Contents
from ..formats.catalog import TEXT
from ..formats.detection import format_of, named_faults
from ..formats.logs import probes
from ..formats.logs.post_processing import probes_within
from ..tables.cells import COMMENT
from ..tables.headings import steps_evenly
from ..tables.table import Table
from .clock import EvenClock, fit_clock, repeated_rows
from .opening import columns_or_array, open_input
from .stamps import Stamps, is_counter, names_time, stamps_in


class ChannelLog(NamedTuple):
    """A log holds what each channel read at each instant."""

    names: list[str]
    values: Array  # (rows, channels), with NaN for empty cells and bridged rows
    times: Array | None  # evenly spaced
    time_unit: str  # "s", "ms" and so on, or "" if the log does not say
    repeats: int = 0  # rows that were written twice, and are left out


def read_channels(given: Any) -> ChannelLog:
    """Read a log, from a path or from memory, without its columns of times and counters."""
    given = Path(given) if isinstance(given, str) else given
    table = as_table(open_log(given))
    if len(table.values) < 2:
        raise InputError(
            f"The log has {counted(len(table.values), 'row')}. Give a row for each instant, and a "
            "column for each channel."
        )
    stamps, columns = stamps_in(table), channel_columns(table)
    if stamps is None and not is_named(table) and len(columns) > 1:
        first = table.values[:, columns[0]]
        if steps_evenly(first):
            stamps, columns = Stamps(first, ""), columns[1:]
    if not columns:
        raise InputError(f"{table.name} holds only times and counters. Check the log.")
    values = with_gaps_as_nan(table.values[:, columns]).T
    times, unit = stamps or (None, "")
    repeats = 0
    if times is None:
        values, _ = with_empty_rows(values, None, given, table)
    else:
        is_repeat = repeated_rows(times, values) & (np.nanmax(times) > np.nanmin(times))
        clock, repeats = fit_clock(times[~is_repeat]), int(is_repeat.sum())
        values, times = clock.bridged(values[:, ~is_repeat]), clock.times
    names = headings_of(table)
    return ChannelLog([names[number] for number in columns], values.T, times, unit, repeats)


def open_log(
    given: Any, is_meant: Callable[[Table], bool] | None = None
) -> Table | Contents | Array:
    """Open a log as a table, as the contents of a solver's probes, or as one array."""
    with named_faults(given.name if isinstance(given, Path) else "readings"):
        given = probes_within(given) if isinstance(given, Path) else given
        opened = open_input(given, "readings", is_meant)
        if isinstance(opened, Table) or opened.kind == probes.KIND:
            return opened
        return columns_or_array(opened)


def as_table(log: Table | Contents | Array) -> Table:
    """Return an opened log as a table. Probe 3 of the field ``p`` becomes the column ``p_3``."""
    if isinstance(log, Table):
        return log
    if isinstance(log, Contents):
        times, values = on_shared_times(list(log.variables.values()))
        names = [f"{field}_{n}" for n in range(values.shape[1]) for field in log.variables]
        columns = values.T.reshape(len(times), -1)
        return Table(log.name, ["time", *names], np.column_stack([times, columns]))
    if log.ndim not in (1, 2):
        raise InputError(
            f"The readings have the shape {shape_text(log.shape)}. Give a row for each instant "
            "and a column for each channel."
        )
    return Table("The array of readings", None, log.reshape(len(log), -1))


def on_shared_times(fields: list[Any]) -> tuple[Array, Array]:
    """Return the times of a solver's probes, and their values as (fields, probes, instants)."""
    if len({field.shape[0] for field in fields}) > 1:
        raise InputError("The fields have different numbers of probes. Give one field's file.")
    # A field that was logged for part of the run has no readings at the other times.
    stamps = [field.coordinates["t"].read() for field in fields]
    are_shared = all(np.array_equal(field_times, stamps[0]) for field_times in stamps)
    times = stamps[0] if are_shared else np.unique(np.concatenate(stamps))
    values = np.full((len(fields), fields[0].shape[0], len(times)), np.nan)
    for part, field, field_times in zip(values, fields, stamps):
        part[:, slice(None) if are_shared else np.searchsorted(times, field_times)] = field.values()
    return times, values


def is_named(table: Table) -> bool:
    """Return whether a table has headings other than the numbers of its columns."""
    return not all(re.fullmatch(r"\d*", heading) for heading in table.header or ())


def headings_of(table: Table) -> list[str]:
    """Return the headings, or else column1, column2 and so on."""
    return table.header or [f"column{n + 1}" for n in range(table.values.shape[1])]


def channel_columns(table: Table) -> list[int]:
    """Return the numbers of the columns that hold neither text, times nor counters."""
    stamps = stamps_in(replace(table, dates={}, words={}))

    def is_channel(heading: str, column: Array) -> bool:
        counts = len(column) > 3 and column[1] - column[0] == 1 and (np.diff(column) == 1).all()
        is_clock = stamps is not None and np.array_equal(column, stamps.times, equal_nan=True)
        return not (counts or is_clock or names_time(heading) or is_counter(heading))

    return [
        number
        for number, heading in enumerate(headings_of(table))
        if number not in table.text_columns and is_channel(heading, table.values[:, number])
    ]


def with_gaps_as_nan(values: Array) -> Array:
    """Return a copy as floats, with NaN for infinities and the markers of missing values."""
    values = values.astype(float)
    values[missing(values) | np.isinf(values)] = np.nan
    return values


def with_empty_rows(
    values: Array, stamps: Array | None, given: Any, table: Table
) -> tuple[Array, Array | None]:
    """Put back a text file's rows of bare separators, which the parser skipped. Time is last."""
    if not isinstance(given, Path) or not given.is_file() or format_of(given) is not TEXT:
        return values, stamps
    text, count = decode(given.read_bytes()), values.shape[-1]
    if not re.search(r'\n[ \t]*[,;|"\t][,;|" \t\r]*\n', text):
        return values, stamps
    below = text.split("\n")[table.title.count("\n") + bool(table.title) :]
    rows = [line for line in below if line.strip(" \r") and not COMMENT.match(line)]
    filled = np.flatnonzero([bool(line.strip(',;|" \t\r')) for line in rows])[:count]
    if len(filled) < count:
        return values, stamps
    lines = EvenClock(filled - filled[0], 0, 1)
    return lines.bridged(values), None if stamps is None else lines.bridged(stamps)
