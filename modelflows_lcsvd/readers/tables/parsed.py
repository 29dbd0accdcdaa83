"""Hold a table as it was parsed, before its columns are given a meaning."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...snapshots import Array


@dataclass(frozen=True, eq=False)
class Table:
    """A table holds the numbers, headings and text columns of one file or sheet."""

    name: str
    header: list[str] | None
    values: Array  # (rows, columns); NaN in empty cells
    text_columns: frozenset[int] = frozenset()  # dates or labels; NaN in values
    title: str = ""  # the lines above the data
    dates: dict[int, Array] = field(default_factory=dict)  # the text columns of dates or clocks
    words: dict[int, list[str]] = field(default_factory=dict)  # the cells of the text columns
    time: float | None = None  # of the whole table, where its title gives one
    companion: Table | None = None  # the variables on other points, such as the cells' centres
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # The file's number for each column, where columns were added (0) or dropped.
    file_columns: tuple[int, ...] = ()
    start_date: np.datetime64 | None = None  # from which its seconds count
