"""What positions and readings share: they come as a table or an array, with names typed freely."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..snapshots import Array
from .columns import read_text
from .contents import check_real, split_unit
from .formats import format_of, named_faults, read_file
from .objects import as_array, frame_table
from .table import Table, read_table


def table_or_array(given: Any, name: str) -> Table | Array:
    if not isinstance(given, Path):
        found = frame_table(given, name) or np.asarray(as_array(given, name))
        if not isinstance(found, Table):
            check_real(found.dtype, name)
        return found
    with named_faults(given.name):
        if format_of(given).read is read_text:
            return read_table(given)
        return read_file(given, instant=True).choose(None)[0].values()


def column_key(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", split_unit(heading)[0].strip().lower())
