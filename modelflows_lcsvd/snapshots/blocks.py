"""Blocks of the snapshot matrix, cut to follow its layout in storage.

A *band* is a region of space; its blocks are that region at successive spans of time.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Union

import numpy as np

from .layout import Array
from .sources import Region, extent

Rows = Union[slice, Array]
Sums = tuple[Array, ...]

# Fewer snapshots than this in a block, and its matrix product is bound by memory traffic.
_EFFICIENT_SPAN = 160
_FEWEST_BANDS = 8  # to share among threads
_SHORTEST_RUN = 2048  # values that lie together
_PIECE_ROWS = 512  # with fewer, NumPy would keep other threads waiting
_LONGEST_ROW = 2560  # bytes: a piece of such rows still fits in a core's cache


class Block:
    """Some rows of the matrix, over a span of time."""

    def __init__(self, values: Array, times: slice, gaps: Array | None) -> None:
        self.values = values  # (rows, instants); may be the user's array, so never written to
        self.times, self.gaps = times, gaps  # the latter: where values were filled in
        self._squares: Array | None = None

    @property
    def squares(self) -> Array:
        """Return each row's sum of squares, which all requests on the block share."""
        if self._squares is None:
            self._squares = row_squares(self.values)
        return self._squares

    def product(
        self, right: Array, about: Array | None = None, squares: bool = False, precise: bool = False
    ) -> Sums:
        """Return this block's share of ``((V - about) @ right)ᵀ``, and perhaps of the squares.

        It is in the block's type, or in float64 if ``precise``.
        """
        values, dtype = self.values, np.dtype(float) if precise else self.values.dtype
        if about is not None:
            values = np.subtract(values, about.astype(dtype, copy=False)[:, None], dtype=dtype)
        values, right = values.astype(dtype, copy=False), right[self.times].astype(dtype)
        if not squares:
            return (right.T @ values.T,)  # BLAS is faster with the thin factor on the left
        block = self if values is self.values else Block(values, self.times, self.gaps)
        return block.product_and_squares(right)

    def residual(
        self, left: Array, about: Array | None = None, *, right: Array, peaks: bool
    ) -> Sums:
        """Return each row's sum, squares and peak of ``V - about - left @ right.T``.

        Where gaps were filled they do not count, and the sum, squares and count of the measured
        values follow.
        """
        values, temporal = self.values, right[self.times].astype(self.values.dtype)
        # The error takes the block's memory order, so that the subtraction runs straight through.
        error = left @ temporal.T if values.strides[1] == values.itemsize else (temporal @ left.T).T
        if about is not None:
            error += about.astype(values.dtype)[:, None]
        np.subtract(values, error, out=error)
        measured: Sums = ()
        if self.gaps is not None:
            error[self.gaps] = 0
            kept = np.where(self.gaps, 0, values).astype(float, copy=False)
            measured = kept.sum(axis=1), row_squares(kept), (~self.gaps).sum(axis=1)
        sums = (error @ np.ones(values.shape[1], values.dtype)).astype(float)
        squares, largest = row_squares(error), np.zeros(len(error), bool)
        if peaks:  # complex numbers compare by their real part, and so carry the instant along
            at = np.abs(error, out=error).argmax(axis=1)
            largest = error[np.arange(len(at)), at] + 1j * (at + self.times.start)
        return (sums, squares, largest, *measured)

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
    if len(values) and values.strides[1] == values.itemsize and values.shape[1] >= 32:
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
