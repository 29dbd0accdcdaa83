"""Read sensor readings, and match them to the sensors of a model."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...snapshots import Array
from ...text import shape_text
from ..axes import letter_for
from ..contents import Contents
from ..formats.logs.channels import TITLE as LABVIEW_TITLE
from ..formats.logs.probe_fields import fields_for
from ..tables.headings import counts_rows, role_of
from ..tables.table import Table
from ..tables.time_words import time_unit
from .channel_log import (
    as_table,
    is_named,
    on_shared_times,
    open_log,
    with_empty_rows,
    with_gaps_as_nan,
)
from .channel_map import ChannelsNeeded, has_a_channel, with_channels_named
from .clock import filled
from .opening import column_key
from .stamps import stamps_in

_DAQ_CHANNEL = r"untitled|voltage|.*/ai"


class ReadingsLog(NamedTuple):
    """A log holds the sensors' readings, with their times and locations where known."""

    values: Array  # (components, sensors, instants), with NaN where there is none
    stamps: Array | None = None  # the times as logged, with NaN where a row has none
    time_unit: str = ""
    locations: Array | None = None  # (sensors, 3), where a log of probes gives them
    is_table: bool = False

    @property
    def times(self) -> Array | None:
        """Return a time for every instant, if the log has times."""
        return None if self.stamps is None else filled(self.stamps)


def read_record(
    given: Any,
    names: Sequence[Sequence[str]],
    *,
    file_names: Sequence[str] = (),
    channels: Sequence[str] | None = None,
    keep_empty_rows: bool = False,
) -> ReadingsLog:
    """Read a log of readings. ``names`` holds the column name of each component and sensor.

    A solver's probes may know the components by their ``file_names``, from before any renaming.
    ``channels`` says which of a logger's columns is which reading.
    With ``keep_empty_rows``, a text table's row of empty cells stays as an instant of NaN.
    """
    if hasattr(given, "dims") and not channels and (log := _by_dimension(given, names, file_names)):
        return log
    if channels:
        table = as_table(open_log(given, lambda sheet: has_a_channel(sheet, channels)))
        logged: Table | Contents | Array = with_channels_named(
            table, channels, _in_file_order(names)
        )
    else:
        logged = open_log(given, _names_sensors)
    if isinstance(logged, Contents):
        return _from_probes(logged, names, file_names)
    values = _matched(logged, names)
    if not isinstance(logged, Table):
        return ReadingsLog(values)
    stamps, unit = stamps_in(logged) or (None, "")
    if keep_empty_rows:
        values, stamps = with_empty_rows(values, stamps, given, logged)
    return ReadingsLog(values, stamps, unit, is_table=True)


def _by_dimension(
    given: Any, names: Sequence[Sequence[str]], file_names: Sequence[str]
) -> ReadingsLog | None:
    """Read an xarray object with a dimension of time and one of sensors, in any order."""
    is_dataset = hasattr(given, "data_vars")
    if is_dataset and "readings" in given:  # as to_xarray gives them
        given, is_dataset = given["readings"], False
    for wanted in map(list, filter(None, (_components(names), file_names))):
        if is_dataset and set(wanted) <= set(given.data_vars):
            given, is_dataset = given[wanted].to_dataarray("measure"), False
        holders = [name for name, index in given.indexes.items() if set(wanted) <= set(index)]
        if holders and not is_dataset:
            given = given.sel({holders[0]: wanted}).transpose(holders[0], ...)
            break
    else:
        if is_dataset or len(names) > 1:
            return None
        given = given.expand_dims("measure")
    clocks = [name for name in given.dims[1:] if letter_for(str(name)) == "t"]
    if given.ndim != 3 or len(clocks) != 1 or given.size != given.sizes[clocks[0]] * np.size(names):
        return None
    given = given.transpose(..., clocks[0])
    if given.dims[1] == "sensor" and sorted(given["sensor"].values) == [*range(len(names[0]))]:
        given = given.sortby("sensor")
    times, unit = None, ""
    if clocks[0] in given.coords and (clock := given[clocks[0]].values).dtype.kind in "Mm":
        times, unit = (clock - clock[0]) / np.timedelta64(1, "s"), "s"
    elif clocks[0] in given.coords and clock.dtype.kind in "fiu":
        times, unit = clock.astype(float), time_unit(f"t [{given[clocks[0]].attrs.get('units')}]")
    return ReadingsLog(_matched(given.values, names), times, unit or "")


def _in_file_order(names: Sequence[Sequence[str]]) -> list[str]:
    return [name for sensor in zip(*names) for name in sensor]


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
    times, values = on_shared_times(fields)
    locations = np.column_stack([fields[0].coordinates[axis].read() for axis in "xyz"])
    return ReadingsLog(_matched(values, names), times, "", locations)


def _with_sensor_names(table: Table, names: Sequence[Sequence[str]]) -> list[str] | None:
    """Return the headings, with LabVIEW's default channel names taken as sensors in order.

    Those names are Untitled, Untitled 1, and so on.
    """
    headings = list(table.header or ())
    in_file_order = _in_file_order(names)
    columns = [n for n, heading in enumerate(headings) if role_of(heading) == "value"]
    stem = _DAQ_CHANNEL + (f"|{re.escape(_components(names)[0].lower())}" * (len(names) == 1))
    if table.title != LABVIEW_TITLE or len(columns) != len(in_file_order):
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
    readings = with_gaps_as_nan(readings)
    if np.isnan(readings).all():
        raise InputError("The readings hold no numbers. Check the file.")
    return readings


def _readings_in(table: Table, names: Sequence[Sequence[str]]) -> Array:
    in_file_order = _in_file_order(names)
    values, headings = table.values, _with_sensor_names(table, names)
    if headings is None or not is_named(table):
        extra = values.shape[1] - len(in_file_order)
        leading = [
            n in table.text_columns
            or counts_rows(values[:, n])
            or (np.diff(values[:, n]) > 0).all()
            for n in range(min(max(extra, 0), 3))
        ]
        if not 0 <= extra <= 2 or not all(leading):
            raise ChannelsNeeded(
                f"{table.name} has {values.shape[1]} columns and no header, but the sensors give "
                f"{len(in_file_order)} readings. Add the header line.",
                table,
                in_file_order,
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
        raise ChannelsNeeded(f"No column of {table.name} names a sensor.", table, in_file_order)
    return readings
