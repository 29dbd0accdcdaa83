"""What positions and readings share: they come as a table or an array, with names typed freely."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..snapshots import Array
from .columns import read_text
from .contents import Contents, check_real, leaf
from .formats import format_of, named_faults
from .objects import as_array, frame_table, read_object
from .pickles import read_pickle, unpickled
from .table import Table, read_table
from .units import split_unit


def table_or_array(given: Any, name: str) -> Table | Array:
    if not isinstance(given, Path):
        return _from_object(given, name)
    with named_faults(given.name):
        read = format_of(given).read
        if read is read_text:
            return read_table(given)
        if read is read_pickle:
            return _from_object(unpickled(given), given.name)
        return _from_contents(read(given, True))


def _from_object(value: Any, name: str) -> Table | Array:
    if (
        hasattr(value, "iloc")
        and value.ndim == 1
        and all(isinstance(key, str) for key in value.index)
    ):
        value = value.to_dict()  # one row of a data frame
    if isinstance(value, Mapping):
        arrays = {key: as_array(item, f"'{key}'") for key, item in value.items()}
        return _from_contents(read_object(arrays, True, name))
    if table := frame_table(value, name):
        return table
    array = np.asarray(as_array(value, name))
    check_real(array.dtype, name)
    return array


def _from_contents(contents: Contents) -> Table | Array:
    """Several vectors of one length are named columns."""
    longest = max((math.prod(known.shape) for known in contents.variables.values()), default=0)
    columns = [known for known in contents.variables.values() if math.prod(known.shape) == longest]
    if len(columns) < 2 or any(known.rank > 1 for known in columns):
        return contents.choose(None)[0].values()
    for known in columns:
        check_real(known.dtype, f"'{known.name}'")
    values = np.column_stack([known.values().ravel() for known in columns]).astype(float)
    return Table(contents.name, [leaf(known.name) for known in columns], values)


def column_key(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", split_unit(heading)[0].strip().lower())
