"""Cutting an array into blocks that follow its layout, and working on them.

A *band* is a region of space; its blocks are that region at successive spans of time.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple, Union

import numpy as np

from .cleaning import Cleaning
from .layout import Array
from .sources import Region, extent

Rows = Union[slice, Array]
Sums = tuple[Array, ...]

# Fewer snapshots than this in a block, and its matrix product is bound by memory traffic.
_EFFICIENT_SPAN = 160
_FEWEST_BANDS = 8  # to share among threads
_SHORTEST_RUN = 2048  # values that lie together


class Block(NamedTuple):
    values: Array  # (rows, instants); may be a view of the user's data, so never written to
    times: slice
    gaps: Array | None  # where values were filled in


def plan(
    shape: Sequence[int], chunks: Sequence[int], time_axis: int, times: range, budget: int
) -> tuple[list[Region], list[slice]]:
    """Bands and spans of time whose blocks hold about ``budget`` values, in whole chunks."""
    lengths = [len(times) if axis == time_axis else n for axis, n in enumerate(shape)]
    block = [min(chunk, length) for chunk, length in zip(chunks, lengths)]

    def grow(axis: int, wanted: int) -> None:
        most = max(budget // math.prod(block), 1)
        needed = -(-min(wanted, lengths[axis]) // block[axis])
        units = -(-lengths[axis] // block[axis])
        pieces = -(-units // min(most, needed))  # of equal size, so that threads end together
        block[axis] = min(block[axis] * -(-units // pieces), lengths[axis])

    if time_axis < len(shape) - 1:
        band_rows = max(math.prod(lengths) // len(times) // _FEWEST_BANDS, _SHORTEST_RUN)
        grow(time_axis, max(min(_EFFICIENT_SPAN, math.isqrt(budget)), budget // band_rows))
    for axis in reversed(range(len(shape))):
        grow(axis, lengths[axis])

    def cut(start: int, stop: int, step: int) -> list[slice]:
        return [slice(at, min(at + step, stop)) for at in range(start, stop, step)]

    space = [cut(0, n, block[axis]) for axis, n in enumerate(shape) if axis != time_axis]
    return list(itertools.product(*space)), cut(times.start, times.stop, block[time_axis])


def rows_in(band: Region, row_shape: Sequence[int]) -> Rows:
    """The rows of a band: a slice where they are contiguous."""
    first = last = 0
    for part, length in zip(band, row_shape):
        first, last = first * length + part.start, last * length + part.stop - 1
    if last - first + 1 == math.prod(extent(band)):
        return slice(first, last + 1)
    ranges = [np.arange(part.start, part.stop) for part in band]
    return np.ravel_multi_index(np.ix_(*ranges), tuple(row_shape)).ravel()


def with_time(band: Region, span: slice, time_axis: int) -> Region:
    return (*band[:time_axis], span, *band[time_axis:])


@dataclass(frozen=True, eq=False)
class BandWork:
    """A function to apply to each block of one band. It is all that a remote worker needs."""

    function: Callable[..., Sums]
    by_row: Sums  # the band's share of arrays that have an entry for each row
    combine: Sequence[Callable[[Array, Array], Array]] | None
    cleaning: Cleaning
    time_axis: int

    def apply(self, stored: Any, span: slice) -> Sums:
        last = [*range(self.time_axis), *range(self.time_axis + 1, stored.ndim), self.time_axis]
        matrix = np.asarray(stored).transpose(last).reshape(-1, span.stop - span.start)
        # Markers and infinities overflow here; the callers test the sums for that.
        with np.errstate(over="ignore", invalid="ignore"):
            values, gaps = self.cleaning.apply(matrix, span)
            return self.function(Block(values, span, gaps), *self.by_row)

    def merge(self, first: Sums | None, second: Sums) -> Sums:
        if first is None:
            return second
        rules = self.combine or [np.add] * len(first)
        with np.errstate(over="ignore", invalid="ignore"):
            return tuple(rule(a, b) for rule, a, b in zip(rules, first, second))

    def run(self, array: Any, band: Region, spans: Sequence[slice]) -> Sums:
        total = None
        for span in spans:
            stored = array[with_time(band, span, self.time_axis)]
            total = self.merge(total, self.apply(stored, span))
        assert total is not None
        return total
