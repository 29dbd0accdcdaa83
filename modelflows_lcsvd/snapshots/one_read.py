"""A read in the order of time, which gathers some rows and forms the running sums on its way."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .. import progress
from ..machine import free_memory
from .blocks import with_time
from .description import Snapshots
from .layout import Array
from .running_sums import RunningSums, offset_of
from .sources import chunk_shape, read_regions, whole

_LEAST_ROOM = 32_000_000  # bytes: a lower memory_limit is below what Python itself takes
_SUMS_SHARE = 0.6  # of the room; the rest holds two blocks
_LONGEST_BLOCK = 160  # instants: more saves little arithmetic, and holds more


def in_blocks(source: Snapshots, spans: Sequence[slice]) -> Iterator[Array]:
    """Yield (instants, rows) of each span as they are stored, while a thread reads the next."""
    space, axis = whole(source.layout.row_shape), source.time_axis
    for stored in read_regions(source.array, [with_time(space, s, axis) for s in spans], True):
        yield np.moveaxis(stored, axis, 0).reshape(-1, source.layout.row_count)


def block_length(source: Snapshots, held: int) -> int:
    """Return how many snapshots to read at once beside ``held`` others, or 0 if none fit."""
    room = max(source.memory_limit or free_memory() / 2, _LEAST_ROOM)
    itemsize = max(source.dtype.itemsize, source.array.dtype.itemsize)
    snapshots = room / (source.layout.row_count * itemsize)
    chunk = chunk_shape(source.array)[source.time_axis]
    if held > _SUMS_SHARE * snapshots:
        return 0
    return int(min((1 - _SUMS_SHARE) / 3 * snapshots, max(_LONGEST_BLOCK, chunk))) // chunk * chunk


def summing_read(
    source: Snapshots,
    dtype: np.dtype[np.floating],
    rows: Array,
    key_rows: Array,
    sample: tuple[Array, Array],
    width: int,
) -> tuple[Array, RunningSums]:
    """Return the values of ``rows``, and ``width`` sums for the key rows and the sample."""
    instants, length = source.layout.snapshot_count, block_length(source, width)
    spans = [slice(at, min(at + length, instants)) for at in range(0, instants, length)]
    values, sums = np.empty((len(rows), instants), dtype), None
    for block, span in zip(progress.track(in_blocks(source, spans), "Reading", len(spans)), spans):
        if sums is None:
            offset = offset_of(block.astype(dtype, copy=False), source.marker)
            sums = RunningSums(offset, key_rows, width, source.marker)
        values[:, span] = block[:, rows].T
        sums.add(block, *sample)
    assert sums is not None
    return values, sums
