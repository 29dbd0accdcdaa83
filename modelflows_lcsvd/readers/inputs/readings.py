"""Read sensor readings, and match them to the sensors of a model."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, listed
from ...snapshots import Array
from ...snapshots.cleaning import missing
from ...text import decode, shape_text
from ..contents import Contents
from ..formats.catalog import TEXT
from ..formats.detection import format_of, named_faults
from ..formats.logs import channels, probes
from ..formats.logs.post_processing import probes_within
from ..formats.logs.probe_fields import fields_for
from ..tables.cells import COMMENT
from ..tables.headings import counts_rows, role_of
from ..tables.table import Table
from ..units import split_unit
from .opening import column_key, columns_or_array, open_input

_COUNTER = re.compile(r".*(step|frame|snapshot|instant)")
_DAQ_CHANNEL = r"untitled|voltage|.*/ai"


class ReadingsLog(NamedTuple):
    """A log holds the sensors' readings, with their times and locations where known."""

    values: Array  # (components, sensors, instants), with NaN where there is none
    times: Array | None
    locations: Array | None  # (sensors, 3), where a log of probes gives them


def read_readings(given: Any, names: Sequence[Sequence[str]]) -> Array:
    """Return the readings alone, with shape (components, sensors, instants)."""
    return read_record(given, names).values


def read_record(
    given: Any,
    names: Sequence[Sequence[str]],
    *,
    file_names: Sequence[str] = (),
    keep_empty_rows: bool = False,
) -> ReadingsLog:
    """Read a log of readings. ``names`` holds the column name of each component and sensor.

    A solver's probes may know the components by their ``file_names``, from before any renaming.
    With ``keep_empty_rows``, a text table's row of empty cells stays as an instant of NaN.
    """
    with named_faults(given.name if isinstance(given, Path) else "readings"):
        given = probes_within(given) if isinstance(given, Path) else given
        opened = open_input(given, "readings", _names_sensors)
        if isinstance(opened, Contents) and opened.kind == probes.KIND:
            return _from_probes(opened, names, file_names)
        logged = opened if isinstance(opened, Table) else columns_or_array(opened)
    values = _matched(logged, names)
    if not isinstance(logged, Table):
        return ReadingsLog(values, None, None)
    times = _times_in(logged)
    record = ReadingsLog(values, times, None)
    if keep_empty_rows and isinstance(given, Path) and format_of(given) is TEXT:
        return _with_empty_rows(record, given, logged.title)
    return record


def _with_empty_rows(record: ReadingsLog, path: Path, title: str) -> ReadingsLog:
    """Put back the rows of bare separators that the parser skipped between the readings."""
    below = decode(path.read_bytes()).split("\n")[title.count("\n") + bool(title) :]
    rows = [line for line in below if line.strip(" \r") and not COMMENT.match(line)]
    count = record.values.shape[-1]
    filled = np.flatnonzero([bool(line.strip(',;|" \t\r')) for line in rows])[:count]
    if len(filled) < count:
        return record
    filled -= filled[0]
    values = np.full((*record.values.shape[:2], filled[-1] + 1), np.nan)
    values[..., filled] = record.values
    if record.times is None:
        return ReadingsLog(values, None, None)
    return ReadingsLog(values, np.interp(np.arange(values.shape[-1]), filled, record.times), None)


def _names_sensors(table: Table) -> bool:
    return any(re.match(r"sensor_?\d", column_key(heading)) for heading in table.header or ())


def _components(names: Sequence[Sequence[str]]) -> list[str]:
    return [row[0].removeprefix("sensor_0_") for row in names]


def _from_probes(
    log: Contents, names: Sequence[Sequence[str]], file_names: Sequence[str]
) -> ReadingsLog:
    components = _components(names)
    fields = fields_for(components, file_names or components, log)
    if fields[0].shape[0] != len(names[0]):
        raise InputError(
            f"{log.name} has {fields[0].shape[0]} probes, but there are {len(names[0])} sensors. "
            "Probe n is sensor n: give the solver the positions in sensors.csv, in that order."
        )
    # A field that was logged for part of the run has no readings at the other times.
    stamps = [field.coordinates["t"].read() for field in fields]
    are_shared = all(np.array_equal(field_times, stamps[0]) for field_times in stamps)
    times = stamps[0] if are_shared else np.unique(np.concatenate(stamps))
    values = np.full((len(fields), len(names[0]), len(times)), np.nan)
    for part, field, field_times in zip(values, fields, stamps):
        part[:, slice(None) if are_shared else np.searchsorted(times, field_times)] = field.values()
    locations = np.column_stack([fields[0].coordinates[axis].read() for axis in "xyz"])
    return ReadingsLog(_matched(values, names), times, locations)


