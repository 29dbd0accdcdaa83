"""Sensor readings, matched to the sensors of a model."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError, listed
from ...snapshots import Array
from ...snapshots.cleaning import missing
from ...text import shape_text
from ..tables.headings import counts_rows
from ..tables.table import Table
from .opening import column_key, table_or_array


def read_readings(given: Any, names: Sequence[Sequence[str]]) -> Array:
    """(components, sensors, instants) with NaN where there is none.

    ``names`` holds the column name of each component and sensor.
    """
    found = table_or_array(given, "readings")
    shape = (len(names), len(names[0]))
    if isinstance(found, Table):
        readings = _readings_in(found, names)
    elif shape[0] == 1 < shape[1] and found.shape == (shape[1], shape[1]):
        raise InputError(
            f"The readings are {shape_text(found.shape)}, so either axis could be the sensors. "
            f"Give them as {shape_text((*shape, shape[1]))}: components, sensors, time."
        )
    elif (
        found.shape[:2] == shape
        and found.ndim <= 3
        or shape[0] == 1
        and found.shape[:1] == shape[1:]
        and found.ndim <= 2
    ):
        readings = found.reshape(*shape, -1)
    elif found.ndim == 2 and found.shape[1] == shape[0] * shape[1] != len(found):
        readings = found.reshape(-1, *shape[::-1]).T  # laid out like readings.csv
    else:
        raise InputError(
            f"The readings have the shape {shape_text(found.shape)}. These sensors need "
            f"{shape_text(shape)} x instants: components, sensors, time."
        )
    readings = readings.astype(float)
    readings[missing(readings) | np.isinf(readings)] = np.nan
    if np.isnan(readings).all():
        raise InputError("The readings hold no numbers. Check the file.")
    return readings


def _readings_in(table: Table, names: Sequence[Sequence[str]]) -> Array:
    in_file_order = [name for sensor in zip(*names) for name in sensor]
    values, headings = table.values, table.header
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
