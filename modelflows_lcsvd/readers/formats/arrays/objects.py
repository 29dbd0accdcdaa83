"""Read Python objects: arrays, dictionaries of arrays, data frames and xarray objects."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....errors import InputError
from ...contents import Contents, Variable
from ...tables.cells import DATE
from ...tables.columns import table_contents
from ...tables.table import Table
from .labelled import xarray_contents
from .workspaces import workspace


def _package(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def as_array(value: Any, name: str) -> Any:
    """Return an array with a shape and a type. Lazy arrays stay lazy, and masks become NaN."""
    if np.ma.isMaskedArray(value):
        return np.ma.filled(value.astype(np.result_type(value.dtype, np.float32)), np.nan)
    if np.ma.isMaskedArray(getattr(value, "_meta", None)):  # a Dask array of masked blocks
        return value.map_blocks(as_array, name, meta=as_array(value._meta, name))  # noqa: SLF001
    if isinstance(getattr(value, "dtype", None), np.dtype) and _package(value) in (
        "dask",
        "h5py",
        "zarr",
    ):
        return value
    try:
        return np.asarray(value)
    except (ValueError, TypeError):
        raise InputError(f"{name} is not a rectangular array of numbers.") from None


def frame_table(frame: Any, name: str) -> Table | None:
    """Return a pandas data frame as a table, and None for anything else."""
    if _package(frame) != "pandas" or not hasattr(frame, "columns"):
        return None
    width = frame.shape[1]
    if any(name is not None for name in frame.index.names) or frame.index.dtype.kind in "Mm":
        frame = frame.reset_index()
    if any(dtype.kind == "c" for dtype in frame.dtypes):
        raise InputError(f"{name} is complex, and only real data is supported.")
    numeric = [dtype.kind in "fiub" for dtype in frame.dtypes]
    values = np.full(frame.shape, np.nan)
    values[:, numeric] = frame.loc[:, numeric].to_numpy(float, na_value=np.nan)
    text = frozenset(number for number, is_numeric in enumerate(numeric) if not is_numeric)
    dates, words = {}, {}
    for number in text:
        column = frame.iloc[:, number]
        if column.dtype.kind in "Mm":
            dates[number] = column.to_numpy(f"{column.dtype.kind}8[ns]")
        elif all(isinstance(cell, str) and DATE.match(cell) for cell in column):
            dates[number] = column.to_numpy(str)
        else:
            words[number] = [str(cell) for cell in column]
    headings = [str(column) for column in frame.columns]
    numbers = (0,) * (frame.shape[1] - width) + tuple(range(1, width + 1))
    return Table(name, headings, values, text, dates=dates, words=words, file_columns=numbers)


def read_object(value: Any, instant: bool = False, name: str = "the data") -> Contents:
    if _package(value) == "xarray":
        return xarray_contents(value, name, instant)
    table = frame_table(value, name)
    if table is not None:
        return table_contents(table, instant)
    if not isinstance(value, Mapping):
        variable = Variable.of("data", as_array(value, name))
        return Contents(name, "array", {"data": variable}, ["data"])
    arrays, others = [], {}
    for key, item in value.items():
        array = as_array(item, f"'{key}'") if hasattr(item, "shape") else None
        if array is not None and array.dtype.kind in "fiubc":
            arrays.append(Variable.of(str(key), array))
        else:
            others[str(key)] = type(item).__name__
    return workspace(name, "dictionary", arrays, others, instant=instant)
