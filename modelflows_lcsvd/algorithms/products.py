"""The passes over the data: products with thin matrices, and sums for each row."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ..snapshots import Array, Block, Snapshots, Sums
from ..snapshots.matrix import Band

_FEWEST_DIGITS = 1e3  # a variance must be this many roundings of its sums, or is summed again


class Moments(NamedTuple):
    """Sums over time for each row."""

    sums: Array
    squares: Array


class RowErrors(NamedTuple):
    """Sums over time of the error, for each row. Filled gaps do not count."""

    sums: Array
    squares: Array
    peaks: Array | None = None  # the largest absolute error
    measured: Moments | None = None  # of the data without its filled gaps
    counts: Array | None = None  # of the measured values


def row_squares(values: Array) -> Array:
    """Sums of squares by row. Only short sums are in the block's type; the rest are float64."""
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


def _times(block: Block, right: Array) -> Sums:
    # BLAS is faster with the thin factor on the left.
    return (right[block.times].T @ block.values.T,)


def _times_and_squares(block: Block, right: Array) -> Sums:
    return (*_times(block, right), row_squares(block.values))


def multiply(data: Snapshots, right: Array, label: str) -> tuple[Array, Moments]:
    """``(V @ right).T``, (columns, rows), and the rows' moments, in one pass."""
    extended = np.column_stack([right, np.ones(len(right))]).astype(data.dtype)
    product, squares = data.sum_by_row(label, partial(_times_and_squares, right=extended))
    data.require_clean(squares)
    return product[:-1], Moments(product[-1].astype(float, copy=False), squares)


def multiply_in_bands(
    data: Snapshots, right: Array, label: str, *, squares: bool = False, offset: Array | None = None
) -> Iterator[Band]:
    """``((V - offset) @ right).T`` a band at a time, in the wider of the two types.

    With ``squares`` each band also has its rows' sums of squares. An ``offset`` for each row,
    near its mean, keeps the digits of fluctuations that are small beside it.
    """
    function = partial(_prepared, function=_times_and_squares if squares else _times, right=right)
    by_row = [] if offset is None else [offset.astype(data.dtype, copy=False)]
    return data.sweep(label, function, *by_row, width=right.shape[1])


def _prepared(block: Block, *offset: Array, function: Callable[..., Sums], right: Array) -> Sums:
    values = block.values
    for by_row in offset:
        values = np.subtract(values, by_row[:, None], dtype=right.dtype)
    return function(block._replace(values=values.astype(right.dtype, copy=False)), right=right)


def _moments(block: Block) -> Sums:
    values = block.values.astype(float, copy=False)
    return values @ np.ones(values.shape[1]), row_squares(values)


def moments(data: Snapshots) -> Moments:
    """The rows' moments, summed in float64 throughout."""
    found = Moments(*data.sum_by_row("Measuring the components", _moments))
    data.require_clean(found.squares)
    return found


def fluctuation_energy(data: Snapshots, moments: Moments) -> Array:
    """Each row's squares about its mean. It costs a pass where an offset swamps the difference."""
    layout, instants = data.layout, data.layout.snapshot_count
    energy = np.maximum(moments.squares - moments.sums**2 / instants, 0)
    least = _FEWEST_DIGITS * np.finfo(data.dtype).eps * layout.component_sums(moments.squares)
    if (layout.component_sums(energy) >= least).all():
        return energy
    ones, mean = np.ones((instants, 1), data.dtype), moments.sums / instants
    for band in multiply_in_bands(
        data, ones, "Measuring the fluctuations", squares=True, offset=mean
    ):
        (sums,), squares = band.sums
        energy[band.rows] = np.maximum(squares - sums.astype(float) ** 2 / instants, 0)
    return energy


def _transposed_times(block: Block, left: Array, instants: int) -> Sums:
    product = np.zeros((left.shape[1], instants))
    product[:, block.times] = left.T @ block.values
    return (product,)


def project(data: Snapshots, left: Array, label: str) -> Array:
    """``V.T @ left``, (instants, columns)."""
    function = partial(_transposed_times, instants=data.layout.snapshot_count)
    total = np.zeros((left.shape[1], data.layout.snapshot_count))
    for band in data.sweep(label, function, left.astype(data.dtype, copy=False)):
        total += band.sums[0]
    return total.T


def _residual(block: Block, left: Array, *mean: Array, right: Array, peaks: bool) -> Sums:
    values, temporal = block.values, right[block.times]
    # The error takes the block's memory order, so that the subtraction runs straight through.
    error = left @ temporal.T if values.strides[1] == values.itemsize else (temporal @ left.T).T
    for offset in mean:
        error += offset[:, None]
    np.subtract(values, error, out=error)
    ones = np.ones(values.shape[1], values.dtype)
    measured: Sums = ()
    if block.gaps is not None:
        error[block.gaps] = 0
        kept = block._replace(values=np.where(block.gaps, 0, values))
        measured = (*_moments(kept), (~block.gaps).sum(axis=1))
    sums, squares = (error @ ones).astype(float), row_squares(error)
    largest = np.abs(error, out=error).max(axis=1) if peaks else np.zeros(len(error), bool)
    return (sums, squares, largest, *measured)


def residuals(
    data: Snapshots, left: Array, right: Array, mean: Array | None, *, peaks: bool = False
) -> RowErrors:
    """The sums of ``V - mean - left @ right.T``, formed block by block: no cancellation."""
    function = partial(_residual, right=right.astype(data.dtype), peaks=peaks)
    by_row = [left] if mean is None else [left, mean.astype(data.dtype, copy=False)]
    combine = [np.add, np.add, np.maximum, np.add, np.add, np.add]
    sums, squares, largest, *kept = data.sum_by_row(
        "Measuring the error", function, *by_row, combine=combine
    )
    measured, counts = (Moments(*kept[:2]), kept[2]) if kept else (None, None)
    return RowErrors(sums, squares, largest if peaks else None, measured, counts)
