"""An array is cut into blocks that follow its layout, and tasks work on those.

A *band* is a region of space; its blocks are that region at successive spans of time.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple, Union

import numpy as np

from .cleaning import Cleaning, look_over
from .layout import Array
from .sources import Region, extent, reading_data
from .summed import Shortcut

Rows = Union[slice, Array]
Sums = tuple[Array, ...]

# Fewer snapshots than this in a block, and its matrix product is bound by memory traffic.
_EFFICIENT_SPAN = 160
_FEWEST_BANDS = 8  # to share among threads
_SHORTEST_RUN = 2048  # values that lie together
_PIECE_ROWS = 512  # with fewer, NumPy would keep other threads waiting
_LONGEST_ROW = 2560  # bytes: a piece of such rows still fits in a core's cache


class Block:
    def __init__(self, values: Array, times: slice, gaps: Array | None) -> None:
        self.values = values  # (rows, instants); may be the user's array, so never written to
        self.times, self.gaps = times, gaps  # the latter: where values were filled in
        self._squares: Array | None = None

    @property
    def squares(self) -> Array:
        """Return each row's sum of squares, which all tasks on the block share."""
        if self._squares is None:
            self._squares = row_squares(self.values)
        return self._squares

    def product_and_squares(self, right: Array) -> Sums:
        """Return ``(values @ right)ᵀ`` and the squares, in one trip to memory for short rows."""
        values, size = self.values, self.values.itemsize
        is_short = values.strides[1] == size and values.shape[1] * size <= _LONGEST_ROW
        if self._squares is not None or not is_short:
            return right.T @ values.T, self.squares
        product = np.empty((right.shape[1], len(values)), np.result_type(values, right))
        self._squares = np.empty(len(values))
        for start in range(0, len(values), _PIECE_ROWS):
            rows = slice(start, start + _PIECE_ROWS)
            self._squares[rows] = row_squares(values[rows])
            np.matmul(right.T, values[rows].T, out=product[:, rows])
        return product, self._squares


def row_squares(values: Array) -> Array:
    """Sum each row's squares. Only short sums are in the block's type; the rest are float64."""
    if values.strides[1] == values.itemsize and values.shape[1] >= 32:
        # NumPy lets other threads run only in a product with more than 500 results.
        pieces = min(-(-512 // len(values)), values.shape[1] // 32)
        split = values.shape[1] // pieces * pieces
        parts, rest = values[:, :split].reshape(len(values), pieces, 1, -1), values[:, split:]
        squares = (parts @ parts.swapaxes(2, 3)).reshape(len(values), pieces)
        if pieces == 1:
            return squares.ravel().astype(float, copy=False)
        return squares.sum(axis=1, dtype=float) + np.einsum("ij,ij->i", rest, rest)
    return np.einsum("ij,ij->i", values, values).astype(float, copy=False)


def plan(
    shape: Sequence[int], chunks: Sequence[int], time_axis: int, times: range, budget: int
) -> tuple[list[Region], list[slice]]:
    """Choose bands and spans of time whose blocks hold about ``budget`` values, in whole chunks."""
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
    """Return the rows of a band, as a slice where they are contiguous."""
    first = last = 0
    for part, length in zip(band, row_shape):
        first, last = first * length + part.start, last * length + part.stop - 1
    if last - first + 1 == math.prod(extent(band)):
        return slice(first, last + 1)
    ranges = [np.arange(part.start, part.stop) for part in band]
    return np.ravel_multi_index(np.ix_(*ranges), tuple(row_shape)).ravel()


def with_time(band: Region, span: slice, time_axis: int) -> Region:
    return (*band[:time_axis], span, *band[time_axis:])


class Task(NamedTuple):
    """``function(block, *its rows of by_row)`` gives arrays, which are summed over time."""

    function: Callable[..., Sums]  # picklable
    by_row: Sums = ()
    combine: Sequence[Callable[[Array, Array], Array]] | None = None  # in place of the sums
    # Each result's last axis runs over the rows, and no row sees another. Then masked rows can
    # be cleared in the results, which spares a copy of the block.
    is_row_wise: bool = False
    width: int = 0  # results for each row: it keeps a band's small beside data in memory
    shortcut: Shortcut | None = None  # to the same results, from the sums of an earlier read


@dataclass(frozen=True, eq=False)
class BandWork:
    """This holds the tasks for each block of one band, which is all that a worker needs."""

    tasks: Sequence[Task]
    cleaning: Cleaning
    time_axis: int
    watches: bool  # for missing values; what it finds follows the tasks' sums

    def apply(self, stored: Any, span: slice) -> list[Sums]:
        last = [*range(self.time_axis), *range(self.time_axis + 1, stored.ndim), self.time_axis]
        matrix = np.asarray(stored).transpose(last).reshape(-1, span.stop - span.start)
        with np.errstate(over="ignore", invalid="ignore"):  # as markers and infinities do
            values, gaps = self.cleaning.apply(matrix, span)
            raw, sums, masked = Block(values, span, gaps), [], self.cleaning.dropped
            # These go first, since a product forms the squares on its way.
            early = [t.function(raw, *t.by_row) if t.is_row_wise else None for t in self.tasks]
            seen = [look_over(values, raw.squares, self.cleaning.marker)] if self.watches else []
            for counts, _ in seen:
                masked = counts > 0 if masked is None else masked | (counts > 0)
            for task, done in zip(self.tasks, early):
                block = raw
                if not task.is_row_wise and masked is not None and masked.any():
                    block = Block(values.copy(order="K"), span, gaps)
                    block.values[masked] = 0
                sums.append(task.function(block, *task.by_row) if done is None else done)
        return [*sums, *seen]

    def merge(self, first: list[Sums] | None, second: list[Sums]) -> list[Sums]:
        if first is None:
            return second
        rules = [*(task.combine for task in self.tasks), [np.add, np.maximum]]
        with np.errstate(over="ignore", invalid="ignore"):
            return [
                tuple(
                    rule(a, b) for rule, a, b in zip(task_rules or [np.add] * len(one), one, other)
                )
                for task_rules, one, other in zip(rules, first, second)
            ]

    def run(self, array: Any, band: Region, spans: Sequence[slice]) -> list[Sums]:
        total = None
        for span in spans:
            region = with_time(band, span, self.time_axis)
            with reading_data():
                stored = array[region]
                if stored.shape != extent(region):
                    raise EOFError("its shape has changed")
            total = self.merge(total, self.apply(stored, span))
        assert total is not None
        return total
