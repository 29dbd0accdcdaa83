"""Arrange the channels of a LabVIEW log as a table with time down its rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....snapshots import Array
from ...contents import Contents
from ...tables.headings import role_of
from ...tables.table import Table
from ...units import split_unit
from .sheets import Sheets, sheet_contents

TITLE = "LabVIEW channels"


class Channel(NamedTuple):
    """A channel holds one logged signal, with its name and unit."""

    name: str
    unit: str
    values: Array
    number: int  # of its column or channel in the file, from 1


def channel_table(
    name: str, channels: Sequence[Channel], seconds: Array | None, placeholder: str = ""
) -> Table:
    """Make a table of the channels, with a column for time.

    A channel of times takes the place of ``seconds``; without either, the rows are counted.
    ``placeholder`` names the file's time step if that is the 1 which LabVIEW writes for none.
    """
    headings = []
    for channel in channels:
        heading = channel.name
        if channel.unit and not split_unit(heading)[1]:
            heading += f" [{channel.unit}]"
        rises = bool((np.diff(channel.values) >= 0).all())
        # The X of an accelerometer is no coordinate, and T is seldom the time.
        is_clock = role_of(heading) == "t" and rises and channel.name != "T"
        is_plain = is_clock or role_of(heading) in ("value", "index")
        headings.append(heading if is_plain else f"channel {channel.name}")
    columns = [channel.values for channel in channels]
    numbers, warnings = [channel.number for channel in channels], []
    if "t" not in map(role_of, headings):
        if placeholder:
            seconds = None
            warnings.append(
                f"The {placeholder} of 1 in {name} is LabVIEW's placeholder, so the rows are "
                "counted and not timed. Set time_step to the seconds between them."
            )
        numbers.insert(0, 0)
        headings.insert(0, "step" if seconds is None else "t [s]")
        columns.insert(0, np.arange(len(columns[0])) if seconds is None else seconds)
    values = np.column_stack(columns).astype(float)
    return Table(name, headings, values, title=TITLE, warnings=warnings, file_columns=(*numbers,))


def log_contents(sheets: Sheets) -> Contents:
    """Return what a LabVIEW log holds."""
    dates = [table.start_date for table in sheets.tables.values() if table.start_date is not None]
    contents = sheet_contents(sheets, "LabVIEW log", False)
    return replace(contents, start_date=min(dates, default=None))
