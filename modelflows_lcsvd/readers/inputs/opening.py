"""Open inputs that come as a table or arrays, in a file or in memory, with free-form names."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ...snapshots import Array
from ..contents import Contents, check_real, leaf
from ..formats.arrays.objects import as_array, frame_table, read_object
from ..formats.detection import format_of, named_faults
from ..formats.logs.sheets import Sheets
from ..tables.table import Table
from ..units import split_unit


def open_input(
    given: Any, name: str, is_meant: Callable[[Table], bool] | None = None
) -> Table | Contents:
    """Open an input as a table or as arrays. ``is_meant`` picks among a workbook's sheets."""
    if isinstance(given, Path):
        name, file_format = given.name, format_of(given)
        if file_format.read_raw is None:
            return file_format.read(given, True)
        given = file_format.read_raw(given)
    if isinstance(given, Sheets):
        meant = {
            title: table for title, table in given.tables.items() if is_meant and is_meant(table)
        }
        return (Sheets(given.name, meant) if meant else given).only()
    if isinstance(given, Table):
        return given
    if hasattr(given, "iloc") and given.ndim == 1 and all(isinstance(k, str) for k in given.index):
        given = given.to_dict()  # one row of a data frame
    if isinstance(given, Mapping):
        given = {key: as_array(column, f"'{key}'") for key, column in given.items()}
        given = _frame_if_dated(given)
    table = frame_table(given, name)
    if table is None:
        return read_object(given, True, name)
    if table.text_columns <= table.dates.keys():
        return table
    # These may be clock times as objects, or dates with an empty cell.
    frame = given if given.shape == table.values.shape else given.reset_index()
    words = {n: list(map(str, frame.iloc[:, n])) for n in table.text_columns - table.dates.keys()}
    return replace(table, words=words)


def _frame_if_dated(columns: dict[Any, Any]) -> Any:
    """Return vectors as a data frame if one holds dates or text, which arrays would leave out."""
    shapes = {column.shape for column in columns.values()}
    has_text = any(column.dtype.kind in "MmOU" for column in columns.values())
    if not has_text or len(shapes) > 1 or len(shapes.pop()) != 1:
        return columns
    import pandas

    return pandas.DataFrame(columns)


def table_or_array(given: Any, name: str) -> Table | Array:
    """Read an input as a table of columns, or else as a single array."""
    with named_faults(given.name if isinstance(given, Path) else name):
        opened = open_input(given, name)
        return opened if isinstance(opened, Table) else columns_or_array(opened)


def columns_or_array(contents: Contents) -> Table | Array:
    """Return several vectors of one length as named columns, or else the only array."""
    longest = max(
        (math.prod(variable.shape) for variable in contents.variables.values()), default=0
    )
    columns = [
        variable for variable in contents.variables.values() if math.prod(variable.shape) == longest
    ]
    if len(columns) < 2 or any(variable.rank > 1 for variable in columns):
        return contents.choose(list(contents.variables) if len(contents.variables) == 1 else None)[
            0
        ].values()
    for variable in columns:
        check_real(variable.dtype, f"'{variable.name}'")
    values = np.column_stack([variable.values().ravel() for variable in columns]).astype(float)
    return Table(contents.name, [_heading(variable.name) for variable in columns], values)


def _heading(name: str) -> str:
    """Return a name without its group, but keep the device of a channel such as ``Dev1/ai0``."""
    channel = re.search(r"[^/]+/ai\d+$", name)
    return channel[0] if channel else leaf(name)


def column_key(heading: str) -> str:
    """Return a heading in lower case, without its unit and with underscores between words."""
    name = split_unit(re.sub(r"\s", " ", heading))[0].strip()
    return re.sub(r"[\s_-]+", "_", re.sub("(^|;)'+", r"\1", name).strip().lower())
