"""Detect snapshots at a record's start that are unlike the rest, such as an initial condition."""

from __future__ import annotations

import numpy as np

from .cleaning import missing
from .description import Snapshots
from .layout import Array
from .sources import in_memory
from .stored import StoredMatrix

_UNLIKE = 1.6  # times as far from the usual state as any later snapshot: less blames turbulence
_JUMP = 3.0  # times the next steps: a milder outlier counts if the flow leaves it this fast
_FEWEST_INSTANTS = 6
_ROWS = 300  # that are looked at
_FIRST_LOOK = 16  # instants that are looked at before all of them are


def odd_start(values: Array) -> int:
    """Count the first columns of (rows, instants) that are unlike those of the second half.

    A column is unlike them if it lies much farther from the rows' medians than any of them does.
    The first column also counts if it is a milder outlier that the flow leaves in one jump.
    """
    if values.shape[1] < _FEWEST_INSTANTS or not len(values):
        return 0
    distances = np.linalg.norm(values - np.median(values, axis=1, keepdims=True), axis=0)
    usual = max(distances[len(distances) // 2 :].max(), 1e-6 * np.abs(values).max())
    steps = np.linalg.norm(np.diff(values[:, :_FIRST_LOOK]), axis=0)
    stands_alone = distances[0] > 1.1 * usual and steps[0] > _JUMP * steps[1:].max()
    return max(int((distances > _UNLIKE * usual).argmin()), int(stands_alone))


def _sample(data: Snapshots, rows: Array, instants: Array) -> Array:
    layout = data.layout
    if not isinstance(data.array, np.ndarray):
        return StoredMatrix.of(data).rows(rows)[:, instants]
    index = [subscript[:, None] for subscript in np.unravel_index(rows, layout.row_shape)]
    index.insert(layout.stored_axes.index("t"), instants[None])
    return data.array[tuple(index)].astype(float)


def odd_start_of(data: Snapshots, may_read: bool = False) -> int:
    """Apply :func:`odd_start` to a sample of rows.

    Data on disk counts as sound unless ``may_read``.
    """
    layout, count = data.layout, 0
    if not may_read and not in_memory(data.array):
        return 0
    rows = np.unique(np.random.default_rng(0).integers(layout.row_count, size=_ROWS))
    every = np.arange(layout.snapshot_count)
    for instants in (
        np.union1d(every[:_FIRST_LOOK], every[:: -(-len(every) // _FIRST_LOOK)]),
        every,
    ):
        values = _sample(data, rows, instants)
        values = values[(np.isfinite(values) & ~missing(values, data.marker)).all(axis=1)]
        if not (count := odd_start(values)):
            break
    return count


def transient_warning(count: int, numbers: Array | None) -> str:
    """Word the warning about ``count`` odd snapshots at the start.

    ``numbers`` gives the snapshots' indices in the whole record, if they can be chosen again.
    """
    start = "The first snapshot is" if count == 1 else f"The first {count:,} snapshots are"
    way_out = "set time_range in a new run"
    if numbers is not None:
        way_out = f"set snapshot_range to {range_after(count, numbers)}"
    return (
        f"{start} unlike the rest, as an initial condition or a transient is, and will take "
        f"up modes. To start after that, {way_out}."
    )


def range_after(count: int, numbers: Array) -> str:
    step = numbers[1] - numbers[0]
    return f"{numbers[count]}:{numbers[-1] + 1}" + f":{step}" * int(step > 1)
