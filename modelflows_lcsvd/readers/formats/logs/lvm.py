"""Read LabVIEW measurement files (.lvm): a file header, then segments with their own headers."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....machine import require_memory
from ....snapshots import Array
from ....text import decode
from ...contents import Contents
from ...tables.table import Table
from .channels import Channel, channel_table, log_contents
from .sheets import Sheets

MARK = rb"(?:\xef\xbb\xbf)?LabVIEW Measurement"
_MEMORY_PER_BYTE = 12
_NOT_A_ROW = re.compile(r"(?!NaN|Inf)[A-Za-z*]")


@dataclass
class _Segment:
    tags: dict[str, list[str]] = field(default_factory=dict)  # each with the cells of its line
    rows: dict[int, list[str]] = field(default_factory=dict)  # by line number

    def cell(self, tag: str, column: int) -> str:
        return "".join(self.tags.get(tag, [])[column : column + 1]).strip()

    def number(self, tag: str, column: int) -> float:
        return float(self.cell(tag, column).replace(",", ".") or "nan")

    def clock(self, column: int) -> float:
        """Return when the segment began, in seconds."""
        try:
            day = datetime.strptime(self.cell("Date", column), "%Y/%m/%d") - datetime(2020, 1, 1)
            hours, minutes, seconds = self.cell("Time", column).replace(",", ".").split(":")
            return day.total_seconds() + int(hours) * 3600 + int(minutes) * 60 + float(seconds)
        except ValueError:
            return np.nan


def read_lvm(path: Path, instant: bool) -> Contents:
    return log_contents(Sheets(path.name, {"": lvm_table(path)}))


def lvm_table(path: Path) -> Table:
    """Join the segments of a .lvm file into one table, with time down its rows."""
    size = _MEMORY_PER_BYTE * path.stat().st_size
    require_memory(size, f"Reading {path.name}", "Log to TDMS, or split the file.")
    text = decode(path.read_bytes())
    segments = _segments(text)
    if not segments:
        raise InputError(f"{path.name} has no line of channel names with values below it.")
    first, last = segments[0], segments[-1].rows
    headings = first.tags["X_Value"]
    if any(segment.tags.get("X_Value", headings) != headings for segment in segments):
        raise InputError(f"The channels of {path.name} change between its segments. Split it.")
    names = [name.strip() for name in headings]
    names = names[: names.index("Comment")] if "Comment" in names else names
    warnings = []
    if not text.endswith("\n") and len(last) > 1 and len(last[max(last)]) < len(names):
        del last[max(last)]
        warnings.append(f"The last line of {path.name} is cut off, and is left out.")
    blocks = [_numbers(path.name, segment, len(names)) for segment in segments]
    values = np.concatenate(blocks)
    filled = [n for n in range(len(names)) if not np.isnan(values[:, n]).all()]
    columns = [n for n in filled if names[n] != "X_Value"]
    if not columns:
        raise InputError(f"{path.name} holds no values. Check that it is the right file.")
    _check_one_clock(path.name, first, columns, values[:, [n for n in filled if n not in columns]])
    channels = [
        Channel(names[n], first.cell("Y_Unit_Label", n), values[:, n], n + 1) for n in columns
    ]
    seconds = _seconds(segments, blocks, columns[0])
    # An X column or the segments' clocks may time the rows, although Delta_X does not.
    is_placeholder = first.number("Delta_X", columns[0]) == 1 and any(
        len(block) > 1 and (np.isnan(block[:, 0]).all() or (np.diff(block[:, 0]) == 1).all())
        for block in blocks
    )
    table = channel_table(path.name, channels, seconds, "Delta_X" * is_placeholder)
    table.warnings.extend(warnings)
    return table


def _segments(text: str) -> list[_Segment]:
    separator = "," if re.search(r"^Separator\W+Comma", text[:2000], re.MULTILINE) else "\t"
    segments, is_special = [_Segment()], False
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.rstrip("\r").split(separator)
        if is_special or cells[0] == "***Start_Special***":
            is_special = cells[0] != "***End_Special***"
        elif _NOT_A_ROW.match(line):
            if segments[-1].rows:
                segments.append(_Segment())
            segments[-1].tags[cells[0]] = cells
        elif line.strip(", \t\r") and "X_Value" in segments[0].tags:
            segments[-1].rows[number] = cells
    return [segment for segment in segments if segment.rows]


def _numbers(name: str, segment: _Segment, width: int) -> Array:
    values = np.full((len(segment.rows), width), np.nan)
    for row, (number, cells) in zip(values, segment.rows.items()):
        try:
            row[: len(cells)] = [float(c.replace(",", ".").strip() or "nan") for c in cells[:width]]
        except ValueError:
            raise InputError(f"{name}, line {number}: a value is not a number. Mend it.") from None
    return values


def _check_one_clock(name: str, first: _Segment, columns: list[int], stamps: Array) -> None:
    if first.cell("X_Dimension", columns[0]).lower() == "frequency":
        raise InputError(f"{name} holds spectra, not values in time. Log the signals themselves.")
    steps = np.array([first.number("Delta_X", n) for n in columns])
    # Single values carry a step of 1 whatever their rate, so steps count only between waveforms.
    are_single = {first.cell("Samples", n) for n in columns} == {"1"}
    drifts = stamps.shape[1] > 1 and (
        (np.ptp(stamps, axis=1) > np.diff(stamps[:, 0]).max(initial=0)).any()
    )
    if drifts or (np.ptp(steps) > 1e-3 * steps.min() and not are_single):
        raise InputError(
            f"The channels of {name} are sampled at different times. Resample them to one rate."
        )


def _seconds(segments: list[_Segment], blocks: list[Array], column: int) -> Array | None:
    """Return the times from the X column, or else from each segment's start and step."""
    parts = [
        segment.number("X0", column) + segment.number("Delta_X", column) * np.arange(len(block))
        if np.isnan(block[:, 0]).all()
        else block[:, 0]
        for segment, block in zip(segments, blocks)
    ]
    if any(after[0] <= before[-1] for before, after in zip(parts, parts[1:])):
        start = segments[0].clock(column)  # each segment counts from its own beginning
        parts = [part + (segment.clock(column) - start) for segment, part in zip(segments, parts)]
    seconds = np.concatenate(parts)
    return seconds if (np.diff(seconds) >= 0).all() else None
