"""Inputs come as a table or as arrays, in a file or in memory, with names typed freely."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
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
    """``is_meant`` picks among the sheets of a workbook."""
    if isinstance(given, Path):
        name, known = given.name, format_of(given)
        if known.read_raw is None:
            return known.read(given, True)
        given = known.read_raw(given)
    if isinstance(given, Sheets):
        meant = {title: own for title, own in given.tables.items() if is_meant and is_meant(own)}
        return (Sheets(given.name, meant) if meant else given).only()
    if isinstance(given, Table):
        return given
    if hasattr(given, "iloc") and given.ndim == 1 and all(isinstance(k, str) for k in given.index):
        given = given.to_dict()  # one row of a data frame
    if isinstance(given, Mapping):
        given = {key: as_array(item, f"'{key}'") for key, item in given.items()}
    return frame_table(given, name) or read_object(given, True, name)


def table_or_array(given: Any, name: str) -> Table | Array:
    with named_faults(given.name if isinstance(given, Path) else name):
        found = open_input(given, name)
        return found if isinstance(found, Table) else columns_or_array(found)


def columns_or_array(contents: Contents) -> Table | Array:
    """Several vectors of one length are named columns."""
    longest = max((math.prod(known.shape) for known in contents.variables.values()), default=0)
    columns = [known for known in contents.variables.values() if math.prod(known.shape) == longest]
    if len(columns) < 2 or any(known.rank > 1 for known in columns):
        return contents.choose(list(contents.variables) if len(contents.variables) == 1 else None)[
            0
        ].values()
    for known in columns:
        check_real(known.dtype, f"'{known.name}'")
    values = np.column_stack([known.values().ravel() for known in columns]).astype(float)
    return Table(contents.name, [leaf(known.name) for known in columns], values)


def column_key(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", split_unit(heading)[0].strip().lower())
