"""Read the probes that were logged beside the fields, and find each field's row in that log."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, did_you_mean, listed
from ...snapshots import Array
from ...snapshots.description import Snapshots
from ...text import counted
from ..tables.time_words import time_unit
from .channel_log import read_channels
from .false_readings import false_readings
from .opening import column_key
from .stamps import SECONDS


class MatchedLog(NamedTuple):
    names: list[str]
    values: Array  # (rows, channels)
    rows: Array  # (fields,): where each field lies, which may be between two rows
    step: float | None  # of a row, in the fields' unit of time
    note: str
    warnings: list[str]


def read_probe_log(
    given: Any, data: Snapshots, trigger: str | None, wanted: Sequence[str] | None
) -> MatchedLog:
    """Return the ``wanted`` channels, or all that vary. The trigger is none of them."""
    names, values, times, unit, repeats = read_channels(given)
    if times is not None and unit:
        times = times * SECONDS[unit] / SECONDS[time_unit(data.layout.labels.get("t", "")) or "s"]
    pulse = None if trigger is None else _number_of(trigger, names, "trigger")
    numbers = [_number_of(name, names, "measures") for name in wanted or ()]
    numbers = numbers or [number for number in range(len(names)) if number != pulse]
    warnings = [f"Left out {counted(repeats, 'repeated row')} of probe_log."] * bool(repeats)
    false = []
    for number in numbers if pulse is None else [*numbers, pulse]:
        if (at := np.flatnonzero(false_readings(values[:, number], number == pulse))).size:
            false.append(f"{at.size:,} in {names[number]} ({values[at[0], number]:g})")
            values[at, number] = np.nan
    if false:
        warnings.append(
            f"Readings far outside their channel's range are taken as gaps: {listed(false)}."
        )
    if pulse is None:
        rows, note = _by_times(times, len(values), data, warnings)
    else:
        rows, note = (
            _by_pulses(values[:, pulse], data, warnings),
            f"by the pulses of {names[pulse]}",
        )

    is_idle = ~(np.fmax.reduce(values) > np.fmin.reduce(values))
    idle = [names[number] for number in numbers if is_idle[number]]
    numbers = [number for number in numbers if not is_idle[number]]
    if not numbers:
        raise InputError("probe_log has no channel that changes in time. Check the log.")
    if idle:
        warnings.append(f"These channels are empty or constant, and are left out: {listed(idle)}.")
    return MatchedLog(
        [names[number] for number in numbers],
        values[:, numbers],
        rows,
        None if times is None else float(times[1] - times[0]),
        f"The fields are matched to the log {note}.",
        warnings,
    )


def _number_of(name: str, names: list[str], option: str) -> int:
    keys = [column_key(channel) for channel in names]
    if name not in names and column_key(name) not in keys:
        raise InputError(
            f"{option}: probe_log has no channel '{name}'.{did_you_mean(name, names)} It has: "
            f"{listed(names, 20)}."
        )
    return names.index(name) if name in names else keys.index(column_key(name))


def _is_whole(data: Snapshots) -> bool:
    return not (data.origin.time_range or data.origin.snapshot_range)


def _in_step(rows: Array, count: int, times: Array | None) -> Array | None:
    """Return the ``count`` pulses that are spaced as the fields are, if only one choice is."""
    if count < 4 or not count < len(rows) <= 1.2 * count + 1:
        return None
    steps = np.ones(count - 1) if times is None else np.diff(times)
    steps = steps * np.median(np.diff(rows)) / np.median(steps)
    choices = []
    for first in rows[: len(rows) - count + 1]:
        chosen = [first]
        for step in steps:
            nearest = rows[np.abs(rows - chosen[-1] - step).argmin()]
            if nearest <= chosen[-1] or abs(nearest - chosen[-1] - step) > max(0.05 * step, 1):
                break
            chosen.append(nearest)
        else:
            choices.append(np.array(chosen))
    return choices[0] if len(choices) == 1 else None


def _by_pulses(pulses: Array, data: Snapshots, warnings: list[str]) -> Array:
    """Return the first row of each pulse. A pulse is the level at which the channel stays less."""
    low, high = np.nanmin(pulses), np.nanmax(pulses)
    is_on = np.nan_to_num(pulses - (low + high) / 2) > 0
    if is_on.mean() > 0.6:  # the line idles high
        is_on = pulses < (low + high) / 2
    rows = np.flatnonzero(np.diff(is_on.astype(int), prepend=0) == 1)
    count = data.layout.snapshot_count
    if len(rows) == count:
        return rows.astype(float)
    if not _is_whole(data) and len(rows) > data.numbers.max():
        return rows[data.numbers].astype(float)
    mismatch = f"trigger has {counted(len(rows), 'pulse')}, but there are {count:,} fields"
    if _is_whole(data) and (kept := _in_step(rows, count, data.layout.times)) is not None:
        surplus = listed(np.setdiff1d(rows, kept).tolist())
        warnings.append(f"The {mismatch}. Left out as out of step: that at row {surplus}.")
        return kept.astype(float)
    if len(rows) > count:
        raise InputError(
            f"{mismatch}, and their spacing does not tell which are surplus. If the last are, set "
            f"snapshot_range to 0:{count}. If the first are, delete the log's rows up to them."
        )
    raise InputError(
        f"{mismatch}. Check that the log spans all the fields, and that it is fast enough for "
        "the pulses."
    )


def _smaller_unit(times: Array, fields: Array) -> str:
    """Return a unit in which the log, much shortened, would still span the fields in seconds."""
    for unit in ("us", "ms"):
        start, stop = SECONDS[unit] * times[[0, -1]]
        slack = 0.1 * (stop - start)
        if start - slack <= fields[0] and fields[-1] <= stop + slack:
            return unit
    return ""


def _by_times(
    times: Array | None, rows: int, data: Snapshots, warnings: list[str]
) -> tuple[Array, str]:
    fields, count = data.layout.times, data.layout.snapshot_count
    if times is not None and fields is not None:
        at = (fields - times[0]) / (times[1] - times[0])
        unit = _smaller_unit(times, fields)
        way_out = f"If its clock counts in {unit}, head that column 'time [{unit}]'."
        is_inside = at[0] >= -0.5 and at[-1] <= rows - 0.5
        # Many fields between two rows show another unit, since a log is the faster of the two.
        if is_inside and at[-1] - at[0] > count / 10:
            if unit:
                share = 100 * (at[-1] - at[0]) / rows
                warnings.append(f"The fields span only {share:.2g} % of probe_log. {way_out}")
            return np.clip(at, 0, rows - 1), "by their times"
    if rows == count:
        return np.arange(count, dtype=float), "row by row"
    if times is not None and fields is not None:
        start = times[0] if abs(times[0]) > 1e-6 * (times[1] - times[0]) else 0
        raise InputError(
            f"The fields span the times {fields[0]:.9g} to {fields[-1]:.9g}, but probe_log spans "
            f"{start:.9g} to {times[-1]:.9g} in steps of {times[1] - times[0]:.3g}. Put both on "
            f"one clock and unit, narrow time_range, or name a trigger.{f' {way_out}' * bool(unit)}"
        )
    lacking = "The fields have" if fields is None else "probe_log has"
    raise InputError(
        f"probe_log has {rows:,} rows for {count:,} fields. {lacking} no times to match them by, "
        "so name a trigger, or give both their times (time_step does for the fields)."
    )