def _times_in(table: Table) -> Array | None:
    """Return a column of times, or else ISO dates as seconds from the first.

    Counters are not taken as times.
    """
    for number, heading in enumerate(table.header or ()):
        column = table.values[:, number]
        is_counter = _COUNTER.fullmatch(column_key(heading))
        is_time = role_of(heading) == "t" and split_unit(heading)[0] != "T" and not is_counter
        if is_time and np.isfinite(column).all():
            return column
    stamps = [table.dates[number] for number in sorted(table.dates)]
    if not stamps:
        return None
    moments = stamps[0]
    if moments.dtype.kind not in "Mm":
        if not re.match(r"\d{4}-", moments[0]):
            return None
        if len(stamps) > 1 and ":" not in moments[0]:  # the clock has a column of its own
            moments = np.char.add(np.char.add(moments, " "), stamps[1].astype(str))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # NumPy remarks that it converts time zones
                moments = moments.astype("datetime64[ns]")
        except ValueError:
            return None
    seconds = (moments - moments[0]) / np.timedelta64(1, "s")
    return seconds if np.isfinite(seconds).all() else None


def _with_sensor_names(table: Table, names: Sequence[Sequence[str]]) -> list[str] | None:
    """Return the headings, with LabVIEW's default channel names taken as sensors in order.

    Those names are Untitled, Untitled 1, and so on.
    """
    headings = list(table.header or ())
    in_file_order = [name for sensor in zip(*names) for name in sensor]
    columns = [n for n, heading in enumerate(headings) if role_of(heading) == "value"]
    stem = _DAQ_CHANNEL + (f"|{re.escape(_components(names)[0].lower())}" * (len(names) == 1))
    if table.title != channels.TITLE or len(columns) != len(in_file_order):
        return table.header
    for count, number in enumerate(columns):
        hit = re.fullmatch(rf"(?:{stem})_?(\d*)", column_key(headings[number]))
        if not hit or int(hit[1] or 0) != count:
            return table.header
        headings[number] = in_file_order[count]
    return headings


def _matched(logged: Table | Array, names: Sequence[Sequence[str]]) -> Array:
    shape = (len(names), len(names[0]))
    if isinstance(logged, Table):
        readings = _readings_in(logged, names)
    elif shape[0] == 1 < shape[1] and logged.shape == (shape[1], shape[1]):
        raise InputError(
            f"The readings are {shape_text(logged.shape)}, so either axis could be the sensors. "
            f"Give them as {shape_text((*shape, shape[1]))}: components, sensors, time."
        )
    elif (
        logged.shape[:2] == shape
        and logged.ndim <= 3
        or shape[0] == 1
        and logged.shape[:1] == shape[1:]
        and logged.ndim <= 2
    ):
        readings = logged.reshape(*shape, -1)
    elif logged.ndim == 2 and logged.shape[1] == shape[0] * shape[1] != len(logged):
        readings = logged.reshape(-1, *shape[::-1]).T  # laid out like readings.csv
    else:
        raise InputError(
            f"The readings have the shape {shape_text(logged.shape)}. These sensors need "
            f"{shape_text(shape)} x instants: components, sensors, time."
        )
    readings = readings.astype(float)
    readings[missing(readings) | np.isinf(readings)] = np.nan
    if np.isnan(readings).all():
        raise InputError("The readings hold no numbers. Check the file.")
    return readings


def _readings_in(table: Table, names: Sequence[Sequence[str]]) -> Array:
    in_file_order = [name for sensor in zip(*names) for name in sensor]
    values, headings = table.values, _with_sensor_names(table, names)
    if headings is None or all(re.fullmatch(r"\d*", heading) for heading in headings):
        extra = values.shape[1] - len(in_file_order)
        leading = [
            n in table.text_columns
            or counts_rows(values[:, n])
            or (np.diff(values[:, n]) > 0).all()
            for n in range(min(max(extra, 0), 3))
        ]
        if not 0 <= extra <= 2 or not all(leading):
            raise InputError(
                f"{table.name} has {values.shape[1]} columns and no header, but the sensors give "
                f"{len(in_file_order)} readings. Add the header line of readings.csv."
            )
        headings = ["index"] * extra + in_file_order

    # Components u and U would fall together if case were ignored.
    ignoring_case = len({column_key(name) for name in in_file_order}) == len(in_file_order)
    key = column_key if ignoring_case else str.strip
    wanted = {key(name): (c, s) for c, row in enumerate(names) for s, name in enumerate(row)}
    readings = np.full((len(names), len(names[0]), len(values)), np.nan)
    seen = set()
    for number, heading in enumerate(headings):
        if key(heading) in seen:
            raise InputError(f"{table.name} has the column '{heading}' twice. Remove one.")
        if key(heading) in wanted:
            seen.add(key(heading))
            readings[wanted[key(heading)]] = values[:, number]
        elif re.match(r"sensor_?\d", column_key(heading)):
            raise InputError(
                f"{table.name}: no sensor gives '{heading}'. Sensors count from 0: the columns are "
                f"{in_file_order[0]} to {in_file_order[-1]}."
            )
    if not seen:
        raise InputError(
            f"No column of {table.name} names a sensor. Use the names in readings.csv: "
            f"{listed(in_file_order, 4)}."
        )
    return readings
