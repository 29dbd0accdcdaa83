"""Narrow data to a region. It keeps its shape, and the rest counts as masked."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .description import Snapshots
from .layout import Array
from .sources import Masked, is_dask


def within(data: Snapshots, region: Array) -> Snapshots:
    """Return the data with no values outside ``region``, (points,)."""
    layout = data.layout
    inside = np.expand_dims(layout.by_row(region).reshape(layout.row_shape), data.time_axis)
    array: Any = Masked(data.array, inside, data.time_axis)
    if is_dask(data.array):
        array = np.where(inside, data.array, array.dtype.type(np.nan))
    return replace(data, array=array, layout=replace(layout, region=region))
