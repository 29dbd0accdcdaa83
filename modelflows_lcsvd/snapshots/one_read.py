"""Where gathering rows costs a read of the whole data, that read forms the running sums too."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from .. import progress
from ..machine import free_memory
from .layout import Array
from .matrix import Snapshots
from .running_sums import Guide, RunningSums, offset_of
from .sources import chunk_shape, reading_data, whole
from .summed import Stretch, Summed

_LEAST_ROOM = 32_000_000  # bytes: a lower memory_limit is below what Python itself takes
_SUMS_SHARE = 0.6  # of the room; the rest holds two blocks
_LONGEST_BLOCK = 160  # instants: more saves little arithmetic, and holds more


class Reading(NamedTuple):
    """This says which rows one read keeps whole, and which sums it forms."""

    rows: Array
    key_rows: Array
    guide: Guide
    width: int
    unseen_from: int | None = None  # the instant at which a held-out test splits the record


def snapshots_of(data: Snapshots, instants: slice) -> Array:
    """Read (instants, rows) as they are stored."""
    axis, region = data.layout.stored_axes.index("t"), list(whole(data.array.shape))
    region[axis] = instants
    with reading_data():
        stored = np.moveaxis(np.asarray(data.array[tuple(region)]), axis, 0)
        return stored.reshape(instants.stop - instants.start, data.layout.row_count)


def in_blocks(data: Snapshots, spans: Sequence[slice]) -> Iterator[Array]:
    """Yield the snapshots of each span, while a thread reads the next."""
    if len(spans) == 1:
        yield snapshots_of(data, spans[0])
        return
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(snapshots_of, data, spans[0])
        for span in spans[1:]:
            block, coming = coming.result(), reader.submit(snapshots_of, data, span)
            yield block
        yield coming.result()


def block_length(data: Snapshots, width: int) -> int:
    """Return how many snapshots to read at once beside ``width`` sums, or 0 if they do not fit."""
    if data.has_random_access or not data.has_quick_snapshots or data.scheduler:
        return 0
    room = max(data.memory_limit or free_memory() / 2, _LEAST_ROOM)
    snapshots = room / (data.layout.row_count * max(data.dtype.itemsize, data.array.dtype.itemsize))
    chunk = chunk_shape(data.array)[data.layout.stored_axes.index("t")]
    if width > _SUMS_SHARE * snapshots or data.measured or data.cleaning.fill is not None:
        return 0
    return int(min((1 - _SUMS_SHARE) / 3 * snapshots, max(_LONGEST_BLOCK, chunk))) // chunk * chunk


def read_once(data: Snapshots, reading: Reading) -> None:
    """Fetch the rows for later gathers, and leave the sums with the data where they fit."""
    instants, marker = data.layout.snapshot_count, data.cleaning.marker
    edges = [0, *filter(None, [reading.unseen_from]), instants]
    # The unseen instants are only scored, and need no directions beyond the sensors'.
    widths = [reading.width, len(reading.key_rows) + 2][: len(edges) - 1]
    data.summed = None
    if not (length := block_length(data, sum(widths))):
        return
    spans = [
        slice(at, min(at + length, stop))
        for start, stop in zip(edges, edges[1:])
        for at in range(start, stop, length)
    ]
    rows = np.unique(reading.rows)
    parts: list[RunningSums] = []
    values = np.empty((len(rows), instants), data.dtype)
    pictured = -1 if len(edges) == 2 else edges[1] + (instants - edges[1]) // 2
    for block, span in zip(progress.track(in_blocks(data, spans), "Reading", len(spans)), spans):
        if not parts:
            offset = offset_of(block.astype(data.dtype, copy=False), marker)
        if span.start in edges:
            parts.append(RunningSums(offset, reading.key_rows, widths[len(parts)], marker))
        values[:, span] = block[:, rows].T
        parts[-1].add(block, reading.guide, pictured - span.start)
    stretches = [
        Stretch(slice(start, stop), part.vectors, part.products, part.squares)
        for part, start, stop in zip(parts, edges, edges[1:])
    ]
    gaps, largest = np.sum([part.gaps for part in parts], axis=0), max(p.largest for p in parts)
    data.adopt_read(dict(zip(rows.tolist(), values)), Summed(offset, stretches), gaps, largest)
