"""Read the numbers that are wanted at each instant, as series that match the snapshots."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, listed
from ...snapshots import Array, Matrix
from ...snapshots.description import Snapshots
from ...text import shape_text
from ..formats.detection import named_faults
from ..tables.column_choice import chosen_columns
from ..tables.table import Table
from .channel_log import as_table, channel_columns, headings_of, with_gaps_as_nan
from .opening import table_or_array
from .stamps import SECONDS, names_time, stamps_in, time_unit

_ROUNDING = 1e-9  # of the largest column: one that varies less is a 2-D case's third direction
_FEWEST_INSTANTS = 5  # to validate on


def read_quantities(given: Any, data: Matrix) -> dict[str, Array]:
    """Return a series for each name, from a mapping of weights or series, or from a table."""
    if data.layout.snapshot_count < _FEWEST_INSTANTS:
        raise InputError(f"quantities need {_FEWEST_INSTANTS} snapshots or more. Give more.")
    if not isinstance(given, Mapping) or any(map(names_time, given)):
        return _varying(_of_table(as_table(_opened(given)), data.source))
    series, weights = {}, {}
    for name, item in given.items():
        opened = _opened(item)
        if isinstance(opened, Table):
            columns = _of_table(opened, data.source)
            if len(columns) > 1:
                raise InputError(
                    f"quantities: {name} must be one column, but {opened.name} has "
                    f"{listed(columns)}. Name it after the path, as in :{next(iter(columns))}."
                )
            (series[name],) = columns.values()
        elif (rows := _as_weights(name, opened, data)) is not None:
            weights[name] = rows
        else:
            series[name] = _by_rows(name, opened.ravel().astype(float), data.source)
    if weights:
        sums = data.transposed_times(np.column_stack(list(weights.values())), "Summing the loads")
        series.update(zip(weights, sums.T.astype(float)))
    for name in (name for name in given if not np.ptp(series[name]) > 0):
        fault = "never changes" if np.isfinite(series[name]).all() else "has empty values"
        raise InputError(f"quantities: {name} {fault}. Check it, or leave it out.")
    return {name: series[name] for name in given}


def _opened(given: Any) -> Table | Array:
    """Open a table or an array. A path may end in the columns to take, as in ``log.dat:Cd,Cl``."""
    wanted = ""
    if isinstance(given, Path) and not given.exists() and ":" in given.name:
        name, _, wanted = given.name.partition(":")
        given = given.with_name(name)
    elif not isinstance(given, (Path, Mapping)) and np.ndim(given) == 1:
        with named_faults("quantities"):
            return np.asarray(given, float)
    opened = table_or_array(given, "quantities")
    if not wanted:
        return opened
    table = as_table(opened)
    headings = headings_of(table)
    roles = ["t" if names_time(heading) else "value" for heading in headings]
    numbers = chosen_columns(table, roles, [name.strip() for name in wanted.split(",")])
    stamps = stamps_in(table)
    clock = {} if stamps is None else {f"time [{stamps.unit}]".removesuffix(" []"): stamps.times}
    columns = {**clock, **{headings[n]: table.values[:, n] for n in numbers}}
    return Table(table.name, list(columns), np.column_stack(list(columns.values())))


def _as_weights(name: str, values: Array, data: Matrix) -> Array | None:
    """Return the weight of each row, or None for a series."""
    layout = data.layout
    space = layout.lengths(layout.space_axes)
    is_series = values.size == max(values.shape, default=0) == layout.snapshot_count
    is_field = np.squeeze(values).shape == tuple(n for n in space if n > 1)
    if is_series and is_field:
        if values.ndim == 2 and values.size > 1:  # laid out as the data is
            is_series = values.shape[layout.axes.index("t") > 0] > 1
        else:
            field, series = ((-1, 1), (1, -1))[:: 1 if layout.axes.index("t") else -1]
            raise InputError(
                f"quantities: {name} could be weights or a series, since the data has as many "
                f"points as snapshots. Reshape it to {field} for weights, or {series} for a series."
            )
    if is_series:
        return None
    if not is_field:
        raise InputError(
            f"quantities: {name} has the shape {shape_text(values.shape) or 'of one number'}. Give "
            f"weights of the field's shape, {shape_text(space)}, or a series of "
            f"{layout.snapshot_count:,} values."
        )
    rows = np.empty(layout.row_count)
    layout.to_field(rows)[...] = np.nan_to_num(values.reshape(space), posinf=np.nan, neginf=np.nan)
    if rows[~layout.by_row(data.look_at_every_value().valid)].any():
        raise InputError(
            f"quantities: {name} has weight at points that lack data, so its sum is not known. "
            "Set those weights to 0, or set gaps to fill."
        )
    return rows


def _by_rows(name: str, values: Array, data: Snapshots) -> Array:
    if values.shape[-1] != data.layout.snapshot_count:
        raise InputError(
            f"quantities: {name} has {values.shape[-1]:,} rows for {data.layout.snapshot_count:,} "
            "snapshots, and they cannot be matched by time. Give a row for each snapshot, or give "
            "both their times (time_step does for the snapshots)."
        )
    return values


def _of_table(table: Table, data: Snapshots) -> dict[str, Array]:
    numbers, headings, stamps = channel_columns(table), headings_of(table), stamps_in(table)
    if not numbers:
        raise InputError(f"quantities: {table.name} holds only times and counters. Check it.")
    names, values = [headings[n] for n in numbers], with_gaps_as_nan(table.values[:, numbers]).T
    if len(set(names)) < len(names):
        raise InputError(f"quantities: {table.name} has a heading twice. Rename one of them.")
    times = data.layout.times
    if stamps is None or times is None or data.layout.conditions:
        return dict(zip(names, _by_rows(table.name, values, data)))
    clock = stamps.times
    if stamps.unit:
        clock = clock * SECONDS[stamps.unit] / SECONDS[time_unit(data.layout.labels["t"]) or "s"]
    return {
        name: _at_times(f"{name} in {table.name}", clock, series, times)
        for name, series in zip(names, values)
        if np.isfinite(series).any()
    }


def _at_times(name: str, clock: Array, series: Array, times: Array) -> Array:
    """Interpolate a log, whose steps may be uneven, but not across a gap in it."""
    is_known = np.isfinite(clock) & np.isfinite(series)
    clock, series = clock[is_known], series[is_known]
    if len(clock) < 2 or np.diff(clock).min() < 0:
        raise InputError(f"quantities: the times of {name} do not rise. Sort its rows by time.")
    after = np.clip(np.searchsorted(clock, times), 1, len(clock) - 1)
    spans, step = clock[after] - clock[after - 1], np.median(np.diff(times))
    misses = np.minimum(np.abs(clock[after] - times), np.abs(times - clock[after - 1]))
    is_inside = (times > clock[0]) & (times < clock[-1])
    is_covered = (misses <= 0.05 * step) | (is_inside & (spans <= 1.5 * step))
    if not is_covered.all():
        raise InputError(
            f"quantities: {name} has no value at {np.count_nonzero(~is_covered):,} of the "
            f"snapshots, first at time {times[~is_covered][0]:.9g}. It spans {clock[0]:.9g} to "
            f"{clock[-1]:.9g}. Narrow time_range, or log it as often as the snapshots."
        )
    return np.interp(times, clock, series)


def _varying(series: Mapping[str, Array]) -> dict[str, Array]:
    """Leave out the columns that are empty or constant."""
    series = {name: values for name, values in series.items() if np.isfinite(values).any()}
    for name in (name for name, values in series.items() if not np.isfinite(values).all()):
        raise InputError(f"quantities: {name} has empty cells. Fill them, or leave it out.")
    least = _ROUNDING * max((np.ptp(values) for values in series.values()), default=0)
    if not (varying := {name: x for name, x in series.items() if np.ptp(x) > least}):
        raise InputError("quantities has no column that changes in time. Check the table.")
    return varying
