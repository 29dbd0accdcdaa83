"""Find the instants that a program made room for in a file, but never wrote."""

from __future__ import annotations

import numpy as np

from .description import Snapshots
from .layout import Array
from .sources import in_memory, reading_data

_FEWEST_ROWS = 8  # fewer may agree by chance
_LINE = 4096  # values that are looked at first


def _uniform(data: Snapshots, span: slice, is_whole: bool) -> Array:
    """Mark the instants whose values are all alike, in the whole field or on one line of it."""
    shape, time = data.array.shape, data.time_axis
    region = [slice(0, n) if is_whole else slice(n // 2, n // 2 + 1) for n in shape]
    if not is_whole:
        last = max(axis for axis in range(len(shape)) if axis != time)
        region[last] = slice(0, min(shape[last], _LINE))
    region[time] = span
    with reading_data():
        values = np.moveaxis(np.asarray(data.array[tuple(region)]), time, 0)
    values = values.reshape(len(values), -1)
    return np.asarray((values == values[:, :1]).all(axis=1))


def unwritten_instants(data: Snapshots) -> list[int]:
    """List the instants that hold one value everywhere, after the first that does not.

    A flow may start at rest. Of data on disk, only a blank end is noticed.
    """
    count = data.layout.snapshot_count
    if data.layout.row_count < _FEWEST_ROWS:
        return []
    if not in_memory(data.array) and not all(
        _uniform(data, slice(count - 1, count), is_whole)[0] for is_whole in (False, True)
    ):
        return []
    suspects = np.flatnonzero(_uniform(data, slice(0, count), False)).tolist()
    blank = [at for at in suspects if _uniform(data, slice(at, at + 1), True)[0]]
    return [at for place, at in enumerate(blank) if at > place]
