"""Write CSV files. No text in them is run as a formula by a spreadsheet."""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..snapshots import Array, Layout

NamedColumns = Mapping[str, Sequence[Any]]


def plain_names(names: Sequence[str]) -> list[str]:
    """Return distinct names for columns, free of separators, quotes and brackets."""
    plain = [re.sub(r"[^\w:.]+", "_", name).strip("_") for name in names]
    if all(plain) and len(set(plain)) == len(plain):
        return plain
    return [f"c{number + 1}" for number in range(len(names))]


def reading_names(components: Sequence[str], sensors: int) -> list[list[str]]:
    """Name the column of readings.csv for each component and sensor."""
    return [[f"sensor_{n}_{name}" for n in range(sensors)] for name in plain_names(components)]


def sensor_columns(layout: Layout, points: Array) -> dict[str, list[Any]]:
    return {
        "sensor": list(range(len(points))),
        "point": points.tolist(),
        **{f"{axis}_index": index.tolist() for axis, index in layout.subscripts(points).items()},
        **{axis: values.tolist() for axis, values in layout.coordinates_of(points).items()},
    }


def as_text_cell(name: str) -> str:
    """Keep a user's name on one line, and from being run as a formula by a spreadsheet.

    Where the decimal mark is a comma, a spreadsheet starts a new cell at a semicolon.
    """
    name = re.sub(r"[^\S ]|[\x00-\x1f]", " ", name)
    return re.sub(r"""(^|;)(?=[ "]*[-=+@])""", r"\1'", name)


def channel_columns(names: Sequence[str]) -> dict[str, list[Any]]:
    return {"sensor": list(range(len(names))), "channel": list(map(as_text_cell, names))}


def write_columns(path: Path, columns: NamedColumns) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [as_text_cell(cell) if isinstance(cell, str) else cell for cell in row]
            for row in [list(columns), *zip(*columns.values())]
        )


def write_readings(path: Path, components: Sequence[str], readings: Array) -> None:
    """Write (components, sensors, instants) readings, with each sensor's columns side by side."""
    names = reading_names(components, readings.shape[1])
    with open(path, "w", newline="", encoding="utf-8") as file:
        file.write(",".join(name for sensor in zip(*names) for name in sensor) + "\n")
        for instant in readings.T:
            file.write(",".join(map(repr, instant.ravel().tolist())) + "\n")
