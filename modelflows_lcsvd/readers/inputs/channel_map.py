"""Give a logger's channels the names of the readings, as the option ``channels`` asks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ...errors import InputError, listed
from ..tables.table import Table
from .channel_log import channel_columns, headings_of
from .opening import column_key


class ChannelsNeeded(InputError):
    """No column of a log names a sensor: a menu asks for ``channels``, a script must set it."""

    def __init__(self, cause: str, table: Table, readings: Sequence[str]) -> None:
        headings = headings_of(table)
        self.columns = [headings[number] for number in channel_columns(table)]
        self.readings = list(readings)
        way_out = f"Use the names in readings.csv: {listed(readings, 4)}."
        if self.columns:
            way_out += (
                f" Or say with channels which of {listed(self.columns)} is which, such as "
                f"{self.columns[0]}={readings[0]}."
            )
        super().__init__(f"{cause} {way_out}")


def has_a_channel(table: Table, channels: Sequence[str]) -> bool:
    """Return whether the table has a column that the option names."""
    names = (name for entry in channels for name in entry.split("="))
    return any(_matches(name, headings_of(table)) for name in names)


def with_channels_named(table: Table, channels: Sequence[str], readings: Sequence[str]) -> Table:
    """Return the table with each of the channels headed by its reading."""
    headings, chosen = headings_of(table), dict[int, str]()
    for channel, reading in _pairs(channels, readings):
        columns = [n for n in _matches(channel, headings) if n not in table.text_columns]
        if len(columns) != 1:
            raise InputError(
                f"channels: {table.name} has {'several columns' if columns else 'no column'} "
                f"'{channel}' of numbers. Choose among: {listed(headings, 20)}."
            )
        if columns[0] in chosen or reading in chosen.values():
            twice = channel if columns[0] in chosen else reading
            raise InputError(f"channels names '{twice}' twice. Give each reading one channel.")
        chosen[columns[0]] = reading
    # A column that bears a reading's name gives way to the channel chosen for that reading.
    taken = {column_key(reading) for reading in chosen.values()}
    is_complete = len(chosen) == len(readings)

    def unless_displaced(heading: str) -> str:
        key = column_key(heading)
        return "" if key in taken or (is_complete and re.match(r"sensor_?\d", key)) else heading

    header = [chosen.get(n) or unless_displaced(heading) for n, heading in enumerate(headings)]
    return replace(table, header=header)


def _pairs(channels: Sequence[str], readings: Sequence[str]) -> list[tuple[str, str]]:
    """Return each channel with its reading. A pair may be written in either direction."""
    if not any("=" in entry for entry in channels):
        if len(channels) != len(readings):
            raise InputError(
                f"channels lists {len(channels)}, but the sensors give {len(readings)} readings: "
                f"{listed(readings)}. List one for each, or give pairs such as "
                f"{channels[0]}={readings[0]}."
            )
        return list(zip(channels, readings))
    pairs = []
    for entry in channels:
        for channel, _, reading in (entry.rpartition("="), entry.partition("=")[::-1]):
            if channel.strip() and len(hits := _matches(reading, readings)) == 1:
                pairs.append((channel.strip(), readings[hits[0]]))
                break
        else:
            raise InputError(
                f"channels: '{entry}' does not pair a channel with a reading. Write pairs such as "
                f"Ch1={readings[0]}; the readings are {listed(readings)}."
            )
    return pairs


def _matches(name: str, headings: Sequence[str]) -> list[int]:
    """Return where a name stands as it is written, or else whatever its case and unit."""
    exact = [n for n, heading in enumerate(headings) if heading.strip() == name.strip()]
    return exact or [n for n, each in enumerate(headings) if column_key(each) == column_key(name)]
