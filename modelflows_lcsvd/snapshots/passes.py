"""One pass over stored snapshots, which serves several requests on threads or on Dask."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Callable, NamedTuple

import numpy as np

from .. import progress
from ..threads import in_order
from .bands import BandWork, Share
from .blocks import Sums, plan, rows_in, with_time
from .cleaning import Cleaning
from .description import Snapshots
from .layout import Array
from .one_read import block_length
from .request import Band, Finish, Request, started
from .sources import Region, chunk_shape, in_memory, is_dask, read_regions, reading_data, whole

# Blocks stay in the processor's cache between their product and their sums.
_MEMORY_BLOCK = 8 << 20
_BAND_RESULT = 1 << 20  # bytes: more saves calls, and holds more for each thread
_FILE_BLOCK = 16 << 20  # bytes: more saves seeks, and holds more for each thread
_BLOCKS_PER_LIMIT = 8  # a block has several temporaries of its size
_MOST_THREADS = 8  # memory traffic sets the pace beyond this
_PIECE = 600_000  # values of a block of whole snapshots that a thread takes at once
_LARGEST = {4: 1e17, 8: np.inf}  # by the size of the type: values whose squares can be summed


class Pass(NamedTuple):
    finishes: list[Finish[Any]]  # of the requests; each has been sent every band
    gaps: Array | None  # (rows,): the counts of missing values, if it watched all rows
    largest: float  # a bound on the size of the other values
    clears_gaps: bool  # a row with any gap has counted as zero throughout


def block_values(source: Snapshots, dtype: np.dtype[Any]) -> int:
    """Return about how many values a block should hold."""
    size = _MEMORY_BLOCK if in_memory(source.array) else _FILE_BLOCK
    limit = source.memory_limit or math.inf
    return max(int(min(size, limit / _BLOCKS_PER_LIMIT)) // dtype.itemsize, 1)


def _blocks(
    source: Snapshots, dtype: np.dtype[Any], times: range, request: Request[Any]
) -> tuple[list[Region], list[slice], int]:
    """Return the bands, the spans of time, and about how many values a block holds."""
    if length := request.whole_columns:
        spans = [slice(at, min(at + length, times.stop)) for at in times[::length]]
        return [whole(source.layout.row_shape)], spans, length * source.layout.row_count
    chunks = list(chunk_shape(source.array))
    if request.whole_rows:
        chunks[source.time_axis] = len(times)
    budget = max(block_values(source, dtype), request.whole_rows * len(times))
    if request.width and in_memory(source.array):
        budget = min(budget, _BAND_RESULT * len(times) // (request.width * dtype.itemsize))
    return (*plan(source.array.shape, chunks, source.time_axis, times, budget), budget)


def _band_sums(
    source: Snapshots,
    regions: list[Region],
    spans: list[slice],
    work_on: Callable[[Region], BandWork],
    block_bytes: int,
) -> Iterator[list[Sums]]:
    if source.scheduler or is_dask(source.array):
        from .cluster import run_bands

        with reading_data():
            yield from run_bands(source.array, regions, spans, work_on, source.scheduler)
        return
    limit = source.memory_limit or _FILE_BLOCK * _BLOCKS_PER_LIMIT * _MOST_THREADS
    reads_ahead = len(regions) == 1 and not in_memory(source.array)
    yield from in_order(
        lambda region: work_on(region).run(source.array, region, spans, reads_ahead),
        regions,
        min(limit // (_BLOCKS_PER_LIMIT * block_bytes), _MOST_THREADS),
    )


def _by_snapshots(
    source: Snapshots,
    regions: list[Region],
    spans: list[slice],
    work_on: Callable[[Region], BandWork],
    label: str,
) -> list[list[Sums]]:
    """Read whole snapshots, and share the bands of each block among the threads."""
    works, axis, space = [*map(work_on, regions)], source.time_axis, whole(source.layout.row_shape)
    totals: list[Any] = [None] * len(regions)

    def add(stored: Any, span: slice, n: int) -> None:
        piece = stored[with_time(regions[n], slice(None), axis)]
        totals[n] = works[n].merge(totals[n], works[n].apply(piece, span))

    blocks = read_regions(source.array, [with_time(space, span, axis) for span in spans], True)
    for stored, span in zip(progress.track(blocks, label, len(spans)), spans):
        list(in_order(partial(add, stored, span), range(len(regions)), _MOST_THREADS))
    return totals


def make_pass(
    source: Snapshots,
    cleaning: Cleaning,
    requests: Sequence[Request[Any]],
    watches: bool = False,
    only: Array | None = None,
) -> Pass:
    """Read once, in the blocks that the first request asks for.

    With ``watches`` the pass looks for missing values too. Bands without a row in the mask
    ``only`` are not read.
    """
    layout, first = source.layout, requests[0]
    times = range(layout.snapshot_count)
    every, spans, budget = _blocks(source, cleaning.dtype, times, first)
    regions = [r for r in every if only is None or only.reshape(layout.row_shape)[r].any()]
    watches &= len(regions) == len(every)

    def work_on(region: Region) -> BandWork:
        rows = rows_in(region, layout.row_shape)
        shares = [
            Share(r.on_block, tuple(v[rows] for v in r.by_row), r.combine, r.is_row_wise)
            for r in requests
        ]
        return BandWork(shares, cleaning.of_rows(rows), source.time_axis, watches)

    results: Iterable[list[Sums]]
    is_local = not (source.scheduler or is_dask(source.array) or first.whole_columns)
    if is_local and len(every) == 1 < len(spans) and only is None:
        length = max(block_length(source, 0), spans[0].stop)
        spans = [slice(at, min(at + length, len(times))) for at in times[::length]]
        shape = (*layout.row_shape, 1)
        regions = plan(shape, (1,) * len(shape), len(shape) - 1, range(1), _PIECE // length + 1)[0]
        results = _by_snapshots(source, regions, spans, work_on, first.label)
    else:
        results = _band_sums(source, regions, spans, work_on, budget * cleaning.dtype.itemsize)
        results = progress.track(results, first.label, len(regions))
    finishes = [started(request) for request in requests]
    gaps, largest = np.zeros(layout.row_count * watches, np.int32), 0.0
    for sums, region in zip(results, regions):
        rows = rows_in(region, layout.row_shape)
        masked = None if cleaning.dropped is None else cleaning.dropped[rows]
        if watches:
            gaps[rows], largest = sums[-1][0], max(largest, float(sums[-1][1]))
            unusable = (sums[-1][0] > 0) | (not largest < _LARGEST[cleaning.dtype.itemsize])
            masked = unusable if masked is None else masked | unusable
        for request, finish, parts in zip(requests, finishes, sums):
            if request.is_row_wise and masked is not None and masked.any():
                for part in parts:
                    np.copyto(part, 0, "unsafe", masked)
            finish.send(Band(region, rows, parts))
    clears_gaps = len(spans) == 1 or all(request.is_row_wise for request in requests)
    return Pass(finishes, gaps if watches else None, largest, clears_gaps)
